"""Quantisers by their thresholds and levels, and users' own ADC models."""

import numpy as np
import pytest
from helpers import FLOOR_MW, rayleigh, textbook, write

import onebit_mc as ob

H = rayleigh(0, [[20, 40]], 6)
SMALL = {"scenario.num_antennas": 8, "scenario.num_ues": 2, "realizations": 2}


def test_one_threshold_is_the_papers_adc_at_any_scale():
    sign = ob.adc.Quantizer([0], [-3, 3])
    assert ob.Uplink(H, sign).sindr(30, FLOOR_MW) == pytest.approx(textbook(H, 30, FLOOR_MW)[-1], rel=1e-9)


@pytest.mark.parametrize("correlation", [-0.9, 0.3, 0.99])
def test_the_law_agrees_with_samples(correlation):
    adc = ob.adc.Quantizer([-1.5, -0.2, 0.2, 1.5], [-2, -1.5, 0, 1.5, 2])
    first, other = np.random.default_rng(0).normal(size=(2, 400_000, 2)) @ [1, 1j] / np.sqrt(2)
    second = correlation * first + np.sqrt(1 - correlation**2) * other
    products = (adc.quantize(first) * adc.quantize(second).conj()).real / adc.gain**2
    predicted = np.array([correlation])
    adc.law(predicted)
    assert predicted[0] == pytest.approx(products.mean(), abs=4 * products.std() / np.sqrt(len(products)))


@pytest.mark.parametrize(
    ("thresholds", "levels", "message"),
    [
        ([0.5], [-1, 1], "symmetric"),
        ([0], [-1, 0, 1], "one more"),
        ([1, -1], [-1, 0, 1], "rise"),
        ([0], [1, -1], "rise"),
    ],
)
def test_bad_quantisers(thresholds, levels, message):
    with pytest.raises(ValueError, match=message):
        ob.adc.Quantizer(thresholds, levels)


def test_an_own_model_as_an_object_and_by_name():
    code = """
        import numpy as np

        class Sign:
            gain, distortion, correlated = (2 / np.pi) ** 0.5, np.pi / 2 - 1, True

            def law(self, x):
                x[...] = np.arcsin(x)

            def slope(self, x, out):
                out[...] = 1 / np.sqrt(1 - x**2)
        """
    namespace = {"__name__": "__main__"}
    exec(write("mine.py", code).read_text(), namespace)
    by_name = {"receiver": "own", "receiver.model": "mine.Sign"}
    cases = {"ours": {"receiver": "one_bit"}, "object": {"receiver": namespace["Sign"]()}, "named": by_name}
    least = ob.run(overrides=SMALL, sweep={"adc": cases}).min_sindr.values
    assert least[1:] == pytest.approx(np.array([least[0]] * 2), rel=1e-5)

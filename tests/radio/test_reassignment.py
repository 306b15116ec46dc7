"""Arguments of links and estimators: they are checked, and assigning one has the effect of passing it."""

import copy
import pickle

import numpy as np
import pytest

import onebit_mc as ob

H, OTHER = np.random.default_rng(0).normal(size=(2, 5, 2, 4, 3, 2)) @ [1, 1j]
CHANGES = {"adc": ob.adc.LloydMax(2), "combiner": "textbook_zf", "fusion": "sum", "serving": [[1, 0, 1], [0, 1, 1]]}
LINKS = [(ob.Uplink, H[0], OTHER[0]), (ob.ErgodicUplink, H, OTHER), (ob.WidebandUplink, H, OTHER[:3])]


@pytest.mark.parametrize(("kind", "h", "other"), LINKS)
@pytest.mark.parametrize("name", ["h", *CHANGES])
def test_an_assignment_takes_effect(kind, h, other, name):
    link = pickle.loads(pickle.dumps(kind(h)))
    before = link.sindr(1, 0.1)
    twin = copy.copy(link)
    value = CHANGES.get(name, other)
    setattr(link, name, value)
    np.testing.assert_array_equal(link.sindr(1, 0.1), kind(**{"h": h, name: value}).sindr(1, 0.1))
    np.testing.assert_array_equal(twin.sindr(1, 0.1), before)
    assert link.evaluations == 2


def test_assigning_the_oversampling_changes_the_fft():
    link = ob.WidebandUplink(H)
    link.sindr(1, 0.1)
    link.oversampling = 2
    assert link.fft_size == 10
    np.testing.assert_array_equal(link.sindr(1, 0.1), ob.WidebandUplink(H, oversampling=2).sindr(1, 0.1))


def test_assigning_an_estimators_noise_changes_its_error():
    estimator = ob.Estimator([[1.0]], [[1]], power_mw=1, noise_mw=1, adc=ob.adc.Ideal())
    estimator.noise_mw = 3
    assert estimator.error.item() == pytest.approx(3 / 4)


def test_an_invalid_assignment_raises_and_changes_nothing():
    link = ob.Uplink(H[0])
    with pytest.raises(ValueError, match="finite"):
        link.h = np.nan * H[0]
    with pytest.raises(AttributeError, match="num_ues"):
        link.num_ues = 2
    np.testing.assert_array_equal(link.h, H[0])


@pytest.mark.parametrize("gain", [np.nan, np.inf, -90.0, 1j])
def test_a_path_gain_must_be_a_power_ratio(gain):
    with pytest.raises(ValueError, match="path_gain"):
        ob.Uplink(H[0], path_gain=np.full((2, 3), gain))

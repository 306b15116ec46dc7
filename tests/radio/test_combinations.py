"""Any combination of ADC, combiner, fusion, clusters, pilots and timescale, against the plain forms and orderings."""

import warnings
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from plain_links import ADCS as UNIFORM
from plain_links import MIXED, bound, channels, covariances, dft

import onebit_mc as ob
from onebit_mc.radio.adcs.adc import has_gain_control

ADCS = UNIFORM | MIXED
UES = 3
COMBINERS = ["mmse", "textbook_mr", "textbook_zf", "mmse_unaware", "mr", "zf"]


@dataclass
class Case:
    adc: str
    combiner: str
    fusion: str
    clusters: bool
    pilots: int  # 0 for a known channel
    draws: int  # 1 for the instant timescale
    independent: bool
    seed: int

    def __post_init__(self):
        rng = np.random.default_rng(self.seed)
        near = 10 ** (3 * rng.random((3, 1, 1, UES)) ** 4)  # a UE that drowns the others' pilots at one BS
        R = near * covariances(self.seed, 3, 4, UES)
        R = R * np.eye(4)[..., None] if self.independent else R
        self.h = channels(rng, R, self.draws)
        self.estimate, self.error = self.h, 0 * R
        self.power, self.noise = 10 ** rng.uniform(-1, 1, UES), 10 ** rng.uniform(-2, 0, 3)
        self.serving = np.roll(np.array([[1, 0, 1], [1, 1, 0], [0, 0, 1]], bool), self.seed, 0) | (not self.clusters)
        if self.draws == 1 and self.fusion == "lsfd":
            self.fusion = "sum"
        if self.adc == "by_antenna" and self.combiner in ("mr", "zf"):  # refused, as some of its ADCs are ideal
            self.combiner = f"textbook_{self.combiner}"
        if self.pilots:
            pilots = dft(self.pilots, np.arange(UES) % self.pilots)
            estimator = ob.Estimator(R, pilots, power_mw=2.0, noise_mw=self.noise, adc=ADCS[self.adc])
            self.estimate, self.error = estimator.estimate(self.h, rng), estimator.error

    def sindr(self, **changes):
        return self.link(**changes).sindr(self.power, self.noise)

    def link(self, adc=None, **changes):
        options = {"combiner": self.combiner, "fusion": self.fusion, "serving": self.serving} | changes
        draw = 0 if self.draws == 1 else slice(None)
        if self.pilots:
            options |= {"estimate": self.estimate[draw], "error": self.error}
        kind = ob.Uplink if self.draws == 1 else ob.ErgodicUplink
        return kind(self.h[draw], ADCS[adc or self.adc], **options)


def at_most(a, b):
    return (a <= b * (1 + 1e-7) + 1e-12).all()


def cases(adcs):
    return st.builds(
        Case,
        adc=st.sampled_from(list(adcs)),
        combiner=st.sampled_from(COMBINERS),
        fusion=st.sampled_from(["central", "lsfd", "sum"]),
        clusters=st.booleans(),
        pilots=st.sampled_from([0, 2, 4, 8]),
        draws=st.sampled_from([1, 6]),
        independent=st.booleans(),
        seed=st.integers(0, 10**6),
    )


@settings(max_examples=100)
@given(cases(MIXED))
def test_jacobians_with_mixed_adcs(case):
    link, levels = case.link(), np.concatenate([case.power, case.noise])
    sindr, jacobian = link.sindr_and_jacobian(case.power, case.noise)

    def log_sindr(factors):
        return np.log(link.sindr(*np.split(levels * factors, [UES])) + 1e-300)

    slopes = np.transpose([log_sindr(step) - log_sindr(1 / step) for step in np.exp(1e-4 * np.eye(6))]) / 2e-4
    is_heard = sindr > 1e-6
    assert jacobian[is_heard] == pytest.approx(slopes[is_heard], rel=1e-3, abs=1e-3)


@settings(max_examples=450)
@given(cases(ADCS))
def test_every_combination(case):
    options = {"combiner": case.combiner, "fusion": case.fusion, "serving": case.serving}
    sindr = case.sindr()
    with np.errstate(invalid="ignore"):  # a UE whose estimate is 0 has 0 / 0
        plain = bound(case.h, case.estimate, case.error, ADCS[case.adc], case.power, case.noise, **options)
    assert sindr == pytest.approx(np.nan_to_num(plain), rel=1e-5, abs=1e-9)

    alone = case.power * (abs(case.h) ** 2 / case.noise[:, None, None]).sum(axis=(1, 2)).mean(axis=0)
    assert at_most(sindr, alone), "no receiver beats a UE's own SNR"
    if case.fusion == "lsfd":
        assert at_most(case.sindr(fusion="sum"), sindr), "a plain sum is one choice of weights"
    if case.draws == 1 and not case.pilots:
        assert at_most(sindr, case.sindr(combiner="mmse", fusion="central")), "MMSE is the best in a cluster"
        assert at_most(sindr, case.sindr(combiner="mmse", fusion="central", serving=None)), "and all BSs beat that"
        if case.combiner.startswith("textbook") or (case.combiner, case.fusion) == ("mmse", "central"):
            assert at_most(sindr, case.sindr(adc="ideal")), "distortion only adds"


@pytest.mark.parametrize("combiner", ["zf", "textbook_zf", "mmse"])
@pytest.mark.parametrize("link", ["ergodic", "believed", "delivered"])
def test_what_rounding_leaves_of_an_estimate_counts_as_0(combiner, link):
    case = Case("one_bit", combiner, "sum", clusters=True, pilots=4, draws=6, independent=True, seed=0)
    options = {"combiner": combiner, "fusion": "sum", "serving": case.serving, "error": case.error}
    results = []
    for rest in (0, 1e-17):
        estimate = case.estimate.copy()
        estimate[0, 1, :, 1] = rest * case.h[1, 0, :, 0]
        links = {
            "ergodic": lambda estimate: ob.ErgodicUplink(case.h, estimate=estimate, **options),
            "believed": lambda estimate: ob.Uplink(estimate[0], **options),
            "delivered": lambda estimate: ob.Uplink(case.h[0], estimate=estimate[0], **options),
        }
        results.append(links[link](estimate).sindr(case.power, case.noise).tolist())
    assert results[0] == results[1]


def test_a_pilot_that_cancels_gives_exactly_0():
    estimator = ob.Estimator([[1e6, 1.0]], dft(7, [0, 1]), power_mw=1, noise_mw=1e-3)
    h = np.array([[[1e3 + 1e3j, 1.0]]])  # the first UE sets every sign
    assert estimator.estimate(h, np.random.default_rng(0))[0, 0, 1] == 0


def test_a_sign_that_is_computed_with_rounding_has_no_gain_control():
    class Sign:
        def quantize(self, x):
            return x * (1 / abs(x))

    assert not has_gain_control(Sign())


@pytest.mark.parametrize("combiner", ["zf", "textbook_zf"])
def test_zero_forcing_without_a_spare_antenna_is_warned_of(combiner):
    h = np.random.default_rng(0).normal(size=(20, 2, 3, 3, 2)) @ [1, 1j]
    with pytest.warns(UserWarning, match="ergodic bound of 0"):
        ob.ErgodicUplink(h, combiner=combiner, fusion="lsfd")
    shared_pilot = np.concatenate([h[..., :2], 2 * h[..., :1]], axis=3)
    with warnings.catch_warnings(action="error"):
        ob.ErgodicUplink(h, combiner=combiner)
        ob.ErgodicUplink(h, combiner=combiner, fusion="lsfd", estimate=shared_pilot)

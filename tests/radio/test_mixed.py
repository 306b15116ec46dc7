"""Unlike ADCs in one network, against integrals, samples through the real quantisers, and one ADC for all."""

import itertools

import numpy as np
import pytest
from plain_links import IDEAL, MIXED, ONE, TWO, bound, channels, covariances, dft, error_covariance
from scipy.integrate import quad
from scipy.stats import norm

import onebit_mc as ob
from onebit_mc.radio.symbols.sending import Symbols

R = 3 * covariances(0, 3, 4, 2)
H = channels(np.random.default_rng(0), R, 40)
POWER, NOISE = np.array([2.0, 0.7]), np.array([0.1, 0.5, 0.02])
EXACT = {"by_bs": MIXED["by_bs"], "by_antenna": ob.adc.Mixed([[IDEAL, ONE, ONE, TWO], ONE, ob.adc.LloydMax(bits=3)])}


class OwnSign:
    gain, distortion, correlated = ONE.gain, ONE.distortion, True

    def law(self, x):
        np.arcsin(x, out=x)


def staircase(adc):
    levels = np.array([-1.0, 1.0]) if adc == ONE else np.array(adc.levels)
    return np.array(getattr(adc, "thresholds", (levels[1:] + levels[:-1]) / 2)), levels


@pytest.mark.parametrize("x", [-0.999, -0.4, 0.1, 0.85, 0.99])
@pytest.mark.parametrize(
    "pair", [(ONE, TWO), (TWO, ob.adc.Uniform(4)), (ob.adc.Quantizer([-0.6, 0.6], [-1, 0, 1]), ob.adc.LloydMax(3))]
)
def test_the_law_between_two_staircases_is_their_outputs_correlation(pair, x):
    (edges, levels), (other_edges, other_levels) = map(staircase, pair)

    def other_given(u):
        return other_levels[0] + np.diff(other_levels) @ norm.sf((other_edges - x * u) / np.sqrt(1 - x**2))

    cells = itertools.pairwise([-9, *edges, 9])
    mean = levels @ [quad(lambda u: other_given(u) * norm.pdf(u), *cell, epsabs=1e-11)[0] for cell in cells]
    correlations = np.full((2, 2), x)
    ob.adc.Mixed(pair).law(correlations)
    assert correlations[0, 1] == pytest.approx(correlations[1, 0])
    assert correlations[0, 1] == pytest.approx(mean / (pair[0].gain * pair[1].gain), abs=1e-8)


@pytest.mark.parametrize("adc", EXACT.values())
@pytest.mark.parametrize("kind", ["known", "textbook_zf", "estimated", "ergodic"])
def test_samples_meet_the_predicted_sindr(adc, kind):
    rng = np.random.default_rng(1)
    estimator = ob.Estimator(R, dft(4, [0, 1]), power_mw=1, noise_mw=NOISE, adc=adc)
    estimate = estimator.estimate(H, rng)
    link = {
        "known": ob.Uplink(H[0], adc),
        "textbook_zf": ob.Uplink(H[0], adc, combiner="textbook_zf"),
        "estimated": ob.Uplink(H[0], adc, estimate=estimate[0], error=estimator.error),
        "ergodic": ob.ErgodicUplink(H, adc, estimate=estimate, error=estimator.error, fusion="lsfd"),
    }[kind]
    measured = Symbols(alphabet="gaussian", count=100_000).measure(link, POWER, NOISE, rng)
    assert measured.sindr == pytest.approx(link.sindr(POWER, NOISE), rel=0.03)


@pytest.mark.parametrize("adc", EXACT.values())
@pytest.mark.parametrize("independent", [False, True])
@pytest.mark.parametrize("pilots", [dft(4, [0, 1]), np.exp(1j * np.arange(6).reshape(3, 2) ** 2)], ids=["dft", "any"])
def test_samples_meet_the_predicted_estimation_error(adc, independent, pilots):
    rng = np.random.default_rng(2)
    gains = np.einsum("bmmk->bk", R).real / 4
    matrices = gains[:, None, None] * np.eye(4)[..., None] + 0j if independent else R
    estimator = ob.Estimator(gains if independent else R, pilots, power_mw=POWER, noise_mw=NOISE, adc=adc)
    error = estimator.error if estimator.error.ndim == 4 else estimator.error[:, None, None] * np.eye(4)[..., None]
    assert error == pytest.approx(error_covariance(matrices, pilots, POWER, NOISE, adc), abs=1e-8)
    h = channels(rng, matrices, 20_000)
    measured = np.mean(abs(h - estimator.estimate(h, rng)) ** 2, axis=0)
    assert measured == pytest.approx(np.einsum("bmmk->bmk", error).real, rel=0.05)


@pytest.mark.parametrize("adc", [ONE, TWO, IDEAL, ob.adc.Uncorrelated(TWO)])
@pytest.mark.parametrize("combiner", ["mmse", "mr"])
def test_a_list_of_equal_adcs_gives_the_very_same_numbers(adc, combiner):
    mixed = ob.adc.Mixed([adc, [adc] * 4, adc])
    for kind, h in ((ob.Uplink, H[0]), (ob.ErgodicUplink, H)):
        problems = [
            ob.MaxMin(kind(h, each, combiner=combiner), max_power_mw=9, noise_floor_mw=NOISE, optimize_noise=True)
            for each in (adc, mixed)
        ]
        alone, listed = (ob.solvers.Joint().solve(problem).sindr.tolist() for problem in problems)
        assert alone == listed


@pytest.mark.parametrize("snr_db", [-5, 5, 45])
@pytest.mark.parametrize("num_ues", [1, 3])
def test_a_large_array_whose_kinds_change_within_a_tile(snr_db, num_ues):
    rng = np.random.default_rng(3)
    adc = ob.adc.Mixed(rng.choice([ONE, TWO, IDEAL, ob.adc.LloydMax(5)], (2, 101)))
    h = rng.normal(size=(2, 2, 101, num_ues, 2)) @ [1, 1j]
    levels = np.full(num_ues, 10 ** (snr_db / 10) / 2), np.ones(2)
    no_error = np.zeros((2, 101, 101, num_ues))
    assert ob.Uplink(h[0], adc).sindr(*levels) == pytest.approx(bound(h[:1], h[:1], no_error, adc, *levels), rel=1e-6)
    assert ob.ErgodicUplink(h, adc).sindr(*levels) == pytest.approx(bound(h, h, no_error, adc, *levels), rel=1e-6)


def test_the_bussgang_covariances_are_those_of_samples():
    adc, rng = EXACT["by_antenna"], np.random.default_rng(4)
    parts = ob.Uplink(H[0], adc).bussgang(POWER, NOISE)
    y = rng.normal(size=(200_000, 12, 2)) @ [1, 1j] / np.sqrt(2) @ np.linalg.cholesky(parts.received).T
    rms = np.sqrt(parts.received.diagonal().real)
    r = adc.quantize(y / rms)
    r[:, 0] = y[:, 0]  # the ideal one has no gain control
    scale = np.sqrt(parts.quantized.diagonal().real)
    assert abs((r.T @ r.conj() / len(r) - parts.quantized) / np.outer(scale, scale)).max() < 0.01


def test_only_the_coarse_bs_is_dithered():
    link = ob.Uplink(30 * np.exp(1j * np.arange(96)).reshape(3, 32, 1), ob.adc.Mixed([ONE, IDEAL, ONE]), fusion="sum")
    problem = ob.FixedPower(link, power_mw=1, noise_floor_mw=[1, 5000, 5000], optimize_noise=True)
    dithering = ob.solvers.Joint().solve(problem).noise_mw / problem.noise_floor_mw
    assert dithering[0] > 100
    assert dithering[1:].tolist() == [1, 1]


def test_a_users_law_may_stand_beside_itself_and_ideal_adcs():
    own = ob.Uplink(H[0], ob.adc.Mixed([OwnSign(), IDEAL, OwnSign()]))
    ours = ob.Uplink(H[0], ob.adc.Mixed([ONE, IDEAL, ONE]))
    assert own.sindr(POWER, NOISE) == pytest.approx(ours.sindr(POWER, NOISE), rel=1e-9)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: ob.adc.Mixed([OwnSign(), TWO]), "only its own correlation function"),
        (lambda: ob.adc.Mixed([[ONE] * 3, [ONE] * 4]), "one ADC per antenna"),
        (lambda: ob.adc.Mixed([1, 3]), "must be an ADC model"),
        (lambda: ob.adc.Mixed(ONE), "one entry per BS"),
        (lambda: ob.adc.Mixed([MIXED["by_bs"]]), "cannot hold another"),
        (lambda: ob.Uplink(H[0], ob.adc.Mixed([ONE, TWO])), "for 2 BSs, but there are 3"),
        (lambda: ob.Uplink(H[0], ob.adc.Mixed([ONE, TWO, [ONE]])), "for 1 antennas per BS, but there are 4"),
        (lambda: ob.Uplink(H[0], ob.adc.Mixed([ONE, TWO, IDEAL]), combiner="zf"), "use combiner=textbook_zf"),
        (lambda: ob.Estimator(R, dft(2, [0, 1]), power_mw=1, noise_mw=1, adc=ob.adc.Mixed([ONE])), "for 1 BSs"),
    ],
)
def test_what_has_no_meaning_is_refused(make, words):
    with pytest.raises(ValueError, match=words):
        make()

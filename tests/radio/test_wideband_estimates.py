"""OFDM with estimated channels, against the narrowband model and against simulated samples."""

import numpy as np
import pytest
from plain_links import ADCS, MIXED, channels, covariances, dft

import onebit_mc as ob
from onebit_mc.radio.symbols.sending import Symbols

SHAPE = (3, 4, 2)  # (bs, antenna, ue)
LEVELS = {"power_mw": [2.0, 1.0], "noise_mw": [0.3, 1.0, 0.1]}
TAP_COVARIANCES = np.array([weight * covariances(tap, *SHAPE) for tap, weight in enumerate([0.6, 0.3, 0.1])])
ALL_ADCS = {name: adc for name, adc in (ADCS | MIXED).items() if name in ("one_bit", "two_bits", "ideal", "by_bs")}


def responses(rng, draws, subcarriers):
    taps = np.stack([channels(rng, each, draws) for each in TAP_COVARIANCES], axis=1)
    return np.fft.fftshift(np.fft.fft(taps, subcarriers, axis=1), axes=1)


@pytest.mark.parametrize("adc", ALL_ADCS.values(), ids=ALL_ADCS)
@pytest.mark.parametrize("oversampling", [1, 2])
@pytest.mark.parametrize("pilots", [dft(3, [0, 1]), np.exp(1j * np.arange(6.0).reshape(3, 2) ** 2)], ids=["dft", "any"])
def test_the_error_covariance_is_that_of_simulated_estimates(adc, oversampling, pilots):
    rng = np.random.default_rng(0)
    estimator = ob.WidebandEstimator(
        TAP_COVARIANCES, pilots, subcarriers=5, adc=adc, oversampling=oversampling, **LEVELS
    )
    h = responses(rng, 10_000, 5)
    errors = h - estimator.estimate(h, rng)
    measured = np.einsum("dsbmk,dsbnk->sbmnk", errors, errors.conj()) / len(h)
    variances = np.einsum("sbmmk->sbmk", estimator.error).real.max(axis=2)[:, :, None, None]
    assert (abs(measured - estimator.error) / variances).max() < 0.06


@pytest.mark.parametrize("adc", ALL_ADCS.values(), ids=ALL_ADCS)
@pytest.mark.parametrize("taps", [1, 4, 5])
def test_equal_taps_have_the_narrowband_error(adc, taps):
    R, pilots = covariances(0, *SHAPE), dft(4, [0, 1])
    wide = ob.WidebandEstimator(np.array([R / taps] * taps), pilots, subcarriers=7, adc=adc, **LEVELS)
    np.testing.assert_allclose(wide.error, np.array([ob.Estimator(R, pilots, adc=adc, **LEVELS).error] * 7), atol=1e-12)


@pytest.mark.parametrize("adc", ALL_ADCS.values(), ids=ALL_ADCS)
@pytest.mark.parametrize("fusion", ["central", "lsfd", None])
def test_symbols_measure_the_predicted_sindr(adc, fusion):
    rng = np.random.default_rng(1)
    band = {"adc": adc, "oversampling": 4 / 3}
    estimator = ob.WidebandEstimator(TAP_COVARIANCES, dft(4, [0, 1]), subcarriers=6, **band, **LEVELS)
    h = responses(rng, 20, 6) if fusion else responses(rng, 1, 6)[0]
    knowledge = {"estimate": estimator.estimate(h, rng), "error": estimator.error, "unused": [0]}
    link = (
        ob.ErgodicUplink(h, fusion=fusion, **band, **knowledge) if fusion else ob.WidebandUplink(h, **band, **knowledge)
    )
    power, noise = np.array([1.0, 2.0]), np.array([0.2, 0.5, 0.1])
    measured = Symbols(alphabet="gaussian", count=200_000).measure(link, power, noise, rng)
    np.testing.assert_allclose(measured.sindr, link.sindr(power, noise), rtol=0.02)


def test_unused_subcarriers_are_ignored_and_give_their_power_to_the_others():
    h = responses(np.random.default_rng(2), 1, 8)[0]
    with_gaps = np.where(np.isin(np.arange(8), [0, 4])[:, None, None, None], np.nan, h)
    link = ob.WidebandUplink(with_gaps, ob.adc.Ideal(), unused=[0, 4], combiner="textbook_zf")
    narrower = ob.WidebandUplink(np.delete(h, [0, 4], axis=0), ob.adc.Ideal(), combiner="textbook_zf")
    np.testing.assert_allclose(link.sindr(1, 1), narrower.sindr(8 / 6, 1), rtol=1e-10)
    assert np.flatnonzero(link.subcarrier_sindr(1, 1)[:, 0] == 0).tolist() == [0, 4]


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda h: ob.WidebandUplink(h[0], unused=[8]), "from 0 to 7"),
        (lambda h: ob.WidebandUplink(h[0], unused=range(8)), "at least one"),
        (lambda h: ob.ErgodicUplink(h[:, 0], oversampling=2), "need OFDM"),
        (lambda h: ob.WidebandUplink(h[0], error=np.ones((3, 2))), "subcarrier, bs, ue"),
        (lambda h: ob.WidebandEstimator(TAP_COVARIANCES, dft(2, [0, 1]), subcarriers=2, **LEVELS), "at least 3"),
        (lambda h: ob.WidebandEstimator(TAP_COVARIANCES, dft(2, [0, 1]), **LEVELS).estimate(h, None), "subcarriers=16"),
    ],
)
def test_bad_arguments_are_named(build, words):
    with pytest.raises(ValueError, match=words):
        build(responses(np.random.default_rng(3), 2, 8))

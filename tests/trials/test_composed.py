"""Studies in which OFDM meets estimated channels, ergodic rates, unused subcarriers and files of taps."""

import gc
import tempfile

import numpy as np
import pytest
import xarray as xr

import onebit_mc as ob

NETWORK = {
    "scenario": "two_bs",
    "scenario.num_antennas": 4,
    "scenario.num_ues": 2,
    "realizations": 2,
    "engine": "inline",
}
ERGODIC = {"csi": "estimated", "timescale": "ergodic", "timescale.draws": 32, "timescale.scoring_draws": 100}
FROM_FILE = {
    "waveform": "ofdm",
    "problem": "fixed_power",
    "problem.power_dbm": 20,
    "realizations": 2,
    "engine": "inline",
}
TAPS = 1e-5 * np.random.default_rng(0).normal(size=(2, 4, 2, 6, 4, 2)) @ [1, 1j]  # (realization, tap, bs, antenna, ue)
RESPONSE = np.fft.fftshift(np.fft.fft(TAPS, 64, axis=1), axes=1)
GUARDS = [*range(6), 32, *range(59, 64)]


def run(*parts, **more):
    overrides = {key: value for part in parts for key, value in part.items()}
    return ob.run(overrides=overrides | {"output": tempfile.mkdtemp(dir=".")}, **more)


def with_guards(filling):
    return np.where(np.isin(np.arange(64), GUARDS)[:, None, None, None], filling, RESPONSE)


@pytest.mark.parametrize("channel", ["rayleigh", "correlated", "rician"])
@pytest.mark.parametrize("timescale", [{"csi": "estimated"}, ERGODIC])
def test_one_tap_gives_the_narrowband_numbers(channel, timescale):
    bands = {"narrow": {}, "wide": {"waveform": "ofdm", "waveform.taps": 1, "waveform.subcarriers": 3}}
    results = run(NETWORK, timescale, {"channel": channel, "solver": "full_power"}, sweep={"band": bands})
    for name in ("sindr", "estimation_error", "measured_estimation_error", "data_share"):
        np.testing.assert_allclose(*results[name].values, rtol=1e-8)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "options",
    [
        {"receiver": "mixed", "receiver.allocation": "optimized", "problem": "sum_rate"},
        {"receiver.fusion": "lsfd", "problem.dithering": "optimized", "csi.pilot_dithering": "optimized"},
        {"receiver.serving_bs": 1, "receiver.combiner": "textbook_zf", "solver": "bcd"},
        {"problem": "energy_efficiency", "energy": "walden", "waveform.oversampling": 2, "waveform.unused": [0]},
        {"receiver.distortion": "uncorrelated", "scoring": "exact", "channel": "rician", "receiver.combiner": "mr"},
        {"receiver": "ideal", "channel": "correlated", "problem": "min_power", "problem.target": 1},
    ],
)
def test_ergodic_ofdm_with_other_options_predicts_what_symbols_measure(options):
    band = {"waveform": "ofdm", "waveform.taps": 2, "waveform.subcarriers": 4}
    results = run(NETWORK, ERGODIC, band, {"symbols": "gaussian", "symbols.count": 120_000}, options)
    assert (results.status == "solved").all()
    np.testing.assert_allclose(results.measured_sindr, results.sindr, rtol=0.05, atol=0.002)


@pytest.mark.filterwarnings("ignore:only the first of")
def test_the_estimator_knows_that_only_the_first_tap_has_a_line_of_sight():
    band = {"waveform": "ofdm", "waveform.taps": 3, "waveform.subcarriers": 6, "timescale.scoring_draws": 1000}
    results = run(NETWORK, ERGODIC, band, {"channel": "rician", "receiver": "ideal", "solver": "full_power"})
    np.testing.assert_allclose(results.measured_estimation_error, results.estimation_error, rtol=0.06)


@pytest.mark.parametrize(("filling", "unused"), [(0, "empty"), (np.nan, "empty"), (1.0, GUARDS), (np.nan, GUARDS)])
def test_unused_subcarriers_give_their_power_to_the_others_and_cost_their_share(filling, unused):
    results = run(FROM_FILE, {"channel": with_guards(filling), "waveform.unused": unused, "receiver": "ideal"})
    for realization, h in enumerate(RESPONSE):
        link = ob.WidebandUplink(np.delete(h, GUARDS, axis=0), ob.adc.Ideal())
        np.testing.assert_allclose(results.sindr[realization], link.sindr(100 * 64 / 52, 10**-9.5), rtol=1e-9)
    np.testing.assert_allclose(results.data_share, 52 / 64)


def test_zero_subcarriers_carry_no_symbols_and_are_reported():
    symbols = {"symbols": "qpsk", "symbols.count": 6400, "receiver": "ideal", "receiver.combiner": "textbook_zf"}
    with pytest.warns(UserWarning, match="waveform.unused=empty"):
        results = run(FROM_FILE, symbols, {"channel": 10 * with_guards(0)})
    assert results.bit_errors.sum() == 0
    np.testing.assert_allclose(results.sindr[0], ob.trial(results, realization=0).link.sindr(100, 10**-9.5))


@pytest.mark.parametrize("receiver", ["ideal", "one_bit"])
@pytest.mark.parametrize("unused", [[32], GUARDS])
def test_thinning_keeps_the_rate_of_a_band_with_unused_subcarriers(receiver, unused):
    study = FROM_FILE | {"channel": RESPONSE, "waveform.unused": unused, "receiver": receiver}
    whole, thinned = (run(study, {"waveform.subcarriers": count}) for count in (64, 16))
    np.testing.assert_allclose(thinned.sindr, whole.sindr, rtol=0.07)
    np.testing.assert_allclose(thinned.data_share, 1 - len(unused) / 64)


@pytest.mark.filterwarnings("ignore:a channel file or array has no")
def test_estimates_from_a_file_ignore_what_unused_subcarriers_hold():
    study = FROM_FILE | {"csi": "estimated", "waveform.unused": GUARDS, "waveform.subcarriers": 32}
    first, second = (run(study, {"channel": with_guards(filling)}) for filling in (0, 1.0))
    np.testing.assert_array_equal(first.sindr, second.sindr)
    assert first.measured_estimation_error.mean().item() == pytest.approx(first.estimation_error.mean().item(), rel=0.1)


def test_a_file_of_taps_is_its_frequency_response():
    xr.DataArray(TAPS, dims=("realization", "tap", "bs", "antenna", "ue"), name="h").to_netcdf(
        "h.nc", auto_complex=True
    )
    of_taps = run(FROM_FILE, {"channel": "file", "channel.path": "h.nc", "waveform.subcarriers": 64})
    of_response = run(FROM_FILE, {"channel": RESPONSE})
    np.testing.assert_allclose(of_taps.sindr, of_response.sindr, rtol=1e-9)
    np.testing.assert_allclose(of_taps.gain_db, of_response.gain_db, rtol=1e-9)
    normalized = run(
        FROM_FILE, {"channel": "file", "channel.path": "h.nc", "channel.normalize": True, "channel.gain_db": -100}
    )
    assert (10 ** (normalized.gain_db / 10)).mean() == pytest.approx(1e-10)


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"channel": with_guards(np.nan)}, "waveform.unused=empty"),
        ({"channel": RESPONSE, "waveform.unused": [64]}, r"waveform.unused=\[64\] must list .* 0 to 63"),
        ({"waveform.unused": [16]}, r"waveform.unused=\[16\] must list .* 0 to 15"),
        ({"channel": xr.DataArray(TAPS, dims=("realization", "tap", "bs", "antenna", "ue"))}, "frequency response"),
    ],
)
def test_mistakes_are_refused_with_the_fix(overrides, words):
    with pytest.raises(ValueError, match=words):
        run(FROM_FILE, overrides)


@pytest.mark.parametrize(
    "extra",
    [
        {},
        {"waveform": "ofdm", "problem": "sum_rate", "symbols": "qpsk", "symbols.soft": True, "detector": "near_ml"},
        {"csi": "estimated", "timescale": "ergodic", "csi.pilot_control": "optimized", "receiver.fusion": "lsfd"},
        {"receiver": "mixed", "receiver.allocation": "optimized", "problem": "energy_efficiency", "energy": "walden"},
    ],
)
def test_a_trial_leaves_no_link_for_the_garbage_collector(extra):
    """Workers collect rarely, so a reference cycle would keep the arrays of many trials in memory."""
    study = {"scenario": "two_bs", "scenario.num_antennas": 4, "problem.dithering": "optimized", "realizations": 1}
    gc.collect()
    gc.set_debug(gc.DEBUG_SAVEALL)
    try:
        ob.run(overrides=study | extra | {"engine": "inline"})
        gc.collect()
        leaked = {
            type(each).__name__ for each in gc.garbage if str(type(each).__module__).startswith("onebit_mc.radio")
        }
    finally:
        gc.set_debug(0)
        gc.garbage.clear()
    assert not leaked

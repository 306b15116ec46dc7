"""Wideband studies: taps from fading models, subcarriers from files and arrays, and what is refused."""

import warnings

import numpy as np
import pytest
import xarray as xr
from helpers import FLOOR_MW

import onebit_mc as ob

SMALL = {"scenario": "two_bs", "scenario.num_antennas": 4, "scenario.num_ues": 2, "realizations": 2, "engine": "inline"}
OFDM = SMALL | {"waveform": "ofdm"}
GIVEN = {"waveform": "ofdm", "solver": "full_power", "realizations": 2, "engine": "inline", "scenario.num_ues": 3}
FILE = GIVEN | {"channel": "file", "channel.path": "h.npy"}
AXES = ["realization", "subcarrier", "bs", "antenna", "ue"]


def band(subcarriers, taps=3):
    drawn = 2e-6 * np.random.default_rng(0).normal(size=(2, taps, 2, 4, 3, 2)) @ [1, 1j]
    return np.fft.fftshift(np.fft.fft(drawn, subcarriers, axis=1), axes=1)


def gains(subcarriers, indices, gain):
    return np.where(np.isin(np.arange(subcarriers), indices), gain, 1)[:, None, None, None]


def at_full_power(h):
    return np.array([ob.WidebandUplink(each).sindr(100, FLOOR_MW) for each in h])


def taps_of(results, realization=0):
    return np.fft.ifft(np.fft.ifftshift(ob.trial(results, realization=realization).link.h, axes=0), axis=0)


class Constant:
    def draw(self, layout, rng):
        return np.full(layout.shape, 1e-6j)


@pytest.mark.parametrize("channel", ["rayleigh", "correlated", "rician", Constant()])
def test_one_tap_gives_the_narrowband_numbers_on_the_same_draws(channel):
    cases = {"narrow": {}, "one tap": {"waveform": "ofdm", "waveform.taps": 1}}
    results = ob.run(overrides=SMALL | {"channel": channel, "solver": "fractional"}, sweep={"band": cases})
    assert results.sindr[1].values == pytest.approx(results.sindr[0].values, rel=1e-8)


def test_the_taps_share_the_gain_and_only_the_first_has_the_line_of_sight():
    keys = {"channel": "rician", "channel.k_factor_db": 60, "scenario.num_antennas": 2000, "receiver": "ideal"}
    results = ob.run(overrides=OFDM | keys | {"solver": "full_power", "waveform.taps": 3, "waveform.decay_db": 3})
    power = abs(taps_of(results)) ** 2 / 10 ** (results.gain_db[0].values[:, None] / 10)
    shares = 10 ** (-0.3 * np.arange(3))
    assert power.mean(axis=(1, 2, 3)) == pytest.approx([*shares / shares.sum(), *[0] * 13], rel=0.05, abs=1e-12)
    spread = power[:3].std(axis=(1, 2, 3)) / power[:3].mean(axis=(1, 2, 3))
    assert spread == pytest.approx([0, 1, 1], abs=0.05)


def test_more_taps_keep_the_earlier_ones():
    few, many = (taps_of(ob.run(overrides=OFDM | {"solver": "full_power", "waveform.taps": taps})) for taps in (2, 8))
    assert 2 * many[:2] == pytest.approx(few[:2], rel=1e-9)


@pytest.mark.parametrize("solver", ["joint", "bcd", "fixed_point", "gradient"])
def test_every_solver_meets_a_target_of_the_effective_sindr(solver):
    results = ob.run(overrides=OFDM | {"solver": solver, "problem": "min_power", "problem.target": 1})
    assert results.sindr.values == pytest.approx(np.ones((2, 2)), rel=0.02)


def test_allocation_energy_and_symbols_go_with_oversampling():
    keys = {"receiver": "mixed", "receiver.allocation": "optimized", "problem": "energy_efficiency", "energy": "walden"}
    keys |= {"waveform.oversampling": 1.5, "waveform.subcarriers": 8, "symbols": "gaussian", "symbols.count": 100_000}
    results = ob.run(overrides=OFDM | keys | {"scenario.distance_m": 10, "realizations": 1})
    assert results.fronthaul_gbps.values == pytest.approx(2 * 4 * 0.03 * results.adc_bits.values)
    assert results.measured_sindr.values == pytest.approx(results.sindr.values, rel=0.03)


@pytest.mark.parametrize("form", ["array", "list", "labelled", "file"])
def test_given_subcarriers_are_used_as_they_are(form):
    h = band(11)
    np.save("h.npy", h.transpose(4, 3, 0, 2, 1))
    study = {
        "array": GIVEN | {"channel": h},
        "list": GIVEN | {"channel": list(h)},
        "labelled": GIVEN | {"channel": xr.DataArray(h, dims=AXES).transpose("ue", "subcarrier", ...)},
        "file": FILE | {"channel.axes": ["ue", "antenna", "realization", "bs", "subcarrier"]},
    }[form]
    results = ob.run(overrides=study)
    assert results.sindr.values == pytest.approx(at_full_power(h))
    assert results.gain_db.values == pytest.approx(10 * np.log10(np.mean(abs(h) ** 2, axis=(1, 3))))


def test_stacked_files_keep_their_subcarriers():
    h = band(8)
    for bs in range(2):
        np.save(f"bs{bs}.npy", h[:, :, bs])
    axes = ["bs", "realization", "subcarrier", "antenna", "ue"]
    results = ob.run(overrides=FILE | {"channel.path": "bs*.npy", "channel.axes": axes})
    assert results.sindr.values == pytest.approx(at_full_power(h))


@pytest.mark.parametrize(("count", "kept"), [(64, 16), (63, 9), (60, 15)])
def test_thinning_gives_the_same_taps_on_fewer_subcarriers(count, kept):
    results = ob.run(overrides=GIVEN | {"channel": band(count), "waveform.subcarriers": kept})
    assert results.sindr.values == pytest.approx(at_full_power(band(kept)))


def test_enough_subcarriers_bring_no_warning():
    with warnings.catch_warnings(action="error"):
        ob.run(overrides=GIVEN | {"channel": band(64), "waveform.subcarriers": 16, "waveform.oversampling": 2})
        ob.run(overrides=OFDM | {"solver": "full_power", "waveform.oversampling": 2})


def test_the_measured_sindr_of_few_symbols_per_subcarrier_has_no_floor():
    keys = {"problem": "fixed_power", "problem.snr_db": -28, "symbols": "gaussian", "symbols.count": 1600}
    results = ob.run(overrides=OFDM | keys | {"realizations": 40})
    assert results.measured_sindr.mean().item() == pytest.approx(results.sindr.mean().item(), rel=0.2)


def test_a_gap_on_one_subcarrier_drops_its_ue():
    h = band(8)
    h[1, 5, 0, 2, 1] = np.nan
    np.save("h.npy", h)
    with pytest.warns(UserWarning, match="dropped 1 along ue"):
        results = ob.run(overrides=FILE | {"channel.axes": AXES, "channel.drop_nan": "ue", "scenario.num_ues": 2})
    assert results.sindr.values == pytest.approx(at_full_power(h[..., [0, 2]]))


@pytest.mark.parametrize(
    ("study", "words"),
    [
        (OFDM | {"waveform.taps": 12}, "wraps around.*waveform.subcarriers=24"),
        (GIVEN | {"channel": band(64, taps=16), "waveform.subcarriers": 16}, "wraps around"),
        (GIVEN | {"channel": band(8, taps=8)}, "save the channel array with more"),
        (
            GIVEN
            | {"channel": band(64, 1) * (1 + 1j ** np.arange(64))[:, None, None, None], "waveform.subcarriers": 16},
            "wraps around",
        ),
        (OFDM | {"waveform.taps": 2, "waveform.subcarriers": 4, "waveform.oversampling": 4}, "waveform.subcarriers=16"),
        (OFDM | {"channel": "rician", "channel.k_factor_db": 40}, "gives the whole channel -4.8 dB"),
        (OFDM | {"csi": "estimated", "waveform.decay_db": 20}, "make the pilots longer at no cost"),
        (OFDM | {"symbols": "qam16"}, "less Gaussian"),
        (GIVEN | {"channel": band(32) * gains(32, [0, 1, 31], 1e-4)}, r"almost zero on the subcarriers \[0, 1, 31\]"),
        (GIVEN | {"channel": band(32) * gains(32, range(13, 20), 0), "waveform.unused": "empty"}, "in FFT order"),
        (GIVEN | {"channel": band(16), "waveform.taps": 2}, "waveform.taps has no effect"),
        (OFDM | {"waveform.oversampling": 1.1, "waveform.subcarriers": 8}, "becomes 1.12"),
        (FILE | {"waveform": "narrowband", "channel.axes": AXES, "channel.index.subcarrier": 0}, "answer differently"),
        (
            FILE | {"waveform": "narrowband", "channel.axes": [AXES[0], "path", *AXES[2:]], "channel.sum_over": "path"},
            "answer differently",
        ),
    ],
)
def test_what_may_mislead_is_warned_of(study, words):
    np.save("h.npy", band(8))
    with pytest.warns(UserWarning, match=words):
        ob.run(overrides=study | {"solver": "full_power"})


@pytest.mark.parametrize(
    ("study", "words"),
    [
        (OFDM | {"waveform.taps": 17}, "waveform.taps=17 is more than the 16 subcarriers"),
        (OFDM | {"waveform.oversampling": 0.5}, "waveform.oversampling=0.5 must be"),
        (OFDM | {"symbols": "qpsk", "symbols.count": 100}, "use 1600 or more"),
        (OFDM | {"waveform.subcarriers": 2**16, "scenario.num_antennas": 4096}, "due to waveform.subcarriers"),
        (OFDM | {"waveform.unused": [1] + 14 * [0] + [1]}, "looks like a mask"),
        (OFDM | {"waveform.unused": [-8, 0]}, "negative index"),
        (GIVEN | {"channel": band(8) * gains(8, [5], np.nan)}, "subcarrier 5"),
        (GIVEN | {"channel": band(8), "waveform.subcarriers": 16}, "more than the 8 of"),
        (GIVEN | {"channel": xr.DataArray(band(4), {"subcarrier": [0, 1, -2, -1]}, AXES)}, "rise evenly"),
        (FILE | {"channel.path": "gap.nc"}, "rise evenly"),
        (GIVEN | {"channel": band(8)[:, 0]}, "waveform=ofdm needs the subcarriers"),
        (GIVEN | {"channel": band(8), "waveform": "narrowband"}, "add waveform=ofdm"),
        (FILE | {"channel.axes": AXES, "channel.index.subcarrier": 0}, "waveform=ofdm needs the subcarriers"),
        (FILE | {"channel.axes": AXES, "waveform": "narrowband"}, "use its 8 entries with waveform=ofdm"),
    ],
)
def test_what_has_no_meaning_is_refused_before_the_run(study, words, tmp_path):
    parts = np.stack([band(4).real, band(4).imag], axis=-1)
    xr.DataArray(parts, {"subcarrier": [0, 1, 5, 6]}, [*AXES, "part"], name="h").to_netcdf("gap.nc")
    np.save("h.npy", band(8))
    with pytest.raises(ValueError, match=words):
        ob.run(overrides=study)
    assert not (tmp_path / "outputs").exists()


def test_one_unused_list_on_two_grids_is_warned_of():
    with pytest.warns(UserWarning, match="different parts of the band"):
        ob.run(
            overrides=OFDM | {"waveform.unused": [0], "solver": "full_power"}, sweep={"waveform.subcarriers": [8, 16]}
        )

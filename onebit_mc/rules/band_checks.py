"""The checks of `table.RULES` on OFDM: its sizes, its delay spread and its empty subcarriers."""

import inspect

import numpy as np

from onebit_mc.network.fading import Rician
from onebit_mc.network.files.channel_file import FileDraws
from onebit_mc.radio.links.grid import Grid
from onebit_mc.radio.symbols.sending import Symbols
from onebit_mc.rules.rule import RunCase, TrialCase
from onebit_mc.text import brief, counted
from onebit_mc.trials.waveforms import Ofdm, band_of_subcarriers, subcarriers_per_tap
from onebit_mc.units import Array, decibels, linear
from onebit_mc.usercode.plugins import built

SYMBOLS_PER_SUBCARRIER = 100  # with fewer, the measured SINDR would be over 0.5 % off
LEAST_COHERENCE = 0.63  # of neighbouring subcarriers: that of equal taps, half as many as there are subcarriers
MOST_WRAPPED = 0.05  # of `_share_beyond`: that of equal taps that span 1.3 times the lag
LEAST_OVERSAMPLED = 16  # subcarriers, even for one tap
FAINT_TAP = 1e-3  # of the power, which does not count towards the delay spread
OFF_RATIO = 0.01  # by which a whole FFT size may change the oversampling without a word


def impossible_sizes(case: RunCase) -> list[str]:
    """Refuse a number of subcarriers that does not fit the taps, the file or the number of symbols."""
    setup, file, count = case.work.setup(case.index), case.work.file(case.index), case.work.subcarriers(case.index)
    if file and not file.array.holds_taps and count > file.array.subcarriers:
        array = file.array
        return [f"waveform.subcarriers={count} is more than the {array.subcarriers} of {array.name}: leave it out"]
    if file and file.array.holds_taps and count < file.array.subcarriers:
        array = file.array
        return [
            f"waveform.subcarriers={count} is fewer than the {array.subcarriers} taps of {array.name}: leave it out"
        ]
    taps = built(setup.waveform).taps
    if not file and taps > count:
        return [f"waveform.taps={taps} is more than the {count} subcarriers: set waveform.subcarriers={2 * taps}"]
    is_measured_by_subcarrier = isinstance(setup.symbols, Symbols) and not case.description.is_ergodic
    if is_measured_by_subcarrier and setup.detector is None and setup.symbols.count < SYMBOLS_PER_SUBCARRIER * count:
        return [
            f"symbols.count={setup.symbols.count} is too few to measure the SINDRs of {count} subcarriers: "
            f"use {SYMBOLS_PER_SUBCARRIER * count} or more"
        ]
    return []


def narrowband_estimator(case: RunCase) -> list[str]:
    """Refuse a user's `csi` class whose estimator knows nothing of subcarriers."""
    try:
        inspect.signature(built(case.work.setup(case.index).csi).estimator).bind_partial(subcarriers=1, oversampling=1)
    except TypeError:
        return [
            f"with waveform=ofdm, estimator() of csi={case.point['csi']} must take the keywords subcarriers and "
            "oversampling, and return an onebit_mc.WidebandEstimator"
        ]
    return []


def rounded_pilot_oversampling(case: TrialCase) -> list[str]:
    """Warn where the pilots are sampled at another rate than the data."""
    band = case.trial.draw.band
    assert band is not None
    oversampling, taps = built(case.trial.setup.waveform).oversampling, len(band.tap_powers)
    ratio = Grid(taps, oversampling).sampling_ratio
    if abs(ratio / oversampling - 1) <= OFF_RATIO:
        return []
    return [f"with {counted(taps, 'tap')}, waveform.oversampling={oversampling:g} becomes {ratio:.3g} for the pilots"]


def notices(case: TrialCase) -> list[str]:
    """Warn of a rounded FFT size, of wrap-around, of empty subcarriers, and of a weakened line of sight."""
    setup, file, count = case.trial.setup, case.work.file(case.index), case.work.subcarriers(case.index)
    waveform = setup.waveform
    if not isinstance(waveform, Ofdm):
        return []
    found = _empty_subcarriers(waveform, file)
    ratio = Grid(count, waveform.oversampling).sampling_ratio
    if abs(ratio / waveform.oversampling - 1) > OFF_RATIO:
        found.append(f"waveform.oversampling={waveform.oversampling:g} becomes {ratio:.3g} in a whole FFT size")
    room_per_tap = subcarriers_per_tap(ratio)
    if file is None:
        fix = _fix_for_taps(waveform.tap_powers, count, room_per_tap)
    elif file.array.holds_taps:
        fix = _fix_for_taps((abs(file.draw(0)[0]) ** 2).sum(axis=(1, 2, 3)), count, room_per_tap)
    else:
        fix = _fix_for_file(file, count, room_per_tap)
    if fix:
        found.append(
            f"with {counted(count, 'subcarrier')}, the delay spread wraps around and overrates the distortion: {fix}"
        )
    if isinstance(setup.channel, Rician) and waveform.tap_powers[0] < 1 - FAINT_TAP:
        k_factor = linear(setup.channel.k_factor_db)
        direct = waveform.tap_powers[0] * k_factor / (k_factor + 1)
        found.append(
            f"only the first of {waveform.taps} taps has the line of sight, so channel.k_factor_db="
            f"{setup.channel.k_factor_db:g} gives the whole channel {decibels(direct / (1 - direct)):.1f} dB"
        )
    return found


def _empty_subcarriers(waveform: Ofdm, file: FileDraws | None) -> list[str]:
    if file is None or file.array.holds_taps:
        is_pointless = waveform.unused == "empty"
        return ["waveform.unused=empty has no effect on a channel of taps: list the indices"] if is_pointless else []
    array = file.array
    if waveform.unused == "empty" and len(array.used) == array.subcarriers:
        return [f"waveform.unused=empty has no effect: no subcarrier is 0 or NaN throughout {array.name}"]
    if not len(array.empty):
        return []
    return [
        f"{array.name} is zero on the subcarriers {brief(array.empty.tolist())}. They carry no symbols, but they take "
        "their share of the power and lower the SINDR, and thinning may widen them: set waveform.unused=empty"
    ]


def _fix_for_taps(tap_powers: Array, count: int, room_per_tap: int) -> str | None:
    """Return the setting that avoids wrap-around on a channel with these tap powers; None if there is none."""
    strong = np.flatnonzero(tap_powers > FAINT_TAP * tap_powers.sum())
    taps = int(np.ptp(strong)) + 1 if len(strong) else 1
    lags = 2 * taps - 1  # between any two taps
    enough = max(room_per_tap * taps, LEAST_OVERSAMPLED) if room_per_tap > 2 else lags
    return f"set waveform.subcarriers={max(enough, 2 * taps)}" if count < enough else None


def _fix_for_file(file: FileDraws, count: int, room_per_tap: int) -> str | None:
    """Return the same for a file of subcarriers, judged on its first draw without thinning."""
    h = band_of_subcarriers(Ofdm(), file.draw(0)[0], file.array.used, file.array.subcarriers).h
    least = LEAST_OVERSAMPLED if room_per_tap > 2 else 2
    if len(h) < least or _coherence(h) < LEAST_COHERENCE:
        return f"save {file.array.name} with more"
    if count < len(h) and (count < least or _share_beyond(h, lag=count / room_per_tap) > MOST_WRAPPED):
        return "raise waveform.subcarriers"
    return None


def _coherence(h: Array) -> float:
    """Return the correlation between neighbouring subcarriers, taken link by link so that delays do not count."""
    shared = abs((h[1:] * h[:-1].conj()).sum(axis=(0, 2))).sum()
    power = (abs(h[1:]) ** 2 + abs(h[:-1]) ** 2).sum() / 2
    return float(shared / power) if power else 1.0


def _share_beyond(h: Array, lag: float) -> float:
    """Return the sum of an antenna's squared autocorrelation from that lag on, averaged with the links' powers."""
    correlation = abs(np.fft.ifft(abs(h) ** 2, axis=0))
    is_beyond = abs(np.fft.fftfreq(len(h), 1 / len(h))) >= lag
    power = correlation[0]
    beyond = np.divide((correlation[is_beyond] ** 2).sum(axis=0), power, out=np.zeros(power.shape), where=power > 0)
    return float(beyond.sum() / power.sum()) if power.any() else 0.0

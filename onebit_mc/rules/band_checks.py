"""The checks of `table.RULES` on OFDM: the numbers of subcarriers and symbols, delay spread and guard bands."""

import inspect
import math

import numpy as np

from onebit_mc.network.fading import Rician
from onebit_mc.network.files.channel_file import FileDraws
from onebit_mc.radio.links.grid import Grid
from onebit_mc.radio.symbols.receiving import SYMBOLS_PER_SUBCARRIER
from onebit_mc.radio.symbols.sending import Symbols
from onebit_mc.rules.rule import RunCase, TrialCase
from onebit_mc.rules.trial_checks import FEW_SCORING_DRAWS
from onebit_mc.text import brief, counted
from onebit_mc.trials.waveforms import Ofdm, band_of_subcarriers, subcarriers_per_tap
from onebit_mc.units import Array, decibels, linear
from onebit_mc.usercode.plugins import built

MIN_COHERENCE = 0.63  # the correlation of neighbouring subcarriers, when half as many equal taps fill the band
MAX_WRAPPED_CORRELATION = 0.05  # the value of `_correlation_beyond` for equal taps that span 1.3 times the lag
MIN_OVERSAMPLED_SUBCARRIERS = 16  # the minimum with oversampling, even for one tap
FAINT_TAP = 1e-3  # a tap with less than this fraction of the power does not count towards the delay spread
FAINT_SUBCARRIER = 1e-4  # below this fraction of the median power, probably a guard with rounding errors or noise
MAIN_TAPS_FRACTION = 0.95  # the fraction of the power in the taps that make up the delay spread
FEW_FOR_QAM = 64  # with fewer subcarriers, the time samples of QAM symbols are noticeably not Gaussian
OVERSAMPLING_TOLERANCE = 0.01  # the relative change by an integer FFT size that causes no warning


def impossible_sizes(case: RunCase) -> list[str]:
    """Refuse a number of subcarriers that does not fit the taps or the file."""
    setup, file, count = case.work.setup(case.index), case.work.file(case.index), case.work.subcarriers(case.index)
    if file and not file.array.holds_taps and count > file.array.subcarriers:
        array = file.array
        return [
            f"waveform.subcarriers={count} is more than the {array.subcarriers} of {array.name}: leave that key out"
        ]
    if file and file.array.holds_taps and count < file.array.subcarriers:
        array = file.array
        return [
            f"waveform.subcarriers={count} is fewer than the {array.subcarriers} taps of {array.name}: leave that key "
            "out"
        ]
    taps = built(setup.waveform).taps
    if not file and taps > count:
        return [f"waveform.taps={taps} is more than the {count} subcarriers: set waveform.subcarriers={2 * taps}"]
    return []


def too_few_symbols(case: TrialCase) -> list[str]:
    """Refuse a number of symbols that is too small to measure the SINDR of each used subcarrier."""
    setup, band = case.trial.setup, case.trial.draw.band
    assert band is not None
    num_used = len(band.h) - len(band.unused)
    enough = SYMBOLS_PER_SUBCARRIER * num_used
    if not isinstance(setup.symbols, Symbols) or setup.symbols.count >= enough:
        return []
    return [
        f"symbols.count={setup.symbols.count} is too few to measure the SINDRs of {num_used} subcarriers: "
        f"use {enough} or more"
    ]


def symbols_on_few_draws(case: TrialCase) -> list[str]:
    """Warn if there are too few OFDM symbols to cover enough of the fading draws used for scoring."""
    symbols, band = case.trial.setup.symbols, case.trial.draw.band
    assert band is not None
    num_used = len(band.h) - len(band.unused)
    enough_draws = min(case.description.scoring_draws, math.ceil(FEW_SCORING_DRAWS * np.sum(band.tap_powers**2) - 1e-9))
    if not isinstance(symbols, Symbols) or symbols.count > num_used * (enough_draws - 1):
        return []
    return [
        f"symbols.count={symbols.count} fills the {num_used} subcarriers of only "
        f"{counted(math.ceil(symbols.count / num_used), 'fading draw')}, which makes the ergodic GMI and "
        f"measured_sindr too high: use {num_used * enough_draws} or more"
    ]


def qam_on_few_subcarriers(case: TrialCase) -> list[str]:
    """Warn that quantised QAM on few subcarriers can give error rates that are too low.

    Unlike the SINDR, these error rates depend on the number of subcarriers.
    """
    count = case.work.subcarriers(case.index)
    if count >= FEW_FOR_QAM or case.description.scoring_receiver.is_ideal:
        return []
    return [
        f"with {counted(count, 'subcarrier')}, the time samples of QAM symbols are less Gaussian than in a real OFDM "
        f"system, which can make the error rates too low: set waveform.subcarriers={FEW_FOR_QAM} or more"
    ]


def pilots_on_powerless_taps(case: TrialCase) -> list[str]:
    """Warn that taps with almost no power lengthen the pilot symbols at no cost, and so improve the estimates."""
    band = case.trial.draw.band
    assert band is not None
    num_taps = len(band.tap_powers)
    num_main = 1 + int(np.searchsorted(np.cumsum(band.tap_powers), MAIN_TAPS_FRACTION))
    if num_main > num_taps / 2:
        return []
    return [
        f"{100 * MAIN_TAPS_FRACTION:.0f} % of the power is in the first {counted(num_main, 'tap')} of waveform.taps="
        f"{num_taps}. A pilot symbol has one sample for each tap, so the weak taps make the pilots longer at no cost, "
        "and the estimates better. Compare delay profiles only at equal waveform.taps"
    ]


def unused_on_another_grid(case: RunCase) -> list[str]:
    """Warn if sweep points with different numbers of subcarriers share one `waveform.unused` list."""
    listed, file = case.point.get("waveform.unused"), case.work.file(case.index)
    if listed in (None, "empty") or (file and not file.array.holds_taps):
        return []
    points = case.work.plan.points
    counts = {case.work.subcarriers(i) for i, point in enumerate(points) if point.get("waveform.unused") == listed}
    if len(counts) == 1:
        return []
    return [
        f"waveform.unused lists the same indices among {' and '.join(map(str, sorted(counts)))} subcarriers, so they "
        "are different parts of the band. Give each number of subcarriers its own list, or fix waveform.subcarriers"
    ]


def narrowband_estimator(case: RunCase) -> list[str]:
    """Refuse a user's `csi` class whose estimator() does not take the OFDM keywords."""
    try:
        inspect.signature(built(case.work.setup(case.index).csi).estimator).bind_partial(subcarriers=1, oversampling=1)
    except TypeError:
        return [
            f"with waveform=ofdm, estimator() of csi={case.point['csi']} must take the keywords subcarriers and "
            "oversampling, and return an onebit_mc.WidebandEstimator"
        ]
    return []


def rounded_pilot_oversampling(case: TrialCase) -> list[str]:
    """Warn if rounding to a whole number of samples changes the oversampling factor of the pilots."""
    band = case.trial.draw.band
    assert band is not None
    oversampling, taps = built(case.trial.setup.waveform).oversampling, len(band.tap_powers)
    ratio = Grid(taps, oversampling).sampling_ratio
    if abs(ratio / oversampling - 1) <= OVERSAMPLING_TOLERANCE:
        return []
    return [
        f"with {counted(taps, 'tap')}, waveform.oversampling={oversampling:g} becomes {ratio:.3g} for the pilots, "
        "because a pilot symbol has a whole number of samples"
    ]


def notices(case: TrialCase) -> list[str]:
    """Warn of a rounded FFT size, a delay spread that wraps around, empty subcarriers, or a reduced K-factor."""
    setup, file, count = case.trial.setup, case.work.file(case.index), case.work.subcarriers(case.index)
    waveform = setup.waveform
    if not isinstance(waveform, Ofdm):
        return []
    found = _empty_subcarriers(waveform, file)
    ratio = Grid(count, waveform.oversampling).sampling_ratio
    if abs(ratio / waveform.oversampling - 1) > OVERSAMPLING_TOLERANCE:
        found.append(
            f"waveform.oversampling={waveform.oversampling:g} becomes {ratio:.3g}, because the FFT size is an integer"
        )
    room_per_tap = subcarriers_per_tap(ratio)
    if file is None:
        fix = _fix_for_taps(waveform.tap_powers, count, room_per_tap)
    elif file.array.holds_taps:
        fix = _fix_for_taps((abs(file.draw(0)[0]) ** 2).sum(axis=(1, 2, 3)), count, room_per_tap)
    else:
        fix = _fix_for_file(file, count, room_per_tap)
    if fix:
        found.append(
            f"with {counted(count, 'subcarrier')}, the delay spread wraps around, so the distortion is overestimated: "
            f"{fix}"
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
    """Return warnings about a file's empty subcarriers and FFT order, and an ineffective `unused=empty`."""
    if file is None or file.array.holds_taps:
        is_pointless = waveform.unused == "empty"
        return ["waveform.unused=empty has no effect on a channel of taps: list the indices"] if is_pointless else []
    array = file.array
    power = np.mean(abs(file.draw(0)[0]) ** 2, axis=(1, 2, 3))
    faint = np.setdiff1d(array.used[power < FAINT_SUBCARRIER * np.median(power)], array.empty)
    found = []
    if len(array.empty):
        found.append(
            f"{array.name} is zero on the subcarriers {brief(array.empty.tolist())}. They carry no symbols, but they "
            "take a fraction of the power and lower the SINDR, and using fewer subcarriers may widen these gaps: set "
            "waveform.unused=empty"
        )
    if len(faint):
        found.append(
            f"{array.name} is almost zero on the subcarriers {brief(faint.tolist())}. They carry symbols, which raises "
            "the error rates and lowers the SINDR. If they are guards, list them in waveform.unused"
        )
    elif waveform.unused == "empty" and len(array.used) == array.subcarriers:
        found.append(f"waveform.unused=empty has no effect: no subcarrier is 0 or NaN throughout {array.name}")
    carrying = np.setdiff1d(array.used, [*array.empty, *faint])
    middle = array.subcarriers // 2
    has_gap_in_the_middle = not np.isin([middle - 1, middle, middle + 1], carrying).any()
    if has_gap_in_the_middle and np.isin([1, array.subcarriers - 1], carrying).all():
        found.append(
            f"{array.name} has its guard band in the middle, so it is probably in FFT order. The subcarriers must be "
            "in order of increasing frequency, or oversampling and subsampling give wrong results: apply "
            "numpy.fft.fftshift before you save the file"
        )
    return found


def _fix_for_taps(tap_powers: Array, count: int, room_per_tap: int) -> str | None:
    """Return the setting that avoids wrap-around with these tap powers, or None if `count` subcarriers avoid it."""
    strong = np.flatnonzero(tap_powers > FAINT_TAP * tap_powers.sum())
    taps = int(np.ptp(strong)) + 1 if len(strong) else 1
    lags = 2 * taps - 1  # between any two taps
    enough = max(room_per_tap * taps, MIN_OVERSAMPLED_SUBCARRIERS) if room_per_tap > 2 else lags
    return f"set waveform.subcarriers={max(enough, 2 * taps)}" if count < enough else None


def _fix_for_file(file: FileDraws, count: int, room_per_tap: int) -> str | None:
    """Return advice on avoiding wrap-around with a file of subcarriers, or None if its first channel has none."""
    h = file.draw(0)[0]
    power = np.mean(abs(h) ** 2, axis=(1, 2, 3))
    is_kept = power >= FAINT_SUBCARRIER * np.median(power)  # the edges of guard bands would look like delay spread
    h = band_of_subcarriers(Ofdm(), h[is_kept], file.array.used[is_kept], file.array.subcarriers).h
    least = MIN_OVERSAMPLED_SUBCARRIERS if room_per_tap > 2 else 2
    if len(h) < least or _coherence(h) < MIN_COHERENCE:
        return f"save {file.array.name} with more subcarriers"
    if count < len(h) and (count < least or _correlation_beyond(h, lag=count / room_per_tap) > MAX_WRAPPED_CORRELATION):
        return "raise waveform.subcarriers"
    return None


def _coherence(h: Array) -> float:
    """Return the correlation between neighbouring subcarriers, taken per UE-BS pair so that delays do not count."""
    shared = abs((h[1:] * h[:-1].conj()).sum(axis=(0, 2))).sum()
    power = (abs(h[1:]) ** 2 + abs(h[:-1]) ** 2).sum() / 2
    return float(shared / power) if power else 1.0


def _correlation_beyond(h: Array, lag: float) -> float:
    """Return a measure of the delay spread that lies at or beyond `lag` samples, and would wrap around.

    The inverse FFT of |h|² is the autocorrelation of the impulse response (Wiener-Khinchin theorem). Its normalised
    square is summed from `lag` on, and averaged over antennas and UEs with their channel powers as weights.
    """
    correlation = abs(np.fft.ifft(abs(h) ** 2, axis=0))
    is_beyond = abs(np.fft.fftfreq(len(h), 1 / len(h))) >= lag
    power = correlation[0]
    beyond = np.divide((correlation[is_beyond] ** 2).sum(axis=0), power, out=np.zeros(power.shape), where=power > 0)
    return float(beyond.sum() / power.sum()) if power.any() else 0.0

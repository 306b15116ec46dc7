"""Checks of how a study's waveform goes with its channel and its other options."""

import numpy as np

from onebit_mc.engines.workload import Workload
from onebit_mc.network.fading import Rician
from onebit_mc.network.files.channel_file import FileDraws
from onebit_mc.radio.links.grid import Grid
from onebit_mc.radio.symbols.sending import Symbols
from onebit_mc.text import counted
from onebit_mc.trials.waveforms import Ofdm
from onebit_mc.units import Array, decibels, linear
from onebit_mc.usercode.plugins import built

SYMBOLS_PER_SUBCARRIER = 100  # with fewer, the measured SINDR would be over 0.5 % off
LEAST_COHERENCE = 0.63  # of neighbouring subcarriers: that of equal taps, half as many as there are subcarriers
MOST_WRAPPED = 0.05  # of `_share_beyond`: that of equal taps that span 1.3 times the lag
LEAST_OVERSAMPLED = 16  # subcarriers, even for one tap
FAINT_TAP = 1e-3  # of the power, which does not count towards the delay spread
OFF_RATIO = 0.01  # by which a whole FFT size may change the oversampling without a word


def check(work: Workload, index: int) -> None:
    """Raise on what cannot work at the point with that index."""
    setup, point = work.setup(index), work.plan.points[index]
    if setup.waveform is None:
        return
    for group, reason in (("csi", "pilots"), ("timescale", "ergodic rates")):
        if getattr(setup, group) is not None:
            raise ValueError(
                f"{group}={point[group]} cannot go with waveform=ofdm, as {reason} are modelled only for a narrow band"
            )
    file, count = work.file(index), work.subcarriers(index)
    if file and count > file.array.subcarriers:
        raise ValueError(
            f"waveform.subcarriers={count} is more than the {file.array.subcarriers} of {file.array.name}: leave it out"
        )
    taps = built(setup.waveform).taps
    if not file and taps > count:
        raise ValueError(
            f"waveform.taps={taps} is more than the {count} subcarriers: set waveform.subcarriers={2 * taps}"
        )
    is_measured = isinstance(setup.symbols, Symbols) and setup.detector is None  # any other detector is refused
    if is_measured and setup.symbols.count < SYMBOLS_PER_SUBCARRIER * count:
        raise ValueError(
            f"symbols.count={setup.symbols.count} is too few to measure the SINDRs of {count} subcarriers: "
            f"use {SYMBOLS_PER_SUBCARRIER * count} or more"
        )


def notices(work: Workload, index: int) -> list[str]:
    """For the point with that index."""
    setup, file, count = work.setup(index), work.file(index), work.subcarriers(index)
    waveform = setup.waveform
    if not isinstance(waveform, Ofdm):
        return []
    found = []
    ratio = Grid(count, waveform.oversampling).sampling_ratio
    if abs(ratio / waveform.oversampling - 1) > OFF_RATIO:
        found.append(f"waveform.oversampling={waveform.oversampling:g} becomes {ratio:.3g} in a whole FFT size")
    # Oversampling smears each tap over its neighbours, which takes twice the room.
    room_per_tap = 4 if ratio > 1 else 2
    fix = _fix_for_file(file, count, room_per_tap) if file else _fix_for_taps(waveform, room_per_tap)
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


def _fix_for_taps(waveform: Ofdm, room_per_tap: int) -> str | None:
    taps = int((waveform.tap_powers > FAINT_TAP).sum())
    lags = 2 * taps - 1  # between any two taps
    enough = max(room_per_tap * taps, LEAST_OVERSAMPLED) if room_per_tap > 2 else lags
    return f"set waveform.subcarriers={max(enough, 2 * taps)}" if waveform.count(None) < enough else None


def _fix_for_file(file: FileDraws, count: int, room_per_tap: int) -> str | None:
    """By the first draw, on all of the file's subcarriers."""
    h, _ = file.draw(0)
    least = LEAST_OVERSAMPLED if room_per_tap > 2 else 2
    if len(h) < least or _coherence(h) < LEAST_COHERENCE:
        return f"save {file.array.name} with more"
    if count < len(h) and (count < least or _share_beyond(h, lag=count / room_per_tap) > MOST_WRAPPED):
        return "raise waveform.subcarriers"
    return None


def _coherence(h: Array) -> float:
    """Between neighbouring subcarriers, for each link by itself and so without its delay."""
    shared = abs((h[1:] * h[:-1].conj()).sum(axis=(0, 2))).sum()
    power = (abs(h[1:]) ** 2 + abs(h[:-1]) ** 2).sum() / 2
    return float(shared / power) if power else 1.0


def _share_beyond(h: Array, lag: float) -> float:
    """The squared correlations of an antenna's samples from that lag on, summed, and averaged by the links' power."""
    correlation = abs(np.fft.ifft(abs(h) ** 2, axis=0))
    is_beyond = abs(np.fft.fftfreq(len(h), 1 / len(h))) >= lag
    power = correlation[0]
    beyond = np.divide((correlation[is_beyond] ** 2).sum(axis=0), power, out=np.zeros(power.shape), where=power > 0)
    return float(beyond.sum() / power.sum()) if power.any() else 0.0

"""Checks of how a study's waveform goes with its channel and its other options."""

import numpy as np

from onebit_mc.engines.workload import Workload
from onebit_mc.radio.links.wideband import fft_size
from onebit_mc.radio.symbols.sending import Symbols
from onebit_mc.trials.setup import Draw

SYMBOLS_PER_SUBCARRIER = 100  # with fewer, the measured SINDR would be over 0.5 % too high
LEAST_COHERENCE = 0.63  # of neighbouring subcarriers: that of equal taps, half as many as there are subcarriers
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
    taps = setup.waveform.taps
    if not file and taps > count:
        raise ValueError(
            f"waveform.taps={taps} is more than the {count} subcarriers: set waveform.subcarriers={2 * taps}"
        )
    if isinstance(setup.symbols, Symbols) and setup.symbols.count < SYMBOLS_PER_SUBCARRIER * count:
        raise ValueError(
            f"symbols.count={setup.symbols.count} is too few to measure the SINDRs of {count} subcarriers: "
            f"use {SYMBOLS_PER_SUBCARRIER * count} or more"
        )


def notices(work: Workload, index: int, draw: Draw) -> list[str]:
    """For the point with that index, and its first draw."""
    waveform, file = work.setup(index).waveform, work.file(index)
    if waveform is None or draw.band is None:
        return []
    count = len(draw.band)
    found = []
    ratio = fft_size(count, waveform.oversampling) / count
    if abs(ratio / waveform.oversampling - 1) > OFF_RATIO:
        found.append(f"waveform.oversampling={waveform.oversampling:g} becomes {ratio:.3g} with {count} subcarriers")
    too_few = f"{count} subcarriers are too few for the delay spread"
    if not file and count < 2 * (taps := int((waveform.tap_powers > FAINT_TAP).sum())) - 1:
        found.append(f"{too_few}, so the distortion is overrated: set waveform.subcarriers={2 * taps}")
    if file and _coherence(draw) < LEAST_COHERENCE:
        fix = "raise waveform.subcarriers" if count < file.array.subcarriers else "save the channel with more"
        found.append(f"{too_few} of {file.array.name}, so the distortion is overrated: {fix}")
    return found


def _coherence(draw: Draw) -> float:
    """Between neighbouring subcarriers, for each link by itself and so without its delay; 0 for a single one."""
    h = draw.band
    assert h is not None
    shared = abs((h[1:] * h[:-1].conj()).sum(axis=(0, 2))).sum()
    power = (abs(h[1:]) ** 2 + abs(h[:-1]) ** 2).sum() / 2
    return float(np.divide(shared, power)) if power else float(len(h) > 1)

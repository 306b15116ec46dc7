"""A cheap approximation of an ergodic link, on its first few fading draws and few subcarriers, for solvers.

More draws cost time, and with fewer a solver misses optima; `benchmarks/run.py ergodic_quality` measures both.
"""

import math

import numpy as np

from onebit_mc.radio.links.covariance import CACHED_ANTENNAS
from onebit_mc.radio.links.ergodic import ErgodicUplink
from onebit_mc.radio.links.link import (
    Link,
    full_evaluation,
    grid_of,
    has_own_derivatives,
    has_subcarriers,
    with_all_axes,
)
from onebit_mc.radio.links.precision import Accuracy
from onebit_mc.units import Array

SUBSET_SAMPLES = 16  # independent fading samples in a subset; the kernel takes that many draws at once
SAMPLES_OF_LARGE_CLUSTERS = 8  # large clusters need fewer, because they vary less from draw to draw
FAINT_TAP = 1e-3  # a tap below this fraction of the power does not count towards the delay spread
MAX_GAIN_SPREAD = 1.0  # a gain's variance over |mean|²; with more, 16 samples misjudge a SINDR by over 2 dB


class _Subset(Link):
    """An ergodic link restricted to its first fading draws and to every `step`-th subcarrier.

    Its evaluations are added to the whole link's count, in proportion to the subset's size.
    """

    _is_ergodic = True

    def __init__(self, whole: ErgodicUplink, draws: int, step: int) -> None:
        carrier = grid_of(whole).num_subcarriers // 2
        subcarriers = (slice(carrier % step, None, step),) if has_subcarriers(whole) else ()
        samples = (slice(draws), *subcarriers)
        super().__init__(
            whole.h[samples],
            whole.adc,
            axes=whole._axes,
            oversampling=grid_of(whole).sampling_ratio,
            unused=whole.unused,
            estimate=None if whole.estimate is None else whole.estimate[samples],
            error=None if whole.error is None else whole.error[subcarriers],
            combiner=whole.combiner,
            fusion=whole.fusion,
            serving=whole.serving,
            path_gain=None,
        )
        self._whole = whole
        self._paid_for = 0

    def _count_evaluation(self) -> None:
        """Count a subset evaluation as a fraction of one on the whole link, by their numbers of channel entries.

        The whole link's count is an integer, so it is raised in advance, and then covers several subset evaluations.
        """
        if self._paid_for < self.h.size:
            self._whole.evaluations += 1
            self._paid_for += self._whole.h.size
        self._paid_for -= self.h.size


def subset_of(link: Link) -> Link | None:
    """Return a much cheaper link with nearly the same SINDRs; None if the link is not ergodic or has few draws."""
    if not isinstance(link, ErgodicUplink) or has_own_derivatives(link):
        return None
    tap_powers = _tap_powers(with_all_axes(link, link.h)[:SUBSET_SAMPLES])
    samples_per_draw = round(1 / np.sum(tap_powers**2))
    if len(link.h) * samples_per_draw < 2 * SUBSET_SAMPLES:
        return None
    is_large = link._pairs.clusters.most_bs * link.num_antennas > CACHED_ANTENNAS
    samples = SAMPLES_OF_LARGE_CLUSTERS if is_large else SUBSET_SAMPLES
    return _Subset(link, math.ceil(samples / samples_per_draw), _thinning_step(link, tap_powers))


def _tap_powers(h: Array) -> Array:
    """Return the fraction of the power in each tap of channels (draw, subcarrier, ...)."""
    if h.shape[1] == 1 or not h.any():
        return np.ones(1)
    powers = (abs(np.fft.ifft(h, axis=1)) ** 2).reshape(*h.shape[:2], -1).sum(axis=(0, 2))
    return powers / powers.sum()


def _thinning_step(link: ErgodicUplink, tap_powers: Array) -> int:
    """Return the largest subcarrier step that leaves one subcarrier per channel tap, and an integer FFT size.

    Thinning overestimates the distortion a little, which a solver corrects on the whole link.
    """
    grid = grid_of(link)
    if grid.used_share < 1:
        return 1
    needed = np.count_nonzero(tap_powers > FAINT_TAP) * (1 if grid.sampling_ratio == 1 else 2)
    whole_steps = math.gcd(grid.num_subcarriers, grid.fft_size)
    return max((step for step in range(1, grid.num_subcarriers // needed + 1) if whole_steps % step == 0), default=1)


def few_draws_suffice(link: Link, power_mw: Array, noise_mw: Array, sindr: Array) -> bool:
    """Return whether a few fading draws estimate each UE's mean gain well, at the given powers and noise.

    `sindr` holds the SINDRs there. Poor channel estimates make the gains vary too much.
    """
    if sindr.min() * MAX_GAIN_SPREAD > 1:  # the gain's variance is a part of the unwanted power
        return True
    batches = full_evaluation(link, power_mw, noise_mw, Accuracy.rough).batches
    gains = np.concatenate([batch.gains for batch in batches], axis=2).reshape(len(sindr), -1)
    return bool((gains.var(axis=1) <= MAX_GAIN_SPREAD * abs(gains.mean(axis=1)) ** 2).all())

"""An ergodic link on its first few draws, on which a solver can explore cheaply.

More draws cost time, and fewer miss peaks; `benchmarks/run.py ergodic_quality` measures both.
"""

import numpy as np

from onebit_mc.radio.links.covariance import CACHED_ANTENNAS
from onebit_mc.radio.links.ergodic import ErgodicUplink
from onebit_mc.radio.links.link import Link, full_evaluation, has_own_derivatives, with_all_axes
from onebit_mc.radio.links.precision import Accuracy
from onebit_mc.units import Array

SUBSET_SAMPLES = 16  # independent ones; the kernel takes that many draws at once
SAMPLES_OF_LARGE_CLUSTERS = 8  # which vary less from draw to draw
MOST_SPREAD = 1.0  # of a gain, as variance over |mean|²; with more, 16 samples misjudge a SINDR by over 2 dB


class _Subset(Link):
    """The first draws of a link. Its evaluations are counted on that link, by their share of the draws."""

    _is_ergodic = True

    def __init__(self, whole: ErgodicUplink, draws: int) -> None:
        super().__init__(
            whole.h[:draws],
            whole.adc,
            axes=whole._axes,
            oversampling=whole.oversampling,
            unused=whole.unused,
            estimate=None if whole.estimate is None else whole.estimate[:draws],
            error=whole.error,
            combiner=whole.combiner,
            fusion=whole.fusion,
            serving=whole.serving,
            path_gain=None,
        )
        self._whole = whole
        self._draws_paid_for = 0

    def _count_evaluation(self) -> None:
        """Count one evaluation of the whole link in advance, which then covers as many draws as that link has."""
        if self._draws_paid_for < len(self.h):
            self._whole.evaluations += 1
            self._draws_paid_for += len(self._whole.h)
        self._draws_paid_for -= len(self.h)


def subset_of(link: Link) -> Link | None:
    """Return a much cheaper link with nearly the same SINDRs; None if the link is not ergodic or has few draws."""
    if not isinstance(link, ErgodicUplink) or has_own_derivatives(link):
        return None
    per_draw = independent_subcarriers(with_all_axes(link, link.h)[:SUBSET_SAMPLES])
    if len(link.h) * per_draw < 2 * SUBSET_SAMPLES or len(link.h) < 2:
        return None
    is_large = link._pairs.clusters.most_bs * link.num_antennas > CACHED_ANTENNAS
    samples = SAMPLES_OF_LARGE_CLUSTERS if is_large else SUBSET_SAMPLES
    return _Subset(link, -(-samples // per_draw))


def independent_subcarriers(h: Array) -> int:
    """Return about how many independent samples one draw of h (draw, subcarrier, ...) holds: its number of taps.

    For tap powers p_l that sum to 1, this is 1 / Σ p_l².
    """
    if h.shape[1] == 1:
        return 1
    profile = (abs(np.fft.ifft(h, axis=1)) ** 2).reshape(*h.shape[:2], -1).sum(axis=(0, 2))
    return round(1 / np.sum((profile / profile.sum()) ** 2)) if profile.any() else 1


def few_draws_suffice(link: Link, power_mw: Array, noise_mw: Array, sindr: Array) -> bool:
    """Return whether a subset tells each UE's mean gain, at levels with these SINDRs. Poor estimates prevent that."""
    if sindr.min() * MOST_SPREAD > 1:  # the gain's variance is a part of the unwanted power
        return True
    batches = full_evaluation(link, power_mw, noise_mw, Accuracy.rough).batches
    gains = np.concatenate([batch.gains for batch in batches], axis=2).reshape(len(sindr), -1)
    return bool((gains.var(axis=1) <= MOST_SPREAD * abs(gains.mean(axis=1)) ** 2).all())

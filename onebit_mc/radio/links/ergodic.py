"""A link over many fading draws, whose SINDR gives an achievable rate."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from onebit_mc.radio.adcs.adc import ADC
from onebit_mc.radio.adcs.mixed import Mixed
from onebit_mc.radio.links.arrays import AXES, channel_array
from onebit_mc.radio.links.averaged_point import Fusion
from onebit_mc.radio.links.covariance import CACHED_ANTENNAS
from onebit_mc.radio.links.link import Link, averaged_point, has_own_slopes
from onebit_mc.radio.links.rules import ZERO_FORCING, Combiner
from onebit_mc.radio.reassignment import reassignable
from onebit_mc.units import Array

RANK_DRAWS = 10  # in one of which the channel will have its full rank
# A sketch's draws. More cost time and fewer miss peaks; `benchmarks/run.py ergodic_quality` measures both.
SKETCH_DRAWS = 16  # which the kernel takes at once
MOST_SPREAD = 1.0  # of a gain, as variance over |mean|²; with more, 16 draws misjudge a SINDR by over 2 dB
DRAWS_OF_LARGE_CLUSTERS = 8  # which the kernel takes one by one, and which vary less from draw to draw


class UnsettledBound(UserWarning):
    """The mean over the draws has no finite limit."""


class ErgodicUplink(Link):
    """The uplink with one set of powers for many fading draws, judged by the use-and-then-forget bound.

    In each draw the receiver makes combiners w_k from what it knows. The decoder then relies only on their mean gain,
    and takes all else for noise. With g_k the UE's effective channel and C the covariance of the ADCs' outputs,

        SINDR_k = |mean w_k^H g_k|² / (mean w_k^H C w_k - |mean w_k^H g_k|²).

    log2(1 + SINDR) is an achievable rate, also behind a quantiser, up to the sampling error of the draws. Powers that
    were chosen on some draws look a little too good there, so score them on a link with fresh ones.

    Args:
        h: The true channel, (draw, bs, antenna, ue), path loss included. It is copied.
        adc: A model from `onebit_mc.adc`. None stands for the paper's one-bit ADC.
        estimate: What the receiver takes the channel to be, in the same shape. With None it knows the channel.
        error: The covariance of the estimate's error, as `Estimator.error` gives it.
        combiner: As for `Uplink`.
        fusion: `central` combines all antennas jointly. Otherwise each BS combines its own, and their results are
            weighed by large-scale fading decoding (`lsfd`), which is fitted on these draws, or just added (`sum`).
        serving: Which BSs take part in detecting which UE, a mask (bs, ue). None stands for all.
        path_gain: The large-scale gains δ, (bs, ue), linear. None stands for the mean of |h|².

    Example:
        Local combining costs something, and a plain sum more:

        >>> import numpy as np
        >>> import onebit_mc as ob
        >>> fading = np.random.default_rng(0).normal(size=(400, 4, 4, 2, 2)) @ [1, 1j]
        >>> h = fading * np.array([1, 0.3, 0.1, 0.1])[:, None, None]  # (draw, bs, antenna, ue)
        >>> links = [ob.ErgodicUplink(h, fusion=fusion) for fusion in ("central", "lsfd", "sum")]
        >>> central, lsfd, summed = (link.sindr(power_mw=1, noise_mw=0.1)[0] for link in links)
        >>> bool(central > lsfd > summed)
        True
    """

    @reassignable
    def __init__(
        self,
        h: ArrayLike,
        adc: ADC | Mixed | None = None,
        *,
        estimate: ArrayLike | None = None,
        error: ArrayLike | None = None,
        combiner: Combiner = "mmse",
        fusion: Fusion = "central",
        serving: ArrayLike | None = None,
        path_gain: ArrayLike | None = None,
    ) -> None:
        if estimate is None and error is not None:
            raise ValueError("error belongs to an estimate: pass the true channel as h, and estimate= as well")
        super().__init__(
            channel_array("h", h, AXES[4]),
            adc,
            estimate=estimate,
            error=error,
            combiner=combiner,
            fusion=fusion,
            serving=serving,
            path_gain=path_gain,
        )
        if combiner in ZERO_FORCING:
            self._check_spare_antennas()

    def _check_spare_antennas(self) -> None:
        """With M antennas, zero forcing of K Rayleigh channels lets noise through with a mean power ∝ 1 / (M - K)."""
        known = self.h if self.estimate is None else self.estimate
        for cell in self._processing.cells:
            if len(cell.bs) * self.num_antennas > self.num_ues:
                continue
            H = known[:RANK_DRAWS, cell.bs].reshape(-1, self.num_ues, self.num_ues)
            unit_columns = H / np.maximum(np.linalg.norm(H, axis=1, keepdims=True), 1e-300)
            if np.linalg.matrix_rank(unit_columns, rtol=1e-6).max() == self.num_ues:  # shared pilots can lower it
                warnings.warn(
                    f"with as many antennas as UEs in a combiner ({self.num_ues}), zero forcing has an ergodic bound "
                    f"of 0, and what combiner={self.combiner} gives depends on the number of draws: use more antennas, "
                    "fewer UEs or mmse",
                    UnsettledBound,
                    stacklevel=1,  # so that it shows once, whoever makes the link
                )
                return


class _Sketch(Link):
    """The first draws of a link. Its evaluations are counted on that link, by their share of the draws."""

    def __init__(self, whole: ErgodicUplink) -> None:
        is_large = whole._streams.clusters.most_bs * whole.num_antennas > CACHED_ANTENNAS
        draws = DRAWS_OF_LARGE_CLUSTERS if is_large else SKETCH_DRAWS
        super().__init__(
            whole.h[:draws],
            whole.adc,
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
        """Counts are whole, so one of the whole link is paid in advance, and lasts for as many draws as that has."""
        if self._draws_paid_for < len(self.h):
            self._whole.evaluations += 1
            self._draws_paid_for += len(self._whole.h)
        self._draws_paid_for -= len(self.h)


def sketch_of(link: Link) -> Link | None:
    """A much cheaper link with nearly the same SINDRs, on which a solver can explore; None if there is none."""
    if not isinstance(link, ErgodicUplink) or has_own_slopes(link) or len(link.h) < 2 * SKETCH_DRAWS:
        return None
    return _Sketch(link)


def few_draws_suffice(link: Link, power_mw: Array, noise_mw: Array, sindr: Array) -> bool:
    """Whether they tell each UE's mean gain, at levels that give these SINDRs. Poor estimates prevent that."""
    if sindr.min() * MOST_SPREAD > 1:  # the gain's variance is a part of the unwanted power
        return True
    gains = np.hstack([batch.gains for batch in averaged_point(link, power_mw, noise_mw, rough=True).batches])
    return bool((gains.var(axis=1) <= MOST_SPREAD * abs(gains.mean(axis=1)) ** 2).all())

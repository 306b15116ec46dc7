"""A link over many fading draws, whose SINDR gives an achievable rate."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from onebit_mc.axes import dims_of
from onebit_mc.radio.adcs.adc import ADC
from onebit_mc.radio.adcs.mixed import Mixed
from onebit_mc.radio.links.arrays import AXES
from onebit_mc.radio.links.combining import ZERO_FORCING, Combiner
from onebit_mc.radio.links.evaluation import Fusion
from onebit_mc.radio.links.link import Link, with_all_axes
from onebit_mc.radio.reassignment import reassignable

RANK_DRAWS = 10  # the channel is taken to reach its full rank in at least one of this many draws


class UnsettledBound(UserWarning):
    """A warning that the mean over the fading draws has no finite limit."""


class ErgodicUplink(Link):
    """The uplink with one set of powers for many fading draws, evaluated by the use-and-then-forget bound.

    In each draw the receiver computes combiners w_k from its CSI. The decoder then relies only on their mean gain, and
    treats everything else as noise. With g_k the UE's effective channel and C the covariance of the ADCs' outputs,

        SINDR_k = |mean w_k^H g_k|² / (mean w_k^H C w_k - |mean w_k^H g_k|²).

    log2(1 + SINDR) is an achievable rate, also with quantisation, up to the sampling error of the draws. Powers that
    were optimised on some draws give slightly optimistic SINDRs there, so evaluate them on a link with new draws. With
    OFDM, the means are over the draws and the used subcarriers together, and LSFD has one weight per BS for the whole
    band.

    Args:
        h: The true channel, (draw, bs, antenna, ue), path loss included. It is copied. With OFDM it is
            (draw, subcarrier, bs, antenna, ue), with the subcarriers as for `WidebandUplink`.
        adc: A model from `onebit_mc.adc`. None stands for the paper's one-bit ADC.
        estimate: The receiver's estimate of `h`, in the same shape. None stands for perfect CSI.
        error: The covariance of the estimate's error, as `Estimator.error` or `WidebandEstimator.error` gives it.
        oversampling: With OFDM, the ADCs' sampling rate divided by the bandwidth, as for `WidebandUplink`.
        unused: With OFDM, the indices of subcarriers that carry nothing, as for `WidebandUplink`.
        combiner: The combining rule, as for `Uplink`.
        fusion: `central` combines all antennas jointly. Otherwise each BS combines its own, and their results are
            weighted by large-scale fading decoding (`lsfd`), which is fitted on these draws, or just added (`sum`).
        serving: Which BSs take part in detecting which UE, a mask (bs, ue). None stands for all.
        path_gain: The large-scale gains δ, (bs, ue), linear. None stands for the mean of |h|².

    Example:
        Local combining with LSFD gives a lower SINDR than central combining, and a plain sum a lower one still:

        >>> import numpy as np
        >>> import onebit_mc as ob
        >>> fading = np.random.default_rng(0).normal(size=(400, 4, 4, 2, 2)) @ [1, 1j]
        >>> h = fading * np.array([1, 0.3, 0.1, 0.1])[:, None, None]  # (draw, bs, antenna, ue)
        >>> links = [ob.ErgodicUplink(h, fusion=fusion) for fusion in ("central", "lsfd", "sum")]
        >>> central, lsfd, summed = (link.sindr(power_mw=1, noise_mw=0.1)[0] for link in links)
        >>> bool(central > lsfd > summed)
        True
    """

    _is_ergodic = True

    @reassignable
    def __init__(
        self,
        h: ArrayLike,
        adc: ADC | Mixed | None = None,
        *,
        estimate: ArrayLike | None = None,
        error: ArrayLike | None = None,
        oversampling: float = 1,
        unused: ArrayLike = (),
        combiner: Combiner = "mmse",
        fusion: Fusion = "central",
        serving: ArrayLike | None = None,
        path_gain: ArrayLike | None = None,
    ) -> None:
        if estimate is None and error is not None:
            raise ValueError(
                "error= needs estimate= as well: pass the true channel as h, and its estimate as estimate="
            )
        named_axes = dims_of(h)
        has_subcarriers = "subcarrier" in named_axes if named_axes else np.ndim(h) == len(AXES)
        if not has_subcarriers and (oversampling != 1 or len(np.atleast_1d(unused))):
            raise ValueError(f"oversampling and unused need OFDM: give h the axes ({', '.join(AXES)})")
        super().__init__(
            h,
            adc,
            axes=AXES if has_subcarriers else ("draw", "bs", "antenna", "ue"),
            oversampling=oversampling,
            unused=unused,
            estimate=estimate,
            error=error,
            combiner=combiner,
            fusion=fusion,
            serving=serving,
            path_gain=path_gain,
        )
        self.oversampling = oversampling
        self.unused = self._grid.unused
        if combiner in ZERO_FORCING:
            self._check_spare_antennas()

    def _check_spare_antennas(self) -> None:
        """Warn if a zero-forcing combiner has only as many antennas M as there are UEs K.

        On Rayleigh channels, the mean noise power after zero forcing is proportional to 1 / (M - K).
        """
        known = with_all_axes(self, self.h if self.estimate is None else self.estimate)
        for group in self._processing.groups:
            if len(group.bs) * self.num_antennas > self.num_ues:
                continue
            H = known[:RANK_DRAWS, :, group.bs].reshape(-1, self.num_ues, self.num_ues)
            unit_columns = H / np.maximum(np.linalg.norm(H, axis=1, keepdims=True), 1e-300)
            if np.linalg.matrix_rank(unit_columns, rtol=1e-6).max() == self.num_ues:  # shared pilots can lower it
                warnings.warn(
                    f"with as many antennas as UEs in a combiner ({self.num_ues}), zero forcing has an ergodic bound "
                    f"of 0, so the SINDR of combiner={self.combiner} depends on the number of fading draws: use more "
                    "antennas, fewer UEs or combiner=mmse",
                    UnsettledBound,
                    stacklevel=1,  # so that the warning appears once, wherever the link is created
                )
                return

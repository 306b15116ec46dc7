"""One evaluation of any link, from the channel to the SINDRs.

Every link has a channel (draw, subcarrier, bs, antenna, ue). A narrowband link has one subcarrier, and an instantaneous
link has one draw. The evaluation has five stages, which `Evaluation` runs in this order:

1. Gain control scales each antenna to unit power, and gives the effective channels g_k (`received`).
2. The ADCs' correlation function gives the covariance C of their outputs (`covariance`).
3. A combiner rule gives the vectors w_k, from the channel and the covariance that the receiver assumes (`combining`).
4. Fusion weights the results of the BSs, if each has combined its own antennas.
5. Averaging gives SINDR_k = |a_k|² / (mean(w_k^H C w_k) - |a_k|²), with a_k = mean(w_k^H g_k) and the true g_k and C.

An ergodic link takes those means over all draws and subcarriers, which is the use-and-then-forget bound. An
instantaneous link has one SINDR per subcarrier, and its effective SINDR is the one that gives their mean rate.

Draws are processed in batches, so that temporary arrays stay small. Within a batch, vectors such as g_k and w_k
are arrays (pair, antenna, subcarrier, draw), where a pair is a UE and one of the BSs that serve it.
"""

import weakref
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from onebit_mc.radio.adcs.front_end import FrontEnd
from onebit_mc.radio.links.combining import Combiner, Combining
from onebit_mc.radio.links.covariance import covariance_of
from onebit_mc.radio.links.derivatives import Derivatives
from onebit_mc.radio.links.pairs import Groups, Pairs
from onebit_mc.radio.links.precision import MAX_SINDR, ROUGH_SINDR, Accuracy
from onebit_mc.radio.links.received import Channel, Received
from onebit_mc.units import Array

Fusion = Literal["central", "lsfd", "sum"]


class Channels(NamedTuple):
    """A batch of fading draws: the true channel, and the assumed channel from which combiners are computed."""

    true: Channel
    believed: Channel  # the same object with perfect CSI


@dataclass(frozen=True)
class Processing:
    """The receiver's combining and fusion of the ADCs' outputs, and whether its SINDRs are ergodic."""

    combiner: Combiner | Array  # a rule, or fixed combiners
    pairs: Pairs
    fusion: Fusion
    is_ergodic: bool

    @property
    def groups(self) -> Groups:
        """The groups of BSs whose antennas are combined jointly."""
        return self.pairs.clusters if self.fusion == "central" else self.pairs.local_groups


class Batch:
    """The gain control, output covariance and combiners (stages 1 to 3) for one batch of fading draws.

    Attributes:
        true: The received signal.
        believed: The signal that the receiver assumes, which is the same object with perfect CSI.
        covariance: The true output covariance, within each UE's cluster.
        W: The combiners, for the true signal after gain control.
        factors: The factors by which the rule's combiners have been multiplied to give W; None for 1.
        gains: The combined gains w_k^H g_k, (ue, subcarrier, draw), set by `score`.
        others: The products (C - g_k g_k^H) w_k, set by `score`.
    """

    def __init__(
        self, channels: Channels, front: FrontEnd, processing: Processing, levels: tuple[Array, Array], *, rough: bool
    ) -> None:
        knows_channel = channels.believed is channels.true

        # 1. Gain control.
        self.true = Received(channels.true, front, *levels)
        self.believed = self.true if knows_channel else Received(channels.believed, front, *levels)

        # 2. Output covariance.
        self.covariance = covariance_of(self.true, processing.pairs.clusters)

        # 3. Combiners.
        self.factors: Array | None = None
        self.undoes_gain = not knows_channel and bool(front.has_gain_control.any())
        self.is_true_mmse = False
        if not isinstance(processing.combiner, str):
            self.W = processing.combiner
            return
        self.is_true_mmse = knows_channel and processing.combiner == "mmse" and processing.fusion == "central"
        shared = self.covariance if self.is_true_mmse else None
        self.combining = Combining(processing.combiner, self.believed, processing.groups, shared, rough=rough)
        self.W = self.combining.W
        if self.undoes_gain:  # the receiver knows its actual gain control, and rescales to the one that it assumed
            factors = np.where(front.has_gain_control[..., None, None], self.believed.scale / self.true.scale, 1)
            self.multiply(factors[processing.pairs.bs])

    def multiply(self, factors: Array) -> None:
        """Multiply the combiners by these factors, entry by entry."""
        self.factors = factors if self.factors is None else factors * self.factors
        self.W = factors * self.W

    def pair_gains(self) -> Array:
        """Return each serving BS's contribution to the combined gain w_k^H g_k, (pair, subcarrier, draw)."""
        return (self.W.conj() * self.true.own_g).sum(axis=1)

    def score(self, *, is_ergodic: bool, rough: bool) -> tuple[Array, Array]:
        """Apply the final combiners to the true signal.

        Returns:
            The `gains`; and each pair's power of interference, noise and distortion, (pair, subcarrier), summed over
            the draws, and also over the subcarriers if the link is ergodic.
        """
        self.gains = self.true.pairs.sum_by_ue(self.pair_gains())
        self.others = self.covariance.without_own(self.W, self.gains, rough=rough, is_mmse=self.is_true_mmse)
        # Re(w^H x) is the real dot product of the interleaved real and imaginary parts, which needs no conjugate.
        W, others = self.W.view(float), self.others.view(float)
        if is_ergodic or W.shape[2] == 1:
            return self.gains, np.vecdot(W.reshape(len(W), 1, -1), others.reshape(len(W), 1, -1))
        return self.gains, np.einsum("pmsd,pmsd->ps", W, others)


class Evaluation:
    """The SINDRs of a link at given powers (ue,) and noise levels (bs,), and on request their derivatives.

    With `sindr_only`, each batch is discarded once it is scored, which saves memory. There are then no derivatives.
    The arrays of shape (ue, subcarrier, 1) below have only one subcarrier if the link is ergodic.

    Attributes:
        sindr: The link's SINDRs, linear, (ue,).
        wanted: The gains a_k, (ue, subcarrier, 1).
        unwanted: The power of interference, noise, distortion and gain fluctuation, (ue, subcarrier, 1).
        subcarrier_sindr: The SINDR of each subcarrier, |wanted|² / unwanted.
        num_averaged: The number of samples in each mean.
    """

    def __init__(
        self,
        channels: list[Channels],
        front: FrontEnd,
        processing: Processing,
        levels: tuple[Array, Array],
        accuracy: Accuracy = Accuracy.sindr,
        *,
        sindr_only: bool = False,
    ) -> None:
        self._sindr_only = sindr_only
        self.processing = processing
        self.accuracy = accuracy
        self._channels, self._front, self._levels = channels, front, levels
        self._run(rough=accuracy is Accuracy.rough)
        if accuracy is Accuracy.rough and not self.allows_single_precision:
            self._run(rough=False)

    def _run(self, *, rough: bool) -> None:
        """Run the five stages from gain control to averaging, allowing single precision if `rough` is set."""
        # 1 to 3. Gain control, output covariance and combiners.
        batches: Iterable[Batch] = (
            Batch(channels, self._front, self.processing, self._levels, rough=rough) for channels in self._channels
        )
        if self.processing.fusion == "lsfd" or not self._sindr_only:
            batches = self.batches = list(batches)

        # 4. Fusion.
        if self.processing.fusion == "lsfd":
            weights = self._lsfd_weights(rough=rough)
            for batch in self.batches:
                batch.multiply(weights[:, None, None, None])

        # 5. Averaging.
        scores = [batch.score(is_ergodic=self.processing.is_ergodic, rough=rough) for batch in batches]
        gains, impairments = zip(*scores, strict=True)
        self._average(np.concatenate(gains, axis=2), np.sum(impairments, axis=0))
        is_lost_in_rounding = self.subcarrier_sindr.max() > MAX_SINDR or self.subcarrier_sindr.min() < 0
        if is_lost_in_rounding and self._front.correlated and not rough:
            raise np.linalg.LinAlgError(
                "with a mix of ideal ADCs and quantisers, this SNR is too high for double precision: lower the "
                "transmit power or raise the noise power"
            )

    def _lsfd_weights(self, *, rough: bool) -> Array:
        """Return the weights S⁻¹ a of large-scale fading decoding (LSFD) over each UE's BSs, (pair,)."""
        pairs = self.processing.pairs
        S = np.sum([batch.covariance.forms_by_bs(batch.W, rough=rough) for batch in self.batches], axis=0)
        a = np.zeros(S.shape[:2], complex)
        for batch in self.batches:
            a[pairs.ue, pairs.place] += batch.pair_gains().sum(axis=(1, 2))
        diagonal = np.arange(S.shape[1])
        S[:, diagonal, diagonal] += S[:, diagonal, diagonal] == 0  # zero in a small cluster's padding, or if inactive
        return np.linalg.solve(S, a[..., None])[pairs.ue, pairs.place, 0]

    def _average(self, gains: Array, impairment: Array) -> None:
        """Average the combined gains and the impairment powers over the samples, and store the SINDRs."""
        axes = (1, 2) if self.processing.is_ergodic else (2,)
        self.wanted = gains.mean(axis=axes, keepdims=True)
        self.num_averaged = gains.size // self.wanted.size

        fluctuation = (abs(gains - self.wanted) ** 2).sum(axis=axes, keepdims=True)
        unwanted = (self.processing.pairs.sum_by_ue(impairment)[..., None] + fluctuation) / self.num_averaged
        self.unwanted = np.where(unwanted == 0, 1, unwanted)  # an inactive UE has the SINDR 0, not 0/0
        self.subcarrier_sindr = abs(self.wanted) ** 2 / self.unwanted
        self.sindr = effective_sindr(self.subcarrier_sindr[..., 0])

    @property
    def allows_single_precision(self) -> bool:
        """Whether the SINDRs are low enough to keep five digits in single precision."""
        return bool(self.subcarrier_sindr.min() >= 0 and self.subcarrier_sindr.max() <= ROUGH_SINDR)

    def as_believed(self) -> "Evaluation":
        """Return the evaluation that the receiver predicts, by taking its channel estimates as the truth."""
        if self._channels[0].true is self._channels[0].believed:
            return self
        believed = [Channels(each.believed, each.believed) for each in self._channels]
        return Evaluation(believed, self._front, self.processing, self._levels)

    @cached_property
    def _derivatives(self) -> Derivatives:
        return Derivatives(weakref.proxy(self))  # a reference cycle would keep all arrays until Python next collects

    def jacobian(self) -> Array:
        """Return ∂ ln SINDR_k / ∂ ln(ρ_1 … ρ_K, σ²_1 … σ²_B), of shape (ue, ue + bs)."""
        return self._derivatives.jacobian()

    def gradient(self, weights: Array) -> Array:
        """Return the weighted sum of the Jacobian's rows, λᵀ J, for weights λ (ue,)."""
        return self._derivatives.gradient(weights)

    def steering(self, weigh: Callable[[Array], Array]) -> Array:
        """Return a cheap approximate Jacobian for a solver's search direction; see `Derivatives.steering`."""
        return self._derivatives.steering(weigh)


def effective_sindr(by_subcarrier: Array) -> Array:
    """Return the SINDR (ue,) whose rate is the mean rate of the SINDRs (ue, subcarrier)."""
    if by_subcarrier.shape[1] == 1:
        return by_subcarrier[:, 0]
    with np.errstate(invalid="ignore"):  # single precision may give a SINDR below -1, and is then not used
        return np.expm1(np.log1p(by_subcarrier).mean(axis=1))

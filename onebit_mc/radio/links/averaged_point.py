"""Any link at one choice of powers and noise levels: the use-and-then-forget bound over its draws.

With w_k the combiner in a draw, and g_k and C as they truly are there,

    SINDR_k = |a_k|² / (mean(w_k^H C w_k) - |a_k|²),    a_k = mean(w_k^H g_k).

One draw gives the instantaneous SINDR. `OperatingPoint` is the quick special case of one draw, one cell and a receiver
that is right about the channel. Draws come in batches, so that what is needed only in passing stays small. Arrays are
as in `received`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from onebit_mc.radio.links.combining import Combining
from onebit_mc.radio.links.covariance import Covariance
from onebit_mc.radio.links.low_rank import covariance_of
from onebit_mc.radio.links.received import Received, real_products
from onebit_mc.radio.links.rules import Combiner
from onebit_mc.radio.links.steering import with_exact_sum
from onebit_mc.radio.links.streams import Cells, Streams
from onebit_mc.units import Array

Fusion = Literal["central", "lsfd", "sum"]
ROUGH_SINDR = 200  # terms cancel by that factor, and beyond it single precision would leave fewer than five digits


@dataclass(frozen=True)
class Processing:
    """What the receiver does: a rule in each cell, or fixed combiners (stream, antenna, 1), and then the fusion."""

    combiner: Combiner | Array
    streams: Streams
    fusion: Fusion

    @property
    def cells(self) -> Cells:
        """Within which antennas are combined jointly."""
        return self.streams.clusters if self.fusion == "central" else self.streams.local_cells


class Batch:
    """Some of the draws. The combiners are made on `believed`, and judged on `true`, which may be the same object.

    Attributes:
        W: The combiners, on the true signal at unit power.
        gains: w_k^H g_k, (ue, draw), once they are scored.
        others: (C - g_k g_k^H) w_k, likewise.
    """

    def __init__(self, true: Received, believed: Received, processing: Processing, *, rough: bool) -> None:
        self.true = true
        self.believed = believed
        self.covariance = covariance_of(true, processing.streams.clusters)
        # A receiver with gain control knows what that did, and undoes the difference from what it expected.
        self.undoes_gain = true is not believed and bool(true.front.has_gain_control.any())
        self.factors: Array | None = None  # from the combiners as they were made to W
        if not isinstance(processing.combiner, str):
            self.W = processing.combiner
            return
        self.combining = Combining(processing.combiner, believed, processing.cells, rough=rough)
        self.W = self.combining.W
        if self.undoes_gain:
            factors = np.where(true.front.has_gain_control[..., None], believed.scale / true.scale, 1)
            self.multiply(factors[true.streams.bs])

    def multiply(self, factors: Array) -> None:
        """The combiners, entry by entry."""
        self.factors = factors if self.factors is None else factors * self.factors
        self.W = factors * self.W

    def stream_gains(self) -> Array:
        """Each stream's part of w_k^H g_k, (stream, draw)."""
        return (self.W.conj() * self.true.own_g).sum(axis=1)

    def score(self, *, rough: bool) -> None:
        """Once the combiners are final."""
        self.gains = self.true.streams.sum_by_ue(self.stream_gains())
        self.others = self.covariance.without_own(self.W, self.gains, rough=rough)


class Quotients(NamedTuple):
    """The SINDRs that a point's own are made of. Arrays are (ue, draw), or (ue, 1) where all draws share one."""

    wanted: Array
    unwanted: Array
    sindr: Array
    share: Array  # how much of a change in ln SINDR_k comes from one draw, per change that it would make alone


class _Form(NamedTuple):
    """A term Re u_k^H C w_k that is added to ln SINDR_k, with u_k = factor_k · U."""

    covariance: Covariance
    factor: Array  # as in `Quotients`
    U: Array
    W: Array


class AveragedPoint:
    """For pairs of a true and a believed signal, one pair for each batch of draws.

    Attributes:
        quotients: With a_k as `wanted`, and the denominator above as `unwanted`.
        sindr: Linear, (ue,).
    """

    def __init__(self, sides: list[tuple[Received, Received]], processing: Processing, *, rough: bool) -> None:
        self.processing = processing
        self._streams = processing.streams
        self._num_draws = sum(true.scale.shape[2] for true, _ in sides)
        self._evaluate(sides, rough=rough)
        if rough and not self._may_be_rough:
            self._evaluate(sides, rough=False)

    @property
    def wanted(self) -> Array:
        """a_k, (ue,)."""
        return self.quotients.wanted[:, 0]

    @property
    def unwanted(self) -> Array:
        """The denominator, (ue,)."""
        return self.quotients.unwanted[:, 0]

    @property
    def _may_be_rough(self) -> bool:
        return self.quotients.sindr.max() <= ROUGH_SINDR

    def as_believed(self) -> "AveragedPoint":
        """What the receiver expects of its combiners."""
        return AveragedPoint([(batch.believed, batch.believed) for batch in self.batches], self.processing, rough=False)

    def _evaluate(self, sides: list[tuple[Received, Received]], *, rough: bool) -> None:
        self.batches = [Batch(true, believed, self.processing, rough=rough) for true, believed in sides]
        if self.processing.fusion == "lsfd":
            weights = self._fusion_weights(rough=rough)
            for batch in self.batches:
                batch.multiply(weights[:, None, None])
        for batch in self.batches:
            batch.score(rough=rough)
        self._score()

    def _score(self) -> None:
        impairment = np.zeros(len(self._streams.ue))  # of each stream: interference, noise and distortion
        for batch in self.batches:
            impairment += np.vecdot(*(V.reshape(len(V), -1).view(float) for V in (batch.W, batch.others)))
        gains = np.hstack([batch.gains for batch in self.batches])
        wanted = gains.mean(axis=1)
        fluctuation = gains - wanted[:, None]
        unwanted = np.bincount(self._streams.ue, impairment) + np.vecdot(fluctuation, fluctuation).real
        unwanted = np.where(unwanted == 0, 1, unwanted / self._num_draws)  # a silent UE has SINDR 0, not 0/0
        self.sindr = abs(wanted) ** 2 / unwanted
        share = np.full((len(wanted), 1), 1 / self._num_draws)
        self.quotients = Quotients(wanted[:, None], unwanted[:, None], self.sindr[:, None], share)

    def _fusion_weights(self, *, rough: bool) -> Array:
        """Large-scale fading decoding: the weights S⁻¹ a over each UE's BSs, (stream,)."""
        streams = self._streams
        S = np.sum([batch.covariance.forms_by_bs(batch.W, rough=rough) for batch in self.batches], axis=0)
        a = np.zeros(S.shape[:2], complex)
        for batch in self.batches:
            a[streams.ue, streams.place] += batch.stream_gains().sum(axis=1)
        diagonal = np.arange(S.shape[1])
        S[:, diagonal, diagonal] += S[:, diagonal, diagonal] == 0  # beyond a small cluster, or for a silent UE
        return np.linalg.solve(S, a[..., None])[streams.ue, streams.place, 0]

    def jacobian(self) -> Array:
        """∂ ln SINDR_k / ∂ ln(ρ_1 … ρ_K, σ²_1 … σ²_B), of shape (ue, ue + bs), to about five digits."""
        jacobian, forms = self._slopes
        return jacobian + sum(self._growth(form) for form in forms)

    def gradient(self, weights: Array) -> Array:
        """λᵀ J for weights λ (ue,), at a cost of N²K per draw."""
        jacobian, forms = self._slopes
        return weights @ jacobian + sum(self._weighted_growth(form, weights) for form in forms)

    def steering(self, weigh: Callable[[Array], Array]) -> Array:
        """As `OperatingPoint.steering`."""
        jacobian, forms = self._slopes
        cheap = [form for form in forms if form.covariance.has_cheap_jacobian]
        dear = [form for form in forms if not form.covariance.has_cheap_jacobian]
        jacobian = jacobian + sum(self._growth(form) for form in cheap)
        if not dear:
            return jacobian
        guess = jacobian + sum(self._growth(form, guessed=True) for form in dear)
        weights = weigh(guess)
        exact = weights @ jacobian + sum(self._weighted_growth(form, weights) for form in dear)
        return with_exact_sum(guess, weights, exact)

    def _growth(self, form: _Form, *, guessed: bool = False) -> Array:
        growth = form.covariance.guessed_growth if guessed else form.covariance.growth
        U = form.factor[self._streams.ue, None] * form.U
        return growth(U, form.W, parallel=form.U is form.W, rough=self._may_be_rough)

    def _weighted_growth(self, form: _Form, weights: Array) -> Array:
        U = (weights[:, None] * form.factor)[self._streams.ue, None] * form.U
        rough = self._may_be_rough
        return form.covariance.growth(U, form.W, parallel=form.U is form.W, rough=rough, summed=True).sum(axis=0)

    @cached_property
    def _slopes(self) -> tuple[Array, list[_Form]]:
        """The Jacobian but for the movement of covariances, which is dear; and the forms that stand for that.

        From the bound, d ln SINDR = 2 (1 + SINDR) Re(da / a) - d mean(w^H C w) / unwanted. Three things move in it:

        1. C.
        2. g, which is in proportion to √(ρ_k / level). Its power adds 1 + SINDR, and its levels take as much away.
        3. w, as the belief moves. `pull` is ∂ ln SINDR / ∂w*, or (1 + SINDR) g / a - C w / unwanted with the large
           terms cancelled. The fusion weights maximise the SINDR, so their own movement has no effect.
        """
        streams = self._streams
        wanted, unwanted, sindr, share = self.quotients
        per_wanted = np.divide(share, wanted, out=np.zeros_like(wanted), where=wanted != 0)
        by_gain = ((1 + sindr) * per_wanted)[streams.ue, None]

        jacobian = np.zeros((streams.num_ues, streams.num_ues + streams.num_bs))
        forms = []
        for batch in self.batches:
            forms.append(_Form(batch.covariance, -share / unwanted, batch.W, batch.W))
            by_true_level = -real_products(batch.W, by_gain * batch.true.own_g)
            if not self._is_stationary():
                pull = self._pull(batch, per_wanted)
                on_made = pull if batch.factors is None else batch.factors.conj() * pull
                by_believed_level, U = batch.combining.movement(on_made)
                if U is not None:
                    forms.append(_Form(batch.combining.covariance, np.full(share.shape, -2.0), U, batch.combining.W))
                if batch.undoes_gain:  # by a factor √(true level / believed level)
                    along_w = real_products(pull, batch.W) * batch.true.front.has_gain_control[streams.bs, :, None]
                    by_true_level += along_w
                    by_believed_level -= along_w
                jacobian += batch.believed.through_levels(by_believed_level)
            jacobian += batch.true.through_levels(by_true_level)

        by_own_power = self._num_draws * (share * (1 + sindr)).mean(axis=1)
        jacobian[:, : streams.num_ues] += np.diag(by_own_power)
        return jacobian, forms

    def _pull(self, batch: Batch, per_wanted: Array) -> Array:
        """Zero for a UE that has no gain."""
        ue = self._streams.ue
        wanted, unwanted, _, share = self.quotients
        per_unwanted = share * (wanted != 0) / unwanted
        along_g = per_wanted - (batch.gains - wanted).conj() * per_unwanted
        return along_g[ue, None] * batch.true.own_g - per_unwanted[ue, None] * batch.others

    def _is_stationary(self) -> bool:
        """Whether the combiners maximise the SINDR, as MMSE does in one draw, on the channel it was made for."""
        is_mmse = self.processing.combiner == "mmse" and self.processing.fusion == "central"
        each_draw_stands_alone = self.quotients.sindr.shape[1] == self._num_draws
        return is_mmse and self.batches[0].true is self.batches[0].believed and each_draw_stands_alone

"""Any link at one choice of powers and noise levels: the use-and-then-forget bound over its draws.

With w_k the combiner in a draw, and g_k and C as they truly are there,

    SINDR_k = |a_k|² / (mean(w_k^H C w_k) - |a_k|²),    a_k = mean(w_k^H g_k).

One draw gives the instantaneous SINDR. `OperatingPoint` is the quick special case of one draw, one cell and a receiver
that is right about the channel. Arrays are as in `received`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from onebit_mc.radio.adcs.adc import has_gain_control
from onebit_mc.radio.links.cells import Cell, Combining
from onebit_mc.radio.links.received import Received, inner_products, real_products
from onebit_mc.radio.links.rules import Combiner
from onebit_mc.units import Array

Fusion = Literal["central", "lsfd", "sum"]


@dataclass(frozen=True)
class Processing:
    """What the receiver does: a rule in each cell, or fixed combiners (1, ue, antenna), and then the fusion."""

    combiner: Combiner | Array
    cells: list[Cell]
    fusion: Fusion


class AveragedPoint:
    """The combiners are made on `believed`, and judged on `true`, which may be the same object.

    Attributes:
        W: The combiners with their fusion weights, on the true signal at unit power, (draw, ue, antenna).
        wanted: a_k, (ue,).
        unwanted: The denominator above, (ue,).
        sindr: Linear, (ue,).
    """

    def __init__(self, true: Received, believed: Received, processing: Processing, *, rough: bool) -> None:
        self.true = true
        self.believed = believed
        self.processing = processing
        self._rough = rough
        # A receiver with gain control knows what that did, and undoes the difference from what it expected.
        self._undoes_gain = true is not believed and has_gain_control(true.adc)

        if isinstance(processing.combiner, str):
            self._combinings = [
                Combining(processing.combiner, believed.within(cell.bs), rough=rough) for cell in processing.cells
            ]
            self._made = self._combiners()
            self._factors = self._gain_and_fusion()
            self.W = self._factors * self._made
        else:
            self.W = processing.combiner
        self._score()

    def as_believed(self) -> "AveragedPoint":
        """What the receiver expects of its combiners."""
        return AveragedPoint(self.believed, self.believed, self.processing, rough=self._rough)

    def _antennas(self, cell: Cell) -> tuple[slice, Array, Array]:
        """The index of the cell's entries in an array of vectors."""
        num_antennas = self.true.errors.diagonal.shape[2]
        antennas = cell.bs[:, None] * num_antennas + np.arange(num_antennas)
        return slice(None), cell.ues[:, None], antennas.ravel()

    def _combiners(self) -> Array:
        """Those of all cells, with zeros where a BS does not serve a UE."""
        W = np.zeros(self.true.H.shape, complex)
        for cell, combining in zip(self.processing.cells, self._combinings, strict=True):
            W[self._antennas(cell)] = combining.combiners(cell.ues)
        return W

    def _gain_and_fusion(self) -> Array | float:
        """What the combiners are multiplied by, entry by entry."""
        factors: Array | float = 1.0
        if self._undoes_gain:
            factors = (self.believed.scale / self.true.scale)[:, None]
        if self.processing.fusion == "lsfd":
            factors = factors * self._fusion_weights(factors * self._made)
        return factors

    def _fusion_weights(self, W: Array) -> Array:
        """Large-scale fading decoding: the weights S⁻¹ a over the BSs, for each UE, repeated to (ue, antenna)."""
        num_bs = len(self.true.noise_mw)
        S = self.true.forms_by_bs(W, rough=self._rough)
        by_antenna = (W.conj() * self.true.G).sum(axis=0)
        a = by_antenna.reshape(len(S), num_bs, -1).sum(axis=2)
        diagonal = np.arange(num_bs)
        S[:, diagonal, diagonal] += np.where(S[:, diagonal, diagonal] == 0, 1, 0)  # a BS that does not serve the UE
        weights = np.linalg.solve(S, a[..., None])[..., 0]
        return weights.repeat(W.shape[2] // num_bs, axis=1)

    def _score(self) -> None:
        """The unwanted power is summed term by term, so that nothing cancels however high the SNR."""
        W = self.W
        ues = np.arange(W.shape[1])
        self._impairment = self.true.impairment(W, rough=self._rough)
        gains = inner_products(W, self.true.G)
        self.wanted = gains[:, ues, ues].mean(axis=0)
        self._leaks = gains - np.diag(self.wanted)  # the other UEs' gains, and the fluctuation of the UE's own
        per_draw = (abs(self._leaks) ** 2).sum(axis=2) + np.vecdot(W, self._impairment).real
        unwanted = per_draw.mean(axis=0)
        self.unwanted = np.where(unwanted == 0, 1, unwanted)  # a silent UE has SINDR 0, not 0/0
        self.sindr = abs(self.wanted) ** 2 / self.unwanted

    def jacobian(self) -> Array:
        """∂ ln SINDR_k / ∂ ln(ρ_1 … ρ_K, σ²_1 … σ²_B), of shape (ue, ue + bs), to about five digits.

        From the bound, d ln SINDR = 2 (1 + SINDR) Re(da / a) - d mean(w^H C w) / unwanted. Three things move in it:

        1. C, which `growth` differentiates.
        2. g, which is in proportion to √(ρ_k / level). Its power adds 1 + SINDR, and its levels take `by_channel` away.
        3. w, as the belief moves. `pull` is ∂ ln SINDR / ∂w*, or (1 + SINDR) g / a - C w / unwanted with the large
           terms cancelled. The fusion weights maximise the SINDR, so their own movement has no effect.

        All terms are summed over the draws, and divided by their number at the end.
        """
        true = self.true
        W = self.W
        num_draws, num_ues, _ = W.shape
        wanted = np.where(self.wanted == 0, 1, self.wanted)[:, None]
        unwanted = self.unwanted[:, None]

        by_channel = (1 + self.sindr[:, None]) * real_products(wanted * W, true.G) / abs(wanted) ** 2
        unit_W = W / np.sqrt(unwanted)
        jacobian = -true.growth(unit_W, unit_W)
        jacobian[:, :num_ues] += num_draws * np.diag(1 + self.sindr)
        by_level = -by_channel

        if not self._is_stationary():
            pull = true.G / wanted - (self._leaks.conj() @ true.G + self._impairment) / unwanted
            pull[:, self.wanted == 0] = 0
            jacobian += self._through_combiners(np.conj(self._factors) * pull)
            if self._undoes_gain:  # by a factor √(true level / believed level)
                along_w = real_products(pull, W)
                by_level += along_w
                jacobian -= self.believed.through_levels(along_w)
        return (jacobian + true.through_levels(by_level)) / num_draws

    def _is_stationary(self) -> bool:
        """Whether the combiners maximise the SINDR, as MMSE does in one draw, on the channel it was made for."""
        is_mmse = self.processing.combiner == "mmse" and self.processing.fusion == "central"
        return is_mmse and self.true is self.believed and len(self.W) == 1

    def _through_combiners(self, pull: Array) -> Array:
        num_ues = pull.shape[1]
        jacobian = np.zeros((num_ues, num_ues + len(self.true.noise_mw)))
        for cell, combining in zip(self.processing.cells, self._combinings, strict=True):
            entries = self._antennas(cell)
            columns = np.concatenate([np.arange(num_ues), num_ues + cell.bs])
            jacobian[cell.ues[:, None], columns] += combining.jacobian(cell.ues, self._made[entries], pull[entries])
        return jacobian

    def steering(self, weigh: Callable[[Array], Array]) -> Array:
        """As `OperatingPoint.steering`, but always the whole Jacobian."""
        return self.jacobian()

"""The covariance C = law(X) of the ADCs' outputs over their gain, within each of some cells, by the compiled kernel.

Combiners and their SINDR know the distortion only through the methods here. Arrays are as in `received`.
"""

from typing import Any

import numpy as np

from onebit_mc.radio.adcs.law_table import Curves
from onebit_mc.radio.kernel import compiled_for_draws
from onebit_mc.radio.kernel.arguments import Signal, pack_bytes
from onebit_mc.radio.kernel.checked import new_buffer
from onebit_mc.radio.links.distortion import ROUGH_NOISE
from onebit_mc.radio.links.received import NO_BLOCKS, Received, inner_products, real_products
from onebit_mc.radio.links.room import kept_room
from onebit_mc.radio.links.steering import FEW_UES, TINY
from onebit_mc.radio.links.streams import Cells
from onebit_mc.units import Array

ROUGH_DIAGONAL = 1e-2  # of noise and distortion: below it, C is too nearly singular for single precision
ANTENNAS_PER_DRAW = 12  # in a cell, up to which a draw per lane is quicker, though few draws leave lanes empty
CACHED_ANTENNAS = 128  # beyond these, the matrices of a whole pack no longer fit in the CPU's cache
FEW_ANTENNAS = 16  # in a cell, up to which the exact Jacobian costs no more than the rest of an evaluation


class Covariance:
    """Of one signal. In every method `rough` allows single precision, which is used if the noise is not lost in it."""

    def __init__(self, received: Received, cells: Cells) -> None:
        self.received = received
        self.cells = cells
        self._streams = received.streams
        _, num_antennas, num_draws = received.scale.shape
        antennas = cells.most_bs * num_antennas
        self._draw_per_lane = antennas <= min(ANTENNAS_PER_DRAW * num_draws, CACHED_ANTENNAS)
        self.has_cheap_jacobian = cells.most_ues <= FEW_UES or antennas <= FEW_ANTENNAS

        self._diagonal = 1 + received.distortion[self._streams.bs]
        diagonal = np.full(received.scale.shape, 1 + received.distortion)
        self._signal = Signal(received.channel.H, received.amplitude, received.scale, received.error_blocks, diagonal)

    def _curves(self, rough: bool) -> Curves:
        received = self.received
        table = received.front.table
        if not rough or received.least_noise_share <= ROUGH_NOISE:
            return table.double
        is_coarse = received.front.least_distortion > ROUGH_DIAGONAL
        is_far_from_singular = is_coarse or (received.distortion + received.floor_share).min() > ROUGH_DIAGONAL
        return table.single if is_far_from_singular else table.double

    def _layout(self) -> tuple[Any, ...]:
        return self._signal, self.cells.table, self._draw_per_lane

    def mmse(self, *, rough: bool) -> Array:
        """C⁻¹ g_k."""
        return self.solve(self.received.own_g, rough=rough)

    def solve(self, V: Array, *, rough: bool) -> Array:
        """C⁻¹ V, at a cost of N³ for a cell of N antennas."""
        return self._solve(self._signal, self.cells, V, rough)

    def _solve(self, signal: Signal, cells: Cells, V: Array, rough: bool) -> Array:
        solved = new_buffer(V.shape, complex)
        antennas = cells.most_bs * V.shape[1]
        room = kept_room(pack_bytes(antennas + 4, antennas, self._draw_per_lane))  # the last band may reach beyond
        ratio = self._curves(rough).ratio
        if not compiled_for_draws().solve(ratio, signal, cells.table, self._draw_per_lane, V, solved, room):
            raise np.linalg.LinAlgError("the received covariance is singular: the SNR is too high for this precision")
        return solved

    def without_own(self, W: Array, gains: Array, *, rough: bool) -> Array:
        """(C - g_k g_k^H) w_k: all but the UE's own signal. `gains` are w_k^H g_k, (ue, draw)."""
        product = new_buffer(W.shape, complex)
        compiled_for_draws().products(self._curves(rough).ratio, *self._layout(), W, product)
        product += self._diagonal * W
        product -= self.received.own_g * gains.conj()[self._streams.ue, None]
        return product

    def forms_by_bs(self, W: Array, *, rough: bool) -> Array:
        """w_b^H C_bc w_c for each UE and each two BSs of its cluster, summed over the draws, (ue, b, c)."""
        streams, size = self._streams, self.cells.most_bs
        lower = np.zeros((streams.num_ues, size, size), complex)
        compiled_for_draws().forms_by_bs(self._curves(rough).ratio, *self._layout(), W, lower)
        forms = lower + lower.conj().mT
        parts = W.view(float)
        forms[streams.ue, streams.place, streams.place] += np.vecdot(self._diagonal[..., 0], np.vecdot(parts, parts))
        return forms

    def growth(self, U: Array, W: Array, *, parallel: bool, rough: bool, summed: bool = False) -> Array:
        """The Jacobian of Re u_k^H C w_k, with the vectors held still. It costs N²K² per draw.

        A power adds g_l g_l^H and the UE's errors to X. Powers and noise also raise the levels, and a level that grows
        by δ shrinks its row and its column of X by δ/2 each. Off the diagonal, C then moves by law'(X) ⊙ dX.

        Args:
            parallel: Whether each u_k is a real multiple of w_k, which saves work.
            summed: Whether only the sum of the rows needs to be right, which costs N²K.
        """
        num_ues, M = self._streams.num_ues, W.shape[1]
        by_power = np.zeros((num_ues, num_ues))
        by_error = np.zeros((len(W), M, M), complex) if len(self.received.error_blocks) else NO_BLOCKS
        jacobian = self._growth_by_levels(U, W, parallel, rough, summed, by_power, by_error)
        if len(by_error):
            by_power += 2 * self.received.through_error_blocks(by_error)  # with the mirror image
        jacobian[:, :num_ues] += by_power
        return jacobian if parallel else jacobian / 2

    def guessed_growth(self, U: Array, W: Array, *, parallel: bool, rough: bool) -> Array:
        """Nearly `growth`, at a cost of N²K. Each row's sum and the slopes by noise are exact.

        What a power adds to X is taken without its distortion. Scaling all powers and noise levels alike changes
        nothing, so each row must sum to 0. What it lacks is shared among the UEs by their power where w_k listens.
        """
        received, num_ues = self.received, self._streams.num_ues
        jacobian = self._growth_by_levels(U, W, parallel, rough, False, np.zeros((0, 0)), NO_BLOCKS)
        if not parallel:
            jacobian /= 2
        by_power = jacobian[:, :num_ues]
        by_power -= received.through_levels(real_products(U, W))[:, :num_ues]  # the diagonal of C does not move
        for cell in self.cells:
            G = cell.channels(received.G)
            leaks = [inner_products(cell.vectors(V), G) for V in (U, W)]
            by_power[cell.ues] += real_products(*leaks).sum(axis=0)
        shares = received.through_levels(real_products(W, W))[:, :num_ues]
        shares /= np.maximum(shares.sum(axis=1, keepdims=True), TINY)
        by_power -= shares * jacobian.sum(axis=1, keepdims=True)
        return jacobian

    def _growth_by_levels(
        self, U: Array, W: Array, parallel: bool, rough: bool, summed: bool, by_power: Array, by_error: Array
    ) -> Array:
        """The kernel's `growth`, and of its results the one by levels as a Jacobian."""
        shrinking = np.zeros(W.shape)
        slope = self._curves(rough).slope
        compiled_for_draws().growth(slope, *self._layout(), U, W, parallel, summed, shrinking, by_power, by_error)
        return -self.received.through_levels(shrinking)

"""The covariance C_s of each subcarrier within each of some cells, where the ADCs' distortion is correlated.

Subcarriers stand where `covariance` has draws. They share their distortion, so a cell's matrices are made together,
and kept.
"""

import numpy as np

from onebit_mc.radio.adcs.law_table import Curve
from onebit_mc.radio.kernel import compiled_for_spectra
from onebit_mc.radio.kernel.checked import new_buffer
from onebit_mc.radio.links.covariance import Covariance
from onebit_mc.radio.links.streams import Cell
from onebit_mc.units import Array


class BandCovariance(Covariance):
    """For a `Received` whose channel has `bins`."""

    def solve(self, V: Array, *, rough: bool) -> Array:
        """C_s⁻¹ V, at a cost of N³ per subcarrier for a cell of N antennas."""
        solved = new_buffer(V.shape, complex)
        for cell, (tiles, diagonals) in zip(self.cells, self._matrices(rough), strict=True):
            vectors = cell.vectors(V)
            if not compiled_for_spectra().solve(tiles, diagonals, vectors):
                raise np.linalg.LinAlgError("a subcarrier's covariance is singular: the SNR is too high")
            cell.write(vectors, solved)
        return solved

    def without_own(self, W: Array, gains: Array, *, rough: bool) -> Array:
        """(C_s - g_k g_k^H) w_k."""
        product = new_buffer(W.shape, complex)
        for cell, (tiles, diagonals) in zip(self.cells, self._matrices(rough), strict=True):
            vectors = cell.vectors(W)
            by_diagonal = diagonals[:, None] * vectors
            compiled_for_spectra().multiply(tiles, vectors)
            cell.write(vectors + by_diagonal, product)
        return product - self.received.own_g * gains.conj()[self._streams.ue, None]

    def _matrices(self, rough: bool) -> list[tuple[Array, Array]]:
        """Each cell's, as `kernel/kept_matrices.py` has them. Combining and scoring share them."""
        ratio = self._curves(rough).ratio
        key = id(self.cells), ratio.pieces.dtype  # the link holds its cells for longer than any `Received`
        if key not in self.received.kept:
            self.received.kept[key] = [self._made(cell, ratio) for cell in self.cells]
        return self.received.kept[key]

    def _made(self, cell: Cell, ratio: Curve) -> tuple[Array, Array]:
        G = np.ascontiguousarray(cell.channels(self.received.G))
        tiles, diagonals = compiled_for_spectra().matrices(_at(cell, ratio), self.received.channel.bins, G)
        return tiles, diagonals + 1 + self.received.distortion[cell.bs].ravel()

    def _growth_by_levels(
        self, U: Array, W: Array, parallel: bool, rough: bool, summed: bool, by_power: Array, by_error: Array
    ) -> Array:
        """As in `Covariance`, by the kernel for subcarriers. A wideband link has no errors, so `by_error` is empty."""
        received, num_ues = self.received, self._streams.num_ues
        slope = self._curves(rough).slope
        shrinking = np.zeros((num_ues, *received.level_mw.shape[:2]))
        for cell in self.cells:
            u, w = cell.vectors(U), cell.vectors(W)
            left, right = (u, w) if parallel else (_interleaved(u, w), _interleaved(w, u))
            rows = cell.ues[:1] if summed else cell.ues
            by_level = new_buffer((len(rows), u.shape[2]))
            in_cell = np.zeros((len(rows) if len(by_power) else 0, num_ues))
            G = np.ascontiguousarray(cell.channels(received.G))
            compiled_for_spectra().growth(_at(cell, slope), received.channel.bins, G, left, right, by_level, in_cell)
            shrinking[rows[:, None], cell.bs] += by_level.reshape(len(rows), len(cell.bs), -1)
            if len(by_power):
                by_power[rows] += in_cell

        # All subcarriers have the same levels.
        by_mw = shrinking / received.level_mw[..., 0]
        through_power = np.einsum("kbm,blm->kl", by_mw, received.channel.squared[..., 0]) * received.power_mw
        return -np.hstack([through_power, by_mw.sum(axis=2) * received.noise_mw])


def _at(cell: Cell, curve: Curve) -> Curve:
    """For that cell's antennas alone."""
    return curve if len(curve.polynomial) == 1 else curve._replace(kind_of=curve.kind_of[cell.bs])


def _interleaved(first: Array, second: Array) -> Array:
    """Two arrays (subcarrier, ue, antenna), with each UE's two vectors side by side."""
    return np.stack([first, second], axis=2).reshape(len(first), -1, first.shape[2])

"""The covariance behind ADCs without correlated distortion: C = G G^H + D, where D has no entries between BSs.

Nothing here makes C, so the cost is linear in the antennas, and nothing cancels however high the SNR.
"""

from functools import cached_property

import numpy as np

from onebit_mc.radio.links.band_covariance import BandCovariance
from onebit_mc.radio.links.covariance import Covariance
from onebit_mc.radio.links.received import Received, inner_products, real_products
from onebit_mc.radio.links.streams import Cells, Streams
from onebit_mc.units import Array

MANY_ANTENNAS = 64  # in a cell, beyond which this is quicker than the kernel
FAINT_NOISE = 1e-6  # of an antenna's power, below which C itself would leave fewer than nine digits


def covariance_of(received: Received, cells: Cells) -> Covariance:
    """In the form that suits the ADCs and the cells."""
    if received.channel.bins is not None:  # a subcarrier's diagonal is not 1, as the kernel for draws takes it to be
        return BandCovariance(received, cells) if received.front.correlated else LowRankCovariance(received, cells)
    antennas = cells.most_bs * received.scale.shape[1]
    if received.front.correlated or antennas <= len(received.power_mw):
        return Covariance(received, cells)
    is_nearly_singular = received.front.least_distortion + received.least_noise_share < FAINT_NOISE
    if antennas > MANY_ANTENNAS or is_nearly_singular:
        return LowRankCovariance(received, cells)
    return Covariance(received, cells)


class LowRankCovariance(Covariance):
    """Always in double precision."""

    def __init__(self, received: Received, cells: Cells) -> None:
        super().__init__(received, cells)
        self.has_cheap_jacobian = True

    def mmse(self, *, rough: bool) -> Array:
        """C⁻¹ g_k."""
        W = np.empty(self.received.channel.own.shape, complex)
        for cell, combiners in zip(self.cells, self._combiners, strict=True):
            cell.write(combiners[:, cell.ues], W)
        return W

    def solve(self, V: Array, *, rough: bool) -> Array:
        """C⁻¹ V."""
        solved = self._streams.own(self._whitened(self._streams.spread(V)))
        for cell, combiners in zip(self.cells, self._combiners, strict=True):
            whitened = cell.vectors(solved)
            cell.write(whitened - inner_products(cell.channels(self.received.G), whitened).mT @ combiners, solved)
        return solved

    @cached_property
    def _combiners(self) -> list[Array]:
        """Each cell's, for all UEs. By Woodbury's identity, they are D⁻¹ G (I + G^H D⁻¹ G)⁻¹."""
        G = self.received.G
        whitened = self._whitened(G)
        combiners = []
        for cell in self.cells:
            in_cell = cell.channels(whitened)
            gram = np.eye(G.shape[1]) + inner_products(cell.channels(G), in_cell).mT
            combiners.append(np.linalg.solve(gram, in_cell))
        return combiners

    def _whitened(self, V: Array) -> Array:
        """D⁻¹ V, for V (bs, ue, antenna, draw)."""
        diagonal = self.received.floor_share + self.received.distortion
        if not len(self.received.error_blocks):
            return V / diagonal[:, None]
        everywhere = Streams(np.ones(V.shape[:2], bool))
        errors_alone = self._signal._replace(amplitude=np.empty(0), diagonal=diagonal)
        return self._solve(errors_alone, everywhere.local_cells, everywhere.own(V), rough=False).reshape(V.shape)

    def _noise_times(self, W: Array) -> Array:
        """(X - G G^H) W."""
        received, bs = self.received, self._streams.bs
        product = received.floor_share[bs] * W
        if len(received.error_blocks):
            scale = received.scale[bs]
            product += scale * (received.error_blocks[bs] @ (scale * W))
        return product

    def without_own(self, W: Array, gains: Array, *, rough: bool) -> Array:
        """(C - g_k g_k^H) w_k, term by term."""
        interference = np.empty_like(W)
        for cell in self.cells:
            G = cell.channels(self.received.G)
            leaks = inner_products(cell.vectors(W), G)
            leaks[:, np.arange(len(cell.ues)), cell.ues] = 0
            cell.write(leaks.conj() @ G, interference)
        return interference + self._noise_times(W) + self.received.distortion[self._streams.bs] * W

    def growth(self, U: Array, W: Array, *, parallel: bool, rough: bool, summed: bool = False) -> Array:
        """As for any covariance, with law'(X) = 1. It costs NK² per draw."""
        received, num_ues = self.received, self._streams.num_ues
        by_power = np.zeros((num_ues, num_ues))
        signal_u, signal_w = np.empty_like(U), np.empty_like(W)
        for cell in self.cells:
            G = cell.channels(received.G)
            u_leaks, w_leaks = (inner_products(cell.vectors(V), G) for V in (U, W))
            by_power[cell.ues] += real_products(u_leaks, w_leaks).sum(axis=0)
            cell.write(u_leaks.conj() @ G, signal_u)
            cell.write(w_leaks.conj() @ G, signal_w)
        if len(received.error_blocks):
            scale = received.scale[self._streams.bs]
            by_power += received.through_error_blocks((scale * U) @ (scale * W).conj().mT)

        XU, XW = signal_u + self._noise_times(U), signal_w + self._noise_times(W)
        by_level = -(real_products(U, XW) + real_products(XU, W)) / 2
        jacobian = received.through_levels(by_level) + received.through_floor(real_products(U, W))
        jacobian[:, :num_ues] += by_power
        return jacobian

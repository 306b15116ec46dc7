"""The output covariance of ADCs with uncorrelated distortion: C = G G^H + D, where D has no entries between BSs.

C itself is never formed, so the cost is linear in the number of BSs, and nothing cancels however high the SNR. All work
is in double precision and needs no compiled kernel. The methods are those of `DenseCovariance`.
"""

from functools import cached_property

import numpy as np

from onebit_mc.radio.links.pairs import Groups
from onebit_mc.radio.links.received import Received, inner_products, real_products
from onebit_mc.units import Array

WELL_CONDITIONED = 1e4  # up to this condition number, inverting G^H D⁻¹ G leaves twelve digits


class LowRankCovariance:
    """The output covariance C, as a block-diagonal matrix D plus the outer products of the UEs' channels."""

    has_cheap_jacobian = True

    def __init__(self, received: Received, groups: Groups) -> None:
        self.received = received
        self.groups = groups
        self._pairs = received.pairs

    @cached_property
    def _channels(self) -> list[Array]:
        """The effective channels G of each BS group, (sample, ue, antenna)."""
        return [group.channels(self.received.G) for group in self.groups]

    def mmse(self, *, rough: bool) -> Array:
        """Return the MMSE combiners C⁻¹ g_k."""
        W = np.empty(self.received.channel.own.shape, complex)
        for group, combiners in zip(self.groups, self._combiners, strict=True):
            group.write(combiners[:, group.ues], W)
        return W

    def solve(self, V: Array, *, rough: bool) -> Array:
        """Return C⁻¹ V, by Woodbury's identity."""
        solved = self._pairs.own(self._solve_d(self._pairs.spread(V)))
        for group, G, combiners in zip(self.groups, self._channels, self._combiners, strict=True):
            divided = group.vectors(solved)
            group.write(divided - inner_products(G, divided).mT @ combiners, solved)
        return solved

    @cached_property
    def _combiners(self) -> list[Array]:
        """Each group's MMSE combiners for all UEs. By Woodbury's identity they are D⁻¹ G (I + G^H D⁻¹ G)⁻¹."""
        divided = self._solve_d(self.received.G)
        combiners = []
        for group, G in zip(self.groups, self._channels, strict=True):
            in_group = group.channels(divided)
            gram = np.eye(G.shape[1]) + inner_products(G, in_group).mT
            has_diagonal_d = not len(self.received.error_blocks)
            if has_diagonal_d and gram.real.max() > WELL_CONDITIONED:
                combiners.append(weighted_inverse(G, group.channels(1 / self._diagonal[:, None]), ridge=1))
            else:
                combiners.append(np.linalg.solve(gram, in_group))
        return combiners

    @cached_property
    def _diagonal(self) -> Array:
        """The diagonal of D, the power of noise, estimation errors and distortion, (bs, antenna, subcarrier, draw)."""
        return self.received.floor_share + self.received.distortion

    def _solve_d(self, V: Array) -> Array:
        """Return D⁻¹ V for the block-diagonal part D of the covariance, with V (bs, ue, antenna, subcarrier, draw)."""
        received = self.received
        if not len(received.error_blocks):
            return V / self._diagonal[:, None]
        # Before gain control, a BS's block of D depends on the draw only through the distortion.
        unscaled = V / received.scale[:, None]
        diagonal_mw = self._diagonal * received.level_mw
        for bs, s in np.ndindex(received.error_blocks.shape[:2]):
            vectors = unscaled[bs, :, :, s]  # (ue, antenna, draw)
            if received.front.is_quantised[bs].any():
                blocks = received.error_blocks[bs, s] + diagonal_mw[bs, :, s].T[..., None] * np.eye(V.shape[2])
                vectors[...] = np.linalg.solve(blocks, vectors.T).T
            else:
                block = received.error_blocks[bs, s] + np.diag(received.floor_mw[bs, :, s, 0])
                by_antenna = vectors.swapaxes(0, 1)
                by_antenna[...] = np.linalg.solve(block, by_antenna.reshape(len(block), -1)).reshape(by_antenna.shape)
        return unscaled / received.scale[:, None]

    def _noise_times(self, W: Array) -> Array:
        """Return the covariance of noise and estimation errors times W."""
        received, bs = self.received, self._pairs.bs
        product = received.floor_share[bs] * W
        if len(received.error_blocks):
            scale = received.scale[bs]
            product += scale * (received.error_blocks[bs] @ (scale * W).swapaxes(1, 2)).swapaxes(1, 2)
        return product

    def _d_times(self, W: Array) -> Array:
        """Return D W, where D is the covariance of noise, estimation errors and distortion."""
        return self._noise_times(W) + self.received.distortion[self._pairs.bs] * W

    def without_own(self, W: Array, gains: Array, *, rough: bool, is_mmse: bool) -> Array:
        """Return (C - g_k g_k^H) w_k, as a sum over the other UEs and the noise."""
        interference = np.empty_like(W)
        for group, G in zip(self.groups, self._channels, strict=True):
            leaks = inner_products(group.vectors(W), G)
            leaks[:, np.arange(len(group.ues)), group.ues] = 0
            group.write(leaks.conj() @ G, interference)
        return interference + self._d_times(W)

    def forms_by_bs(self, W: Array, *, rough: bool) -> Array:
        """Return w_b^H C_bc w_c for each UE and all BSs b, c of its cluster, summed over samples, (ue, b, c)."""
        pairs, size = self._pairs, self.groups.most_bs
        forms = np.zeros((pairs.num_ues, size, size), complex)
        for group, G in zip(self.groups, self._channels, strict=True):
            num_bs = len(group.bs)
            w_by_bs, g_by_bs = (V.reshape(*V.shape[:2], num_bs, -1).swapaxes(1, 2) for V in (group.vectors(W), G))
            leaks = inner_products(w_by_bs, g_by_bs)  # (sample, bs, ue, other ue)
            by_ue = leaks.transpose(2, 1, 0, 3).reshape(len(group.ues), num_bs, -1)
            forms[group.ues, :num_bs, :num_bs] = by_ue @ by_ue.conj().mT
        forms[pairs.ue, pairs.place, pairs.place] += real_products(W, self._d_times(W)).sum(axis=(1, 2, 3))
        return forms

    def growth(self, U: Array, W: Array, *, parallel: bool, rough: bool, summed: bool = False) -> Array:
        """Return the Jacobian of Re u_k^H C w_k with respect to the ln powers and ln noise, for fixed u and w.

        It costs NK² per subcarrier and draw.
        """
        received, num_ues = self.received, self._pairs.num_ues
        by_power, by_antenna = signal_growth(self.groups, self._channels, U, W)
        if len(received.error_blocks):
            scaled_u, scaled_w = ((received.scale[self._pairs.bs] * V).swapaxes(1, 2) for V in (U, W))
            by_power += received.through_error_blocks(scaled_u @ scaled_w.conj().mT)

        by_level = -by_antenna - (real_products(U, self._noise_times(W)) + real_products(self._noise_times(U), W)) / 2
        jacobian = received.through_levels(by_level) + received.through_floor(real_products(U, W))
        jacobian[:, :num_ues] += by_power
        return jacobian

    def guessed_growth(self, U: Array, W: Array, *, parallel: bool, rough: bool) -> Array:
        """Return the exact Jacobian of Re u_k^H C w_k, which is cheap enough here to need no approximation."""
        return self.growth(U, W, parallel=parallel, rough=rough)


def signal_growth(groups: Groups, channels: list[Array], U: Array, W: Array) -> tuple[Array, Array]:
    """Split the signal term Re u_k^H G G^H w_k by UE and by antenna, given each BS group's effective channels G.

    Returns:
        The term of each UE l, as (k, l); and half of the terms in each antenna's row and column, in the shape of W.
    """
    num_ues = channels[0].shape[1]
    by_power = np.zeros((num_ues, num_ues))
    signal_u, signal_w = np.empty_like(U), np.empty_like(W)
    for group, G in zip(groups, channels, strict=True):
        u_leaks, w_leaks = (inner_products(group.vectors(V), G) for V in (U, W))
        by_power[group.ues] += real_products(u_leaks, w_leaks).sum(axis=0)
        group.write(u_leaks.conj() @ G, signal_u)
        group.write(w_leaks.conj() @ G, signal_w)
    return by_power, (real_products(U, signal_w) + real_products(signal_u, W)) / 2


def weighted_inverse(G: Array, weight: Array, *, ridge: float, rtol: float = 0.0) -> Array:
    """Return Λ G (G^H Λ G + ridge · I)⁻¹ for Λ = diag(weight): the MMSE combiners with ridge 1, and ZF with ridge 0.

    Forming G^H Λ G would square the condition number. So Λ^(1/2) G, stacked on √ridge · I, is factorised as Q R. With
    Q₁ the antennas' rows of Q, the result is Λ^(1/2) Q₁ R^(-H).

    Args:
        G: The channels, (sample, ue, antenna). The result has the same shape.
        weight: The weight of each antenna, (sample, 1, antenna).
        rtol: Without a ridge, singular values of R below this fraction of the largest are taken as zero.
    """
    num_samples, num_ues, num_antennas = G.shape
    root = np.sqrt(weight)
    stacked = root * G
    if ridge:
        stacked = np.concatenate([stacked, np.tile(np.sqrt(ridge) * np.eye(num_ues), (num_samples, 1, 1))], axis=2)
    Q, R = np.linalg.qr(stacked.mT)
    inverse = np.linalg.inv(R) if ridge else np.linalg.pinv(R, rtol=rtol)
    return root * (inverse.conj() @ Q[:, :num_antennas].mT)

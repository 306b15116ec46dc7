"""Combiners made from what the receiver believes, and how a result moves when they follow the powers.

A cell is a set of BSs that combine jointly, for some UEs. Central combining has one cell, or one per cluster; local
combining has one per BS. Arrays are as in `received`.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from onebit_mc.radio.adcs.adc import Ideal
from onebit_mc.radio.links.received import Received, inner_products, real_products
from onebit_mc.radio.links.rules import MAXIMUM_RATIO, ZERO_FORCING, Combiner, follows_gain_control
from onebit_mc.units import Array

PARALLEL = 1e-12  # of the largest eigenvalue of G^H G, below which a direction is taken as missing


class Cell(NamedTuple):
    """Indices, in rising order."""

    bs: Array
    ues: Array


def cells_of(serving: Array, *, local: bool) -> list[Cell]:
    """For a mask (bs, ue) of which BSs serve which UEs."""
    if local:
        return [Cell(np.array([bs]), np.flatnonzero(ues)) for bs, ues in enumerate(serving) if ues.any()]
    clusters, cluster_of_ue = np.unique(serving.T, axis=0, return_inverse=True)
    return [Cell(np.flatnonzero(bs), np.flatnonzero(cluster_of_ue == index)) for index, bs in enumerate(clusters)]


class Combining:
    """One cell's combiners, for all UEs, and how they move. `believed` is what the cell's BSs take themselves to see.

    Their scale is that of each rule's formula, which matters where draws are averaged.
    """

    def __init__(self, rule: Combiner, believed: Received, *, rough: bool) -> None:
        self.rule = rule
        self.believed = replace(believed, adc=Ideal()) if rule == "mmse_unaware" else believed
        self.rough = rough
        _, num_ues, num_antennas = believed.H.shape
        self._follows_gain_control = follows_gain_control(rule, believed.adc)
        self._low_rank_pays = not self.believed.adc.correlated and num_antennas > num_ues

    def combiners(self, ues: Array) -> Array:
        """For those UEs, to act on the output of ADCs behind the believed gain control."""
        believed = self.believed
        if self.rule in MAXIMUM_RATIO:
            return self._antenna_weights() * believed.G[:, ues]
        if self.rule in ZERO_FORCING:
            return self._zero_forcing()[:, ues]
        if self._low_rank_pays:
            return self._low_rank_mmse()[:, ues]
        return believed.solve(believed.G[:, ues], rough=self.rough)

    def _antenna_weights(self) -> Array | float:
        """Of MR and ZF. With each antenna's level as its weight, they are those of the unscaled signal."""
        return 1.0 if self._follows_gain_control else self.believed.level_mw[:, None]

    def _directions(self) -> Array:
        """G at 1 mW, so that a silent UE still gets its null."""
        return self.believed.H * self.believed.scale[:, None]

    def _zero_forcing(self) -> Array:
        """By a pseudo-inverse, since shared pilots or a coarse quantiser can make two estimates parallel."""
        norms = np.linalg.norm(self.believed.H, axis=2, keepdims=True)
        # Unit columns, so that a far UE is not taken for rounding error. An estimate of 0 gets no combiner at all.
        unit = 1 / np.where(norms > 0, norms, np.inf)
        directions = unit * self._directions()
        weighted = self._antenna_weights() * directions
        inverse = np.linalg.pinv(inner_products(directions, weighted), rcond=PARALLEL, hermitian=True)
        return unit * (inverse.mT @ weighted)

    def _low_rank_mmse(self) -> Array:
        """By Woodbury's identity, W = D⁻¹ G (I + G^H D⁻¹ G)⁻¹ with D = C - G G^H. Its cost is linear in N."""
        G = self.believed.G
        whitened = self.believed.solve_impairment(G)
        return np.linalg.solve(np.eye(G.shape[1]) + inner_products(G, whitened).mT, whitened)

    def jacobian(self, ues: Array, W: Array, pull: Array) -> Array:
        """Of something that moves by 2 Re pull_k^H dw_k, for those UEs and their combiners W.

        It must not change when all of a UE's combiners are scaled alike. So the terms that only do that are left out.
        """
        believed = self.believed
        if self.rule in MAXIMUM_RATIO + ZERO_FORCING:
            return believed.through_levels(self._slopes_by_level(W, pull))
        # With dw = C⁻¹ (dg - dC w), one more solve turns the pull on w into one on g and C.
        U = self._solve(pull)
        by_channel = real_products(U, believed.G[:, ues])
        return believed.through_levels(-by_channel) - 2 * believed.growth(U, W)

    def _solve(self, V: Array) -> Array:
        """C⁻¹ V. It only enters slopes, for which single precision will do."""
        if not self._low_rank_pays:
            return self.believed.solve(V, rough=True)
        whitened = self.believed.solve_impairment(V)
        return whitened - inner_products(self.believed.G, whitened).mT @ self._low_rank_mmse()

    def _slopes_by_level(self, W: Array, pull: Array) -> Array:
        """For MR and ZF, which the powers reach only through the gain control."""
        along_w = real_products(pull, W)
        if not self._follows_gain_control:  # w is fixed on the unscaled signal, and so grows as √level
            return along_w
        if self.rule == "mr":
            return -along_w
        unexplained = pull - inner_products(self._zero_forcing(), pull).mT @ self._directions()
        return along_w - 2 * real_products(unexplained, W)

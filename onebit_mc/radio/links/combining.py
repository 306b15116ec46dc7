"""Combiners made from what the receiver believes, and how a result moves when they follow the powers.

Central combining has a cell per cluster, and local combining one per BS. Arrays are as in `received`.
"""

from functools import cached_property

import numpy as np

from onebit_mc.radio.adcs.adc import Ideal
from onebit_mc.radio.adcs.front_end import FrontEnd
from onebit_mc.radio.links.covariance import Covariance
from onebit_mc.radio.links.low_rank import covariance_of
from onebit_mc.radio.links.received import Received, inner_products, real_products
from onebit_mc.radio.links.rules import MAXIMUM_RATIO, ZERO_FORCING, Combiner, follows_gain_control
from onebit_mc.radio.links.streams import Cell, Cells
from onebit_mc.units import Array

PARALLEL = 1e-12  # of the largest eigenvalue of G^H G, below which a direction is taken as missing


class Combining:
    """The combiners of all cells.

    Attributes:
        W: To act on the output of ADCs behind the believed gain control. Their scale is that of each rule's formula,
            which matters where draws are averaged.
    """

    def __init__(self, rule: Combiner, believed: Received, cells: Cells, *, rough: bool) -> None:
        if rule == "mmse_unaware":
            ideal = FrontEnd(Ideal(), *believed.front.kind_of.shape)
            believed = Received(believed.channel, ideal, believed.power_mw, believed.noise_mw)
        self.rule = rule
        self.believed = believed
        self.cells = cells
        self._follows_gain_control = follows_gain_control(rule, believed.front)

        if rule in MAXIMUM_RATIO:
            self.W = self._antenna_weights[believed.streams.bs] * believed.own_g
        elif rule in ZERO_FORCING:
            self.W = np.empty(believed.channel.own.shape, complex)
            for cell in cells:
                cell.write(self._zero_forcing(cell)[:, cell.ues], self.W)
        else:
            self.W = self.covariance.mmse(rough=rough)

    @cached_property
    def covariance(self) -> Covariance:
        """The one that MMSE inverts."""
        return covariance_of(self.believed, self.cells)

    @cached_property
    def _antenna_weights(self) -> Array:
        """Of MR and ZF. With each antenna's level as its weight, they are those of the unscaled signal."""
        believed = self.believed
        if self._follows_gain_control:
            gain = believed.front.gain[..., None]
            return np.broadcast_to((gain / gain.max()) ** 2, believed.level_mw.shape)
        return believed.level_mw / believed.noise_mw.min()  # near 1, so that squares fit in single precision

    def _directions(self, cell: Cell) -> Array:
        """G at 1 mW, so that a silent UE still gets its null, (draw, ue, antenna)."""
        return cell.channels(self.believed.channel.H) * cell.channels(self.believed.scale[:, None])

    def _zero_forcing(self, cell: Cell) -> Array:
        """For all UEs. By a pseudo-inverse, since shared pilots or a coarse quantiser can make estimates parallel."""
        norms = np.linalg.norm(cell.channels(self.believed.channel.H), axis=2, keepdims=True)
        # Unit columns, so that a far UE is not taken for rounding error. An estimate of 0 gets no combiner at all.
        unit = 1 / np.where(norms > 0, norms, np.inf)
        directions = unit * self._directions(cell)
        weighted = cell.channels(self._antenna_weights[:, None]) * directions
        inverse = np.linalg.pinv(inner_products(directions, weighted), rcond=PARALLEL, hermitian=True)
        return unit * (inverse.mT @ weighted)

    def movement(self, pull: Array) -> tuple[Array, Array | None]:
        """How something moves that moves by 2 Re pull_k^H dw_k.

        It must not change when all of a UE's combiners are scaled alike. So the terms that only do that are left out.

        Returns:
            Its slopes by each antenna's believed ln level. And for MMSE the vectors U with which it also moves by
            -2 Re u_k^H dC w_k: with dw = C⁻¹ (dg - dC w), one more solve turns the pull on w into one on g and C.
        """
        if self.rule in MAXIMUM_RATIO + ZERO_FORCING:
            return self._slopes_by_level(pull), None
        U = self.covariance.solve(pull, rough=True)  # single precision will do for slopes
        return -real_products(U, self.believed.own_g), U

    def _slopes_by_level(self, pull: Array) -> Array:
        """For MR and ZF, which the powers reach only through the gain control."""
        along_w = real_products(pull, self.W)
        if not self._follows_gain_control:  # w is fixed on the unscaled signal, and so grows as √level
            return along_w
        if self.rule == "mr":
            return -along_w
        unexplained = np.empty_like(pull)
        for cell in self.cells:
            in_cell = cell.vectors(pull)
            explained = inner_products(self._zero_forcing(cell), in_cell).mT @ self._directions(cell)
            cell.write(in_cell - explained, unexplained)
        return along_w - 2 * real_products(unexplained, self.W)

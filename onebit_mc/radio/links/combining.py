"""The combiners (MMSE, MR and ZF), computed from the channel that the receiver assumes, and their derivatives.

Arrays are as in `received`.
"""

from functools import cached_property
from typing import Literal

import numpy as np

from onebit_mc.radio.adcs.adc import Ideal
from onebit_mc.radio.adcs.front_end import FrontEnd
from onebit_mc.radio.links.covariance import Covariance, covariance_of
from onebit_mc.radio.links.low_rank import weighted_inverse
from onebit_mc.radio.links.pairs import Group, Groups
from onebit_mc.radio.links.received import Received, inner_products, real_products
from onebit_mc.units import Array

Combiner = Literal["mmse", "textbook_mr", "textbook_zf", "mmse_unaware", "mr", "zf"]
MAXIMUM_RATIO = ("textbook_mr", "mr")
ZERO_FORCING = ("textbook_zf", "zf")
# `mr` and `zf` are the Bussgang MRC and ZF receivers. They work on the ADCs' outputs, where gain control has given all
# antennas the same power. Their textbook versions scale the outputs back first. On ideal ADCs the two are the same.
TEXTBOOK = {"mr": "textbook_mr", "zf": "textbook_zf"}
# Zero forcing ignores directions with singular values below these fractions of the largest.
PARALLEL_ESTIMATES = 1e-6  # shared pilots or a coarse quantiser can make estimates parallel
PARALLEL_CHANNELS = 1e-13


class Combining:
    """The combiners of all BS groups, for one batch of fading draws.

    Attributes:
        W: The combiners, for the ADCs' outputs under the gain control that the receiver assumes. They keep the scale of
            each rule's formula, which matters where draws are averaged.
    """

    def __init__(
        self, rule: Combiner, believed: Received, groups: Groups, covariance: Covariance | None, *, rough: bool
    ) -> None:
        if rule == "mmse_unaware":
            ideal = FrontEnd(Ideal(), *believed.front.kind_of.shape)
            believed = Received(believed.channel, ideal, believed.power_mw, believed.band_noise_mw)
        self.rule = rule
        self.believed = believed
        self.groups = groups
        self._covariance = covariance  # if the caller has it already
        self._follows_gain_control = rule in TEXTBOOK and believed.front.quantises

        if rule in MAXIMUM_RATIO:
            self.W = self._antenna_weights[believed.pairs.bs] * believed.own_g
        elif rule in ZERO_FORCING:
            self.W = np.empty(believed.channel.own.shape, complex)
            for group in groups:
                group.write(self._zero_forcing(group)[:, group.ues], self.W)
        else:
            self.W = self.covariance.mmse(rough=rough)

    @cached_property
    def covariance(self) -> Covariance:
        """The output covariance that the receiver assumes, which MMSE combining inverts."""
        return self._covariance or covariance_of(self.believed, self.groups)

    @cached_property
    def _antenna_weights(self) -> Array:
        """The weight that MR and ZF give each antenna, (bs, antenna, subcarrier, draw).

        Weighting by the received powers undoes the gain control.
        """
        believed = self.believed
        if self._follows_gain_control:
            gain = believed.front.gain[..., None, None]
            weights = (gain / gain.max()) ** 2
        else:
            weights = believed.level_mw / believed.noise_mw.min()  # near 1, so that squares fit in single precision
        return np.broadcast_to(weights, believed.channel.H[:, 0].shape)

    @cached_property
    def _directions(self) -> Array:
        """The effective channels G at a transmit power of 1 mW, (bs, ue, antenna, subcarrier, draw).

        With them, ZF also keeps its null on an inactive UE.
        """
        return self.believed.channel.H * self.believed.scale[:, None]

    def _zero_forcing(self, group: Group) -> Array:
        """Return a BS group's zero-forcing combiners for all UEs, (sample, ue, antenna)."""
        channel = self.believed.channel
        norms = np.linalg.norm(group.channels(channel.H), axis=2, keepdims=True)
        # Unit norms keep a distant UE from being taken for rounding error. A channel of 0 gets no combiner.
        unit = 1 / np.where(norms > 0, norms, np.inf)
        directions, weights = unit * group.channels(self._directions), group.channels(self._antenna_weights[:, None])
        rtol = PARALLEL_ESTIMATES if channel.is_estimate else PARALLEL_CHANNELS
        return unit * weighted_inverse(directions, weights, ridge=0, rtol=rtol)

    def backpropagate(self, gradient: Array, *, rough: bool) -> tuple[Array, Array | None]:
        """Back-propagate a gradient with respect to the combiners to the antenna powers and the covariance.

        The quantity changes by 2 Re gradient_k^H dw_k. It must not depend on the common scale of a UE's combiners,
        because the terms that change only that scale are left out.

        Returns:
            The quantity's derivatives with respect to the logarithm of each antenna's assumed received power. For MMSE,
            also the vectors U with which it changes by -2 Re u_k^H dC w_k; they follow from dw = C⁻¹ (dg - dC w) with
            one more solve.
        """
        if self.rule in MAXIMUM_RATIO + ZERO_FORCING:
            return self._derivatives_by_level(gradient), None
        U = self.covariance.solve(gradient, rough=rough)
        return -real_products(U, self.believed.own_g), U

    def _derivatives_by_level(self, gradient: Array) -> Array:
        """Back-propagate a gradient through MR or ZF combiners to the logarithm of each antenna's power.

        These combiners depend on the transmit powers only through the gain control.
        """
        along_w = real_products(gradient, self.W)
        if not self._follows_gain_control:  # w is fixed on the unscaled signal, and so grows as √level
            return along_w
        if self.rule == "mr":
            return -along_w
        unexplained = np.empty_like(gradient)
        for group in self.groups:
            in_group = group.vectors(gradient)
            explained = inner_products(self._zero_forcing(group), in_group).mT @ group.channels(self._directions)
            group.write(in_group - explained, unexplained)
        return along_w - 2 * real_products(unexplained, self.W)

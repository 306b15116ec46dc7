"""The received signal in a batch of draws, as it truly is or as the receiver believes it to be.

For a channel H and the covariances E_k of its errors, the antennas receive

    Y = H diag(ρ) H^H + blockdiag(Σ ρ_k E_k) + σ².

The gain control scales that to a unit diagonal, X. This module has what needs no matrix, and `covariance` the rest.
Vectors are (stream, antenna, draw), as in `streams`. A Jacobian is by ln(ρ_1 … ρ_K, σ²_1 … σ²_B), with one row per UE,
and summed over the draws.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from onebit_mc.radio.adcs.front_end import FrontEnd
from onebit_mc.radio.links.streams import Streams
from onebit_mc.units import Array

HEADROOM = 1 + 1e-14  # keeps rounded correlations below 1, as in the kernel's `unit_power`
NO_BLOCKS = np.zeros((0, 1, 1), complex)


@dataclass(frozen=True)
class Errors:
    """The covariances E_k, per mW of each UE's power.

    Attributes:
        diagonal: (bs, ue, antenna).
        blocks: The rest, (bs, ue, antenna, antenna); None where the antennas' errors are independent.
    """

    diagonal: Array
    blocks: Array | None = None


class Channel:
    """What stays the same from one evaluation to the next, for draws h (draw, bs, antenna, ue).

    With `bins`, the draws are the subcarriers of an OFDM symbol. They then share one gain control.

    Attributes:
        H: (bs, ue, antenna, draw).
        squared: What a mW of each UE adds to the level: |H|², or with `bins` its mean over all of them.
        own: Each stream's H.
        errors: Zero for a true channel.
    """

    def __init__(self, h: Array, errors: Errors, streams: Streams, bins: Any = None) -> None:
        self.H = h.transpose(1, 3, 2, 0).copy()
        self.squared = self.H.real**2 + self.H.imag**2
        if bins is not None:
            self.squared[...] = self.squared.sum(axis=3, keepdims=True) / len(bins.twiddles)
        self.bins = bins
        self.own = streams.own(self.H)
        self.errors = errors
        self.streams = streams


def inner_products(A: Array, B: Array) -> Array:
    """a_k^H b_l as (draw, k, l), for a cell's vectors (draw, vector, antenna)."""
    return A.conj() @ B.mT


def real_products(A: Array, B: Array) -> Array:
    """Re(conj(a) · b), entry by entry."""
    return (A.conj() * B).real


class Received:
    """At one choice of powers (ue,) and noise levels (bs,).

    Attributes:
        distortion: Its power, over that of the ADC's input, (bs, antenna, 1).
        floor_mw: What is independent between antennas before the ADCs, (bs, antenna, 1).
        level_mw: The diagonal of Y, (bs, antenna, draw).
        scale: The gain control diag(Y)^(-1/2), in the same shape.
    """

    def __init__(self, channel: Channel, front: FrontEnd, power_mw: Array, noise_mw: Array) -> None:
        self.channel = channel
        self.streams = channel.streams
        self.front = front
        self.distortion = front.distortion[..., None]
        self.power_mw = power_mw
        self.noise_mw = noise_mw
        self.kept: dict[Any, list[tuple[Array, Array]]] = {}  # matrices that its covariances share
        self.amplitude = np.sqrt(power_mw)

        num_bs, num_ues, num_antennas, num_draws = channel.H.shape
        signal_mw = (HEADROOM * power_mw) @ channel.squared.reshape(num_bs, num_ues, -1)
        self.floor_mw = (noise_mw[:, None] + power_mw @ channel.errors.diagonal)[..., None]
        self.level_mw = signal_mw.reshape(num_bs, num_antennas, num_draws) + self.floor_mw
        self.scale = 1 / np.sqrt(self.level_mw)

    @cached_property
    def own_g(self) -> Array:
        """Each stream's channel with its UE's power in it, behind the gain control."""
        streams = self.streams
        return self.channel.own * (self.amplitude[streams.ue, None, None] * self.scale[streams.bs])

    @cached_property
    def G(self) -> Array:
        """The same for all UEs at all BSs, (bs, ue, antenna, draw)."""
        return self.channel.H * (self.amplitude[:, None, None] * self.scale[:, None])

    @cached_property
    def floor_share(self) -> Array:
        """The floor's share of each antenna's power, (bs, antenna, draw)."""
        return self.floor_mw / self.level_mw

    @cached_property
    def least_noise_share(self) -> float:
        """Of any antenna's power in any draw, without the estimation errors."""
        return float((self.noise_mw / self.level_mw.max(axis=(1, 2))).min())

    @cached_property
    def error_blocks(self) -> Array:
        """Σ ρ_k E_k off the diagonal, (bs, antenna, antenna); with no BS if that is zero."""
        blocks = self.channel.errors.blocks
        if blocks is None:
            return NO_BLOCKS
        summed = self.power_mw @ blocks.reshape(*blocks.shape[:2], -1).view(float)
        return summed.view(complex).reshape(len(blocks), *blocks.shape[2:])

    def correlations(self, draw: int) -> Array:
        """X itself, over all N antennas, (N, N)."""
        G = self.G[..., draw].swapaxes(1, 2).reshape(-1, len(self.power_mw))
        X = G @ G.conj().T
        if len(self.error_blocks):
            X += block_diag(*self.error_blocks) * np.outer(self.scale[..., draw], self.scale[..., draw])
        np.fill_diagonal(X, 1)
        return X

    def through_levels(self, by_level: Array) -> Array:
        """The Jacobian of something with these slopes by each antenna's ln level, (stream, antenna, draw)."""
        by_mw = by_level / self.level_mw[self.streams.bs]
        jacobian = self._through_floor_mw(by_mw)
        jacobian[:, : len(self.power_mw)] += self.streams.products_by_ue(self.channel.squared, by_mw) * self.power_mw
        return jacobian

    def through_floor(self, by_share: Array) -> Array:
        """The same, for slopes by the floor's share of each antenna's power."""
        return self._through_floor_mw(by_share / self.level_mw[self.streams.bs])

    def _through_floor_mw(self, by_mw: Array) -> Array:
        streams = self.streams
        by_antenna = by_mw @ np.ones(by_mw.shape[2])
        by_power = streams.products_by_ue(self.channel.errors.diagonal, by_antenna) * self.power_mw
        by_noise = streams.spread(by_antenna.sum(axis=1)).T * self.noise_mw
        return np.hstack([by_power, by_noise])

    def through_error_blocks(self, outer_products: Array) -> Array:
        """The growth of Re tr(A^H X) by each power through the errors off the diagonal, (ue, ue).

        `outer_products` are A's blocks, scaled by the gain control and summed over the draws, (stream, M, M).
        """
        blocks = self.channel.errors.blocks
        assert blocks is not None
        return self.streams.products_by_ue(blocks, outer_products) * self.power_mw

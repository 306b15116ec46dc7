"""The received signal and its gain control, for the true channel or for the one that the receiver assumes.

For a channel H_s and the covariances E_ks of its estimation errors, subcarrier s has the covariance

    Y_s = H_s diag(ρ) H_s^H + blockdiag(Σ_k ρ_k E_ks) + σ².

The gain control scales each antenna's time samples to unit power. It follows each fading draw, and is the same for all
subcarriers. An antenna's level is its total received power before gain control, and its floor is the power of its noise
and estimation errors. Vectors are (pair, antenna, subcarrier, draw), as in `pairs`. A Jacobian has one row per UE, is
taken with respect to ln(ρ_1 … ρ_K, σ²_1 … σ²_B), and is summed over subcarriers and draws.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from onebit_mc.radio.adcs.front_end import FrontEnd
from onebit_mc.radio.links.grid import Grid
from onebit_mc.radio.links.pairs import Pairs
from onebit_mc.units import Array

HEADROOM = 1 + 1e-14  # keeps rounded correlations below 1, as in the kernel's `unit_power`
NO_BLOCKS = np.zeros((0, 1, 1, 1), complex)


@dataclass(frozen=True)
class Errors:
    """The covariances E_ks of the estimation errors on the used subcarriers, per mW and times the grid's boost.

    Attributes:
        diagonal: The error variances, (bs, ue, antenna, subcarrier).
        blocks: The other entries, (bs, ue, subcarrier, antenna, antenna); None if the antennas' errors are independent.
    """

    diagonal: Array
    blocks: Array | None = None


class Channel:
    """A batch of fading draws h (draw, subcarrier, bs, antenna, ue), prepared for evaluations at any powers.

    Attributes:
        H: The channel on the used subcarriers, with the grid's boost, (bs, ue, antenna, subcarrier, draw).
        own: The entries of H for each UE at each BS that serves it, (pair, antenna, subcarrier, draw).
        errors: The covariances of the estimation errors, which are zero for a true channel.
        level_per_mw: The power that 1 mW from each UE adds to a time sample, (bs, ue, antenna, 1, draw).
    """

    def __init__(self, h: Array, errors: Errors, pairs: Pairs, grid: Grid, *, is_estimate: bool) -> None:
        self.is_estimate = is_estimate
        self.H = np.multiply(grid.used_part(h, 1).transpose(2, 4, 3, 1, 0), np.sqrt(grid.boost), order="C")
        self.own = pairs.own(self.H)
        self.errors = errors
        self.pairs = pairs
        self.grid = grid
        self.level_per_mw = self._spectrum().sum(axis=3, keepdims=True) / grid.fft_size

    @cached_property
    def spectrum_per_mw(self) -> Array:
        """The power that 1 mW from each UE adds to each antenna and subcarrier, in the shape of H."""
        return self._spectrum()

    def _spectrum(self) -> Array:
        """Compute the received power per mW of each UE, |H|² plus the error variance, without caching it."""
        return HEADROOM * (self.H.real**2 + self.H.imag**2) + self.errors.diagonal[..., None]


def inner_products(A: Array, B: Array) -> Array:
    """Return a_k^H b_l as (sample, k, l), for stacks of vectors (sample, vector, antenna)."""
    return A.conj() @ B.mT


def real_products(A: Array, B: Array) -> Array:
    """Return Re(conj(a) · b), entry by entry."""
    return (A.conj() * B).real


def sum_over_ues(power_mw: Array, table: Array) -> Array:
    """Return the power-weighted sum Σ_k ρ_k table[:, k] of a real or complex table (bs, ue, ...)."""
    summed = power_mw @ table.reshape(*table.shape[:2], -1).view(float)
    return summed.view(table.dtype).reshape(len(table), *table.shape[2:])


class Received:
    """The signal of a `Channel` at given powers (ue,) and noise levels within the band (bs,), after gain control.

    Attributes:
        noise_mw: The noise power of a time sample, (bs,).
        level_mw: The total power of a time sample, (bs, antenna, 1, draw).
        scale: The gain control, 1 / √level, in the same shape.
        distortion: The distortion's power divided by that of the ADC's input, (bs, antenna, 1, 1).
    """

    def __init__(self, channel: Channel, front: FrontEnd, power_mw: Array, band_noise_mw: Array) -> None:
        self.channel = channel
        self.pairs = channel.pairs
        self.front = front
        self.distortion = front.distortion[..., None, None]
        self.power_mw = power_mw
        self.amplitude = np.sqrt(power_mw)
        self.band_noise_mw = band_noise_mw
        self.noise_mw = band_noise_mw * channel.grid.sampling_ratio
        self.level_mw = sum_over_ues(power_mw, channel.level_per_mw) + self.noise_mw[:, None, None, None]
        self.scale = 1 / np.sqrt(self.level_mw)

    @cached_property
    def own_g(self) -> Array:
        """The effective channel g of each UE at each serving BS, including the UE's power and the gain control."""
        return self.channel.own * (self.amplitude[self.pairs.ue, None, None, None] * self.scale[self.pairs.bs])

    @cached_property
    def G(self) -> Array:
        """The effective channels of all UEs at all BSs, (bs, ue, antenna, subcarrier, draw)."""
        return self.channel.H * (self.amplitude[:, None, None, None] * self.scale[:, None])

    @cached_property
    def floor_mw(self) -> Array:
        """The power of noise and estimation errors on each subcarrier, (bs, antenna, subcarrier, 1)."""
        return (self.noise_mw[:, None, None] + sum_over_ues(self.power_mw, self.channel.errors.diagonal))[..., None]

    @property
    def sample_floor_mw(self) -> Array:
        """The power of noise and estimation errors in a time sample, (bs, antenna, 1, 1)."""
        errors_mw = sum_over_ues(self.power_mw, self.channel.errors.diagonal).sum(axis=2) / self.channel.grid.fft_size
        return (self.noise_mw[:, None] + errors_mw)[..., None, None]

    @cached_property
    def floor_share(self) -> Array:
        """The power of noise and estimation errors after gain control, (bs, antenna, subcarrier, draw)."""
        return self.floor_mw / self.level_mw

    @cached_property
    def least_noise_share(self) -> float:
        """The smallest fraction of any antenna's power that is noise, not counting estimation errors."""
        return float((self.noise_mw / self.level_mw.max(axis=(1, 2, 3))).min())

    @cached_property
    def error_blocks(self) -> Array:
        """The error covariance Σ_k ρ_k E_ks off its diagonal, (bs, subcarrier, antenna, antenna); empty if zero."""
        blocks = self.channel.errors.blocks
        return NO_BLOCKS if blocks is None else sum_over_ues(self.power_mw, blocks)

    def correlations(self) -> Array:
        """Return the correlation matrix X (N, N) of all antennas, for one narrowband draw."""
        G = self.G.swapaxes(1, 2).reshape(-1, len(self.power_mw))
        X = G @ G.conj().T
        if len(self.error_blocks):
            X += block_diag(*self.error_blocks[:, 0]) * np.outer(self.scale, self.scale)
        np.fill_diagonal(X, 1)
        return X

    def through_levels(self, by_level: Array) -> Array:
        """Return a quantity's Jacobian, given its derivatives with respect to each antenna's ln received power."""
        if by_level.shape[2] > 1:
            by_level = by_level.sum(axis=2, keepdims=True)
        return self._through_mw(self.channel.level_per_mw, by_level / self.level_mw[self.pairs.bs])

    def through_floor(self, by_share: Array) -> Array:
        """Return a quantity's Jacobian, given its derivatives with respect to the noise and error powers.

        `by_share` holds the derivatives with respect to `floor_share`, at fixed total received powers.
        """
        by_mw = (by_share / self.level_mw[self.pairs.bs]).sum(axis=3)
        return self._through_mw(self.channel.errors.diagonal, by_mw)

    def _through_mw(self, per_mw: Array, by_mw: Array) -> Array:
        """Return a quantity's Jacobian, given its derivatives `by_mw` for powers σ² + Σ_k ρ_k per_mw[:, k]."""
        by_power = self.pairs.products_by_ue(per_mw, by_mw) * self.power_mw
        by_noise = self.pairs.spread(by_mw.reshape(len(by_mw), -1).sum(axis=1)).T * self.noise_mw
        return np.hstack([by_power, by_noise])

    def through_error_blocks(self, outer_products: Array) -> Array:
        """Differentiate Re tr(A^H X) with respect to each ln power, (ue, ue), through the off-diagonal errors.

        Args:
            outer_products: The diagonal blocks of A, scaled by the gain control and summed over the draws,
                (pair, subcarrier, antenna, antenna).
        """
        blocks = self.channel.errors.blocks
        assert blocks is not None
        return self.pairs.products_by_ue(blocks, outer_products) * self.power_mw

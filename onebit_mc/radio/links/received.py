"""The received signal's covariance in many draws, as it truly is or as the receiver believes it to be.

For a channel H and the covariances E_k of its errors, the antennas receive

    Y = H diag(ρ) H^H + blockdiag(Σ ρ_k E_k) + σ².

Scaled to a unit diagonal that is X, and the ADCs' outputs, over their gain, have the covariance C = law(X). What is
linear in X is done here for all draws at once. The rest, law(X) - X, is the kernel's, which holds one draw at a time.

Vectors are rows, (draw, vector, antenna), over all N antennas. A Jacobian is by ln(ρ_1 … ρ_K, σ²_1 … σ²_B), with one
row per vector, and summed over the draws.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from onebit_mc.radio.adcs.adc import ADC, Ideal
from onebit_mc.radio.adcs.law_table import Curves, table_of
from onebit_mc.radio.kernel import compiled_for_draws
from onebit_mc.radio.links.distortion import ROUGH_NOISE
from onebit_mc.units import Array

HEADROOM = 1 + 1e-14  # keeps rounded correlations below 1, as in the kernel's `unit_power`
ROUGH_DIAGONAL = 1e-2  # of noise and distortion: below it, C is too nearly singular to invert in single precision
NO_BLOCKS = np.zeros((0, 1, 1, 1), complex)


@dataclass(frozen=True)
class Errors:
    """The covariances E_k, per mW of each UE's power.

    Attributes:
        diagonal: (ue, bs, antenna).
        blocks: The rest, (ue, bs, antenna, antenna); None where the antennas' errors are independent.
    """

    diagonal: Array
    blocks: Array | None = None

    def within(self, bs: Array) -> "Errors":
        """At those BSs only."""
        if self.blocks is None:
            return Errors(self.diagonal[:, bs])
        return Errors(self.diagonal[:, bs], self.blocks.take(bs, axis=1))


def inner_products(A: Array, B: Array) -> Array:
    """a_k^H b_l as (draw, k, l)."""
    return A.conj() @ B.mT


def real_products(A: Array, B: Array) -> Array:
    """Re(conj(a) · b), entry by entry."""
    return (A.conj() * B).real


@dataclass(frozen=True)
class Received:
    """At one choice of powers and noise levels.

    Attributes:
        H: The channel, (draw, ue, antenna).
        errors: Zero for a true channel.
        adc: The model of the ADCs.
        power_mw: (ue,).
        noise_mw: (bs,).
    """

    H: Array
    errors: Errors
    adc: ADC
    power_mw: Array
    noise_mw: Array

    def within(self, bs: Array) -> "Received":
        """What those BSs receive. Their indices must rise."""
        num_draws, num_ues, _ = self.H.shape
        if len(bs) == len(self.noise_mw):
            return self
        by_bs = self.H.reshape(num_draws, num_ues, len(self.noise_mw), -1)
        H = by_bs.take(bs, axis=2).reshape(num_draws, num_ues, -1)
        return replace(self, H=H, errors=self.errors.within(bs), noise_mw=self.noise_mw[bs])

    @cached_property
    def level_mw(self) -> Array:
        """The diagonal of Y, (draw, antenna)."""
        return HEADROOM * (self.power_mw @ self._H_squared) + self._floor_mw

    @cached_property
    def scale(self) -> Array:
        """The gain control diag(Y)^(-1/2), (draw, antenna)."""
        return 1 / np.sqrt(self.level_mw)

    @cached_property
    def G(self) -> Array:
        """The channel with the powers in it, behind that gain control, (draw, ue, antenna)."""
        return self.H * (np.sqrt(self.power_mw)[:, None] * self.scale[:, None])

    @cached_property
    def _H_squared(self) -> Array:
        return self.H.real**2 + self.H.imag**2

    @cached_property
    def _error_mw(self) -> Array:
        """The diagonal of ρ_k E_k, (ue, antenna)."""
        return self.power_mw[:, None] * self.errors.diagonal.reshape(len(self.power_mw), -1)

    @cached_property
    def _floor_mw(self) -> Array:
        """What is independent between antennas before the ADCs, (antenna,)."""
        num_antennas = self.errors.diagonal.shape[2]
        return self.noise_mw.repeat(num_antennas) + self._error_mw.sum(axis=0)

    @cached_property
    def _floor_share(self) -> Array:
        """Its share of each antenna's power, (draw, antenna)."""
        return self._floor_mw / self.level_mw

    @cached_property
    def _blocks(self) -> Array:
        """Σ ρ_k E_k off the diagonal, as the kernel takes it."""
        if self.errors.blocks is None:
            return NO_BLOCKS
        return np.tensordot(self.power_mw, self.errors.blocks, 1)[None]

    def correlations(self, draw: int) -> Array:
        """X itself, (antenna, antenna)."""
        G = self.G[draw]
        X = G.T @ G.conj()
        if self.errors.blocks is not None:
            X += block_diag(*self._blocks[0]) * np.outer(self.scale[draw], self.scale[draw])
        np.fill_diagonal(X, 1)
        return X

    def _curves(self, *, rough: bool) -> Curves:
        """In single precision if `rough` allows it and the noise is not lost in it, and otherwise in double."""
        table = table_of(self.adc if self.adc.correlated else Ideal())
        thermal_noise = self.noise_mw.repeat(self.errors.diagonal.shape[2]) / self.level_mw.max(axis=0)
        return table.single if rough and thermal_noise.min() > ROUGH_NOISE else table.double

    def _curves_to_invert(self, *, rough: bool) -> Curves:
        return self._curves(rough=rough and self.adc.distortion + self._floor_share.min() > ROUGH_DIAGONAL)

    def _noise_times(self, W: Array) -> Array:
        """(X - G G^H) W."""
        product = self._floor_share[:, None] * W
        if self.errors.blocks is not None:
            scale = self.scale[:, None]
            by_bs = (scale * W).reshape(-1, *self.errors.diagonal.shape[1:]).swapaxes(0, 1)
            product += scale * (by_bs @ self._blocks[0].mT).swapaxes(0, 1).reshape(W.shape)
        return product

    def impairment(self, W: Array, *, rough: bool) -> Array:
        """(C - G G^H) W: of the noise, the estimation errors and the distortion."""
        product = self._noise_times(W) + self.adc.distortion * W
        if self.adc.correlated:
            excess = np.empty(W.shape, complex)
            ratio = self._curves(rough=rough).ratio
            no_forms = np.zeros((0, 0))
            compiled_for_draws().products_and_forms(
                ratio, self.G, self.scale, self._blocks, NO_BLOCKS, W, excess, no_forms
            )
            product += excess
        return product

    def forms_by_bs(self, W: Array, *, rough: bool) -> Array:
        """w_b^H C_bc w_c for each vector and each two BSs, summed over the draws, (vector, b, c)."""
        num_bs = len(self.noise_mw)
        lower = np.zeros((W.shape[1], num_bs, num_bs), complex)
        ratio = self._curves_to_invert(rough=rough).ratio
        compiled_for_draws().forms_by_bs(ratio, self.G, self.scale, self._blocks, W, lower)
        forms = lower.conj() + np.tril(lower, -1).mT
        energy = real_products(W, W).sum(axis=0).reshape(-1, num_bs, W.shape[2] // num_bs).sum(axis=2)
        forms[:, range(num_bs), range(num_bs)] += (1 + self.adc.distortion) * energy
        return forms

    def solve(self, V: Array, *, rough: bool) -> Array:
        """C⁻¹ V, at a cost of N³."""
        diagonal = np.full(self.scale.shape, 1.0 + self.adc.distortion)
        return self._solve(self.G, diagonal, V, rough=rough)

    def solve_impairment(self, V: Array) -> Array:
        """(C - G G^H)⁻¹ V for ADCs without correlated distortion, which has no entries between BSs."""
        if self.errors.blocks is None:
            return V / (self._floor_share + self.adc.distortion)[:, None]
        solved = []
        for bs, at_bs in enumerate(np.split(V, len(self.noise_mw), axis=2)):
            part = self.within(np.array([bs]))
            no_ues = np.zeros((len(V), 0, at_bs.shape[2]), complex)
            solved.append(part._solve(no_ues, part._floor_share + self.adc.distortion, at_bs, rough=False))
        return np.concatenate(solved, axis=2)

    def _solve(self, G: Array, diagonal: Array, V: Array, *, rough: bool) -> Array:
        solved = np.empty(V.shape, complex)
        ratio = self._curves_to_invert(rough=rough).ratio
        if not compiled_for_draws().solve(
            ratio, G, self.scale, self._blocks, diagonal, np.ascontiguousarray(V), solved
        ):
            raise np.linalg.LinAlgError("the received covariance is singular: the SNR is too high for this precision")
        return solved

    def growth(self, U: Array, W: Array) -> Array:
        """The Jacobian of Re u_k^H C w_k, with the vectors held still. It costs N²K² per draw.

        A power adds g_l g_l^H and the UE's errors to X, and a noise level adds to its diagonal. Either also raises the
        levels, and a level that grows by δ shrinks its row and its column of X by δ/2 each. Off the diagonal, C then
        moves by law'(X) ⊙ dX.
        """
        G = self.G
        w_leaks = inner_products(W, G)
        u_leaks = w_leaks if U is W else inner_products(U, G)
        by_power = real_products(u_leaks, w_leaks).sum(axis=0) + self._error_forms(U, W)
        moved_w = w_leaks.conj() @ G + self._noise_times(W)  # (law'(X) ⊙ X) W, so far its linear part X W
        moved_u = moved_w if U is W else u_leaks.conj() @ G + self._noise_times(U)
        if self.adc.correlated:
            excess_u, excess_w, excess_by_power = self._excess_slopes(U, W)
            moved_u = moved_u + excess_u
            moved_w = moved_w + excess_w
            by_power += excess_by_power
        by_level = -(real_products(U, moved_w) + real_products(moved_u, W)) / 2

        jacobian = self.through_levels(by_level) + self._through_floor(real_products(U, W))
        jacobian[:, : len(self.power_mw)] += by_power
        return jacobian

    def _error_forms(self, U: Array, W: Array) -> Array | float:
        """Re u_k^H E_l w_k with the errors off the diagonal, at UE l's power and scaled, (k, l)."""
        if self.errors.blocks is None:
            return 0.0
        by_bs = (len(U), U.shape[1], *self.errors.diagonal.shape[1:])
        u, w = ((V * self.scale[:, None]).reshape(by_bs).transpose(1, 2, 3, 0) for V in (U, W))
        outer_products = u @ w.conj().mT  # summed over the draws, (k, bs, antenna, antenna)
        flat_products = outer_products.reshape(len(u), -1).view(float)
        flat_errors = self.errors.blocks.reshape(len(self.power_mw), -1).view(float)
        return flat_products @ flat_errors.T * self.power_mw

    def _excess_slopes(self, U: Array, W: Array) -> tuple[Array, Array, Array]:
        """With S = law'(X) - 1: (S ⊙ X) U, (S ⊙ X) W, and the growth of Re u_k^H (law(X) - X) w_k by each power."""
        num_draws, count, N = W.shape
        members = (W,) if U is W else (U, W)
        V = np.stack(members, axis=2)
        products = np.empty(V.shape, complex)
        forms = np.zeros((count, len(self.power_mw)))
        errors = NO_BLOCKS if self.errors.blocks is None else self.errors.blocks * self.power_mw[:, None, None, None]
        slope = self._curves(rough=True).slope
        rows = (num_draws, -1, N)
        compiled_for_draws().products_and_forms(
            slope, self.G, self.scale, self._blocks, errors, V.reshape(rows), products.reshape(rows), forms
        )
        return products[:, :, 0], products[:, :, -1], forms / len(members)

    def through_levels(self, by_level: Array) -> Array:
        """The Jacobian of something with these slopes by each antenna's ln level, (draw, vector, antenna)."""
        jacobian = self._through_floor(by_level)
        by_mw = by_level / self.level_mw[:, None]
        jacobian[:, : len(self.power_mw)] += (by_mw @ self._H_squared.mT).sum(axis=0) * self.power_mw
        return jacobian

    def _through_floor(self, by_share: Array) -> Array:
        """The same, for slopes by the floor's share of each antenna's power."""
        by_mw = np.einsum("dki,di->ki", by_share, 1 / self.level_mw)
        by_noise = by_mw.reshape(len(by_mw), len(self.noise_mw), -1).sum(axis=2) * self.noise_mw
        return np.hstack([by_mw @ self._error_mw.T, by_noise])

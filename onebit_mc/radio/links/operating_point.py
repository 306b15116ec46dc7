"""The uplink at one choice of powers and noise levels."""

from collections.abc import Callable

import numpy as np

from onebit_mc.radio.adcs.front_end import FrontEnd
from onebit_mc.radio.kernel import compiled
from onebit_mc.radio.links.distortion import Accuracy, Distortion, rows_of
from onebit_mc.radio.links.rules import (
    MAXIMUM_RATIO,
    TEXTBOOK,
    Combiner,
    combiner_slopes,
    follows_gain_control,
    weighted_inverse,
)
from onebit_mc.radio.links.steering import FEW_UES, TINY, with_exact_sum
from onebit_mc.units import Array


class OperatingPoint:
    """The combiners and SINDRs for a channel H (antenna, ue), powers (ue,) and noise levels (bs,) in mW.

    Every signal is scaled to unit power per antenna: G = diag(C_y)^(-1/2) H diag(ρ)^(1/2). Combiners W act on
    G d + noise + distortion, which is the ADCs' output over `output_scale`. With C the covariance of that sum,

        SINDR_k = |w_k^H g_k|² / (w_k^H C w_k - |w_k^H g_k|²).

    `combiner` is the name of a rule, or fixed vectors (antenna, ue) for the ADCs' output. `errors` (antenna, ue) are
    the variances of estimation errors that are independent between antennas: noise that follows the powers.

    Attributes:
        received_mw: The diagonal of C_y, (antenna,).
        noise: The noise's share of that power, (antenna,).
        G: The scaled channel, (antenna, ue).
        W: The combiners, (antenna, ue).
        impairment: The covariance of noise and distortion, times W, (antenna, ue).
        leaks: w_k^H g_l as (k, l), with a zero diagonal: how much of UE l gets into the estimate of UE k.
        wanted: The complex gain w_k^H g_k, (ue,).
        unwanted: The power of interference, noise and distortion after combining, (ue,).
        sindr: Linear, (ue,).
    """

    def __init__(
        self,
        H: Array,
        front: FrontEnd,
        combiner: Combiner | Array,
        power_mw: Array,
        noise_mw: Array,
        accuracy: Accuracy,
        errors: Array | None = None,
    ) -> None:
        self.front = front
        self.num_bs = len(noise_mw)
        self._error_shares = None  # of each antenna's noise, by UE
        if errors is not None:
            error_mw = errors * power_mw
            noise_mw = noise_mw.repeat(len(H) // self.num_bs) + error_mw.sum(axis=1)
            self._error_shares = error_mw / noise_mw[:, None]
        self.combiner = combiner if isinstance(combiner, str) else None

        G_rows, self.received_mw, self.noise = compiled().unit_power(rows_of(H), power_mw, noise_mw)
        G = G_rows.T
        self.G = G
        self.distortion = Distortion(front, G, self.noise, accuracy) if front.correlated else None

        if self.distortion and self.combiner == "mmse":
            W, self.impairment = self.distortion.mmse()
        else:
            W = self._combine(H) if isinstance(combiner, str) else combiner * self.output_scale[:, None]
            self.impairment = self.distortion.times(W) if self.distortion else self._diagonal[:, None] * W
        self.W = W

        self.leaks, self.wanted, self.unwanted, self.sindr = compiled().combined(
            G_rows, rows_of(W), rows_of(self.impairment)
        )

    @property
    def output_scale(self) -> Array:
        """A diag(C_y)^(1/2), per antenna."""
        return self.front.output_scale(self.received_mw)

    @property
    def _diagonal(self) -> Array:
        """Of the covariance of noise and distortion."""
        return self.noise + self.front.distortion.ravel()

    def _combine(self, H: Array) -> Array:
        """W for the rules that need no N×N matrix. Each gives every antenna a weight."""
        if self.combiner == "mmse":  # with uncorrelated distortion, which acts as more noise
            return weighted_inverse(self.G, 1 / self._diagonal, ridge=1)
        if self.combiner == "mmse_unaware":
            return weighted_inverse(self.G, 1 / self.noise, ridge=1)
        weight = self.output_scale**2
        if self.front.quantises and self.combiner in TEXTBOOK.values():  # the outputs are scaled back to their levels
            weight = self.received_mw
        if self.combiner in MAXIMUM_RATIO:
            return weight[:, None] * self.G
        # Zero forcing. A silent UE still gets its null, so that the SINDR is continuous at zero power.
        sending = self.G.any(axis=0)
        G_at_1_mw = H * self.received_mw[:, None] ** -0.5
        return weighted_inverse(np.where(sending, self.G, G_at_1_mw), weight, ridge=0)

    def jacobian(self) -> Array:
        """∂ ln SINDR_k / ∂ ln(ρ_1 … ρ_K, σ²_1 … σ²_B), of shape (ue, ue + bs). It costs N²K²."""
        if self.distortion:
            return self._chain_rule(*self.distortion.slopes(self.W))
        return self._chain_rule(0.0, 0.0)

    def gradient(self, weights: Array) -> Array:
        """λᵀ J for weights λ (ue,), at a cost of N²K."""
        return weights @ self.steering(lambda guess: weights)

    def steering(self, weigh: Callable[[Array], Array]) -> Array:
        """Nearly the Jacobian, at a cost of N²K. One weighted sum of its rows, λᵀ J, is exact.

        Only the distortion's slopes by power are dear. So each antenna's slope is first shared among the UEs by their
        power there, which gets each row's sum right. `weigh` chooses λ (ue,) from that guess. The guess is then moved
        to make λᵀ J exact. With few UEs, the exact Jacobian is as cheap.
        """
        num_ues = self.G.shape[1]
        if not self.distortion or num_ues <= FEW_UES:
            return self.jacobian()
        per_antenna = self.distortion.slopes_by_antenna(self.W)
        shares = abs(self.G) ** 2
        shares /= np.maximum(shares.sum(axis=1, keepdims=True), TINY)
        guessed_per_ue = per_antenna.T @ shares
        jacobian = self._chain_rule(guessed_per_ue, per_antenna)

        weights = weigh(jacobian)
        per_unwanted = weights / self.unwanted
        surplus = per_unwanted @ guessed_per_ue - self.distortion.weighted_slopes(self.W * per_unwanted, self.W)
        exact_sum = weights @ jacobian
        exact_sum[:num_ues] += surplus  # a surplus of unwanted power is a lack of SINDR
        return with_exact_sum(jacobian, weights, exact_sum)

    def _chain_rule(self, per_ue: Array | float, per_antenna: Array | float) -> Array:
        """The Jacobian, from the distortion's slopes as `Distortion.slopes` gives them.

        It is the chain rule over three kinds of variable, each moved at first with the other two held still: the
        powers ρ_l, each antenna's noise σ²_i, and each antenna's level C_y(i, i), which sets its distortion. Arrays by
        power are (k, l); those by noise or level are (i, k). The combiners are held still too, and the effect of their
        movement is added afterwards. MMSE combiners maximise the SINDR, so for them that effect is zero.
        """
        G = self.G
        W = self.W
        noise = self.noise[:, None]
        num_ues = G.shape[1]

        # How the unwanted power grows with the logarithm of each variable.
        growth_by_power = abs(self.leaks) ** 2 + per_ue
        growth_by_noise = noise * (W.real**2 + W.imag**2)
        growth_by_level = (W.conj() * self.impairment).real - growth_by_noise - per_antenna

        # ln SINDR is ln of the wanted power, which follows the UE's own power, less ln of the unwanted power.
        by_power = np.eye(num_ues) - growth_by_power / self.unwanted[:, None]
        by_noise = -growth_by_noise / self.unwanted
        by_level = -growth_by_level / self.unwanted

        # The combiners' own movement.
        if self.combiner is not None and self.combiner != "mmse":
            wanted = np.where(self.wanted == 0, 1, self.wanted)
            pull = G / wanted - (G @ self.leaks.conj().T + self.impairment) / self.unwanted  # ∂ ln SINDR_k / ∂w_k*
            by_direction, by_weight = combiner_slopes(self.combiner, G, W, pull)
            by_power += by_direction
            if self.combiner == "mmse_unaware":  # weights 1/σ²
                by_noise -= by_weight
            elif follows_gain_control(self.combiner, self.front):  # weights 1/C_y(i, i)
                by_level -= by_weight

        # A level is a sum of powers and noise, so each moves it by its share: |g_il|² and `noise`.
        by_power += by_level.T @ (G.real**2 + G.imag**2)
        by_noise += noise * by_level
        if self._error_shares is not None:
            by_power += by_noise.T @ self._error_shares
            by_noise *= 1 - self._error_shares.sum(axis=1, keepdims=True)
        by_bs_noise = by_noise.reshape(self.num_bs, -1, num_ues).sum(axis=1)
        return np.hstack([by_power, by_bs_noise.T])

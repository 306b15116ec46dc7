"""The uplink at one choice of powers and noise levels."""

from functools import cached_property

import numpy as np

from onebit_mc.radio import covariance, mmse
from onebit_mc.radio.adc import ADC
from onebit_mc.radio.combiners import Combiner, combiner_slopes, weighted_inverse
from onebit_mc.units import Array, column_products

HEADROOM = 1 + 1e-14  # keeps rounded correlations below 1; it acts only above 100 dB of SNR
ROUGH_NOISE = 1e-5  # below this share of an antenna's power, single precision cannot see the noise
# The SINDR divides by the distortion, so a fine quantiser leaves single precision too few digits.
ROUGH_DISTORTION = 0.1  # one and two bits are above this


class OperatingPoint:
    """The combiners and SINDRs for a channel H (antenna, ue), powers (ue,) and noise levels (bs,) in mW.

    Every signal is scaled to unit power per antenna: G = diag(C_y)^(-1/2) H diag(ρ)^(1/2). Combiners W act on
    G d + noise + distortion, which is the ADCs' output over `output_scale`. With C the covariance of that sum,

        SINDR_k = |w_k^H g_k|² / (w_k^H C w_k - |w_k^H g_k|²).

    `combiner` is the name of a rule, or fixed vectors (antenna, ue) for the ADCs' output. `rough` allows single
    precision in the N×N steps, where that leaves enough digits.

    Attributes:
        received_mw: The diagonal of C_y, (antenna,).
        noise: The noise's share of that power, (antenna,).
        G: The scaled channel, (antenna, ue).
        W: The combiners, (antenna, ue).
        CW: C W, (antenna, ue); set only if the ADC's distortion is correlated.
        wanted: The complex gain w_k^H g_k, (ue,).
        unwanted: The power of interference, noise and distortion after combining, (ue,).
        sindr: Linear, (ue,).
    """

    def __init__(
        self, H: Array, adc: ADC, combiner: Combiner | Array, power_mw: Array, noise_mw: Array, rough: bool = False
    ) -> None:
        self.adc = adc
        self.num_bs = len(noise_mw)
        self.combiner = combiner if isinstance(combiner, str) else None

        G = H * np.sqrt(power_mw)
        antenna_noise_mw = noise_mw.repeat(len(H) // self.num_bs)
        self.received_mw = np.vecdot(G, G).real * HEADROOM + antenna_noise_mw
        self.noise = antenna_noise_mw / self.received_mw
        G = G * self.received_mw[:, None] ** -0.5
        self.G = G

        single_will_do = rough and adc.distortion > ROUGH_DISTORTION and self.noise.min() > ROUGH_NOISE
        self.precision = np.complex64 if single_will_do else np.complex128

        if adc.correlated and self.combiner == "mmse":
            W, self.CW = mmse.solve(adc, G.astype(self.precision, copy=False), self.noise)
        else:
            W = self._combine(H) if isinstance(combiner, str) else combiner * self.output_scale[:, None]
            if adc.correlated:
                self.CW = covariance.multiply(adc, G, W)
        W = W.astype(complex, copy=False)
        self.W = W

        self.wanted = column_products(W, G)
        wanted_power = abs(self.wanted) ** 2
        if adc.correlated:  # t / (1 - t) for the MMSE combiner; the distortion keeps t well away from 1
            unwanted = column_products(W, self.CW).real - wanted_power
        else:  # term by term, so that nothing cancels however high the SNR
            interference = np.vecdot(self.leaks, self.leaks)
            unwanted = (interference + column_products(W, self.impairment)).real
        self.unwanted = np.where(unwanted == 0, 1.0, unwanted)  # a silent UE has SINDR 0, not 0/0
        self.sindr = wanted_power / self.unwanted

    @cached_property
    def leaks(self) -> Array:
        """w_k^H g_l as (k, l), with a zero diagonal: how much of UE l gets into the estimate of UE k."""
        leaks = self.W.conj().T @ self.G
        np.fill_diagonal(leaks, 0)
        return leaks

    @cached_property
    def impairment(self) -> Array:
        """The covariance of noise and distortion, times W: (antenna, ue)."""
        if self.adc.correlated:
            return self.CW - self.G @ (self.G.conj().T @ self.W)
        return (self.noise + self.adc.distortion)[:, None] * self.W

    @property
    def output_scale(self) -> Array:
        """A diag(C_y)^(1/2), per antenna. Only a quantiser has gain control."""
        if self.adc.distortion:
            return np.full(len(self.G), self.adc.gain)
        return np.sqrt(self.received_mw)

    def _combine(self, H: Array) -> Array:
        """W for the rules that need no N×N matrix. Each gives every antenna a weight."""
        if self.combiner == "mmse":  # with uncorrelated distortion, which acts as more noise
            return weighted_inverse(self.G, 1 / (self.noise + self.adc.distortion), ridge=1)
        if self.combiner == "mmse_unaware":
            return weighted_inverse(self.G, 1 / self.noise, ridge=1)
        if self.combiner == "mr":
            return self.output_scale[:, None] ** 2 * self.G
        # Zero forcing. A silent UE still gets its null, so that the SINDR is continuous at zero power.
        sending = self.G.any(axis=0)
        G_at_1_mw = H * self.received_mw[:, None] ** -0.5
        return weighted_inverse(np.where(sending, self.G, G_at_1_mw), self.output_scale**2, ridge=0)

    def jacobian(self) -> Array:
        """∂ ln SINDR_k / ∂ ln(ρ_1 … ρ_K, σ²_1 … σ²_B), of shape (ue, ue + bs).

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
        growth_by_power = abs(self.leaks) ** 2
        growth_by_noise = noise * (W.real**2 + W.imag**2)
        growth_by_level = (W.conj() * self.impairment).real - growth_by_noise
        if self.adc.correlated:
            per_ue, per_antenna = covariance.distortion_slopes(
                self.adc, G.astype(self.precision, copy=False), W.astype(self.precision, copy=False)
            )
            growth_by_power = growth_by_power + per_ue
            growth_by_level = growth_by_level - per_antenna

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
            elif self.adc.distortion:  # weights 1/C_y(i, i)
                by_level -= by_weight

        # A level is a sum of powers and noise, so each moves it by its share: |g_il|² and `noise`.
        by_power += by_level.T @ (G.real**2 + G.imag**2)
        by_noise += noise * by_level
        by_bs_noise = by_noise.reshape(self.num_bs, -1, num_ues).sum(axis=1)
        return np.hstack([by_power, by_bs_noise.T])

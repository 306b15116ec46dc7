"""The uplink at one choice of powers and noise levels."""

from functools import cached_property

import numpy as np

from onebit_mc.radio import covariance, mmse
from onebit_mc.radio.adc import ADC
from onebit_mc.radio.combiners import Combiner, combiner_slopes, weighted_inverse
from onebit_mc.units import Array, column_products

HEADROOM = 1 + 1e-14  # keeps rounded correlations below 1; it acts only above 100 dB of SNR
ROUGH_NOISE = 1e-5  # below this share of an antenna's power, single precision cannot see the noise


class OperatingPoint:
    """Every signal is scaled to unit power per antenna: G = diag(C_y)^(-1/2) H diag(ρ)^(1/2), of shape (antenna, ue).

    Combiners W act on G d + noise + distortion, which is the ADCs' output over `output_scale`.
    """

    def __init__(
        self, H: Array, adc: ADC, combiner: Combiner | Array, power_mw: Array, noise_mw: Array, rough: bool = False
    ) -> None:
        self.adc, self.num_bs = adc, len(noise_mw)
        self.combiner = combiner if isinstance(combiner, str) else None
        G = H * np.sqrt(power_mw)
        noise = noise_mw.repeat(len(H) // self.num_bs)
        self.received_mw = np.vecdot(G, G).real * HEADROOM + noise
        self.noise = noise / self.received_mw
        self.G = G = G * self.received_mw[:, None] ** -0.5
        # The SINDR divides by the distortion, so a fine quantiser leaves single precision too few digits.
        rough = rough and adc.distortion > 0.1 and self.noise.min() > ROUGH_NOISE
        self.precision = np.complex64 if rough else np.complex128

        if adc.correlated and self.combiner == "mmse":
            W, self.CW = mmse.solve(adc, G.astype(self.precision, copy=False), self.noise)
        else:
            W = self._combine(H) if isinstance(combiner, str) else combiner * self.output_scale[:, None]
            if adc.correlated:
                self.CW = covariance.multiply(adc, G, W)
        self.W = W = W.astype(complex, copy=False)

        self.wanted = column_products(W, G)
        wanted_power = abs(self.wanted) ** 2
        if adc.correlated:  # t / (1 - t) for the MMSE combiner; the distortion keeps t well away from 1
            unwanted = column_products(W, self.CW).real - wanted_power
        else:  # term by term, so that nothing cancels however high the SNR
            unwanted = (np.vecdot(self.leaks, self.leaks) + column_products(W, self.impairment)).real
        self.unwanted = unwanted + (unwanted == 0)  # a silent UE has SINDR 0, not 0/0
        self.sindr = wanted_power / self.unwanted

    @cached_property
    def leaks(self) -> Array:
        """w_k^H g_l, for l ≠ k."""
        leaks = self.W.conj().T @ self.G
        np.fill_diagonal(leaks, 0)
        return leaks

    @cached_property
    def impairment(self) -> Array:
        """The covariance of noise and distortion, times W."""
        if self.adc.correlated:
            return self.CW - self.G @ (self.G.conj().T @ self.W)
        return (self.noise + self.adc.distortion)[:, None] * self.W

    @property
    def output_scale(self) -> Array:
        """A diag(C_y)^(1/2), per antenna. Only a quantiser has gain control."""
        return np.full(len(self.G), self.adc.gain) if self.adc.distortion else np.sqrt(self.received_mw)

    def _combine(self, H: Array) -> Array:
        if self.combiner in ("mmse", "mmse_unaware"):
            known = self.noise + (self.adc.distortion if self.combiner == "mmse" else 0)
            return weighted_inverse(self.G, 1 / known, ridge=1)
        if self.combiner == "mr":
            return self.output_scale[:, None] ** 2 * self.G
        # A silent UE still gets its null, so that the SINDR is continuous at zero power.
        G = np.where(self.G.any(axis=0), self.G, H * self.received_mw[:, None] ** -0.5)
        return weighted_inverse(G, self.output_scale**2, ridge=0)

    def jacobian(self) -> Array:
        """∂ ln SINDR_k / ∂ ln(ρ_1 … ρ_K, σ²_1 … σ²_B), of shape (ue, ue + bs)."""
        G, W, noise = self.G, self.W, self.noise[:, None]
        # How the unwanted power grows with ln ρ_l, with ln σ²_i, and with ln C_y(i, i), which sets the distortion.
        by_power = abs(self.leaks) ** 2
        by_noise = noise * (W.real**2 + W.imag**2)
        by_level = (W.conj() * self.impairment).real - by_noise
        if self.adc.correlated:
            per_ue, per_antenna = covariance.distortion_slopes(
                self.adc, G.astype(self.precision, copy=False), W.astype(self.precision, copy=False)
            )
            by_power, by_level = by_power + per_ue, by_level - per_antenna
        by_power = np.eye(len(by_power)) - by_power / self.unwanted[:, None]
        by_noise, by_level = -by_noise / self.unwanted, -by_level / self.unwanted

        if self.combiner and self.combiner != "mmse":
            wanted = np.where(self.wanted == 0, 1, self.wanted)
            pull = G / wanted - (G @ self.leaks.conj().T + self.impairment) / self.unwanted
            by_direction, by_weight = combiner_slopes(self.combiner, G, W, pull)
            by_power += by_direction
            if self.combiner == "mmse_unaware":  # weights 1/σ²
                by_noise -= by_weight
            elif self.adc.distortion:  # weights 1/C_y(i, i)
                by_level -= by_weight

        by_power += by_level.T @ (G.real**2 + G.imag**2)
        by_noise += noise * by_level
        return np.hstack([by_power, by_noise.reshape(self.num_bs, -1, len(by_power)).sum(axis=1).T])

"""Real symbols through the channel, the noise, the quantiser and the combiner."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from onebit_mc.radio.uplink import Uplink
from onebit_mc.units import Array, check_range, column_products, complex_normal

BLOCK = 2**16  # received samples held at once
LEVELS = {"qpsk": 2, "qam16": 4, "qam64": 8}  # per real dimension


class Measurement(NamedTuple):
    sindr: Array  # (ue,)
    errors: Array | None  # (ue,); Gaussian symbols have none
    soft: Array  # (ue, keep): the first estimates, unbiased by the model


@dataclass(frozen=True, kw_only=True)
class Symbols:
    """Send `count` symbols of unit mean power from each UE, and `keep` the first estimates for a constellation."""

    alphabet: Literal["gaussian", "qpsk", "qam16", "qam64"]
    count: int = 10_000
    keep: int = 0

    def __post_init__(self) -> None:
        check_range("count", self.count, 10, 10**10, whole=True)
        check_range("keep", self.keep, 0, min(self.count, 10_000), whole=True)

    def measure(self, link: Uplink, power_mw: Array, noise_mw: Array, rng: np.random.Generator) -> Measurement:
        E = link.h.reshape(-1, link.num_ues) * np.sqrt(power_mw)
        noise_rms = np.sqrt(noise_mw).repeat(link.num_antennas)
        level = np.sqrt(np.vecdot(E, E).real + noise_rms**2) if link.adc.distortion else np.ones(len(E))
        E, noise_rms = E / level[:, None], noise_rms / level  # gain control
        W = link.weights(power_mw, noise_mw)
        gain = link.adc.gain * column_products(W, E)
        combine = W.conj() / np.where(gain == 0, 1, gain)

        sent, cross, stray, errors = np.zeros((4, link.num_ues), complex)
        soft = np.empty((0, link.num_ues), complex)
        block = max(BLOCK // len(E), 16)
        for first in range(0, self.count, block):
            d = self._draw(rng, (min(block, self.count - first), link.num_ues))
            estimate = link.adc.quantize(d @ E.T + noise_rms * complex_normal(rng, (len(d), len(E)))) @ combine
            # Sums of the error rather than of the estimate, which would cancel at a high SINDR.
            error = estimate - d
            sent += column_products(d, d)
            cross += column_products(d, error)
            stray += column_products(error, error)
            if self.alphabet in LEVELS:
                errors += (self._cell(estimate) != self._cell(d)).sum(axis=0)
            if len(soft) < self.keep:
                soft = np.vstack([soft, estimate[: self.keep - len(soft)]])
        # Regress the estimate on the symbol: what that leaves is interference, noise and distortion.
        unwanted = (stray - abs(cross) ** 2 / sent).real / (self.count - 1)
        sindr = np.divide(abs(1 + cross / sent) ** 2, unwanted, out=np.zeros(len(gain)), where=gain != 0)
        return Measurement(sindr, errors.real if self.alphabet in LEVELS else None, soft.T)

    @property
    def _spacing(self) -> float:
        return math.sqrt(6 / (LEVELS[self.alphabet] ** 2 - 1))

    def _draw(self, rng: np.random.Generator, shape: tuple[int, int]) -> Array:
        if self.alphabet not in LEVELS:
            return complex_normal(rng, shape)
        size = LEVELS[self.alphabet]
        return self._spacing * (rng.integers(size, size=(*shape, 2)) - (size - 1) / 2).view(complex)[..., 0]

    def _cell(self, estimate: Array) -> Array:
        """The indices of the nearest constellation point, as a complex number."""
        size = LEVELS[self.alphabet]
        return np.clip(np.floor(estimate.view(float) / self._spacing + size / 2), 0, size - 1).view(complex)

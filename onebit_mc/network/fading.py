"""Small-scale fading. A channel model is any object with `draw(layout, rng) -> h`, path loss included.

Each BS has a uniform linear array along the y axis, half a wavelength apart. A wave from azimuth θ reaches antenna m
with the phase exp(+jπ m sin θ).
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol

import numpy as np

from onebit_mc.network.scenarios import Layout
from onebit_mc.units import MAX_DB, Array, check_range, complex_normal, linear


class Channel(Protocol):
    def draw(self, layout: Layout, rng: np.random.Generator) -> Array: ...


@dataclass(frozen=True, kw_only=True)
class Rayleigh:
    """Independent CN(0, δ_bk) entries, as in the paper."""

    def draw(self, layout: Layout, rng: np.random.Generator) -> Array:
        num_bs, num_antennas, num_ues = layout.shape
        return _with_gain(layout, complex_normal(rng, (num_ues, num_bs, num_antennas)))


@dataclass(frozen=True, kw_only=True)
class Correlated:
    """Local scattering: the angle of arrival is Gaussian about the UE's azimuth, with deviation `spread_deg`."""

    spread_deg: float = 10.0

    def __post_init__(self) -> None:
        check_range("spread_deg", self.spread_deg, 0.1, 180)

    def draw(self, layout: Layout, rng: np.random.Generator) -> Array:
        """A sum of plane waves on a fixed grid, whose covariance is exact: no matrix is factorised per link."""
        spread = math.radians(self.spread_deg)
        steering, harmonics = _wave_grid(layout.num_antennas, spread)
        # The wrapped Gaussian's Fourier series, added to its mirror image: the array cannot tell θ from π - θ.
        orders = np.arange(len(harmonics))
        weights = np.cos((layout.angle_rad.T.reshape(-1, 1) + math.pi / 2) * orders) @ harmonics
        waves = np.sqrt(np.maximum(weights, 0)) * complex_normal(rng, weights.shape)
        return _with_gain(layout, (waves @ steering).reshape(layout.shape[2], *layout.shape[:2]))


@dataclass(frozen=True, kw_only=True)
class Rician:
    """A line of sight with a random phase, on top of Rayleigh fading or, given `spread_deg`, of local scattering."""

    k_factor_db: float = 10.0
    spread_deg: float | None = None

    def __post_init__(self) -> None:
        check_range("k_factor_db", self.k_factor_db, -MAX_DB, MAX_DB)
        self._scattering()

    def _scattering(self) -> Channel:
        return Rayleigh() if self.spread_deg is None else Correlated(spread_deg=self.spread_deg)

    def draw(self, layout: Layout, rng: np.random.Generator) -> Array:
        scattered, angle, k = self._scattering().draw(layout, rng), layout.angle_rad.T, linear(self.k_factor_db)
        direct = np.exp(2j * math.pi * rng.random((*angle.shape, 1))) * _steering(angle, layout.num_antennas)
        return (np.sqrt(k) * _with_gain(layout, direct) + scattered) / np.sqrt(k + 1)


def _with_gain(layout: Layout, fading: Array) -> Array:
    """From (ue, bs, antenna), the order in which one more UE leaves the others' draws alone."""
    assert layout.gain_db is not None
    return fading.transpose(1, 2, 0) * np.sqrt(linear(layout.gain_db))[:, None]


def _steering(angle_rad: Array, num_antennas: int) -> Array:
    return np.exp(1j * math.pi * np.sin(angle_rad)[..., None] * np.arange(num_antennas))


@lru_cache(maxsize=2)
def _wave_grid(num_antennas: int, spread: float) -> tuple[Array, Array]:
    """Steering vectors on an even grid over ±90°, and each harmonic's share in the weight of each.

    The midpoint rule is exact once the grid outnumbers the harmonics of the density and of the steering vector.
    """
    orders = np.arange(math.ceil(7 / spread) + 1)[:, None]
    aperture = math.pi * num_antennas
    count = math.ceil((aperture + 8 * aperture ** (1 / 3) + len(orders)) / 2)
    grid = (np.arange(count) + 0.5) * math.pi / count
    harmonics = np.where(orders, 2, 1) * np.exp(-((orders * spread) ** 2) / 2) * np.cos(orders * grid) / count
    return _steering(grid - math.pi / 2, num_antennas), harmonics

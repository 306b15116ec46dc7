"""Small-scale fading models: objects whose `draw(layout, rng)` returns a channel h, path loss included.

For channel estimation, `covariance(layout)` gives the mean of h h^H for each BS and UE.

Each BS has a uniform linear array along the y axis, with antennas half a wavelength apart. A wave from azimuth θ
reaches antenna m with the phase exp(+jπ m sin θ).
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from onebit_mc.network.scenarios import Layout
from onebit_mc.units import MAX_DB, Array, check_range, complex_normal, linear

# These constants set where the two Fourier series in `_wave_grid` are truncated.
DENSITY_CUTOFF = 7  # order times spread in radians; the angle density's harmonics are exp(-7²/2) = 2e-11 there
STEERING_MARGIN = 8  # orders beyond πM for M antennas, in units of (πM)^(1/3), the decay scale of Bessel functions


@dataclass(frozen=True, kw_only=True)
class Rayleigh:
    """Uncorrelated Rayleigh fading, as in the paper. It takes no arguments.

    Each entry of the channel from UE k to BS b is an independent CN(0, δ_bk), where δ_bk is the large-scale gain.
    """

    def draw(self, layout: Layout, rng: np.random.Generator) -> Array:
        """Draw one channel realization with uncorrelated Rayleigh fading.

        Args:
            layout: The positions of the BSs and UEs, with `gain_db` filled in.
            rng: The random generator for the fading.

        Returns:
            The complex channel (bs, antenna, ue), path loss included.
        """
        num_bs, num_antennas, num_ues = layout.shape
        return _with_gain(layout, complex_normal(rng, (num_ues, num_bs, num_antennas)))

    def covariance(self, layout: Layout) -> Array:
        """Return the linear gains (bs, ue) of the `layout`, which define the covariance of independent antennas."""
        return _gain(layout)


@dataclass(frozen=True, kw_only=True)
class Correlated:
    """Correlated Rayleigh fading by local scattering: waves arrive from angles around the UE's azimuth θ.

    The channel from UE k to BS b is CN(0, R) with R(m, n) = δ_bk E[exp(jπ (m - n) sin(θ + ε))], where δ_bk is the
    large-scale gain and ε is Gaussian. No small-angle approximation is made.

    Args:
        spread_deg: The standard deviation of ε, in degrees.
    """

    spread_deg: float = 10.0

    def __post_init__(self) -> None:
        check_range("spread_deg", self.spread_deg, 0.1, 180)

    def draw(self, layout: Layout, rng: np.random.Generator) -> Array:
        """Draw one channel realization with spatially correlated Rayleigh fading.

        Args:
            layout: The positions of the BSs and UEs, with `gain_db` filled in.
            rng: The random generator for the fading.

        Returns:
            The complex channel (bs, antenna, ue), path loss included.
        """
        num_bs, num_antennas, num_ues = layout.shape
        wave_power, steering = self._waves(layout)
        waves = np.sqrt(wave_power) * complex_normal(rng, wave_power.shape)
        fading = waves @ steering
        return _with_gain(layout, fading.reshape(num_ues, num_bs, num_antennas))

    def covariance(self, layout: Layout) -> Array:
        """Return the spatial covariance R for each BS and UE of the `layout`, (bs, antenna, antenna, ue)."""
        num_bs, num_antennas, num_ues = layout.shape
        wave_power, steering = self._waves(layout)
        return _toeplitz_covariances(layout, (wave_power @ steering).reshape(num_ues, num_bs, num_antennas))

    def _waves(self, layout: Layout) -> tuple[Array, Array]:
        """Return the powers and the steering vectors of the plane waves that make up the channel of each link.

        The powers have the shape (ue · bs, wave), and the steering vectors (wave, antenna).
        """
        grid = _wave_grid(layout.num_antennas, math.radians(self.spread_deg))
        from_array_axis = layout.angle_rad.T.reshape(-1, 1) + math.pi / 2
        orders = np.arange(len(grid.harmonics))
        wave_power = np.cos(from_array_axis * orders) @ grid.harmonics
        return np.maximum(wave_power, 0), grid.steering  # the truncated series can dip just below zero


@dataclass(frozen=True, kw_only=True)
class Rician:
    """Rician fading: a line-of-sight component plus scattering.

    The channel from UE k to BS b is √(δ_bk / (κ + 1)) · (√κ exp(jφ) a(θ) + s). Here δ_bk is the large-scale gain, φ a
    uniform phase drawn for each link, a(θ) the array's response to the UE's azimuth, and s scattering of unit power.

    Args:
        k_factor_db: The Rician factor κ, the ratio of line-of-sight power to scattered power, in dB.
        spread_deg: The angular spread of the scattering in degrees, as in `Correlated`. None stands for `Rayleigh`.
    """

    k_factor_db: float = 10.0
    spread_deg: float | None = None

    def __post_init__(self) -> None:
        check_range("k_factor_db", self.k_factor_db, -MAX_DB, MAX_DB)
        self._scattering()  # building the scattering model checks spread_deg

    def _scattering(self) -> Rayleigh | Correlated:
        """Return the fading model of the scattered component: correlated if `spread_deg` is set, else Rayleigh."""
        return Rayleigh() if self.spread_deg is None else Correlated(spread_deg=self.spread_deg)

    def draw_scattered(self, layout: Layout, rng: np.random.Generator) -> Array:
        """Draw a channel with the full gain but no line of sight, for the later taps of a wideband channel."""
        return self._scattering().draw(layout, rng)

    def covariance_scattered(self, layout: Layout) -> Array:
        """Return the covariance of the channel without a line of sight, for each BS and UE of the `layout`.

        It is (bs, antenna, antenna, ue) for correlated scattering, and the linear gains (bs, ue) otherwise.
        """
        return self._scattering().covariance(layout)

    def draw(self, layout: Layout, rng: np.random.Generator) -> Array:
        """Draw one channel realization with Rician fading.

        Args:
            layout: The positions of the BSs and UEs, with `gain_db` filled in.
            rng: The random generator for the fading.

        Returns:
            The complex channel (bs, antenna, ue), path loss included.
        """
        scattered = self.draw_scattered(layout, rng)
        azimuth = layout.angle_rad.T  # (ue, bs)
        phase_factor = np.exp(2j * math.pi * rng.random((*azimuth.shape, 1)))
        direct = _with_gain(layout, phase_factor * _steering(azimuth, layout.num_antennas))
        k_factor = linear(self.k_factor_db)
        return (np.sqrt(k_factor) * direct + scattered) / np.sqrt(k_factor + 1)

    def covariance(self, layout: Layout) -> Array:
        """Return the channel covariance for each BS and UE of the `layout`, (bs, antenna, antenna, ue).

        The phase of the line of sight is unknown, so the channel has zero mean.
        """
        scattered = self.covariance_scattered(layout)
        if scattered.ndim == 2:
            scattered = scattered[:, None, None] * np.eye(layout.num_antennas)[..., None]
        direct = _toeplitz_covariances(layout, _steering(layout.angle_rad.T, layout.num_antennas))
        k_factor = linear(self.k_factor_db)
        return (k_factor * direct + scattered) / (k_factor + 1)


def _gain(layout: Layout) -> Array:
    """Return the large-scale gains of a layout as linear power ratios, (bs, ue)."""
    assert layout.gain_db is not None
    return linear(layout.gain_db)


def _toeplitz_covariances(layout: Layout, columns: Array) -> Array:
    """Build channel covariances (bs, antenna, antenna, ue), path loss included, from their first columns.

    `columns` is (ue, bs, antenna), at unit power. On a uniform linear array an entry depends only on how far apart its
    two antennas are, so each covariance is a Hermitian Toeplitz matrix.
    """
    antennas = np.arange(layout.num_antennas)
    apart = antennas[:, None] - antennas
    entries = columns[..., abs(apart)]
    hermitian = np.where(apart < 0, entries.conj(), entries)
    return hermitian.transpose(1, 2, 3, 0) * _gain(layout)[:, None, None]


def _with_gain(layout: Layout, fading: Array) -> Array:
    """Apply the large-scale gains to unit-power fading (ue, bs, antenna), and return the channel (bs, antenna, ue).

    Fading is drawn with the UE axis first, so that adding a UE does not change the fading of the other UEs.
    """
    amplitude = np.sqrt(_gain(layout))
    return fading.transpose(1, 2, 0) * amplitude[:, None]


def _steering(angle_rad: Array, num_antennas: int) -> Array:
    """Return the array's steering vectors for waves from the given azimuths, with the antennas on a new last axis."""
    return np.exp(1j * math.pi * np.sin(angle_rad)[..., None] * np.arange(num_antennas))


class _WaveGrid(NamedTuple):
    """Plane waves from evenly spaced directions: their steering vectors, and the Fourier series of their powers."""

    steering: Array  # (wave, antenna)
    harmonics: Array  # (order, wave): what cos(order · a UE's angle) adds to the power of each wave


@lru_cache(maxsize=2)
def _wave_grid(num_antennas: int, spread: float) -> _WaveGrid:
    """Return the plane waves from which `Correlated` builds each link's channel without factorising its covariance.

    The covariance R is an integral over the angle of arrival. The midpoint rule turns it into a sum over a uniform
    grid. That sum is the covariance of independent waves from the grid's directions, each with the power that the
    angular density gives it. For periodic functions the rule is exact if the grid resolves all their harmonics, so the
    grid's size follows from the harmonics of the density plus those of the steering vector. The latter are Bessel
    functions (the Jacobi-Anger expansion), which decay quickly beyond order πM for M antennas.

    Angles are measured from the array's axis. The array cannot tell its two sides apart, so the density is folded onto
    [0, π], which halves the number of waves. For a UE at the angle α, the density is then the cosine series (1 + 2 Σ_n
    exp(-(n · spread)² / 2) cos(n α) cos(n · angle)) / π, with `spread` in radians.
    """
    orders = np.arange(math.ceil(DENSITY_CUTOFF / spread) + 1)[:, None]
    aperture = math.pi * num_antennas
    steering_orders = aperture + STEERING_MARGIN * aperture ** (1 / 3)
    num_waves = math.ceil((steering_orders + len(orders)) / 2)
    angles = (np.arange(num_waves) + 0.5) * math.pi / num_waves

    multiplicity = np.where(orders == 0, 1, 2)
    decay = np.exp(-((orders * spread) ** 2) / 2)
    harmonics = multiplicity * decay * np.cos(orders * angles) / num_waves
    return _WaveGrid(_steering(angles - math.pi / 2, num_antennas), harmonics)

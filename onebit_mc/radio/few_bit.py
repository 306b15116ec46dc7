"""Quantisers of 1 to 6 bits for Gaussian input, with their exact correlation law."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq, root
from scipy.special import ndtr, ndtri

from onebit_mc.radio.adc import OneBit
from onebit_mc.units import Array, check_range

PIECES = 2048  # of the law's spline in θ = asin x
STEP = math.pi / PIECES


@dataclass(frozen=True)
class FewBit(ABC):
    bits: int
    correlated = True

    def __post_init__(self) -> None:
        check_range("bits", self.bits, 1, 6, whole=True)

    @property
    @abstractmethod
    def levels(self) -> Array:
        """Output levels for a real input of unit variance. The thresholds lie midway between them."""

    @property
    def gain(self) -> float:
        return _moments(self)[0]

    @property
    def distortion(self) -> float:
        gain, power = _moments(self)
        return power / gain**2 - 1

    def quantize(self, x: Array) -> Array:
        levels = self.levels / math.sqrt(2)
        thresholds = _midpoints(levels)
        return levels[np.searchsorted(thresholds, x.real)] + 1j * levels[np.searchsorted(thresholds, x.imag)]

    def law(self, x: Array) -> None:
        x[...] = _interpolate(_splines(self)[0], x)

    def slope(self, x: Array, out: Array) -> None:
        OneBit().slope(x, out)  # dθ/dx
        out *= _interpolate(_splines(self)[1], x)


class LloydMax(FewBit):
    """The quantiser with the least mean squared error."""

    @property
    def levels(self) -> Array:
        return _lloyd_max(2**self.bits)


class Uniform(FewBit):
    """Evenly spaced levels, at the step with the least mean squared error."""

    @property
    def levels(self) -> Array:
        return _uniform(2**self.bits)


def _midpoints(levels: Array) -> Array:
    return (levels[1:] + levels[:-1]) / 2


def _cells(levels: Array) -> tuple[Array, Array]:
    """The probability of each level's cell, and the input's first moment over it."""
    edges = np.concatenate([[-np.inf], _midpoints(levels), [np.inf]])
    return np.diff(ndtr(edges)), -np.diff(np.exp(-(edges**2) / 2)) / math.sqrt(2 * math.pi)


def _off_centroid(levels: Array) -> Array:
    mass, moment = _cells(levels)
    return levels - moment / mass


@cache
def _lloyd_max(count: int) -> Array:
    companded = math.sqrt(3) * ndtri((np.arange(count) + 0.5) / count)  # the optimum for many levels
    levels = root(_off_centroid, companded, tol=1e-14).x
    return (levels - levels[::-1]) / 2


@cache
def _uniform(count: int) -> Array:
    grid = np.arange(count) - (count - 1) / 2

    def error_slope(step: float) -> float:
        mass, moment = _cells(step * grid)
        return grid @ (step * grid * mass - moment)

    return grid * brentq(error_slope, 0.01, 2, xtol=1e-15)


@cache
def _moments(adc: FewBit) -> tuple[float, float]:
    mass, moment = _cells(adc.levels)
    return float(adc.levels @ moment), float(adc.levels**2 @ mass)


@cache
def _splines(adc: FewBit) -> tuple[Array, Array]:
    """Coefficients of the law and of its derivative in θ, which Price's theorem gives as a sum over thresholds."""
    theta = np.linspace(-math.pi / 2, math.pi / 2, PIECES + 1)
    sin, cos = np.sin(abs(theta))[:, None], np.cos(theta)[:, None]
    thresholds, jumps = _midpoints(adc.levels), np.diff(adc.levels)
    # The bivariate normal's exponent, arranged so that it does not cancel at θ = π/2.
    rate = sum(
        jump * np.exp(-((t - thresholds) ** 2) / (2 * cos**2) - t * thresholds / (1 + sin)) @ jumps
        for t, jump in zip(thresholds, jumps, strict=True)
    )
    derivative = CubicSpline(theta, rate / (2 * math.pi * adc.gain**2))
    law = derivative.antiderivative()
    law.c[-1] -= law(0.0)
    return law.c, derivative.c


def _interpolate(coefficients: Array, x: Array) -> Array:
    """The spline at asin x. Even knots need no search, which makes this several times faster than SciPy's call."""
    offset = np.arcsin(x, dtype=float)
    offset += math.pi / 2
    piece = np.minimum((offset / STEP).astype(np.intp), PIECES - 1)
    offset -= piece * STEP
    value = coefficients[0].take(piece)
    for row in coefficients[1:]:
        value *= offset
        value += row.take(piece)
    return value

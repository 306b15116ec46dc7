"""Quantisers with several levels for Gaussian input, with their exact correlation functions."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq, root
from scipy.special import ndtr, ndtri

from onebit_mc.radio.adcs.adc import OneBit
from onebit_mc.units import Array, check_range

PIECES = 2048  # the number of pieces of the correlation function's spline in θ = asin x
STEP = math.pi / PIECES  # the distance between the spline's knots, in radians
MAX_LEVELS = 256
# The minimum distance between thresholds: closer ones would bend the correlation function within one piece of its
# spline.
MIN_STEP = 0.01


class _Moments(NamedTuple):
    """The Bussgang gain and the output power of a quantiser, for a real Gaussian input of unit variance."""

    gain: float  # E[Q(x) x]
    power: float  # E[Q(x)²]


class _Splines(NamedTuple):
    """Splines in θ = asin x of a correlation function and its derivative, as (order, piece), highest order first."""

    law: Array
    derivative: Array  # with respect to θ


class _Staircase:
    """An `ADC` with the same scalar quantiser in each real dimension. It must be hashable, as its tables are cached."""

    correlated = True

    def _steps(self) -> tuple[Array, Array]:
        """Return the n thresholds and the n + 1 output levels, for a real input of unit variance."""
        raise NotImplementedError

    @property
    def gain(self) -> float:
        """The Bussgang gain E[Q(x) x*]."""
        return _moments(self).gain

    @property
    def distortion(self) -> float:
        """The distortion power divided by gain²."""
        gain, power = _moments(self)
        return power / gain**2 - 1

    def quantize(self, x: Array) -> Array:
        """Return the quantised samples Q(x), for complex samples `x` of unit power and any shape."""
        thresholds, levels = (each / math.sqrt(2) for each in self._steps())  # a real dimension has half the power
        real = levels[np.searchsorted(thresholds, x.real)]
        imag = levels[np.searchsorted(thresholds, x.imag)]
        return real + 1j * imag

    def law(self, x: Array) -> None:
        """Overwrite real input correlations `x` with the output correlations divided by gain²."""
        x[...] = _interpolate(_splines(self, self).law, x)

    def slope(self, x: Array, out: Array) -> None:
        """Write the derivative of the correlation function at `x` into `out`, which has the shape of `x`."""
        OneBit().slope(x, out)  # dθ/dx
        out *= _interpolate(_splines(self, self).derivative, x)


@dataclass(frozen=True)
class Quantizer(_Staircase):
    """Any quantiser that is symmetric about 0, given by its thresholds and levels.

    Ideal gain control comes first, as for `LloydMax`, so the numbers are in standard deviations of one real dimension.
    The correlation of the distortion between antennas is exact.

    Args:
        thresholds: The inputs at which the output jumps, in rising order, (step,).
        levels: The outputs below, between and above them, (step + 1,).

    Example:
        Three levels with a dead zone:

        >>> import onebit_mc as ob
        >>> adc = ob.adc.Quantizer(thresholds=[-0.612, 0.612], levels=[-1.224, 0, 1.224])
        >>> round(1 - adc.gain, 2)  # the mean squared error of the best such quantiser
        0.19
    """

    thresholds: Sequence[float]
    levels: Sequence[float]

    def __post_init__(self) -> None:
        thresholds, levels = (np.atleast_1d(np.asarray(each, float)) for each in (self.thresholds, self.levels))
        if thresholds.ndim != 1 or levels.shape != (len(thresholds) + 1,) or not 2 <= len(levels) <= MAX_LEVELS:
            raise ValueError(
                f"levels must be 2 to {MAX_LEVELS} numbers, one more than the {thresholds.size} thresholds"
            )
        if not np.isfinite([*thresholds, *levels]).all() or (np.diff(thresholds) < MIN_STEP).any():
            raise ValueError(f"thresholds must be finite, and rise by at least {MIN_STEP} standard deviations each")
        for name, values in (("thresholds", thresholds), ("levels", levels)):
            if not np.allclose(values, -values[::-1], rtol=0, atol=1e-9 * abs(values).max()):
                raise ValueError(f"{name} must be symmetric about 0: the model holds only for an odd quantiser")
            object.__setattr__(self, name, tuple(((values - values[::-1]) / 2).tolist()))
        if not self.gain > 0:
            raise ValueError("levels must rise with the input overall, so that the Bussgang gain is positive")

    def _steps(self) -> tuple[Array, Array]:
        return np.array(self.thresholds), np.array(self.levels)


@dataclass(frozen=True)
class FewBit(_Staircase, ABC):
    """A quantiser with 2^bits levels and thresholds midway between them. A subclass defines the levels."""

    bits: int

    def __post_init__(self) -> None:
        check_range("bits", self.bits, 1, 6, whole=True)

    @property
    @abstractmethod
    def levels(self) -> Array:
        """The output levels for a real input of unit variance."""

    def _steps(self) -> tuple[Array, Array]:
        return _midpoints(self.levels), self.levels


class LloydMax(FewBit):
    """The Lloyd-Max quantiser, which has the minimum mean squared error for Gaussian input.

    Ideal gain control brings each antenna to unit power, and the real and imaginary signals are quantised separately.
    Each level is the mean of the input over its quantisation interval, and each threshold lies midway between two
    levels. The correlation of the distortion between antennas is exact, by Price's theorem.

    Args:
        bits: The resolution of each real dimension, from 1 to 6.

    Example:
        >>> import onebit_mc as ob
        >>> adc = ob.adc.LloydMax(bits=2)
        >>> adc.levels.round(2).tolist()
        [-1.51, -0.45, 0.45, 1.51]
        >>> round(1 - adc.gain, 4)  # the mean squared error
        0.1175
    """

    @property
    def levels(self) -> Array:
        """The 2^bits output levels in rising order, for a real input of unit variance."""
        return _lloyd_max(2**self.bits)


class Uniform(FewBit):
    """The uniform quantiser whose step size gives the minimum mean squared error for Gaussian input.

    Gain control and the correlation of the distortion are as for `LloydMax`.

    Args:
        bits: The resolution of each real dimension, from 1 to 6.
    """

    @property
    def levels(self) -> Array:
        """The 2^bits output levels in rising order, for a real input of unit variance."""
        return _uniform(2**self.bits)


def _midpoints(levels: Array) -> Array:
    """Return the points midway between neighbouring levels."""
    return (levels[1:] + levels[:-1]) / 2


def _interval_moments(thresholds: Array) -> tuple[Array, Array]:
    """Return the probability and the partial first moment of a standard Gaussian in each quantisation interval."""
    edges = np.concatenate([[-np.inf], thresholds, [np.inf]])
    mass = np.diff(ndtr(edges))
    moment = -np.diff(np.exp(-(edges**2) / 2)) / math.sqrt(2 * math.pi)
    return mass, moment


def _off_centroid(levels: Array) -> Array:
    """Return each level minus the centroid of a standard Gaussian input over that level's quantisation interval."""
    mass, moment = _interval_moments(_midpoints(levels))
    return levels - moment / mass


@cache
def _lloyd_max(count: int) -> Array:
    """Return the `count` Lloyd-Max levels, by a root search for levels that all equal their intervals' centroids.

    The search starts from the high-resolution optimum: evenly spaced quantiles of a Gaussian of variance 3.
    """
    quantiles = (np.arange(count) + 0.5) / count
    start = math.sqrt(3) * ndtri(quantiles)
    levels = root(_off_centroid, start, tol=1e-14).x
    return (levels - levels[::-1]) / 2  # exactly symmetric about 0


@cache
def _uniform(count: int) -> Array:
    """Return `count` evenly spaced levels, with the step that minimises the mean squared error for Gaussian input."""
    grid = np.arange(count) - (count - 1) / 2

    def error_derivative(step: float) -> float:
        """Return half the derivative of the mean squared error with respect to the step size."""
        mass, moment = _interval_moments(_midpoints(step * grid))
        return grid @ (step * grid * mass - moment)

    best_step = brentq(error_derivative, 0.01, 2, xtol=1e-15)  # it falls from 1.6 at one bit to 0.1 at six
    return grid * best_step


@cache
def _moments(adc: _Staircase) -> _Moments:
    """Return a quantiser's Bussgang gain and output power, for a real Gaussian input of unit variance."""
    thresholds, levels = adc._steps()
    mass, moment = _interval_moments(thresholds)
    return _Moments(gain=float(levels @ moment), power=float(levels**2 @ mass))


def staircase_of(adc: object) -> _Staircase | None:
    """Return a quantiser with known thresholds and the same correlation function as `adc`, or None if there is none."""
    law = getattr(type(adc), "law", None)  # a subclass may have replaced it
    if law is OneBit.law:
        return LloydMax(bits=1)
    return adc if isinstance(adc, _Staircase) and law is _Staircase.law else None


def cross_law(first: _Staircase, second: _Staircase, x: Array) -> Array:
    """Return the correlation of two quantisers' outputs, divided by their gains, for real input correlations `x`."""
    return _interpolate(_splines(first, second).law, x)


@cache
def _splines(first: _Staircase, second: _Staircase) -> _Splines:
    """Tabulate the correlation function between two quantisers P and Q, by Price's theorem.

    For inputs u and v with correlation x, d E[P(u) Q(v)] / dx = E[P'(u) Q'(v)]. Q' is a Dirac impulse at each
    threshold, so that is a sum over pairs of thresholds, of their two jumps times the bivariate normal density. The
    density is singular at x = ±1, but the substitution x = sin θ cancels that. So the derivative is fitted in θ and
    integrated.
    """
    theta = np.linspace(-math.pi / 2, math.pi / 2, PIECES + 1)
    sin = np.sin(abs(theta))[:, None]  # the correlation function is odd, so its derivative is even
    cos = np.cos(theta)[:, None]
    first_thresholds, first_levels = first._steps()
    thresholds, levels = second._steps()
    jumps = np.diff(levels)
    density_sum = np.zeros(len(theta))
    for threshold, jump in zip(first_thresholds, np.diff(first_levels), strict=True):
        # The bivariate normal's exponent, arranged so that it does not cancel at θ = π/2.
        exponent = -((threshold - thresholds) ** 2) / (2 * cos**2) - threshold * thresholds / (1 + sin)
        density_sum += (jump * np.exp(exponent)) @ jumps
    derivative = CubicSpline(theta, density_sum / (2 * math.pi * (first.gain * second.gain)))
    law = derivative.antiderivative()
    law.c[-1] -= law(0.0)  # uncorrelated inputs give uncorrelated outputs
    return _Splines(law=law.c, derivative=derivative.c)


def _interpolate(coefficients: Array, x: Array) -> Array:
    """Evaluate a spline at asin x. Evenly spaced knots need no search, so this is several times faster than SciPy."""
    offset = np.arcsin(x, dtype=float)
    offset += math.pi / 2
    piece = np.minimum((offset / STEP).astype(np.intp), PIECES - 1)
    offset -= piece * STEP  # measured from the piece's left knot
    value = coefficients[0].take(piece)
    for row in coefficients[1:]:  # Horner's rule
        value *= offset
        value += row.take(piece)
    return value


class Cells(NamedTuple):
    """A quantiser's input intervals and their outputs, in one real dimension of a complex signal of unit power."""

    edges: Array  # from -inf to inf, (interval + 1,)
    outputs: Array  # (interval,)

    def index_of(self, outputs: Array) -> Array:
        """Return the index of the quantisation interval that produced each of the `outputs`."""
        order = np.argsort(self.outputs)
        return order[np.searchsorted(_midpoints(self.outputs[order]), outputs)]


def cells_of(adc: object) -> Cells:
    """Return an ADC's quantisation intervals, or raise a ValueError unless each output has one known interval."""
    quantize = getattr(type(adc), "quantize", None)  # a subclass may have replaced it
    if quantize is OneBit.quantize:
        thresholds, levels = np.zeros(1), np.array([-1.0, 1.0])
    elif isinstance(adc, _Staircase) and quantize is _Staircase.quantize:
        thresholds, levels = adc._steps()
    else:
        raise ValueError(
            f"the ADC {type(adc).__name__} does not say where its steps are, so its likelihood is unknown: "
            "give its thresholds and levels as an onebit_mc.adc.Quantizer"
        )
    jumps = np.diff(levels) != 0
    edges, outputs = np.r_[-np.inf, thresholds[jumps], np.inf], levels[np.r_[True, jumps]]
    if len(set(outputs)) < len(outputs):
        raise ValueError(
            "the ADC gives the same level in separate input intervals, but the likelihood needs one interval per "
            "level: make the levels distinct"
        )
    return Cells(edges / math.sqrt(2), outputs / math.sqrt(2))

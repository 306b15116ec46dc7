"""Tables of ADCs' correlation functions for the compiled kernel: the excess e(x) = law(x) - x, and its derivative.

The correlation function law(x) of any quantiser is a power series whose coefficients are positive and sum to 1 +
distortion (Mehler's formula). So away from x = ±1, one short polynomial in x² fits every such function, and the CPU
evaluates it for many x at once. Near ±1 the function rises like -√(1 - |x|). The few x in that region are looked up in
a piecewise polynomial in √(1 - |x|), with narrow pieces.
"""

import warnings
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from numpy.polynomial.chebyshev import chebpts1

from onebit_mc.radio.adcs.adc import ADC, Ideal, is_built_in
from onebit_mc.units import Array

REACH = 0.8  # the polynomial holds up to this |x|, where each further term makes its error four times smaller
TERMS: dict[type, int] = {np.float32: 9, np.float64: 18}
SHORT_REACH = 0.6  # at a low SNR or with many UEs, most x lie within this, where fewer terms are as exact
SHORT_TERMS: dict[type, int] = {np.float32: 6, np.float64: 12}
# If the longer polynomial's error exceeds this, the function is not smooth, and only the pieces are used.
FIT_ERROR = 1e-11
LAW_TOLERANCE = 0.01  # relative; it allows for a correlation function that was tabulated or typed with few digits
PIECES = 1024
PIECE_TERMS = 5

CENTRE_X = REACH * np.sqrt((1 + chebpts1(64)) / 2)
NODE_FRACTIONS = (1 + chebpts1(PIECE_TERMS)) / 2  # where a piece is sampled, as fractions of its width
PIECE_ROOTS = (np.arange(PIECES)[:, None] + NODE_FRACTIONS) / PIECES  # √(1 - x), (piece, node)
PIECE_X = 1 - PIECE_ROOTS**2
SAMPLED_X = np.concatenate([CENTRE_X, PIECE_X.ravel()])
ONE_KIND = np.zeros((1, 1), np.intp)


class Curve(NamedTuple):
    """An even function on [-1, 1] for each pair of ADC kinds. Coefficients have the highest order first."""

    polynomial: Array  # in x², (kind, kind, term)
    reach: float  # the largest |x| at which the polynomial holds
    short: Array  # a polynomial with fewer terms, which holds up to SHORT_REACH
    pieces: Array  # (kind, kind, piece, term): even steps of √(1 - |x|), each a polynomial in the fraction of its step
    steep: bool  # whether a piece's value must still be divided by √(1 - |x|)
    kind_of: Array = ONE_KIND  # each antenna's kind of ADC, (bs, antenna); not read if there is only one kind


class Curves(NamedTuple):
    """The tables of the excess e(x) = law(x) - x and of its derivative, in one floating-point precision."""

    ratio: Curve  # e(x) / x
    slope: Curve  # e'(x)


class LawTable(NamedTuple):
    """The tables of the ADCs' correlation functions that the kernel reads, in single and double precision."""

    single: Curves
    double: Curves


def table_of(adc: Any) -> LawTable:
    """Return the table of one ADC's correlation function.

    A user's model may have changed since the last call, so its table is cached by its sampled values.
    """
    if not adc.correlated:
        adc = Ideal()
    return _cached_table(adc) if is_built_in(adc) else _sampled_table(adc)


@lru_cache(maxsize=64)
def _cached_table(adc: Any) -> LawTable:
    """Return the table of a built-in ADC's correlation function, cached by the ADC itself."""
    return _sampled_table(adc)


def _sampled_table(adc: ADC) -> LawTable:
    """Check and sample an ADC's correlation function, and return the table fitted to the samples."""
    _check_correlation_function(adc)
    law = law_between(adc, adc, SAMPLED_X)
    if not np.isfinite(law).all():
        raise ValueError(f"{type(adc).__name__}.law(x) must be finite for correlations x from 0 to 1")
    return _fitted_table((law - SAMPLED_X).tobytes())


def are_alike(first: ADC, second: ADC) -> bool:
    """Return whether two models describe the same kind of ADC. Users' classes need not define equality."""
    if first is second or type(first) is not type(second):
        return first is second
    if is_built_in(first):
        return first == second
    return (first.gain, first.distortion) == (second.gain, second.distortion) and table_of(first) is table_of(second)


def check_pair(first: ADC, second: ADC) -> None:
    """Raise a ValueError if the correlation function between two kinds of ADC is unknown."""
    from onebit_mc.radio.adcs.few_bit import staircase_of  # slow to import, and one bit alone never needs it

    for adc, other in ((first, second), (second, first)):
        if adc.correlated and other.correlated and staircase_of(adc) is None:
            raise ValueError(
                f"{type(adc).__name__} defines only its own correlation function, law(x), so the correlation of its "
                f"distortion with that of {type(other).__name__} is unknown: "
                "give its thresholds and levels as an onebit_mc.adc.Quantizer"
            )


def law_between(first: ADC, second: ADC, x: Array) -> Array:
    """Return the correlation of two ADCs' outputs, divided by their gains, at real input correlations `x`.

    Two ADCs of the same kind must be passed as the same object.
    """
    law = x.copy()
    if not (first.correlated and second.correlated):
        return law
    if first is second:
        first.law(law)
        return law
    from onebit_mc.radio.adcs.few_bit import cross_law, staircase_of

    staircases: Any = staircase_of(first), staircase_of(second)
    return cross_law(staircases[0], staircases[1], x)


def table_between(first: Any, second: Any) -> LawTable:
    """Return the table of the correlation function between two ADCs, in the format for a single kind of ADC."""
    if not (first.correlated and second.correlated):
        return table_of(Ideal())
    return table_of(first) if first is second else _between_staircases(first, second)


@lru_cache(maxsize=64)
def _between_staircases(first: Any, second: Any) -> LawTable:
    """Return the cached table of the correlation function between two quantisers with known thresholds."""
    return _fitted_table((law_between(first, second, SAMPLED_X) - SAMPLED_X).tobytes())


def table_for_kinds(kinds: Sequence[Any], kind_of: Array) -> LawTable:
    """Return the table for all pairs of the ADCs `kinds`, where `kind_of` (bs, antenna) indexes each antenna's ADC."""
    if len(kinds) == 1:
        return table_of(kinds[0])
    laws = tuple(adc if adc.correlated else Ideal() for adc in kinds)
    table = _cached_stack(laws) if all(map(is_built_in, laws)) else _stack(laws)
    return LawTable(*(Curves(*(curve._replace(kind_of=kind_of) for curve in curves)) for curves in table))


def _stack(kinds: tuple[Any, ...]) -> LawTable:
    """Stack the correlation tables of all pairs of ADC kinds into one table with the leading axes (kind, kind)."""
    count = len(kinds)
    # The coarser kind always comes first, so that both triangles of a matrix have the very same numbers.
    tables = [table_between(kinds[min(pair)], kinds[max(pair)]) for pair in np.ndindex(count, count)]

    def padded(polynomials: list[Array]) -> Array:
        """Pad the pairs' polynomials with leading zeros to equal length, and return them as (kind, kind, term)."""
        terms = max(each.size for each in polynomials)
        return np.reshape([np.pad(each.ravel(), (terms - each.size, 0)) for each in polynomials], (count, count, -1))

    def stacked(curves: list[Curve]) -> Curve:
        """Combine the curves of all pairs of ADC kinds into one curve."""
        pieces = np.array([curve.pieces[0, 0] for curve in curves])
        return Curve(
            polynomial=padded([curve.polynomial for curve in curves]),
            reach=min(curve.reach for curve in curves),
            short=padded([curve.short for curve in curves]),
            pieces=pieces.reshape(count, count, PIECES, -1),
            steep=curves[0].steep,
        )

    def in_precision(curves: list[Curves]) -> Curves:
        """Combine all pairs' tables of the excess and of its derivative, for one floating-point precision."""
        return Curves(stacked([each.ratio for each in curves]), stacked([each.slope for each in curves]))

    return LawTable(in_precision([each.single for each in tables]), in_precision([each.double for each in tables]))


_cached_stack = lru_cache(maxsize=32)(_stack)


def _check_correlation_function(adc: ADC) -> None:
    """Check that an ADC's correlation function has the derivative 1 at 0, and the value 1 + distortion at 1.

    The usual mistakes in a user's model violate one of these two conditions.
    """
    name = type(adc).__name__
    x = np.array([1e-3, 0.5, 1.0])
    law = x.copy()
    adc.law(law)
    if adc.distortion and (law == x).all():
        raise ValueError(
            f"{name}.law(x) must overwrite x, as in x[...] = values; if it is the identity, set correlated = False"
        )
    if abs(law[0] / x[0] - 1) > LAW_TOLERANCE:
        raise ValueError(f"{name}.law(x) has the slope {law[0] / x[0]:.4g} at 0, and not 1: divide it by gain²")
    surplus = adc.distortion - (law[-1] - 1)
    if abs(surplus) > LAW_TOLERANCE * adc.distortion + FIT_ERROR:
        mismatch = f"{name}.distortion is {adc.distortion:.4g}, but law(1) - 1 is {law[-1] - 1:.4g}"
        if surplus < 0:
            raise ValueError(f"{mismatch}: they must agree")
        warnings.warn(f"{mismatch}: the remaining distortion is taken as independent between antennas", stacklevel=2)


@lru_cache(maxsize=64)
def _fitted_table(samples: bytes) -> LawTable:
    """Fit a table to the excess law(x) - x at the points SAMPLED_X, passed as bytes so that it can be cached."""
    at_centre, at_pieces = np.split(np.frombuffer(samples), [len(CENTRE_X)])
    at_pieces = at_pieces.reshape(PIECE_X.shape)
    ratio_pieces = np.matvec(_interpolation(), at_pieces / PIECE_X)
    excess_pieces = np.matvec(_interpolation(), at_pieces)
    # With r = √(1 - x), de/dx = -(de/dr) / (2 r).
    slope_pieces = -PIECES / 2 * excess_pieces[:, :-1] * np.arange(PIECE_TERMS - 1, 0, -1)

    longest = _polynomial(CENTRE_X, at_centre, TERMS[np.float64])
    error = abs(CENTRE_X * np.polyval(longest, CENTRE_X**2) - at_centre).max()
    reach = REACH if error < FIT_ERROR else 0.0
    near_x = CENTRE_X * SHORT_REACH / REACH
    at_near = near_x * np.polyval(longest, near_x**2)

    def curves(dtype: type) -> Curves:
        """Return the tables of the excess and of its derivative in the precision `dtype`."""

        def of_one_kind(array: Array) -> Array:
            """Convert an array to `dtype`, and add the two leading axes (kind, kind) of length 1."""
            return array[None, None].astype(dtype)

        def curve(polynomial: Array, short: Array, pieces: Array, *, steep: bool) -> Curve:
            return Curve(of_one_kind(polynomial), reach, of_one_kind(short), of_one_kind(pieces), steep)

        ratio = _polynomial(CENTRE_X, at_centre, TERMS[dtype])
        short = _polynomial(near_x, at_near, SHORT_TERMS[dtype])
        return Curves(
            ratio=curve(ratio, short, ratio_pieces, steep=False),
            slope=curve(_derivative_coefficients(ratio), _derivative_coefficients(short), slope_pieces, steep=True),
        )

    return LawTable(single=curves(np.float32), double=curves(np.float64))


def _polynomial(x: Array, excess: Array, terms: int) -> Array:
    """Fit a polynomial in x² to e(x) / x, where e is the `excess`, and return its coefficients, highest order first."""
    fit = Chebyshev.fit(x**2, excess / x, terms - 1, domain=(0, x.max() ** 2), w=x)
    return fit.convert(kind=Polynomial).coef[::-1].copy()


def _derivative_coefficients(ratio: Array) -> Array:
    """Return the coefficients in x² of the derivative e'(x), given those of e(x) / x for an odd function e."""
    return ratio * np.arange(2 * len(ratio) - 1, 0, -2)


@cache
def _interpolation() -> Array:
    """Return the inverse Vandermonde matrices that convert each piece's samples to its polynomial coefficients.

    The nodes are computed back from the rounded sample points, so that rounding adds no error.
    """
    fraction = np.sqrt(1 - PIECE_X) * PIECES - np.arange(PIECES)[:, None]
    return np.linalg.inv(fraction[..., None] ** np.arange(PIECE_TERMS - 1, -1, -1))

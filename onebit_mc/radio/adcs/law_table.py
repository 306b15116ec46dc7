"""Any ADC's law as numbers that the compiled kernel can read: the excess e(x) = law(x) - x, and its slope.

The law of any quantiser is a power series whose coefficients are positive and sum to 1 + distortion (Mehler's formula).
So away from x = ±1, one short polynomial in x² fits every law, and the CPU evaluates that for many x at once. Near ±1 a
law rises like -√(1 - |x|), so the few x out there are looked up in narrow pieces, which are polynomials in that root.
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

REACH = 0.8  # of the polynomial, in |x|. There each further term makes its error four times smaller
TERMS: dict[type, int] = {np.float32: 9, np.float64: 18}
SHORT_REACH = 0.6  # at a low SNR or with many UEs, most x lie within this, where fewer terms are as exact
SHORT_TERMS: dict[type, int] = {np.float32: 6, np.float64: 12}
FIT_ERROR = 1e-11  # a law that the longer polynomial misses by more is not smooth, and is read from the pieces alone
LAW_TOLERANCE = 0.01  # relative, for a law that was tabulated or typed with few digits
PIECES = 1024
PIECE_TERMS = 5

CENTRE_X = REACH * np.sqrt((1 + chebpts1(64)) / 2)
NODE_SHARES = (1 + chebpts1(PIECE_TERMS)) / 2  # where a piece is sampled, as shares of its step
PIECE_ROOTS = (np.arange(PIECES)[:, None] + NODE_SHARES) / PIECES  # √(1 - x), (piece, node)
PIECE_X = 1 - PIECE_ROOTS**2
SAMPLED_X = np.concatenate([CENTRE_X, PIECE_X.ravel()])
ONE_KIND = np.zeros((1, 1), np.intp)


class Curve(NamedTuple):
    """An even function on [-1, 1] for each two kinds of ADC. Coefficients have the highest order first."""

    polynomial: Array  # in x², (kind, kind, term)
    reach: float  # the greatest |x| at which that holds
    short: Array  # the same up to SHORT_REACH, with fewer terms
    pieces: Array  # (kind, kind, piece, term): even steps of √(1 - |x|), each a polynomial in the share of its step
    steep: bool  # whether a piece's value is still to be divided by that root
    kind_of: Array = ONE_KIND  # (bs, antenna); not read where there is only one


class Curves(NamedTuple):
    """In one precision."""

    ratio: Curve  # e(x) / x
    slope: Curve  # e'(x)


class LawTable(NamedTuple):
    """All that the kernel knows of the laws."""

    single: Curves
    double: Curves


def table_of(adc: Any) -> LawTable:
    """Of one kind of ADC. A user's model may have changed since it was last seen, so it is known by its values."""
    if not adc.correlated:
        adc = Ideal()
    return _remembered(adc) if is_built_in(adc) else _sampled(adc)


@lru_cache(maxsize=64)
def _remembered(adc: Any) -> LawTable:
    return _sampled(adc)


def _sampled(adc: ADC) -> LawTable:
    _check(adc)
    law = law_between(adc, adc, SAMPLED_X)
    if not np.isfinite(law).all():
        raise ValueError(f"{type(adc).__name__}.law(x) must be finite for correlations x from 0 to 1")
    return _fitted((law - SAMPLED_X).tobytes())


def are_alike(first: ADC, second: ADC) -> bool:
    """Whether two models stand for one kind of ADC. Users' objects need not know how to compare themselves."""
    if first is second or type(first) is not type(second):
        return first is second
    if is_built_in(first):
        return first == second
    return (first.gain, first.distortion) == (second.gain, second.distortion) and table_of(first) is table_of(second)


def check_pair(first: ADC, second: ADC) -> None:
    """Refuse two kinds of ADC between which the law is not known."""
    from onebit_mc.radio.adcs.few_bit import staircase_of  # slow to import, and one bit alone never needs it

    for adc, other in ((first, second), (second, first)):
        if adc.correlated and other.correlated and staircase_of(adc) is None:
            raise ValueError(
                f"{type(adc).__name__} has only a law of its own, which does not say how its distortion is correlated "
                f"with that of {type(other).__name__}: give its thresholds and levels as an onebit_mc.adc.Quantizer"
            )


def law_between(first: ADC, second: ADC, x: Array) -> Array:
    """The correlation of their outputs over their gains, at real correlations x. One object stands for each kind."""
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
    """For `law_between`, as if that were the law of one kind."""
    if not (first.correlated and second.correlated):
        return table_of(Ideal())
    return table_of(first) if first is second else _between_staircases(first, second)


@lru_cache(maxsize=64)
def _between_staircases(first: Any, second: Any) -> LawTable:
    return _fitted((law_between(first, second, SAMPLED_X) - SAMPLED_X).tobytes())


def table_for_kinds(kinds: Sequence[Any], kind_of: Array) -> LawTable:
    """For antennas that each have one of several kinds, by an index (bs, antenna)."""
    if len(kinds) == 1:
        return table_of(kinds[0])
    laws = tuple(adc if adc.correlated else Ideal() for adc in kinds)
    table = _remembered_stack(laws) if all(map(is_built_in, laws)) else _stack(laws)
    return LawTable(*(Curves(*(curve._replace(kind_of=kind_of) for curve in curves)) for curves in table))


def _stack(kinds: tuple[Any, ...]) -> LawTable:
    count = len(kinds)
    # The coarser kind always comes first, so that both triangles of a matrix have the very same numbers.
    tables = [table_between(kinds[min(pair)], kinds[max(pair)]) for pair in np.ndindex(count, count)]

    def padded(polynomials: list[Array]) -> Array:
        terms = max(each.size for each in polynomials)
        return np.reshape([np.pad(each.ravel(), (terms - each.size, 0)) for each in polynomials], (count, count, -1))

    def stacked(curves: list[Curve]) -> Curve:
        pieces = np.array([curve.pieces[0, 0] for curve in curves])
        return Curve(
            polynomial=padded([curve.polynomial for curve in curves]),
            reach=min(curve.reach for curve in curves),
            short=padded([curve.short for curve in curves]),
            pieces=pieces.reshape(count, count, PIECES, -1),
            steep=curves[0].steep,
        )

    def in_precision(curves: list[Curves]) -> Curves:
        return Curves(stacked([each.ratio for each in curves]), stacked([each.slope for each in curves]))

    return LawTable(in_precision([each.single for each in tables]), in_precision([each.double for each in tables]))


_remembered_stack = lru_cache(maxsize=32)(_stack)


def _check(adc: ADC) -> None:
    """Every law has the slope 1 at 0, and ends at 1 + distortion. The usual slips break one of these."""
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
        warnings.warn(f"{mismatch}: the rest is taken as independent between antennas", stacklevel=2)


@lru_cache(maxsize=64)
def _fitted(samples: bytes) -> LawTable:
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
        def of_one_kind(array: Array) -> Array:
            return array[None, None].astype(dtype)

        def curve(polynomial: Array, short: Array, pieces: Array, *, steep: bool) -> Curve:
            return Curve(of_one_kind(polynomial), reach, of_one_kind(short), of_one_kind(pieces), steep)

        ratio = _polynomial(CENTRE_X, at_centre, TERMS[dtype])
        short = _polynomial(near_x, at_near, SHORT_TERMS[dtype])
        return Curves(
            ratio=curve(ratio, short, ratio_pieces, steep=False),
            slope=curve(_slope(ratio), _slope(short), slope_pieces, steep=True),
        )

    return LawTable(single=curves(np.float32), double=curves(np.float64))


def _polynomial(x: Array, excess: Array, terms: int) -> Array:
    """e(x) / x in powers of x²."""
    fit = Chebyshev.fit(x**2, excess / x, terms - 1, domain=(0, x.max() ** 2), w=x)
    return fit.convert(kind=Polynomial).coef[::-1].copy()


def _slope(ratio: Array) -> Array:
    """e'(x) from that, as e(x) has the odd powers."""
    return ratio * np.arange(2 * len(ratio) - 1, 0, -2)


@cache
def _interpolation() -> Array:
    """From each piece's values to its coefficients. The nodes are where rounding has really put them."""
    share = np.sqrt(1 - PIECE_X) * PIECES - np.arange(PIECES)[:, None]
    return np.linalg.inv(share[..., None] ** np.arange(PIECE_TERMS - 1, -1, -1))

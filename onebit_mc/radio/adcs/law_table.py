"""Any ADC's law as numbers that the compiled kernel can read: the excess e(x) = law(x) - x, and its slope.

The law of any quantiser is a power series whose coefficients are positive and sum to 1 + distortion (Mehler's formula).
So away from x = ±1, one short polynomial in x² fits every law, and the CPU evaluates that for many x at once. Near ±1 a
law rises like -√(1 - |x|), so the few x out there are looked up in narrow pieces, which are polynomials in that root.
"""

import warnings
from collections.abc import Hashable
from functools import cache, lru_cache
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from numpy.polynomial.chebyshev import chebpts1

from onebit_mc.radio.adcs.adc import ADC
from onebit_mc.units import Array

REACH = 0.8  # of the polynomial, in |x|. There each further term makes its error four times smaller
TERMS: dict[type, int] = {np.float32: 9, np.float64: 18}
FIT_ERROR = 1e-11  # a law that the longer polynomial misses by more is not smooth, and is read from the pieces alone
LAW_TOLERANCE = 0.01  # relative, for a law that was tabulated or typed with few digits
PIECES = 1024
PIECE_TERMS = 5

CENTRE_X = REACH * np.sqrt((1 + chebpts1(64)) / 2)
NODE_SHARES = (1 + chebpts1(PIECE_TERMS)) / 2  # where a piece is sampled, as shares of its step
PIECE_ROOTS = (np.arange(PIECES)[:, None] + NODE_SHARES) / PIECES  # √(1 - x), (piece, node)
PIECE_X = 1 - PIECE_ROOTS**2


class Curve(NamedTuple):
    """An even function on [-1, 1]. Coefficients have the highest order first."""

    polynomial: Array  # in x², (term,)
    reach: float  # the greatest |x| at which that holds
    pieces: Array  # (piece, term): even steps of √(1 - |x|), each a polynomial in the share of its step
    steep: bool  # whether a piece's value is still to be divided by that root


class Curves(NamedTuple):
    """In one precision."""

    ratio: Curve  # e(x) / x
    slope: Curve  # e'(x)


class LawTable(NamedTuple):
    """All that the kernel knows of an ADC."""

    distortion: float
    single: Curves
    double: Curves


def table_of(adc: ADC) -> LawTable:
    """A user's model may have changed since it was last seen, so it is known by its values."""
    is_ours = type(adc).__module__.startswith("onebit_mc.")  # and so frozen
    return _remembered(cast(Hashable, adc)) if is_ours else _sampled(adc)


@lru_cache(maxsize=64)
def _remembered(adc: Any) -> LawTable:
    return _sampled(adc)


def _sampled(adc: ADC) -> LawTable:
    _check(adc)
    x = np.concatenate([CENTRE_X, PIECE_X.ravel()])
    law = x.copy()
    adc.law(law)
    if not np.isfinite(law).all():
        raise ValueError(f"{type(adc).__name__}.law(x) must be finite for correlations x from 0 to 1")
    return _fitted(float(adc.distortion), (law - x).tobytes())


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
def _fitted(distortion: float, samples: bytes) -> LawTable:
    at_centre, at_pieces = np.split(np.frombuffer(samples), [len(CENTRE_X)])
    at_pieces = at_pieces.reshape(PIECE_X.shape)
    ratio_pieces = np.matvec(_interpolation(), at_pieces / PIECE_X)
    excess_pieces = np.matvec(_interpolation(), at_pieces)
    # With r = √(1 - x), de/dx = -(de/dr) / (2 r).
    slope_pieces = -PIECES / 2 * excess_pieces[:, :-1] * np.arange(PIECE_TERMS - 1, 0, -1)

    polynomials = {dtype: _polynomial(at_centre, terms) for dtype, terms in TERMS.items()}
    error = abs(CENTRE_X * np.polyval(polynomials[np.float64], CENTRE_X**2) - at_centre).max()
    reach = REACH if error < FIT_ERROR else 0.0

    def curves(dtype: type) -> Curves:
        ratio = polynomials[dtype]
        slope = ratio * np.arange(2 * len(ratio) - 1, 0, -2)  # e(x) has the odd powers
        return Curves(
            ratio=Curve(ratio.astype(dtype), reach, ratio_pieces.astype(dtype), steep=False),
            slope=Curve(slope.astype(dtype), reach, slope_pieces.astype(dtype), steep=True),
        )

    return LawTable(distortion, single=curves(np.float32), double=curves(np.float64))


def _polynomial(excess: Array, terms: int) -> Array:
    """e(x) / x in powers of x²."""
    fit = Chebyshev.fit(CENTRE_X**2, excess / CENTRE_X, terms - 1, domain=(0, REACH**2), w=CENTRE_X)
    return fit.convert(kind=Polynomial).coef[::-1].copy()


@cache
def _interpolation() -> Array:
    """From each piece's values to its coefficients. The nodes are where rounding has really put them."""
    share = np.sqrt(1 - PIECE_X) * PIECES - np.arange(PIECES)[:, None]
    return np.linalg.inv(share[..., None] ** np.arange(PIECE_TERMS - 1, -1, -1))

"""The ADCs' correlation function law(x) and its derivative, evaluated at each entry of a matrix strip.

Both are given as a `Curve` of `law_table`, which depends on the kinds of ADC in the entry's row and column.
"""

import math
from typing import NamedTuple

import numpy as np

from onebit_mc.radio.adcs.law_table import SHORT_REACH, Curve
from onebit_mc.radio.kernel.checked import new_buffer
from onebit_mc.radio.kernel.options import inner
from onebit_mc.radio.kernel.strips import width_of
from onebit_mc.radio.kernel.tiles import (
    ROWS,
    add_column_products,
    add_row_sums,
    lanes_above,
    lanes_of,
    load,
    lowest_bit,
    rows_at,
    store,
    zeros,
)
from onebit_mc.units import Array

MIN_ROOT = 1e-8  # the lower limit on √(1 - |x|), which keeps a derivative finite if |x| has been rounded to 1


class Laws(NamedTuple):
    """A tabulated correlation function or its derivative, laid out for the tiles of one matrix."""

    curve: Curve
    kinds: Array  # the kind of ADC of each of the matrix's antennas, including the padding
    is_mixed: bool  # whether those kinds differ
    coefficients: Array  # if mixed, each lane's polynomial for each kind of row: (kind, tile, term, lane), flat
    width: int  # the number of columns in a tile


@inner
def laws_of(curve: Curve, bs: Array, vectors: Array) -> Laws:
    """Prepare a curve for evaluation at the antennas of the BSs `bs`, in the tile layout of `vectors`."""
    num_kinds, _, terms = curve.polynomial.shape
    lanes, width = lanes_of(vectors), width_of(vectors)
    kinds = np.zeros(vectors.shape[2] + ROWS, np.intp)
    if num_kinds > 1:
        M = curve.kind_of.shape[1]
        for antenna in range(len(kinds)):
            place = min(antenna // M, len(bs) - 1)
            kinds[antenna] = curve.kind_of[bs[place], antenna % M]
    is_mixed = num_kinds > 1 and kinds.min() < kinds.max()

    tiles = vectors.shape[2] // width if is_mixed else 0
    coefficients = new_buffer((num_kinds, tiles, terms, lanes), curve.polynomial.dtype)
    for row_kind in range(num_kinds):
        for tile in range(tiles):
            for lane in range(lanes):
                column_kind = kinds[_column(tile, lane, width)]
                for term in range(terms):
                    coefficients[row_kind, tile, term, lane] = curve.polynomial[row_kind, column_kind, term]
    return Laws(curve, kinds, is_mixed, coefficients.reshape(-1), width)


@inner
def laws_of_all(curve: Curve, vectors: Array) -> Laws:
    """Prepare a curve for evaluation at the antennas of all BSs, in the tile layout of `vectors`."""
    return laws_of(curve, np.arange(len(curve.kind_of)), vectors)


@inner
def _column(tile: int, lane: int, width: int) -> int:
    """Return the matrix column that one lane of a tile holds."""
    return tile if width == 1 else tile * width + lane


@inner
def by_pieces(curve: Curve, row_kind: int, column_kind: int, x: float) -> float:
    """Return a curve's value at one correlation x, from its piecewise polynomial in √(1 - |x|)."""
    _, _, count, terms = curve.pieces.shape
    root = math.sqrt(max(1 - abs(x), 0.0))
    place = root * count
    piece = min(int(place), count - 1)
    offset = place - piece
    value = 0.0
    for order in range(terms):
        value = value * offset + curve.pieces[row_kind, column_kind, piece, order]
    return value / max(root, MIN_ROOT) if curve.steep else value


@inner
def evaluate(laws: Laws, top: int, strip: Array, out: Array) -> None:
    """Write a curve's values at the real and imaginary parts of each entry of a strip into `out`.

    One polynomial is evaluated for a whole tile at once. The few entries beyond its range are then replaced by
    `by_pieces`.
    """
    curve, kinds, lanes = laws.curve, laws.kinds, lanes_of(strip)
    num_kinds, _, terms = curve.polynomial.shape
    row_kind = column_kind = kinds[0]
    short_limit = min(SHORT_REACH, curve.reach) ** 2
    size = len(laws.coefficients) // num_kinds if laws.is_mixed else 0
    starts = size * kinds[top], size * kinds[top + 1], size * kinds[top + 2], size * kinds[top + 3]
    for tile in range(len(strip)):
        real, imag = load(strip, tile)
        real_square = real * real
        imag_square = imag * imag
        real_value, imag_value = zeros(strip)
        is_near_zero = not (lanes_above(real_square, short_limit) | lanes_above(imag_square, short_limit))
        if laws.is_mixed:
            for term in range(terms):
                coefficients = rows_at(laws.coefficients, starts, (tile * terms + term) * lanes)
                real_value = real_value * real_square + coefficients
                imag_value = imag_value * imag_square + coefficients
        elif is_near_zero:
            for term in range(curve.short.shape[2]):
                coefficient = curve.short[row_kind, column_kind, term]
                real_value = real_value * real_square + coefficient
                imag_value = imag_value * imag_square + coefficient
        else:
            for term in range(terms):
                coefficient = curve.polynomial[row_kind, column_kind, term]
                real_value = real_value * real_square + coefficient
                imag_value = imag_value * imag_square + coefficient
        store(out, tile, real_value, imag_value)
        if is_near_zero:
            continue

        beyond = lanes_above(real_square, curve.reach**2), lanes_above(imag_square, curve.reach**2)
        for part in range(2):
            bits = beyond[part]
            while bits:
                entry = lowest_bit(bits)
                if laws.is_mixed:
                    row_kind = kinds[top + entry // lanes]
                    column_kind = kinds[_column(tile, entry % lanes, laws.width)]
                out[tile, part, entry] = by_pieces(curve, row_kind, column_kind, strip[tile, part, entry])
                bits &= bits - np.uint64(1)


@inner
def apply_law(ratios: Laws, top: int, strip: Array, values: Array) -> None:
    """Replace a strip of input correlations X by the output covariance law(X) = X + X ⊙ ratio(X)."""
    evaluate(ratios, top, strip, values)
    for tile in range(len(strip)):
        real, imag = load(strip, tile)
        real_ratio, imag_ratio = load(values, tile)
        store(strip, tile, real + real * real_ratio, imag + imag * imag_ratio)


@inner
def apply_slopes(slopes: Array, X: Array, top: int, T: Array, levels: Array, k: int) -> None:
    """Multiply a strip T by the correlation function's derivative, 1 + slopes, real and imaginary parts separately.

    The row and column sums of Re(conj(T) X) are then added to the real parts of vector k of `levels`.
    """
    width = width_of(levels)
    row_sums, nothing = zeros(T)
    for tile in range(len(T)):
        real, imag = load(T, tile)
        real_slope, imag_slope = load(slopes, tile)
        real, imag = real + real * real_slope, imag + imag * imag_slope
        store(T, tile, real, imag)
        x_real, x_imag = load(X, tile)
        row_sums = row_sums + real * x_real + imag * x_imag
        add_column_products(levels, k, tile * width, real, imag, x_real, x_imag)
    add_row_sums(levels, k, top, row_sums, nothing)


def curve_values(curve: Curve, row_kinds: Array, column_kinds: Array, x: Array) -> None:
    """Overwrite correlations x (row, column, value) with the curve's values for each entry's two kinds of ADC."""
    for row in range(x.shape[0]):
        for column in range(x.shape[1]):
            row_kind, column_kind = row_kinds[row, column], column_kinds[row, column]
            for index in range(x.shape[2]):
                x[row, column, index] = by_pieces(curve, row_kind, column_kind, x[row, column, index])

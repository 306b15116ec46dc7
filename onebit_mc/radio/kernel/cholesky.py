"""Cholesky factorisation C = L^H L and linear solves, for a matrix stored in strips of a few rows.

Up to 1,000 rows this is faster than LAPACK. L is lower triangular. Its row i needs only row i of C and the rows of L
below, so the strips are processed from the last to the first. A corner is the small triangle in which a strip meets the
diagonal. L is stored as two packs (see `packs`) with one vector per row, in such a way that forward and back
substitution need only additions of products:

- `corners`: the inverse of each corner minus the identity, with columns counted from its first tile;
- `factor`: the negated entries to the left of the corners.
"""

import math

import numpy as np

from onebit_mc.radio.kernel.checked import new_buffer
from onebit_mc.radio.kernel.options import inner
from onebit_mc.radio.kernel.packs import padded
from onebit_mc.radio.kernel.strips import correlate, tiles_in_strip, width_of
from onebit_mc.radio.kernel.tiles import (
    ROWS,
    across,
    add_column_products,
    add_row_sums,
    down,
    load,
    stacked,
    store_stacked,
    zeros,
)
from onebit_mc.units import Array

ROWS_AT_ONCE = 64  # rows below a strip that are read in one pass; the CPU cannot prefetch from many more


@inner
def corner_room(pack: Array) -> Array:
    """Allocate a buffer (row, column, part, draw) for a diagonal block of C with the identity beside it."""
    return new_buffer((ROWS, 2 * ROWS, 2, pack.shape[3]))


@inner
def put_strip(strip: Array, top: int, factor: Array) -> None:
    """Copy a strip of C into the rows of `factor`, for `factorise` to overwrite."""
    width = width_of(factor)
    for tile in range(len(strip)):
        real, imag = load(strip, tile)
        store_stacked(factor, top, tile * width, real, imag)


@inner
def factorise(N: int, diagonal: Array, factor: Array, corners: Array, work: Array, corner: Array) -> bool:
    """Overwrite C with its Cholesky factor L, and return False if C is not positive definite.

    `factor` holds the entries of C below the diagonal, and `diagonal` holds the diagonal.
    """
    for top in range((N - 1) // ROWS * ROWS, -1, -ROWS):
        if not _eliminate(top, N, diagonal, factor, corners, work[: tiles_in_strip(top, factor)], corner):
            return False
    return True


@inner
def _eliminate(top: int, N: int, diagonal: Array, factor: Array, corners: Array, work: Array, corner: Array) -> bool:
    """Compute the strip of the Cholesky factor that starts at row `top`; return False at a non-positive pivot."""
    width = width_of(factor)
    for first in range(top + ROWS, N, ROWS_AT_ONCE):
        # `work` receives the conjugate of these rows' contribution to the strip of C.
        correlate(factor, factor, first, min(first + ROWS_AT_ONCE, N), top, work)
        for tile in range(len(work)):
            real, imag = stacked(factor, top, tile * width)
            known_real, known_imag = load(work, tile)
            store_stacked(factor, top, tile * width, real - known_real, imag + known_imag)

    _read_corner(factor, diagonal, top, corner)
    if not _factorise_corner(corner):
        return False
    _write_corner(corner, top, corners)

    for column in range(0, top, width):
        real, imag = stacked(factor, top, column)
        for row in range(top, top + ROWS):
            weight_real, weight_imag = down(corners, row, top % width)
            row_real, row_imag = across(factor, row, column)
            real = real + weight_real * row_real + weight_imag * row_imag
            imag = imag + weight_real * row_imag - weight_imag * row_real
        store_stacked(factor, top, column, real * -1, imag * -1)
    for row in range(top, top + ROWS):
        for column in range(top, padded(top, width)):  # the last tile above may reach into the corner
            factor[row, 0, column, 0] = 0
            factor[row, 1, column, 0] = 0
    return True


@inner
def _read_corner(factor: Array, diagonal: Array, top: int, corner: Array) -> None:
    """Copy the diagonal block at row `top` into `corner`, with the identity beside it.

    Padding rows and draws have no diagonal entry, and get 1.
    """
    corner.fill(0)
    for row in range(ROWS):
        for column in range(row + 1):
            for part in range(2):
                for draw in range(corner.shape[3]):
                    corner[row, column, part, draw] = factor[top + row, part, top + column, draw]
        for draw in range(corner.shape[3]):
            given = diagonal[0, 0, top + row, draw]
            corner[row, row, 0, draw] += given if given > 0 else 1
            corner[row, ROWS + row, 0, draw] = 1


@inner
def _factorise_corner(corner: Array) -> bool:
    """Factorise and invert a diagonal block in place, and return False at a pivot that is not positive.

    Row operations from the last row up (Gaussian elimination) turn [L^H L, I] into [L, L^-H].
    """
    draws = corner.shape[3]
    for row in range(ROWS - 1, -1, -1):
        positive = 0
        for draw in range(draws):
            positive += corner[row, row, 0, draw] > 0
            corner[row, row, 0, draw] = 1 / math.sqrt(corner[row, row, 0, draw])
        if positive < draws:
            return False
        for column in range(2 * ROWS):
            if column < row or column >= ROWS + row:
                for draw in range(draws):
                    corner[row, column, 0, draw] *= corner[row, row, 0, draw]
                    corner[row, column, 1, draw] *= corner[row, row, 0, draw]
        for above in range(row):
            for column in range(2 * ROWS):
                if column <= above or column >= ROWS + row:
                    for draw in range(draws):
                        weight_real, weight_imag = corner[row, above, 0, draw], corner[row, above, 1, draw]
                        real, imag = corner[row, column, 0, draw], corner[row, column, 1, draw]
                        corner[above, column, 0, draw] -= weight_real * real + weight_imag * imag
                        corner[above, column, 1, draw] -= weight_real * imag - weight_imag * real
    return True


@inner
def _write_corner(corner: Array, top: int, corners: Array) -> None:
    """Store the inverse of a factorised diagonal block, minus the identity, in `corners` from row `top` on."""
    left = top % width_of(corners)
    for row in range(ROWS):
        for column in range(row + 1):
            identity = 1 if row == column else 0
            for draw in range(corner.shape[3]):
                corners[top + row, 0, left + column, draw] = corner[column, ROWS + row, 0, draw] - identity
                corners[top + row, 1, left + column, draw] = -corner[column, ROWS + row, 1, draw]


@inner
def substitute(factor: Array, corners: Array, N: int, V: Array, count: int) -> None:
    """Overwrite the first `count` vectors v with C⁻¹ v, by back substitution with L^H and forward with L."""
    width = width_of(V)
    for top in range((N - 1) // ROWS * ROWS, -1, -ROWS):
        corner_tile = top - top % width
        for k in range(count):
            v_real, v_imag = down(V, k, top)
            for column in range(0, ROWS, width):
                real, imag = stacked(corners, top, column)
                add_column_products(V, k, corner_tile + column, real, imag, v_real, v_imag)
        for k in range(count):
            v_real, v_imag = down(V, k, top)
            for column in range(0, top, width):
                real, imag = stacked(factor, top, column)
                add_column_products(V, k, column, real, imag, v_real, v_imag)

    for top in range(0, N, ROWS):
        _add_row_products(factor, top, top, V, np.intp(0), count)
        _add_row_products(corners, top, np.intp(ROWS), V, top - top % width, count)


@inner
def _add_row_products(rows: Array, top: int, columns: int, V: Array, first_antenna: int, count: int) -> None:
    """Multiply the strip at row `top` by each vector, and add the result to that vector's entries in the strip.

    The product uses the strip's first `columns` columns, and the vector's entries from `first_antenna` on.
    """
    for k in range(count):
        sum_real, sum_imag = zeros(V)
        for column in range(0, columns, width_of(V)):
            real, imag = stacked(rows, top, column)
            v_real, v_imag = across(V, k, first_antenna + column)
            sum_real = sum_real + real * v_real - imag * v_imag
            sum_imag = sum_imag + real * v_imag + imag * v_real
        add_row_sums(V, k, top, sum_real, sum_imag)

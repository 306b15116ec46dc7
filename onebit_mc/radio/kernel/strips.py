"""Loops over one strip of a Hermitian matrix: ROWS rows, from the first column up to the diagonal.

A strip is an array of tiles, and `top` is its first row. Entries on and above the diagonal are zero. Each step works on
a whole strip, which stays in the CPU's fastest cache until the next one reads it.
"""

from onebit_mc.radio.kernel.options import inner
from onebit_mc.radio.kernel.tiles import (
    ROWS,
    across,
    add_column_products,
    add_row_sums,
    down,
    lanes_of,
    load,
    store,
    total,
    zeros,
)
from onebit_mc.units import Array


@inner
def width_of(vectors: Array) -> int:
    """Return the number of matrix columns that one tile of these vectors spans.

    The layout comes from the shape. The strides cannot be used, because those of an empty array are arbitrary.
    """
    holds_one_draw = vectors.ndim == 3 or vectors.shape[-1] == 1
    return lanes_of(vectors) if holds_one_draw else 1


@inner
def tiles_in_strip(top: int, vectors: Array) -> int:
    """Return the number of tiles in the strip at row `top`, up to the last tile that touches the diagonal."""
    return (top + ROWS - 1) // width_of(vectors) + 1


@inner
def correlate(A: Array, B: Array, first: int, last: int, top: int, strip: Array) -> None:
    """Write the rows from `top` on of Σ a_k b_k^H into `strip`, summing over the vectors first ≤ k < last."""
    width = width_of(B)
    for tile in range(len(strip)):
        real, imag = zeros(strip)
        for k in range(first, last):
            a_real, a_imag = down(A, k, top)
            b_real, b_imag = across(B, k, tile * width)
            real = real + a_real * b_real + a_imag * b_imag
            imag = imag + a_imag * b_real - a_real * b_imag
        store(strip, tile, real, imag)


@inner
def keep_below_diagonal(top: int, width: int, strip: Array, masks: Array) -> None:
    """Set a strip's entries on and above the diagonal to zero, using the masks from `diagonal_masks`."""
    first, place = divmod(top, width)
    for tile in range(first, len(strip)):
        real, imag = load(strip, tile)
        mask, _ = load(masks, place // ROWS + tile - first)
        store(strip, tile, real * mask, imag * mask)


@inner
def scale_parts(strip: Array, factors: Array) -> None:
    """Multiply a strip in place by `factors`, real parts by real parts and imaginary parts by imaginary parts."""
    for tile in range(len(strip)):
        real, imag = load(strip, tile)
        real_factor, imag_factor = load(factors, tile)
        store(strip, tile, real * real_factor, imag * imag_factor)


@inner
def add_column_sums(strip: Array, top: int, V: Array, k: int, out: Array) -> None:
    """Add M^H v_k to vector k of `out`, where the matrix M is zero outside the strip."""
    width = width_of(V)
    v_real, v_imag = down(V, k, top)
    for tile in range(len(strip)):
        real, imag = load(strip, tile)
        add_column_products(out, k, tile * width, real, imag, v_real, v_imag)


@inner
def add_products(strip: Array, top: int, V: Array, out: Array) -> None:
    """Add M v_k to out_k for each vector, where the Hermitian matrix M is the strip and its mirror image."""
    width = width_of(V)
    for k in range(len(V)):
        mirror_real, mirror_imag = down(V, k, top)
        row_real, row_imag = zeros(strip)
        for tile in range(len(strip)):
            real, imag = load(strip, tile)
            v_real, v_imag = across(V, k, tile * width)
            row_real = row_real + real * v_real - imag * v_imag
            row_imag = row_imag + real * v_imag + imag * v_real
            add_column_products(out, k, tile * width, real, imag, mirror_real, mirror_imag)
        add_row_sums(out, k, top, row_real, row_imag)


@inner
def add_forms(strip: Array, top: int, V: Array, out: Array) -> None:
    """Add v_k^H M v_k to out[k] for each vector, where the Hermitian matrix M is the strip and its mirror image."""
    width = width_of(V)
    for k in range(len(V)):
        row_real, row_imag = zeros(strip)
        for tile in range(len(strip)):
            real, imag = load(strip, tile)
            v_real, v_imag = across(V, k, tile * width)
            row_real = row_real + real * v_real - imag * v_imag
            row_imag = row_imag + real * v_imag + imag * v_real
        v_real, v_imag = down(V, k, top)
        out[k] += 2 * total(v_real * row_real + v_imag * row_imag)

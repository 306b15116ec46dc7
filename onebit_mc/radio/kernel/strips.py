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
    """Up to the last one that holds the diagonal."""
    return (top + ROWS - 1) // width_of(vectors) + 1


@inner
def correlate(A: Array, B: Array, first: int, last: int, top: int, strip: Array) -> None:
    """strip = Σ a_k b_k^H over the vectors first ≤ k < last."""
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
    """`masks` has ones below the diagonal, for each way in which that may cross a tile."""
    first, place = divmod(top, width)
    for tile in range(first, len(strip)):
        real, imag = load(strip, tile)
        mask, _ = load(masks, place // ROWS + tile - first)
        store(strip, tile, real * mask, imag * mask)


@inner
def scale_parts(strip: Array, factors: Array) -> None:
    """Multiply real parts by real parts and imaginary by imaginary, in place."""
    for tile in range(len(strip)):
        real, imag = load(strip, tile)
        real_factor, imag_factor = load(factors, tile)
        store(strip, tile, real * real_factor, imag * imag_factor)


@inner
def add_column_sums(strip: Array, top: int, V: Array, k: int, out: Array) -> None:
    """out_k += M^H v_k, where M is the strip alone."""
    width = width_of(V)
    v_real, v_imag = down(V, k, top)
    for tile in range(len(strip)):
        real, imag = load(strip, tile)
        add_column_products(out, k, tile * width, real, imag, v_real, v_imag)


@inner
def add_products(strip: Array, top: int, V: Array, out: Array) -> None:
    """out_k += M v_k for each vector, where M is the strip and its mirror image above the diagonal."""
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
    """out_k += v_k^H M v_k for each vector, with M as above. The mirror image adds as much as the strip."""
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

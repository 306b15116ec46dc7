"""The distortion's covariance off the diagonal, E = e(Re X) + j e(Im X), for X = G G^H and e(x) = law(x) - x.

law(x) is the ADCs' correlation function. Only E's lower triangle is computed, strip by strip. Vectors are complex rows,
(vector, antenna). The work is done in the precision of the curve, which is e(x) / x as `ratio` and e'(x) as `slope`.
"""

import numpy as np
from numba.extending import register_jitable

from onebit_mc.radio.adcs.law_table import Curve
from onebit_mc.radio.kernel.laws import Laws, evaluate, laws_of_all
from onebit_mc.radio.kernel.options import COMMON_OPTIONS, inner
from onebit_mc.radio.kernel.strips import (
    add_forms,
    add_products,
    correlate,
    keep_below_diagonal,
    scale_parts,
    tiles_in_strip,
)
from onebit_mc.radio.kernel.tiles import ROWS, lanes_of
from onebit_mc.radio.kernel.vectors import diagonal_masks, empty_strip, joined, split, within, zero_vectors
from onebit_mc.units import Array


@inner
def _make_strip(laws: Laws, G: Array, top: int, masks: Array, strip: Array, values: Array) -> None:
    """Compute values = curve(X) and strip = X · curve(X) for one strip of X = G G^H, for both parts separately."""
    correlate(G, G, np.intp(0), len(G), top, strip)
    keep_below_diagonal(top, lanes_of(G), strip, masks)
    evaluate(laws, top, strip, values)
    scale_parts(strip, values)


@inner
def stored(ratio: Curve, G: Array, room: Array) -> Array:
    """Compute and return all strips of the distortion covariance E, one after the other, for `times_stored`.

    They are written into `room`, a flat buffer of (N + 32)² entries.
    """
    N, like = G.shape[1], ratio.pieces
    vectors = split(G, like)
    values, masks = empty_strip(vectors), diagonal_masks(vectors)
    laws = laws_of_all(ratio, vectors)
    count = 0
    for top in range(0, N, ROWS):
        count += tiles_in_strip(top, vectors)
    tiles = within(room, count, ROWS * lanes_of(like))
    start = 0
    for top in range(0, N, ROWS):
        end = start + tiles_in_strip(top, vectors)
        _make_strip(laws, vectors, top, masks, tiles[start:end], values)
        start = end
    return tiles


@inner
def times_stored(tiles: Array, V: Array, like: Array) -> Array:
    """Return E v_k for each vector of V, given the distortion covariance E as `stored` returns it."""
    N = V.shape[1]
    vectors, out = split(V, like), zero_vectors(len(V), N, like)
    start = 0
    for top in range(0, N, ROWS):
        end = start + tiles_in_strip(top, vectors)
        add_products(tiles[start:end], top, vectors, out)
        start = end
    return joined(out, N)


def fill(ratio: Curve, G: Array, out: Array) -> None:
    """Write the lower triangle of the distortion covariance E into the complex array `out` (column, row)."""
    N, like = G.shape[1], ratio.pieces
    lanes = lanes_of(like)
    vectors = split(G, like)
    room, values, masks = empty_strip(vectors), empty_strip(vectors), diagonal_masks(vectors)
    laws = laws_of_all(ratio, vectors)
    for top in range(0, N, ROWS):
        strip = room[: tiles_in_strip(top, vectors)]
        _make_strip(laws, vectors, top, masks, strip, values)
        for column in range(min(top + ROWS, N)):
            tile, lane = divmod(column, lanes)
            for row in range(min(ROWS, N - top)):
                entry = row * lanes + lane
                out[column, top + row] = complex(strip[tile, 0, entry], strip[tile, 1, entry])


@register_jitable(**COMMON_OPTIONS)  # so that `iterate` can call it too
def products_and_forms(curve: Curve, G: Array, V: Array, A: Array, B: Array, groups: int) -> tuple[Array, Array]:
    """Return matrix-vector products and quadratic forms with S = curve(X), in one pass that stores no matrix.

    With ⊙ for multiplying real and imaginary parts separately, the two results are:

    - (S ⊙ X) v_k for each vector of V. With the curve `ratio`, that is E v_k.
    - g_l^H (S ⊙ Λ_m) g_l as (m, l). The vectors of A and B fall into equal groups, and Λ_m = Σ a b^H over group m must
      be Hermitian. With the curve `slope`, that is the derivative of tr(Λ_m E) in the direction dX = g_l g_l^H.
    """
    N, like = G.shape[1], curve.pieces
    g, v, a, b = split(G, like), split(V, like), split(A, like), split(B, like)
    room, values, masks = empty_strip(g), empty_strip(g), diagonal_masks(g)
    laws = laws_of_all(curve, g)
    products = zero_vectors(len(V), N, like)
    forms = np.zeros((groups, len(G)))
    members = len(A) // max(groups, 1)
    for top in range(0, N, ROWS):
        strip = room[: tiles_in_strip(top, g)]
        _make_strip(laws, g, top, masks, strip, values)
        add_products(strip, top, v, products)
        weights = strip  # the strip is not needed any more, so its buffer is reused
        for group in range(groups):
            correlate(a, b, group * members, (group + 1) * members, top, weights)
            keep_below_diagonal(top, lanes_of(g), weights, masks)
            scale_parts(weights, values)
            add_forms(weights, top, g, forms[group])
    return joined(products, N), forms

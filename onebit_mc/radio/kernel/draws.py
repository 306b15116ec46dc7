"""The N×N matrices of many draws, one after the other in the same room.

Off its diagonal, a draw's X is G G^H + diag(scale) · error · diag(scale). G is (draw, ue, antenna), `scale` is
(draw, antenna), and `error` is (1, bs, antenna, antenna), or empty if there is none. Vectors are
(draw, vector, antenna). The curves and ⊙ are those of `matrix`, and the work is done in the curve's precision.
"""

import numpy as np

from onebit_mc.radio.adcs.law_table import Curve
from onebit_mc.radio.kernel.bands import (
    add_forms,
    add_products,
    correlate,
    evaluate,
    inner,
    keep_below_diagonal,
    scale_parts,
)
from onebit_mc.radio.kernel.cholesky import eliminate, substitute
from onebit_mc.radio.kernel.error_blocks import add_strip, strip_form, strips_of, tiles_in_block
from onebit_mc.radio.kernel.matrix import diagonal_masks, empty_tiles, tiles_in_band
from onebit_mc.radio.kernel.tiles import ROWS, load, store
from onebit_mc.radio.kernel.vectors import zero_vectors
from onebit_mc.units import Array


@inner
def _put(V: Array, vectors: Array) -> None:
    """`split`, into room that exists."""
    for k in range(V.shape[0]):
        for antenna in range(V.shape[1]):
            vectors[k, 0, antenna] = V[k, antenna].real
            vectors[k, 1, antenna] = V[k, antenna].imag


@inner
def _get(vectors: Array, V: Array) -> None:
    """The reverse."""
    for k in range(V.shape[0]):
        for antenna in range(V.shape[1]):
            V[k, antenna] = complex(vectors[k, 0, antenna], vectors[k, 1, antenna])


@inner
def _put_scale(scale: Array, vectors: Array) -> None:
    for antenna in range(len(scale)):
        vectors[0, 0, antenna] = scale[antenna]


@inner
def _make_x(g: Array, scale: Array, strips: Array, num_antennas: int, top: int, masks: Array, band: Array) -> None:
    """One band of X."""
    correlate(g, g, np.intp(0), len(g), top, band)
    keep_below_diagonal(top, band, masks)
    if len(strips):
        add_strip(strips[0, top // ROWS, : tiles_in_block(top, num_antennas, band)], scale, top, band)


@inner
def _apply_law(ratio: Curve, band: Array, values: Array) -> None:
    """From X to law(X) = X + X ⊙ ratio(X), in place."""
    evaluate(ratio, band, values)
    for tile in range(len(band)):
        real, imag = load(band, tile)
        real_ratio, imag_ratio = load(values, tile)
        store(band, tile, real + real * real_ratio, imag + imag * imag_ratio)


def solve(ratio: Curve, G: Array, scale: Array, error: Array, diagonal: Array, V: Array, out: Array) -> bool:
    """out = C⁻¹ V by Cholesky, for C = law(X) with that `diagonal` (draw, antenna). False if some C is singular."""
    N, like = V.shape[2], ratio.pieces
    room, values = empty_tiles(tiles_in_band(N, like), like), empty_tiles(tiles_in_band(N, like), like)
    g, s, masks = zero_vectors(G.shape[1], N, like), zero_vectors(1, N, like), diagonal_masks(like)
    v, strips = zero_vectors(V.shape[1], N, like), strips_of(error, like)
    factor, corners = zero_vectors(N + ROWS, N, like), np.empty((N, ROWS), np.complex128)

    for draw in range(len(V)):
        _put(G[draw], g)
        _put_scale(scale[draw], s)
        for top in range((N - 1) // ROWS * ROWS, -1, -ROWS):
            band = room[: tiles_in_band(top, like)]
            _make_x(g, s, strips, error.shape[2], top, masks, band)
            _apply_law(ratio, band, values)
            if not eliminate(band, top, diagonal[draw], factor, corners, values[: len(band)]):
                return False
        _put(V[draw], v)
        substitute(factor, corners, N, v)
        _get(v, out[draw])
    return True


def products_and_forms(
    curve: Curve, G: Array, scale: Array, error: Array, errors_by_ue: Array, V: Array, products: Array, forms: Array
) -> None:
    """One pass over each draw's S = curve(X). It sets products = (S ⊙ X) V, and adds to `forms`, if that has rows.

    forms(m, l) grows by tr((S ⊙ Λ_m) P_l), where P_l is g_l g_l^H plus the scaled `errors_by_ue[l]`. V has either one
    vector for each m, and Λ_m = v v^H; or two next to each other, and Λ_m = u w^H + w u^H.
    """
    N, like = V.shape[2], curve.pieces
    room, values = empty_tiles(tiles_in_band(N, like), like), empty_tiles(tiles_in_band(N, like), like)
    g, s, masks = zero_vectors(G.shape[1], N, like), zero_vectors(1, N, like), diagonal_masks(like)
    v, partners = zero_vectors(V.shape[1], N, like), zero_vectors(V.shape[1], N, like)
    sums = zero_vectors(V.shape[1], N, like)
    strips, strips_by_ue = strips_of(error, like), strips_of(errors_by_ue, like)
    members = len(v) // len(forms) if len(forms) else 1

    for draw in range(len(V)):
        _put(G[draw], g)
        _put_scale(scale[draw], s)
        _put(V[draw], v)
        for k in range(len(v)):
            first = k // members * members
            partner = first + (k + 1) % members  # the other of a pair, or a lone vector itself
            _put(V[draw, partner : partner + 1], partners[k:])
        sums.fill(0)
        for top in range(0, N, ROWS):
            band = room[: tiles_in_band(top, like)]
            _make_x(g, s, strips, error.shape[2], top, masks, band)
            evaluate(curve, band, values)
            scale_parts(band, values)
            add_products(band, top, v, sums)
            weights = band  # whose room is free now
            for group in range(len(forms)):
                correlate(v, partners, group * members, (group + 1) * members, top, weights)
                keep_below_diagonal(top, weights, masks)
                scale_parts(weights, values)
                add_forms(weights, top, g, forms[group])
                for ue in range(len(errors_by_ue)):
                    strip = strips_by_ue[ue, top // ROWS, : tiles_in_block(top, errors_by_ue.shape[2], like)]
                    forms[group, ue] += strip_form(strip, s, top, weights)
        _get(sums, products[draw])


def forms_by_bs(ratio: Curve, G: Array, scale: Array, error: Array, W: Array, forms: Array) -> None:
    """Add w_c^H law(X)_cb w_b of each draw to `forms` (vector, b, c), for the BSs c ≤ b, without the diagonal of X.

    With w_b alone in a vector, the bands that hold BS b give its products with all antennas up to its own.
    """
    N, like = W.shape[2], ratio.pieces
    num_bs = forms.shape[1]
    M = N // num_bs
    room, values = empty_tiles(tiles_in_band(N, like), like), empty_tiles(tiles_in_band(N, like), like)
    g, s, masks = zero_vectors(G.shape[1], N, like), zero_vectors(1, N, like), diagonal_masks(like)
    w_of_bs, sums = zero_vectors(W.shape[1], N, like), zero_vectors(W.shape[1], N, like)
    strips = strips_of(error, like)

    for draw in range(len(W)):
        _put(G[draw], g)
        _put_scale(scale[draw], s)
        for bs in range(num_bs):
            w_of_bs.fill(0)
            sums.fill(0)
            for k in range(len(forms)):
                for antenna in range(bs * M, (bs + 1) * M):
                    w_of_bs[k, 0, antenna] = W[draw, k, antenna].real
                    w_of_bs[k, 1, antenna] = W[draw, k, antenna].imag
            for top in range(bs * M // ROWS * ROWS, (bs + 1) * M, ROWS):
                band = room[: tiles_in_band(top, like)]
                _make_x(g, s, strips, error.shape[2], top, masks, band)
                _apply_law(ratio, band, values)
                add_products(band, top, w_of_bs, sums)
            for k in range(len(forms)):
                for other in range(bs + 1):
                    form = 0j
                    for antenna in range(other * M, (other + 1) * M):
                        form += W[draw, k, antenna].conjugate() * complex(sums[k, 0, antenna], sums[k, 1, antenna])
                    forms[k, bs, other] += form


def excess(ratio: Curve, x: Array) -> None:
    """Overwrite the correlations x, a flat array, with law(x) - x."""
    tile, values = empty_tiles(1, x), empty_tiles(1, x)
    entries, ratios = tile.reshape(-1), values.reshape(-1)
    entries.fill(0)
    for start in range(0, len(x), len(entries)):
        piece = x[start : start + len(entries)]
        for index in range(len(piece)):
            entries[index] = piece[index]
        evaluate(ratio, tile, values)
        for index in range(len(piece)):
            piece[index] *= ratios[index]

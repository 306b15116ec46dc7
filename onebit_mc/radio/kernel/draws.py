"""C = law(X) of each cell in each draw: solved, multiplied and differentiated, one after the other in the same room.

Only a cell's own rows and columns are ever made. The curves and ⊙ are those of `matrix`, and the work is done in the
curve's precision. `draw_per_lane` chooses between the two layouts of `tiles`, and changes only the time.
"""

import numpy as np

from onebit_mc.radio.adcs.law_table import Curve
from onebit_mc.radio.kernel.arguments import CellTable, Signal
from onebit_mc.radio.kernel.bands import (
    add_column_sums,
    add_forms,
    add_products,
    correlate,
    keep_below_diagonal,
    tiles_in_band,
    width_of,
)
from onebit_mc.radio.kernel.cholesky import corner_room, eliminate, substitute
from onebit_mc.radio.kernel.error_blocks import add_blocks, add_errors
from onebit_mc.radio.kernel.laws import apply_law, apply_slopes, evaluate, laws_of, laws_of_all
from onebit_mc.radio.kernel.options import inner, summing
from onebit_mc.radio.kernel.packs import empty_pack, get, get_real, pack_within, put, put_channels, zero_pack
from onebit_mc.radio.kernel.tiles import ROWS
from onebit_mc.radio.kernel.vectors import diagonal_masks, empty_band, empty_tiles
from onebit_mc.units import Array


@inner
def _members(cells: CellTable, cell: int) -> tuple[Array, Array, Array]:
    """Its BSs, its UEs, and their streams (ue, bs)."""
    num_bs, num_ues = cells.num_bs[cell], cells.num_ues[cell]
    return cells.bs[cell, :num_bs], cells.ues[cell, :num_ues], cells.streams[cell, :num_ues, :num_bs]


@inner
def _make_x(signal: Signal, bs: Array, first: int, g: Array, top: int, masks: Array, band: Array) -> None:
    """One band of X."""
    correlate(g, g, np.intp(0), len(g), top, band)
    keep_below_diagonal(top, width_of(g), band, masks)
    if len(signal.error):
        add_errors(signal, bs, first, g, top, band)


def solve(
    ratio: Curve, signal: Signal, cells: CellTable, draw_per_lane: bool, V: Array, out: Array, memory: Array
) -> bool:
    """out = C⁻¹ V by Cholesky. False if some C is singular. `memory` holds a pack of N + 4 vectors, as bytes."""
    _, M, num_draws = V.shape
    longest, like = M * cells.bs.shape[1], ratio.pieces
    g = empty_pack(len(signal.amplitude), longest, draw_per_lane, like)
    v = empty_pack(cells.ues.shape[1], longest, draw_per_lane, like)
    diagonal = empty_pack(np.intp(1), longest, draw_per_lane, like)
    factor = pack_within(memory.view(like.dtype), longest + ROWS, longest, draw_per_lane)
    corners = zero_pack(longest + ROWS, np.intp(ROWS), draw_per_lane, like)
    room, values, masks, corner = empty_band(v), empty_band(v), diagonal_masks(v), corner_room(v)

    for cell in range(len(cells.bs)):
        bs, ues, streams = _members(cells, cell)
        ratios = laws_of(ratio, bs, g)
        N = M * len(bs)
        for first in range(0, num_draws, v.shape[3]):
            put_channels(signal, bs, first, g)
            put(signal.diagonal, bs, first, diagonal, np.intp(0))
            for top in range((N - 1) // ROWS * ROWS, -1, -ROWS):
                band = room[: tiles_in_band(top, v)]
                _make_x(signal, bs, first, g, top, masks, band)
                apply_law(ratios, top, band, values)
                if not eliminate(band, top, N, diagonal, factor, corners, values[: len(band)], corner):
                    return False
            for k in range(len(ues)):
                put(V, streams[k], first, v, k)
            substitute(factor, corners, N, v, len(ues))
            for k in range(len(ues)):
                get(v, k, out, streams[k], first)
    return True


def products(ratio: Curve, signal: Signal, cells: CellTable, draw_per_lane: bool, V: Array, out: Array) -> None:
    """out = C V, without the diagonal of C."""
    _, M, num_draws = V.shape
    longest, like = M * cells.bs.shape[1], ratio.pieces
    g = empty_pack(len(signal.amplitude), longest, draw_per_lane, like)
    v = empty_pack(cells.ues.shape[1], longest, draw_per_lane, like)
    sums = zero_pack(cells.ues.shape[1], longest, draw_per_lane, like)
    room, values, masks = empty_band(v), empty_band(v), diagonal_masks(v)

    for cell in range(len(cells.bs)):
        bs, ues, streams = _members(cells, cell)
        ratios = laws_of(ratio, bs, g)
        for first in range(0, num_draws, v.shape[3]):
            put_channels(signal, bs, first, g)
            for k in range(len(ues)):
                put(V, streams[k], first, v, k)
            sums[: len(ues)].fill(0)
            for top in range(0, M * len(bs), ROWS):
                band = room[: tiles_in_band(top, v)]
                _make_x(signal, bs, first, g, top, masks, band)
                apply_law(ratios, top, band, values)
                add_products(band, top, v[: len(ues)], sums)
            for k in range(len(ues)):
                get(sums, k, out, streams[k], first)


def forms_by_bs(ratio: Curve, signal: Signal, cells: CellTable, draw_per_lane: bool, W: Array, forms: Array) -> None:
    """Add each draw's w_b^H C_bc w_c to `forms` (ue, b, c), of the entries of C below its diagonal.

    b and c count the BSs of the UE's cell. With w_b alone in a vector, the bands of BS b give all its products.
    """
    _, M, num_draws = W.shape
    longest, like = M * cells.bs.shape[1], ratio.pieces
    g = empty_pack(len(signal.amplitude), longest, draw_per_lane, like)
    w = empty_pack(cells.ues.shape[1], longest, draw_per_lane, like)
    w_of_bs = empty_pack(cells.ues.shape[1], longest, draw_per_lane, like)
    sums = zero_pack(cells.ues.shape[1], longest, draw_per_lane, like)
    room, values, masks = empty_band(w), empty_band(w), diagonal_masks(w)

    for cell in range(len(cells.bs)):
        bs, ues, streams = _members(cells, cell)
        ratios = laws_of(ratio, bs, g)
        for first in range(0, num_draws, w.shape[3]):
            put_channels(signal, bs, first, g)
            for k in range(len(ues)):
                put(W, streams[k], first, w, k)
            for b in range(len(bs)):
                for top in range(b * M // ROWS * ROWS, (b + 1) * M, ROWS):
                    band = room[: tiles_in_band(top, w)]
                    _make_x(signal, bs, first, g, top, masks, band)
                    apply_law(ratios, top, band, values)
                    for k in range(len(ues)):
                        _keep_between(w, k, top, b * M, (b + 1) * M, w_of_bs)
                        add_column_sums(band, top, w_of_bs, k, sums)
                for k, ue in enumerate(ues):
                    _take_forms(sums, w, k, M, b, forms[ue, b])


@inner
def _keep_between(V: Array, k: int, top: int, start: int, end: int, out: Array) -> None:
    """Copy a vector's entries in one band, with zeros outside those antennas."""
    for part in range(2):
        for antenna in range(top, top + ROWS):
            is_kept = start <= antenna < end
            for draw in range(V.shape[3]):
                out[k, part, antenna, draw] = V[k, part, antenna, draw] if is_kept else 0


@summing
def _take_forms(sums: Array, W: Array, k: int, M: int, last_bs: int, forms: Array) -> None:
    """Add conj(sums_k) · w_k over each BS's antennas and the draws to `forms` (bs,), and clear those sums."""
    s, w = sums[k].reshape(2, -1), W[k].reshape(2, -1)
    length = np.uintp(M * W.shape[3])
    for bs in range(last_bs + 1):
        start = np.uintp(bs) * length
        real = imag = W.dtype.type(0)
        for index in range(start, start + length):
            real += s[0, index] * w[0, index] + s[1, index] * w[1, index]
            imag += s[0, index] * w[1, index] - s[1, index] * w[0, index]
        forms[bs] += complex(real, imag)
    for part in range(2):
        for index in range(np.uintp(last_bs + 1) * length):
            s[part, index] = 0


def growth(
    slope: Curve,
    signal: Signal,
    cells: CellTable,
    draw_per_lane: bool,
    U: Array,
    W: Array,
    parallel: bool,
    merged: bool,
    by_level: Array,
    by_power: Array,
    by_error: Array,
) -> None:
    """How tr(C Λ_k) grows, for Λ_k = u_k w_k^H + w_k u_k^H. If u_k is `parallel` to w_k, Λ_k is the first term alone.

    With T = law'(X) ⊙ Λ_k, the growth is tr(T dX). If `merged`, a cell's first UE gets the sum of all its Λ_k, which
    takes N²K steps in place of N²K².

    Args:
        by_level: Gets Σ_j Re(conj(T_ij) X_ij) for each antenna i, in the shape of W.
        by_power: Grows by g_l^H T g_l, (k, l), unless it is empty.
        by_error: Grows by the scaled blocks of T below the diagonal, (stream, antenna, antenna), unless it is empty.
    """
    _, M, num_draws = W.shape
    longest, like, terms = M * cells.bs.shape[1], slope.pieces, 1 if parallel else 2
    g = empty_pack(len(signal.amplitude), longest, draw_per_lane, like)
    left = empty_pack(terms * cells.ues.shape[1], longest, draw_per_lane, like)
    right = empty_pack(terms * cells.ues.shape[1], longest, draw_per_lane, like)
    levels = empty_pack(1 if merged else cells.ues.shape[1], longest, draw_per_lane, like)
    room, slopes, room_for_t, masks = empty_band(left), empty_band(left), empty_band(left), diagonal_masks(left)

    for cell in range(len(cells.bs)):
        bs, ues, streams = _members(cells, cell)
        laws = laws_of(slope, bs, g)
        groups = 1 if merged else len(ues)
        size = terms * len(ues) // groups
        for first in range(0, num_draws, left.shape[3]):
            put_channels(signal, bs, first, g)
            for k in range(len(ues)):
                for term in range(terms):
                    put(W if term else U, streams[k], first, left, terms * k + term)
                    put(U if term else W, streams[k], first, right, terms * k + term)
            levels[:groups].fill(0)
            for top in range(0, M * len(bs), ROWS):
                X, T = room[: tiles_in_band(top, g)], room_for_t[: tiles_in_band(top, g)]
                _make_x(signal, bs, first, g, top, masks, X)
                evaluate(laws, top, X, slopes)
                for group in range(groups):
                    correlate(left, right, group * size, (group + 1) * size, top, T)
                    keep_below_diagonal(top, width_of(g), T, masks)
                    apply_slopes(slopes, X, top, T, levels, group)
                    if len(by_power):
                        add_forms(T, top, g, by_power[ues[group]])
                    if len(by_error):
                        add_blocks(T, top, signal.scale, bs, first, g, by_error, streams[group])
            for group in range(groups):
                get_real(levels, group, by_level, streams[group], first)


def sums_by_ue(table: Array, values: Array, bs: Array, ue: Array) -> Array:
    """Σ table(bs, l, x) · values(stream, x) over x and the streams of each UE k, as (k, l)."""
    sums = np.zeros((table.shape[1], table.shape[1]))
    for stream in range(len(values)):
        for other in range(len(sums)):
            sums[ue[stream], other] += _dot(table, bs[stream], other, values, stream)
    return sums


@summing
def _dot(table: Array, bs: int, ue: int, values: Array, stream: int) -> float:
    total = 0.0
    for index in range(values.shape[1]):
        total += table[bs, ue, index] * values[stream, index]
    return total


def excess(ratio: Curve, x: Array) -> None:
    """Overwrite the correlations x, a flat array, with law(x) - x, for one kind of ADC."""
    tile, values = empty_tiles(1, x), empty_tiles(1, x)
    entries, ratios = tile.reshape(-1), values.reshape(-1)
    entries.fill(0)
    laws = laws_of_all(ratio, tile)
    for start in range(0, len(x), len(entries)):
        piece = x[start : start + len(entries)]
        for index in range(len(piece)):
            entries[index] = piece[index]
        evaluate(laws, np.intp(0), tile, values)
        for index in range(len(piece)):
            piece[index] *= ratios[index]

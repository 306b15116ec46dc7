"""Linear solves, products and derivatives with the output covariance C of each BS group, subcarrier and draw.

Let X_s be the covariance of the ADCs' inputs on subcarrier s, and law(x) the ADCs' correlation function. Then C_s =
FFT(law(IFFT(X_s))), entry by entry. For a narrowband link that is C = law(X). Only the entries below the diagonal are
computed here, strip by strip; the diagonal is given in `Signal`. The work is done in the curve's precision.
`draw_per_lane` chooses between the two layouts of `tiles`, and changes only the run time.
"""

from typing import NamedTuple

import numpy as np

from onebit_mc.radio.adcs.law_table import Curve
from onebit_mc.radio.kernel.arguments import GroupTable, Signal
from onebit_mc.radio.kernel.cholesky import corner_room, factorise, put_strip, substitute
from onebit_mc.radio.kernel.error_blocks import add_blocks, add_errors
from onebit_mc.radio.kernel.laws import Laws, apply_law, apply_slopes, evaluate, laws_of
from onebit_mc.radio.kernel.options import inner, summing
from onebit_mc.radio.kernel.packs import empty_pack, get, get_real, pack_within, put, put_channels, zero_pack
from onebit_mc.radio.kernel.strips import (
    add_column_sums,
    add_forms,
    add_products,
    correlate,
    keep_below_diagonal,
    tiles_in_strip,
    width_of,
)
from onebit_mc.radio.kernel.tiles import ROWS
from onebit_mc.radio.kernel.transforms import TO_BINS, TO_LAGS, Strips, clear_unused, empty_strips, strip_at, transform
from onebit_mc.radio.kernel.vectors import diagonal_masks, empty_strip
from onebit_mc.units import Array


class _Workspace(NamedTuple):
    """The buffers from which one group's matrices are computed, for one pack of draws."""

    g: Array  # the effective channels, as `put_channels` writes them
    strips: Strips
    values: Array  # a buffer for one more strip
    masks: Array


@inner
def _workspace(curve: Curve, signal: Signal, groups: GroupTable, draw_per_lane: bool) -> _Workspace:
    """Allocate the buffers from which covariance matrices are computed, sized for the largest BS group."""
    _, num_ues, M, num_subcarriers, _ = signal.H.shape
    g = empty_pack(num_subcarriers * num_ues, M * groups.bs.shape[1], draw_per_lane, curve.pieces)
    return _Workspace(g, empty_strips(signal.bins, g), empty_strip(g), diagonal_masks(g))


@inner
def _members(groups: GroupTable, group: int) -> tuple[Array, Array, Array]:
    """Return the indices of a BS group's BSs, of its UEs, and of their pairs (ue, bs)."""
    num_bs, num_ues = groups.num_bs[group], groups.num_ues[group]
    return groups.bs[group, :num_bs], groups.ues[group, :num_ues], groups.pairs[group, :num_ues, :num_bs]


@inner
def _input_strips(signal: Signal, bs: Array, first: int, top: int, space: _Workspace) -> int:
    """Compute one strip of the ADC inputs' correlation X(τ) at each lag, and return its number of tiles."""
    g, num_ues = space.g, len(signal.amplitude)
    count = tiles_in_strip(top, g)
    clear_unused(space.strips, count)
    for s, index in enumerate(signal.bins.used):
        strip = strip_at(space.strips, index, count)
        correlate(g, g, s * num_ues, (s + 1) * num_ues, top, strip)
        keep_below_diagonal(top, width_of(g), strip, space.masks)
        if len(signal.error):
            add_errors(signal, bs, s, first, g, top, strip)
    transform(space.strips, count, TO_LAGS, 1 / len(signal.bins.twiddles))
    return count


@inner
def _output_strips(ratios: Laws, signal: Signal, bs: Array, first: int, top: int, space: _Workspace) -> int:
    """Compute one strip of the output covariance C in each FFT bin, and return its number of tiles."""
    count = _input_strips(signal, bs, first, top, space)
    for lag in range(len(signal.bins.twiddles)):
        apply_law(ratios, top, strip_at(space.strips, lag, count), space.values)
    transform(space.strips, count, TO_BINS, 1.0)
    return count


@inner
def _put_all(V: Array, pairs: Array, first: int, pack: Array) -> None:
    """Write a group's vectors into the pack: for each subcarrier in turn, one vector per UE."""
    for s in range(V.shape[2]):
        for k in range(len(pairs)):
            put(V, pairs[k], s, first, pack, s * len(pairs) + k)


def solve(
    ratio: Curve, signal: Signal, groups: GroupTable, draw_per_lane: bool, V: Array, out: Array, memory: Array
) -> bool:
    """Compute out = C⁻¹ V by Cholesky factorisation, and return False if an output covariance C is singular.

    `memory` holds, as bytes, a pack of N + 4 vectors for each subcarrier.
    """
    _, M, num_subcarriers, num_draws = V.shape
    longest, like = M * groups.bs.shape[1], ratio.pieces
    rows = longest + ROWS  # the last strip may reach beyond the matrix
    space = _workspace(ratio, signal, groups, draw_per_lane)
    v = empty_pack(groups.ues.shape[1], longest, draw_per_lane, like)
    diagonal = empty_pack(np.intp(1), longest, draw_per_lane, like)
    factors = pack_within(memory.view(like.dtype), num_subcarriers * rows, longest, draw_per_lane)
    corners, corner = zero_pack(rows, np.intp(ROWS), draw_per_lane, like), corner_room(v)

    for group in range(len(groups.bs)):
        bs, ues, pairs = _members(groups, group)
        ratios = laws_of(ratio, bs, v)
        N = M * len(bs)
        for first in range(0, num_draws, v.shape[3]):
            put_channels(signal, bs, first, space.g)
            for top in range(0, N, ROWS):
                count = _output_strips(ratios, signal, bs, first, top, space)
                for s, index in enumerate(signal.bins.used):
                    put_strip(strip_at(space.strips, index, count), top, factors[s * rows : (s + 1) * rows])
            for s in range(num_subcarriers):
                factor = factors[s * rows : (s + 1) * rows]
                put(signal.diagonal, bs, s, first, diagonal, np.intp(0))
                if not factorise(N, diagonal, factor, corners, space.values, corner):
                    return False
                for k in range(len(ues)):
                    put(V, pairs[k], s, first, v, k)
                substitute(factor, corners, N, v, len(ues))
                for k in range(len(ues)):
                    get(v, k, out, pairs[k], s, first)
    return True


def products(ratio: Curve, signal: Signal, groups: GroupTable, draw_per_lane: bool, V: Array, out: Array) -> None:
    """Compute out = C V for the output covariance C, leaving out the diagonal of C."""
    _, M, num_subcarriers, num_draws = V.shape
    longest, like = M * groups.bs.shape[1], ratio.pieces
    space = _workspace(ratio, signal, groups, draw_per_lane)
    v = empty_pack(num_subcarriers * groups.ues.shape[1], longest, draw_per_lane, like)
    sums = zero_pack(len(v), longest, draw_per_lane, like)

    for group in range(len(groups.bs)):
        bs, ues, pairs = _members(groups, group)
        ratios = laws_of(ratio, bs, v)
        K = len(ues)
        for first in range(0, num_draws, v.shape[3]):
            put_channels(signal, bs, first, space.g)
            _put_all(V, pairs, first, v)
            sums[: num_subcarriers * K].fill(0)
            for top in range(0, M * len(bs), ROWS):
                count = _output_strips(ratios, signal, bs, first, top, space)
                for s, index in enumerate(signal.bins.used):
                    add_products(strip_at(space.strips, index, count), top, v[s * K : (s + 1) * K], sums[s * K :])
            for s in range(num_subcarriers):
                for k in range(K):
                    get(sums, s * K + k, out, pairs[k], s, first)


def forms_by_bs(ratio: Curve, signal: Signal, groups: GroupTable, draw_per_lane: bool, W: Array, forms: Array) -> None:
    """Add the quadratic forms w_b^H C_bc w_c, summed over draws and subcarriers, to `forms` (ue, b, c).

    Only the entries below the diagonal of the output covariance C are included. b and c count the BSs of the UE's
    group. The strips of BS b, times a vector that holds only w_b, give the products for all c.
    """
    _, M, num_subcarriers, num_draws = W.shape
    longest, like = M * groups.bs.shape[1], ratio.pieces
    space = _workspace(ratio, signal, groups, draw_per_lane)
    w = empty_pack(num_subcarriers * groups.ues.shape[1], longest, draw_per_lane, like)
    w_of_bs = empty_pack(len(w), longest, draw_per_lane, like)
    sums = zero_pack(len(w), longest, draw_per_lane, like)

    for group in range(len(groups.bs)):
        bs, ues, pairs = _members(groups, group)
        ratios = laws_of(ratio, bs, w)
        K = len(ues)
        for first in range(0, num_draws, w.shape[3]):
            put_channels(signal, bs, first, space.g)
            _put_all(W, pairs, first, w)
            for b in range(len(bs)):
                for top in range(b * M // ROWS * ROWS, (b + 1) * M, ROWS):
                    count = _output_strips(ratios, signal, bs, first, top, space)
                    for s, index in enumerate(signal.bins.used):
                        strip = strip_at(space.strips, index, count)
                        for k in range(s * K, (s + 1) * K):
                            _keep_between(w, k, top, b * M, (b + 1) * M, w_of_bs)
                            add_column_sums(strip, top, w_of_bs, k, sums)
                for s in range(num_subcarriers):
                    for k, ue in enumerate(ues):
                        _take_forms(sums, w, s * K + k, M, b, forms[ue, b])


@inner
def _keep_between(V: Array, k: int, top: int, start: int, end: int, out: Array) -> None:
    """Copy vector k's entries in the strip at row `top`, with zeros outside the antennas `start` to `end`."""
    for part in range(2):
        for antenna in range(top, top + ROWS):
            is_kept = start <= antenna < end
            for draw in range(V.shape[3]):
                out[k, part, antenna, draw] = V[k, part, antenna, draw] if is_kept else 0


@summing
def _take_forms(sums: Array, W: Array, k: int, M: int, last_bs: int, forms: Array) -> None:
    """Add conj(sums_k) · w_k, summed over each BS's antennas and the draws, to `forms` (bs,), and clear sums_k."""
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
    groups: GroupTable,
    draw_per_lane: bool,
    U: Array,
    W: Array,
    parallel: bool,
    merged: bool,
    by_level: Array,
    by_power: Array,
    by_error: Array,
) -> None:
    """Differentiate Σ_s tr(C_s Λ_ks), for Λ_k = u_k w_k^H + w_k u_k^H, through the covariance's off-diagonal entries.

    With T(τ) = law'(X(τ)) ⊙ Λ_k(τ), where ⊙ multiplies real and imaginary parts separately, the change is Σ_τ tr(T dX).

    Args:
        parallel: Whether u_k is a real multiple of w_k. Λ_k is then its first term alone.
        merged: Whether a group's first UE gets the sum of all its Λ_k, which takes N²K operations in place of N²K².
        by_level: Receives Σ_τ Σ_j Re(conj(T_ij) X_ij) for each antenna i, (pair, antenna, 1, draw).
        by_power: Accumulates Σ_s g_l^H T_s g_l, (k, l), unless it is empty.
        by_error: Accumulates the scaled blocks of T_s, (pair, subcarrier, antenna, antenna), unless it is empty.
    """
    _, M, num_subcarriers, num_draws = W.shape
    longest, like, terms = M * groups.bs.shape[1], slope.pieces, 1 if parallel else 2
    bins, num_ues, size = signal.bins, len(signal.amplitude), len(signal.bins.twiddles)
    space = _workspace(slope, signal, groups, draw_per_lane)
    g, X = space.g, space.strips
    left = empty_pack(num_subcarriers * terms * groups.ues.shape[1], longest, draw_per_lane, like)
    right = empty_pack(len(left), longest, draw_per_lane, like)
    levels = empty_pack(1 if merged else groups.ues.shape[1], longest, draw_per_lane, like)
    slopes, T = empty_strips(bins, g), empty_strips(bins, g)

    for group in range(len(groups.bs)):
        bs, ues, pairs = _members(groups, group)
        laws = laws_of(slope, bs, g)
        num_rows = 1 if merged else len(ues)
        per_row = terms * len(ues) // num_rows
        for first in range(0, num_draws, g.shape[3]):
            put_channels(signal, bs, first, g)
            for s in range(num_subcarriers):
                for k in range(len(ues)):
                    for term in range(terms):
                        vector = (s * len(ues) + k) * terms + term
                        put(W if term else U, pairs[k], s, first, left, vector)
                        put(U if term else W, pairs[k], s, first, right, vector)
            levels[:num_rows].fill(0)
            for top in range(0, M * len(bs), ROWS):
                count = _input_strips(signal, bs, first, top, space)
                for lag in range(size):
                    evaluate(laws, top, strip_at(X, lag, count), strip_at(slopes, lag, count))
                for row in range(num_rows):
                    clear_unused(T, count)
                    for s, index in enumerate(bins.used):
                        start, strip = (s * num_rows + row) * per_row, strip_at(T, index, count)
                        correlate(left, right, start, start + per_row, top, strip)
                        keep_below_diagonal(top, width_of(g), strip, space.masks)
                    transform(T, count, TO_LAGS, 1.0)
                    for lag in range(size):
                        at_lag = strip_at(slopes, lag, count), strip_at(X, lag, count)
                        apply_slopes(at_lag[0], at_lag[1], top, strip_at(T, lag, count), levels, row)
                    if not len(by_power):
                        continue
                    transform(T, count, TO_BINS, 1 / size)
                    for s, index in enumerate(bins.used):
                        strip = strip_at(T, index, count)
                        add_forms(strip, top, g[s * num_ues : (s + 1) * num_ues], by_power[ues[row]])
                        if len(by_error):
                            add_blocks(strip, top, signal.scale, bs, s, first, g, by_error, pairs[row])
            for row in range(num_rows):
                get_real(levels, row, by_level, pairs[row], first)

"""The covariance of each subcarrier behind ADCs that quantise time samples: C_s = FFT(law(X(τ))), X = IFFT(G_s G_s^H).

The same band of all F bins' matrices is made at once, so the transforms work on whole tiles that stay in the cache.
Only lower triangles are needed, as X(-τ) = X(τ)^H. Vectors come as complex (subcarrier, vector, antenna), and the work
is done in the curve's precision.
"""

from typing import NamedTuple

import numpy as np

from onebit_mc.radio.adcs.law_table import Curve
from onebit_mc.radio.kernel.arguments import Bins
from onebit_mc.radio.kernel.bands import add_forms, correlate, keep_below_diagonal, tiles_in_band
from onebit_mc.radio.kernel.checked import new_buffer
from onebit_mc.radio.kernel.kept_matrices import band_starts, kept_band
from onebit_mc.radio.kernel.laws import apply_law, apply_slopes, evaluate, laws_of_all
from onebit_mc.radio.kernel.options import inner
from onebit_mc.radio.kernel.tiles import ROWS, lanes_of, load, store
from onebit_mc.radio.kernel.vectors import diagonal_masks, empty_band, empty_tiles, split, zero_vectors
from onebit_mc.units import Array

TO_LAGS = 1.0  # the sign of the exponent
TO_BINS = -1.0


class _Bands(NamedTuple):
    """Room for one band of each bin or lag, and for transforming them."""

    bins: Bins
    tiles: Array  # band after band
    length: int  # of each, in tiles
    work: Array  # two tiles for each bin


@inner
def _bands_for(bins: Bins, vectors: Array) -> _Bands:
    size, length = len(bins.twiddles), vectors.shape[2] // lanes_of(vectors)
    return _Bands(bins, empty_tiles(size * length, vectors), length, empty_tiles(2 * size, vectors))


@inner
def _band(bands: _Bands, index: int, count: int) -> Array:
    """Its first `count` tiles."""
    return bands.tiles[index * bands.length : index * bands.length + count]


@inner
def _transform(bands: _Bands, count: int, sign: float, factor: float) -> None:
    """The DFT over the bands times a factor, in place, by Stockham's FFT.

    After each stage, entry j · stride + k of `work` is bin j of the DFT of the entries k, k + stride, and so on.
    """
    work, twiddles, size = bands.work, bands.bins.twiddles, len(bands.bins.twiddles)
    for tile in range(count):
        for index in range(size):
            real, imag = load(bands.tiles, index * bands.length + tile)
            store(work, index, real, imag)
        source, target = 0, size  # where the halves of `work` begin that a stage reads and writes
        done = 1  # the length of the DFTs so far
        for radix in bands.bins.radices:
            stride = size // (done * radix)
            for j in range(done * radix):
                first = source + j % done * stride * radix
                for k in range(stride):
                    real, imag = load(work, first + k)
                    turn = 0  # part · j · stride, modulo the size
                    for part in range(1, radix):
                        turn += j * stride
                        turn -= size if turn >= size else 0
                        cos, sin = twiddles[turn].real, sign * twiddles[turn].imag
                        next_real, next_imag = load(work, first + k + part * stride)
                        real = real + next_real * cos - next_imag * sin
                        imag = imag + next_imag * cos + next_real * sin
                    store(work, target + j * stride + k, real, imag)
            source, target, done = target, source, done * radix
        for index in range(size):
            real, imag = load(work, source + index)
            store(bands.tiles, index * bands.length + tile, real * factor, imag * factor)


@inner
def _correlate_by_lag(A: Array, B: Array, first: int, last: int, top: int, factor: float, bands: _Bands) -> None:
    """factor · Σ_s e^(+j...) Σ a b^H, over the vectors first ≤ k < last of each subcarrier."""
    used, count = bands.bins.used, tiles_in_band(top, A)
    per_subcarrier = len(A) // len(used)
    if len(used) < len(bands.bins.twiddles):
        for index in range(len(bands.bins.twiddles)):
            _band(bands, index, count).fill(0)
    for s, index in enumerate(used):
        correlate(A, B, s * per_subcarrier + first, s * per_subcarrier + last, top, _band(bands, index, count))
    _transform(bands, count, TO_LAGS, factor)


@inner
def _make_x(g: Array, top: int, masks: Array, bands: _Bands) -> None:
    """One band of each X(τ). That of X(0) is without its diagonal."""
    num_ues = len(g) // len(bands.bins.used)
    _correlate_by_lag(g, g, np.intp(0), num_ues, top, 1 / len(bands.bins.twiddles), bands)
    keep_below_diagonal(top, lanes_of(g), _band(bands, np.intp(0), tiles_in_band(top, g)), masks)


@inner
def _flat(V: Array, like: Array) -> Array:
    return split(V.reshape(-1, V.shape[2]), like)


def matrices(ratio: Curve, bins: Bins, G: Array) -> tuple[Array, Array]:
    """Each C_s, as `kept_matrices` has them. The diagonals lack that of law(X(0)), which is the same for all."""
    num_subcarriers, _, N = G.shape
    g = _flat(G, ratio.pieces)
    lanes, laws, starts = lanes_of(g), laws_of_all(ratio, g), band_starts(N, g)
    bands, values, masks = _bands_for(bins, g), empty_band(g), diagonal_masks(g)
    tiles = empty_tiles(num_subcarriers * starts[-1], g).reshape(num_subcarriers, starts[-1], 2, ROWS * lanes)
    diagonals = new_buffer((num_subcarriers, N))
    for top in range(0, N, ROWS):
        count = tiles_in_band(top, g)
        _make_x(g, top, masks, bands)
        for lag in range(len(bins.twiddles)):
            apply_law(laws, top, _band(bands, lag, count), values)
        _transform(bands, count, TO_BINS, 1.0)
        for s, index in enumerate(bins.used):
            band, kept = _band(bands, index, count), kept_band(tiles[s], starts, top)
            for antenna in range(top, min(top + ROWS, N)):
                diagonals[s, antenna] = band[antenna // lanes, 0, (antenna - top) * lanes + antenna % lanes]
            keep_below_diagonal(top, lanes, band, masks)
            for tile in range(count):
                real, imag = load(band, tile)
                store(kept, tile, real, imag)
    return tiles, diagonals


def growth(slope: Curve, bins: Bins, G: Array, A: Array, B: Array, by_level: Array, by_power: Array) -> None:
    """How Σ_s tr(C_s Λ_s) grows. The vectors of A and B fall into equal groups, and each has a Hermitian Λ_s = Σ a b^H.

    With T(τ) = law'(X(τ)) ⊙ Λ(τ), the growth is Σ_τ tr(T dX). Halving Λ's diagonal lets it count like the rest of the
    lower triangle, which has a mirror image.

    Args:
        by_level: Gets Σ_τ Σ_j Re(conj(T_ij) X_ij) for each antenna i, (group, antenna).
        by_power: Grows by that of dX = IFFT(g_l g_l^H), (group, l), unless it is empty.
    """
    _, num_ues, N = G.shape
    g, a, b = _flat(G, slope.pieces), _flat(A, slope.pieces), _flat(B, slope.pieces)
    size, lanes, laws = len(bins.twiddles), lanes_of(g), laws_of_all(slope, g)
    X, slopes, T = _bands_for(bins, g), _bands_for(bins, g), _bands_for(bins, g)
    masks, half_masks = diagonal_masks(g), diagonal_masks(g)
    for antenna in range(lanes):  # where the diagonal crosses each mask
        half_masks[antenna // ROWS, 0, antenna % ROWS * lanes + antenna] = 0.5
    groups = len(by_level)
    members, levels = A.shape[1] // groups, zero_vectors(groups, N, g)

    for top in range(0, N, ROWS):
        count = tiles_in_band(top, g)
        _make_x(g, top, masks, X)
        for lag in range(size):
            evaluate(laws, top, _band(X, lag, count), _band(slopes, lag, count))
        for group in range(groups):
            _correlate_by_lag(a, b, group * members, (group + 1) * members, top, 1.0, T)
            for lag in range(size):
                band = _band(T, lag, count)
                keep_below_diagonal(top, lanes, band, half_masks if lag else masks)  # X(0) has a fixed diagonal
                apply_slopes(_band(slopes, lag, count), _band(X, lag, count), top, band, levels, group)
            if len(by_power):
                _transform(T, count, TO_BINS, 1 / size)
                for s, index in enumerate(bins.used):
                    add_forms(_band(T, index, count), top, g[s * num_ues : (s + 1) * num_ues], by_power[group])
    for group in range(groups):
        for antenna in range(N):
            by_level[group, antenna] = levels[group, 0, antenna]

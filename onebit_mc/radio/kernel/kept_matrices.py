"""Solving and multiplying with Hermitian matrices that are kept, one for each subcarrier.

`tiles` (subcarrier, tile, part, entry) holds what lies below the diagonal, band after band, and `diagonals` is
(subcarrier, antenna). Vectors are complex (subcarrier, vector, antenna), and the work is done in the tiles' precision.
"""

import numpy as np

from onebit_mc.radio.kernel.bands import add_products, tiles_in_band
from onebit_mc.radio.kernel.cholesky import corner_room, eliminate, substitute
from onebit_mc.radio.kernel.options import inner
from onebit_mc.radio.kernel.packs import empty_pack, zero_pack
from onebit_mc.radio.kernel.tiles import ROWS
from onebit_mc.radio.kernel.vectors import empty_band, split, zero_vectors
from onebit_mc.units import Array


@inner
def band_starts(num_antennas: int, vectors: Array) -> Array:
    """Each band's first tile, and at the end the number of all tiles."""
    starts = np.zeros((num_antennas - 1) // ROWS + 2, np.intp)
    for band in range(len(starts) - 1):
        starts[band + 1] = starts[band] + tiles_in_band(band * ROWS, vectors)
    return starts


@inner
def kept_band(tiles: Array, starts: Array, top: int) -> Array:
    """Of one subcarrier's tiles."""
    return tiles[starts[top // ROWS] : starts[top // ROWS + 1]]


def solve(tiles: Array, diagonals: Array, V: Array) -> bool:
    """Overwrite V with C⁻¹ V, by Cholesky. False if some C is singular."""
    _, count, N = V.shape
    factor = empty_pack(N + ROWS, N, False, tiles)  # the last band may reach beyond N
    corners = zero_pack(N + ROWS, np.intp(ROWS), False, tiles)
    diagonal = zero_pack(np.intp(1), N, False, tiles)
    starts, work, corner = band_starts(N, factor), empty_band(factor), corner_room(factor)
    for s in range(len(V)):
        for antenna in range(N):
            diagonal[0, 0, antenna, 0] = diagonals[s, antenna]
        for top in range((N - 1) // ROWS * ROWS, -1, -ROWS):
            band = kept_band(tiles[s], starts, top)
            if not eliminate(band, top, N, diagonal, factor, corners, work[: len(band)], corner):
                return False
        v = split(V[s], tiles)
        substitute(factor, corners, N, v, count)
        _overwrite(V[s], v)
    return True


def multiply(tiles: Array, V: Array) -> None:
    """Overwrite V with C V, without the diagonal of C."""
    _, count, N = V.shape
    for s in range(len(V)):
        v, sums = split(V[s], tiles), zero_vectors(count, N, tiles)
        starts = band_starts(N, v)
        for top in range(0, N, ROWS):
            add_products(kept_band(tiles[s], starts, top), top, v, sums)
        _overwrite(V[s], sums)


@inner
def _overwrite(V: Array, vectors: Array) -> None:
    for k in range(V.shape[0]):
        for antenna in range(V.shape[1]):
            V[k, antenna] = complex(vectors[k, 0, antenna], vectors[k, 1, antenna])

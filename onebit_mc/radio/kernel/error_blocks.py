"""Operations between a matrix strip and the covariance of the estimation errors, which has one block per BS.

The blocks are the same in every draw, apart from a scale per antenna. The argument `pack` is any pack of the BS group,
and only gives the memory layout.
"""

import numpy as np

from onebit_mc.radio.kernel.arguments import Signal
from onebit_mc.radio.kernel.options import inner
from onebit_mc.radio.kernel.packs import draws_in
from onebit_mc.radio.kernel.tiles import ROWS, lanes_of
from onebit_mc.units import Array


@inner
def _place(row_in_strip: int, column: int, pack: Array) -> tuple[np.uintp, np.uintp]:
    """Return where a strip stores a matrix entry of the pack's first draw: the tile, and the index within it."""
    lanes = np.uintp(lanes_of(pack))
    along = np.uintp(column * pack.shape[3])
    return along // lanes, np.uintp(row_in_strip) * lanes + along % lanes


@inner
def add_errors(signal: Signal, bs: Array, s: int, first: int, pack: Array, top: int, strip: Array) -> None:
    """Add the scaled error covariance scale_i · error(i, j) · scale_j of subcarrier s to a strip, for j < i."""
    error, scale = signal.error, signal.scale
    M, start, draws = scale.shape[1], np.uintp(first), draws_in(pack, first, scale.shape[3])
    for row in range(top, min(top + ROWS, len(bs) * M)):
        b, i = bs[row // M], row % M
        for j in range(i):
            tile, entry = _place(row - top, row - i + j, pack)
            for draw in range(draws):
                factor = scale[b, i, 0, start + draw] * scale[b, j, 0, start + draw]
                strip[tile, 0, entry + draw] += factor * error[b, s, i, j].real
                strip[tile, 1, entry + draw] += factor * error[b, s, i, j].imag


@inner
def add_blocks(
    strip: Array, top: int, scale: Array, bs: Array, s: int, first: int, pack: Array, blocks: Array, pairs: Array
) -> None:
    """Add scale_i · strip(i, j) · scale_j, summed over the draws, to blocks(pair, s, i, j) for each BS's pair."""
    M, start, draws = scale.shape[1], np.uintp(first), draws_in(pack, first, scale.shape[3])
    for row in range(top, min(top + ROWS, len(bs) * M)):
        b, pair, i = bs[row // M], pairs[row // M], row % M
        for j in range(i):
            tile, entry = _place(row - top, row - i + j, pack)
            real = imag = 0.0
            for draw in range(draws):
                factor = scale[b, i, 0, start + draw] * scale[b, j, 0, start + draw]
                real += factor * strip[tile, 0, entry + draw]
                imag += factor * strip[tile, 1, entry + draw]
            blocks[pair, s, i, j] += complex(real, imag)

"""Where a strip meets the covariance of estimation errors, which has one block per BS.

The blocks are the same in every draw, but for a scale per antenna. `pack` is any of the group's, and gives the layout.
"""

import numpy as np

from onebit_mc.radio.kernel.arguments import Signal
from onebit_mc.radio.kernel.options import inner
from onebit_mc.radio.kernel.packs import draws_in
from onebit_mc.radio.kernel.tiles import ROWS, lanes_of
from onebit_mc.units import Array


@inner
def _place(row_in_strip: int, column: int, pack: Array) -> tuple[np.uintp, np.uintp]:
    """The tile, and the entry in it of the pack's first draw."""
    lanes = np.uintp(lanes_of(pack))
    along = np.uintp(column * pack.shape[3])
    return along // lanes, np.uintp(row_in_strip) * lanes + along % lanes


@inner
def add_errors(signal: Signal, bs: Array, s: int, first: int, pack: Array, top: int, strip: Array) -> None:
    """Add scale_i · error(i, j) · scale_j of subcarrier s to the strip, below the diagonal."""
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

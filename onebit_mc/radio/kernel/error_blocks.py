"""Where a band meets the covariance of estimation errors, which has one block per BS.

The blocks are the same in every draw, but for a scale per antenna. `pack` is any of the cell's, and gives the layout.
"""

import numpy as np

from onebit_mc.radio.kernel.arguments import Signal
from onebit_mc.radio.kernel.options import inner
from onebit_mc.radio.kernel.packs import draws_in
from onebit_mc.radio.kernel.tiles import ROWS, lanes_of
from onebit_mc.units import Array


@inner
def _place(row_in_band: int, column: int, pack: Array) -> tuple[np.uintp, np.uintp]:
    """The tile, and the entry in it of the pack's first draw."""
    lanes = np.uintp(lanes_of(pack))
    along = np.uintp(column * pack.shape[3])
    return along // lanes, np.uintp(row_in_band) * lanes + along % lanes


@inner
def add_errors(signal: Signal, bs: Array, first: int, pack: Array, top: int, band: Array) -> None:
    """band(i, j) += scale_i · error(i, j) · scale_j, below the diagonal."""
    error, scale = signal.error, signal.scale
    M, start, draws = scale.shape[1], np.uintp(first), draws_in(pack, first, scale.shape[2])
    for row in range(top, min(top + ROWS, len(bs) * M)):
        b, i = bs[row // M], row % M
        for j in range(i):
            tile, entry = _place(row - top, row - i + j, pack)
            for draw in range(draws):
                factor = scale[b, i, start + draw] * scale[b, j, start + draw]
                band[tile, 0, entry + draw] += factor * error[b, i, j].real
                band[tile, 1, entry + draw] += factor * error[b, i, j].imag


@inner
def add_blocks(
    band: Array, top: int, scale: Array, bs: Array, first: int, pack: Array, blocks: Array, streams: Array
) -> None:
    """blocks(stream, i, j) += scale_i · band(i, j) · scale_j over the draws, for the stream of each BS."""
    M, start, draws = scale.shape[1], np.uintp(first), draws_in(pack, first, scale.shape[2])
    for row in range(top, min(top + ROWS, len(bs) * M)):
        b, stream, i = bs[row // M], streams[row // M], row % M
        for j in range(i):
            tile, entry = _place(row - top, row - i + j, pack)
            real = imag = 0.0
            for draw in range(draws):
                factor = scale[b, i, start + draw] * scale[b, j, start + draw]
                real += factor * band[tile, 0, entry + draw]
                imag += factor * band[tile, 1, entry + draw]
            blocks[stream, i, j] += complex(real, imag)

"""The FFT between an OFDM link's bins and its time lags, applied to the same strip of all their matrices at once.

Working strip by strip keeps the data in the CPU's cache. Each matrix entry is transformed by itself, so the lower
triangles are enough. A narrowband link has one bin, and nothing to transform.
"""

from typing import NamedTuple

from onebit_mc.radio.kernel.arguments import Bins
from onebit_mc.radio.kernel.options import inner
from onebit_mc.radio.kernel.strips import width_of
from onebit_mc.radio.kernel.tiles import load, store, zeros
from onebit_mc.radio.kernel.vectors import empty_tiles
from onebit_mc.units import Array

TO_LAGS = 1.0  # the sign of the exponent
TO_BINS = -1.0


class Strips(NamedTuple):
    """Buffers for one matrix strip per FFT bin or time lag, and for transforming the strips."""

    bins: Bins
    tiles: Array  # strip after strip
    length: int  # the number of tiles in each strip
    work: Array  # two tiles for each bin


@inner
def empty_strips(bins: Bins, vectors: Array) -> Strips:
    """Allocate one strip per FFT bin, long enough for matrices with as many columns as `vectors` has antennas."""
    size, length = len(bins.twiddles), vectors.shape[2] // width_of(vectors)
    return Strips(bins, empty_tiles(size * length, vectors), length, empty_tiles(2 * size, vectors))


@inner
def strip_at(strips: Strips, index: int, count: int) -> Array:
    """Return the first `count` tiles of one bin's or lag's strip."""
    return strips.tiles[index * strips.length : index * strips.length + count]


@inner
def clear_unused(strips: Strips, count: int) -> None:
    """Set the first `count` tiles of every bin's strip to zero, unless all bins are used and will be overwritten."""
    if len(strips.bins.used) == len(strips.bins.twiddles):
        return
    real, imag = zeros(strips.tiles)
    for index in range(len(strips.bins.twiddles)):
        for tile in range(count):
            store(strips.tiles, index * strips.length + tile, real, imag)


@inner
def transform(strips: Strips, count: int, sign: float, factor: float) -> None:
    """Replace the strips by their DFT over the bins or lags, times `factor`, using Stockham's FFT.

    After each stage, entry j · stride + k of `work` is bin j of the DFT of the entries k, k + stride, and so on.
    """
    work, twiddles, size = strips.work, strips.bins.twiddles, len(strips.bins.twiddles)
    if size == 1:
        return
    for tile in range(count):
        for index in range(size):
            real, imag = load(strips.tiles, index * strips.length + tile)
            store(work, index, real, imag)
        source, target = 0, size  # where the halves of `work` begin that a stage reads and writes
        done = 1  # the length of the DFTs so far
        for radix in strips.bins.radices:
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
            store(strips.tiles, index * strips.length + tile, real * factor, imag * factor)

"""The positions of a link's subcarriers in the FFT of the ADCs' time samples."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from onebit_mc.radio.kernel.arguments import Bins
from onebit_mc.text import brief
from onebit_mc.units import Array, BadKey, as_array, check_range

MAX_OVERSAMPLING = 64


class Grid:
    """A grid of S subcarriers around the carrier, in an FFT of size F = round(S · oversampling).

    A narrowband link has S = F = 1.

    Attributes:
        num_subcarriers: The number of subcarriers S.
        fft_size: The FFT size F.
        used: The indices of the U subcarriers that carry data, in ascending order.
        used_share: The fraction of subcarriers in use, U / S.
        sampling_ratio: The ratio F / S. The noise is white, so a time sample has that much more noise than the band.
        boost: The ratio F / U. The used bins hold all the signal's power, so each has that much more than the mean bin.
    """

    def __init__(self, num_subcarriers: int = 1, oversampling: float = 1, unused: ArrayLike = ()) -> None:
        check_range("oversampling", oversampling, 1, MAX_OVERSAMPLING)
        self.num_subcarriers = num_subcarriers
        self.fft_size = round(num_subcarriers * oversampling)
        self.used = used_subcarriers(num_subcarriers, unused)
        self.used_share = len(self.used) / num_subcarriers
        self.sampling_ratio = self.fft_size / num_subcarriers
        self.boost = self.fft_size / len(self.used)

    @property
    def unused(self) -> tuple[int, ...]:
        """The indices of the subcarriers that carry nothing."""
        return tuple(np.setdiff1d(np.arange(self.num_subcarriers), self.used).tolist()) if self.used_share < 1 else ()

    def used_part(self, array: Array, axis: int) -> Array:
        """Return an array without the unused entries of its subcarrier axis."""
        return array if self.used_share == 1 else array.take(self.used, axis)

    @cached_property
    def bins(self) -> Bins:
        """The FFT and the bins of the used subcarriers, as the kernels take them."""
        size = self.fft_size
        radices = []
        rest = size
        for radix in (4, *range(2, size + 1)):  # radix 4 saves passes over the memory
            while rest % radix == 0:
                radices.append(radix)
                rest //= radix
        used = (self.used - self.num_subcarriers // 2) % size
        return Bins(used.astype(np.intp), np.exp(2j * np.pi * np.arange(size) / size), np.array(radices, np.intp))

    @cached_property
    def tones(self) -> Array:
        """The complex exponential of each used subcarrier over the F time samples, (subcarrier, sample)."""
        return np.exp(2j * np.pi * np.outer(self.bins.used, np.arange(self.fft_size)) / self.fft_size)

    def to_time(self, values: Array, axis: int, norm: str = "backward") -> Array:
        """Return the inverse FFT of values on the used subcarriers, with zeros in all other bins."""
        by_subcarrier = np.moveaxis(values, axis, 0)
        spectrum = np.zeros((self.fft_size, *by_subcarrier.shape[1:]), complex)
        spectrum[self.bins.used] = by_subcarrier
        if self.fft_size > 1:
            spectrum = np.fft.ifft(spectrum, axis=0, norm=norm)  # type: ignore[arg-type]
        return np.moveaxis(spectrum, 0, axis)

    def to_subcarriers(self, samples: Array, axis: int, norm: str = "backward") -> Array:
        """Return the FFT of F time samples or lags, on the used subcarriers."""
        if self.fft_size == 1:
            return samples
        return np.fft.fft(samples, axis=axis, norm=norm).take(self.bins.used, axis)  # type: ignore[arg-type]


def used_subcarriers(count: int, unused: ArrayLike) -> Array:
    """Return the indices of the subcarriers that are not listed in `unused`."""
    indices = as_array(list(unused) if isinstance(unused, range | set) else unused).ravel()
    if not indices.size:
        return np.arange(count)
    if indices.dtype.kind not in "iu" or indices.min() < 0 or indices.max() >= count:
        raise BadKey(
            "unused",
            f"={brief(indices.tolist())} must list subcarrier indices from 0 to {count - 1}, where {count // 2} is the "
            "carrier",
        )
    used = np.setdiff1d(np.arange(count), indices)
    if len(indices) == count > 2 and indices.max() <= 1:
        raise BadKey("unused", " looks like a mask of zeros and ones: list the indices of the unused subcarriers")
    if not len(used):
        raise BadKey("unused", f" lists all {count} subcarriers: leave at least one in use")
    return used


def frequency_response(taps: Array, num_subcarriers: int, axis: int = 0) -> Array:
    """Return the channel on each subcarrier, in ascending frequency, from taps spaced by 1 / bandwidth."""
    if num_subcarriers == taps.shape[axis] == 1:
        return taps
    return np.fft.fftshift(np.fft.fft(wrapped(taps, num_subcarriers, axis), num_subcarriers, axis=axis), axes=axis)


def wrapped(taps: Array, length: int, axis: int) -> Array:
    """Alias channel taps to at most `length`, adding tap l to tap l mod length, as `length` subcarriers see them."""
    if taps.shape[axis] <= length:
        return taps
    by_tap = np.moveaxis(taps, axis, 0)
    return np.stack([by_tap[tap::length].sum(axis=0) for tap in range(length)], axis)


NARROW_BAND = Grid()

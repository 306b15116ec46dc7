"""Square QAM with unit mean power and Gray mapping on each axis, and the LLRs of its bits."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from onebit_mc.units import Array

SAME_LEVEL = 1e-6  # the rounding error of points in single precision, relative to the largest point
MAX_LLR = 50.0  # a larger magnitude is clipped; it stands for an error probability below 1e-21
UNDERFLOW = -300.0  # lower exponents are raised to this one, because exp is slow near underflow


@dataclass(frozen=True)
class Qam:
    """A square QAM alphabet with `size` levels in each real dimension."""

    size: int

    @property
    def spacing(self) -> float:
        """The distance between neighbouring points."""
        return math.sqrt(6 / (self.size**2 - 1))

    @property
    def bits(self) -> int:
        """The number of bits per symbol."""
        return 2 * int(math.log2(self.size))

    @property
    def levels(self) -> Array:
        """The values of the real or the imaginary part, in rising order, (size,)."""
        return self.spacing * (np.arange(self.size) - (self.size - 1) / 2)

    @property
    def points(self) -> Array:
        """The complex points, (size²,)."""
        return np.add.outer(self.levels, 1j * self.levels).ravel()

    @cached_property
    def axis_labels(self) -> Array:
        """The Gray code of each level, with the most significant bit first, (size, bits / 2)."""
        index = np.arange(self.size)
        return (index ^ (index >> 1))[:, None] >> np.arange(self.bits // 2)[::-1] & 1

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        """Return an array of independent, uniformly distributed QAM symbols."""
        centred = rng.integers(self.size, size=(*shape, 2)) - (self.size - 1) / 2
        return self.spacing * centred.view(complex)[..., 0]

    def labels(self, symbols: Array) -> Array:
        """Return the bits of the QAM points nearest to `symbols` on a new last axis, the real part's bits first."""
        return self.axis_labels[self._indices(symbols)].reshape(*symbols.shape, self.bits)

    def errors(self, sent: Array, estimates: Array) -> tuple[Array, Array]:
        """Return each UE's numbers of symbol errors and bit errors, for arrays (symbol, ue)."""
        wrong = self._indices(sent) ^ self._indices(estimates)
        wrong_bits = np.bitwise_count(wrong ^ (wrong >> 1))  # the Gray code is linear in the bits
        by_symbol = wrong_bits[:, ::2] + wrong_bits[:, 1::2]
        return np.count_nonzero(by_symbol, axis=0), by_symbol.sum(axis=0, dtype=int)

    def gaussian_llrs(self, estimates: Array, sindr: Array) -> Array:
        """Return the LLRs (..., bit) of unbiased estimates whose errors are Gaussian with the variance 1 / `sindr`."""
        weights = level_weights(estimates * sindr, np.broadcast_to(sindr, estimates.shape), self.levels)
        return llrs_of(np.moveaxis(weights, 0, -1), self.axis_labels)

    def _indices(self, symbols: Array) -> Array:
        """Return the indices of the nearest levels. The last axis doubles, with real and imaginary parts in turn."""
        parts = np.ascontiguousarray(symbols).view(float)
        return np.clip(np.floor(parts / self.spacing + self.size / 2), 0, self.size - 1).astype(np.uint8)


ALPHABETS = {"qpsk": Qam(2), "qam16": Qam(4), "qam64": Qam(8), "qam256": Qam(16)}
QAM_OPTIONS = "symbols=qpsk, qam16, qam64 or qam256"


def level_weights(pull: Array, precision: Array, levels: Array) -> Array:
    """Return the Gaussian likelihood of each QAM level on the real and the imaginary axis, scaled to a peak of 1.

    The likelihood is exp(2 Re(pull* x) - precision |x|²). `pull` is complex and `precision` real, both (...). The
    result is (level, ..., 2).
    """
    parts = np.ascontiguousarray(pull).view(float)
    exponents = np.multiply.outer(2 * levels, parts)
    exponents -= np.multiply.outer(levels**2, precision.repeat(2, axis=-1))
    exponents -= exponents.max(axis=0)
    return np.exp(np.maximum(exponents, UNDERFLOW, out=exponents), out=exponents).reshape(-1, *pull.shape, 2)


def llrs_of(weights: Array, axis_labels: Array) -> Array:
    """Return the LLRs ln P(1) / P(0), (..., bit), from the weights of each QAM axis's levels, (..., 2, level)."""
    by_level = weights.reshape(-1, weights.shape[-1])
    ones, zeros = by_level @ axis_labels.astype(float), by_level @ (1.0 - axis_labels)
    with np.errstate(divide="ignore", over="ignore"):
        llrs = np.log(ones / zeros).clip(-MAX_LLR, MAX_LLR)
    return llrs.reshape(*weights.shape[:-2], 2 * axis_labels.shape[1])


def levels_of(points: Array) -> Array:
    """Return the sorted levels on one axis of a square QAM alphabet, or raise if `points` is not a square grid."""
    tolerance = SAME_LEVEL * abs(points).max()
    parts = np.sort(points.real)
    levels = parts[np.r_[True, np.diff(parts) > tolerance]]
    grid = np.add.outer(levels, 1j * levels).ravel()
    if not 1 < len(grid) == len(points) or abs(grid[:, None] - points).min(axis=1).max() > 2 * tolerance:
        raise ValueError(
            "ML and NearML need block.points to be square QAM, with the same levels for the real and the imaginary "
            "part. They cannot detect BPSK, PSK or other alphabets"
        )
    return levels


def gray_labels(points: Array) -> Array | None:
    """Return the Gray labels (point, bit) of evenly spaced square QAM at any scale, and None for other alphabets."""
    qam = Qam(math.isqrt(len(points)))
    if qam.size < 2 or len(points) != 2**qam.bits or not points.any():
        return None
    scaled = points / np.sqrt(np.mean(abs(points) ** 2))
    is_qam = abs(qam.points[:, None] - scaled).min(axis=1).max() < 10 * SAME_LEVEL
    return qam.labels(scaled) if is_qam else None

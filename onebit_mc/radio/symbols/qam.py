"""Square QAM with unit mean power, and Gray's mapping on each axis."""

import math
from dataclasses import dataclass

import numpy as np

from onebit_mc.units import Array


@dataclass(frozen=True)
class Qam:
    """With `size` levels in each real dimension."""

    size: int

    @property
    def spacing(self) -> float:
        """Between neighbouring points."""
        return math.sqrt(6 / (self.size**2 - 1))

    @property
    def bits(self) -> int:
        """Per symbol."""
        return 2 * int(math.log2(self.size))

    @property
    def points(self) -> Array:
        """Complex, (size²,)."""
        levels = self.spacing * (np.arange(self.size) - (self.size - 1) / 2)
        return np.add.outer(levels, 1j * levels).ravel()

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        """Independent points."""
        centred = rng.integers(self.size, size=(*shape, 2)) - (self.size - 1) / 2
        return self.spacing * centred.view(complex)[..., 0]

    def errors(self, sent: Array, estimates: Array) -> tuple[Array, Array]:
        """How many symbols, and how many bits, of each UE the nearest points get wrong. Arrays are (symbol, ue)."""
        wrong_bits = np.bitwise_count(self._labels(sent) ^ self._labels(estimates))
        return np.count_nonzero(wrong_bits, axis=0), wrong_bits.sum(axis=0, dtype=int)

    def _labels(self, estimates: Array) -> Array:
        """The bits of the nearest points, as whole numbers."""
        parts = np.ascontiguousarray(estimates).view(float)
        index = np.clip(np.floor(parts / self.spacing + self.size / 2), 0, self.size - 1).astype(np.uint8)
        gray = index ^ (index >> 1)
        return gray[:, ::2] * self.size + gray[:, 1::2]


ALPHABETS = {"qpsk": Qam(2), "qam16": Qam(4), "qam64": Qam(8)}

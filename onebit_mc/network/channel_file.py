"""Measured or ray-traced channels from a user's file."""

import math
from collections import defaultdict
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from onebit_mc.network.array_files import Stored, open_arrays
from onebit_mc.network.channel_axes import OrderedChannel
from onebit_mc.network.channel_scan import scan
from onebit_mc.units import MAX_DB, Array, check_range, linear

Subset = tuple[int, ...]  # of a file's UEs, in rising order


@dataclass(frozen=True, kw_only=True)
class ChannelFile:
    """Channels from a file: which array to read, and what its axes mean.

    The file decides the BSs, the antennas and the path loss. Its values are amplitudes, so that |h|² is the received
    power over the sent power. Complex numbers may be native, a compound of real and imaginary fields, two arrays, or a
    trailing axis of length 2.

    Args:
        path: A .npy, .npz, MATLAB (v5 or v7.3), HDF5 or netCDF (3 or 4) file.
        variable: The array's name, if the file has several; or two names, for the real and imaginary halves.
        axes: The names of the axes in the file's order, out of `realization`, `bs`, `antenna` and `ue`. One that is
            left out has length 1, and a trailing real and imaginary pair gets no name. The order is never guessed.
        index: The entry to take on each further axis, by the name that it has in `axes`, such as {"subcarrier": 3}.
        num_bs: Splits the antenna axis into this many BSs, in consecutive blocks.
        gain_db: A power gain for all values, applied after `normalize`.
        normalize: Scale the mean of |h|² over the file to 1.
        drop_nan: The axis along which entries with a NaN are left out. Without it, a NaN is an error.
    """

    path: str
    variable: str | list[str] | None = None
    axes: list[str] | None = None
    index: dict[str, int] | None = None
    num_bs: int | None = None
    gain_db: float = 0.0
    normalize: bool = False
    drop_nan: Literal["realization", "bs", "antenna", "ue"] | None = None

    def __post_init__(self) -> None:
        check_range("gain_db", self.gain_db, -MAX_DB, MAX_DB)
        if self.num_bs is not None:
            check_range("num_bs", self.num_bs, 1, whole=True)


class ChannelArray:
    """The file seen as a complex array (realization, bs, antenna, ue), scaled and without gaps. `stack` closes it.

    An array `in_memory`, with those axes, takes the place of the file.

    Attributes:
        shape: Of that array.
        dropped: How many entries were left out along `spec.drop_nan`.
        mean_gain: The mean of |h|² after scaling, linear.
    """

    def __init__(self, spec: ChannelFile, stack: ExitStack, in_memory: Array | None = None) -> None:
        self.spec = spec
        self.name = Path(spec.path).name
        self.is_in_memory = in_memory is not None
        if in_memory is None:
            arrays = stack.enter_context(open_arrays(Path(spec.path)))
        else:
            arrays = {"h": Stored(Path(spec.path), in_memory.shape, lambda at: np.asarray(in_memory[at], complex), {})}
        self._stamp = self._file_stamp()
        self._channel = OrderedChannel(
            self.name, arrays, variable=spec.variable, axes=spec.axes, index=spec.index, num_bs=spec.num_bs
        )
        found = scan(self._channel, self.name, spec.drop_nan)
        self._kept = found.kept
        self.dropped = found.dropped
        self.shape = tuple(len(indices) for indices in found.kept)
        reference_gain = found.mean_gain if spec.normalize else 1
        self._scale = math.sqrt(linear(spec.gain_db) / reference_gain)
        self.mean_gain = found.mean_gain * self._scale**2

    def read(self, realization: int, ues: Array) -> tuple[Array, Array]:
        """h (bs, antenna, ue) for those UEs, and their indices in the file. The arguments count kept entries only."""
        if self._file_stamp() != self._stamp:
            raise ValueError(f"{self.spec.path} changed during the run: put it back, or start again in another folder")
        kept_realizations, kept_bs, kept_antennas, kept_ues = self._kept
        row = kept_realizations[realization]
        rows = slice(row, row + 1)
        file_ues = kept_ues[ues]
        if len(file_ues) == len(kept_ues):
            every_ue = self._channel.block(rows, slice(None))[0]
            h = every_ue[..., file_ues]
        else:  # one by one, since the file may hold far more UEs than are wanted
            columns = [self._channel.block(rows, slice(ue, ue + 1))[0] for ue in file_ues]
            h = np.concatenate(columns, axis=2)
        return h[kept_bs][:, kept_antennas] * self._scale, file_ues

    def snapshots(self, realizations: Array) -> Array:
        """The indices in the file of the realizations that `FileDraws` gives, which go round the kept ones."""
        kept = self._kept[0]
        return kept[realizations % len(kept)]

    def _file_stamp(self) -> tuple[int, int] | None:
        if self.is_in_memory:
            return None
        status = Path(self.spec.path).stat()
        return status.st_size, status.st_mtime_ns


class FileDraws:
    """Realizations from a file, none twice. They go round the file's own, with other UEs each time round.

    Attributes:
        shape: Of each draw: (bs, antenna, ue).
        disjoint: How many draws share no column of the file. Later ones reuse its UEs in new combinations.
        capacity: How many different draws there are.
    """

    def __init__(self, array: ChannelArray, num_ues: int, seed: int) -> None:
        self.array = array
        self.num_ues = num_ues
        self.seed = seed
        self._num_rows, num_bs, num_antennas, self._pool = array.shape  # a row is one of the file's realizations
        if num_ues > self._pool:
            raise ValueError(f"scenario.num_ues={num_ues} is more than the {self._pool} UEs in {array.name}")
        self.shape = (num_bs, num_antennas, num_ues)
        self._subsets_per_deal = self._pool // num_ues
        self._subsets_per_row = math.comb(self._pool, num_ues)
        self.disjoint = self._num_rows * self._subsets_per_deal
        self.capacity = self._num_rows * self._subsets_per_row
        self._subsets: dict[int, list[Subset]] = defaultdict(list)

    def check_count(self, realizations: int) -> None:
        """Refuse more realizations than the file can give."""
        if realizations > self.capacity:
            raise ValueError(
                f"realizations={realizations} is more than the {self.capacity:,} that {self.array.name} can give "
                f"with {self.num_ues} UEs: set realizations={self.capacity} or fewer"
            )

    def draw(self, realization: int) -> tuple[Array, Array]:
        """h (bs, antenna, ue), and the UEs' indices in the file. It does not depend on what was drawn before."""
        self.check_count(realization + 1)
        turn, row = divmod(realization, self._num_rows)
        if turn >= len(self._subsets[row]):
            count = min(2 * turn + 1, self._subsets_per_row)  # twice the need, since dealing starts over each time
            self._subsets[row] = self._first_subsets(row, count)
        return self.array.read(row, np.array(self._subsets[row][turn]))

    def _first_subsets(self, row: int, count: int) -> list[Subset]:
        """Shuffle and deal, again and again, skipping any hand dealt before."""
        rng = np.random.default_rng([self.seed, row])
        dealt: dict[Subset, None] = {}  # a set that keeps its order
        while len(dealt) < count:
            deck = rng.permutation(self._pool)
            hands = deck[: self._subsets_per_deal * self.num_ues].reshape(-1, self.num_ues)
            for hand in np.sort(hands).tolist():
                dealt[tuple(hand)] = None
        return list(dealt)[:count]

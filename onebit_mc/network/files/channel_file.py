"""Measured or ray-traced channels from a user's file."""

import math
from collections import defaultdict
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Literal

import numpy as np

from onebit_mc.network.files.axis_names import AXES, WIDEBAND_AXES
from onebit_mc.network.files.channel_axes import OrderedChannel
from onebit_mc.network.files.channel_scan import empty_subcarriers, scan
from onebit_mc.network.files.channel_source import Source
from onebit_mc.radio.links.grid import used_subcarriers
from onebit_mc.units import MAX_DB, Array, BadKey, check_range, linear

Subset = tuple[int, ...]  # indices of a file's UEs, in increasing order


@dataclass(frozen=True, kw_only=True)
class ChannelFile:
    """Channels from a file: which array to read, and what its axes mean.

    The file decides the BSs, the antennas and the path loss. Its values are amplitudes, so that |h|² is the ratio of
    received to transmitted power. Complex numbers may be native, a compound of real and imaginary fields, two arrays,
    or an axis of length 2.

    Args:
        path: A .npy, .npz, MATLAB (v5 to v7.3), HDF5 or netCDF (3 or 4) file. With a * in it, or as a list, it names
            several files, which are stacked along a new leading axis.
        variable: The array's name, if the file has several; or two names, for the real and imaginary parts. A / leads
            into a struct, a cell array or a group, and a * stacks the matching arrays along a new leading axis.
        axes: The names of the axes in the file's order, out of `realization`, `bs`, `antenna`, `ue` and `part`, for the
            real and imaginary parts. OFDM also needs `subcarrier` or `tap`. An axis that is left out has length 1,
            `antenna` may repeat, and a trailing `part` need not be named. Any other name marks an extra axis. This key
            is optional only if the file names its own axes.
        index: The entry to take on each extra axis, by the name that it has in `axes`, such as {"subcarrier": 3}.
        sum_over: The extra axis or axes to sum over, such as that of the propagation paths.
        num_bs: The number of BSs into which the antenna axis is split, in consecutive blocks.
        gain_db: A power gain for all values, applied after `normalize`.
        normalize: Whether to scale the mean of |h|² over the file to 1.
        drop_nan: The axis along which entries with a NaN are left out. Without it, a NaN is an error.
        drop_silent: Whether to leave out the UEs whose channel is zero at every antenna.
    """

    path: str | list[str]
    variable: str | list[str] | None = None
    axes: list[str] | None = None
    index: dict[str, int] | None = None
    sum_over: str | list[str] | None = None
    num_bs: int | None = None
    gain_db: float = 0.0
    normalize: bool = False
    drop_nan: Literal["realization", "bs", "antenna", "ue"] | None = None
    drop_silent: bool = False

    def __post_init__(self) -> None:
        check_range("gain_db", self.gain_db, -MAX_DB, MAX_DB)
        if self.num_bs is not None:
            check_range("num_bs", self.num_bs, 1, whole=True)

    @property
    def summed(self) -> list[str]:
        """The names of the axes in `sum_over`, always as a list."""
        return [self.sum_over] if isinstance(self.sum_over, str) else self.sum_over or []


class ChannelArray:
    """A channel file, seen as a scaled complex array (realization, bs, antenna, ue) without missing values.

    The file stays open until `stack` is closed. An array `in_memory`, with those axes, replaces the file. `unused` is
    the value of `waveform.unused`.

    Attributes:
        shape: The lengths of the axes (realization, bs, antenna, ue).
        subcarriers: The length of the additional subcarrier or tap axis if `is_wideband`, and otherwise 1.
        holds_taps: Whether that axis is an impulse response.
        used: The indices along that axis which `read` returns.
        empty: The indices in `used` whose subcarrier is zero throughout.
        dropped: How many entries were left out along `spec.drop_nan`.
        is_heard: Whether a UE's channel is non-zero at any antenna, (realization, ue).
        silent_bs: The indices of the BSs whose channel is zero throughout.
        snapshots: The realizations' indices in the file. Identical realizations share the index of the first.
        mean_gain: The mean of |h|² after scaling, linear, without the UEs that `spec.drop_silent` leaves out.
    """

    def __init__(
        self,
        spec: ChannelFile,
        stack: ExitStack,
        in_memory: Array | None = None,
        *,
        is_wideband: bool = False,
        unused: list[int] | str | None = None,
    ) -> None:
        self.spec = spec
        self.is_in_memory = in_memory is not None
        source = Source(spec.path, spec.variable, stack, in_memory)
        self.name = source.name
        self._path = source.files[0]  # several files are read at the start, and never again
        self._stamp = self._file_stamp()
        axes = WIDEBAND_AXES if in_memory is not None and in_memory.ndim > len(AXES) else spec.axes
        if axes is WIDEBAND_AXES and not is_wideband:
            raise ValueError(
                "the channel array has subcarriers: add waveform=ofdm, or take one of them as a narrow band"
            )
        self._channel = OrderedChannel(
            source, axes=axes, index=spec.index or {}, sum_over=spec.summed, num_bs=spec.num_bs, is_wideband=is_wideband
        )
        self._is_wideband = is_wideband
        self.subcarriers = self._channel.subcarriers
        self.holds_taps = self._channel.holds_taps
        self.empty = self._skip_unused_subcarriers(unused) if is_wideband and not self.holds_taps else np.arange(0)
        self.used = self._channel.used
        found = scan(self._channel, self.name, spec.drop_nan)
        self._kept = found.kept
        self.dropped = found.dropped
        self.is_heard = found.is_heard
        self.snapshots = found.original
        self.silent_bs = found.silent_bs
        self.shape = tuple(len(indices) for indices in found.kept)
        mean_gain = found.mean_gain / found.is_heard.mean() if spec.drop_silent else found.mean_gain
        reference_gain = mean_gain if spec.normalize else 1
        self._scale = math.sqrt(linear(spec.gain_db) / reference_gain)
        self.mean_gain = mean_gain * self._scale**2

    def _skip_unused_subcarriers(self, unused: list[int] | str | None) -> Array:
        """Stop reading the unused subcarriers, and return the indices of the empty ones that remain."""
        empty = empty_subcarriers(self._channel)
        if len(empty) == self.subcarriers:  # `scan` reports this case as an error
            return empty
        try:
            self._channel.used = used_subcarriers(self.subcarriers, empty if unused == "empty" else unused or ())
        except BadKey as error:
            raise ValueError(f"waveform.{error}") from None
        return np.intersect1d(empty, self._channel.used)

    def read(self, realization: int, ues: Array) -> tuple[Array, Array]:
        """Return one realization's channel ([subcarrier,] bs, antenna, ue) for `ues`, and their indices in the file.

        `realization` and `ues` count only the entries that were kept after dropping NaN.
        """
        if self._file_stamp() != self._stamp:
            raise ValueError(f"{self._path} changed during the run: put it back, or start again in another folder")
        kept_realizations, kept_bs, kept_antennas, kept_ues = self._kept
        row = kept_realizations[realization]
        rows = slice(row, row + 1)
        file_ues = kept_ues[ues]
        if len(file_ues) == len(kept_ues):
            every_ue = self._channel.block(rows, slice(None))[0]
            h = every_ue[:, :, file_ues]
        else:  # one by one, since the file may hold far more UEs than are wanted
            columns = [self._channel.block(rows, slice(ue, ue + 1))[0] for ue in file_ues]
            h = np.concatenate(columns, axis=2)
        by_subcarrier = np.moveaxis(h[kept_bs][:, kept_antennas] * self._scale, -1, 0)
        return by_subcarrier if self._is_wideband else by_subcarrier[0], file_ues

    def _file_stamp(self) -> tuple[int, int] | None:
        """Return the file's size and modification time, to detect changes during a run; None for an array in memory."""
        if self.is_in_memory:
            return None
        status = self._path.stat()
        return status.st_size, status.st_mtime_ns


class FileDraws:
    """A sequence of distinct channel realizations from a file.

    The sequence cycles through the file's own realizations (snapshots), and takes a different subset of the UEs in each
    cycle.

    Attributes:
        shape: The shape of each realization, (bs, antenna, ue).
        disjoint: How many realizations share no UE's channel vector. Later ones reuse UEs in new combinations.
        capacity: How many different realizations the file can give.
        skipped: How many of the file's realizations have too few UEs left after `drop_silent`.
        uses_all_ues: Whether every realization takes all available UEs, and so is the same for every seed.
    """

    def __init__(self, array: ChannelArray, num_ues: int, seed: int) -> None:
        self.array = array
        self.num_ues = num_ues
        self.seed = seed
        _, num_bs, num_antennas, _ = array.shape
        self.shape = (num_bs, num_antennas, num_ues)
        # A row is one of the file's realizations, and its pool is the UEs that may be drawn there.
        self._in_pool = array.is_heard if array.spec.drop_silent else np.ones_like(array.is_heard)
        pool_sizes = self._in_pool.sum(axis=1)
        self._rows = np.flatnonzero(pool_sizes >= num_ues)
        if len(self._rows) == 0:
            which = "UEs that some antenna hears" if array.spec.drop_silent else "UEs"
            raise ValueError(f"scenario.num_ues={num_ues} is more than the {pool_sizes.max()} {which} in {array.name}")
        self.skipped = len(pool_sizes) - len(self._rows)
        self.uses_all_ues = bool(pool_sizes.max() == num_ues)
        smallest_pool = int(pool_sizes[self._rows].min())
        self._subsets_per_row = math.comb(smallest_pool, num_ues)
        self.disjoint = len(self._rows) * (smallest_pool // num_ues)
        self.capacity = len(self._rows) * self._subsets_per_row
        self._subsets: dict[int, list[Subset]] = defaultdict(list)

    def snapshots(self, realizations: Array) -> Array:
        """Return the index of the file's snapshot from which each of the given realizations is taken."""
        return self.array.snapshots[self._rows[realizations % len(self._rows)]]

    def check_count(self, realizations: int) -> None:
        """Refuse more realizations than the file can give."""
        if realizations > self.capacity:
            raise ValueError(
                f"realizations={realizations} is more than the {self.capacity:,} that {self.array.name} can give "
                f"with {self.num_ues} UEs: set realizations={self.capacity} or fewer"
            )

    def draw(self, realization: int) -> tuple[Array, Array]:
        """Return a realization's channel ([subcarrier,] bs, antenna, ue), and the indices of its UEs in the file.

        The result does not depend on which realizations were drawn before.
        """
        self.check_count(realization + 1)
        cycle, place = divmod(realization, len(self._rows))
        row = int(self._rows[place])
        if cycle >= len(self._subsets[row]):
            # `_first_subsets` starts from the beginning on each call, so ask for twice as many as are needed.
            count = min(2 * cycle + 1, self._subsets_per_row)
            self._subsets[row] = self._first_subsets(row, count)
        return self.array.read(row, np.array(self._subsets[row][cycle]))

    def _first_subsets(self, row: int, count: int) -> list[Subset]:
        """Return the first `count` distinct random subsets of `num_ues` UEs for the file's snapshot `row`.

        The UEs are shuffled and split into disjoint subsets. This is repeated, and subsets that were already found are
        skipped, until there are enough.
        """
        rng = np.random.default_rng([self.seed, row])
        found_subsets: dict[Subset, None] = {}  # a set that keeps its order
        pool = np.flatnonzero(self._in_pool[row])
        while len(found_subsets) < count:
            shuffled = pool[rng.permutation(len(pool))]
            subsets = shuffled[: len(shuffled) // self.num_ues * self.num_ues].reshape(-1, self.num_ues)
            for subset in np.sort(subsets).tolist():
                found_subsets[tuple(subset)] = None
        return list(found_subsets)[:count]

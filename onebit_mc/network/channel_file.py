"""Measured or ray-traced channels from a user's file."""

import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from onebit_mc.network.array_files import Stored, open_arrays
from onebit_mc.units import MAX_DB, Array, check_range, linear

AXES = ("realization", "bs", "antenna", "ue")
BLOCK = 2**21  # values read at once while checking the file


@dataclass(frozen=True, kw_only=True)
class ChannelFile:
    """Which array to read, and what its axes mean. The docs on networks describe each key."""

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
    """The file seen as a complex array (realization, bs, antenna, ue), checked for gaps. `stack` closes it."""

    def __init__(self, spec: ChannelFile, stack: ExitStack) -> None:
        self.spec, self.name = spec, Path(spec.path).name
        arrays = stack.enter_context(open_arrays(Path(spec.path)))
        self._stamp = self._file_stamp()
        self._listing = f"{self.name} holds " + ", ".join(f"{name} {a.shape}" for name, a in list(arrays.items())[:30])
        self._parts = self._choose(arrays)
        self._axes, self._fixed = self._name_axes()
        sizes = dict(zip(self._axes, self._parts[0].shape, strict=False))
        self._sizes = {axis: sizes.get(axis, 1) for axis in AXES}
        self._split = spec.num_bs or 1
        if spec.num_bs and (self._sizes["bs"] > 1 or self._sizes["antenna"] % spec.num_bs):
            raise ValueError(
                f"channel.num_bs={spec.num_bs} must divide the {self._sizes['antenna']} antennas of {self.name}, "
                "and is for files without a bs axis"
            )
        self._kept, self.dropped, mean_gain = self._scan()
        self._scale = math.sqrt(linear(spec.gain_db) / (mean_gain if spec.normalize else 1))
        self.mean_gain = mean_gain * self._scale**2
        self.shape = tuple(len(kept) for kept in self._kept)

    def read(self, realization: int, ues: Array) -> tuple[Array, Array]:
        """h (bs, antenna, ue) for those UEs, and their indices in the file."""
        if self._file_stamp() != self._stamp:
            raise ValueError(f"{self.spec.path} changed during the run: put it back, or start again in another folder")
        at, bs, antenna, ue = self._kept
        rows, ues = slice(at[realization], at[realization] + 1), ue[ues]
        if len(ues) == len(ue):
            h = self._block(rows, slice(None))[0][..., ues]
        else:
            h = np.concatenate([self._block(rows, slice(k, k + 1))[0] for k in ues], axis=2)
        return h[bs][:, antenna] * self._scale, ues

    def _file_stamp(self) -> tuple[int, int]:
        status = Path(self.spec.path).stat()
        return status.st_size, status.st_mtime_ns

    def _choose(self, arrays: dict[str, Stored]) -> list[Stored]:
        wanted = self.spec.variable or list(arrays)
        names = [name.strip("/") for name in ([wanted] if isinstance(wanted, str) else wanted)]
        if len(names) > (2 if self.spec.variable else 1) or not set(names) <= set(arrays):
            largest = max(arrays, key=lambda name: math.prod(arrays[name].shape))
            raise ValueError(
                f"{self._listing}\nchoose one, as in channel.variable={largest}, "
                "or two parts, as in 'channel.variable=[REAL,IMAG]'"
            )
        parts = [arrays[name] for name in names]
        if parts[0].shape != parts[-1].shape or 0 in parts[0].shape:
            raise ValueError(f"channel.variable={wanted} must not be empty or differ in shape: {self._listing}")
        return parts

    def _name_axes(self) -> tuple[list[str], dict[str, int]]:
        """The axes' names, and the index to take on each further one."""
        shape, axes, index = self._parts[0].shape, self.spec.axes, self.spec.index or {}
        native = [np.iscomplexobj(part.read((0,) * len(shape))) for part in self._parts]
        if len(native) == 2 and any(native):
            raise ValueError(f"channel.variable={self.spec.variable} must name two real arrays, or one complex one")
        self._paired = native == [False]
        if self._paired and shape[-1:] != (2,):
            raise ValueError(
                f"the channel is real, with no trailing pair: {self._listing}\n"
                "name both parts, as in 'channel.variable=[REAL,IMAG]'"
            )
        count = len(shape) - self._paired
        if axes is None or len(axes) != count or len(set(axes)) != count:
            example = [["ue"], ["antenna", "ue"], ["realization", "antenna", "ue"], list(AXES)][min(count, 4) - 1]
            example = example + [f"other{i}" for i in range(count - 4)]
            raise ValueError(
                f"channel.axes must name the {count} axes {'before the real and imaginary pair ' * self._paired}"
                f"once each: {self._listing}\n"
                f"give them in the file's own order, as in 'channel.axes=[{','.join(example)}]'"
            )
        further = {axis: size for axis, size in zip(axes, shape, strict=False) if axis not in AXES}
        if unknown := set(index) - set(further):
            raise ValueError(f"channel.index.{unknown.pop()} must name an axis in channel.axes that is not in {AXES}")
        for axis, size in further.items():
            if size > 1 and axis not in index:
                raise ValueError(
                    f"channel.axes: {axis} is none of {', '.join(AXES)}; "
                    f"for a further axis, pick one of its {size} entries with channel.index.{axis}=0"
                )
            check_range(f"channel.index.{axis}", index.get(axis, 0), 0, size - 1, whole=True)
        return axes, {axis: index.get(axis, 0) for axis in further}

    def _block(self, realizations: slice, ues: slice) -> Array:
        picks: dict[str, int | slice] = {"realization": realizations, "ue": ues, **self._fixed}
        index = tuple(picks.get(axis, slice(None)) for axis in self._axes) + (slice(None),) * self._paired
        parts = [part.read(index) for part in self._parts]
        if self._paired:
            parts = [parts[0][..., 0], parts[0][..., 1]]
        data = parts[0] + 1j * parts[1] if len(parts) == 2 else parts[0]
        present = [axis for axis in self._axes if axis in AXES]
        order = present + [axis for axis in AXES if axis not in present]
        data = np.expand_dims(data, tuple(range(data.ndim, 4))).transpose([order.index(axis) for axis in AXES])
        return data.reshape(len(data), self._sizes["bs"] * self._split, -1, data.shape[-1])

    def _blocks(self) -> Iterator[tuple[int, int, Array]]:
        """The whole array in pieces, each with its first realization and UE."""
        count, num_bs, num_antennas, num_ues = self._sizes.values()
        ues = min(max(BLOCK // (num_bs * num_antennas), 1), num_ues)
        rows = max(BLOCK // (num_bs * num_antennas * ues), 1)
        for row in range(0, count, rows):
            for ue in range(0, num_ues, ues):
                yield row, ue, self._block(slice(row, row + rows), slice(ue, ue + ues))

    def _scan(self) -> tuple[list[Array], int, float]:
        """The indices to keep on each axis, how many were dropped, and the mean of |h|² over the rest."""
        count, num_bs, num_antennas, num_ues = self._sizes.values()
        shape = count, num_bs * self._split, num_antennas // self._split, num_ues
        sums, place = [np.zeros(size) for size in shape], None  # of |h|², so a gap spoils its own entry on each axis
        for row, ue, block in self._blocks():
            power, first = np.asarray(block.real**2 + block.imag**2), [row, 0, 0, ue]
            for axis, start in enumerate(first):
                totals = power.sum(axis=tuple({0, 1, 2, 3} - {axis}))
                sums[axis][start : start + len(totals)] += totals
            if place is None and not np.isfinite(power).all():
                place = np.argwhere(~np.isfinite(power))[0] + first
        whole = [np.isfinite(total) for total in sums]
        drop = AXES.index(self.spec.drop_nan or "realization")
        if place is not None and not (self.spec.drop_nan and whole[drop].any()):
            where = ", ".join(f"{axis} {i}" for axis, i in zip(AXES, place, strict=True))
            best = int(np.argmax([fine.mean() for fine in whole]))
            fix = f"channel.drop_nan={AXES[best]} leaves out {(~whole[best]).sum()} of {shape[best]}"
            raise ValueError(f"{self.name} has NaN gaps, first at {where}; {fix if whole[best].any() else 'fill them'}")
        kept = [np.flatnonzero(whole[drop]) if axis == drop else np.arange(size) for axis, size in enumerate(shape)]
        mean_gain = sums[drop][whole[drop]].sum() / math.prod(map(len, kept))
        if mean_gain == 0:
            raise ValueError(f"{self.name}: the channel is all zeros; check channel.variable and channel.index")
        return kept, int((~whole[drop]).sum()), mean_gain


class FileDraws:
    """Realizations from a file, none twice. They go round the file's own, with other UEs each time round."""

    def __init__(self, array: ChannelArray, num_ues: int, seed: int) -> None:
        self.array, self.num_ues, self.seed = array, num_ues, seed
        count, num_bs, num_antennas, self._pool = array.shape
        if num_ues > self._pool:
            raise ValueError(f"scenario.num_ues={num_ues} is more than the {self._pool} UEs in {array.name}")
        self.shape = num_bs, num_antennas, num_ues
        self.disjoint = count * (self._pool // num_ues)  # realizations that share no column of the file
        self.capacity = count * math.comb(self._pool, num_ues)
        self._subsets: dict[int, list[tuple[int, ...]]] = defaultdict(list)

    def check_count(self, realizations: int) -> None:
        if realizations > self.capacity:
            raise ValueError(
                f"realizations={realizations} is more than the {self.capacity:,} that {self.array.name} can give "
                f"with {self.num_ues} UEs: set realizations={self.capacity} or fewer"
            )

    def draw(self, realization: int) -> tuple[Array, Array]:
        """h, and the UEs' indices in the file."""
        self.check_count(realization + 1)
        turn, row = divmod(realization, self.array.shape[0])
        if turn >= len(self._subsets[row]):
            self._subsets[row] = self._first_subsets(row, min(2 * turn + 1, self.capacity // self.array.shape[0]))
        return self.array.read(row, np.array(self._subsets[row][turn]))

    def _first_subsets(self, row: int, count: int) -> list[tuple[int, ...]]:
        """Shuffle and deal, again and again, skipping any hand dealt before."""
        rng, hands = np.random.default_rng([self.seed, row]), dict[tuple[int, ...], None]()
        while len(hands) < count:
            deck = rng.permutation(self._pool)[: self._pool - self._pool % self.num_ues]
            hands |= dict.fromkeys(map(tuple, np.sort(deck.reshape(-1, self.num_ues)).tolist()))
        return list(hands)[:count]

"""A file's array in the model's order of axes, however the file orders them and stores complex numbers."""

import math

import numpy as np

from onebit_mc.network.array_files import Stored
from onebit_mc.units import Array, check_range

AXES = ("realization", "bs", "antenna", "ue")
MAX_LISTED = 30  # arrays that an error message names


class OrderedChannel:
    """Reads blocks of a file as complex arrays (realization, bs, antenna, ue). Gaps are still in them, as NaN.

    `name` is the file's, for messages, and `arrays` is all that it holds. The other arguments are `ChannelFile`'s.

    Attributes:
        shape: Of the whole channel, after `num_bs` has split the antennas.
    """

    def __init__(
        self,
        name: str,
        arrays: dict[str, Stored],
        *,
        variable: str | list[str] | None,
        axes: list[str] | None,
        index: dict[str, int] | None,
        num_bs: int | None,
    ) -> None:
        self._listing = _listing(name, arrays)
        self._stored = self._choose(arrays, variable)
        self._paired = self._has_trailing_pair(variable)
        file_shape = self._stored[0].shape
        if self._paired:
            file_shape = file_shape[:-1]
        self._axes = self._checked_axes(axes, len(file_shape))
        sizes = dict(zip(self._axes, file_shape, strict=True))
        self._fixed = _entries_on_further_axes(sizes, index or {})

        count, file_bs, file_antennas, num_ues = (sizes.get(axis, 1) for axis in AXES)
        if not num_bs:
            self.shape = (count, file_bs, file_antennas, num_ues)
        elif file_bs == 1 and file_antennas % num_bs == 0:
            self.shape = (count, num_bs, file_antennas // num_bs, num_ues)
        else:
            raise ValueError(
                f"channel.num_bs={num_bs} must divide the {file_antennas} antennas of {name}, "
                "and is for files without a bs axis"
            )

    def block(self, realizations: slice, ues: slice) -> Array:
        """Those realizations and UEs at all antennas: (realization, bs, antenna, ue)."""
        picks: dict[str, int | slice] = {"realization": realizations, "ue": ues, **self._fixed}
        data = self._read_complex(tuple(picks.get(axis, slice(None)) for axis in self._axes))

        # The further axes are gone now. Those that the file lacks are appended, and then all are put in order.
        present = [axis for axis in self._axes if axis in AXES]
        absent = [axis for axis in AXES if axis not in present]
        order = present + absent
        data = np.expand_dims(data, tuple(range(len(present), len(AXES))))
        data = data.transpose([order.index(axis) for axis in AXES])
        _, num_bs, num_antennas, _ = self.shape
        return data.reshape(len(data), num_bs, num_antennas, data.shape[-1])

    def _read_complex(self, index: tuple[int | slice, ...]) -> Array:
        if self._paired:
            pairs = self._stored[0].read((*index, slice(None)))
            return pairs[..., 0] + 1j * pairs[..., 1]
        if len(self._stored) == 2:
            real, imag = self._stored
            return real.read(index) + 1j * imag.read(index)
        return self._stored[0].read(index)

    def _choose(self, arrays: dict[str, Stored], variable: str | list[str] | None) -> list[Stored]:
        """One array, or the real and imaginary halves. Without `variable`, the file must hold just one."""
        wanted = variable or list(arrays)
        names = [wanted] if isinstance(wanted, str) else wanted
        names = [name.strip("/") for name in names]  # HDF5 paths are often written with a leading slash
        most = 2 if variable else 1
        if len(names) > most or any(name not in arrays for name in names):
            largest = max(arrays, key=lambda name: math.prod(arrays[name].shape))
            raise ValueError(
                f"{self._listing}\nchoose one, as in channel.variable={largest}, "
                "or its two halves, as in 'channel.variable=[REAL,IMAG]'"
            )
        chosen = [arrays[name] for name in names]
        if chosen[0].shape != chosen[-1].shape or 0 in chosen[0].shape:
            raise ValueError(f"channel.variable={wanted} must not be empty or differ in shape: {self._listing}")
        return chosen

    def _has_trailing_pair(self, variable: str | list[str] | None) -> bool:
        """Whether the real and imaginary values lie along a last axis of length 2."""
        shape = self._stored[0].shape
        first_entry = (0,) * len(shape)
        is_complex = [np.iscomplexobj(stored.read(first_entry)) for stored in self._stored]
        if len(self._stored) == 2:
            if any(is_complex):
                raise ValueError(f"channel.variable={variable} must name two real arrays, or one complex one")
            return False
        if is_complex[0]:
            return False
        if shape[-1:] != (2,):
            raise ValueError(
                f"the channel is real, with no trailing pair: {self._listing}\n"
                "name the real and the imaginary array, as in 'channel.variable=[REAL,IMAG]'"
            )
        return True

    def _checked_axes(self, axes: list[str] | None, count: int) -> list[str]:
        if axes is not None and len(axes) == count and len(set(axes)) == count:
            return axes
        which = "axes before the real and imaginary pair" if self._paired else "axes"
        raise ValueError(
            f"channel.axes must name the {count} {which} once each: {self._listing}\n"
            f"give them in the file's own order, as in 'channel.axes=[{','.join(_example_axes(count))}]'"
        )


def _listing(file_name: str, arrays: dict[str, Stored]) -> str:
    described = [f"{name} {array.shape}" for name, array in arrays.items()]
    return f"{file_name} holds {', '.join(described[:MAX_LISTED])}"


def _example_axes(count: int) -> list[str]:
    """Plausible names for that many axes."""
    few = {1: ["ue"], 2: ["antenna", "ue"], 3: ["realization", "antenna", "ue"]}
    if count in few:
        return few[count]
    further = [f"other{i}" for i in range(count - len(AXES))]
    return [*AXES, *further]


def _entries_on_further_axes(sizes: dict[str, int], index: dict[str, int]) -> dict[str, int]:
    """The entry to take on each axis that the model has no use for, such as subcarriers."""
    further = {axis: size for axis, size in sizes.items() if axis not in AXES}
    unknown = set(index) - set(further)
    if unknown:
        raise ValueError(f"channel.index.{unknown.pop()} must name an axis in channel.axes that is not in {AXES}")
    entries = {}
    for axis, size in further.items():
        if size > 1 and axis not in index:
            raise ValueError(
                f"channel.axes: {axis} is none of {', '.join(AXES)}; "
                f"for a further axis, pick one of its {size} entries with channel.index.{axis}=0"
            )
        entries[axis] = index.get(axis, 0)
        check_range(f"channel.index.{axis}", entries[axis], 0, size - 1, whole=True)
    return entries

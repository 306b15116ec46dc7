"""A file's arrays as one in the model's order of axes, however the file orders them and stores complex numbers."""

import math
import tempfile
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from onebit_mc.axes import check_pair_labels
from onebit_mc.network.files.axis_names import (
    AXES,
    PAIR,
    SUBCARRIER,
    TAP,
    Form,
    advice_on_further_axis,
    check_subcarrier_labels,
    resolve,
)
from onebit_mc.network.files.channel_source import Piece, Source
from onebit_mc.network.files.formats.stored import Stored
from onebit_mc.units import Array, check_range

MAX_STACK_BYTES = 2**28  # in memory; a larger stack goes into a temporary file


class _Outline(NamedTuple):
    """A `Piece` after its file has been closed."""

    name: str
    file_labels: tuple[str, ...]
    array_labels: tuple[str, ...]


class OrderedChannel:
    """Reads blocks of a file as complex arrays (realization, bs, antenna, ue, subcarrier), with gaps as NaN.

    The arguments after `source` are `ChannelFile`'s. Unless `is_wideband`, a file's subcarriers or taps are a further
    axis.

    Attributes:
        shape: Of the whole channel, after `num_bs` has split the antennas.
        holds_taps: Whether the last axis of a block is an impulse response, in place of subcarriers.
        subcarriers: The length of that axis in the file; 1 in a narrow band.
        used: The indices along it that blocks contain. The caller may narrow them down.
        terms: How many values of the file are added up for each of the channel's.
    """

    def __init__(
        self,
        source: Source,
        *,
        axes: list[str] | None,
        index: dict[str, int],
        sum_over: list[str],
        num_bs: int | None,
        is_wideband: bool,
    ) -> None:
        self._index = index
        self._summed = sum_over
        outlines, form = survey(source)
        names, front = resolve(form, axes, picked={*index, *sum_over})
        self.holds_taps = is_wideband and TAP in names and SUBCARRIER not in names
        self._band_axis = TAP if self.holds_taps else SUBCARRIER
        self._whole = (*AXES, PAIR, self._band_axis) if is_wideband else (*AXES, PAIR)  # the axes that are read whole
        if is_wideband:
            self._check_band_axis(source, names, front)
        self._check_further_names(names)
        check_pair(source, names[front:])
        if front:
            self._stored = self._stacked(source, _grid(outlines, one_per_star=front == form.stars), names[front:], form)
            self._axes = names[:front] + self._remaining(names[front:])
        else:
            self._stored = next(source.pieces()).stored
            self._axes = names
        self._check_sizes(self._axes, self._stored.shape)

        sizes = list(zip(self._axes, self._stored.shape, strict=False))
        self.terms = math.prod(size for axis, size in sizes if axis in sum_over)
        self.subcarriers = math.prod(size for axis, size in sizes if axis == self._band_axis and is_wideband)
        self.used = np.arange(self.subcarriers)
        count, file_bs, file_antennas, num_ues = (math.prod(n for axis, n in sizes if axis == own) for own in AXES)
        if not num_bs:
            self.shape = (count, file_bs, file_antennas, num_ues)
        elif file_bs == 1 and file_antennas % num_bs == 0:
            self.shape = (count, num_bs, file_antennas // num_bs, num_ues)
        else:
            raise ValueError(
                f"channel.num_bs={num_bs} must divide the {file_antennas} antennas of {source.name}, "
                "and is for files without a bs axis"
            )

    def block(self, realizations: slice, ues: slice) -> Array:
        """Those realizations and UEs at all antennas: (realization, bs, antenna, ue, subcarrier)."""
        order = (*AXES, self._band_axis)
        data, axes = self._reduced(self._stored, self._axes, {"realization": realizations, "ue": ues})
        if PAIR in axes:
            real, imag = np.moveaxis(data, axes.index(PAIR), 0)
            data = real + 1j * imag
            axes.remove(PAIR)
        # The axes that the file lacks are appended, and then all are put in order.
        absent = [axis for axis in order if axis not in axes]
        axes += absent
        data = data.reshape(*data.shape, *[1] * len(absent))
        data = data.transpose(sorted(range(len(axes)), key=lambda place: order.index(axes[place])))
        _, num_bs, num_antennas, _ = self.shape
        if len(self.used) < self.subcarriers:
            data = data[..., self.used]
        return data.reshape(len(data), num_bs, num_antennas, *data.shape[-2:])

    def _remaining(self, axes: list[str]) -> list[str]:
        """Those that are neither picked from nor summed."""
        return [axis for axis in axes if axis in self._whole]

    def _reduced(self, stored: Stored, axes: list[str], slices: Mapping[str, slice]) -> tuple[Array, list[str]]:
        """The array without its further axes, and the names of the others."""
        index: list[int | slice] = []
        for axis in axes:
            is_whole = axis in (*self._whole, *self._summed)
            index.append(slices.get(axis, slice(None)) if is_whole else self._index.get(axis, 0))
        unnamed = [0] * (len(stored.shape) - len(axes))  # the second axis of one of MATLAB's columns
        data = stored.read((*index[: len(stored.shape)], *unnamed))
        read_axes = [axis for axis, entry in zip(axes, index, strict=True) if isinstance(entry, slice)]
        data = data.reshape(*data.shape, *[1] * (len(read_axes) - data.ndim))  # those that MATLAB left out
        summed = tuple(place for place, axis in enumerate(read_axes) if axis in self._summed)
        return data.sum(axis=summed) if summed else data, self._remaining(axes)

    def _check_band_axis(self, source: Source, names: list[str], front: int) -> None:
        axis = self._band_axis
        if axis in (*self._index, *self._summed):
            narrow = f"channel.sum_over: {TAP}" if self.holds_taps else f"channel.index.{SUBCARRIER}: 0"
            raise ValueError(
                f"waveform=ofdm needs the {axis}s that channel.index or channel.sum_over takes away. To compare "
                f"with a narrow band, sweep named cases: {{narrow: {{{narrow}}}, wide: {{waveform: ofdm}}}}"
            )
        if axis not in names:
            found = ", ".join(name for name in names if name != PAIR)
            raise ValueError(
                f"waveform=ofdm needs the subcarriers of {source.name}, or its taps, but its axes are {found}. In "
                f"channel.axes, call a frequency response `{SUBCARRIER}`, and an impulse response with one entry per "
                f"sample of the band `{TAP}`. Paths that have delays of their own are neither: convert them first"
            )
        stored = next(source.pieces()).stored
        for dim, name in zip(stored.dims, names[front:], strict=False):
            if name == SUBCARRIER and dim == TAP:
                raise ValueError(
                    f"channel.axes calls the file's axis `{TAP}` {SUBCARRIER}: call an impulse response {TAP}"
                )
            if name == axis and dim in stored.labels:
                check_subcarrier_labels(stored.labels[dim](), source.name, axis)

    def _check_further_names(self, names: list[str]) -> None:
        further = [axis for axis in names if axis not in (*AXES, PAIR)]
        keys = {f"channel.index.{axis}": axis for axis in self._index}
        keys |= {f"channel.sum_over={axis}": axis for axis in self._summed}
        for key, axis in keys.items():
            if axis not in further:
                raise ValueError(f"{key} must name an axis in channel.axes that is not in {AXES}")
            if axis in self._index and axis in self._summed:
                raise ValueError(f"give either channel.index.{axis} or channel.sum_over={axis}, not both")

    def _check_sizes(self, axes: list[str], shape: tuple[int, ...]) -> None:
        for place, axis in enumerate(axes):
            size = shape[place] if place < len(shape) else 1
            if axis == PAIR and size != 2:
                raise ValueError(f"channel.axes: `part` must have a real and an imaginary entry, and has {size}")
            if axis in self._index:
                check_range(f"channel.index.{axis}", self._index[axis], 0, size - 1, whole=True)
            elif size > 1 and axis not in (*self._whole, *self._summed):
                raise ValueError(
                    f"channel.axes: {axis} is none of {', '.join(AXES)}; {advice_on_further_axis(axis, size)}"
                )

    def _stacked(self, source: Source, grid: tuple[int, ...], own_axes: list[str], form: Form) -> Stored:
        """All pieces in one array, each without its further axes. An empty one, as for a UE with no path, is zeros."""
        front = len(grid)
        stack: Any = None
        for place, piece in zip(np.ndindex(grid), source.pieces(), strict=True):
            if piece.stored.size == 0:
                continue
            if len(piece.stored.shape) != len(own_axes) and not piece.stored.is_matlab:
                raise ValueError(
                    f"{piece.name} has the shape {piece.stored.shape}, and the others {len(own_axes)} axes"
                )
            self._check_sizes(own_axes, piece.stored.shape)
            data, _ = self._reduced(piece.stored, own_axes, {})
            if stack is None:
                first_name = piece.name
                stack = _zeros((*grid, *data.shape), complex if form.is_complex else float)
            if data.shape != stack.shape[front:]:
                raise ValueError(
                    f"{piece.name} gives the shape {data.shape}, and {first_name} {stack.shape[front:]}: only an axis "
                    "in channel.sum_over or channel.index may differ in length"
                )
            stack[place] = data
        return Stored(source.files[0], stack.shape, stack.__getitem__)


def check_pair(source: Source, axes: list[str]) -> None:
    """Refuse two real arrays, or an axis of length 2, whose labels are not those of a real and an imaginary part."""
    if isinstance(source.variable, list) and len(source.variable) == 2:
        last_names = [name.rpartition("/")[2] for name in source.variable]
        check_pair_labels("channel.variable", [last_names])
    if PAIR not in axes:
        return
    axis = axes.index(PAIR)
    for piece in source.pieces():
        stored = piece.stored
        if stored.dims and stored.shape[axis : axis + 1] == (2,):
            halves_of_name = stored.dims[axis].split("_")  # as in mag_phase
            labellings = [*stored.text_labels(axis), *([halves_of_name] if len(halves_of_name) == 2 else [])]
            check_pair_labels(f"the axis `{stored.dims[axis]}` of {piece.name}", labellings)


def survey(source: Source) -> tuple[list[_Outline], Form]:
    """One pass over the pieces, for their shapes."""
    outlines = []
    fullest: Piece | None = None
    is_complex = False
    for piece in source.pieces():
        stored = piece.stored
        outlines.append(_Outline(piece.name, piece.file_labels, piece.array_labels))
        if stored.size == 0:
            continue
        is_complex = is_complex or stored.is_complex()
        if fullest is not None and stored.dims and fullest.stored.dims and stored.dims != fullest.stored.dims:
            raise ValueError(f"{piece.name} has the axes {stored.dims}, and {fullest.name} {fullest.stored.dims}")
        if fullest is None or _long_axes(stored) > _long_axes(fullest.stored):
            fullest = piece
    if fullest is None:
        raise ValueError(f"the channel is empty: {source.listing}")
    patterns = [labels for labels in (fullest.file_labels, fullest.array_labels) if labels]
    stars = sum(map(len, patterns))
    stored = fullest.stored
    return outlines, Form(stored.shape, stored.dims, is_complex, stored.is_matlab, stars, len(patterns), source.listing)


def _long_axes(stored: Stored) -> tuple[int, int]:
    """Its number of axes and then the last one's length, by which the fullest of several arrays is found."""
    return len(stored.shape), stored.shape[-1]


def _grid(outlines: list[_Outline], *, one_per_star: bool) -> tuple[int, ...]:
    """The lengths of the axes in front. Every combination of their labels must be there."""
    places: list[tuple[Any, ...]] = [(*each.file_labels, *each.array_labels) for each in outlines]
    if not one_per_star:
        places = [tuple(labels for labels in (each.file_labels, each.array_labels) if labels) for each in outlines]
    grid = tuple(len(set(labels)) for labels in zip(*places, strict=True))
    if math.prod(grid) != len(places):
        raise ValueError(
            f"the {len(places):,} matches, from {outlines[0].name} to {outlines[-1].name}, do not fill a grid of "
            f"{' × '.join(map(str, grid))}: each * must match the same texts everywhere"
        )
    return grid


def _zeros(shape: tuple[int, ...], dtype: type) -> Array:
    if math.prod(shape) * np.dtype(dtype).itemsize <= MAX_STACK_BYTES:
        return np.zeros(shape, dtype)
    with tempfile.TemporaryFile() as file:  # the map outlives it
        return np.memmap(file, dtype, "w+", shape=shape)

"""A view of a file's arrays as one complex array in the model's axis order, however the file stores them."""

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

MAX_STACK_BYTES = 2**28  # the largest stack of arrays kept in memory; a larger one goes into a temporary file


class _Outline(NamedTuple):
    """The name of one stacked array and the texts that its * matched: a `Piece` that needs no open file."""

    name: str
    file_labels: tuple[str, ...]
    array_labels: tuple[str, ...]


class OrderedChannel:
    """A reader of blocks of a channel file, as complex arrays (realization, bs, antenna, ue, subcarrier).

    Missing values are NaN. `axes`, `index`, `sum_over` and `num_bs` are as in `ChannelFile`. Unless `is_wideband`, a
    file's subcarriers or taps are an extra axis, which must be indexed or summed over.

    Attributes:
        shape: The channel's shape (realization, bs, antenna, ue), after `num_bs` has split the antennas.
        holds_taps: Whether the last axis of a block is an impulse response, in place of subcarriers.
        subcarriers: The length of that axis in the file; 1 for a narrowband channel.
        used: The indices along that axis which blocks contain. The caller may restrict them.
        terms: The number of the file's values that are summed into each channel coefficient.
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
        self._check_extra_axes(names)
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
        """Read the given realizations and UEs at all antennas, as (realization, bs, antenna, ue, subcarrier)."""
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
        """Return the axis names that remain once the extra axes have been indexed or summed over."""
        return [axis for axis in axes if axis in self._whole]

    def _reduced(self, stored: Stored, axes: list[str], slices: Mapping[str, slice]) -> tuple[Array, list[str]]:
        """Read slices of an array, index or sum over its extra axes, and return it with the remaining axis names."""
        index: list[int | slice] = []
        for axis in axes:
            is_whole = axis in (*self._whole, *self._summed)
            index.append(slices.get(axis, slice(None)) if is_whole else self._index.get(axis, 0))
        unnamed = [0] * (len(stored.shape) - len(axes))  # the second axis of a MATLAB column vector
        data = stored.read((*index[: len(stored.shape)], *unnamed))
        read_axes = [axis for axis, entry in zip(axes, index, strict=True) if isinstance(entry, slice)]
        data = data.reshape(*data.shape, *[1] * (len(read_axes) - data.ndim))  # restore axes that MATLAB dropped
        summed = tuple(place for place, axis in enumerate(read_axes) if axis in self._summed)
        return data.sum(axis=summed) if summed else data, self._remaining(axes)

    def _check_band_axis(self, source: Source, names: list[str], front: int) -> None:
        """Check that a channel for OFDM has an evenly spaced subcarrier or tap axis, neither indexed nor summed."""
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

    def _check_extra_axes(self, names: list[str]) -> None:
        """Check that `channel.index` and `channel.sum_over` name only extra axes, and never the same axis."""
        extra = [axis for axis in names if axis not in (*AXES, PAIR)]
        keys = {f"channel.index.{axis}": axis for axis in self._index}
        keys |= {f"channel.sum_over={axis}": axis for axis in self._summed}
        for key, axis in keys.items():
            if axis not in extra:
                raise ValueError(f"{key} must name an axis in channel.axes that is not in {AXES}")
            if axis in self._index and axis in self._summed:
                raise ValueError(f"give either channel.index.{axis} or channel.sum_over={axis}, not both")

    def _check_sizes(self, axes: list[str], shape: tuple[int, ...]) -> None:
        """Check each axis's length: 2 for complex parts, enough for `channel.index`, 1 for an unused extra axis."""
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
        """Stack all the source's arrays along the leading axes `grid`, after removing their extra axes.

        An empty array, as for a UE with no propagation path, becomes zeros.
        """
        front = len(grid)
        stack: Any = None
        for place, piece in zip(np.ndindex(grid), source.pieces(), strict=True):
            if piece.stored.size == 0:
                continue
            if len(piece.stored.shape) != len(own_axes) and not piece.stored.is_matlab:
                raise ValueError(
                    f"{piece.name} has the shape {piece.stored.shape}, but the others have {len(own_axes)} axes"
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
    """Inspect every array of a channel source, and return the name and labels of each, and their common `Form`."""
    outlines = []
    example: Piece | None = None
    is_complex = False
    for piece in source.pieces():
        stored = piece.stored
        outlines.append(_Outline(piece.name, piece.file_labels, piece.array_labels))
        if stored.size == 0:
            continue
        is_complex = is_complex or stored.is_complex()
        if example is not None and stored.dims and example.stored.dims and stored.dims != example.stored.dims:
            raise ValueError(f"{piece.name} has the axes {stored.dims}, and {example.name} {example.stored.dims}")
        if example is None or _shape_rank(stored) > _shape_rank(example.stored):
            example = piece
    if example is None:
        raise ValueError(f"the channel is empty: {source.listing}")
    patterns = [labels for labels in (example.file_labels, example.array_labels) if labels]
    stars = sum(map(len, patterns))
    stored = example.stored
    return outlines, Form(stored.shape, stored.dims, is_complex, stored.is_matlab, stars, len(patterns), source.listing)


def _shape_rank(stored: Stored) -> tuple[int, int]:
    """Return an array's number of axes and its last axis's length, to rank arrays when MATLAB has dropped axes."""
    return len(stored.shape), stored.shape[-1]


def _grid(outlines: list[_Outline], *, one_per_star: bool) -> tuple[int, ...]:
    """Return the lengths of the leading axes along which arrays are stacked, and check that no array is missing.

    There is one axis for each *, or without `one_per_star` one for the files and one for the arrays in a file.
    """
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
    """Return an array of zeros, which is mapped to a temporary file if it is larger than MAX_STACK_BYTES."""
    if math.prod(shape) * np.dtype(dtype).itemsize <= MAX_STACK_BYTES:
        return np.zeros(shape, dtype)
    with tempfile.TemporaryFile() as file:  # the memory map stays valid after the file is closed
        return np.memmap(file, dtype, "w+", shape=shape)

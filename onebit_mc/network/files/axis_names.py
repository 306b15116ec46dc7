"""What each axis of a channel file means: `channel.axes`, held against the arrays and the file's own names."""

import re
import warnings
from collections import Counter
from dataclasses import dataclass

import numpy as np

from onebit_mc.axes import PARTS, meaning
from onebit_mc.text import brief
from onebit_mc.units import Array

AXES = ("realization", "bs", "antenna", "ue")
SUBCARRIER = "subcarrier"  # one more of the model's, with OFDM
TAP = "tap"  # in its place, for an impulse response
WIDEBAND_AXES = ["realization", SUBCARRIER, "bs", "antenna", "ue"]  # of an array
PART = "part"  # the user's name for an axis of real and imaginary parts
PAIR = "real and imaginary"  # ours, which no further axis of a user's can have
UNEVEN = 0.05  # of the spacing, which leaves room for frequencies in single precision
NAMELESS = re.compile(r"dim_?\d+")  # as xarray calls an axis that was given no name
PATHS = re.compile(r"(.*_)?(path|ray|tap|delay|cluster|mpc)s?", re.IGNORECASE)


@dataclass(frozen=True)
class Form:
    """What the chosen arrays are like.

    Attributes:
        shape: Of the one with the most axes.
        dims: The file's names of those axes, if it has any.
        is_complex: Whether any is.
        is_matlab: Whether trailing axes of length 1 may be missing.
        stars: How many * the names of the files and the arrays have. A list of files counts as one.
        patterns: How many of those two names have any.
        listing: What the file holds, for messages.
    """

    shape: tuple[int, ...]
    dims: tuple[str, ...]
    is_complex: bool
    is_matlab: bool
    stars: int
    patterns: int
    listing: str

    @property
    def may_end_in_a_pair(self) -> bool:
        """Of real and imaginary parts."""
        return not self.is_complex and self.shape[-1:] == (2,)

    @property
    def names_its_end_otherwise(self) -> bool:
        """Whether the file has a name for its last axis that is not a pair's."""
        return bool(self.dims) and not PARTS.fullmatch(self.dims[-1]) and not NAMELESS.fullmatch(self.dims[-1])


def resolve(form: Form, given: list[str] | None, picked: set[str]) -> tuple[list[str], int]:
    """A name for every axis, with PAIR for the parts, and how many of them are in front of each array's own.

    An axis that is `picked` from is a further one, whatever its name.
    """
    axes = _from_the_file(form) if given is None else list(given)
    has_part = not form.is_complex and PART in axes and PART not in picked
    ends_in_a_pair = form.may_end_in_a_pair and (given is not None or not form.names_its_end_otherwise)
    if not (form.is_complex or has_part or ends_in_a_pair):
        raise ValueError(
            f"the channel is real, with no trailing pair of real and imaginary parts: {form.listing}\nname the axis "
            f"of those parts `{PART}` in channel.axes, or the two arrays, as in 'channel.variable=[REAL,IMAG]'. "
            "Convert magnitude and phase to complex numbers first"
        )
    if has_part:
        axes = [PAIR if axis == PART else axis for axis in axes]
    elif not form.is_complex and given is not None:
        axes.append(PAIR)
    repeats = any(count > 1 for axis, count in Counter(axes).items() if axis != "antenna")
    if repeats or not (form.is_complex or PAIR in axes):
        raise _wrong_axes(form)
    front = _axes_in_front(form, axes)
    _check_against_the_file(form, axes[front:], picked)
    if not (form.is_complex or has_part) and form.names_its_end_otherwise:
        warnings.warn(
            f"the file's axis `{form.dims[-1]}` is taken as the real and imaginary parts: if it holds those, say so by "
            f"calling it `{PART}` in channel.axes",
            stacklevel=2,
        )
    return axes, front


def _axes_in_front(form: Form, axes: list[str]) -> int:
    """One for each *; or one for each pattern, where that cannot be a forgotten axis of length 1."""
    if len(axes) >= form.stars and _fit(form, axes[form.stars :]):
        return form.stars
    if len(axes) == form.patterns + len(form.shape) and 1 not in form.shape:
        return form.patterns
    raise _wrong_axes(form)


def _fit(form: Form, own: list[str]) -> bool:
    """Whether they name an array's axes. MATLAB gives a column a second axis, and drops any later ones of length 1."""
    count = len(form.shape)
    if len(own) == count:
        return True
    if not (form.is_matlab and form.is_complex):
        return False
    if len(own) < count:
        return set(form.shape[len(own) :]) == {1}
    return not {"bs", "antenna", "ue"} & set(own[count:])


def _from_the_file(form: Form) -> list[str]:
    """Only if it names the UEs or the antennas. Its other names stand for further axes."""
    axes = [_own_name(form, dim) for dim in form.dims]
    return axes if not form.stars and {"ue", "antenna"} & set(axes) else []


def _own_name(form: Form, dim: str) -> str:
    if not form.is_complex and PARTS.fullmatch(dim):
        return PART
    return meaning(dim) or dim


def _check_against_the_file(form: Form, axes: list[str], picked: set[str]) -> None:
    """Single antennas may be taken as BSs, or the reverse. No other axis may change its meaning."""
    meanings = [meaning(dim) for dim in form.dims]
    for dim, meant, axis in zip(form.dims, meanings, axes, strict=False):
        is_regrouped = {meant, axis} == {"bs", "antenna"} and axis not in meanings
        if meant not in (None, axis) and axis not in picked and not is_regrouped:
            raise Contradiction(
                f"channel.axes calls the file's axis `{dim}` {axis}: {form.listing}\n"
                f"follow the file, as in 'channel.axes=[{','.join(_example(form))}]'"
            )


class Contradiction(ValueError):
    """`channel.axes` gives an axis another meaning than the file does."""


def _wrong_axes(form: Form) -> ValueError:
    example = _example(form)
    which = "axes before the real and imaginary pair" if form.may_end_in_a_pair else "axes"
    advice = f"give them in the file's own order, as in 'channel.axes=[{','.join(example)}]'"
    if "?" in example:
        advice += f", where each ? is {', '.join(AXES)}, or a name of your own for any other axis"
    if form.stars:
        advice += f"; the first {form.stars} of them count the files or arrays that are stacked"
    return ValueError(f"channel.axes must name the {len(example)} {which} once each: {form.listing}\n{advice}")


def _example(form: Form) -> list[str]:
    """With a ? for each axis that the file does not name. A guess would be copied, and a shape gives no clue."""
    own = [_own_name(form, dim) for dim in form.dims] or ["?"] * len(form.shape)
    return ["?"] * form.stars + (own[:-1] if form.may_end_in_a_pair else own)


def check_subcarrier_labels(labels: Array, name: str, axis: str = SUBCARRIER) -> None:
    """Refuse uneven labels on the subcarrier or tap axis, whose entries are taken by their position."""
    steps = np.diff(labels.astype(float)) if labels.dtype.kind in "iuf" else np.zeros(1)
    if len(steps) and (steps.min() <= 0 or np.ptp(steps) > UNEVEN * steps.mean()):
        raise ValueError(
            f"the {axis}s of {name} are labelled {brief(labels.tolist())}, and must be numbers that rise evenly"
            ": sort them, and fill any gap with zeros"
        )


def advice_on_further_axis(axis: str, size: int) -> str:
    """For one that is neither picked from nor summed."""
    if axis == SUBCARRIER:
        return f"use its {size} entries with waveform=ofdm, or take one as a narrow band with channel.index.{axis}=0"
    if axis == TAP:
        return f"use its {size} entries with waveform=ofdm, or add channel.sum_over={axis}"
    if PATHS.fullmatch(axis):
        return f"the narrowband channel is the sum of its {size} entries: add channel.sum_over={axis}"
    return (
        f"if it means one of those, call it so in channel.axes; waveform=ofdm takes a `subcarrier` or a `tap`. "
        f"Or pick one of its {size} entries with channel.index.{axis}=0; add up paths with channel.sum_over={axis}"
    )

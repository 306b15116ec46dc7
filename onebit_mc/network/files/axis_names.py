"""The meaning of each axis of a channel file: `channel.axes`, checked against the file's shapes and axis names.

An "extra axis" is one that the model does not have, such as that of the propagation paths. Each * in `channel.path` or
`channel.variable` stacks several arrays along a new leading axis.
"""

import re
import warnings
from collections import Counter
from dataclasses import dataclass

import numpy as np

from onebit_mc.axes import PARTS, meaning
from onebit_mc.text import brief
from onebit_mc.units import Array

AXES = ("realization", "bs", "antenna", "ue")
SUBCARRIER = "subcarrier"  # the model's additional axis with OFDM
TAP = "tap"  # replaces the subcarrier axis in an impulse response
WIDEBAND_AXES = ["realization", SUBCARRIER, "bs", "antenna", "ue"]  # of a wideband channel given in memory
PART = "part"  # the user's name for an axis of real and imaginary parts
PAIR = "real and imaginary"  # the internal name of that axis, which cannot clash with a user's extra axis
SPACING_TOLERANCE = 0.05  # relative to the mean spacing; it allows for frequencies in single precision
NAMELESS = re.compile(r"dim_?\d+")  # as xarray calls an axis that was given no name
PATHS = re.compile(r"(.*_)?(path|ray|tap|delay|cluster|mpc)s?", re.IGNORECASE)


@dataclass(frozen=True)
class Form:
    """The shape, axis names and number type of the arrays that were selected from a channel file.

    Attributes:
        shape: The shape of the array with the most axes.
        dims: The file's names of those axes, if it has any.
        is_complex: Whether any of the arrays is complex.
        is_matlab: Whether MATLAB or Octave wrote the array, so that trailing axes of length 1 may be missing.
        stars: The number of * in `channel.path` and `channel.variable`. A list of files counts as one.
        patterns: How many of those two keys contain a *.
        listing: A description of the file's arrays, for messages.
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
        """Whether the last axis could hold real and imaginary parts: the arrays are real, and its length is 2."""
        return not self.is_complex and self.shape[-1:] == (2,)

    @property
    def names_its_end_otherwise(self) -> bool:
        """Whether the file gives its last axis a name that does not mean real and imaginary parts."""
        return bool(self.dims) and not PARTS.fullmatch(self.dims[-1]) and not NAMELESS.fullmatch(self.dims[-1])


def resolve(form: Form, given: list[str] | None, picked: set[str]) -> tuple[list[str], int]:
    """Return a checked name for every axis of a channel, and the number of leading axes that come from stacking.

    `given` is `channel.axes`, or None to use the file's own names. The axis of real and imaginary parts is named PAIR.
    An axis in `picked`, which is indexed or summed over, counts as an extra axis whatever its name.
    """
    axes = _axes_named_by_file(form) if given is None else list(given)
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
        raise _wrong_axes_error(form)
    front = _count_stacked_axes(form, axes)
    _check_against_the_file(form, axes[front:], picked)
    if not (form.is_complex or has_part) and form.names_its_end_otherwise:
        warnings.warn(
            f"the file's axis `{form.dims[-1]}` is taken as the real and imaginary parts: if it holds those, say so by "
            f"calling it `{PART}` in channel.axes",
            stacklevel=2,
        )
    return axes, front


def _count_stacked_axes(form: Form, axes: list[str]) -> int:
    """Return how many of the named axes are leading axes that come from stacking files or arrays.

    There is one for each *. One for each pattern is accepted too, unless the shorter list of names could mean that the
    user forgot an axis of length 1.
    """
    if len(axes) >= form.stars and _names_fit_shape(form, axes[form.stars :]):
        return form.stars
    if len(axes) == form.patterns + len(form.shape) and 1 not in form.shape:
        return form.patterns
    raise _wrong_axes_error(form)


def _names_fit_shape(form: Form, own: list[str]) -> bool:
    """Return whether the list of names `own` has the right length for the axes of one array.

    MATLAB gives a column vector a second axis, and drops any later trailing axes of length 1.
    """
    count = len(form.shape)
    if len(own) == count:
        return True
    if not (form.is_matlab and form.is_complex):
        return False
    if len(own) < count:
        return set(form.shape[len(own) :]) == {1}
    return not {"bs", "antenna", "ue"} & set(own[count:])


def _axes_named_by_file(form: Form) -> list[str]:
    """Return axis names taken from the file's dimension names, or an empty list if those do not suffice.

    They suffice if they name the UEs or the antennas, and nothing is stacked. Unknown names become extra axes.
    """
    axes = [_model_axis_name(form, dim) for dim in form.dims]
    return axes if not form.stars and {"ue", "antenna"} & set(axes) else []


def _model_axis_name(form: Form, dim: str) -> str:
    """Return the name that `channel.axes` would use for a file's dimension, or its own name if that is unknown."""
    if not form.is_complex and PARTS.fullmatch(dim):
        return PART
    return meaning(dim) or dim


def _check_against_the_file(form: Form, axes: list[str], picked: set[str]) -> None:
    """Check that `channel.axes` does not contradict the file's own axis names.

    Single antennas may be treated as BSs, or the reverse. No other axis may change its meaning.
    """
    meanings = [meaning(dim) for dim in form.dims]
    for dim, meant, axis in zip(form.dims, meanings, axes, strict=False):
        is_regrouped = {meant, axis} == {"bs", "antenna"} and axis not in meanings
        if meant not in (None, axis) and axis not in picked and not is_regrouped:
            raise Contradiction(
                f"channel.axes calls the file's axis `{dim}` {axis}: {form.listing}\n"
                f"use the file's own names, as in 'channel.axes=[{','.join(_example_axes(form))}]'"
            )


class Contradiction(ValueError):
    """An error for `channel.axes` giving an axis a different meaning from the file's own name for it."""


def _wrong_axes_error(form: Form) -> ValueError:
    """Return the error for a `channel.axes` that does not name each axis once, with an example to follow."""
    example = _example_axes(form)
    which = "axes before the real and imaginary pair" if form.may_end_in_a_pair else "axes"
    advice = f"give them in the file's own order, as in 'channel.axes=[{','.join(example)}]'"
    if "?" in example:
        advice += f", where each ? is {', '.join(AXES)}, or a name of your own for any other axis"
    if form.stars:
        advice += f"; the first {form.stars} of them count the files or arrays that are stacked"
    return ValueError(f"channel.axes must name the {len(example)} {which} once each: {form.listing}\n{advice}")


def _example_axes(form: Form) -> list[str]:
    """Return an example of `channel.axes` for an error message, with a ? for each axis that the file does not name.

    A shape does not show what its axes mean, and users would copy a wrong guess.
    """
    own = [_model_axis_name(form, dim) for dim in form.dims] or ["?"] * len(form.shape)
    return ["?"] * form.stars + (own[:-1] if form.may_end_in_a_pair else own)


def check_subcarrier_labels(labels: Array, name: str, axis: str = SUBCARRIER) -> None:
    """Check that subcarrier or tap labels increase in equal steps, because entries are used by position alone."""
    steps = np.diff(labels.astype(float)) if labels.dtype.kind in "iuf" else np.zeros(1)
    if len(steps) and (steps.min() <= 0 or np.ptp(steps) > SPACING_TOLERANCE * steps.mean()):
        raise ValueError(
            f"the {axis}s of {name} are labelled {brief(labels.tolist())}, and must be numbers that rise evenly"
            ": sort them, and fill any gap with zeros"
        )


def advice_on_further_axis(axis: str, size: int) -> str:
    """Return the fix to suggest for an extra axis of a channel file that is neither indexed nor summed over."""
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

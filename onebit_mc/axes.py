"""Recognition of the model's axes (realization, bs, antenna, ue) in labelled arrays, as from xarray and pandas."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from onebit_mc.units import Array, as_array

OWN_NAMES = {  # what files and arrays call the model's axes, in the singular
    "realization": ("realization", "realisation"),
    "bs": ("bs", "ap", "base_station", "access_point"),
    "antenna": ("antenna", "ant", "bs_antenna", "ap_antenna"),
    "ue": ("ue", "user"),
}
PARTS = re.compile(r"parts?|(_pfnc_)?complex|ri|iq|re(al)?_?im(ag)?", re.IGNORECASE)
POLAR_WORDS = r"abs|absolute|amp|ampl|amplitudes?|mag|magnitudes?|modulus|gain|power|db|phases?|angles?|arg|rad|deg"
NOT_A_REAL_PART = re.compile(rf"{POLAR_WORDS}|im|imag|imaginary|q|quadrature")
NOT_AN_IMAGINARY_PART = re.compile(rf"{POLAR_WORDS}|theta|phi|r|re|real")


class NotRealAndImaginary(ValueError):
    """Two real arrays are labelled as something other than a real and an imaginary part."""


def meaning(dim: str) -> str | None:
    """Return the model's axis that a dimension name stands for, such as `ue` for `num_users`, or None if unknown."""
    word = re.sub(r"^(n|num)_|_(id|index|idx)$", "", dim.lower())
    for axis, names in OWN_NAMES.items():
        if word in names or word.removesuffix("s") in names:
            return axis
    return None


def dims_of(array: Any) -> list[str]:
    """Return the dimension names of an xarray or pandas object, or an empty list for a plain array."""
    if hasattr(array, "columns"):
        return [str(array.index.name), str(array.columns.name)]
    return [str(dim) for dim in getattr(array, "dims", ())]


def is_transposed(dims: Sequence[str], rows: str, columns: str) -> bool:
    """Return whether the dimension names show that a 2-D table is (`columns`, `rows`), not (`rows`, `columns`)."""
    return len(dims) == 2 and (meaning(dims[0]) == columns or meaning(dims[1]) == rows)


def check_pair_labels(where: str, labellings: Iterable[Any]) -> None:
    """Refuse a pair of real arrays whose labels say that they are not the real and then the imaginary part.

    Args:
        where: A description of the axis or the arrays, for the error message.
        labellings: The two labels of each coordinate along the pair's axis.
    """
    for labels in labellings:
        first, second = (label.decode(errors="replace") if isinstance(label, bytes) else str(label) for label in labels)
        first_is_wrong = any(map(NOT_A_REAL_PART.fullmatch, _words_in(first)))
        second_is_wrong = any(map(NOT_AN_IMAGINARY_PART.fullmatch, _words_in(second)))
        if first_is_wrong or second_is_wrong:
            raise NotRealAndImaginary(
                f"{where} holds {first} and {second}: give the real and then the imaginary part, or complex numbers"
            )


def _words_in(label: str) -> list[str]:
    """Split a label such as `H_mag`, `hPhase` or `Phase (rad)` into lower-case words. "In-phase" is not a phase."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label).lower()
    return re.findall(r"[a-z]+", re.sub(r"(in|quadrature)[\W_]*phase", r"\1", spaced))


def _labels_along(array: Any, dim: str) -> list[Array]:
    """Return the values of each coordinate of an xarray object that lies along that dimension alone."""
    return [coordinate.values for coordinate in getattr(array, "coords", {}).values() if coordinate.dims == (dim,)]


def in_order(name: str, array: Any, axes: Sequence[str]) -> Array:
    """Return the values of an array, transposed to the order `axes` according to its dimension names.

    An array that names none of the model's axes is returned in its own order. Otherwise, an axis that the array lacks
    gets length 1, and a dimension of real and imaginary parts is merged into complex numbers. `name` is the array's
    name in error messages.
    """
    values = as_array(array)
    dims = dims_of(array)
    if not any(map(meaning, dims)):
        return values
    for place, dim in enumerate(dims):
        if PARTS.fullmatch(dim) and values.shape[place] == 2 and not np.iscomplexobj(values):
            check_pair_labels(f"the dimension `{dim}` of {name}", _labels_along(array, dim))
            values = values.take(0, place) + 1j * values.take(1, place)
            dims = dims[:place] + dims[place + 1 :]
            break

    if "tap" in dims and "tap" not in axes and "subcarrier" in axes:
        raise ValueError(
            f"{name} has a dimension `tap`, and must be a frequency response: if the taps are on the first axis, "
            "convert them with np.fft.fftshift(np.fft.fft(taps, subcarriers, axis=0), axes=0)"
        )
    wanted = ["realization" if axis == "draw" else axis for axis in axes]
    further = {"draw": "realization"} | {axis: axis for axis in wanted}
    meant = [meaning(dim) or further.get(dim) for dim in dims]
    if len(meant) == len(wanted) and all(each in (None, axis) for each, axis in zip(meant, wanted, strict=True)):
        return values
    kept = [place for place, each in enumerate(meant) if each in wanted or values.shape[place] > 1]
    named = [meant[place] for place in kept]
    if not set(named) <= set(wanted) or len(set(named)) < len(named) or len(set(wanted)) < len(wanted):
        raise ValueError(
            f"{name} has the dimensions ({', '.join(dims)}), and must have ({', '.join(axes)}): "
            "rename them, or select one entry of each extra dimension with .isel()"
        )
    values = values.reshape([values.shape[place] for place in kept])
    ordered = values.transpose([named.index(axis) for axis in wanted if axis in named])
    return np.expand_dims(ordered, [place for place, axis in enumerate(wanted) if axis not in named])

"""What users call the model's axes, and arrays that carry such names, as those of xarray and pandas do."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from onebit_mc.units import Array

OWN_NAMES = {  # what files and arrays call the model's axes, in the singular
    "realization": ("realization", "realisation"),
    "bs": ("bs", "ap", "base_station", "access_point"),
    "antenna": ("antenna", "ant", "bs_antenna", "ap_antenna"),
    "ue": ("ue", "user"),
}
PARTS = re.compile(r"parts?|(_pfnc_)?complex|ri|iq|re(al)?_?im(ag)?", re.IGNORECASE)


def meaning(dim: str) -> str | None:
    """The model's axis that a user's name stands for, if that is plain."""
    word = re.sub(r"^(n|num)_|_(id|index|idx)$", "", dim.lower())
    for axis, names in OWN_NAMES.items():
        if word in names or word.removesuffix("s") in names:
            return axis
    return None


def dims_of(array: Any) -> list[str]:
    """The names of its axes; none for a plain array."""
    if hasattr(array, "columns"):
        return [str(array.index.name), str(array.columns.name)]
    return [str(dim) for dim in getattr(array, "dims", ())]


def is_transposed(dims: Sequence[str], rows: str, columns: str) -> bool:
    """Whether a table with these names has what should be its rows as its columns."""
    return len(dims) == 2 and (meaning(dims[0]) == columns or meaning(dims[1]) == rows)


def in_order(name: str, array: Any, axes: Sequence[str]) -> Array:
    """Its values along `axes`, if it names any of the model's. An axis that it lacks has length 1."""
    values = np.asarray(array)
    dims = dims_of(array)
    if not any(map(meaning, dims)):
        return values
    for place, dim in enumerate(dims):
        if PARTS.fullmatch(dim) and values.shape[place] == 2 and not np.iscomplexobj(values):
            values = values.take(0, place) + 1j * values.take(1, place)
            dims = dims[:place] + dims[place + 1 :]
            break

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
            "rename them, or pick from the others with .isel()"
        )
    values = values.reshape([values.shape[place] for place in kept])
    ordered = values.transpose([named.index(axis) for axis in wanted if axis in named])
    return np.expand_dims(ordered, [place for place, axis in enumerate(wanted) if axis not in named])

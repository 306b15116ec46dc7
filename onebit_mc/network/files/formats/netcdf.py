"""netCDF in all its versions, through its own library, which knows how values are packed and marked as missing."""

import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from onebit_mc.netcdf_files import open_netcdf
from onebit_mc.network.files.formats.stored import (
    Arrays,
    Index,
    Refused,
    Stored,
    as_numbers,
    check_chunks,
    damaged,
    is_numeric,
)
from onebit_mc.units import Array

SMALL_BYTES = 2**20
DEFAULT_FILL = 9.969209968386869e36  # of floats
NOT_A_REAL_PART = re.compile(r"im(ag(inary)?)?|abs|amp(litude)?|mag(nitude)?|phase|angle|arg", re.IGNORECASE)
UNNAMED_AXIS = "phony_dim_"  # how the library's name for such an axis begins


def read_netcdf(path: Path, stack: ExitStack, *, is_classic: bool = False) -> Arrays:
    """All variables but the labels of the axes."""
    if is_classic and _is_cut_off(path):
        raise damaged(path, "it ends before its data do")
    return dict(_members(path, "", stack.enter_context(open_netcdf(path))))


def _is_cut_off(path: Path) -> bool:
    """From a path, the library reads what a classic file lacks as zeros. From memory, it fails past the end."""
    import netCDF4

    try:
        if path.stat().st_size > SMALL_BYTES:
            with open_netcdf(path, from_memory=True) as file:
                _last_values(file)
            return False
        # The library reads ahead of the header, and so past the end of any small file. That is therefore padded in
        # two ways: it is whole if both give the same last values.
        endings = []
        for padding in (b"\x00", b"\xff"):
            with netCDF4.Dataset("in memory", memory=path.read_bytes() + padding * SMALL_BYTES) as file:
                endings.append(_last_values(file))
        return endings[0] != endings[1]
    except (OSError, RuntimeError):
        return True


def _last_values(file: Any) -> list[bytes]:
    file.set_auto_maskandscale(False)
    file.set_auto_chartostring(False)
    variables = [variable for variable in file.variables.values() if variable.size]
    return [np.asarray(variable[(-1,) * variable.ndim]).tobytes() for variable in variables]


def _members(path: Path, prefix: str, group: Any) -> Iterator[tuple[str, Stored]]:
    for name, variable in group.variables.items():
        is_array = variable.shape and isinstance(variable.dtype, np.dtype) and is_numeric(variable.dtype)
        if is_array and name not in variable.dimensions:
            check_chunks(path, variable.shape, variable.dtype)
            fetch = partial(_values, path, variable)
            misread = partial(_was_misread, variable)
            dims, labels = _axis_names(variable), _labels(variable)
            yield prefix + name, Stored(path, variable.shape, fetch, dims, was_misread=misread, labels=labels)
    for name, inner in group.groups.items():
        yield from _members(path, f"{prefix}{name}/", inner)


def _labels(variable: Any) -> dict[str, Callable[[], Array]]:
    coordinates = {dim.name: dim.group().variables.get(dim.name) for dim in variable.get_dims()}
    return {name: partial(np.asarray, each) for name, each in coordinates.items() if each is not None}


def _axis_names(variable: Any) -> tuple[str, ...]:
    """Its dimensions, or else HDF5's labels; nothing unless every axis has a name."""
    if not any(dim.startswith(UNNAMED_AXIS) for dim in variable.dimensions):
        return variable.dimensions
    labels = tuple(np.atleast_1d(getattr(variable, "DIMENSION_LABELS", "")).tolist())
    return labels if all(labels) else ()


def _values(path: Path, variable: Any, index: Index) -> Array:
    """With NaN for the missing ones."""
    _check_pair_labels(path, variable)
    if variable.dtype.names:
        return _unpacked_compound(variable, index)
    values = variable[index]
    return np.ma.filled(values.astype(float), np.nan) if np.ma.is_masked(values) else np.asarray(values)


def _unpacked_compound(variable: Any, index: Index) -> Array:
    """The library applies its conventions to plain numbers only."""
    values = as_numbers(np.asarray(variable[index]))
    marks = np.atleast_1d(getattr(variable, "missing_value", []))
    is_missing = np.isin(values.real, as_numbers(marks).real)
    unpacked = values * getattr(variable, "scale_factor", 1) + getattr(variable, "add_offset", 0)
    return np.where(is_missing, np.nan, unpacked)


def _check_pair_labels(path: Path, variable: Any) -> None:
    """A pair is read as real and then imaginary, so its labels must not say otherwise."""
    for dim in variable.get_dims():
        labels = dim.group().variables.get(dim.name)
        if dim.size == 2 and labels is not None and NOT_A_REAL_PART.fullmatch(str(labels[0])):
            raise Refused(
                f"the axis `{dim.name}` of {path} holds {labels[0]} and {labels[1]}: save the real and then the "
                "imaginary part, or complex numbers"
            )


def _was_misread(variable: Any) -> bool:
    """Releases before 0.3.0 took all integers as signed, and only marked values and unwritten floats as missing."""
    attributes = {name: variable.getncattr(name) for name in variable.ncattrs()}
    if variable.dtype.names:  # they unpacked no compound
        return bool({"scale_factor", "add_offset", "missing_value"} & attributes.keys())
    if variable.dtype.kind not in "iu" and not {"valid_range", "valid_min", "valid_max"} & attributes.keys():
        return False
    is_missing = np.ma.getmaskarray(variable[...])
    variable.set_auto_maskandscale(False)
    raw = variable[...]
    variable.set_auto_maskandscale(True)
    marks = np.hstack([attributes.get("_FillValue", []), attributes.get("missing_value", []), DEFAULT_FILL])
    is_unsigned = str(attributes.get("_Unsigned")).lower() == "true"
    overlooked_a_gap = (is_missing & ~np.isin(raw, marks)).any()
    gave_a_wrong_sign = is_unsigned and (raw[~is_missing] < 0).any()
    return bool(overlooked_a_gap or gave_a_wrong_sign)

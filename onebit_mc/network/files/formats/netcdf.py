"""A reader of netCDF files of all versions. The netCDF library unpacks their values and masks the missing ones."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from onebit_mc.netcdf_files import netcdf_library, open_netcdf
from onebit_mc.network.files.formats.packing import DEFAULT_FILL, VALID_LIMITS, unpacked
from onebit_mc.network.files.formats.stored import (
    Arrays,
    Index,
    Stored,
    as_numbers,
    check_chunks,
    damaged,
    is_numeric,
)
from onebit_mc.units import Array

SMALL_BYTES = 2**20
UNNAMED_AXIS = "phony_dim_"  # the prefix of the name that the library gives to an unnamed axis


def read_netcdf(path: Path, stack: ExitStack, *, is_classic: bool = False) -> Arrays:
    """Return the numeric arrays of a netCDF file by name, without its coordinate variables."""
    with netcdf_library():
        if is_classic and _is_cut_off(path):
            raise damaged(path, "it ends before its data do")
        return dict(_members(path, "", stack.enter_context(open_netcdf(path))))


def _is_cut_off(path: Path) -> bool:
    """Return whether a classic (version 3) netCDF file is truncated.

    Given a path, the library reads the missing data as zeros. Given the file in memory, it fails past the end.
    """
    import netCDF4

    try:
        if path.stat().st_size > SMALL_BYTES:
            with open_netcdf(path, from_memory=True) as file:
                _last_values(file)
            return False
        # The library reads ahead of the header, and so past the end of any small file. A small file is therefore
        # padded in two different ways, and it is complete if both give the same last values.
        endings = []
        for padding in (b"\x00", b"\xff"):
            with netCDF4.Dataset("in memory", memory=path.read_bytes() + padding * SMALL_BYTES) as file:
                endings.append(_last_values(file))
        return endings[0] != endings[1]
    except (OSError, RuntimeError):
        return True


def _last_values(file: Any) -> list[bytes]:
    """Return the raw bytes of the last value of each non-empty variable in an open netCDF file."""
    file.set_auto_maskandscale(False)
    file.set_auto_chartostring(False)
    variables = [variable for variable in file.variables.values() if variable.size]
    return [np.asarray(variable[(-1,) * variable.ndim]).tobytes() for variable in variables]


def _members(path: Path, prefix: str, group: Any) -> Iterator[tuple[str, Stored]]:
    """Yield the name, after `prefix`, and the array of every numeric array in a netCDF group, at any depth."""
    for name, variable in group.variables.items():
        is_array = variable.shape and isinstance(variable.dtype, np.dtype) and is_numeric(variable.dtype)
        if is_array and name not in variable.dimensions:
            check_chunks(path, variable.shape, variable.dtype)
            stored = Stored(
                path,
                variable.shape,
                partial(_values, variable),
                _axis_names(variable),
                misread_before=partial(_misread_before, variable),
                text_labels=partial(_text_labels, variable),
                labels=_labels(variable),
            )
            yield prefix + name, stored
    for name, inner in group.groups.items():
        yield from _members(path, f"{prefix}{name}/", inner)


def _labels(variable: Any) -> dict[str, Callable[[], Array]]:
    """Return a function that reads the coordinate of each dimension of a netCDF variable, where there is one."""
    coordinates = {dim.name: dim.group().variables.get(dim.name) for dim in variable.get_dims()}
    return {name: partial(netcdf_library()(np.asarray), each) for name, each in coordinates.items() if each is not None}


def _axis_names(variable: Any) -> tuple[str, ...]:
    """Return a netCDF variable's dimension names, or else its HDF5 labels, or () unless every axis has a name."""
    if not any(dim.startswith(UNNAMED_AXIS) for dim in variable.dimensions):
        return variable.dimensions
    labels = tuple(np.atleast_1d(getattr(variable, "DIMENSION_LABELS", "")).tolist())
    return labels if all(labels) else ()


def _attributes(variable: Any) -> dict[str, Any]:
    """Return the attributes of a netCDF variable as a dict."""
    return {name: variable.getncattr(name) for name in variable.ncattrs()}


@netcdf_library()
def _values(variable: Any, index: Index) -> Array:
    """Read a netCDF variable at an index, with NaN for missing values."""
    values = variable[index]
    if variable.dtype.names:  # the library unpacks plain numbers only
        return unpacked(np.asarray(values), _attributes(variable))
    return np.ma.filled(values.astype(float), np.nan) if np.ma.is_masked(values) else np.asarray(values)


@netcdf_library()
def _text_labels(variable: Any, axis: int) -> list[Array]:
    """Return the text coordinates along one axis of a netCDF variable, auxiliary coordinates included."""
    dim = variable.get_dims()[axis]
    found = []
    for other in [*dim.group().variables.values(), *variable.group().variables.values()]:
        if other.dimensions == (dim.name,) and other.dtype is str:
            found.append(other[:])
        elif other.dimensions[:1] == (dim.name,) and other.dtype == "S1":
            other.set_auto_chartostring(False)
            rows = np.ma.filled(other[:], b"").reshape(dim.size, -1)
            found.append(np.array([b"".join(row) for row in rows]))
    return found


@netcdf_library()
def _misread_before(variable: Any, release: str) -> bool:
    """Return whether versions of onebit_mc before `release` read different values from a netCDF variable."""
    attributes = _attributes(variable)
    if release == "0.4.0":  # they overlooked all gaps in complex numbers, except those marked by `missing_value`
        if not variable.dtype.names:
            return False
        overlooked = {name: value for name, value in attributes.items() if name != "missing_value"}
        rows = (np.asarray(variable[row]) for row in range(len(variable)))
        return any((np.isnan(unpacked(raw, overlooked)) & ~np.isnan(as_numbers(raw))).any() for raw in rows)

    # Before 0.3.0, all integers were taken as signed, and only marked values and unwritten floats as missing.
    if variable.dtype.names:  # no compound was unpacked
        return bool({"scale_factor", "add_offset", "missing_value"} & attributes.keys())
    if variable.dtype.kind not in "iu" and attributes.keys().isdisjoint(VALID_LIMITS):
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

"""netCDF in all its versions, through its own library, which knows how values are packed and marked as missing."""

from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from onebit_mc.netcdf_files import open_netcdf
from onebit_mc.network.files.formats.stored import Arrays, Index, Stored, check_chunks, damaged, is_numeric
from onebit_mc.units import Array

SMALL_BYTES = 2**20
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
        # It also reads ahead of the header, past the end of a small file. So pad that, and see if the padding matters.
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
            has_names = not any(dim.startswith(UNNAMED_AXIS) for dim in variable.dimensions)
            dims = variable.dimensions if has_names else ()
            misread = partial(_was_misread, variable)
            yield prefix + name, Stored(path, variable.shape, partial(_values, variable), dims, was_misread=misread)
    for name, inner in group.groups.items():
        yield from _members(path, f"{prefix}{name}/", inner)


def _values(variable: Any, index: Index) -> Array:
    """With NaN for the missing ones."""
    values = variable[index]
    return np.ma.filled(values.astype(float), np.nan) if np.ma.is_masked(values) else np.asarray(values)


def _was_misread(variable: Any) -> bool:
    """Releases before 0.3.0 took all integers as signed, and only marked values and unwritten floats as missing."""
    attributes = {name: variable.getncattr(name) for name in variable.ncattrs()}
    if variable.dtype.kind not in "iu" and not {"valid_range", "valid_min", "valid_max"} & attributes.keys():
        return False
    is_missing = np.ma.getmaskarray(variable[...])
    variable.set_auto_maskandscale(False)
    raw = variable[...]
    variable.set_auto_maskandscale(True)
    marks = np.hstack([attributes.get("_FillValue", []), attributes.get("missing_value", []), 9.969209968386869e36])
    is_unsigned = str(attributes.get("_Unsigned")).lower() == "true"
    return bool((is_missing & ~np.isin(raw, marks)).any() or (is_unsigned and (raw[~is_missing] < 0).any()))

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

NEVER_WRITTEN_BY_USERS = "phony_dim_"  # the library's name for an axis that has none


def read_netcdf(path: Path, stack: ExitStack, *, is_classic: bool = False) -> Arrays:
    """All variables but the labels of the axes."""
    # From a path, the library reads what a cut-off classic file lacks as zeros. From memory it fails.
    try:
        file = stack.enter_context(open_netcdf(path, from_memory=is_classic))
        arrays = dict(_members(path, "", file))
        for array in arrays.values():
            if is_classic and array.size:
                array.fetch(tuple(length - 1 for length in array.shape))
    except (OSError, RuntimeError) as error:
        if is_classic:
            raise damaged(path, "it ends before its data do") from error
        raise
    return arrays


def _members(path: Path, prefix: str, group: Any) -> Iterator[tuple[str, Stored]]:
    for name, variable in group.variables.items():
        is_array = variable.shape and isinstance(variable.dtype, np.dtype) and is_numeric(variable.dtype)
        if is_array and name not in variable.dimensions:
            check_chunks(path, variable.shape, variable.dtype)
            has_names = not any(dim.startswith(NEVER_WRITTEN_BY_USERS) for dim in variable.dimensions)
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

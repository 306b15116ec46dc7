"""The results' own numbers in other tools' formats: tidy CSV and MATLAB."""

import re
from collections import defaultdict
from collections.abc import Hashable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from onebit_mc.results.atomic import write_atomically
from onebit_mc.units import Array

FORMULA_START = re.compile(r"[\t\r]|\s*[=+\-@]")
MAT_LIMIT_BYTES = 2**31  # for one variable


def write_csv(table: pd.DataFrame, path: Path) -> Path:
    """Write one table. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    text_columns = [column for column in table if not pd.api.types.is_numeric_dtype(table[column])]
    table = table.assign(**{column: table[column].map(_never_a_formula) for column in text_columns})
    write_atomically(path, partial(table.to_csv, index=False, encoding="utf-8"))
    return path


def _never_a_formula(value: Any) -> Any:
    if isinstance(value, str) and FORMULA_START.match(value):
        return f"'{value}"
    return value


def to_csv(results: xr.Dataset, stem: Path) -> list[Path]:
    """One table per kind of row: per trial, per UE, per BS, and so on. Each repeats the trial's status."""
    trial_dims = results["status"].dims
    names_by_inner_dims: dict[tuple[str, ...], list[Hashable]] = defaultdict(list)
    for name, variable in results.data_vars.items():
        inner_dims = tuple(str(dim) for dim in variable.dims if dim not in trial_dims)
        names_by_inner_dims[inner_dims].append(name)

    paths = []
    for inner_dims, names in names_by_inner_dims.items():
        columns = ["status", *(name for name in names if name != "status")]
        table = results[columns].to_dataframe([*trial_dims, *inner_dims]).reset_index()
        file_name = "_".join([stem.name, *inner_dims]) + ".csv"
        paths.append(write_csv(table, stem.with_name(file_name)))
    return paths


def to_mat(results: xr.Dataset, stem: Path) -> list[Path]:
    """Each variable and coordinate under its own name; `dims` and `units` name each one's axes and unit."""
    from scipy.io import savemat

    variables = {str(name): variable for name, variable in results.variables.items()}
    if any(variable.nbytes >= MAT_LIMIT_BYTES for variable in variables.values()):
        raise ValueError("a variable is over the 2 GB that a .mat file holds: read results.nc with MATLAB's ncread")
    content: dict[str, Any] = {name: _for_matlab(variable.values) for name, variable in variables.items()}
    content["dims"] = {name: _for_matlab(variable.dims) for name, variable in variables.items() if variable.dims}
    content["units"] = {name: variable.attrs.get("units", "1") for name, variable in variables.items()}
    content["attributes"] = {key: value for key, value in results.attrs.items() if key != "plan"}

    def write(file: Path) -> None:
        savemat(file, content, appendmat=False, long_field_names=True, oned_as="column", do_compression=True)

    path = stem.with_name(f"{stem.name}.mat")
    write_atomically(path, write)
    return [path]


def _for_matlab(values: Any) -> Array:
    """Text becomes a cell array, and every number a double."""
    is_text = np.asarray(values).dtype.kind in "OU"
    return np.asarray(values, dtype=object if is_text else float)

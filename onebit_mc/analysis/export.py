"""Results for other tools: tidy CSV and MATLAB."""

import re
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from onebit_mc.results.store import write_atomically


def write_csv(table: pd.DataFrame, path: Path) -> Path:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def inert(value: Any) -> Any:
        return f"'{value}" if isinstance(value, str) and re.match(r"[\t\r]|\s*[=+\-@]", value) else value

    text = [column for column in table if not pd.api.types.is_numeric_dtype(table[column])]
    table = table.assign(**{column: table[column].map(inert) for column in text})
    write_atomically(path, partial(table.to_csv, index=False, encoding="utf-8"))
    return path


def to_csv(results: xr.Dataset, stem: Path) -> list[Path]:
    """One table per kind of row: per trial, per UE, per BS, and so on. Each repeats the trial's status."""
    trial, groups = results["status"].dims, dict[tuple[Any, ...], list[Any]]()
    for name, variable in results.data_vars.items():
        groups.setdefault(tuple(dim for dim in variable.dims if dim not in trial), []).append(name)
    paths = []
    for dims, names in groups.items():
        table = results[list(dict.fromkeys(["status", *names]))].to_dataframe([*trial, *dims]).reset_index()
        paths.append(write_csv(table, stem.with_name("_".join([stem.name, *dims]) + ".csv")))
    return paths


def to_mat(results: xr.Dataset, stem: Path) -> list[Path]:
    """Each variable and coordinate under its own name; `dims` and `units` name each one's axes and unit."""
    from scipy.io import savemat

    def array(values: Any) -> Any:
        return np.array(values, object) if np.asarray(values).dtype.kind in "OU" else np.asarray(values, float)

    variables = {str(name): variable for name, variable in results.variables.items()}
    if max(variable.nbytes for variable in variables.values()) >= 2**31:
        raise ValueError("a variable is over the 2 GB that a .mat file holds: read results.nc with MATLAB's ncread")
    content = {name: array(variable.values) for name, variable in variables.items()}
    content["dims"] = {name: array(variable.dims) for name, variable in variables.items() if variable.dims}
    content["units"] = {name: variable.attrs.get("units", "1") for name, variable in variables.items()}
    content["attributes"] = {key: value for key, value in results.attrs.items() if key != "plan"}
    path = stem.with_name(f"{stem.name}.mat")
    options = {"appendmat": False, "long_field_names": True, "oned_as": "column", "do_compression": True}
    write_atomically(path, lambda temporary: savemat(temporary, content, **options))
    return [path]

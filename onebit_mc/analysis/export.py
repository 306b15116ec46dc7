"""The export of results as tidy CSV tables and as MATLAB files."""

import itertools
import re
import unicodedata
import warnings
from collections import defaultdict
from collections.abc import Hashable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from onebit_mc.analysis.metrics import with_derived_metrics
from onebit_mc.results.atomic import write_atomically
from onebit_mc.units import Array

FORMULA_START = re.compile(r"[\t\r]|\s*[=+\-@]")
MAT_LIMIT_BYTES = 2**31  # for one variable
MATLAB_NAME = re.compile(r"[A-Za-z]\w{0,62}", re.ASCII)
MATLAB_KEYWORDS = (
    "break case catch classdef continue else elseif end for function global if otherwise parfor persistent return spmd "
    "switch try while"
)
RESERVED_NAMES = ("dims", "units", "attributes", *MATLAB_KEYWORDS.split())  # `to_mat` adds the first three


def write_csv(table: pd.DataFrame, path: Path) -> Path:
    """Write a table as CSV, and return its path. Text that a spreadsheet would run as a formula gets an apostrophe."""
    text_columns = [column for column in table if not pd.api.types.is_numeric_dtype(table[column])]
    table = table.assign(**{column: table[column].map(_escape_formula) for column in text_columns})
    write_atomically(path, partial(table.to_csv, index=False, encoding="utf-8"))
    return path


def _escape_formula(value: Any) -> Any:
    """Return a cell's value, with a leading apostrophe if a spreadsheet would run the value as a formula."""
    if isinstance(value, str) and FORMULA_START.match(value):
        return f"'{value}"
    return value


def to_csv(results: xr.Dataset, stem: Path) -> list[Path]:
    """Write the results as CSV files, and return their paths.

    There is one file for each kind of row: per trial, per UE, per BS, and so on. Each file repeats the trial's status.
    """
    results = with_derived_metrics(results)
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
    """Write the results as a MATLAB file, and return a list with its path.

    Each variable and coordinate is stored under its own name. The structs `dims` and `units` give their axes and units.
    """
    from scipy.io import savemat

    results = with_derived_metrics(results)
    names = _matlab_names([str(name) for name in results.variables])
    variables = {names[str(name)]: variable for name, variable in results.variables.items()}
    if any(variable.nbytes >= MAT_LIMIT_BYTES for variable in variables.values()):
        raise ValueError("a variable is over the 2 GB that a .mat file holds: read results.nc with MATLAB's ncread")
    content: dict[str, Any] = {name: _for_matlab(variable.values) for name, variable in variables.items()}
    content["dims"] = {}
    for name, variable in variables.items():
        if variable.dims:
            content["dims"][name] = _for_matlab([names.get(str(dim), dim) for dim in variable.dims])
    content["units"] = {name: variable.attrs.get("units", "1") for name, variable in variables.items()}
    content["attributes"] = {key: value for key, value in results.attrs.items() if key != "plan"}

    def write(file: Path) -> None:
        savemat(file, content, appendmat=False, long_field_names=True, oned_as="column", do_compression=True)

    path = stem.with_name(f"{stem.name}.mat")
    write_atomically(path, write)
    return [path]


def _matlab_names(names: list[str]) -> dict[str, str]:
    """Map each name to itself if MATLAB accepts it, or else to a similar unused name, with a warning."""
    kept = [name for name in names if MATLAB_NAME.fullmatch(name) and name not in RESERVED_NAMES]
    new_names = dict(zip(kept, kept, strict=True))
    for name in names:
        if name in new_names:
            continue
        without_accents = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
        stem = re.sub(r"\W", "_", without_accents)[:55]
        if not stem[:1].isalpha():
            stem = f"x{stem}"
        candidates = itertools.chain([stem], (f"{stem}_{number}" for number in itertools.count(1)))
        new_names[name] = next(each for each in candidates if each not in (*RESERVED_NAMES, *new_names.values()))
        warnings.warn(
            f"{name} is called {new_names[name]} in the .mat file, because its own name is reserved or invalid",
            stacklevel=2,
        )
    return new_names


def _for_matlab(values: Any) -> Array:
    """Return values as an array that SciPy saves as a MATLAB cell array if they are text, and otherwise as doubles."""
    is_text = np.asarray(values).dtype.kind in "OU"
    return np.asarray(values, dtype=object if is_text else float)

"""Conversion of Python values to the plain data that a config holds: dicts, lists, numbers and text."""

import os
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from omegaconf import OmegaConf

from onebit_mc.axes import dims_of, is_transposed
from onebit_mc.text import brief
from onebit_mc.units import Array, as_array

TABLES = {"scenario.path": ("bs", "ue"), "scenario.bs": ("bs", "xyz"), "scenario.ue": ("ue", "xyz")}  # rows, columns


def _refuse(value: object, key: str) -> Any:
    """Raise the error for a value that a config cannot hold."""
    raise ValueError(f"{key}={brief(value)} cannot be used in a config: give numbers, text, lists or dicts")


def plain_data(key: str, value: Any, other: Callable[[object, str], Any] = _refuse) -> Any:
    """Return a copy of `value` as plain data.

    `key` is the value's dotted key, or "" for a whole study. Any object that is not plain data is replaced by
    `other(value, key)`, which by default raises an error.
    """
    if OmegaConf.is_config(value):
        value = OmegaConf.to_container(value)
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, None | bool | int | float | str):
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return {str(name): plain_data(f"{key}.{name}".lstrip("."), item, other) for name, item in value.items()}
    if hasattr(value, "__array__") and not callable(value):
        return plain_data(key, _table(key, value).tolist(), other)
    if isinstance(value, list | tuple | range):
        return [plain_data(key, item, other) for item in value]
    return other(value, key)


def _table(key: str, given: Any) -> Array:
    """Return an array-like value as an array, arranging labelled gains or positions by their row and column names."""
    rows, columns = TABLES.get(key, ("", ""))
    if columns == "xyz" and {"x", "y"} <= set(getattr(given, "columns", ())):
        given = given[[axis for axis in "xyz" if axis in given.columns]]
    values = as_array(given)
    return values.T if is_transposed(dims_of(given), rows, columns) else values

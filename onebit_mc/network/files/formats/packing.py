"""The CF (Climate and Forecast) conventions for packed and missing values, where netCDF does not apply them itself."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from onebit_mc.network.files.formats.stored import as_numbers
from onebit_mc.units import Array

DEFAULT_FILL = 9.969209968386869e36  # what netCDF leaves in floating-point entries that were never written
MISSING_MARKS = ("_FillValue", "missing_value")
VALID_LIMITS = ("valid_range", "valid_min", "valid_max")
PACKING_ATTRIBUTES = ("scale_factor", "add_offset", "_Unsigned", *MISSING_MARKS, *VALID_LIMITS)


def unpacked(raw: Array, attributes: Mapping[str, Any]) -> Array:
    """Return stored values as real or complex numbers, scaled as the attributes say, with NaN for missing ones."""
    is_unsigned = raw.dtype.kind == "i" and "true" in str(attributes.get("_Unsigned")).lower()

    def numbers(stored: Any) -> Array:
        array = np.asarray(stored)
        return as_numbers(array.astype(raw.dtype.str.replace("i", "u")) if is_unsigned else array)

    values = numbers(raw)
    parts = np.array([values.real, values.imag] if np.iscomplexobj(values) else [values])
    is_missing = (parts == DEFAULT_FILL).any(axis=0)
    for name in MISSING_MARKS:
        marks = np.asarray(attributes.get(name, []))
        if marks.dtype.kind == raw.dtype.kind == "f":  # a mark in double precision, for values in single precision
            marks = marks.astype(raw.dtype)
        marks = numbers(marks)
        is_missing |= np.isin(values, marks) if np.iscomplexobj(marks) else np.isin(values.real, marks)

    lowest, highest = numbers(attributes["valid_range"]).ravel() if "valid_range" in attributes else (-np.inf, np.inf)
    if "valid_min" in attributes:
        lowest = numbers(attributes["valid_min"]).item()
    if "valid_max" in attributes:
        highest = numbers(attributes["valid_max"]).item()
    is_missing |= ((parts < lowest) | (parts > highest)).any(axis=0)

    scale = _single_number(attributes, "scale_factor", default=1)
    offset = _single_number(attributes, "add_offset", default=0)
    return np.where(is_missing, np.nan, values * scale + offset)


def _single_number(attributes: Mapping[str, Any], name: str, default: float) -> complex:
    """Return the attribute `name` as a scalar, or `default` if it is absent. Anything but one number is an error."""
    value = np.asarray(attributes.get(name, default))
    if value.size != 1 or value.dtype.kind not in "iufc":
        raise ValueError(f"its attribute {name} must be one number, not {value.tolist()!r}")
    return value.item()

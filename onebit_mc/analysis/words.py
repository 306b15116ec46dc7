"""What to call a metric, a swept key or a sweep point on an axis, in a legend or in a sentence."""

import math
from collections.abc import Mapping
from typing import Any

import xarray as xr

NEED_THEIR_NAME = ("dithering", "cap", "distortion", "scoring", "placement")  # their labels say too little alone
KEY_WORDS = {
    "problem_power_dbm": "Transmit power",
    "max_power_dbm": "Power cap",
    "target": "Target SINDR",
    "num_antennas": "Antennas per BS",
    "num_ues": "UEs",
    "num_bs": "BSs",
    "bits": "ADC bits",
    "bs": "BS",
}


def unit_of(values: xr.DataArray, *, of_difference: bool = False) -> str:
    """Empty if it has none. Two levels in dBm differ by so many dB."""
    by_name = "dBm" if str(values.name).endswith("_dbm") else "1"
    unit = str(values.attrs.get("units", by_name))
    if unit == "dBm" and of_difference:
        return "dB"
    return "" if unit == "1" else unit


def name_of(values: xr.DataArray) -> str:
    """A metric or a coordinate in words, without its unit."""
    name = str(values.name)
    if name not in values.coords:
        return values.attrs.get("long_name", name)
    if name in KEY_WORDS:
        return KEY_WORDS[name]
    ends_in_its_unit = unit_of(values) and "_" in name
    if ends_in_its_unit:
        name = name.rpartition("_")[0]
    return name.replace("_", " ").capitalize()


def axis_label(values: xr.DataArray) -> str:
    """The name with the unit."""
    unit = unit_of(values)
    return f"{name_of(values)} ({unit})" if unit else name_of(values)


def percent(share: float) -> str:
    """Never rounded to all or none."""
    if math.isnan(share):
        return "-"
    if share not in (0, 1):
        share = min(max(share, 0.001), 0.999)
    return f"{100 * share:.3g} %"


def describe(results: xr.Dataset, labels: Mapping[str, Any]) -> str:
    """A sweep point in a few words, for a legend or a title."""
    return ", ".join(_label_words(results, dim, label) for dim, label in labels.items())


def _label_words(results: xr.Dataset, dim: str, label: Any) -> str:
    if isinstance(label, str):
        needs_name = label in ("none", "true", "false", "null") or dim in NEED_THEIR_NAME
        return f"{dim}: {label}" if needs_name else label
    unit = unit_of(results[dim]) if dim in results.coords else ""
    if unit:
        return f"{label:g} {unit}"
    name = "BS" if dim == "bs" else dim
    return f"{name} {label:g}"

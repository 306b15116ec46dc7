"""What can be measured in a dataset, and what to call it."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr

from onebit_mc.catalog import suggestion
from onebit_mc.results.plan import Plan
from onebit_mc.results.precision import main_metric
from onebit_mc.units import decibels

INNER_DIMS = ("realization", "ue", "bs", "symbol", "iterate")
DERIVED = {  # name: source, function, units, long name
    "sindr_db": ("sindr", decibels, "dB", "SINDR"),
    "min_sindr_db": ("min_sindr", decibels, "dB", "Least SINDR"),
    "spectral_efficiency": ("sindr", lambda x: np.log2(1 + x), "bit/s/Hz", "Spectral efficiency"),
    "sum_spectral_efficiency": ("sindr", lambda x: np.log2(1 + x).sum("ue"), "bit/s/Hz", "Summed spectral efficiency"),
}
NEED_THEIR_NAME = ("dithering", "cap", "distortion", "scoring", "placement")
WORDS = {
    "problem_power_dbm": "Transmit power",
    "max_power_dbm": "Power cap",
    "target": "Target SINDR",
    "num_antennas": "Antennas per BS",
    "num_ues": "UEs",
    "num_bs": "BSs",
    "bits": "ADC bits",
    "bs": "BS",
}


def metric_values(results: xr.Dataset, metric: str) -> xr.DataArray:
    """The metric, with NaN for every trial that is not solved."""
    if not isinstance(results, xr.Dataset) or "status" not in results or "realization" not in results.dims:
        raise ValueError("results must be a dataset with a `status` variable and a `realization` dimension")
    known = [str(name) for name, v in results.items() if v.dtype.kind in "fiu" and "realization" in v.dims]
    derived = [name for name, (source, *_) in DERIVED.items() if source in known]
    if metric in known:
        values = results[metric]
    elif metric in derived:
        source, function, units, long_name = DERIVED[metric]
        values = function(results[source]).assign_attrs(units=units, long_name=long_name)
    else:
        raise ValueError(f"unknown metric {metric}; {suggestion(metric, known + derived)}")
    return values.where(results["status"] == "solved").rename(metric).assign_attrs(values.attrs)


def per_realization(results: xr.Dataset, metric: str, keep: Sequence[str] = ()) -> xr.DataArray:
    """One number per realization: its UEs are not independent, so they are averaged first."""
    values = metric_values(results, metric)
    inner = [dim for dim in values.dims if dim not in (*results["status"].dims, *keep)]
    return (values.sum(inner, min_count=1) / values.count(inner)).assign_attrs(values.attrs) if inner else values


def swept_dims(results: xr.Dataset) -> list[str]:
    return [str(dim) for dim in results["status"].dims if dim not in INNER_DIMS]


def is_numeric(results: xr.Dataset, dim: str) -> bool:
    return results[dim].dtype.kind in "fiu"


def each_point(results: xr.Dataset, dims: Sequence[str]) -> Iterator[tuple[dict[str, Any], xr.Dataset]]:
    for index in itertools.product(*(range(results.sizes[dim]) for dim in dims)):
        point = results.isel(dict(zip(dims, index, strict=True)))
        yield {dim: results[dim].values.tolist()[i] for dim, i in zip(dims, index, strict=True)}, point


def plan_of(results: xr.Dataset) -> Plan | None:
    return _parsed(results.attrs["plan"], results.attrs.get("study", "")) if "plan" in results.attrs else None


@lru_cache(maxsize=8)
def _parsed(plan: str, study: str) -> Plan:
    return Plan.from_attrs({"plan": plan, "study": study})


def settings_of(results: xr.Dataset, labels: Mapping[str, Any]) -> dict[str, Any] | None:
    """The settings at those labels, or else at the selection's first; None if the selection no longer tells."""
    if (plan := plan_of(results)) is None:
        return None
    first = {dim: results[dim].values.ravel().tolist()[0] for dim in plan.dims if dim in results.coords}
    try:
        return plan.points[plan.index(first | dict(labels))]
    except ValueError:
        return None


def main_metrics(results: xr.Dataset) -> list[str]:
    """What the problems at the selected points optimise, that of the first point first."""
    if (plan := plan_of(results)) is None:
        return ["min_sindr"]
    metrics = list(map(main_metric, plan.points))
    if len(set(metrics)) > 1:
        kept = {dim: set(results[dim].values.ravel().tolist()) for dim in plan.dims if dim in results.coords}
        selected = (all(labels[dim] in kept[dim] for dim in kept) for labels in plan.labels())
        metrics = list(itertools.compress(metrics, selected)) or metrics
    return list(dict.fromkeys(metrics))


def default_metric(results: xr.Dataset) -> str:
    return main_metrics(results)[0]


def lower_is_better(metric: str) -> bool:
    return any(word in metric for word in ("power", "seconds", "evaluations", "error", "noise", "mse"))


def unit_of(values: xr.DataArray, *, of_difference: bool = False) -> str:
    unit = str(values.attrs.get("units", "dBm" if str(values.name).endswith("_dbm") else "1"))
    return "" if unit == "1" else "dB" if unit == "dBm" and of_difference else unit


def name_of(values: xr.DataArray) -> str:
    name = str(values.name)
    if name not in values.coords:
        return values.attrs.get("long_name", name)
    words = name.rpartition("_")[0] if unit_of(values) and "_" in name else name
    return WORDS.get(name, words.replace("_", " ").capitalize())


def axis_label(values: xr.DataArray) -> str:
    return f"{name_of(values)} ({unit_of(values)})" if unit_of(values) else name_of(values)


def percent(share: float) -> str:
    """Never rounded to all or none."""
    return "-" if np.isnan(share) else f"{100 * share if share in (0, 1) else np.clip(100 * share, 0.1, 99.9):.3g} %"


def describe(results: xr.Dataset, labels: Mapping[str, Any]) -> str:
    """A sweep point in a few words, for a legend or a title."""
    words = []
    for dim, label in labels.items():
        if isinstance(label, str):
            bare = label not in ("none", "true", "false", "null") and dim not in NEED_THEIR_NAME
            words.append(label if bare else f"{dim}: {label}")
        else:
            unit = unit_of(results[dim]) if dim in results.coords else ""
            words.append(f"{label:g} {unit}" if unit else f"{dim.upper() if dim == 'bs' else dim} {label:g}")
    return ", ".join(words)

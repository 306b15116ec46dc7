"""What can be measured in a dataset: its variables, and the metrics derived from them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from onebit_mc.analysis.sweep import selected_points
from onebit_mc.text import suggestion
from onebit_mc.units import decibels


@dataclass(frozen=True)
class Derived:
    """A metric that is computed from the stored variable `source`."""

    source: str
    function: Callable[[Any], Any]
    units: str
    long_name: str


def _rate(sindr: Any) -> Any:
    return np.log2(1 + sindr)


def _summed_rate(sindr: Any) -> Any:
    return _rate(sindr).sum("ue")


DERIVED = {
    "sindr_db": Derived("sindr", decibels, "dB", "SINDR"),
    "min_sindr_db": Derived("min_sindr", decibels, "dB", "Least SINDR"),
    "spectral_efficiency": Derived("sindr", _rate, "bit/s/Hz", "Spectral efficiency"),
    "sum_spectral_efficiency": Derived("sindr", _summed_rate, "bit/s/Hz", "Summed spectral efficiency"),
}


def metric_values(results: xr.Dataset, metric: str) -> xr.DataArray:
    """The metric, with NaN for every trial that is not solved."""
    if not isinstance(results, xr.Dataset) or "status" not in results or "realization" not in results.dims:
        raise ValueError("results must be a dataset with a `status` variable and a `realization` dimension")
    stored = [str(name) for name, array in results.items() if array.dtype.kind in "fiu" and "realization" in array.dims]
    derivable = [name for name, derived in DERIVED.items() if derived.source in stored]
    if metric in stored:
        values = results[metric]
    elif metric in derivable:
        derived = DERIVED[metric]
        values = derived.function(results[derived.source])
        values = values.assign_attrs(units=derived.units, long_name=derived.long_name)
    else:
        raise ValueError(f"unknown metric {metric}; {suggestion(metric, stored + derivable)}")
    solved = values.where(results["status"] == "solved")
    return solved.rename(metric).assign_attrs(values.attrs)


def per_realization(results: xr.Dataset, metric: str, keep: Sequence[str] = ()) -> xr.DataArray:
    """One number per realization and kept dimension: its UEs are not independent, so they are averaged first."""
    values = metric_values(results, metric)
    within_trial = [dim for dim in values.dims if dim not in (*results["status"].dims, *keep)]
    if not within_trial:
        return values
    average = values.sum(within_trial, min_count=1) / values.count(within_trial)
    return average.assign_attrs(values.attrs)


def main_metrics(results: xr.Dataset) -> list[str]:
    """What the problems at the selected points optimise, that of the first point first."""
    metrics = [point.metric for point in selected_points(results)]
    return list(dict.fromkeys(metrics)) or ["min_sindr"]


def default_metric(results: xr.Dataset) -> str:
    """What the first selected point optimises."""
    return main_metrics(results)[0]


def lower_is_better(metric: str) -> bool:
    """True for costs."""
    return any(word in metric for word in ("power", "seconds", "evaluations", "error", "noise", "mse"))

"""The metrics of a dataset: its stored variables, and the quantities derived from them."""

import warnings
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import xarray as xr

from onebit_mc.analysis.sweep import each_point, selected_points, settings_of, swept_dims, target_of
from onebit_mc.control.problems import shortfall_in_db
from onebit_mc.radio.symbols.qam import QAM_OPTIONS
from onebit_mc.results.derived import DERIVED, ERROR_RATES, Derived
from onebit_mc.results.description import describe_point
from onebit_mc.results.names import our_variable, with_dim
from onebit_mc.results.variables import OF_OPTIONS, OF_QAM, SHOWN_NAMES, VARIABLES
from onebit_mc.text import suggestion


def has_metric(results: xr.Dataset, metric: str) -> bool:
    """Return whether a metric is stored in the results, or can be derived from them."""
    return metric in results.data_vars or (metric in DERIVED and DERIVED[metric].is_in(results))


def is_error_rate(results: xr.Dataset, metric: str) -> bool:
    """Return whether a metric is a built-in error rate, and not a user's variable of the same name."""
    return metric in ERROR_RATES and metric not in results.data_vars


def metric(results: xr.Dataset, name: str) -> xr.DataArray:
    """Return a stored or derived metric for each trial, with its `units` and `long_name` as attributes.

    Args:
        results: A dataset from `run` or `load`, or a selection from one.
        name: A stored variable, or a derived metric such as `spectral_efficiency` or `bit_error_rate`. docs/results.md
            lists them with their formulas.

    Returns:
        An array over the swept dimensions, `realization`, and `ue` or `bs` where the metric has them. Trials that are
        not solved hold NaN. xarray's `mean` skips those, so check `results.status` before you compare means.
    """
    return metric_values(results, name)


def metric_values(results: xr.Dataset, metric: str) -> xr.DataArray:
    """Return the values of a metric, with NaN for every trial that is not solved."""
    if not isinstance(results, xr.Dataset) or "status" not in results or "realization" not in results.dims:
        raise ValueError("results must be a dataset with a `status` variable and a `realization` dimension")
    stored = [str(name) for name, array in results.items() if array.dtype.kind in "fiu" and "realization" in array.dims]
    derivable = [name for name, derived in DERIVED.items() if derived.is_in(results)]
    if metric in stored:
        values = _with_correct_attributes(results[metric])
    elif metric in derivable:
        derived = DERIVED[metric]
        values = _derived_per_point(results, derived) if derived.needs_settings else derived.function(results)
        values = values.assign_attrs(units=derived.units, long_name=derived.long_name, better=derived.better)
    elif metric in ("gmi", "qam_spectral_efficiency"):
        raise ValueError(f"these results hold no {metric}: run with QAM symbols and symbols.soft=true")
    elif metric in ERROR_RATES:
        raise _missing_error_counts(results, metric)
    else:
        raise ValueError(f"unknown metric {metric}; {suggestion(metric, stored + derivable)}")
    solved = values.where(results["status"] == "solved")
    return solved.rename(metric).assign_attrs(values.attrs)


def with_derived_metrics(results: xr.Dataset) -> xr.Dataset:
    """Return the results with every derived metric that they allow, except where a user's variable has its name."""
    from_options = {name for point in selected_points(results) for name in point.option_variables}
    derived = {}
    for name, each in DERIVED.items():
        has_users_source = each.source in OF_OPTIONS and each.source not in from_options
        if name not in results.variables and each.is_in(results) and not has_users_source:
            with suppress(ValueError):  # mean_power_dbm needs pilot powers that some results do not hold
                derived[name] = metric_values(results, name)
    return results.assign(derived)


def _derived_per_point(results: xr.Dataset, metric: Derived) -> xr.DataArray:
    """Compute a derived metric at each sweep point separately, because it depends on the point's settings."""
    values = xr.full_like(results["status"], np.nan, float)
    for labels, trials in each_point(results, swept_dims(results)):
        values.loc[labels] = metric.function(trials, settings_of(results, labels))
    return values


def error_counts(results: xr.Dataset, metric: str) -> tuple[xr.DataArray, xr.DataArray]:
    """Return each UE's number of errors in the solved trials, and the number of symbols or bits that each UE sent.

    `metric` is one of `ERROR_RATES`, and selects symbols or bits.
    """
    unit = ERROR_RATES[metric]
    errors = our_variable(results, f"{unit}_errors")
    if errors is None:
        raise _missing_error_counts(results, metric)
    return with_dim(metric_values(results, errors.name), "ue"), our_variable(results, f"{unit}s_sent")


def _missing_error_counts(results: xr.Dataset, metric: str) -> ValueError:
    """Return the exception for results that hold no error counts, with the likely cause or fix."""
    fix = f"run with {QAM_OPTIONS}"
    if "status" in results and not (results["status"] == "solved").any():
        fix = "no trial is solved, and only solved trials send symbols"
    elif "symbol_errors" in results:
        fix = "if they are from before release 0.3.0, running the study again adds them without solving again"
    return ValueError(f"these results hold no {ERROR_RATES[metric]} errors: {fix}")


def _with_correct_attributes(values: xr.DataArray) -> xr.DataArray:
    """Return a stored variable with the attributes that describe it.

    A built-in variable gets its standard attributes, which older files lack. A user's variable that has inherited the
    `long_name` of a built-in variable gets its own name instead, with a warning.
    """
    if values.name in VARIABLES:
        return values.assign_attrs(VARIABLES[str(values.name)].attrs | values.attrs)
    if values.name in OF_QAM:
        return values
    long_names = [*(each.long_name for each in VARIABLES.values()), *SHOWN_NAMES]
    if values.attrs.get("long_name") in long_names:  # xarray's arithmetic copies attributes to its result
        warnings.warn(
            f"{values.name} has the attributes of the variable that it was computed from ({values.attrs}): "
            "set its own long_name, units and better",
            stacklevel=2,
        )
        return values.assign_attrs(long_name=values.name)
    return values


def per_realization(results: xr.Dataset, metric: str, keep: Sequence[str] = ()) -> xr.DataArray:
    """Return a metric averaged within each trial, over all dimensions except those in `keep`.

    The UEs of a realization are not independent, so statistics need one value per realization.
    """
    values = metric_values(results, metric)
    within_trial = [dim for dim in values.dims if dim not in (*results["status"].dims, *keep)]
    if not within_trial:
        return values
    with np.errstate(invalid="ignore"):
        average = values.sum(within_trial, min_count=1) / values.count(within_trial)
    return average.assign_attrs(values.attrs)


def main_metrics(results: xr.Dataset) -> list[str]:
    """Return the main metrics of the problems at the selected sweep points, starting with the first point's."""
    metrics = [point.metric for point in selected_points(results)]
    if "mean_power_dbm" in metrics:  # min-power points are comparable only if all count their pilots
        metrics = ["mean_power_dbm" if metric == "total_power_dbm" else metric for metric in metrics]
    return list(dict.fromkeys(metrics)) or ["min_sindr"]


def default_metric(results: xr.Dataset) -> str:
    """Return the main metric of the problem at the first selected sweep point."""
    return main_metrics(results)[0]


def compares_detectors(results: xr.Dataset) -> bool:
    """Return whether the selected sweep points use several detectors, and the results hold their error counts."""
    detectors = {point.choices["detector"].id for point in selected_points(results)}
    return len(detectors) > 1 and all(our_variable(results, name) is not None for name in OF_QAM)


def has_other_detector(results: xr.Dataset) -> bool:
    """Return whether any selected sweep point uses a detector other than the linear detector."""
    return any(not describe_point(point).has_linear_detector for point in selected_points(results))


def detector_metric(results: xr.Dataset) -> str:
    """Return the metric that judges detectors: the GMI if all selected points have it, or else the bit error rate."""
    points = selected_points(results)
    is_soft = bool(points) and all(describe_point(point).is_soft for point in points)
    return "gmi" if is_soft and "gmi" in results else "bit_error_rate"


def goes_by_errors(results: xr.Dataset) -> bool:
    """Return whether the bit error rate replaces the minimum SINDR as the default metric.

    It does so where a detector is not linear, because the SINDR says nothing about such a detector.
    """
    has_errors = our_variable(results, "bit_errors") is not None
    return has_errors and has_other_detector(results) and main_metrics(results) == ["min_sindr"]


def shortfall_db(results: xr.Dataset) -> xr.DataArray:
    """Return by how many dB the worst UE of each solved trial misses its target SINDR; NaN if there is no target."""
    status = results["status"]
    stored = our_variable(results, "shortfall_db")
    stored = (xr.full_like(status, np.nan, float) if stored is None else stored).where(status == "solved")
    stored = stored.rename("shortfall_db").assign_attrs(VARIABLES["shortfall_db"].attrs)
    has_target = any("problem.target" in point for point in selected_points(results))
    if not has_target or "sindr" not in results or not (stored.isnull() & (status == "solved")).any():
        return stored
    # Release 0.1.0 did not store the shortfall, but it follows from the SINDRs and the settings.
    for labels, point in each_point(results, swept_dims(results)):
        target = target_of(settings_of(results, labels))
        if target is not None and "ue" in point.dims:
            sindr = point["sindr"].transpose("realization", "ue").values
            stored.loc[labels] = shortfall_in_db(sindr[:, : np.size(target)] if np.ndim(target) else sindr, target)
    return stored


def sufficient_margin_db(results: xr.Dataset) -> xr.DataArray:
    """Return the margin that each solved trial needed: its `problem.margin_db` plus its remaining shortfall, in dB."""
    needed = shortfall_db(results).copy()
    if any(point.get("problem.margin_db") for point in selected_points(results)):
        for labels, _ in each_point(results, swept_dims(results)):
            settings = settings_of(results, labels)
            needed.loc[labels] += settings.get("problem.margin_db", 0) if settings else 0
    return needed

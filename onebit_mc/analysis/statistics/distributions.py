"""Summaries of distributions: quantiles, the outage probability and the fraction of trials that are solved."""

from collections.abc import Sequence
from dataclasses import astuple, fields

import numpy as np
import xarray as xr

from onebit_mc.analysis.free_names import with_free_names
from onebit_mc.analysis.metrics import metric_values
from onebit_mc.analysis.statistics.interval_columns import fraction_columns
from onebit_mc.analysis.statistics.order_statistics import Quantile, quantiles_of
from onebit_mc.analysis.statistics.snapshots import snapshots_like
from onebit_mc.analysis.statistics.summary_parts import IN_EVERY_SUMMARY, summary_dataset
from onebit_mc.analysis.sweep import swept_dims
from onebit_mc.results.names import with_dim
from onebit_mc.units import check_range


def quantiles(results: xr.Dataset, metric: str = "sindr", q: Sequence[float] = (0.05, 0.5, 0.95)) -> xr.Dataset:
    """Return quantiles over all UEs of the solved trials, with 95 % confidence intervals from order statistics.

    If the realizations are too few to bound a quantile, that end of the interval is infinite and `reliable` is false.

    Args:
        results: A run, or a selection from it that keeps the `realization` dimension.
        metric: A numeric variable, or a derived one such as `sindr_db`.
        q: The probabilities, of shape (quantile,), each from 0 to 1.

    Returns:
        `value`, `ci_low` and `ci_high` in the metric's unit, and `reliable`, over the swept dimensions and
        `quantile`; and `solved_share`, `n_solved` and `n_finished` over the swept dimensions.
    """
    results = with_free_names(results, {"value", "quantile", *IN_EVERY_SUMMARY})
    q = np.atleast_1d(q).tolist()
    check_range("q", q, 0, 1)
    values = metric_values(results, metric)
    dims = swept_dims(results)
    values = values.transpose(*dims, "realization", ...)
    status = results["status"].transpose(*dims, "realization")
    snapshots = snapshots_like(results, status)
    if snapshots is None:
        snapshots = np.full(status.shape, np.nan)

    names = [column.name for column in fields(Quantile)]
    found = np.empty((*status.shape[:-1], len(q), len(names)))
    array = values.values
    for point in np.ndindex(status.shape[:-1]):
        found[point] = [astuple(each) for each in quantiles_of(array[point], snapshots[point], list(q))]
    coords = dict(status.isel(realization=0, drop=True).coords) | {"quantile": list(q)}
    columns = {}
    for index, name in enumerate(names):
        columns[name] = xr.DataArray(found[..., index], coords, [*dims, "quantile"], attrs=values.attrs)
    columns["reliable"] = columns["reliable"].astype(bool).drop_attrs(deep=False)
    return summary_dataset(results, **columns)


def solved_share(results: xr.Dataset) -> xr.Dataset:
    """Return the fraction of the finished trials that are solved, with Wilson's 95 % confidence interval.

    Args:
        results: A run, or a selection from it that keeps the `realization` dimension.

    Returns:
        Over the swept dimensions: `solved_share`, `ci_low` and `ci_high`, from 0 to 1 and NaN where no trial is
        finished; `reliable`; and the counts `n_solved` and `n_finished`.
    """
    results = with_free_names(results, IN_EVERY_SUMMARY)
    is_solved = (results["status"] == "solved").where(results["status"] != "pending")
    columns = fraction_columns(results, is_solved, events_per_realization=1)
    columns["solved_share"] = columns.pop("value")
    return summary_dataset(results, **columns)[
        ["solved_share", "ci_low", "ci_high", "reliable", "n_solved", "n_finished"]
    ]


def outage(results: xr.Dataset, threshold: float) -> xr.Dataset:
    """Return the outage probability: the fraction of UEs whose SINDR is below a threshold.

    In an unsolved trial, all UEs are in outage.

    Args:
        results: A run, or a selection from it that keeps the `realization` dimension.
        threshold: The required SINDR, as a linear ratio, not in dB.

    Returns:
        Over the swept dimensions: `value` from 0 to 1, its 95 % confidence interval `ci_low` to `ci_high`, `reliable`,
        `solved_share`, `n_solved` and `n_finished`.
    """
    check_range("threshold", threshold, 0)
    results = with_free_names(results, {"value", *IN_EVERY_SUMMARY})
    sindr = with_dim(metric_values(results, "sindr"), "ue")
    num_served = (sindr >= threshold).sum("ue")
    num_ues = sindr.count("ue").clip(min=1)  # an unsolved trial has no SINDRs, and must come out as 0 served
    served_fraction = (num_served / num_ues).where(results["status"] != "pending")
    return summary_dataset(
        results, **fraction_columns(results, 1 - served_fraction, events_per_realization=sindr.sizes["ue"])
    )

"""Summaries of the mean of any metric, and of the spectral efficiency."""

from collections.abc import Sequence

import xarray as xr

from onebit_mc.analysis.free_names import with_free_names
from onebit_mc.analysis.metrics import default_metric, error_counts, is_error_rate, per_realization, shortfall_db
from onebit_mc.analysis.statistics.distributions import quantiles
from onebit_mc.analysis.statistics.interval_columns import error_rate_interval, mean_columns
from onebit_mc.analysis.statistics.summary_parts import IN_EVERY_SUMMARY, summary_dataset, warn_of_missing_values
from onebit_mc.results.derived import POWER_METRICS
from onebit_mc.results.names import with_dim


def mean(results: xr.Dataset, metric: str | None = None, *, keep: Sequence[str] = ()) -> xr.Dataset:
    """Return the mean of a metric over the solved trials, with a 95 % confidence interval that allows for skewness.

    A metric in dB or dBm is averaged in that unit, so the result is not the level of the mean power. An inactive UE is
    at -inf dB. The mean is then -inf too, with no confidence interval, but `quantiles` still describes such data.

    Args:
        results: A run, or a selection from it that keeps the `realization` dimension.
        metric: A numeric variable, or a derived one such as `min_sindr_db`. The default is the problem's main metric.
        keep: The dimensions within a trial to keep, as in `["ue"]`. Each trial is first averaged over the others.

    Returns:
        `mean`, `ci_low` and `ci_high` in the metric's unit, and `reliable`, over the swept and the kept dimensions;
        and `solved_share`, `n_solved` and `n_finished` over the swept dimensions. Under `scoring`, a transmit power
        also comes with `shortfall_db`, the mean amount by which the targets are missed.

    Example:
        >>> import xarray as xr
        >>> import onebit_mc as ob
        >>> results = xr.Dataset(
        ...     {
        ...         "min_sindr": ("realization", [4.0, 5.0, 9.0, float("nan")]),
        ...         "status": ("realization", ["solved", "solved", "solved", "infeasible"]),
        ...     }
        ... )
        >>> summary = ob.summary.mean(results, "min_sindr")
        >>> summary["mean"].item(), summary["solved_share"].item()
        (6.0, 0.75)
    """
    results = with_free_names(results, {"mean", *IN_EVERY_SUMMARY})
    metric = metric or default_metric(results)
    values = per_realization(results, metric, keep)
    warn_of_missing_values(results, metric, values)
    columns = mean_columns(results, values)
    if is_error_rate(results, metric):
        errors, sent = error_counts(results, metric)
        num_ues = errors.notnull() if "ue" in values.dims else errors.count("ue")
        columns |= error_rate_interval(results, values, sent * num_ues, columns["mean"].attrs)
    summary = summary_dataset(results, **columns)
    if metric in POWER_METRICS and "promised_sindr" in results and "shortfall_db" not in results.coords:
        summary["shortfall_db"] = mean_columns(results, shortfall_db(results))["mean"]
    return summary


def spectral_efficiency(results: xr.Dataset) -> xr.Dataset:
    """Return the spectral efficiency log2(1 + SINDR) of the solved trials, reduced by the pilot overhead.

    Args:
        results: A run, or a selection from it that keeps the `realization` dimension.

    Returns:
        Over the swept dimensions, in bit/s/Hz: the mean `per_ue` (also over `ue`), the mean sum rate `summed`, and the
        `fifth_percentile` of all UEs. Each has a 95 % confidence interval, as in `summed_low` and `summed_high`, and a
        flag, as in `summed_reliable`. `reliable` is true if all these flags are. The dataset also has `solved_share`,
        `n_solved` and `n_finished`.
    """
    results = with_free_names(
        results, {"per_ue", "summed", "fifth_percentile", "mean", "value", "quantile", *IN_EVERY_SUMMARY}
    )
    summaries = {
        "per_ue": mean(results, "spectral_efficiency", keep=["ue"]).rename(mean="value"),
        "summed": mean(results, "sum_spectral_efficiency").rename(mean="value"),
        "fifth_percentile": quantiles(results, "spectral_efficiency", [0.05]).isel(quantile=0, drop=True),
    }
    columns = {}
    for name, summary in summaries.items():
        columns[name] = summary["value"]
        columns[f"{name}_low"] = summary["ci_low"]
        columns[f"{name}_high"] = summary["ci_high"]
        columns[f"{name}_reliable"] = summary["reliable"]
    reliable = with_dim(columns["per_ue_reliable"].where(columns["per_ue"].notnull(), True), "ue").all("ue")
    reliable = reliable & columns["summed_reliable"] & columns["fifth_percentile_reliable"]
    return summary_dataset(results, **columns, reliable=reliable)

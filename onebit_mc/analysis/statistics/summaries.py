"""Means, shares and quantiles with 95 % intervals.

The unit of sampling is the realization or, for a channel file with several, the snapshot. Every summary has `reliable`,
which is false where the samples are too few or too skewed for the interval to be trusted.
"""

import warnings
from collections.abc import Sequence
from dataclasses import astuple, fields
from typing import Any

import numpy as np
import xarray as xr

from onebit_mc.analysis.caveats import silence_notes
from onebit_mc.analysis.free_names import with_free_names
from onebit_mc.analysis.metrics import (
    default_metric,
    error_counts,
    is_error_rate,
    metric_values,
    per_realization,
    shortfall_db,
)
from onebit_mc.analysis.statistics import proportions
from onebit_mc.analysis.statistics.order_statistics import Quantile, quantiles_of
from onebit_mc.analysis.statistics.snapshots import are_known, snapshot_notes, snapshots_like
from onebit_mc.analysis.sweep import swept_dims
from onebit_mc.analysis.words import averaging, is_in_decibels
from onebit_mc.results.derived import DERIVED, ERROR_RATES, POWER_METRICS
from onebit_mc.results.intervals import (
    MIN_SAMPLES,
    MISS_PROBABILITY,
    ROUNDING,
    MeanEstimate,
    estimate_mean,
    independent_samples,
)
from onebit_mc.results.names import with_dim
from onebit_mc.results.variables import VARIABLES
from onebit_mc.units import Array, check_range

IN_ALL = {"ci_low", "ci_high", "reliable", "solved_share", "n_solved", "n_finished"}  # the names in every summary


def mean(results: xr.Dataset, metric: str | None = None, *, keep: Sequence[str] = ()) -> xr.Dataset:
    """The mean of a metric over the solved trials, with a 95 % interval that allows for skewness.

    A metric in dB or dBm is averaged as it stands, which is not the level of the mean power. A silent UE is at -inf dB,
    and then so is the mean, with no interval; `quantiles` still describes such data.

    Args:
        results: A run, or a selection from it that keeps the `realization` dimension.
        metric: A numeric variable, or a derived one such as `min_sindr_db`. If left out: what the problem optimises.
        keep: Dimensions within a trial to keep, as in `["ue"]`. Each draw is averaged over the others first.

    Returns:
        `mean`, `ci_low` and `ci_high` in the metric's unit, and `reliable`, over the swept and the kept dimensions;
        and `solved_share`, `n_solved` and `n_finished` over the swept ones. A power under `scoring` comes with the
        mean `shortfall_db` of its targets.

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
    results = with_free_names(results, {"mean", *IN_ALL})
    metric = metric or default_metric(results)
    values = per_realization(results, metric, keep)
    _mention_gaps(results, metric, values)
    columns = mean_columns(results, values)
    if is_error_rate(results, metric):
        errors, sent = error_counts(results, metric)
        num_ues = errors.notnull() if "ue" in values.dims else errors.count("ue")
        columns |= _rate_interval(results, values, sent * num_ues, columns["mean"].attrs)
    summary = _with_share(results, **columns)
    if metric in POWER_METRICS and "promised_sindr" in results and "shortfall_db" not in results.coords:
        summary["shortfall_db"] = mean_columns(results, shortfall_db(results))["mean"]
    return summary


def mean_columns(results: xr.Dataset, values: xr.DataArray) -> dict[str, xr.DataArray]:
    """`mean`, `ci_low`, `ci_high` and `reliable` of any values per realization, in which NaN stands for none."""
    draws = _Draws(results, values)
    estimate = draws.estimate()
    low, high = estimate.interval()
    is_ours = values.name in VARIABLES or (values.name in DERIVED and values.name not in results)
    is_a_level = is_in_decibels(values) and values.name != "shortfall_db"
    if is_ours and not is_a_level and not (draws.values < 0).any():  # an SINDR, a rate, a cost or a shortfall
        low = np.maximum(low, 0)
    attrs = values.attrs | {"averaging": averaging(values)}
    return {
        "mean": draws.labelled(estimate.mean, attrs),
        "ci_low": draws.labelled(low, attrs),
        "ci_high": draws.labelled(high, attrs),
        "reliable": draws.labelled(estimate.reliable),
    }


def _mention_gaps(results: xr.Dataset, metric: str, values: xr.DataArray) -> None:
    if np.isinf(values).any():
        warnings.warn(
            f"{metric} is infinite on some draws, as where a UE is silent, so it has no finite mean there: "
            "use its quantiles, or a linear metric",
            stacklevel=3,
        )
    for note in silence_notes(results, metric):
        warnings.warn(note, stacklevel=3)
    has_value = values.notnull().any([dim for dim in values.dims if dim not in results["status"].dims])
    lacking = (results["status"] == "solved") & ~has_value & has_value.any("realization")
    if lacking.any():
        warnings.warn(
            f"{int(lacking.sum()):,} solved trials have no {metric}, and its mean leaves them out", stacklevel=3
        )


def quantiles(results: xr.Dataset, metric: str = "sindr", q: Sequence[float] = (0.05, 0.5, 0.95)) -> xr.Dataset:
    """Quantiles over all UEs of the solved trials, with 95 % intervals from order statistics.

    Where the draws are too few to bound a quantile, that end is infinite and `reliable` is false.

    Args:
        results: A run, or a selection from it that keeps the `realization` dimension.
        metric: A numeric variable, or a derived one such as `sindr_db`.
        q: The probabilities, of shape (quantile,), each from 0 to 1.

    Returns:
        `value`, `ci_low` and `ci_high` in the metric's unit, and `reliable`, over the swept dimensions and
        `quantile`; and `solved_share`, `n_solved` and `n_finished` over the swept ones.
    """
    results = with_free_names(results, {"value", "quantile", *IN_ALL})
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
    return _with_share(results, **columns)


def solved_share(results: xr.Dataset) -> xr.Dataset:
    """The share of the finished trials that are solved, with Wilson's 95 % interval.

    Args:
        results: A run, or a selection from it that keeps the `realization` dimension.

    Returns:
        Over the swept dimensions: `solved_share`, `ci_low` and `ci_high`, from 0 to 1 and NaN where no trial is
        finished; `reliable`; and the counts `n_solved` and `n_finished`.
    """
    results = with_free_names(results, IN_ALL)
    is_solved = (results["status"] == "solved").where(results["status"] != "pending")
    columns = _share_columns(results, is_solved, events_per_draw=1)
    columns["solved_share"] = columns.pop("value")
    return _with_share(results, **columns)[["solved_share", "ci_low", "ci_high", "reliable", "n_solved", "n_finished"]]


def outage(results: xr.Dataset, threshold: float) -> xr.Dataset:
    """The share of UEs whose SINDR is below a threshold. In an unsolved trial, all UEs are in outage.

    Args:
        results: A run, or a selection from it that keeps the `realization` dimension.
        threshold: An SINDR as a linear ratio, not in dB.

    Returns:
        Over the swept dimensions: `value` from 0 to 1, its 95 % interval `ci_low` to `ci_high`, `reliable`,
        `solved_share`, `n_solved` and `n_finished`.
    """
    check_range("threshold", threshold, 0)
    results = with_free_names(results, {"value", *IN_ALL})
    sindr = with_dim(metric_values(results, "sindr"), "ue")
    num_served = (sindr >= threshold).sum("ue")
    num_ues = sindr.count("ue").clip(min=1)  # an unsolved trial has no SINDRs, and must come out as 0 served
    served_share = (num_served / num_ues).where(results["status"] != "pending")
    return _with_share(results, **_share_columns(results, 1 - served_share, events_per_draw=sindr.sizes["ue"]))


def _share_columns(results: xr.Dataset, shares_per_draw: xr.DataArray, events_per_draw: int) -> dict[str, xr.DataArray]:
    """A sample counts as one event, the worst case, unless there are enough to measure how they scatter."""
    draws = _Draws(results, shares_per_draw)
    estimate = draws.estimate()
    num_samples = draws.num_samples()
    num_events = events_per_draw * (~np.isnan(draws.values)).sum(axis=-1)
    measured = proportions.effective_events(estimate, num_samples, num_events)
    in_the_tail = np.minimum((draws.values > 0).sum(axis=-1), (draws.values < 1).sum(axis=-1))
    is_measurable = (in_the_tail >= proportions.MIN_IN_TAIL) & (num_samples >= MIN_SAMPLES)
    low, high = proportions.wilson(estimate.mean, np.where(is_measurable, measured, num_samples))
    return {
        "value": draws.labelled(estimate.mean),
        "ci_low": draws.labelled(low),
        "ci_high": draws.labelled(high),
        "reliable": draws.labelled(num_samples > 0),
    }


def symbol_error_rate(results: xr.Dataset) -> xr.Dataset:
    """Errors per symbol, over all UEs of the solved trials.

    Args:
        results: A run made with QAM symbols, or a selection from it that keeps the
            `realization` dimension.

    Returns:
        Over the swept dimensions: `value` from 0 to 1, its 95 % interval `ci_low` to `ci_high`, `reliable`, the counts
        `n_errors` and `n_symbols`, `solved_share`, `n_solved` and `n_finished`. With no errors, `ci_high` is the 95 %
        upper bound on these channels only, and so is not `reliable`.
    """
    return error_rate(results, "symbol_error_rate")


def bit_error_rate(results: xr.Dataset) -> xr.Dataset:
    """Errors per bit, by Gray's mapping on each axis, over all UEs of the solved trials.

    Args:
        results: As for `symbol_error_rate`.

    Returns:
        The same as `symbol_error_rate`, with `n_bits` in place of `n_symbols`.
    """
    return error_rate(results, "bit_error_rate")


def error_rate(results: xr.Dataset, metric: str) -> xr.Dataset:
    """Either of those two, by its name."""
    n_sent = f"n_{ERROR_RATES[metric]}s"
    results = with_free_names(results, {"value", "n_errors", n_sent, *IN_ALL})
    errors, sent_per_ue = error_counts(results, metric)
    sent = sent_per_ue * errors.count("ue")
    rate_per_draw = errors.sum("ue") / sent.where(sent > 0)
    _mention_gaps(results, metric, rate_per_draw)
    return _with_share(
        results,
        value=rate_per_draw.mean("realization").drop_attrs(deep=False),
        **_rate_interval(results, rate_per_draw, sent),
        n_errors=errors.sum(["realization", "ue"]),
        **{n_sent: sent.sum("realization")},
    )


def _rate_interval(
    results: xr.Dataset, rate_per_draw: xr.DataArray, sent: xr.DataArray, attrs: dict[Any, Any] | None = None
) -> dict[str, xr.DataArray]:
    """`ci_low`, `ci_high` and `reliable` of an error rate, with the symbols or bits that each draw has `sent`."""
    draws = _Draws(results, rate_per_draw)
    symbols = sent.sum("realization").transpose(*draws.dims).values
    estimate = draws.estimate()
    events = proportions.effective_events(estimate, draws.num_samples(), symbols)
    is_even = estimate.error <= ROUNDING * estimate.mean  # as many errors in each draw, which few can be by chance
    low, high = proportions.wilson(estimate.mean, np.where(is_even, symbols, events))
    high = np.fmax(high, _high_end_of_rate(draws, estimate, symbols))
    has_errors = estimate.mean > 0
    # The rate at which so many symbols would all get through with MISS_PROBABILITY.
    upper_bound = 1 - MISS_PROBABILITY ** (1 / np.where(symbols > 0, symbols, np.nan))
    return {
        "ci_low": draws.labelled(low, attrs),
        "ci_high": draws.labelled(np.where(has_errors, high, upper_bound), attrs),
        "reliable": draws.labelled(estimate.reliable & has_errors),
    }


def _high_end_of_rate(draws: "_Draws", estimate: MeanEstimate, symbols: Array) -> Array:
    """A few bad channels cause most errors, and the sample may lack the worst."""
    high = np.array(estimate.interval()[1])
    samples = independent_samples(draws.values, draws.snapshots)
    for point in np.ndindex(high.shape):
        if estimate.mean[point] > 0 and not estimate.reliable[point]:
            present = samples[point][~np.isnan(samples[point])]
            high[point] = np.fmax(
                high[point], proportions.high_end_of_few(present, len(present) / float(symbols[point]))
            )
    _, at_worst = proportions.wilson(estimate.mean, draws.num_samples())  # were each sample all errors or none
    return np.minimum(high, at_worst)


def spectral_efficiency(results: xr.Dataset) -> xr.Dataset:
    """The spectral efficiency log2(1 + SINDR) of the solved trials, less the share that pilots take.

    Args:
        results: A run, or a selection from it that keeps the `realization` dimension.

    Returns:
        Over the swept dimensions, in bit/s/Hz: the mean `per_ue` (also over `ue`), the mean `summed` over the UEs, and
        the `fifth_percentile` of all UEs. Each has a 95 % interval, as in `summed_low` and `summed_high`, and a flag,
        as in `summed_reliable`; `reliable` is true if all are. Also `solved_share`, `n_solved` and `n_finished`.
    """
    results = with_free_names(results, {"per_ue", "summed", "fifth_percentile", "mean", "value", "quantile", *IN_ALL})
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
    return _with_share(results, **columns, reliable=reliable)


def _with_share(results: xr.Dataset, **columns: xr.DataArray) -> xr.Dataset:
    """No number over the solved trials goes out without the share that they are, or without a note on snapshots."""
    n_solved = (results["status"] == "solved").sum("realization").drop_attrs()
    n_finished = (results["status"] != "pending").sum("realization").drop_attrs()
    share = n_solved / n_finished.where(n_finished > 0)
    summary = xr.Dataset(columns).assign(solved_share=share, n_solved=n_solved, n_finished=n_finished)
    summary["reliable"] = summary["reliable"] & are_known(results)
    notes = snapshot_notes(results)
    if notes:
        summary.attrs["note"] = "; ".join(notes)
    coords_with_units = {dim: results[dim] for dim in summary.dims if dim in results.coords}
    return summary.assign_coords(coords_with_units)


class _Draws:
    """Values per realization as plain arrays, with that axis last, and the way back to labelled ones."""

    def __init__(self, results: xr.Dataset, values: xr.DataArray) -> None:
        ordered = values.transpose(..., "realization")
        self.values = ordered.values.astype(float)
        self.snapshots = snapshots_like(results, ordered)
        self.dims = ordered.dims[:-1]
        self._coords = ordered.isel(realization=0, drop=True).coords

    def estimate(self) -> MeanEstimate:
        return estimate_mean(self.values, self.snapshots)

    def num_samples(self) -> Array:
        return (~np.isnan(independent_samples(self.values, self.snapshots))).sum(axis=-1)

    def labelled(self, array: Array, attrs: dict[Any, Any] | None = None) -> xr.DataArray:
        return xr.DataArray(array, self._coords, self.dims, attrs=attrs)

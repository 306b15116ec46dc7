"""Means, shares and quantiles with 95 % intervals. The realization is always the unit of sampling."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import ndtri, stdtrit

from onebit_mc.analysis.metrics import default_metric, metric_values, per_realization
from onebit_mc.analysis.sweep import swept_dims
from onebit_mc.units import Array, check_range

MISS_PROBABILITY = 0.05  # of a 95 % interval or bound
UPPER_QUANTILE = 1 - MISS_PROBABILITY / 2  # where a two-sided interval ends
NORMAL_QUANTILE = ndtri(UPPER_QUANTILE)  # 1.96
RESAMPLES = 2000
MAX_RESAMPLED_VALUES = 10**7  # in memory at once


def mean(results: xr.Dataset, metric: str | None = None, *, keep: Sequence[str] = ()) -> xr.Dataset:
    """The mean of a metric over the solved trials, with Student's 95 % interval.

    Args:
        results: A run, or a selection from it that keeps the `realization` dimension.
        metric: A numeric variable, or a derived one such as `min_sindr_db`. If left out: what the problem optimises.
        keep: Dimensions within a trial to keep, as in `["ue"]`. Each draw is averaged over the others first.

    Returns:
        `mean`, `ci_low` and `ci_high` in the metric's unit, over the swept and the kept dimensions; and
        `solved_share`, `n_solved` and `n_finished` over the swept ones.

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
    values = per_realization(results, metric or default_metric(results), keep)
    estimate = _estimate_mean(values)
    half_width = estimate.student_quantile * np.sqrt(estimate.variance)
    return _with_share(
        results,
        mean=estimate.mean.assign_attrs(values.attrs),
        ci_low=(estimate.mean - half_width).assign_attrs(values.attrs),
        ci_high=(estimate.mean + half_width).assign_attrs(values.attrs),
    )


def quantiles(results: xr.Dataset, metric: str = "sindr", q: Sequence[float] = (0.05, 0.5, 0.95)) -> xr.Dataset:
    """Quantiles over all UEs of the solved trials, with 95 % intervals from a seeded bootstrap of whole realizations.

    Args:
        results: A run, or a selection from it that keeps the `realization` dimension.
        metric: A numeric variable, or a derived one such as `sindr_db`.
        q: The probabilities, of shape (quantile,), each from 0 to 1.

    Returns:
        `value`, `ci_low` and `ci_high` in the metric's unit, over the swept dimensions and `quantile`; and
        `solved_share`, `n_solved` and `n_finished` over the swept ones.
    """
    q = np.atleast_1d(q).tolist()
    check_range("q", q, 0, 1)
    values = metric_values(results, metric)
    within_trial = [dim for dim in values.dims if dim not in results["status"].dims]
    pooled = ["realization", *within_trial]
    found = xr.apply_ufunc(
        partial(_bootstrap_quantiles, q=q),
        values.transpose(*swept_dims(results), *pooled),
        input_core_dims=[pooled],
        output_core_dims=[["column", "quantile"]],
        vectorize=True,
    )
    found = found.assign_coords(quantile=list(q)).assign_attrs(values.attrs)
    return _with_share(results, value=found.isel(column=0), ci_low=found.isel(column=1), ci_high=found.isel(column=2))


def solved_share(results: xr.Dataset) -> xr.Dataset:
    """The share of the finished trials that are solved, with Wilson's 95 % interval.

    Args:
        results: A run, or a selection from it that keeps the `realization` dimension.

    Returns:
        Over the swept dimensions: `solved_share`, `ci_low` and `ci_high`, from 0 to 1 and NaN where no trial is
        finished; and the counts `n_solved` and `n_finished`.
    """
    solved = (results["status"] == "solved").sum("realization")
    finished = (results["status"] != "pending").sum("realization")
    share = solved / finished.where(finished > 0)
    low, high = wilson(share, finished)
    columns = {"solved_share": share, "ci_low": low, "ci_high": high, "n_solved": solved, "n_finished": finished}
    return xr.Dataset(columns).drop_attrs()


def outage(results: xr.Dataset, threshold: float) -> xr.Dataset:
    """The share of UEs whose SINDR is below a threshold. In an unsolved trial, all UEs are in outage.

    Args:
        results: A run, or a selection from it that keeps the `realization` and `ue` dimensions.
        threshold: An SINDR as a linear ratio, not in dB.

    Returns:
        Over the swept dimensions: `value` from 0 to 1, its 95 % interval `ci_low` to `ci_high`, `solved_share`,
        `n_solved` and `n_finished`.
    """
    check_range("threshold", threshold, 0)
    sindr = metric_values(results, "sindr")
    num_served = (sindr >= threshold).sum("ue")
    num_ues = sindr.count("ue").clip(min=1)  # an unsolved trial has no SINDRs, and must come out as 0 served
    served_share = (num_served / num_ues).where(results["status"] != "pending")
    num_events = served_share.count("realization") * sindr.sizes["ue"]
    return _with_share(results, **_clustered_share(1 - served_share, num_events))


def symbol_error_rate(results: xr.Dataset) -> xr.Dataset:
    """Errors per symbol, over all UEs of the solved trials.

    Args:
        results: A run made with `symbols=qpsk`, `qam16` or `qam64`, or a selection from it that keeps the
            `realization` and `ue` dimensions.

    Returns:
        Over the swept dimensions: `value` from 0 to 1, its 95 % interval `ci_low` to `ci_high`, the counts `n_errors`
        and `n_symbols`, `solved_share`, `n_solved` and `n_finished`. With no errors, `ci_high` is the 95 % upper bound
        on these channels.
    """
    if "symbol_errors" not in results:
        raise ValueError("these results hold no symbol errors: run with symbols=qpsk, qam16 or qam64")
    errors = metric_values(results, "symbol_errors")
    sent = results["symbols_sent"] * errors.count("ue")
    n_errors = errors.sum(["realization", "ue"])
    n_symbols = sent.sum("realization")
    rate_per_draw = errors.sum("ue") / sent.where(sent > 0)
    columns = _clustered_share(rate_per_draw, n_symbols)
    # The rate at which so many symbols would all get through with MISS_PROBABILITY.
    upper_bound = 1 - MISS_PROBABILITY ** (1 / n_symbols.where(n_symbols > 0))
    columns["ci_high"] = columns["ci_high"].where(n_errors > 0, upper_bound)
    return _with_share(results, **columns, n_errors=n_errors, n_symbols=n_symbols)


def spectral_efficiency(results: xr.Dataset) -> xr.Dataset:
    """The spectral efficiency log2(1 + SINDR) of the solved trials.

    Args:
        results: A run, or a selection from it that keeps the `realization` and `ue` dimensions.

    Returns:
        Over the swept dimensions, in bit/s/Hz: the mean `per_ue` (also over `ue`), the mean `summed` over the UEs, and
        the `fifth_percentile` of all UEs. Each has a 95 % interval, as in `summed_low` and `summed_high`. Also
        `solved_share`, `n_solved` and `n_finished`.
    """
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
    return _with_share(results, **columns)


def wilson(share: Any, count: Any) -> tuple[Any, Any]:
    """The ends of Wilson's 95 % interval for a share among `count` independent trials, element by element."""
    z2 = NORMAL_QUANTILE**2
    middle = share * count + z2 / 2
    half_width = np.sqrt(z2 * (count * share * (1 - share) + z2 / 4))
    low = (middle - half_width) / (count + z2)
    high = (middle + half_width) / (count + z2)
    # Rounding must not put a share of 0 or 1 outside its own interval.
    return np.minimum(low, share).clip(0), np.maximum(high, share).clip(0, 1)


def _with_share(results: xr.Dataset, **columns: xr.DataArray) -> xr.Dataset:
    """No number over the solved trials goes out without the share that they are."""
    shares = solved_share(results)[["solved_share", "n_solved", "n_finished"]]
    summary = xr.Dataset(columns).assign(shares)
    coords_with_units = {dim: results[dim] for dim in summary.dims if dim in results.coords}
    return summary.assign_coords(coords_with_units)


@dataclass(frozen=True)
class _MeanEstimate:
    mean: xr.DataArray
    variance: xr.DataArray  # of the mean, not of one realization
    count: xr.DataArray

    @property
    def student_quantile(self) -> xr.DataArray:
        return stdtrit(self.count - 1, UPPER_QUANTILE)


def _estimate_mean(values: xr.DataArray) -> _MeanEstimate:
    """Over the realizations that are not NaN."""
    count = values.count("realization")
    average = values.sum("realization") / count.where(count > 0)
    sum_of_squares = ((values - average) ** 2).sum("realization")
    variance = sum_of_squares / (count * (count - 1)).where(count > 1)
    return _MeanEstimate(average, variance, count)


def _clustered_share(shares: xr.DataArray, num_events: xr.DataArray) -> dict[str, xr.DataArray]:
    """The columns of a share, from its value in each realization and the number of events in all of them.

    The events of one realization share a channel, so they are not independent. The interval is Wilson's for as many
    independent events as would scatter this much: at least one per realization, and at most all.
    """
    estimate = _estimate_mean(shares)
    share = estimate.mean
    # Wilson's interval uses the normal quantile, but this variance is itself estimated.
    widened = estimate.variance * (estimate.student_quantile / NORMAL_QUANTILE) ** 2
    num_independent = share * (1 - share) / widened.where(widened > 0)
    num_independent = num_independent.fillna(estimate.count).clip(estimate.count, num_events)
    low, high = wilson(share, num_independent)
    return {"value": share, "ci_low": low, "ci_high": high}


def _bootstrap_quantiles(values: Array, q: Sequence[float]) -> Array:
    """From one point's values of shape (realization, ...), three rows: the quantiles, and their low and high ends."""
    values = values.reshape(len(values), -1)
    unsolved = np.isnan(values).all(axis=1)
    values = values[~unsolved]
    quantile = np.nanquantile if np.isnan(values).any() else np.quantile  # the first is much slower

    def quantiles_of_resamples(rows: Array, axis: int) -> Array:
        pooled = values[rows].reshape(*rows.shape[:-1], -1)
        return quantile(pooled, q, axis=-1)

    found = np.full((3, len(q)), np.nan)
    if len(values) > 0:
        found[0] = quantile(values, q)
    if len(values) > 1:
        from scipy.stats import bootstrap

        # Row numbers are resampled, so that the UEs of a realization stay together.
        rows = np.arange(len(values))
        batch = max(MAX_RESAMPLED_VALUES // values.size, 1)
        result = bootstrap(
            [rows], quantiles_of_resamples, n_resamples=RESAMPLES, batch=batch, method="percentile", rng=0
        )
        found[1:] = result.confidence_interval
    return found

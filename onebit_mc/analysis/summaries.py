"""Means, shares and quantiles with 95 % intervals. The realization is always the unit of sampling."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import ndtri, stdtrit

from onebit_mc.analysis.metrics import default_metric, metric_values, per_realization, swept_dims
from onebit_mc.units import Array, check_range

RESAMPLES = 2000


def wilson(share: Any, count: Any) -> tuple[Any, Any]:
    """The 95 % interval of a share among `count` independent trials."""
    z2 = ndtri(0.975) ** 2
    middle, half = share * count + z2 / 2, np.sqrt(z2 * (count * share * (1 - share) + z2 / 4))
    return np.minimum((middle - half) / (count + z2), share).clip(0), np.maximum(
        (middle + half) / (count + z2), share
    ).clip(0, 1)


def solved_share(results: xr.Dataset) -> xr.Dataset:
    """`solved_share` of the finished trials, with `ci_low`, `ci_high`, `n_solved` and `n_finished`."""
    solved = (results["status"] == "solved").sum("realization")
    finished = (results["status"] != "pending").sum("realization")
    share = solved / finished.where(finished > 0)
    low, high = wilson(share, finished)
    columns = {"solved_share": share, "ci_low": low, "ci_high": high, "n_solved": solved, "n_finished": finished}
    return xr.Dataset(columns).drop_attrs()


def _with_share(results: xr.Dataset, **columns: xr.DataArray) -> xr.Dataset:
    """No number over the solved trials goes out without the share that they are."""
    summary = xr.Dataset(columns).assign(solved_share(results)[["solved_share", "n_solved", "n_finished"]])
    return summary.assign_coords({dim: results[dim] for dim in summary.dims if dim in results.coords})


def _mean_and_variance(values: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray, xr.DataArray]:
    """The mean over realizations, the variance of that mean, and the count."""
    count = values.count("realization")
    average = values.sum("realization") / count.where(count > 0)
    return average, ((values - average) ** 2).sum("realization") / (count * (count - 1)).where(count > 1), count


def mean(results: xr.Dataset, metric: str | None = None, *, keep: Sequence[str] = ()) -> xr.Dataset:
    """`mean` over the solved trials, with Student's `ci_low` and `ci_high`. `keep=["ue"]` gives it per UE."""
    values = per_realization(results, metric or default_metric(results), keep)
    average, variance, count = _mean_and_variance(values)
    half = stdtrit(count - 1, 0.975) * np.sqrt(variance)
    columns = {"mean": average, "ci_low": average - half, "ci_high": average + half}
    return _with_share(results, **{name: column.assign_attrs(values.attrs) for name, column in columns.items()})


def quantiles(results: xr.Dataset, metric: str = "sindr", q: Sequence[float] = (0.05, 0.5, 0.95)) -> xr.Dataset:
    """`value` at each quantile, over all UEs of the solved trials, with a seeded bootstrap of whole realizations."""
    q = np.atleast_1d(q).tolist()
    check_range("q", q, 0, 1)
    values = metric_values(results, metric)
    inner = ["realization", *(dim for dim in values.dims if dim not in results["status"].dims)]
    dims = swept_dims(results)
    found = xr.apply_ufunc(
        lambda block: _bootstrap(block.reshape(len(block), -1), q),
        values.transpose(*dims, *inner),
        input_core_dims=[inner],
        output_core_dims=[["column", "quantile"]],
        vectorize=True,
    ).assign_coords(quantile=list(q))
    columns = {name: found.isel(column=i) for i, name in enumerate(["value", "ci_low", "ci_high"])}
    return _with_share(results, **{name: column.assign_attrs(values.attrs) for name, column in columns.items()})


def _bootstrap(block: Array, q: Sequence[float]) -> Array:
    block, found = block[~np.isnan(block).all(axis=1)], np.full((3, len(q)), np.nan)
    quantile = np.nanquantile if np.isnan(block).any() else np.quantile
    if len(block):
        found[0] = quantile(block, q)
    if len(block) > 1:
        from scipy.stats import bootstrap

        def statistic(rows: Array, axis: int) -> Array:
            return quantile(block[rows].reshape(*rows.shape[:-1], -1), q, axis=-1)

        options: Any = {"n_resamples": RESAMPLES, "batch": max(10**7 // block.size, 1), "method": "percentile"}
        found[1:] = bootstrap([np.arange(len(block))], statistic, rng=0, **options).confidence_interval
    return found


def _clustered_share(shares: xr.DataArray, items: Any) -> dict[str, xr.DataArray]:
    """A share from its value in each realization. `items` is how many events there were in all.

    The interval is Wilson's, for as many independent events as would scatter this much.
    """
    share, variance, count = _mean_and_variance(shares)
    widened = variance * (stdtrit(count - 1, 0.975) / ndtri(0.975)) ** 2
    effective = (share * (1 - share) / widened.where(widened > 0)).fillna(count).clip(count, items)
    low, high = wilson(share, effective)
    return {"value": share, "ci_low": low, "ci_high": high}


def outage(results: xr.Dataset, threshold: float) -> xr.Dataset:
    """`value`: the share of UEs with a linear SINDR below `threshold`. In an unsolved trial, all UEs are in outage."""
    check_range("threshold", threshold, 0)
    sindr = metric_values(results, "sindr")
    served = ((sindr >= threshold).sum("ue") / sindr.count("ue").clip(1)).where(results["status"] != "pending")
    return _with_share(results, **_clustered_share(1 - served, served.count("realization") * sindr.sizes["ue"]))


def symbol_error_rate(results: xr.Dataset) -> xr.Dataset:
    """`value`, `n_errors` and `n_symbols`. With no errors, `ci_high` is the 95 % upper bound on these channels."""
    if "symbol_errors" not in results:
        raise ValueError("these results hold no symbol errors: run with symbols=qpsk, qam16 or qam64")
    errors = metric_values(results, "symbol_errors")
    sent = results["symbols_sent"] * errors.count("ue")
    n_errors, n_symbols = errors.sum(["realization", "ue"]), sent.sum("realization")
    columns = _clustered_share(errors.sum("ue") / sent.where(sent > 0), n_symbols)
    columns["ci_high"] = columns["ci_high"].where(n_errors > 0, 1 - 0.05 ** (1 / n_symbols.where(n_symbols > 0)))
    return _with_share(results, **columns, n_errors=n_errors, n_symbols=n_symbols)


def spectral_efficiency(results: xr.Dataset) -> xr.Dataset:
    """log2(1 + SINDR) in bit/s/Hz: `per_ue`, `summed` and `fifth_percentile`, each with `_low` and `_high`."""
    parts = {
        "per_ue": mean(results, "spectral_efficiency", keep=["ue"]).rename(mean="value"),
        "summed": mean(results, "sum_spectral_efficiency").rename(mean="value"),
        "fifth_percentile": quantiles(results, "spectral_efficiency", [0.05]).isel(quantile=0, drop=True),
    }
    endings = {"": "value", "_low": "ci_low", "_high": "ci_high"}
    return _with_share(results, **{n + end: part[c] for n, part in parts.items() for end, c in endings.items()})

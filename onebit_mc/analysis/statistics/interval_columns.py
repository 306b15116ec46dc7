"""Confidence intervals of means, fractions and error rates, as labelled arrays over the sweep points."""

from typing import Any

import numpy as np
import xarray as xr

from onebit_mc.analysis.statistics import proportions
from onebit_mc.analysis.statistics.snapshots import snapshots_like
from onebit_mc.analysis.words import averaging, is_in_decibels
from onebit_mc.results.derived import DERIVED
from onebit_mc.results.intervals import (
    MIN_SAMPLES,
    MISS_PROBABILITY,
    ROUNDING,
    MeanEstimate,
    estimate_mean,
    independent_samples,
)
from onebit_mc.results.variables import VARIABLES
from onebit_mc.units import Array


class _Draws:
    """Values per realization as plain arrays, with the realization axis last, and the labels of the other axes."""

    def __init__(self, results: xr.Dataset, values: xr.DataArray) -> None:
        ordered = values.transpose(..., "realization")
        self.values = ordered.values.astype(float)
        self.snapshots = snapshots_like(results, ordered)
        self.dims = ordered.dims[:-1]
        self._coords = ordered.isel(realization=0, drop=True).coords

    def estimate(self) -> MeanEstimate:
        """Return the mean over the realizations at each sweep point, with its uncertainty."""
        return estimate_mean(self.values, self.snapshots)

    def num_samples(self) -> Array:
        """Return the number of independent samples that have a value, at each sweep point."""
        return (~np.isnan(independent_samples(self.values, self.snapshots))).sum(axis=-1)

    def labelled(self, array: Array, attrs: dict[Any, Any] | None = None) -> xr.DataArray:
        """Return an array without the realization axis as a DataArray, with the labels of the other axes."""
        return xr.DataArray(array, self._coords, self.dims, attrs=attrs)


def mean_columns(results: xr.Dataset, values: xr.DataArray) -> dict[str, xr.DataArray]:
    """Return the mean of `values` over the realizations, as `mean`, `ci_low`, `ci_high` and `reliable`.

    `values` can be any quantity with one value per realization. NaN marks a missing value.
    """
    realizations = _Draws(results, values)
    estimate = realizations.estimate()
    low, high = estimate.interval()
    is_built_in = values.name in VARIABLES or (values.name in DERIVED and values.name not in results)
    is_a_level = is_in_decibels(values) and values.name != "shortfall_db"
    if is_built_in and not is_a_level and not (realizations.values < 0).any():
        # An SINDR, a rate, a cost or a shortfall cannot be negative, so neither can its mean.
        low = np.maximum(low, 0)
    attrs = values.attrs | {"averaging": averaging(values)}
    return {
        "mean": realizations.labelled(estimate.mean, attrs),
        "ci_low": realizations.labelled(low, attrs),
        "ci_high": realizations.labelled(high, attrs),
        "reliable": realizations.labelled(estimate.reliable),
    }


def fraction_columns(
    results: xr.Dataset, fractions: xr.DataArray, events_per_realization: int
) -> dict[str, xr.DataArray]:
    """Return the mean of a fraction over the realizations, as `value`, `ci_low`, `ci_high` and `reliable`.

    The confidence interval is Wilson's. The events of one sample, such as the outages of its UEs, may be correlated. So
    a sample counts as one event, which is the worst case, unless there are enough samples to measure their variance.
    """
    realizations = _Draws(results, fractions)
    estimate = realizations.estimate()
    num_samples = realizations.num_samples()
    num_events = events_per_realization * (~np.isnan(realizations.values)).sum(axis=-1)
    measured = proportions.effective_events(estimate, num_samples, num_events)
    in_the_tail = np.minimum((realizations.values > 0).sum(axis=-1), (realizations.values < 1).sum(axis=-1))
    is_measurable = (in_the_tail >= proportions.MIN_IN_TAIL) & (num_samples >= MIN_SAMPLES)
    low, high = proportions.wilson(estimate.mean, np.where(is_measurable, measured, num_samples))
    return {
        "value": realizations.labelled(estimate.mean),
        "ci_low": realizations.labelled(low),
        "ci_high": realizations.labelled(high),
        "reliable": realizations.labelled(num_samples > 0),
    }


def error_rate_interval(
    results: xr.Dataset, rates: xr.DataArray, sent: xr.DataArray, attrs: dict[Any, Any] | None = None
) -> dict[str, xr.DataArray]:
    """Return the 95 % confidence interval of an error rate, as `ci_low`, `ci_high` and `reliable`.

    The interval is Wilson's for the effective number of independent symbols, with its upper end extended for a long
    tail. `rates` holds each realization's error rate, and `sent` its number of symbols or bits.
    """
    realizations = _Draws(results, rates)
    symbols = sent.sum("realization").transpose(*realizations.dims).values
    estimate = realizations.estimate()
    events = proportions.effective_events(estimate, realizations.num_samples(), symbols)
    # Small error counts can be equal in all realizations by chance. The symbols then count as independent.
    has_no_scatter = estimate.error <= ROUNDING * estimate.mean
    low, high = proportions.wilson(estimate.mean, np.where(has_no_scatter, symbols, events))
    high = np.fmax(high, _upper_end_of_error_rate(realizations, estimate, symbols))
    has_errors = estimate.mean > 0
    # With no errors, the bound is the error rate at which all symbols would be correct with MISS_PROBABILITY.
    upper_bound = 1 - MISS_PROBABILITY ** (1 / np.where(symbols > 0, symbols, np.nan))
    return {
        "ci_low": realizations.labelled(low, attrs),
        "ci_high": realizations.labelled(np.where(has_errors, high, upper_bound), attrs),
        "reliable": realizations.labelled(estimate.reliable & has_errors),
    }


def _upper_end_of_error_rate(realizations: _Draws, estimate: MeanEstimate, symbols: Array) -> Array:
    """Return the upper end of an error rate's confidence interval, allowing for a long tail.

    A few bad channels cause most errors, and the sample may lack the worst channels. The end is Hall's, or the one from
    `high_end_of_few` where Hall's is unreliable and lower.
    """
    high = np.array(estimate.interval()[1])
    samples = independent_samples(realizations.values, realizations.snapshots)
    for point in np.ndindex(high.shape):
        if estimate.mean[point] > 0 and not estimate.reliable[point]:
            present = samples[point][~np.isnan(samples[point])]
            high[point] = np.fmax(
                high[point], proportions.high_end_of_few(present, len(present) / float(symbols[point]))
            )
    # The variance is largest if each sample's symbols are either all wrong or all correct.
    _, worst_case = proportions.wilson(estimate.mean, realizations.num_samples())
    return np.minimum(high, worst_case)

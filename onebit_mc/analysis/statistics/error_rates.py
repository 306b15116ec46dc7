"""Summaries of symbol and bit error rates."""

import xarray as xr

from onebit_mc.analysis.free_names import with_free_names
from onebit_mc.analysis.metrics import error_counts
from onebit_mc.analysis.statistics.interval_columns import error_rate_interval
from onebit_mc.analysis.statistics.summary_parts import IN_EVERY_SUMMARY, summary_dataset, warn_of_missing_values
from onebit_mc.results.derived import ERROR_RATES


def symbol_error_rate(results: xr.Dataset) -> xr.Dataset:
    """Return the symbol error rate over all UEs of the solved trials.

    Args:
        results: A run made with QAM symbols, or a selection from it that keeps the `realization` dimension.

    Returns:
        Over the swept dimensions: `value` from 0 to 1, its 95 % confidence interval `ci_low` to `ci_high`, `reliable`,
        the counts `n_errors` and `n_symbols`, `solved_share`, `n_solved` and `n_finished`. With no errors, `ci_high` is
        a 95 % upper bound that holds only for the simulated channels, and so is not `reliable`.
    """
    return error_rate(results, "symbol_error_rate")


def bit_error_rate(results: xr.Dataset) -> xr.Dataset:
    """Return the bit error rate over all UEs of the solved trials, with Gray mapping on each axis of the constellation.

    Args:
        results: A run made with QAM symbols, or a selection from it that keeps the `realization` dimension.

    Returns:
        The variables that `symbol_error_rate` returns, with `n_bits` in place of `n_symbols`.
    """
    return error_rate(results, "bit_error_rate")


def error_rate(results: xr.Dataset, metric: str) -> xr.Dataset:
    """Return the summary of the error rate that `metric` names: `symbol_error_rate` or `bit_error_rate`."""
    n_sent = f"n_{ERROR_RATES[metric]}s"
    results = with_free_names(results, {"value", "n_errors", n_sent, *IN_EVERY_SUMMARY})
    errors, sent_per_ue = error_counts(results, metric)
    sent = sent_per_ue * errors.count("ue")
    rates = errors.sum("ue") / sent.where(sent > 0)
    warn_of_missing_values(results, metric, rates)
    return summary_dataset(
        results,
        value=rates.mean("realization").drop_attrs(deep=False),
        **error_rate_interval(results, rates, sent),
        n_errors=errors.sum(["realization", "ue"]),
        **{n_sent: sent.sum("realization")},
    )

"""All summaries in one namespace: means, fractions, quantiles and error rates, with 95 % confidence intervals.

An independent sample is a realization or, for a channel file with several snapshots, a snapshot. Every summary has the
flag `reliable`, which is false where the samples are too few or too skewed for the confidence interval to be trusted.
"""

from onebit_mc.analysis.statistics.distributions import outage, quantiles, solved_share
from onebit_mc.analysis.statistics.error_rates import bit_error_rate, error_rate, symbol_error_rate
from onebit_mc.analysis.statistics.interval_columns import mean_columns
from onebit_mc.analysis.statistics.means import mean, spectral_efficiency

__all__ = [
    "bit_error_rate",
    "error_rate",
    "mean",
    "mean_columns",
    "outage",
    "quantiles",
    "solved_share",
    "spectral_efficiency",
    "symbol_error_rate",
]

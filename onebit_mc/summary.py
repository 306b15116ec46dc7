"""Summaries of results with confidence intervals, as xarray datasets over the swept dimensions."""

from onebit_mc.analysis.statistics.summaries import (
    bit_error_rate,
    mean,
    outage,
    quantiles,
    solved_share,
    spectral_efficiency,
    symbol_error_rate,
)

__all__ = ["bit_error_rate", "mean", "outage", "quantiles", "solved_share", "spectral_efficiency", "symbol_error_rate"]

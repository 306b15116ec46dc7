"""Summaries of results, as xarray datasets over the swept dimensions."""

from onebit_mc.analysis.statistics.summaries import (
    mean,
    outage,
    quantiles,
    solved_share,
    spectral_efficiency,
    symbol_error_rate,
)

__all__ = ["mean", "outage", "quantiles", "solved_share", "spectral_efficiency", "symbol_error_rate"]

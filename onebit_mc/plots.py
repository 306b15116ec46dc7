"""Plots of results. Each function draws on the given Matplotlib Axes, or on a new one, and returns the Axes."""

from onebit_mc.figures.line_plots import (
    cdf,
    convergence,
    curves,
    differences,
    error_rates,
    noise_levels,
    performance_profile,
    solved_share,
)
from onebit_mc.figures.maps import constellation, heatmap, network_map

__all__ = [
    "cdf",
    "constellation",
    "convergence",
    "curves",
    "differences",
    "error_rates",
    "heatmap",
    "network_map",
    "noise_levels",
    "performance_profile",
    "solved_share",
]

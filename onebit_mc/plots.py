"""Pictures of results. Each draws on the Axes given, or on a new one, and returns it."""

from onebit_mc.analysis.maps import constellation, heatmap, network_map
from onebit_mc.analysis.pictures import (
    cdf,
    convergence,
    curves,
    differences,
    error_rates,
    noise_levels,
    performance_profile,
    solved_share,
)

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

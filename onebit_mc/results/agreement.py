"""The check of whether two computations of a trial gave the same numbers."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from onebit_mc.results.batch import corner
from onebit_mc.results.variables import VARIABLES
from onebit_mc.units import Array, linear

# Relative tolerance. Another CPU rounds differently, and a solver or neural network in single precision adds to that.
TOLERANCE = 2e-5
NEGLIGIBLE = 1e-9  # absolute tolerance, as a fraction of the array's largest entry
COSTS = ("seconds", "evaluations", "trial_detector_seconds")
COMPARED = [name for name in VARIABLES if name not in COSTS and "iterate" not in VARIABLES[name].dims]


def differing_variables(new: Mapping[str, Any], old: Mapping[str, Any], names: Iterable[str]) -> list[str]:
    """Return the variables among `names` in which two records of a trial differ. The old arrays may be padded."""
    differing = []
    for name in names:
        if name not in new or name not in old:
            continue
        values, padded = np.asarray(new[name], float), np.asarray(old[name], float)
        old_values = padded[corner(values.shape)] if values.ndim == padded.ndim else np.empty(0)
        if name in VARIABLES and VARIABLES[name].units in ("dB", "dBm"):
            values, old_values = linear(values), linear(old_values)
        if not are_close(values, old_values):
            differing.append(name)
    return differing


def are_close(new: Array, old: Array) -> bool:
    """Return whether two arrays of values on a linear scale (not dB) are equal, up to rounding errors."""
    if np.shape(new) != np.shape(old):
        return False
    largest = np.max(abs(old), where=np.isfinite(old), initial=0)
    return bool(np.allclose(new, old, rtol=TOLERANCE, atol=NEGLIGIBLE * largest, equal_nan=True))

"""Slopes for a solver to steer by, where the exact Jacobian of many UEs would cost too much."""

import numpy as np

from onebit_mc.units import Array

FEW_UES = 12  # up to here, the exact Jacobian saves a solver more evaluations than it costs
TINY = 1e-300


def with_exact_sum(guess: Array, weights: Array, exact_sum: Array) -> Array:
    """A guessed Jacobian, moved so that λᵀ J is exact: one row is added to all, or subtracted where λ is negative."""
    lacking = exact_sum - weights @ guess
    signs = np.where(weights < 0, -1, 1)
    return guess + np.outer(signs, lacking) / max(abs(weights).sum(), TINY)

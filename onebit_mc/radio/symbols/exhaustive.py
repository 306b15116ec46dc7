"""Maximum-likelihood (ML) detection, by trying every symbol vector. Arrays are as in `likelihood`.

An event is one quantisation interval at one ADC output, and many received symbols share each event. So each event's
log-probability is tabulated once for every candidate vector, and a kernel adds up the events of each received symbol.
The tables serve all symbols of a block, however many.

The kernel takes the vectors in groups, which share their first (leading) real symbols and run through all levels of the
last (trailing) ones. A group's size is its width.
"""

import numpy as np
from scipy.special import log_ndtr

from onebit_mc.radio.kernel import run_kernel
from onebit_mc.radio.symbols.likelihood import Likelihood
from onebit_mc.units import Array

ENTRIES = 2**17  # the number of table entries that are held in memory at once
MIN_GROUP = 32  # the minimum number of vectors that the kernel scores together


def most_likely(likelihood: Likelihood, *, is_soft: bool) -> tuple[Array, Array]:
    """Return the most likely real symbols (symbol, P), and if `is_soft` each level's weight, (symbol, P, level)."""
    num_symbols, num_outputs = likelihood.interval.shape
    num_levels, num_reals = len(likelihood.levels), likelihood.A.shape[1]
    keys = likelihood.interval * num_outputs + np.arange(num_outputs)  # one number for an interval at an output
    distinct, first_place, events = np.unique(keys, return_index=True, return_inverse=True)
    to_inputs = likelihood.A[distinct % num_outputs]
    lower, upper = likelihood.lower.ravel()[first_place, None], likelihood.upper.ravel()[first_place, None]
    ideal_pull = likelihood.ideal_pull if likelihood.ideal_precision.any() else np.empty((num_symbols, 0))

    num_trailing = next(n for n in range(1, num_reals + 1) if num_levels**n >= MIN_GROUP or n == num_reals)
    num_leading, width = num_reals - num_trailing, num_levels**num_trailing
    best_scores, best_numbers = np.full(num_symbols, -np.inf), np.zeros(num_symbols, np.intp)
    num_soft_symbols = num_symbols if is_soft else 0  # the kernel skips the weights if their arrays are empty
    leading = np.zeros((num_soft_symbols, num_leading, num_levels))
    trailing = np.zeros((num_soft_symbols, width))
    # A shuffled order finds a good bound early. The result is exact in any order.
    order = np.random.default_rng(0).permutation(num_levels**num_leading)
    step = max(ENTRIES // (width * max(len(distinct), num_reals)), 1)
    for first in range(0, len(order), step):
        groups = order[first : first + step]
        digits = _digits(groups[:, None] * width + np.arange(width), num_levels, num_reals)
        x = likelihood.levels[digits].mT.copy()  # (group, P, vector)
        z = to_inputs @ x
        tables = np.ascontiguousarray(_log_mass(lower - z, upper - z))
        ideal = ideal_pull, -(x * (likelihood.ideal_precision @ x)).sum(axis=1) / 2
        group_digits = np.column_stack([groups, digits[:, 0, :num_leading]]).astype(np.intp)
        results = best_scores, best_numbers, leading, trailing
        run_kernel("score_groups", tables, events.reshape(keys.shape), x, *ideal, group_digits, *results)

    has_level = np.eye(num_levels)[_digits(np.arange(width), num_levels, num_trailing)]  # (vector, real, level)
    weights = np.concatenate([leading, np.tensordot(trailing, has_level, 1)], axis=1)
    return likelihood.levels[_digits(best_numbers, num_levels, num_reals)], weights


def _digits(numbers: Array, base: int, count: int) -> Array:
    """Return the index of each real symbol's level in the vectors with these numbers, on a new last axis."""
    return np.stack(np.unravel_index(numbers, [base] * count), axis=-1)


def _log_mass(lower: Array, upper: Array) -> Array:
    """Return ln(Φ(upper) - Φ(lower)), the log-probability that a standard Gaussian lies in an interval.

    The interval is mirrored onto the lower tail, where Φ keeps its precision.
    """
    near, far = np.minimum(upper, -lower), np.minimum(lower, -upper)
    below_near = log_ndtr(near)
    if np.isinf(far).all():  # as at one bit
        return below_near
    return below_near + np.log(-np.expm1(log_ndtr(far) - below_near))

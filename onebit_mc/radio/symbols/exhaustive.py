"""Maximum likelihood, by trying every symbol vector. Arrays are as in `likelihood`."""

import numpy as np
from scipy.special import log_ndtr

from onebit_mc.radio.symbols.likelihood import Likelihood
from onebit_mc.units import Array

ENTRIES = 2**17  # of the tables that are held at once
MIN_VECTORS = 64  # in one table


def most_likely(likelihood: Likelihood) -> Array:
    """The real symbols (symbol, P).

    Many symbols see the same cell at an output. So each cell that occurs gets its log-probability under every vector
    once, and a matrix product adds up those that a symbol has seen.
    """
    num_symbols, num_outputs = likelihood.cell.shape
    events = likelihood.cell * num_outputs + np.arange(num_outputs)  # one number for a cell at an output
    distinct, first_place, index = np.unique(events, return_index=True, return_inverse=True)
    has_seen = np.zeros((num_symbols, len(distinct)))
    np.put_along_axis(has_seen, index.reshape(events.shape), 1, axis=1)
    output_of_event = distinct % num_outputs
    lower, upper = likelihood.lower.ravel()[first_place, None], likelihood.upper.ravel()[first_place, None]

    best = np.zeros(num_symbols, int)
    best_score = np.full(num_symbols, -np.inf)
    count = len(likelihood.levels) ** likelihood.A.shape[1]
    step = max(ENTRIES // max(has_seen.shape), MIN_VECTORS)
    for start in range(0, count, step):
        x = _vectors(likelihood, np.arange(start, min(start + step, count))).T
        z = (likelihood.A @ x)[output_of_event]
        scores = has_seen @ _log_mass(lower - z, upper - z)
        scores += likelihood.ideal_pull @ x - (x * (likelihood.ideal_precision @ x)).sum(axis=0) / 2
        top_score = scores.max(axis=1)
        is_better = top_score > best_score
        best[is_better] = start + scores[is_better].argmax(axis=1)
        best_score[is_better] = top_score[is_better]
    return _vectors(likelihood, best)


def _vectors(likelihood: Likelihood, numbers: Array) -> Array:
    """(number, P)."""
    digits = np.unravel_index(numbers, [len(likelihood.levels)] * likelihood.A.shape[1])
    return likelihood.levels[np.stack(digits, axis=1)]


def _log_mass(lower: Array, upper: Array) -> Array:
    """ln(Φ(upper) - Φ(lower)). The cell is mirrored onto the lower tail, where Φ keeps its digits."""
    near, far = np.minimum(upper, -lower), np.minimum(lower, -upper)
    below_near = log_ndtr(near)
    if np.isinf(far).all():  # as at one bit
        return below_near
    return below_near + np.log(-np.expm1(log_ndtr(far) - below_near))

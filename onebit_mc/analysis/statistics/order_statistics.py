"""Quantiles with intervals from order statistics, on plain arrays.

Of n independent values, the number below the q-quantile is binomial, so two ranks enclose it with a known probability,
whatever the distribution. The values of one sample (the UEs of a draw, or the draws of a snapshot) are not independent.
They count as so many independent ones as would make the share below the quantile scatter as much as it does; and as
one, the worst case, where too few samples reach into the tail to measure that scatter.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import bdtr, bdtrik

from onebit_mc.analysis.statistics.proportions import MIN_IN_TAIL, effective_events
from onebit_mc.results.intervals import MISS_PROBABILITY, estimate_mean, sample_numbers
from onebit_mc.units import Array


@dataclass(frozen=True)
class Quantile:
    """An end is infinite where the samples are too few to bound the quantile on that side; it is then not reliable."""

    value: float
    ci_low: float
    ci_high: float
    reliable: bool


def quantiles_of(values: Array, snapshots: Array, probabilities: list[float]) -> list[Quantile]:
    """From one point's values (realization, ...), with NaN for none, and each realization's snapshot."""
    values = values.reshape(len(values), -1)
    present = ~np.isnan(values)
    if not present.any():
        return [Quantile(math.nan, math.nan, math.nan, reliable=False) for _ in probabilities]
    ordered = np.sort(values[present])
    numbers = sample_numbers(snapshots)
    values_per_sample = np.bincount(numbers, weights=present.sum(axis=1))

    found = []
    for q in probabilities:
        value = _interpolated(ordered, q)
        below_per_sample = np.bincount(numbers, weights=(values <= value).sum(axis=1))
        used = values_per_sample > 0
        count = _effective_count(below_per_sample[used], values_per_sample[used])
        found.append(_with_interval(value, ordered, q, count))
    return found


def _interpolated(ordered: Array, q: float) -> float:
    """As `np.quantile`, which would give NaN next to -inf."""
    position = q * (len(ordered) - 1)
    below = ordered[math.floor(position)]
    above = ordered[math.ceil(position)]
    if np.isinf(below) or np.isinf(above):
        return float(below if np.isinf(below) else above)
    return float(below + (position % 1) * (above - below))


def _effective_count(below: Array, sizes: Array) -> int:
    """From each sample's number of values below the quantile, and of all its values."""
    num_samples = len(sizes)
    in_the_tail = min(np.count_nonzero(below), np.count_nonzero(sizes - below))
    if in_the_tail < MIN_IN_TAIL or sizes.max() == 1:
        return num_samples
    share = below.sum() / sizes.sum()
    # Each sample as one value, in the manner of `independent_samples`.
    estimate = estimate_mean(share + (below - share * sizes) / sizes.mean())
    return int(effective_events(estimate, np.asarray(num_samples), sizes.sum()))


def _with_interval(value: float, ordered: Array, q: float, count: int) -> Quantile:
    rank_from_below = _outer_rank(count, q)
    rank_from_above = _outer_rank(count, 1 - q)
    low = _at_rank(ordered, rank_from_below, count) if rank_from_below else -math.inf
    high = _at_rank(ordered[::-1], rank_from_above, count) if rank_from_above else math.inf
    return Quantile(value, min(low, value), max(high, value), reliable=rank_from_below > 0 and rank_from_above > 0)


def _at_rank(ordered: Array, rank: float, count: int) -> float:
    """Each of the `count` independent values stands for a block of the ordered ones; this is the mean of that block.

    A rank that is not whole straddles two blocks, and so interpolates between them.
    """
    block = len(ordered) / count
    start = (rank - 1) * block
    end = min(start + block, len(ordered))
    indices = np.arange(math.floor(start), math.ceil(end))
    overlaps = np.minimum(indices + 1, end) - np.maximum(indices, start)
    return float(np.average(ordered[indices], weights=overlaps))


@cache
def _outer_rank(count: int, q: float) -> float:
    """The rank, from 1 and not always whole, that lies above the q-quantile rarely enough; 0 if none does."""
    allowed = MISS_PROBABILITY / 2
    if bdtr(0, count, q) > allowed:
        return 0
    if q == 1:
        return count
    return float(bdtrik(allowed, count, q)) + 1  # the binomial distribution function, inverted

"""Quantiles with confidence intervals from order statistics, on plain arrays.

Of n independent values, the number below the q-quantile is binomial. So two ranks enclose the quantile with a known
probability, whatever the distribution. The values within one sample (the UEs of a realization, or the realizations of a
snapshot) are not independent, so n is an effective sample size: the number of independent values for which the fraction
below the quantile would have the observed variance. If too few samples reach into the tail to measure that variance,
each sample counts as one value, which is the worst case.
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
    """An estimated quantile with its 95 % confidence interval.

    An end of the interval is infinite if the samples are too few to bound it. The estimate is then not `reliable`.
    """

    value: float
    ci_low: float
    ci_high: float
    reliable: bool


def quantiles_of(values: Array, snapshots: Array, probabilities: list[float]) -> list[Quantile]:
    """Return the quantiles of one sweep point's values, with their confidence intervals.

    Args:
        values: The values, (realization, ...), with NaN for a missing value.
        snapshots: The `sample_labels` of the realizations, (realization,).
        probabilities: The probability of each quantile, from 0 to 1.
    """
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
    """Return the q-quantile of sorted values by linear interpolation. Unlike `np.quantile`, this allows for -inf."""
    position = q * (len(ordered) - 1)
    below = ordered[math.floor(position)]
    above = ordered[math.ceil(position)]
    if np.isinf(below) or np.isinf(above):
        return float(below if np.isinf(below) else above)
    return float(below + (position % 1) * (above - below))


def _effective_count(below: Array, sizes: Array) -> int:
    """Return the effective number of independent values for a quantile's confidence interval.

    For each sample, `below` is the number of its values below the quantile, and `sizes` the number of all its values.
    """
    num_samples = len(sizes)
    in_the_tail = min(np.count_nonzero(below), np.count_nonzero(sizes - below))
    if in_the_tail < MIN_IN_TAIL or sizes.max() == 1:
        return num_samples
    fraction = below.sum() / sizes.sum()
    # Reduce each sample to one value, as `independent_samples` does, to get the cluster-robust standard error.
    estimate = estimate_mean(fraction + (below - fraction * sizes) / sizes.mean())
    return int(effective_events(estimate, np.asarray(num_samples), sizes.sum()))


def _with_interval(value: float, ordered: Array, q: float, count: int) -> Quantile:
    """Return the q-quantile `value` with its confidence interval, for an effective sample size of `count`."""
    rank_from_below = _outer_rank(count, q)
    rank_from_above = _outer_rank(count, 1 - q)
    low = _at_rank(ordered, rank_from_below, count) if rank_from_below else -math.inf
    high = _at_rank(ordered[::-1], rank_from_above, count) if rank_from_above else math.inf
    return Quantile(value, min(low, value), max(high, value), reliable=rank_from_below > 0 and rank_from_above > 0)


def _at_rank(ordered: Array, rank: float, count: int) -> float:
    """Return the order statistic of a given rank, from 1, if the sorted values count as `count` independent values.

    Each independent value stands for a block of the sorted values, and the result is the mean of that block. A
    fractional rank overlaps two blocks, and so interpolates between them.
    """
    block = len(ordered) / count
    start = (rank - 1) * block
    end = min(start + block, len(ordered))
    indices = np.arange(math.floor(start), math.ceil(end))
    overlaps = np.minimum(indices + 1, end) - np.maximum(indices, start)
    return float(np.average(ordered[indices], weights=overlaps))


@cache
def _outer_rank(count: int, q: float) -> float:
    """Return the rank, among `count` values, of the lower end of the q-quantile's confidence interval.

    The value of this rank exceeds the quantile with a probability of at most MISS_PROBABILITY / 2. The rank counts
    from 1 and may be fractional. It is 0 if even the smallest value exceeds the quantile too often.
    """
    allowed = MISS_PROBABILITY / 2
    if bdtr(0, count, q) > allowed:
        return 0
    if q == 1:
        return count
    return float(bdtrik(allowed, count, q)) + 1  # bdtrik inverts the binomial CDF

"""The statistical tests behind a comparison: two sides' draws at one sweep point go in, numbers come out."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy  # which imports the slow scipy.stats only when a test needs it

from onebit_mc.results.intervals import MIN_SAMPLES, MISS_PROBABILITY, MeanEstimate, estimate_mean, sample_numbers
from onebit_mc.units import Array

SIGNIFICANCE_LEVEL = MISS_PROBABILITY
NO_ESTIMATE = estimate_mean(np.empty(0))
LEAST_SCATTER = 1.5  # in errors. The interval then reaches three, which is how many may be expected where none is seen


@dataclass(frozen=True)
class Draws:
    """What one side did on its draws. All arrays have one shape, whose last axis is the realization."""

    value: Array  # the compared metric; NaN where unsolved
    one_error: Array  # what that adds to the value; 0 unless it is an error rate
    solved: Array
    finished: Array
    evaluations: Array
    seconds: Array
    detector_seconds: Array  # NaN without QAM
    shortfall_db: Array  # NaN where there is no target
    snapshot: Array  # the `sample_labels`; NaN where a realization is independent of all others

    def select(self, index: int | Array) -> Self:
        """Every array, indexed alike along its first axis."""
        return type(self)(**{name: array[index] for name, array in vars(self).items()})

    @property
    def snapshots(self) -> Array | None:
        """None if no draw has one, which is quicker."""
        return None if np.isnan(self.snapshot).all() else self.snapshot


@dataclass(frozen=True)
class Difference:
    """Side a against side b, in the metric.

    Attributes:
        estimate: of the mean of a - b; all NaN where that does not exist.
        test: "means", or "ranks" where some values are infinite.
        p_value: two-sided.
        sign: 1 if the test leans to a being higher, -1 if lower, 0 if neither.
        reliable: whether the samples are enough for that test.
    """

    estimate: MeanEstimate
    test: str
    p_value: float
    sign: float
    reliable: bool

    @staticmethod
    def of_means(estimate: MeanEstimate) -> "Difference":
        """From the estimate of a - b."""
        sign = float(np.sign(np.nan_to_num(estimate.mean)))
        return Difference(estimate, "means", float(estimate.p_value()), sign, bool(estimate.reliable))


def gaps(a: Draws, b: Draws) -> Array:
    """a - b on each draw; NaN unless both have a value, and 0 where both are silent."""
    with np.errstate(invalid="ignore"):
        return np.where(a.value == b.value, 0.0, a.value - b.value)


def shared_snapshots(a: Draws, b: Draws) -> Array | None:
    """For sides with the same draws: the snapshots of the side that has the fewer independent samples."""
    candidates = [side.snapshots for side in (a, b) if side.snapshots is not None]
    return min(candidates, key=lambda snapshots: sample_numbers(snapshots).max(), default=None)


def paired_difference(a: Draws, b: Draws) -> Difference:
    """For sides with the same draws: the mean of the differences, or else Wilcoxon's signed-rank test."""
    differences = gaps(a, b)
    both = ~np.isnan(differences)
    snapshots = shared_snapshots(a, b)
    if not np.isinf([a.value[both], b.value[both]]).any():
        estimate = estimate_mean(differences, snapshots)
        one_error = np.maximum(a.one_error, b.one_error)[both]
        least_error = LEAST_SCATTER * mean_or_nan(one_error) / max(len(one_error), 1)
        return Difference.of_means(replace(estimate, error=np.maximum(estimate.error, least_error)))

    # Ranks make the differences finite, so that those of one snapshot can be summed to one independent number.
    signed_ranks = np.zeros(len(differences))
    signed_ranks[both] = np.sign(differences[both]) * scipy.stats.rankdata(abs(differences[both]))
    per_sample = _summed_per_sample(signed_ranks, snapshots)
    per_sample = per_sample[per_sample != 0]
    if not len(per_sample):
        return Difference(NO_ESTIMATE, "ranks", 1.0, 0.0, reliable=bool(both.sum() >= MIN_SAMPLES))
    sign = np.sign((np.sign(per_sample) * scipy.stats.rankdata(abs(per_sample))).sum())
    p_value = scipy.stats.wilcoxon(per_sample).pvalue
    return Difference(NO_ESTIMATE, "ranks", float(p_value), float(sign), reliable=len(per_sample) >= MIN_SAMPLES)


def unpaired_difference(a: Draws, b: Draws) -> Difference:
    """For sides with draws of their own: Welch's difference of the means, or else Mann and Whitney's test."""
    if not (np.isinf(a.value).any() or np.isinf(b.value).any()):
        return Difference.of_means(estimate_mean(a.value, a.snapshots).minus(estimate_mean(b.value, b.snapshots)))
    samples_a = _median_per_sample(a)
    samples_b = _median_per_sample(b)
    if not len(samples_a) or not len(samples_b):
        return Difference.of_means(NO_ESTIMATE)
    test = scipy.stats.mannwhitneyu(samples_a, samples_b)
    sign = np.sign(test.statistic - len(samples_a) * len(samples_b) / 2)
    reliable = min(len(samples_a), len(samples_b)) >= MIN_SAMPLES
    return Difference(NO_ESTIMATE, "ranks", float(test.pvalue), float(sign), reliable)


def _summed_per_sample(values: Array, snapshots: Array | None) -> Array:
    return values if snapshots is None else np.bincount(sample_numbers(snapshots), weights=values)


def _median_per_sample(side: Draws) -> Array:
    present = ~np.isnan(side.value)
    values = side.value[present]
    if side.snapshots is None:
        return values
    numbers = sample_numbers(side.snapshots)[present]
    return np.array([np.quantile(values[numbers == each], 0.5, method="lower") for each in np.unique(numbers)])


def paired_share_p_value(a: Draws, b: Draws) -> float:
    """McNemar's test: if the sides are equally good, a sample on which one solves more falls to either by chance."""
    lead_of_a = _summed_per_sample(a.solved.astype(float) - b.solved, shared_snapshots(a, b))
    num_decided = np.count_nonzero(lead_of_a)
    if num_decided == 0:
        return 1.0
    return scipy.stats.binomtest(int((lead_of_a > 0).sum()), int(num_decided)).pvalue


def unpaired_share_p_value(a: Draws, b: Draws) -> float:
    """Fisher's test, with each side's counts scaled to its number of independent samples."""
    solved_and_not = []
    for side in (a, b):
        count = num_samples(side)
        solved = round(count * side.solved.mean()) if count else 0
        solved_and_not.append([solved, count - solved])
    return scipy.stats.fisher_exact(solved_and_not).pvalue


def num_samples(side: Draws) -> int:
    """How many of its draws are independent."""
    return len(side.solved) if side.snapshots is None else int(sample_numbers(side.snapshots).max()) + 1


def holm(p_values: Array) -> Array:
    """Holm's adjusted p-values. NaN marks a test that could not be made, which does not count as one."""
    num_tests = np.isfinite(p_values).sum()
    smallest_first = np.argsort(p_values)[:num_tests]  # NaN sorts last
    scaled = p_values[smallest_first] * np.arange(num_tests, 0, -1)
    never_falling = np.maximum.accumulate(scaled)
    adjusted = np.full(len(p_values), np.nan)
    adjusted[smallest_first] = np.minimum(never_falling, 1)
    return adjusted


def holm_level(adjusted: Array) -> float:
    """The level at which Holm's procedure stopped.

    Every test that it accepts has a raw p-value above that, and every one that it rejects has one below. So an interval
    at this level leaves out 0 exactly where the adjusted p-value is significant.
    """
    num_accepted = int((adjusted >= SIGNIFICANCE_LEVEL).sum())
    return SIGNIFICANCE_LEVEL / max(num_accepted, 1)


def mean_or_nan(values: Array) -> float:
    """The mean of those that are not NaN, without NumPy's warning where there are none."""
    present = values[~np.isnan(values)]
    with np.errstate(invalid="ignore"):
        return float(present.mean()) if len(present) else math.nan

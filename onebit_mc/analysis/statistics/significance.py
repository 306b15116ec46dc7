"""Significance tests for the difference between two schemes, from their realizations at one sweep point."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy  # which imports the slow scipy.stats only when a test needs it

from onebit_mc.results.intervals import MIN_SAMPLES, MISS_PROBABILITY, MeanEstimate, estimate_mean, sample_numbers
from onebit_mc.units import Array

SIGNIFICANCE_LEVEL = MISS_PROBABILITY
NO_ESTIMATE = estimate_mean(np.empty(0))
# The smallest standard error of a difference between error counts, in symbol or bit errors. The confidence interval
# then reaches three errors, which is the 95 % bound when no error is observed (the "rule of three").
MIN_STANDARD_ERROR = 1.5


@dataclass(frozen=True)
class Draws:
    """One scheme's results in each realization. All arrays have the same shape, with the realization axis last."""

    value: Array  # the compared metric; NaN where unsolved
    one_error: Array  # how much a single error adds to the value; 0 unless the metric is an error rate
    solved: Array
    finished: Array
    evaluations: Array
    seconds: Array
    detector_seconds: Array  # NaN without QAM
    shortfall_db: Array  # NaN where there is no target
    snapshot: Array  # the `sample_labels`; NaN where a realization is independent of all others

    def select(self, index: int | Array) -> Self:
        """Return the results with `index` applied to the first axis of every array."""
        return type(self)(**{name: array[index] for name, array in vars(self).items()})

    @property
    def snapshots(self) -> Array | None:
        """The realizations' sample labels, or None if all realizations are independent, which is faster to process."""
        return None if np.isnan(self.snapshot).all() else self.snapshot


@dataclass(frozen=True)
class Difference:
    """The difference in the metric between scheme a and scheme b, with its significance test.

    Attributes:
        estimate: The estimated mean of a - b; all NaN if that mean does not exist.
        test: The kind of test: "means", or "ranks" if some values are infinite.
        p_value: The two-sided p-value.
        sign: The direction that the test suggests: 1 if a is higher, -1 if a is lower, and 0 if neither.
        reliable: Whether there are enough samples for the test.
    """

    estimate: MeanEstimate
    test: str
    p_value: float
    sign: float
    reliable: bool

    @staticmethod
    def of_means(estimate: MeanEstimate) -> "Difference":
        """Return the result of the test of means, given the estimated mean of a - b."""
        sign = float(np.sign(np.nan_to_num(estimate.mean)))
        return Difference(estimate, "means", float(estimate.p_value()), sign, bool(estimate.reliable))


def gaps(a: Draws, b: Draws) -> Array:
    """Return a - b in each realization: NaN unless both schemes have a value, and 0 where both are at -inf dB."""
    with np.errstate(invalid="ignore"):
        return np.where(a.value == b.value, 0.0, a.value - b.value)


def shared_snapshots(a: Draws, b: Draws) -> Array | None:
    """Return the sample labels for a paired test: the labels of the scheme that has fewer independent samples."""
    candidates = [side.snapshots for side in (a, b) if side.snapshots is not None]
    return min(candidates, key=lambda snapshots: sample_numbers(snapshots).max(), default=None)


def paired_difference(a: Draws, b: Draws) -> Difference:
    """Test the difference between two schemes that were run on the same realizations.

    The test is on the mean of the differences. If some values are infinite, it is Wilcoxon's signed-rank test.
    """
    differences = gaps(a, b)
    both = ~np.isnan(differences)
    snapshots = shared_snapshots(a, b)
    if not np.isinf([a.value[both], b.value[both]]).any():
        estimate = estimate_mean(differences, snapshots)
        one_error = np.maximum(a.one_error, b.one_error)[both]
        min_standard_error = MIN_STANDARD_ERROR * mean_or_nan(one_error) / max(len(one_error), 1)
        return Difference.of_means(replace(estimate, error=np.maximum(estimate.error, min_standard_error)))

    # Ranks are finite even where differences are not, so each snapshot's ranks can be summed to one independent number.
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
    """Test the difference between two schemes that were run on different realizations.

    The test is Welch's test of the means. If some values are infinite, it is the Mann-Whitney U test.
    """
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
    """Return the sum of `values` over the realizations of each independent sample."""
    return values if snapshots is None else np.bincount(sample_numbers(snapshots), weights=values)


def _median_per_sample(side: Draws) -> Array:
    """Return the median of a scheme's values within each independent sample, ignoring NaN."""
    present = ~np.isnan(side.value)
    values = side.value[present]
    if side.snapshots is None:
        return values
    numbers = sample_numbers(side.snapshots)[present]
    return np.array([np.quantile(values[numbers == each], 0.5, method="lower") for each in np.unique(numbers)])


def paired_share_p_value(a: Draws, b: Draws) -> float:
    """Return the p-value of McNemar's exact test of whether two paired schemes solve the same fraction of trials.

    If they do, a sample in which one scheme solves more trials is equally likely to favour either scheme.
    """
    lead_of_a = _summed_per_sample(a.solved.astype(float) - b.solved, shared_snapshots(a, b))
    num_decided = np.count_nonzero(lead_of_a)
    if num_decided == 0:
        return 1.0
    return scipy.stats.binomtest(int((lead_of_a > 0).sum()), int(num_decided)).pvalue


def unpaired_share_p_value(a: Draws, b: Draws) -> float:
    """Return the p-value of Fisher's exact test of whether two unpaired schemes solve the same fraction of trials.

    Each scheme's counts are scaled to its number of independent samples.
    """
    solved_and_not = []
    for side in (a, b):
        count = num_samples(side)
        solved = round(count * side.solved.mean()) if count else 0
        solved_and_not.append([solved, count - solved])
    return scipy.stats.fisher_exact(solved_and_not).pvalue


def num_samples(side: Draws) -> int:
    """Return the number of independent samples among a scheme's realizations."""
    return len(side.solved) if side.snapshots is None else int(sample_numbers(side.snapshots).max()) + 1


def holm(p_values: Array) -> Array:
    """Return p-values adjusted for multiple comparisons by Holm's step-down method.

    Of m p-values, the smallest is multiplied by m, the next by m - 1, and so on, keeping their order. NaN marks a test
    that could not be made, which does not count towards m.
    """
    num_tests = np.isfinite(p_values).sum()
    smallest_first = np.argsort(p_values)[:num_tests]  # NaN sorts last
    scaled = p_values[smallest_first] * np.arange(num_tests, 0, -1)
    non_decreasing = np.maximum.accumulate(scaled)
    adjusted = np.full(len(p_values), np.nan)
    adjusted[smallest_first] = np.minimum(non_decreasing, 1)
    return adjusted


def holm_level(adjusted: Array) -> float:
    """Return the significance level at which Holm's method stopped, given the adjusted p-values.

    The raw p-value is above this level for every test that is not significant, and below it for every significant test.
    So a confidence interval at this level excludes 0 exactly where the adjusted p-value is significant.
    """
    num_accepted = int((adjusted >= SIGNIFICANCE_LEVEL).sum())
    return SIGNIFICANCE_LEVEL / max(num_accepted, 1)


def mean_or_nan(values: Array) -> float:
    """Return the mean of the values that are not NaN. If there are none, return NaN without NumPy's warning."""
    present = values[~np.isnan(values)]
    with np.errstate(invalid="ignore"):
        return float(present.mean()) if len(present) else math.nan

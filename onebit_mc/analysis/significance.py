"""The statistical tests behind a comparison: two sides' draws at one sweep point go in, numbers come out."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import stats

from onebit_mc.analysis.summaries import UPPER_QUANTILE
from onebit_mc.units import Array

SIGNIFICANCE_LEVEL = 0.05


@dataclass(frozen=True)
class Draws:
    """What one side did on its draws. All arrays have one shape, whose last axis is the realization."""

    value: Array  # the compared metric; NaN where unsolved
    solved: Array
    finished: Array
    evaluations: Array
    seconds: Array

    def select(self, index: int | Array) -> Self:
        """Every array, indexed alike along its first axis."""
        return type(self)(**{name: array[index] for name, array in vars(self).items()})


@dataclass(frozen=True)
class TTest:
    """A difference of means, with Student's 95 % interval and two-sided p-value."""

    mean_diff: float
    ci_low: float
    ci_high: float
    p_raw: float


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """Side a against side b. The fields are columns of `compare`, in their order."""

    mean_diff: float
    ci_low: float
    ci_high: float
    p_raw: float
    n_pairs: int
    mean_a: float
    mean_b: float
    wins: float  # these three are counts, or NaN where there are no pairs to count
    ties: float
    losses: float
    share_p_raw: float


def paired_outcome(a: Draws, b: Draws, *, tolerance: float, lower_wins: bool) -> Outcome:
    """For sides with the same draws: the paired t-test on the metric, and McNemar's test on the solved shares."""
    both_solved = np.isfinite(a.value) & np.isfinite(b.value)
    values_a = a.value[both_solved]
    values_b = b.value[both_solved]
    gaps = values_a - values_b
    num_pairs = len(gaps)
    standard_error = gaps.std(ddof=1) / math.sqrt(num_pairs) if num_pairs > 1 else math.nan
    test = _t_test(mean_or_nan(gaps), standard_error, degrees_of_freedom=num_pairs - 1)
    advantage = -gaps if lower_wins else gaps
    return Outcome(
        **vars(test),
        n_pairs=num_pairs,
        mean_a=mean_or_nan(values_a),
        mean_b=mean_or_nan(values_b),
        wins=int((advantage > tolerance).sum()),
        ties=int((abs(advantage) <= tolerance).sum()),
        losses=int((advantage < -tolerance).sum()),
        share_p_raw=_mcnemar_p_value(a.solved, b.solved),
    )


def unpaired_outcome(a: Draws, b: Draws) -> Outcome:
    """For sides with draws of their own: Welch's test on the metric, and Fisher's on the solved shares."""
    values_a = a.value[np.isfinite(a.value)]
    values_b = b.value[np.isfinite(b.value)]
    solved_and_not = [[side.solved.sum(), (~side.solved).sum()] for side in (a, b)]
    return Outcome(
        **vars(_welch_test(values_a, values_b)),
        n_pairs=0,
        mean_a=mean_or_nan(values_a),
        mean_b=mean_or_nan(values_b),
        wins=math.nan,
        ties=math.nan,
        losses=math.nan,
        share_p_raw=stats.fisher_exact(solved_and_not).pvalue,
    )


def holm(p_values: Array) -> Array:
    """Holm's adjusted p-values. NaN marks a test that could not be made, which does not count as one."""
    num_tests = np.isfinite(p_values).sum()
    smallest_first = np.argsort(p_values)[:num_tests]  # NaN sorts last
    scaled = p_values[smallest_first] * np.arange(num_tests, 0, -1)
    never_falling = np.maximum.accumulate(scaled)
    adjusted = np.full(len(p_values), np.nan)
    adjusted[smallest_first] = np.minimum(never_falling, 1)
    return adjusted


def mean_or_nan(values: Array) -> float:
    """The mean, without NumPy's warning where there are no values."""
    return float(values.mean()) if len(values) else math.nan


def _t_test(difference: float, standard_error: float, degrees_of_freedom: float) -> TTest:
    if standard_error > 0:
        half_width = stats.t.ppf(UPPER_QUANTILE, degrees_of_freedom) * standard_error
        p_value = 2 * stats.t.sf(abs(difference) / standard_error, degrees_of_freedom)
    elif standard_error == 0:  # with no scatter at all, the difference is certain
        half_width = 0.0
        p_value = 1.0 if difference == 0 else 0.0
    else:  # NaN: too few draws to tell the scatter
        half_width = math.nan
        p_value = math.nan
    return TTest(difference, difference - half_width, difference + half_width, p_value)


def _welch_test(a: Array, b: Array) -> TTest:
    difference = mean_or_nan(a) - mean_or_nan(b)
    if min(len(a), len(b)) < 2:
        return _t_test(difference, standard_error=math.nan, degrees_of_freedom=math.nan)
    variance_of_mean_a = a.var(ddof=1) / len(a)
    variance_of_mean_b = b.var(ddof=1) / len(b)
    standard_error = math.sqrt(variance_of_mean_a + variance_of_mean_b)
    if standard_error == 0:
        return _t_test(difference, standard_error, degrees_of_freedom=math.nan)
    # The Welch-Satterthwaite equation.
    denominator = variance_of_mean_a**2 / (len(a) - 1) + variance_of_mean_b**2 / (len(b) - 1)
    return _t_test(difference, standard_error, degrees_of_freedom=standard_error**4 / denominator)


def _mcnemar_p_value(solved_a: Array, solved_b: Array) -> float:
    """If the sides are equally good, a draw that only one solves falls to either as by the toss of a coin."""
    only_a = int((solved_a & ~solved_b).sum())
    only_b = int((solved_b & ~solved_a).sum())
    if only_a + only_b == 0:
        return 1.0
    return stats.binomtest(only_a, only_a + only_b).pvalue

"""The confidence interval and significance test of a mean, for summaries, comparisons and `precision`.

Student's t interval is too short on the side of a long tail: a sample that lacks the tail's rare large values has both
a low mean and a low variance. Hall's transformation ("On the removal of skewness by transformation", 1992) corrects the
t statistic for the sample's skewness. Each end of the interval here is the farther of Student's and Hall's, so that a
skewness which is only noise never shortens the interval. No method reaches the nominal coverage if the sample has too
few values from the tail. Cochran's rule, sample size ≥ 25 skewness², tells whether the sample is large enough.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr, stdtrit

from onebit_mc.units import Array

MISS_PROBABILITY = 0.05  # the probability that a 95 % confidence interval misses the true mean
MIN_SAMPLES = 20  # with fewer samples, the estimated skewness is too uncertain for Cochran's rule
COCHRAN = 25
ROUNDING = 1e-9  # a relative standard deviation below this is rounding error, and its skewness is taken as 0


@dataclass(frozen=True)
class MeanEstimate:
    """Estimates of means, with their uncertainty. All arrays have the same shape, with NaN for unknown values.

    Attributes:
        mean: The sample mean, which is infinite if any value is infinite.
        error: The standard error of the mean.
        freedom: The degrees of freedom of the standard error.
        skewness: The skewness of the mean: the skewness of the values, divided by the square root of their number.
        reliable: Whether there are enough samples for the confidence interval to reach its nominal coverage.
    """

    mean: Array
    error: Array
    freedom: Array
    skewness: Array
    reliable: Array

    def interval(self, miss_probability: float = MISS_PROBABILITY) -> tuple[Array, Array]:
        """Return the lower and upper ends of the confidence interval at the level 1 - `miss_probability`."""
        t_critical = stdtrit(self.freedom, 1 - miss_probability / 2)
        errors_below = np.maximum(t_critical, _hall_inverse(t_critical, self.skewness))
        errors_above = np.maximum(t_critical, -_hall_inverse(-t_critical, self.skewness))
        return self.mean - errors_below * self.error, self.mean + errors_above * self.error

    def p_value(self) -> Array:
        """Return the two-sided p-value for the hypothesis that the true mean is 0.

        This is the smallest miss probability at which the confidence interval excludes 0.
        """
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            t_observed = self.mean / self.error
            t_corrected = _hall(t_observed, self.skewness) * np.sign(t_observed)
            t_weaker = np.clip(t_corrected, 0, abs(t_observed))  # Student's and Hall's intervals must both exclude 0
        p_without_scatter = np.where(self.mean == 0, 1.0, 0.0)
        return np.where(self.error == 0, p_without_scatter, 2 * stdtr(self.freedom, -t_weaker))

    def minus(self, other: "MeanEstimate") -> "MeanEstimate":
        """Return this estimate minus an independent estimate, with the Welch-Satterthwaite degrees of freedom."""
        variance = self.error**2 + other.error**2
        third_moment = self.skewness * self.error**3 - other.skewness * other.error**3
        with np.errstate(divide="ignore", invalid="ignore"):
            freedom = variance**2 / (self.error**4 / self.freedom + other.error**4 / other.freedom)
            return MeanEstimate(
                mean=self.mean - other.mean,
                error=np.sqrt(variance),
                freedom=np.where(variance == 0, 1, freedom),
                skewness=np.where(variance == 0, 0, third_moment / variance**1.5),
                reliable=self.reliable & other.reliable,
            )


def _hall(t: Array, skewness: Array) -> Array:
    """Apply Hall's transformation, which makes the distribution of a t statistic nearly symmetric.

    The transformation increases with t, so it can be inverted.
    """
    return t + skewness * t**2 / 3 + skewness**2 * t**3 / 27 + skewness / 6


def _hall_inverse(symmetric: Array, skewness: Array) -> Array:
    """Return the t statistic that Hall's transformation maps to the value `symmetric`."""
    shifted = symmetric - skewness / 6
    root = np.cbrt(1 + skewness * shifted)
    return 3 * shifted / (root**2 + root + 1)  # 3 (root - 1) / skewness, in a form that allows a skewness of 0


def estimate_mean(values: Array, snapshots: Array | None = None) -> MeanEstimate:
    """Estimate the mean of `values` along the last axis, with its uncertainty, ignoring NaN.

    `snapshots` labels the realizations that are not independent, as in `independent_samples`.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = np.nansum(values, axis=-1) / _count(values)
        samples = independent_samples(values, snapshots)
        count = _count(samples)
        deviations = samples - mean[..., None]
        variance = np.nansum(deviations**2, axis=-1) / count
        has_scatter = np.sqrt(variance) > ROUNDING * abs(mean)
        skewness = np.where(has_scatter, np.nansum(deviations**3, axis=-1) / count / variance**1.5, 0)
        has_interval = np.isfinite(mean) & (count > 1)
        return MeanEstimate(
            mean=mean,
            error=np.where(has_interval, np.sqrt(variance / (count - 1)), np.nan),
            freedom=np.where(has_interval, count - 1, np.nan),
            skewness=np.where(has_interval, skewness / np.sqrt(count), np.nan),
            reliable=has_interval & (count >= np.maximum(MIN_SAMPLES, COCHRAN * skewness**2)),
        )


def _count(values: Array) -> Array:
    """Return the number of values that are not NaN along the last axis."""
    return np.asarray((~np.isnan(values)).sum(axis=-1))


def sample_labels(snapshots: Array, file_ues: Array) -> Array:
    """Label the realizations of one sweep point, so that realizations with equal labels form one independent sample.

    Realizations from the same snapshot of a channel file form one sample. If all realizations come from a single
    snapshot, the statistics describe only that snapshot, and each distinct selection of its UEs is a sample.

    Args:
        snapshots: The snapshot of each realization, (realization,); NaN for a channel that is not from a file.
        file_ues: The indices in the file of each realization's UEs, (realization, ue); NaN where there is no UE.
    """
    is_from_file = ~np.isnan(snapshots)
    if len(np.unique(snapshots[is_from_file])) != 1:
        return snapshots
    _, choice_of_ues = np.unique(np.nan_to_num(file_ues, nan=-1), axis=0, return_inverse=True)
    return np.where(is_from_file, choice_of_ues, np.nan)


def sample_numbers(labels: Array) -> Array:
    """Return each realization's sample index, from 0, given `sample_labels`. Each NaN label is a separate sample."""
    if np.isnan(labels).all():
        return np.arange(len(labels))
    return np.unique(labels, return_inverse=True, equal_nan=False)[1]


def independent_samples(values: Array, snapshots: Array | None) -> Array:
    """Reduce the realizations along the last axis to one value per independent sample, padded with NaN.

    A sample's value is the overall mean plus the sum of its realizations' deviations from that mean, divided by the
    average number of realizations per sample. These values have the same mean as the realizations. Their ordinary
    standard error is the cluster-robust standard error of the realizations, even if the samples differ in size.

    `snapshots` has the shape of `values`, and holds the `sample_labels` of each sweep point. If it is None, all
    realizations are independent.
    """
    if snapshots is None:
        return values
    samples = np.full(values.shape, np.nan)
    for point in np.ndindex(values.shape[:-1]):
        present = ~np.isnan(values[point])
        if not present.any():
            continue
        drawn = values[point][present]
        _, numbers = np.unique(sample_numbers(snapshots[point])[present], return_inverse=True)
        summed_deviations = np.bincount(numbers, weights=drawn - drawn.mean())
        num_samples = len(summed_deviations)
        samples[point][:num_samples] = drawn.mean() + summed_deviations * num_samples / len(drawn)
    return samples

"""The interval and the test of a mean, which summaries, comparisons and `precision` share.

Student's interval is too short on the side of a long tail: a sample that lacks the tail's rare large values has both a
low mean and a low variance. Hall's transformation ("On the removal of skewness by transformation", 1992) corrects the
t statistic by the sample's skewness. Each end here is the farther of Student's and Hall's, so that a skewness which is
mere noise never shortens an interval. No method covers if the sample has not seen enough of the tail; Cochran's rule,
draws ≥ 25 skewness², tells when.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr, stdtrit

from onebit_mc.units import Array

MISS_PROBABILITY = 0.05  # of a 95 % interval
MIN_SAMPLES = 20  # with fewer, the skewness is itself too uncertain to judge by
COCHRAN = 25
ROUNDING = 1e-9  # relative scatter that is rounding, and has no shape worth judging


@dataclass(frozen=True)
class MeanEstimate:
    """Estimates of means. All arrays have one shape; what cannot be known is NaN.

    Attributes:
        mean: infinite if a value is.
        error: the standard error of the mean.
        freedom: the degrees of freedom of that error.
        skewness: of the mean, which is that of the values over the root of their number.
        reliable: whether the samples are enough for the interval to cover.
    """

    mean: Array
    error: Array
    freedom: Array
    skewness: Array
    reliable: Array

    def interval(self, miss_probability: float = MISS_PROBABILITY) -> tuple[Array, Array]:
        """The low and the high end."""
        t_critical = stdtrit(self.freedom, 1 - miss_probability / 2)
        errors_below = np.maximum(t_critical, _hall_inverse(t_critical, self.skewness))
        errors_above = np.maximum(t_critical, -_hall_inverse(-t_critical, self.skewness))
        return self.mean - errors_below * self.error, self.mean + errors_above * self.error

    def p_value(self) -> Array:
        """Two-sided, for a true mean of 0: the least miss probability at which the interval leaves 0 out."""
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            t_observed = self.mean / self.error
            t_corrected = _hall(t_observed, self.skewness) * np.sign(t_observed)
            t_weaker = np.clip(t_corrected, 0, abs(t_observed))  # both intervals must leave 0 out
        p_without_scatter = np.where(self.mean == 0, 1.0, 0.0)
        return np.where(self.error == 0, p_without_scatter, 2 * stdtr(self.freedom, -t_weaker))

    def minus(self, other: "MeanEstimate") -> "MeanEstimate":
        """The difference from an independent estimate, with Welch's degrees of freedom."""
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
    """A t statistic, made nearly symmetric. It rises with t, so it can be inverted."""
    return t + skewness * t**2 / 3 + skewness**2 * t**3 / 27 + skewness / 6


def _hall_inverse(symmetric: Array, skewness: Array) -> Array:
    shifted = symmetric - skewness / 6
    root = np.cbrt(1 + skewness * shifted)
    return 3 * shifted / (root**2 + root + 1)  # 3 (root - 1) / skewness, in a form that allows a skewness of 0


def estimate_mean(values: Array, snapshots: Array | None = None) -> MeanEstimate:
    """Along the last axis, leaving out NaN. `snapshots` is as for `independent_samples`."""
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = np.nansum(values, axis=-1) / _count(values)
        samples = independent_samples(values, snapshots)
        count = _count(samples)
        deviations = samples - mean[..., None]
        variance = np.nansum(deviations**2, axis=-1) / count
        has_shape = np.sqrt(variance) > ROUNDING * abs(mean)
        skewness = np.where(has_shape, np.nansum(deviations**3, axis=-1) / count / variance**1.5, 0)
        has_interval = np.isfinite(mean) & (count > 1)
        return MeanEstimate(
            mean=mean,
            error=np.where(has_interval, np.sqrt(variance / (count - 1)), np.nan),
            freedom=np.where(has_interval, count - 1, np.nan),
            skewness=np.where(has_interval, skewness / np.sqrt(count), np.nan),
            reliable=has_interval & (count >= np.maximum(MIN_SAMPLES, COCHRAN * skewness**2)),
        )


def _count(values: Array) -> Array:
    return np.asarray((~np.isnan(values)).sum(axis=-1))


def sample_labels(snapshots: Array, file_ues: Array) -> Array:
    """Label the realizations of one sweep point so that those with the same label are one independent sample.

    Realizations from one snapshot of a channel file are one sample. If all come from the same snapshot, that snapshot
    is all there is to describe, and each distinct choice of its UEs is a sample.

    Args:
        snapshots: The snapshot of each realization, (realization,); NaN for a channel that is not from a file.
        file_ues: The indices of its UEs in the file, (realization, ue); NaN where there is no UE.
    """
    is_from_file = ~np.isnan(snapshots)
    if len(np.unique(snapshots[is_from_file])) != 1:
        return snapshots
    _, choice_of_ues = np.unique(np.nan_to_num(file_ues, nan=-1), axis=0, return_inverse=True)
    return np.where(is_from_file, choice_of_ues, np.nan)


def sample_numbers(labels: Array) -> Array:
    """Number the independent samples from 0, given `sample_labels`. A realization with NaN is a sample by itself."""
    if np.isnan(labels).all():
        return np.arange(len(labels))
    return np.unique(labels, return_inverse=True, equal_nan=False)[1]


def independent_samples(values: Array, snapshots: Array | None) -> Array:
    """One value per independent sample along the last axis, padded with NaN, with the same mean as the draws.

    A sample's value is that mean plus its draws' summed deviation, over the number of draws in an average sample. The
    plain standard error of these is the cluster-robust one of the draws, also if the samples differ in size.
    `snapshots` has each point's `sample_labels`, and the shape of `values`.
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

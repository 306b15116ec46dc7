"""Confidence intervals for fractions and error rates between 0 and 1, on plain arrays."""

import numpy as np
from scipy.special import gammaincinv, ndtri, stdtrit

from onebit_mc.results.intervals import MISS_PROBABILITY, MeanEstimate
from onebit_mc.units import Array

UPPER_QUANTILE = 1 - MISS_PROBABILITY / 2  # where a two-sided interval ends
NORMAL_QUANTILE = ndtri(UPPER_QUANTILE)  # 1.96
FEW_EVENTS = 3  # up to this many events, Wilson's interval needs the Poisson bound
MIN_IN_TAIL = 10  # the number of samples with the rarer outcome that is needed to measure their variance
# An unseen sample is assumed to be at most this many times as bad as the worst observed sample. The value trades the
# interval's width against the coverage that benchmarks/intervals.py measures.
MAX_UNSEEN_FACTOR = 8
RESAMPLES = 2000
MAX_RESAMPLED = 5000  # with more samples than this, Hall's correction does as well as the bootstrap


def wilson(share: Array, count: Array) -> tuple[Array, Array]:
    """Return both ends of Wilson's 95 % confidence interval for the fraction `share` of `count` independent events.

    With one to three events of either outcome, Wilson's interval covers too rarely. The affected end is then the
    Poisson bound (Brown, Cai and DasGupta's modification).
    """
    return _wilson_low(share, count), 1 - _wilson_low(1 - share, count)


def _wilson_low(share: Array, count: Array) -> Array:
    """Return the lower end of Wilson's confidence interval, extended to the Poisson bound for one to three events."""
    z2 = NORMAL_QUANTILE**2
    events = share * count
    half_width = np.sqrt(z2 * (events * (1 - share) + z2 / 4))
    low = (events + z2 / 2 - half_width) / (count + z2)
    with np.errstate(divide="ignore", invalid="ignore"):
        poisson_low = gammaincinv(events, MISS_PROBABILITY) / count
    is_few = (events > 0) & (np.round(events) <= FEW_EVENTS)
    low = np.where(is_few, np.minimum(low, poisson_low), low)
    return np.clip(low, 0, share)  # rounding must not put a fraction of 0 outside its own interval


def effective_events(estimate: MeanEstimate, num_samples: Array, num_events: Array) -> Array:
    """Return the effective sample size of a fraction: how many independent events would give its observed variance.

    The events of one sample share a channel, and so are not independent. The result is at least `num_samples`, and at
    most `num_events`.
    """
    share = estimate.mean
    # Wilson's interval uses the normal quantile, but this variance is estimated, so scale it to Student's quantile.
    variance = (estimate.error * stdtrit(estimate.freedom, UPPER_QUANTILE) / NORMAL_QUANTILE) ** 2
    with np.errstate(divide="ignore", invalid="ignore"):
        matching = np.where(variance > 0, share * (1 - share) / variance, num_samples)
    return np.clip(matching, num_samples, np.maximum(num_events, num_samples))


def high_end_of_few(rates: Array, one_error: float) -> float:
    """Return the upper end of a 95 % confidence interval for a mean error rate that a few bad samples dominate.

    The studentised bootstrap reaches further into the tail than Hall's correction can. But if only a handful of samples
    have any errors, many resamples have none, and the bootstrap gives no bound. So the result is limited by Fay and
    Feuer's gamma interval, which adds one unseen bad sample to the observed samples. The unseen sample is taken as 3
    times the worst observed sample if that has a single error. With more errors the factor grows up to
    MAX_UNSEEN_FACTOR, because errors that come in bursts point to a long tail.

    Args:
        rates: The error rate of each independent sample at one sweep point, (sample,).
        one_error: The error rate of a sample with a single error.
    """
    worst_errors = rates.max() / one_error
    unseen = min(2 + worst_errors, MAX_UNSEEN_FACTOR) * max(rates.max() - rates.mean(), one_error) / len(rates)
    mean = rates.mean() + unseen
    variance = rates.var() / max(len(rates) - 1, 1) + unseen**2
    gamma_high = gammaincinv(mean**2 / variance, UPPER_QUANTILE) * variance / mean
    return float(np.fmin(gamma_high, _bootstrap_high(rates)))


def _bootstrap_high(samples: Array) -> float:
    """Return the upper end of the studentised bootstrap (bootstrap-t) confidence interval for the samples' mean.

    The result is NaN for a single sample, and for more than MAX_RESAMPLED samples.
    """
    count = len(samples)
    if not 1 < count <= MAX_RESAMPLED:
        return np.nan
    resampled = np.random.default_rng(0).choice(samples, (RESAMPLES, count))
    with np.errstate(divide="ignore", invalid="ignore"):
        t = (resampled.mean(axis=1) - samples.mean()) / resampled.std(axis=1)
    lowest_t = np.quantile(np.nan_to_num(t), MISS_PROBABILITY / 2, method="lower")
    with np.errstate(over="ignore"):
        return float(samples.mean() - lowest_t * samples.std())

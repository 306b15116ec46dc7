"""Intervals for shares and rates between 0 and 1, on plain arrays."""

import numpy as np
from scipy.special import gammaincinv, ndtri, stdtrit

from onebit_mc.results.intervals import MISS_PROBABILITY, MeanEstimate
from onebit_mc.units import Array

UPPER_QUANTILE = 1 - MISS_PROBABILITY / 2  # where a two-sided interval ends
NORMAL_QUANTILE = ndtri(UPPER_QUANTILE)  # 1.96
FEW_EVENTS = 3
MIN_IN_TAIL = 10  # samples with the rarer kind of event, from which their scatter can be measured
MOST_UNSEEN = 8  # times the worst sample; it trades width against the coverage that benchmarks/intervals.py measures
RESAMPLES = 2000
MAX_RESAMPLED = 5000  # samples; beyond that Hall's correction does as well


def wilson(share: Array, count: Array) -> tuple[Array, Array]:
    """The ends of Wilson's 95 % interval for a share among `count` independent events.

    With one to three events of either kind it covers too little, so there that end is Poisson's (Brown, Cai and
    DasGupta's modification).
    """
    return _wilson_low(share, count), 1 - _wilson_low(1 - share, count)


def _wilson_low(share: Array, count: Array) -> Array:
    z2 = NORMAL_QUANTILE**2
    events = share * count
    half_width = np.sqrt(z2 * (events * (1 - share) + z2 / 4))
    low = (events + z2 / 2 - half_width) / (count + z2)
    with np.errstate(divide="ignore", invalid="ignore"):
        poisson_low = gammaincinv(events, MISS_PROBABILITY) / count
    is_few = (events > 0) & (np.round(events) <= FEW_EVENTS)
    low = np.where(is_few, np.minimum(low, poisson_low), low)
    return np.clip(low, 0, share)  # rounding must not put a share of 0 outside its own interval


def effective_events(estimate: MeanEstimate, num_samples: Array, num_events: Array) -> Array:
    """As many independent events as would make a share scatter as its samples do: at least one each, at most all.

    The events of one sample share a channel, and so are not independent.
    """
    share = estimate.mean
    # Wilson's interval uses the normal quantile, but this variance is itself estimated.
    variance = (estimate.error * stdtrit(estimate.freedom, UPPER_QUANTILE) / NORMAL_QUANTILE) ** 2
    with np.errstate(divide="ignore", invalid="ignore"):
        matching = np.where(variance > 0, share * (1 - share) / variance, num_samples)
    return np.clip(matching, num_samples, np.maximum(num_events, num_samples))


def high_end_of_few(rates: Array, one_error: float) -> float:
    """The high end of a 95 % interval for the mean of one point's error rates, where a few bad draws make it up.

    The studentised bootstrap reaches further than Hall's correction can. But once only a handful of samples have any
    errors, many resamples have none, and it has no bound. So it is held to Fay and Feuer's gamma interval, which adds
    one more bad sample to those seen. It is taken as 3 times the worst if that has a single error, and as up to
    MOST_UNSEEN times if it has more, since errors that come in bursts point to a long tail.

    `one_error` is the rate of a sample with a single error.
    """
    worst_errors = rates.max() / one_error
    unseen = min(2 + worst_errors, MOST_UNSEEN) * max(rates.max() - rates.mean(), one_error) / len(rates)
    mean = rates.mean() + unseen
    variance = rates.var() / max(len(rates) - 1, 1) + unseen**2
    gamma_high = gammaincinv(mean**2 / variance, UPPER_QUANTILE) * variance / mean
    return float(np.fmin(gamma_high, _bootstrap_high(rates)))


def _bootstrap_high(samples: Array) -> float:
    count = len(samples)
    if not 1 < count <= MAX_RESAMPLED:
        return np.nan
    resampled = np.random.default_rng(0).choice(samples, (RESAMPLES, count))
    with np.errstate(divide="ignore", invalid="ignore"):
        t = (resampled.mean(axis=1) - samples.mean()) / resampled.std(axis=1)
    lowest_t = np.quantile(np.nan_to_num(t), MISS_PROBABILITY / 2, method="lower")
    with np.errstate(over="ignore"):
        return float(samples.mean() - lowest_t * samples.std())

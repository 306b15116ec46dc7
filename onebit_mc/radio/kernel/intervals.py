"""The probability and the posterior moments of a Gaussian variable that lies in a quantiser's interval."""

import math

import numpy as np

from onebit_mc.radio.kernel.options import inner
from onebit_mc.units import Array

FAR_TAIL = -35.0  # Φ underflows soon below this argument
SATURATION = 8.0  # Φ rounds to 1 above this argument
LOG_ROOT_2PI = math.log(2 * math.pi) / 2


@inner
def interval_mass(lower: float, upper: float) -> float:
    """Return the probability Φ(upper) - Φ(lower) that a standard Gaussian lies in an interval.

    The interval is mirrored onto the lower tail, where Φ keeps its relative accuracy.
    """
    near, far = min(upper, -lower), min(lower, -upper)
    if near > SATURATION:
        return 1.0
    below_far = math.erfc(-far / math.sqrt(2)) if far > -np.inf else 0.0
    return (math.erfc(-near / math.sqrt(2)) - below_far) / 2


@inner
def log_mass(lower: float, upper: float) -> float:
    """Return the log-probability ln(Φ(upper) - Φ(lower)), using an asymptotic series far out in the tail."""
    near, far = min(upper, -lower), min(lower, -upper)
    if near > FAR_TAIL:
        return math.log(interval_mass(lower, upper))
    below_near = -near * near / 2 - math.log(-near) - LOG_ROOT_2PI - 1 / near**2 + 2.5 / near**4
    return below_near + math.log1p(-near / far * math.exp((near * near - far * far) / 2))


@inner
def truncated_moments(lower: float, upper: float) -> tuple[float, float]:
    """Return the mean of a standard Gaussian that is truncated to an interval, and 1 minus its variance."""
    log_norm = log_mass(lower, upper) + LOG_ROOT_2PI
    at_lower, at_upper = math.exp(-lower * lower / 2 - log_norm), math.exp(-upper * upper / 2 - log_norm)
    mean = at_lower - at_upper
    tilt = (upper * at_upper if at_upper else 0.0) - (lower * at_lower if at_lower else 0.0)
    return mean, min(max(mean * mean + tilt, 0.0), 1.0)  # far out in a tail, the sum is all rounding error


def sample_scores(lower: Array, upper: Array, mean: Array, rms: Array, scores: Array, curvature: Array) -> None:
    """Differentiate each time sample's log-probability with respect to its mean, for the OFDM detector.

    Args:
        lower, upper: The edges of each output's interval, (symbol, sample, output).
        mean: The mean of each quantiser's input, in the same shape.
        rms: The input's standard deviation, (symbol, output).
        scores: Receives the first derivatives, (symbol, sample, output).
        curvature: Accumulates the negated second derivatives, (symbol, output).
    """
    for symbol, sample, output in np.ndindex(mean.shape):
        index, scale = (symbol, sample, output), 1 / rms[symbol, output]
        shift, shrinkage = truncated_moments((lower[index] - mean[index]) * scale, (upper[index] - mean[index]) * scale)
        scores[index] = shift * scale
        curvature[symbol, output] += shrinkage * scale**2

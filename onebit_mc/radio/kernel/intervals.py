"""A Gaussian variable that is known to lie in a quantiser's interval: its probability and its posterior moments."""

import math

import numpy as np

from onebit_mc.radio.kernel.options import inner
from onebit_mc.units import Array

FAR_TAIL = -35.0  # Φ underflows soon below this argument
SURE = 8.0  # and equals 1 to rounding above this one
LOG_ROOT_2PI = math.log(2 * math.pi) / 2


@inner
def interval_mass(lower: float, upper: float) -> float:
    """Return Φ(upper) - Φ(lower). The interval is mirrored onto the lower tail, where Φ keeps its digits."""
    near, far = min(upper, -lower), min(lower, -upper)
    if near > SURE:
        return 1.0
    below_far = math.erfc(-far / math.sqrt(2)) if far > -np.inf else 0.0
    return (math.erfc(-near / math.sqrt(2)) - below_far) / 2


@inner
def log_mass(lower: float, upper: float) -> float:
    """Return ln(Φ(upper) - Φ(lower)), by an asymptotic series far out in the tail."""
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
    """Compute the derivatives of each sample's log-probability by its Gaussian mean, for the OFDM detector.

    Args:
        lower, upper: The edges of each output's interval, (symbol, sample, output).
        mean: The mean of each quantiser's input, in the same shape.
        rms: The input's standard deviation, (symbol, output).
        scores: Receives the first derivatives, (symbol, sample, output).
        curvature: Minus the second derivatives are added to it, (symbol, output).
    """
    for symbol, sample, output in np.ndindex(mean.shape):
        index, scale = (symbol, sample, output), 1 / rms[symbol, output]
        shift, shrinkage = truncated_moments((lower[index] - mean[index]) * scale, (upper[index] - mean[index]) * scale)
        scores[index] = shift * scale
        curvature[symbol, output] += shrinkage * scale**2

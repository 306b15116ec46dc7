"""Nearly maximum likelihood: a Gaussian fit to the posterior names a few candidates, and the true one decides.

1. Expectation propagation replaces each quantised output by a Gaussian factor. The symbols are taken as Gaussian
   meanwhile. That makes the posterior log-concave, so the rounds are steady at any SNR.
2. A beam search finds the symbol vectors that are most likely under those factors. Its beam is wider where many
   candidates look alike until the last steps, as with more UEs than antennas.
3. The true likelihood picks the best of them.

Arrays are as in `radio/symbols/likelihood.py`: P real symbols, Q quantised outputs, and noise of unit variance.
`benchmarks/run.py detectors detector_quality` measures what the constants trade.
"""

import math

import numpy as np

from onebit_mc.radio.kernel.checked import new_buffer
from onebit_mc.radio.kernel.options import inner
from onebit_mc.units import Array

LEAST_ROUNDS = 4
ROUNDS_PER_DOUBLING = 1.5  # of the outputs per symbol. More narrow the posterior, and a round goes only so far
DAMPING = 0.7
MOST_TRIED = 32  # candidates, by the true likelihood
LEAST_WIDTH = 32  # of the beam
SPARE = 10  # the beam's width over the number of candidates that look alike
MOST_WORK = 2**22  # the widest beam times P²
MARGIN = 12  # in log-likelihood. A candidate that seems so much worse than the first is not tried
HALVINGS = 50  # after which costs count as equal
LEAST_PRODUCT = 1e-8  # of masses, before its logarithm is taken
PRIOR_PRECISION = 2.0  # of a real symbol
LEAST_VARIANCE = 1e-15  # rounding may leave less
FAR_TAIL = -35.0  # Φ underflows soon below this
SURE = 8.0  # and is 1 to rounding above this
LOG_ROOT_2PI = math.log(2 * math.pi) / 2


def detect(
    A_T: Array, lower: Array, upper: Array, ideal_precision: Array, ideal_pull: Array, levels: Array, found: Array
) -> None:
    """Fill `found` (symbol, P). `A_T` is A, transposed."""
    for symbol in range(len(found)):
        evidence = A_T, lower[symbol], upper[symbol], ideal_precision, ideal_pull[symbol]
        mean, covariance = _gaussian_posterior(*evidence)
        candidates, costs = _beam_search(mean, covariance, levels)
        num_close = (costs[:MOST_TRIED] < costs[0] + MARGIN).sum()
        best, best_score = 0, -np.inf
        if num_close > 1:
            for place in range(num_close):
                score = _log_likelihood(candidates[place], best_score, *evidence)
                if score > best_score:
                    best, best_score = place, score
        for real in range(len(mean)):
            found[symbol, real] = candidates[best, real]


@inner
def _gaussian_posterior(
    A_T: Array, lower: Array, upper: Array, ideal_precision: Array, ideal_pull: Array
) -> tuple[Array, Array]:
    """Its mean (P,) and its covariance (P, P). Each output's factor is exp(pull · z - precision · z² / 2)."""
    num_reals, num_outputs = A_T.shape
    precision, pull = np.zeros(num_outputs), np.zeros(num_outputs)
    mean, covariance = np.zeros(num_reals), np.zeros((num_reals, num_reals))
    for real in range(num_reals):
        covariance[real, real] = 1 / PRIOR_PRECISION
    rounds = max(int(ROUNDS_PER_DOUBLING * math.log2(1 + num_outputs / num_reals)), LEAST_ROUNDS)
    for number in range(rounds if num_outputs else 1):
        z_mean, z_variance = mean @ A_T, _input_variances(A_T, covariance)
        damping = DAMPING if number else 1.0
        for output in range(num_outputs):
            # The cavity is what all else says about this output's z.
            others_share = max(1 - z_variance[output] * precision[output], 1e-9)
            cavity_variance = z_variance[output] / others_share
            cavity_mean = (z_mean[output] - z_variance[output] * pull[output]) / others_share
            new_precision, new_pull = _factor(lower[output], upper[output], cavity_mean, cavity_variance)
            precision[output] += damping * (new_precision - precision[output])
            pull[output] += damping * (new_pull - pull[output])

        weighted = new_buffer(A_T.shape, A_T.dtype)
        for real in range(num_reals):
            for output in range(num_outputs):
                weighted[real, output] = A_T[real, output] * precision[output]
        covariance = weighted @ A_T.T + ideal_precision
        for real in range(num_reals):
            covariance[real, real] += PRIOR_PRECISION
        _invert(covariance)
        mean = covariance @ (A_T @ pull + ideal_pull)
    return mean, covariance


@inner
def _factor(lower: float, upper: float, mean: float, variance: float) -> tuple[float, float]:
    """The precision and the pull that move a Gaussian z as its cell does."""
    rms = math.sqrt(variance + 1)
    low, high = (lower - mean) / rms, (upper - mean) / rms
    log_norm = _log_mass(low, high) + LOG_ROOT_2PI  # of the Gaussian density within the cell
    at_low, at_high = math.exp(-low * low / 2 - log_norm), math.exp(-high * high / 2 - log_norm)
    shift = at_low - at_high
    tilt = (high * at_high if at_high else 0.0) - (low * at_low if at_low else 0.0)
    shrinkage = min(max(shift * shift + tilt, 0.0), 1.0)  # far out in a tail, the sum is all rounding
    left = 1 + (1 - shrinkage) * variance
    return shrinkage / left, (shift * rms + shrinkage * mean) / left


@inner
def _beam_search(mean: Array, covariance: Array, levels: Array) -> tuple[Array, Array]:
    """Candidates (beam, P), the best first, and minus their log-likelihoods up to a constant.

    Each step gives one symbol every level, and conditions the others on that. So a candidate holds the levels of its
    decided symbols, and the means of its open ones. Costs leave out the Gaussian prior, as all levels are as likely.
    """
    num_reals = len(mean)
    order, variances, gains = _surest_first(covariance)
    width = _width(variances, levels)
    candidates, costs = mean.reshape(1, num_reals), np.zeros(1)
    for step, decided in enumerate(order):
        grown = new_buffer(len(costs) * len(levels))
        for child in range(len(grown)):
            level, parent = levels[child % len(levels)], child // len(levels)
            surprise = level - candidates[parent, decided]
            grown[child] = costs[parent] + (surprise**2 / variances[step] - PRIOR_PRECISION * level**2) / 2
        kept = _least(grown, width)

        children = new_buffer((len(kept), num_reals))
        for place, child in enumerate(kept):
            level, parent = levels[child % len(levels)], child // len(levels)
            surprise = level - candidates[parent, decided]
            for real in range(num_reals):
                children[place, real] = candidates[parent, real] + surprise * gains[step, real]
        candidates, costs = children, grown[kept]
    ranking = np.argsort(costs)
    return candidates[ranking], costs[ranking]


@inner
def _surest_first(covariance: Array) -> tuple[Array, Array, Array]:
    """By step: the symbol to decide, its variance given the earlier ones, and how all means follow it, (P, P).

    The covariance is overwritten.
    """
    num_reals = len(covariance)
    order = np.zeros(num_reals, np.intp)
    variances = new_buffer(num_reals)
    gains = new_buffer(covariance.shape)
    is_open = np.ones(num_reals, np.bool_)
    for step in range(num_reals):
        surest = -1
        for real in range(num_reals):
            if is_open[real] and (surest < 0 or covariance[real, real] < covariance[surest, surest]):
                surest = real
        is_open[surest] = False
        order[step], variances[step] = surest, max(covariance[surest, surest], LEAST_VARIANCE)
        for real in range(num_reals):
            gains[step, real] = covariance[surest, real] / variances[step] if is_open[real] else 0.0
        gains[step, surest] = 1
        for row in range(num_reals):
            explained = covariance[row, surest]
            for column in range(num_reals):
                covariance[row, column] -= explained * gains[step, column]
    return order, variances, gains


@inner
def _width(variances: Array, levels: Array) -> int:
    """Enough for the candidates that look alike at one step, and that later steps tell apart.

    A Gaussian's typical values span √(2πe · variance). Each step multiplies the candidates that look alike by the
    levels in that span, which may be fewer than one. Where their number falls by some factor, the beam must have held
    that many.
    """
    alike = most = needed = 1.0
    for variance in variances:
        plausible_levels = min(math.sqrt(2 * math.pi * math.e * variance) / (levels[1] - levels[0]), len(levels))
        alike = max(alike * plausible_levels, 1.0)
        most = max(most, alike)
        needed = max(needed, most / alike)
    return int(max(min(SPARE * needed, MOST_WORK / len(variances) ** 2), LEAST_WIDTH))


@inner
def _least(costs: Array, count: int) -> Array:
    """The indices of up to `count` of them, in no order. Counting is vectorised, so bisection beats sorting."""
    if len(costs) <= count:
        return np.arange(len(costs))
    low, high = costs.min(), costs.max()
    for _ in range(HALVINGS):
        limit, num_below = (low + high) / 2, 0
        for index in range(len(costs)):
            num_below += costs[index] < limit
        if num_below == count:
            return np.flatnonzero(costs < limit)
        low, high = (limit, high) if num_below < count else (low, limit)
    return np.argsort(costs)[:count]  # no limit parts equal costs


@inner
def _log_likelihood(
    x: Array, to_beat: float, A_T: Array, lower: Array, upper: Array, ideal_precision: Array, ideal_pull: Array
) -> float:
    """Up to a constant. Each cell only lowers it, so the sum stops once it is beaten."""
    total = x @ ideal_pull - x @ (ideal_precision @ x) / 2
    z = x @ A_T
    product = 1.0  # of the masses that are not yet in the total. It saves most logarithms
    for output in range(len(z)):
        low, high = lower[output] - z[output], upper[output] - z[output]
        mass = _mass(low, high)
        if product * mass > LEAST_PRODUCT:
            product *= mass
        else:
            total += math.log(product) + _log_mass(low, high)
            product = 1.0
            if total < to_beat:
                break
    return total + math.log(product)


@inner
def _mass(lower: float, upper: float) -> float:
    """Φ(upper) - Φ(lower). The cell is mirrored onto the lower tail, where Φ keeps its digits."""
    near, far = min(upper, -lower), min(lower, -upper)
    if near > SURE:
        return 1.0
    below_far = math.erfc(-far / math.sqrt(2)) if far > -np.inf else 0.0
    return (math.erfc(-near / math.sqrt(2)) - below_far) / 2


@inner
def _log_mass(lower: float, upper: float) -> float:
    """Its logarithm, which far out in the tail is an asymptotic series."""
    near, far = min(upper, -lower), min(lower, -upper)
    if near > FAR_TAIL:
        return math.log(_mass(lower, upper))
    below_near = -near * near / 2 - math.log(-near) - LOG_ROOT_2PI - 1 / near**2 + 2.5 / near**4
    return below_near + math.log1p(-near / far * math.exp((near * near - far * far) / 2))


@inner
def _input_variances(A_T: Array, covariance: Array) -> Array:
    """The diagonal of A covariance Aᵀ, (Q,)."""
    variances = np.zeros(A_T.shape[1])
    spread = covariance @ A_T
    for real in range(len(spread)):
        for output in range(len(variances)):
            variances[output] += spread[real, output] * A_T[real, output]
    return variances


@inner
def _invert(matrix: Array) -> None:
    """In place, by Gauss and Jordan. It is positive definite, and so needs no pivoting."""
    for pivot in range(len(matrix)):
        pivot_row = matrix[pivot].copy()
        pivot_row[pivot] = 1
        scale = 1 / matrix[pivot, pivot]
        for row in range(len(matrix)):
            factor = matrix[row, pivot] * scale
            matrix[row, pivot] = 0
            for column in range(len(matrix)):
                matrix[row, column] -= factor * pivot_row[column]
        for column in range(len(matrix)):
            matrix[pivot, column] = scale * pivot_row[column]

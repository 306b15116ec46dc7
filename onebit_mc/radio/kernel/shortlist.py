"""Near-ML detection in a narrow band: a Gaussian posterior proposes candidates, and the true likelihood decides.

1. Expectation propagation replaces each quantised output by a Gaussian factor. The symbols are treated as Gaussian
   here. That makes the posterior log-concave, so the iteration is stable at any SNR.
2. A beam search (the K-best algorithm) finds the symbol vectors that are most likely under those factors. The beam is
   wider where many candidates look alike until the last steps, as with more UEs than antennas.
3. The true likelihood picks the best candidate. `soft_list` turns the same search into probabilities.

Arrays are as in `radio/symbols/likelihood.py`: P real symbols, Q quantised outputs, and noise of unit variance.
The constants trade time against errors, which the benchmarks `detectors` and `detector_quality` measure.
"""

import math

import numpy as np

from onebit_mc.radio.kernel.checked import new_buffer
from onebit_mc.radio.kernel.intervals import interval_mass, log_mass, truncated_moments
from onebit_mc.radio.kernel.options import inner
from onebit_mc.radio.kernel.soft_list import PRIOR_PRECISION, add_dropped_branches, combine_probabilities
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
LEAST_VARIANCE = 1e-15  # rounding may leave less


def detect(
    A_T: Array,
    lower: Array,
    upper: Array,
    ideal_precision: Array,
    ideal_pull: Array,
    levels: Array,
    found: Array,
    weights: Array,
) -> None:
    """Write the decisions into `found`, (symbol, P). `A_T` is the transpose of A.

    Unless `weights` (symbol, P, level) is empty, each level's unnormalised posterior probability is added to it.
    """
    num_reals, is_soft = len(A_T), len(weights) > 0
    for symbol in range(len(found)):
        evidence = A_T, lower[symbol], upper[symbol], ideal_precision, ideal_pull[symbol]
        mean, covariance = _gaussian_posterior(*evidence)
        dropped = np.zeros((num_reals * is_soft, num_reals, len(levels)))
        log_scales = np.zeros(num_reals + 1)
        candidates, costs = _beam_search(mean, covariance, levels, dropped, log_scales)

        scores = np.zeros((costs[:MOST_TRIED] < costs[0] + MARGIN).sum())
        best = 0
        if len(scores) > 1:
            for place in range(len(scores)):
                to_beat = scores[best] - MARGIN * is_soft if place else -np.inf
                scores[place] = _log_likelihood(candidates[place], to_beat, *evidence)
                if scores[place] > scores[best]:
                    best = place
        for real in range(num_reals):
            found[symbol, real] = candidates[best, real]
        if is_soft:
            combine_probabilities(candidates, costs, scores, dropped, log_scales, levels, weights[symbol])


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
    """Return the precision and the pull of the Gaussian factor that changes z as its quantiser interval does."""
    rms = math.sqrt(variance + 1)
    shift, shrinkage = truncated_moments((lower - mean) / rms, (upper - mean) / rms)
    left = 1 + (1 - shrinkage) * variance
    return shrinkage / left, (shift * rms + shrinkage * mean) / left


@inner
def _beam_search(
    mean: Array, covariance: Array, levels: Array, dropped: Array, log_scales: Array
) -> tuple[Array, Array]:
    """Return the candidates (beam, P), the best first, and minus their log-likelihoods up to a constant.

    Each step gives one symbol every level, and conditions the others on that. So a candidate holds the levels of its
    decided symbols, and the means of its open ones. Costs leave out the Gaussian prior, as all levels are equally
    likely. Unless `dropped` is empty, it and `log_scales` are filled as `soft_list` describes.
    """
    num_reals = len(mean)
    order, variances, gains, left_variances = _surest_first(covariance)
    width = _width(variances, levels)
    candidates, costs = mean.reshape(1, num_reals), np.zeros(1)
    for step, decided in enumerate(order):
        grown = new_buffer(len(costs) * len(levels))
        for child in range(len(grown)):
            level, parent = levels[child % len(levels)], child // len(levels)
            surprise = level - candidates[parent, decided]
            grown[child] = costs[parent] + (surprise**2 / variances[step] - PRIOR_PRECISION * level**2) / 2
        kept = _least(grown, width)
        if len(dropped):
            log_scales[-1] -= math.log(2 * variances[step]) / 2 + math.log(len(levels))
            branches = candidates, grown, kept, decided, gains[step], left_variances[step]
            log_scales[step] = log_scales[-1] - add_dropped_branches(*branches, levels, dropped[step])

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
def _surest_first(covariance: Array) -> tuple[Array, Array, Array, Array]:
    """Order the symbols so that each step decides the one with the least variance. The covariance is overwritten.

    Returns:
        For each step: the symbol to decide; its variance given the earlier ones; how all means follow it, (P, P); and
        the variances that are left afterwards, (P, P), which are 0 for the decided symbols.
    """
    num_reals = len(covariance)
    order = np.zeros(num_reals, np.intp)
    variances = new_buffer(num_reals)
    gains, left_variances = new_buffer(covariance.shape), new_buffer(covariance.shape)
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
            left_variances[step, row] = max(covariance[row, row], LEAST_VARIANCE) if is_open[row] else 0.0
    return order, variances, gains, left_variances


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
        mass = interval_mass(low, high)
        if product * mass > LEAST_PRODUCT:
            product *= mass
        else:
            total += math.log(product) + log_mass(low, high)
            product = 1.0
            if total < to_beat:
                break
    return total + math.log(product)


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

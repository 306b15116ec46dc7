"""Narrowband near-ML detection: a Gaussian posterior proposes candidates, and the true likelihood decides.

1. Expectation propagation replaces each quantised output by a Gaussian factor. The symbols are treated as Gaussian
   here. That makes the posterior log-concave, so the iteration is stable at any SNR.
2. A beam search (the K-best algorithm) finds the symbol vectors that are most likely under those factors. The beam is
   wider where many candidates are about equally likely until the last steps, as with more UEs than antennas.
3. The true likelihood picks the best candidate. `soft_list` turns the same search into probabilities.

Arrays are as in `radio/symbols/likelihood.py`: P real symbols, Q quantised outputs, and noise of unit variance. A
Gaussian factor is exp(pull · z - precision · z² / 2), so its pull is its precision times its mean. The constants trade
time against errors, which the benchmarks `detectors` and `detector_quality` measure.
"""

import math

import numpy as np

from onebit_mc.radio.kernel.checked import new_buffer
from onebit_mc.radio.kernel.intervals import interval_mass, log_mass, truncated_moments
from onebit_mc.radio.kernel.options import inner
from onebit_mc.radio.kernel.soft_list import PRIOR_PRECISION, add_dropped_branches, combine_probabilities
from onebit_mc.units import Array

MIN_ROUNDS = 4  # rounds of expectation propagation
ROUNDS_PER_DOUBLING = 1.5  # each doubling of the outputs per symbol narrows the posterior, which takes more rounds
DAMPING = 0.7
MAX_SCORED = 32  # the most candidates that are scored by the true likelihood
MIN_BEAM_WIDTH = 32  # the narrowest beam
BEAM_SAFETY_FACTOR = 10  # the beam's width divided by the number of about equally likely candidates
MAX_BEAM_WORK = 2**22  # the widest beam times P²
SOFT_WIDENING = 3  # soft output searches again with a beam this much wider, where the Gaussian posterior fits badly
RULED_OUT = 4  # a candidate is ruled out if its true log-likelihood is this much lower than the Gaussian one suggests
MARGIN = 12  # a candidate whose Gaussian log-likelihood is this far below the best one's is not scored
MAX_BISECTIONS = 50  # costs that this many bisection steps do not separate count as equal
MIN_PRODUCT = 1e-8  # a running product of probabilities is turned into a logarithm when it falls to this
MIN_VARIANCE = 1e-15  # a lower limit, since rounding can make a variance zero or negative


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
    """Detect the real symbols by near-ML search, and write the decisions into `found`, (symbol, P).

    `A_T` is the transpose of the real channel matrix A. Unless `weights` (symbol, P, level) is empty, each level's
    unnormalised posterior probability is added to it.
    """
    num_reals, is_soft = len(A_T), len(weights) > 0
    for symbol in range(len(found)):
        evidence = A_T, lower[symbol], upper[symbol], ideal_precision, ideal_pull[symbol]
        mean, covariance = _gaussian_posterior(*evidence)
        for widening in (1, SOFT_WIDENING):
            dropped = np.zeros((num_reals * is_soft, num_reals, len(levels)))
            log_scales = np.zeros(num_reals + 1)
            candidates, costs = _beam_search(mean, covariance.copy(), levels, widening, dropped, log_scales)

            scores = np.zeros((costs[: widening * MAX_SCORED] < costs[0] + MARGIN).sum())
            best = 0
            if len(scores) > 1:
                for place in range(len(scores)):
                    to_beat = scores[best] - MARGIN * is_soft if place else -np.inf
                    scores[place] = _log_likelihood(candidates[place], to_beat, *evidence)
                    if scores[place] > scores[best]:
                        best = place
            if widening == 1:  # soft output must not change the decisions
                for real in range(num_reals):
                    found[symbol, real] = candidates[best, real]
            if not is_soft or not _is_far_from_gaussian(scores, costs):
                break
        if is_soft:
            combine_probabilities(candidates, costs, scores, dropped, log_scales, levels, weights[symbol])


@inner
def _is_far_from_gaussian(scores: Array, costs: Array) -> bool:
    """Return whether the list is full, and the true likelihood rules out most candidates that the Gaussian one kept.

    That happens with 1-bit ADCs, a high SNR and few antennas per UE. The list may then miss likely vectors.
    """
    if len(scores) < MAX_SCORED:
        return False
    best, num_ruled_out = scores.argmax(), 0
    for place in range(len(scores)):
        num_ruled_out += scores[place] + costs[place] < scores[best] + costs[best] - RULED_OUT
    return 2 * num_ruled_out > len(scores)


@inner
def _gaussian_posterior(
    A_T: Array, lower: Array, upper: Array, ideal_precision: Array, ideal_pull: Array
) -> tuple[Array, Array]:
    """Return the mean (P,) and covariance (P, P) of the symbols' posterior, by expectation propagation."""
    num_reals, num_outputs = A_T.shape
    precision, pull = np.zeros(num_outputs), np.zeros(num_outputs)
    mean, covariance = np.zeros(num_reals), np.zeros((num_reals, num_reals))
    for real in range(num_reals):
        covariance[real, real] = 1 / PRIOR_PRECISION
    rounds = max(int(ROUNDS_PER_DOUBLING * math.log2(1 + num_outputs / num_reals)), MIN_ROUNDS)
    for number in range(rounds if num_outputs else 1):
        z_mean, z_variance = mean @ A_T, _input_variances(A_T, covariance)
        damping = DAMPING if number else 1.0
        for output in range(num_outputs):
            # The cavity distribution is the posterior of this output's input z without the output's own factor.
            others_fraction = max(1 - z_variance[output] * precision[output], 1e-9)
            cavity_variance = z_variance[output] / others_fraction
            cavity_mean = (z_mean[output] - z_variance[output] * pull[output]) / others_fraction
            new_precision, new_pull = _matched_factor(lower[output], upper[output], cavity_mean, cavity_variance)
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
def _matched_factor(lower: float, upper: float, mean: float, variance: float) -> tuple[float, float]:
    """Return the precision and pull of the Gaussian factor that replaces one quantised output (moment matching).

    `mean` and `variance` are those of the cavity distribution of the quantiser's noiseless input.
    """
    rms = math.sqrt(variance + 1)
    shift, shrinkage = truncated_moments((lower - mean) / rms, (upper - mean) / rms)
    left = 1 + (1 - shrinkage) * variance
    return shrinkage / left, (shift * rms + shrinkage * mean) / left


@inner
def _beam_search(
    mean: Array, covariance: Array, levels: Array, widening: int, dropped: Array, log_scales: Array
) -> tuple[Array, Array]:
    """Return the K-best candidates (beam, P), the best first, and their negative log-likelihoods up to a constant.

    Each step tries every level of one symbol, and conditions the other symbols on that level. So a candidate holds the
    levels of its decided symbols, and the means of the undecided ones. Costs leave out the Gaussian prior, as all
    levels are equally likely. Unless `dropped` is empty, it and `log_scales` are filled as `soft_list` describes.
    """
    num_reals = len(mean)
    order, variances, gains, left_variances = _surest_first(covariance)
    width = widening * _beam_width(variances, levels)
    candidates, costs = mean.reshape(1, num_reals), np.zeros(1)
    for step, decided in enumerate(order):
        grown = new_buffer(len(costs) * len(levels))
        for child in range(len(grown)):
            level, parent = levels[child % len(levels)], child // len(levels)
            deviation = level - candidates[parent, decided]
            grown[child] = costs[parent] + (deviation**2 / variances[step] - PRIOR_PRECISION * level**2) / 2
        kept = _indices_of_smallest(grown, width)
        if len(dropped):
            log_scales[-1] -= math.log(2 * variances[step]) / 2 + math.log(len(levels))
            branches = candidates, grown, kept, decided, gains[step], left_variances[step]
            log_scales[step] = log_scales[-1] - add_dropped_branches(*branches, levels, dropped[step])

        children = new_buffer((len(kept), num_reals))
        for place, child in enumerate(kept):
            level, parent = levels[child % len(levels)], child // len(levels)
            deviation = level - candidates[parent, decided]
            for real in range(num_reals):
                children[place, real] = candidates[parent, real] + deviation * gains[step, real]
        candidates, costs = children, grown[kept]
    ranking = np.argsort(costs)
    return candidates[ranking], costs[ranking]


@inner
def _surest_first(covariance: Array) -> tuple[Array, Array, Array, Array]:
    """Order the symbols so that each step decides the one with the smallest variance, overwriting `covariance`.

    Returns:
        For each step: the symbol to decide; its variance given the earlier symbols; the gains with which all means
        follow it, (P, P); and the remaining variances, (P, P), which are 0 for the decided symbols.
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
        order[step], variances[step] = surest, max(covariance[surest, surest], MIN_VARIANCE)
        for real in range(num_reals):
            gains[step, real] = covariance[surest, real] / variances[step] if is_open[real] else 0.0
        gains[step, surest] = 1
        for row in range(num_reals):
            explained = covariance[row, surest]
            for column in range(num_reals):
                covariance[row, column] -= explained * gains[step, column]
            left_variances[step, row] = max(covariance[row, row], MIN_VARIANCE) if is_open[row] else 0.0
    return order, variances, gains, left_variances


@inner
def _beam_width(variances: Array, levels: Array) -> int:
    """Return a beam width that holds the candidates that one step cannot tell apart, but later steps can.

    A Gaussian's typical values span √(2πe · variance). Each step multiplies the number of about equally likely
    candidates by the number of levels in that span, which may be below one. If the number of candidates later falls by
    some factor, the beam must have been at least that wide.
    """
    alike = most = needed = 1.0
    for variance in variances:
        plausible_levels = min(math.sqrt(2 * math.pi * math.e * variance) / (levels[1] - levels[0]), len(levels))
        alike = max(alike * plausible_levels, 1.0)
        most = max(most, alike)
        needed = max(needed, most / alike)
    return int(max(min(BEAM_SAFETY_FACTOR * needed, MAX_BEAM_WORK / len(variances) ** 2), MIN_BEAM_WIDTH))


@inner
def _indices_of_smallest(costs: Array, count: int) -> Array:
    """Return the indices of the `count` smallest costs, in no particular order, or all if there are fewer.

    Counting is vectorised, so bisection on a threshold is faster than sorting.
    """
    if len(costs) <= count:
        return np.arange(len(costs))
    low, high = costs.min(), costs.max()
    for _ in range(MAX_BISECTIONS):
        limit, num_below = (low + high) / 2, 0
        for index in range(len(costs)):
            num_below += costs[index] < limit
        if num_below == count:
            return np.flatnonzero(costs < limit)
        low, high = (limit, high) if num_below < count else (low, limit)
    return np.argsort(costs)[:count]  # no threshold can separate equal costs


@inner
def _log_likelihood(
    x: Array, to_beat: float, A_T: Array, lower: Array, upper: Array, ideal_precision: Array, ideal_pull: Array
) -> float:
    """Return the true log-likelihood of the symbol vector x, up to a constant.

    Each output can only lower the sum, so the summation stops early once it is below `to_beat`.
    """
    total = x @ ideal_pull - x @ (ideal_precision @ x) / 2
    z = x @ A_T
    product = 1.0  # multiplying the probabilities that are not yet in the total saves most logarithms
    for output in range(len(z)):
        low, high = lower[output] - z[output], upper[output] - z[output]
        mass = interval_mass(low, high)
        if product * mass > MIN_PRODUCT:
            product *= mass
        else:
            total += math.log(product) + log_mass(low, high)
            product = 1.0
            if total < to_beat:
                break
    return total + math.log(product)


@inner
def _input_variances(A_T: Array, covariance: Array) -> Array:
    """Return the variances (Q,) of the quantisers' noiseless inputs, the diagonal of A · covariance · Aᵀ."""
    variances = np.zeros(A_T.shape[1])
    spread = covariance @ A_T
    for real in range(len(spread)):
        for output in range(len(variances)):
            variances[output] += spread[real, output] * A_T[real, output]
    return variances


@inner
def _invert(matrix: Array) -> None:
    """Invert a positive definite matrix in place, by Gauss-Jordan elimination without pivoting."""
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

"""Posterior probabilities of the symbols' levels, from the beam search of `shortlist`.

A short list of candidates alone gives poor LLRs at a low SNR, where most of the probability lies outside the list. So
every branch that the search drops is counted too. Under the Gaussian posterior, a branch has a known probability, and
its undecided symbols have known means and variances. The dropped branches and the final candidates together cover each
symbol vector exactly once. The true likelihood then corrects the probabilities of the best candidates.

The probabilities span too many decades for floating point, so they are scaled. The branches dropped at step s have the
probabilities `dropped[s]` · exp(`log_scales[s]`), of shape (P, level). A complete candidate has the probability
exp(`log_scales[-1]` - cost).
"""

import math

import numpy as np

from onebit_mc.radio.kernel.options import inner
from onebit_mc.units import Array

PRIOR_PRECISION = 2.0  # the inverse variance of a real symbol, whose mean power is 1/2
NEGLIGIBLE = 30.0  # a branch whose cost is this far above the best one's is not counted


@inner
def add_dropped_branches(
    parents: Array,
    costs: Array,
    kept: Array,
    decided: int,
    gains: Array,
    left_variances: Array,
    levels: Array,
    dropped: Array,
) -> float:
    """Add the probabilities of the branches that one beam-search step drops to `dropped`; return the lowest cost.

    `dropped` is (P, level), and each branch adds exp(lowest cost - cost). The values of each undecided symbol in those
    branches are approximated by one Gaussian.

    Args:
        parents: The beam before this step, with the levels of decided symbols and the means of the others, (beam, P).
        costs: The cost of each parent with each level of the symbol `decided`, (beam · level,).
        kept: The indices of the branches that stay in the beam.
        gains: How far each mean moves per unit by which the decided symbol differs from its mean, (P,).
        left_variances: The variances after this step, which are 0 for decided symbols, (P,).
    """
    num_reals, least = len(gains), costs.min()
    is_dropped = costs < least + NEGLIGIBLE
    for child in kept:
        is_dropped[child] = False
    total, sums, squares = 0.0, np.zeros(num_reals), np.zeros(num_reals)
    for parent in range(len(parents)):
        mass = first = second = 0.0  # the moments of the decided symbol's distance from its mean
        for index in range(len(levels)):
            child = parent * len(levels) + index
            if is_dropped[child]:
                weight, deviation = math.exp(least - costs[child]), levels[index] - parents[parent, decided]
                dropped[decided, index] += weight
                mass, first, second = mass + weight, first + weight * deviation, second + weight * deviation**2
        if not mass:
            continue
        total += mass
        for real in range(num_reals):
            value, gain = parents[parent, real], gains[real]
            if left_variances[real]:
                sums[real] += mass * value + first * gain
                squares[real] += mass * value**2 + 2 * first * value * gain + second * gain**2
            elif real != decided:
                dropped[real, _index_of(value, levels)] += mass
    for real in range(num_reals):
        if total and left_variances[real]:
            mean = sums[real] / total
            variance = left_variances[real] + max(squares[real] / total - mean**2, 0.0)
            _spread_over_levels(total, mean, variance, levels, dropped[real])
    return least


@inner
def _spread_over_levels(total: float, mean: float, variance: float, levels: Array, weights: Array) -> None:
    """Distribute the probability `total` over a symbol's levels by a Gaussian posterior, into `weights`.

    The posterior's Gaussian prior is replaced by a uniform prior on the levels.
    """
    least, norm = np.inf, 0.0
    for index, level in enumerate(levels):
        weights[index] = ((level - mean) ** 2 / variance - PRIOR_PRECISION * level**2) / 2
        least = min(least, weights[index])
    for index in range(len(levels)):
        weights[index] = math.exp(max(least - weights[index], -NEGLIGIBLE))
        norm += weights[index]
    for index in range(len(levels)):
        weights[index] *= total / norm


@inner
def combine_probabilities(
    candidates: Array, costs: Array, scores: Array, dropped: Array, log_scales: Array, levels: Array, weights: Array
) -> None:
    """Add the probabilities of the candidates and of the dropped branches to `weights`, (P, level).

    `scores` holds the true log-likelihoods of the first candidates. The other candidates and the dropped branches have
    only Gaussian probabilities. These are multiplied by the scored candidates' ratio of true to Gaussian probability.
    """
    true_peak, true_sum, gaussian_sum = scores.max(), 0.0, 0.0
    for place in range(len(scores)):
        true_sum += math.exp(scores[place] - true_peak)
        gaussian_sum += math.exp(costs[0] - costs[place])
    log_ratio = true_peak + costs[0] + math.log(true_sum / gaussian_sum)
    peak = scores.max()
    for step in range(len(dropped)):
        if dropped[step, 0].any():
            peak = max(peak, log_ratio + log_scales[step] - log_scales[-1])

    for place in range(len(costs)):
        weight = math.exp((scores[place] if place < len(scores) else log_ratio - costs[place]) - peak)
        for real in range(len(weights)):
            weights[real, _index_of(candidates[place, real], levels)] += weight
    for step in range(len(dropped)):
        scale = math.exp(min(log_ratio + log_scales[step] - log_scales[-1] - peak, 0.0))
        for real in range(len(weights)):
            for index in range(len(levels)):
                weights[real, index] += scale * dropped[step, real, index]


@inner
def _index_of(value: float, levels: Array) -> int:
    """Return the index of the level that a decided symbol has. The levels are evenly spaced."""
    return min(max(int((value - levels[0]) / (levels[1] - levels[0]) + 0.5), 0), len(levels) - 1)

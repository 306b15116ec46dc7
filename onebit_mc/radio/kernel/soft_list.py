"""Posterior probabilities of the symbols' levels, from the beam search of `shortlist`.

A short list of candidates alone gives poor LLRs at a low SNR, where most of the probability lies outside the list. So
every branch that the search drops is counted too. Under the Gaussian posterior, a branch has a known probability, and
its undecided symbols have known means and variances. The dropped branches and the final candidates together cover each
symbol vector exactly once. The true likelihood then corrects the probabilities of the best candidates.

Probabilities span too many decades for plain numbers. So step s has dropped `dropped[s]`, of shape (P, level), times
exp(`log_scales[s]`), and a complete candidate has the probability exp(`log_scales[-1]` - cost).
"""

import math

import numpy as np

from onebit_mc.radio.kernel.options import inner
from onebit_mc.units import Array

PRIOR_PRECISION = 2.0  # of a real symbol, whose mean power is 1/2
NEGLIGIBLE = 30.0  # a branch whose cost is so far above the best one's is not counted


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
    """Add one step's dropped branches to `dropped` (P, level), as exp(least cost - cost), and return the least cost.

    The values of each undecided symbol in those branches are approximated by one Gaussian.

    Args:
        parents: The beam before this step, with the levels of decided symbols and the means of the others, (beam, P).
        costs: One for each parent and each level of the symbol `decided`, (beam · level,).
        kept: The indices of those that stay in the beam.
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
                weight, surprise = math.exp(least - costs[child]), levels[index] - parents[parent, decided]
                dropped[decided, index] += weight
                mass, first, second = mass + weight, first + weight * surprise, second + weight * surprise**2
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
    """Fill `weights` from a Gaussian posterior, with a uniform prior on the levels in place of the Gaussian prior."""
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

    `scores` holds the true log-likelihoods of the first candidates. All else has only Gaussian probabilities. Those are
    multiplied by the ratio of true to Gaussian probability in the worse half of the scored candidates, which
    resembles the unscored rest more than the best candidates do.
    """
    worse = len(scores) // 2
    true_peak, true_sum, gaussian_sum = scores[worse:].max(), 0.0, 0.0
    for place in range(worse, len(scores)):
        true_sum += math.exp(scores[place] - true_peak)
        gaussian_sum += math.exp(costs[worse] - costs[place])
    log_ratio = true_peak + costs[worse] + math.log(true_sum / gaussian_sum)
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

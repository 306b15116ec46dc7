"""The inner loop of maximum-likelihood (ML) detection, which sums tabulated log-probabilities per symbol vector.

Vectors come in groups that differ only in their last real symbols. A log-probability is never positive, so a partial
sum is an upper bound on a vector's score. A group is abandoned as soon as none of its vectors can affect the result
(branch and bound).
"""

import math

import numpy as np

from onebit_mc.radio.kernel.checked import new_buffer
from onebit_mc.radio.kernel.options import inner, summing
from onebit_mc.units import Array

CHECK_EVERY = 16  # outputs between two tests of the bound
SOFT_MARGIN = 64.0  # a vector whose log-likelihood is this far below the best is left out of the probabilities


def score_groups(
    tables: Array,
    events: Array,
    vectors: Array,
    ideal_pull: Array,
    ideal_offsets: Array,
    digits: Array,
    best_scores: Array,
    best_numbers: Array,
    leading: Array,
    trailing: Array,
) -> None:
    """Score groups of candidate vectors for each received symbol, and update the best vectors and probabilities.

    Args:
        tables: The log-probability of each event, (group, event, vector). An event is one quantiser interval at one
            output.
        events: The events observed in each received symbol, (symbol, Q).
        vectors: The candidates' real symbols, (group, P, vector).
        ideal_pull, ideal_offsets: Ideal ADCs add x · pull + offset to a score; (symbol, P or 0) and (group, vector).
        digits: Each group's number, and then the level of each leading real symbol, (group, 1 + leading).
        best_scores, best_numbers: The score and number of the best vector so far, (symbol,). The lower number wins a
            tie.
        leading: The probabilities of the leading real symbols, relative to the best vector's, (symbol, leading, level).
        trailing: The probabilities of each position in a group, (symbol, vector). For hard decisions, `leading` and
            `trailing` are empty.
    """
    width = tables.shape[2]
    margin = SOFT_MARGIN if len(trailing) else 0.0
    scores = new_buffer(width)
    for group in range(len(tables)):
        for symbol in range(len(events)):
            for place in range(width):
                scores[place] = ideal_offsets[group, place]
            for real in range(ideal_pull.shape[1]):
                for place in range(width):
                    scores[place] += ideal_pull[symbol, real] * vectors[group, real, place]
            if not _add_events(tables[group], events[symbol], best_scores[symbol] - margin, scores):
                continue

            top = scores.argmax()
            number, gain = digits[group, 0] * width + top, scores[top] - best_scores[symbol]
            if gain > 0 or (gain == 0 and number < best_numbers[symbol]):
                best_scores[symbol], best_numbers[symbol] = scores[top], number
            if margin:
                _add_probabilities(scores, best_scores[symbol], gain, digits[group], leading[symbol], trailing[symbol])


@inner
def _add_events(table: Array, events: Array, bound: float, scores: Array) -> bool:
    """Add the observed events' log-probabilities to the scores, and return whether any still reaches `bound`."""
    first = len(events) % 4
    for output in range(first):
        for place in range(len(scores)):
            scores[place] += table[events[output], place]
    for output in range(first, len(events), 4):  # four rows at once save passes over the scores
        a, b, c, d = events[output], events[output + 1], events[output + 2], events[output + 3]
        for place in range(len(scores)):
            scores[place] += (table[a, place] + table[b, place]) + (table[c, place] + table[d, place])
        if (output + 4 - first) % CHECK_EVERY == 0 and not _any_reaches(scores, bound):
            return False
    return _any_reaches(scores, bound)


@inner
def _any_reaches(scores: Array, bound: float) -> bool:
    """Return whether any score is at least `bound`."""
    count = 0
    for place in range(len(scores)):  # counting is vectorised, and an early exit would not be
        count += scores[place] >= bound
    return count > 0


@inner
def _add_probabilities(scores: Array, best: float, gain: float, digits: Array, leading: Array, trailing: Array) -> None:
    """Add the probabilities of a group of candidate vectors to `leading` and `trailing`.

    Probabilities are relative to the best vector's. So if the group has raised the best score by `gain`, the earlier
    probabilities are scaled down first.
    """
    if gain > 0:
        shrink = math.exp(-gain)
        for place in range(len(trailing)):
            trailing[place] *= shrink
        for index in np.ndindex(leading.shape):
            leading[index] *= shrink
    total = _add_exponentials(scores, best, trailing)
    for real in range(len(leading)):
        leading[real, digits[1 + real]] += total


@summing
def _add_exponentials(scores: Array, best: float, sums: Array) -> float:
    """Add exp(score - best) to each entry of `sums`, and return the total of the added terms.

    `math.exp` is not vectorised. So the Taylor series of exp(x / 256) is squared eight times (scaling and squaring),
    which gives ten digits.
    """
    total = 0.0
    for place in range(len(scores)):
        exponent = scores[place] - best
        small, weight = max(exponent, -SOFT_MARGIN) / 256, 1.0
        for order in range(9, 0, -1):
            weight = 1 + weight * small * (1 / order)
        for _ in range(8):
            weight *= weight
        weight = weight if exponent > -SOFT_MARGIN else 0.0
        sums[place] += weight
        total += weight
    return total

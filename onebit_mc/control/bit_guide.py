"""Proposals of ADC bit allocations that are worth solving, from SINDR evaluations around one solution.

With the powers fixed, each BS in turn is given each other number of bits. BSs contribute to a SINDR almost
independently, so the sum of these effects is an additive model of every allocation. A greedy search moves bits in that
model. The model misses what two BSs achieve only together, so a best-first local search with real evaluations continues
from there.

In a large network, one evaluation for each BS would take longer than many solves. The effects are then predicted from
each BS's ratio of signal to noise and distortion.
"""

from collections.abc import Callable

import numpy as np

from onebit_mc.control.outer_search import ROUNDING, Bits, levels_to_steer_by, multipliers, trades_between_ues
from onebit_mc.control.problems import MinPower, Problem, Solution, Status
from onebit_mc.control.utility import Utility
from onebit_mc.radio.links.link import evaluate, front_end
from onebit_mc.units import Array

NEIGHBOURS = 5  # the neighbours of one candidate that are evaluated before the best candidate is chosen again
BALANCING_STEPS = 6
NEARLY_BALANCED = 1.15  # terms within this ratio need no further balancing: the multipliers predict the result
MAX_RELATIVE_LOSS = 0.3  # a candidate this far below the best score is dropped, as no solve would make up for it
MANY_BS = 24  # with more BSs the effects are predicted; also the number of steps of each size that are combined
TINY = 1e-300


class Guide:
    """A generator of promising bit allocations near the allocation `bits`, whose solution is `solution`.

    `pose(bits)` returns the problem for any allocation. Evaluating a problem gives its "terms": a utility's value, or
    otherwise each UE's SINDR divided by its target. The BSs' effects on the terms are nearly additive.
    """

    def __init__(self, bits: Array, solution: Solution, pose: Callable[[Array], Problem]) -> None:
        self._bits = bits
        self._pose = pose
        problem = pose(bits)
        self._saves_power = isinstance(problem, MinPower) and solution.status == Status.solved
        self._solution = levels_to_steer_by(problem, solution)
        self._ue_weights = None  # the UEs' weights, only for a solver that balances their SINDRs
        if self._solution.status != Status.solved:
            return
        self._distortion = front_end(problem.link).distortion.max(axis=1)
        approximate_sindr = problem.link.sindr(self._solution.power_mw, self._solution.noise_mw)
        # Removes the sampling error of using few fading draws.
        self._correction = self._solution.sindr / np.maximum(approximate_sindr, TINY)
        if trades_between_ues(problem, self._solution):
            # With other bits, other UEs may limit the objective, so half of the weight is spread evenly.
            weights = multipliers(problem, self._solution, saves_power=self._saves_power)
            self._ue_weights = (weights / weights.sum() + 1 / len(weights)) / 2

    def proposals(self, total: int, max_bits: int, count: int) -> list[Bits]:
        """Evaluate about `count` allocations of at most `total` bits, and return the promising ones, best first."""
        if self._solution.status != Status.solved:
            return []
        model = self._model(total, max_bits)
        start = tuple(self._bits.tolist())
        values = {bits: self._score_allocation(bits) for bits in (start, model.climb(start))}
        exhausted: set[Bits] = set()  # the allocations whose neighbours have all been evaluated
        while len(values) < count and len(exhausted) < len(values):
            centre = max((bits for bits in values if bits not in exhausted), key=values.__getitem__)
            new = [bits for bits in model.neighbours(centre, count) if bits not in values]
            values |= {bits: self._score_allocation(bits) for bits in new[:NEIGHBOURS]}
            if len(new) <= NEIGHBOURS:
                exhausted.add(centre)
        best = max(values.values())
        promising = [bits for bits, value in values.items() if value > best - MAX_RELATIVE_LOSS * abs(best)]
        return sorted(promising, key=lambda bits: -values[bits])

    def _model(self, total: int, max_bits: int) -> "_Model":
        """Build the additive model of the terms, from the effect of giving each BS each other number of bits."""
        problem = self._pose(self._bits)
        sindr = self._sindr(problem, self._solution.power_mw)
        here = self._terms_of(problem, sindr, self._solution.power_mw)
        effects = np.zeros((len(self._bits), max_bits + 1, len(here)))
        for old in set(self._bits.tolist()):
            for new in set(range(1, max_bits + 1)) - {old}:
                stations = np.flatnonzero(self._bits == old)
                if len(self._bits) > MANY_BS:
                    terms = self._predicted_terms(stations, new, sindr)
                else:
                    terms = [self._terms(self._pose_with(bs, new), self._solution.power_mw) for bs in stations.tolist()]
                effects[stations, new] = np.array(terms) - here
        return _Model(here, effects, total, self._score_terms)

    def _pose_with(self, bs: int, bits: int) -> Problem:
        """Return the problem in which BS `bs` has `bits` bits, and the other BSs keep their present bits."""
        return self._pose(np.where(np.arange(len(self._bits)) == bs, bits, self._bits))

    def _predicted_terms(self, stations: Array, bits: int, sindr: Array) -> list[Array]:
        """Predict the terms when each BS in `stations`, which all have equal bits, in turn gets `bits` bits.

        A UE's SINDR is taken as proportional to the sum, over the BSs, of its power over the noise and distortion.
        """
        problem = self._pose_with(stations[0], bits)  # its energy consumption stands for that of the others
        power_mw, gain = self._solution.power_mw, problem.link.path_gain
        signal_mw = gain * power_mw
        if problem.link.serving is not None:
            signal_mw = signal_mw * problem.link.serving

        def ratios_by_bs(distortion: Array) -> Array:
            """Return each UE's ratio of signal to noise and distortion at each BS, (bs, ue)."""
            noise_mw = self._noise_mw(problem, distortion)
            return signal_mw / (noise_mw + distortion * (gain @ power_mw + noise_mw))[:, None]

        before = ratios_by_bs(self._distortion)
        after = ratios_by_bs(np.full(len(gain), front_end(problem.link).distortion[stations[0]].max()))
        factors = 1 + (after - before)[stations] / np.maximum(before.sum(axis=0), TINY)
        return [self._terms_of(problem, sindr * factor, power_mw) for factor in factors]

    def _noise_mw(self, problem: Problem, distortion: Array) -> Array:
        """Return the noise levels (bs,) for ADCs with this distortion. A BS with more bits needs less dithering."""
        share = np.minimum(distortion / np.maximum(self._distortion, TINY), 1)
        return np.maximum(share * self._solution.noise_mw, problem.noise_floor_mw)

    def _sindr(self, problem: Problem, power_mw: Array) -> Array:
        """Return the approximate SINDRs (ue,) on the problem's link at these powers, dithered to suit its ADCs."""
        noise_mw = self._noise_mw(problem, front_end(problem.link).distortion.max(axis=1))
        return self._correction * evaluate(problem.link, power_mw, noise_mw, rough=True).sindr

    def _terms(self, problem: Problem, power_mw: Array) -> Array:
        """Evaluate the link at these powers, and return the utility's value (1,) or the SINDRs over their targets."""
        return self._terms_of(problem, self._sindr(problem, power_mw), power_mw)

    @staticmethod
    def _terms_of(problem: Problem, sindr: Array, power_mw: Array) -> Array:
        """Return the value (1,) of a utility problem, and otherwise the SINDRs over their targets (ue,)."""
        if isinstance(problem, Utility):
            return np.nan_to_num([problem.value(sindr, power_mw)], neginf=-1 / TINY)
        return sindr / getattr(problem, "target", 1)

    def _score_terms(self, terms: Array) -> Array:
        """Score terms (..., term) by their minimum, or by a weighted harmonic mean if the solver balances the UEs."""
        if self._ue_weights is None:
            return terms.min(axis=-1)
        return 1 / (1 / np.maximum(terms, TINY) @ self._ue_weights)

    def _score_allocation(self, bits: Bits) -> float:
        """Return a bit allocation's score, higher being better, without calling the solver.

        The score is the minimum term or, for min-power, 1 over the total transmit power. If the solver balances the
        UEs, a few fixed-point steps imitate it: each step scales the powers to equalise the terms.
        """
        problem = self._pose(np.array(bits))
        power_mw = self._solution.power_mw
        terms = self._terms(problem, power_mw)
        if self._ue_weights is None:
            return terms.min()
        peak_fraction_of_limit = (power_mw / problem.max_power_mw).max()
        for _ in range(BALANCING_STEPS):
            if terms.max() < NEARLY_BALANCED * terms.min():
                break
            power_mw = power_mw / np.maximum(terms, ROUNDING)
            if self._saves_power:
                power_mw = np.minimum(power_mw, problem.max_power_mw)
            else:
                power_mw *= peak_fraction_of_limit / (power_mw / problem.max_power_mw).max()
            terms = self._terms(problem, power_mw)
        if self._saves_power:
            return 1 / (power_mw / np.maximum(terms, ROUNDING)).sum()
        return float(self._score_terms(terms))


class _Model:
    """An additive model of the terms: `here` (term,), plus each BS's entry of `effects` (bs, bits, term)."""

    def __init__(self, here: Array, effects: Array, total: int, judge: Callable[[Array], Array]) -> None:
        self._here = here
        self._effects = effects
        self._total = total
        self._score_terms = judge

    def climb(self, bits: Bits) -> Bits:
        """Move bits greedily while the predicted score improves, and return the allocation reached."""
        while neighbours := self.neighbours(bits, 1):
            before, after = (self._score_terms(self._predicted(each)) for each in (bits, neighbours[0]))
            if after <= before + ROUNDING * abs(before):
                break
            bits = neighbours[0]
        return bits

    def neighbours(self, bits: Bits, count: int) -> list[Bits]:
        """Return the `count` allocations with the best predicted scores that are one move away from `bits`.

        A move transfers some bits from one BS to another, or between a BS and the unspent bits.
        """
        num_bs, levels, num_terms = self._effects.shape
        unspent = self._total - sum(bits)
        changes = self._effects - self._effects[np.arange(num_bs), bits][:, None]
        # A step is one BS going to one number of bits. They are listed flat, without the unused level 0.
        holder, level = np.divmod(np.arange(num_bs * levels), levels)
        steps = level - np.array(bits)[holder]
        holder, steps, changes = holder[level > 0], steps[level > 0], changes.reshape(-1, num_terms)[level > 0]

        # A move is a BS that gives and another that takes. One step of 0 stands for no BS.
        nobody = np.flatnonzero(steps == 0)[0]
        predicted = self._predicted(bits)
        is_considered = _is_among_the_best(self._score_terms(predicted + changes), steps)
        givers = np.append(np.flatnonzero(is_considered & (steps < 0)), nobody)
        takers = np.append(np.flatnonzero(is_considered & (steps > 0)), nobody)
        spent = steps[givers, None] + steps[takers]
        is_one_sided = (steps[givers, None] == 0) != (steps[takers] == 0)
        is_between_two = (spent == 0) & (holder[givers, None] != holder[takers])
        rows, columns = np.nonzero(is_between_two | (is_one_sided & (spent <= unspent)))
        giver, taker = givers[rows], takers[columns]

        values = self._score_terms(predicted + changes[giver] + changes[taker])
        moved = []
        for move in np.argsort(-values, kind="stable")[:count]:
            after = list(bits)
            for side in (giver[move], taker[move]):
                after[holder[side]] += int(steps[side])
            moved.append(tuple(after))
        return moved

    def _predicted(self, bits: Bits) -> Array:
        """Return the terms that the additive model predicts for a bit allocation, (term,)."""
        return self._here + self._effects[np.arange(len(bits)), bits].sum(axis=0)


def _is_among_the_best(values: Array, steps: Array) -> Array:
    """Return whether each value is among the MANY_BS highest of those whose step has the same size."""
    order = np.lexsort((-values, steps))
    ranks = np.empty(len(values), int)
    ranks[order] = np.arange(len(values)) - np.searchsorted(steps[order], steps[order])
    return ranks < MANY_BS

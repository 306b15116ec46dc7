"""Proposing allocations of ADC bits that are worth solving, from evaluations around one solution.

With the powers fixed, each BS in turn is given each other number of bits. BSs contribute to a SINDR almost
independently, so those effects add up to a model of every allocation. Bits are moved greedily in that model. The model
misses what two BSs achieve only together, so a local search with real evaluations continues from there.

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

NEIGHBOURS = 5  # of one candidate, before the best so far is looked for again
BALANCING_STEPS = 6
NEARLY_BALANCED = 1.15  # UEs this near need no further step, as their prices tell where it would end
HOPELESS = 0.3  # a relative loss by evaluations that no solve will make up for
MANY_BS = 24  # above which the effects are predicted, and only this many moves of each size are combined
TINY = 1e-300


class Guide:
    """Around the `solution` with those `bits`. `pose(bits)` gives the problems to evaluate.

    An evaluation gives terms that add up over the BSs: a utility's value, or else each SINDR over its target.
    """

    def __init__(self, bits: Array, solution: Solution, pose: Callable[[Array], Problem]) -> None:
        self._bits = bits
        self._pose = pose
        problem = pose(bits)
        self._saves_power = isinstance(problem, MinPower) and solution.status == Status.solved
        self._solution = levels_to_steer_by(problem, solution)
        self._prices = None  # only for a solver that trades between the UEs
        if self._solution.status != Status.solved:
            return
        self._distortion = front_end(problem.link).distortion.max(axis=1)
        likeness = problem.link.sindr(self._solution.power_mw, self._solution.noise_mw)
        self._correction = self._solution.sindr / np.maximum(likeness, TINY)  # for the luck of a few draws
        if trades_between_ues(problem, self._solution):
            # Other bits make other UEs the expensive ones, so half of the weight is shared evenly.
            prices = multipliers(problem, self._solution, saves_power=self._saves_power)
            self._prices = (prices / prices.sum() + 1 / len(prices)) / 2

    def proposals(self, total: int, max_bits: int, count: int) -> list[Bits]:
        """Of about `count` candidates with at most `total` bits in all, the most promising first."""
        if self._solution.status != Status.solved:
            return []
        model = self._model(total, max_bits)
        start = tuple(self._bits.tolist())
        values = {bits: self._value(bits) for bits in (start, model.climb(start))}
        spent: set[Bits] = set()  # those whose neighbours have all been evaluated
        while len(values) < count and len(spent) < len(values):
            centre = max((bits for bits in values if bits not in spent), key=values.__getitem__)
            new = [bits for bits in model.neighbours(centre, count) if bits not in values]
            values |= {bits: self._value(bits) for bits in new[:NEIGHBOURS]}
            if len(new) <= NEIGHBOURS:
                spent.add(centre)
        best = max(values.values())
        promising = [bits for bits, value in values.items() if value > best - HOPELESS * abs(best)]
        return sorted(promising, key=lambda bits: -values[bits])

    def _model(self, total: int, max_bits: int) -> "_Model":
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
        return _Model(here, effects, total, self._judge)

    def _pose_with(self, bs: int, bits: int) -> Problem:
        return self._pose(np.where(np.arange(len(self._bits)) == bs, bits, self._bits))

    def _predicted_terms(self, stations: Array, bits: int, sindr: Array) -> list[Array]:
        """Return the terms with each of these BSs in turn at so many bits. They all have the same bits at present.

        A UE's SINDR is taken as proportional to the sum, over the BSs, of its power over the noise and distortion.
        """
        problem = self._pose_with(stations[0], bits)  # its energy consumption stands for that of the others
        power_mw, gain = self._solution.power_mw, problem.link.path_gain
        signal_mw = gain * power_mw
        if problem.link.serving is not None:
            signal_mw = signal_mw * problem.link.serving

        def shares(distortion: Array) -> Array:
            noise_mw = self._noise_mw(problem, distortion)
            return signal_mw / (noise_mw + distortion * (gain @ power_mw + noise_mw))[:, None]

        before = shares(self._distortion)
        after = shares(np.full(len(gain), front_end(problem.link).distortion[stations[0]].max()))
        factors = 1 + (after - before)[stations] / np.maximum(before.sum(axis=0), TINY)
        return [self._terms_of(problem, sindr * factor, power_mw) for factor in factors]

    def _noise_mw(self, problem: Problem, distortion: Array) -> Array:
        """Return the noise levels for ADCs with that distortion (bs,). A BS with more bits needs less dithering."""
        share = np.minimum(distortion / np.maximum(self._distortion, TINY), 1)
        return np.maximum(share * self._solution.noise_mw, problem.noise_floor_mw)

    def _sindr(self, problem: Problem, power_mw: Array) -> Array:
        noise_mw = self._noise_mw(problem, front_end(problem.link).distortion.max(axis=1))
        return self._correction * evaluate(problem.link, power_mw, noise_mw, rough=True).sindr

    def _terms(self, problem: Problem, power_mw: Array) -> Array:
        return self._terms_of(problem, self._sindr(problem, power_mw), power_mw)

    @staticmethod
    def _terms_of(problem: Problem, sindr: Array, power_mw: Array) -> Array:
        if isinstance(problem, Utility):
            return np.nan_to_num([problem.value(sindr, power_mw)], neginf=-1 / TINY)
        return sindr / getattr(problem, "target", 1)

    def _judge(self, terms: Array) -> Array:
        """Terms (..., term) are worth their least, unless new powers will trade between the UEs at their prices."""
        if self._prices is None:
            return terms.min(axis=-1)
        return 1 / (1 / np.maximum(terms, TINY) @ self._prices)  # their weighted harmonic mean

    def _value(self, bits: Bits) -> float:
        """A score of which more is better: the least term, or 1 over the summed power where that is to be saved.

        Where the solver trades, that is imitated by a few steps that each scale the powers to even out the terms.
        """
        problem = self._pose(np.array(bits))
        power_mw = self._solution.power_mw
        terms = self._terms(problem, power_mw)
        if self._prices is None:
            return terms.min()
        loudest = (power_mw / problem.max_power_mw).max()
        for _ in range(BALANCING_STEPS):
            if terms.max() < NEARLY_BALANCED * terms.min():
                break
            power_mw = power_mw / np.maximum(terms, ROUNDING)
            if self._saves_power:
                power_mw = np.minimum(power_mw, problem.max_power_mw)
            else:
                power_mw *= loudest / (power_mw / problem.max_power_mw).max()
            terms = self._terms(problem, power_mw)
        if self._saves_power:
            return 1 / (power_mw / np.maximum(terms, ROUNDING)).sum()
        return float(self._judge(terms))


class _Model:
    """The terms of an allocation are `here` (term,), plus each BS's entry of `effects` (bs, bits, term)."""

    def __init__(self, here: Array, effects: Array, total: int, judge: Callable[[Array], Array]) -> None:
        self._here = here
        self._effects = effects
        self._total = total
        self._judge = judge

    def climb(self, bits: Bits) -> Bits:
        """Take the best move while one gains."""
        while neighbours := self.neighbours(bits, 1):
            before, after = (self._judge(self._predicted(each)) for each in (bits, neighbours[0]))
            if after <= before + ROUNDING * abs(before):
                break
            bits = neighbours[0]
        return bits

    def neighbours(self, bits: Bits, count: int) -> list[Bits]:
        """After each of the best moves of some bits: from one BS to another, or between a BS and those unspent."""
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
        is_considered = _is_among_the_best(self._judge(predicted + changes), steps)
        givers = np.append(np.flatnonzero(is_considered & (steps < 0)), nobody)
        takers = np.append(np.flatnonzero(is_considered & (steps > 0)), nobody)
        spent = steps[givers, None] + steps[takers]
        is_one_sided = (steps[givers, None] == 0) != (steps[takers] == 0)
        is_between_two = (spent == 0) & (holder[givers, None] != holder[takers])
        rows, columns = np.nonzero(is_between_two | (is_one_sided & (spent <= unspent)))
        giver, taker = givers[rows], takers[columns]

        values = self._judge(predicted + changes[giver] + changes[taker])
        moved = []
        for move in np.argsort(-values, kind="stable")[:count]:
            after = list(bits)
            for side in (giver[move], taker[move]):
                after[holder[side]] += int(steps[side])
            moved.append(tuple(after))
        return moved

    def _predicted(self, bits: Bits) -> Array:
        return self._here + self._effects[np.arange(len(bits)), bits].sum(axis=0)


def _is_among_the_best(values: Array, steps: Array) -> Array:
    """Return whether each value is among the MANY_BS highest of those whose step has the same size."""
    order = np.lexsort((-values, steps))
    ranks = np.empty(len(values), int)
    ranks[order] = np.arange(len(values)) - np.searchsorted(steps[order], steps[order])
    return ranks < MANY_BS

"""Which allocations of bits are worth solving, by evaluations around one solution.

With the powers held still, each BS in turn is given each other number of bits. BSs add to a SINDR nearly independently,
so those effects add up to a model of every allocation. Bits are moved in that model while it gains. The model misses
what two BSs achieve only together, so a search by real evaluations goes on from there, the model's best moves first.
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
        bits, power_mw = self._bits, self._solution.power_mw
        here = self._terms(self._pose(bits), power_mw)
        effects = np.zeros((len(bits), max_bits + 1, len(here)))
        for bs in range(len(bits)):
            for level in set(range(1, max_bits + 1)) - {bits[bs]}:
                changed = np.where(np.arange(len(bits)) == bs, level, bits)
                effects[bs, level] = self._terms(self._pose(changed), power_mw) - here
        return _Model(here, effects, total, self._judge)

    def _terms(self, problem: Problem, power_mw: Array) -> Array:
        """By one evaluation. A BS that has gained bits needs less of its dithering."""
        distortion = front_end(problem.link).distortion.max(axis=1)
        share = np.minimum(distortion / np.maximum(self._distortion, TINY), 1)
        noise_mw = np.maximum(share * self._solution.noise_mw, problem.noise_floor_mw)
        sindr = self._correction * evaluate(problem.link, power_mw, noise_mw, rough=True).sindr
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
        givers = np.append(np.flatnonzero(steps < 0), nobody)
        takers = np.append(np.flatnonzero(steps > 0), nobody)
        spent = steps[givers, None] + steps[takers]
        is_one_sided = (steps[givers, None] == 0) != (steps[takers] == 0)
        is_between_two = (spent == 0) & (holder[givers, None] != holder[takers])
        rows, columns = np.nonzero(is_between_two | (is_one_sided & (spent <= unspent)))
        giver, taker = givers[rows], takers[columns]

        values = self._judge(self._predicted(bits) + changes[giver] + changes[taker])
        moved = []
        for move in np.argsort(-values, kind="stable")[:count]:
            after = list(bits)
            for side in (giver[move], taker[move]):
                after[holder[side]] += int(steps[side])
            moved.append(tuple(after))
        return moved

    def _predicted(self, bits: Bits) -> Array:
        return self._here + self._effects[np.arange(len(bits)), bits].sum(axis=0)

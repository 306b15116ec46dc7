"""Spending a total of ADC bits over the BSs, for any problem and any solver.

A solve is dear, and an evaluation cheap. So at the best solution so far, with its powers held still, each BS in turn is
given each other number of bits. BSs add to a SINDR nearly independently, so those effects add up to a model of every
allocation. Bits are moved from BS to BS in that model while it gains. The allocations on the way, and those next to
its end, are evaluated, and the most promising are solved. One that solves better is the next place to look from.

Only what the solver has really found is ever kept, so the result is never worse than the bits as given. The constants
trade solves against allocations that are missed; `benchmarks/run.py allocation` measures both.
"""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from onebit_mc.control.joint import Joint
from onebit_mc.control.problems import FixedPower, MaxMin, MinPower, Problem, Solution, Status
from onebit_mc.control.utility import Utility
from onebit_mc.radio.links.link import front_end
from onebit_mc.units import Array

MAX_SOLVES = 10  # with that of the bits as given
MAX_MODELS = 4
PATIENCE = 4  # solves in a row that gain nothing
NEIGHBOURS = 6  # of a climb's end, that are evaluated
WORTHLESS = 1e-9  # a relative gain for which no bit is moved
HOPELESS = 0.2  # a relative loss at the old powers that new ones will not make up for
TINY = 1e-300
KNOWN_OBJECTIVES = (MaxMin, FixedPower, MinPower, Utility)

Judge = Callable[[Array], Array]  # from terms (..., term) to values (...), of which more is better


@dataclass(frozen=True)
class Attempt:
    """One solve, with bits (bs,) if they are set BS by BS. `solution` is the solver's `answer`, judged afresh."""

    bits: Any
    problem: Problem
    answer: Any
    solution: Solution

    @property
    def merit(self) -> float:
        """The objective, of which more is better; -inf without a solution."""
        solution = self.solution
        if solution.status != Status.solved:
            return -np.inf
        if isinstance(self.problem, Utility):
            return np.nan_to_num(self.problem.value(solution.sindr, solution.power_mw), nan=-np.inf)
        if isinstance(self.problem, MinPower):
            return -solution.power_mw.sum()
        return solution.sindr.min()

    def beats(self, other: "Attempt") -> bool:
        """By more than rounding."""
        return self.merit - WORTHLESS * abs(self.merit) > other.merit


def allocate(
    given: Array, max_bits: int, solve: Callable[[Array], Attempt], pose: Callable[[Array], Problem]
) -> Attempt:
    """The best attempt with at most as many bits in all as are `given` (bs,), and from 1 to `max_bits` at each BS.

    `pose(bits)` gives the problem to steer by, whose link may be a cheap likeness of the solver's.
    """
    best = solve(given)
    if best.solution.status == Status.failed:
        return best
    tried = {tuple(given)}
    for _ in range(MAX_MODELS):
        proposals = _Guide(best, pose).proposals(given.sum(), max_bits)
        untried = (bits for bits in proposals if tuple(bits) not in tried)
        for bits in itertools.islice(untried, min(PATIENCE, MAX_SOLVES - len(tried))):
            tried.add(tuple(bits))
            attempt = solve(bits)
            if attempt.solution.status == Status.failed:
                return attempt
            if attempt.beats(best):
                best = attempt
                break
        else:
            break
    return best


class _Guide:
    """What evaluations at one attempt's levels say about other bits.

    An allocation is described by terms that add up over the BSs: a utility's value, or else each SINDR over its target.
    """

    def __init__(self, attempt: Attempt, pose: Callable[[Array], Problem]) -> None:
        self._attempt = attempt
        self._pose = pose
        self._solution = attempt.solution if attempt.solution.status == Status.solved else _stand_in(attempt.problem)
        self._terms: dict[tuple[int, ...], Array] = {}
        link = pose(attempt.bits).link
        self._distortion = front_end(link).distortion.max(axis=1)
        likeness = link.sindr(self._solution.power_mw, self._solution.noise_mw)
        self._correction = self._solution.sindr / np.maximum(likeness, TINY)  # for the luck of a few draws

    def proposals(self, total: int, max_bits: int) -> Iterator[Array]:
        """The most promising first. Each judge has its turn."""
        if self._solution.status != Status.solved:
            return
        bits = self._attempt.bits
        here = self.terms(bits)
        effects = np.empty((len(bits), max_bits, len(here)))  # of each BS having 1, 2, ... bits
        for bs, level in np.ndindex(effects.shape[:2]):
            effects[bs, level] = self.terms(np.where(np.arange(len(bits)) == bs, level + 1, bits)) - here

        rankings = []
        for judge in self._judges():
            candidates = _climb(bits, total, here, effects, judge)
            values = np.array([judge(self.terms(candidate)) for candidate in candidates])
            bar = judge(here) - HOPELESS * abs(judge(here))
            rankings.append([candidates[index] for index in np.argsort(-values, kind="stable") if values[index] > bar])
        for turn in itertools.zip_longest(*rankings):
            yield from (candidate for candidate in turn if candidate is not None)

    def terms(self, bits: Array) -> Array:
        """By one evaluation. A BS that gains bits needs less of its dithering."""
        if tuple(bits) not in self._terms:
            problem, solution = self._pose(bits), self._solution
            distortion = front_end(problem.link).distortion.max(axis=1)
            share = np.minimum(distortion / np.maximum(self._distortion, TINY), 1)
            noise_mw = np.maximum(share * solution.noise_mw, problem.noise_floor_mw)
            sindr = self._correction * problem.link.sindr(solution.power_mw, noise_mw)
            if isinstance(problem, Utility):
                self._terms[tuple(bits)] = np.nan_to_num([problem.value(sindr, solution.power_mw)], neginf=-1e100)
            else:
                self._terms[tuple(bits)] = sindr / getattr(problem, "target", 1)
        return self._terms[tuple(bits)]

    def _judges(self) -> list[Judge]:
        """The least term is what the old powers deliver. New ones can trade between the UEs, at their prices."""

        def least(terms: Array) -> Array:
            return terms.min(axis=-1)

        if isinstance(self._attempt.problem, Utility | FixedPower):
            return [least]
        prices = self._prices()

        def traded(terms: Array) -> Array:
            return 1 / (1 / np.maximum(terms, TINY) @ prices)

        return [traded, least]

    def _prices(self) -> Array:
        """What each UE's ln SINDR is worth, summing to 1: the multipliers λ that make Jᵀ λ what each power costs."""
        problem, solution = self._attempt.problem, self._solution
        _, jacobian = problem.link.sindr_and_jacobian(solution.power_mw, solution.noise_mw, rough=True)
        share_of_cap = solution.power_mw / problem.max_power_mw
        saves_power = isinstance(problem, MinPower) and solution is self._attempt.solution
        costs = solution.power_mw if saves_power else share_of_cap == share_of_cap.max()
        by_power = jacobian[:, : len(costs)]
        prices = abs(np.linalg.solve(by_power.T + 1e-6 * np.eye(len(costs)), costs))
        return prices / prices.sum()


def _stand_in(problem: Problem) -> Solution:
    """Levels to steer by where the solver has found none: those that serve all UEs alike."""
    limits: dict[str, Any] = {"noise_floor_mw": problem.noise_floor_mw, "optimize_noise": problem.optimize_noise}
    return Joint().solve(MaxMin(problem.link, max_power_mw=problem.max_power_mw, **limits))


def _climb(start: Array, total: int, here: Array, effects: Array, judge: Judge) -> list[Array]:
    """Take the best move in the model while one gains. Returns some allocations on the way, and near its end."""
    path = [start]
    while True:
        neighbours, values, value = _moves(path[-1], total, here, effects, judge)
        best_first = np.argsort(-values, kind="stable")
        if not len(values) or values[best_first[0]] <= value + WORTHLESS * abs(value):
            break
        path.append(neighbours(best_first[0]))
    on_the_way = [
        path[step] for step in sorted({len(path) - 1, len(path) * 3 // 4, len(path) // 2, 1}) if 0 < step < len(path)
    ]
    return on_the_way + [neighbours(index) for index in best_first[:NEIGHBOURS]]


def _moves(
    bits: Array, total: int, here: Array, effects: Array, judge: Judge
) -> tuple[Callable[[int], Array], Array, float]:
    """All moves of some bits from one BS to another. The unspent bits are one more BS, with no effect."""
    num_bs, max_bits, _ = effects.shape
    held = np.append(bits, total - bits.sum())
    least = np.append(np.ones(num_bs, int), 0)
    most = np.append(np.full(num_bs, max_bits), total)
    amounts = np.arange(1, max_bits)[:, None]
    can_give, can_take = held - amounts >= least, held + amounts <= most  # (amount, bs)
    amount, giver, taker = np.nonzero(can_give[:, :, None] & can_take[:, None] & ~np.eye(num_bs + 1, dtype=bool))
    amount += 1

    def change(bs: Array, by: Array) -> Array:
        real = np.minimum(bs, num_bs - 1)
        level = np.clip(bits[real] + by, 1, max_bits)
        return (bs < num_bs)[:, None] * (effects[real, level - 1] - effects[real, bits[real] - 1])

    def after(move: int) -> Array:
        moved = held.copy()
        moved[giver[move]] -= amount[move]
        moved[taker[move]] += amount[move]
        return moved[:-1]

    terms = here + effects[np.arange(num_bs), bits - 1].sum(axis=0)
    return after, judge(terms + change(giver, -amount) + change(taker, amount)), float(judge(terms))

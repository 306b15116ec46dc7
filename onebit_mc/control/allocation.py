"""Spending a total of ADC bits over the BSs, for any problem and any solver.

A solve is dear, and an evaluation cheap. So a `Guide` proposes allocations from evaluations around the best solution so
far, and only the most promising are solved. One that solves better is the next place to look from.

Only what the solver has really found is ever kept, so the result is never worse than the bits as given. The constants
here and in `bit_guide` trade time against allocations that are missed; `benchmarks/run.py mixed allocation` has both.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from onebit_mc.control.bit_guide import WORTHLESS, Bits, Guide
from onebit_mc.control.problems import FixedPower, MaxMin, MinPower, Problem, Solution, Status
from onebit_mc.control.utility import Utility
from onebit_mc.units import Array

KNOWN_OBJECTIVES = (MaxMin, FixedPower, MinPower, Utility)


class _Effort(NamedTuple):
    """The most that an allocation may take."""

    solves: int  # with that of the bits as given
    guides: int
    candidates: int  # that each guide evaluates
    misses: int  # solves in a row that gain nothing


FEW_BS = 9  # among so few, each bit matters more and BSs act together more, so evaluations mislead more often
THOROUGH = _Effort(solves=20, guides=5, candidates=40, misses=12)
THRIFTY = _Effort(solves=5, guides=2, candidates=12, misses=2)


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
    as_given: Attempt, max_bits: int, solve: Callable[[Array], Attempt], pose: Callable[[Array], Problem]
) -> Attempt:
    """The best attempt with at most as many bits in all as the first one has, and from 1 to `max_bits` at each BS.

    `pose(bits)` gives the problem to steer by, whose link may be a cheap likeness of the solver's. If no attempt is
    solved, it is the one that promised most. One in which the solver fails ends the search, and is returned.
    """
    given = as_given.bits
    most = THOROUGH if len(given) <= FEW_BS else THRIFTY
    best = as_given
    attempts = {tuple(given.tolist()): as_given}
    guides = misses = 0
    has_moved = True
    proposals: list[Bits] = []
    while len(attempts) < most.solves and misses < most.misses and best.solution.status != Status.failed:
        if has_moved and guides < most.guides:
            proposals = Guide(best.bits, best.solution, pose).proposals(given.sum(), max_bits, most.candidates)
            guides += 1
        bits = next((bits for bits in proposals if bits not in attempts), None)
        if bits is None:
            break
        attempt = attempts[bits] = solve(np.array(bits))
        has_moved = attempt.beats(best) or attempt.solution.status == Status.failed
        best, misses = (attempt, 0) if has_moved else (best, misses + 1)
    is_unsolved = best.solution.status in (Status.infeasible, Status.not_converged)
    return attempts.get(proposals[0], best) if is_unsolved and proposals else best

"""The outer search around a solver, over the design of the link: the ADCs' bits and the pilots' levels.

Each step proposes a design, builds its link and calls the solver. Only what the solver has really found is kept, so the
result is never worse than the designs that the search starts from. `bit_search` and `pilot_search` make the proposals.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from onebit_mc.control.joint import Joint
from onebit_mc.control.problems import FixedPower, MaxMin, MinPower, Problem, Solution, Status
from onebit_mc.control.utility import Utility
from onebit_mc.units import Array

KNOWN_OBJECTIVES = (MaxMin, FixedPower, MinPower, Utility)
ROUNDING = 1e-9  # a relative gain below this counts as a rounding error
BALANCED = 1.01  # if the two worst UEs' SINDRs are within this ratio, the solver is taken to balance the UEs

Bits = tuple[int, ...]


class PilotLevels(NamedTuple):
    """Each UE's pilot power, and each BS's noise level during the pilots, in dBm."""

    power_dbm: tuple[float, ...]
    noise_dbm: tuple[float, ...]


class Design(NamedTuple):
    """The ADC bits and pilot levels from which a link is built. None stands for the study's own setting."""

    bits: Bits | None = None
    pilots: PilotLevels | Literal["fractional"] | None = None


class PilotCost(NamedTuple):
    """The fraction of the time that the pilots take, and their powers (ue,)."""

    share: float = 0.0
    power_mw: Array | float = 0.0

    def mean_power_mw(self, data_power_mw: Array) -> Array:
        """Return each UE's transmit power, averaged over pilots and data."""
        return (1 - self.share) * data_power_mw + self.share * self.power_mw


@dataclass(frozen=True)
class Attempt:
    """One solver call for one design. `solution` is the solver's `answer`, scored again on an untouched link."""

    design: Design
    problem: Problem
    pilot_cost: PilotCost
    answer: Any
    solution: Solution

    @property
    def merit(self) -> float:
        """The objective value, signed so that higher is better; -inf without a solution."""
        solution = self.solution
        if solution.status != Status.solved:
            return -np.inf
        if isinstance(self.problem, Utility):
            return np.nan_to_num(self.problem.value(solution.sindr, solution.power_mw), nan=-np.inf)
        if isinstance(self.problem, MinPower):
            return -self.pilot_cost.mean_power_mw(solution.power_mw).sum()
        return solution.sindr.min()

    @property
    def has_failed(self) -> bool:
        """Whether the solver raised, or returned something invalid."""
        return self.solution.status == Status.failed

    def beats(self, other: "Attempt") -> bool:
        """Return whether this objective exceeds the other's by more than a rounding error."""
        return self.merit - ROUNDING * abs(self.merit) > other.merit


class OuterSearch:
    """The attempts of one search, and the best of them.

    If the solver raises an error in any attempt, that attempt becomes the result, so that the user sees the error.
    """

    def __init__(self, first: Attempt, solve: Callable[[Design], Attempt]) -> None:
        self._solve = solve
        self.attempts = {first.design: first}
        self.best = first

    def try_design(self, design: Design) -> bool:
        """Solve a design, and return whether it is the new best."""
        return self.add(self._solve(design))

    def add(self, attempt: Attempt) -> bool:
        """Record an attempt, and return whether it is the new best."""
        self.attempts[attempt.design] = attempt
        is_new_best = not self.best.has_failed and (attempt.has_failed or attempt.beats(self.best))
        if is_new_best:
            self.best = attempt
        return is_new_best


def levels_to_steer_by(problem: Problem, solution: Solution) -> Solution:
    """Return the solution around which candidates are scored: `solution` if it is solved, else a max-min solution."""
    if solution.status == Status.solved:
        return solution
    limits: dict[str, Any] = {"noise_floor_mw": problem.noise_floor_mw, "optimize_noise": problem.optimize_noise}
    return Joint().solve(MaxMin(problem.link, max_power_mw=problem.max_power_mw, **limits))


def trades_between_ues(problem: Problem, solution: Solution) -> bool:
    """Return whether the solver has equalised the worst UEs' SINDRs, and so would do so again on a changed link."""
    if isinstance(problem, Utility | FixedPower):
        return False
    margins = np.sort(solution.sindr / getattr(problem, "target", 1))
    return bool(margins[:2].max() < BALANCED * margins[0])


def multipliers(problem: Problem, solution: Solution, *, saves_power: bool) -> Array:
    """Return the Lagrange multipliers λ (ue,) of the UEs' ln SINDRs at a solution.

    They solve Jᵀ λ = c, where J is the Jacobian of the ln SINDRs with respect to the ln powers, and c is the cost of
    each ln power.
    """
    _, jacobian = problem.link.sindr_and_jacobian(solution.power_mw, solution.noise_mw, rough=True)
    fraction_of_limit = solution.power_mw / problem.max_power_mw
    # Under max-min, only the power that is nearest to its limit has a cost.
    is_at_limit = fraction_of_limit == fraction_of_limit.max()
    costs = solution.power_mw if saves_power else is_at_limit.astype(float)
    by_power = jacobian[:, : len(costs)]
    ridge = 1e-6 * np.eye(len(costs))  # J is singular where the SINDRs peak as a function of the common power level
    return abs(np.linalg.solve(by_power.T + ridge, costs))

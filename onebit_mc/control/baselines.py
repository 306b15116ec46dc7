"""The full-power and fractional power control baselines, which optimise nothing and never dither."""

from dataclasses import dataclass

import numpy as np

from onebit_mc.control.base import BaseSolver, Trace
from onebit_mc.control.problems import FixedPower, Problem, Solution
from onebit_mc.units import check_range


@dataclass(frozen=True, kw_only=True)
class FullPower(BaseSolver):
    """A baseline: every UE transmits at its power limit, and no BS dithers.

    A min-power problem is `solved` only if those powers happen to meet its targets.

    Args:
        record: Keep the answer as the one row of `solution.trace`.
    """

    def _solve(self, problem: Problem, trace: Trace) -> Solution:
        return problem.solution(problem.max_power_mw)


@dataclass(frozen=True, kw_only=True)
class Fractional(BaseSolver):
    """A baseline: fractional power control, which compensates for part of the path loss. No BS dithers.

    With δ the link's `path_gain`, ρ_k ∝ (Σ_b δ_bk)^(-exponent), scaled up until the first UE reaches its power limit. A
    min-power problem is `solved` only if those powers happen to meet its targets.

    Args:
        exponent: A number from -1 to 1. At 0 all UEs transmit with equal power, at 1 they are received with equal
            power, and below 0 the strong UEs are favoured.
        record: Keep the answer as the one row of `solution.trace`.
    """

    exponent: float = 0.5

    def __post_init__(self) -> None:
        check_range("exponent", self.exponent, -1, 1)

    def _solve(self, problem: Problem, trace: Trace) -> Solution:
        if isinstance(problem, FixedPower):
            return problem.solution(problem.max_power_mw)
        gain = problem.link.path_gain.sum(axis=0)
        is_heard = gain > 0
        relative_power = np.power(gain, -self.exponent, out=np.zeros_like(gain), where=is_heard)
        scale_mw = (problem.max_power_mw[is_heard] / relative_power[is_heard]).min()
        return problem.solution(relative_power * scale_mw)

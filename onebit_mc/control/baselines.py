"""Two rules that optimise nothing and never dither."""

from dataclasses import dataclass

from onebit_mc.control.base import BaseSolver, Trace
from onebit_mc.control.problems import FixedPower, Problem, Solution
from onebit_mc.units import check_range


@dataclass(frozen=True, kw_only=True)
class FullPower(BaseSolver):
    """Every UE sends at its cap."""

    def _solve(self, problem: Problem, trace: Trace) -> Solution:
        return problem.solution(problem.max_power_mw)


@dataclass(frozen=True, kw_only=True)
class Fractional(BaseSolver):
    """ρ_k ∝ (Σ_b δ_bk)^(-exponent), scaled up until the first UE meets its cap."""

    exponent: float = 0.5

    def __post_init__(self) -> None:
        check_range("exponent", self.exponent, -1, 1)

    def _solve(self, problem: Problem, trace: Trace) -> Solution:
        if isinstance(problem, FixedPower):
            return problem.solution(problem.max_power_mw)
        share = problem.link.path_gain.sum(axis=0) ** -self.exponent
        return problem.solution(share * (problem.max_power_mw / share).min())

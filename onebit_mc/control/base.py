"""What the built-in solvers share: counting, recording and a bound on what is reachable."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from onebit_mc.control.problems import MinPower, Problem, Solution
from onebit_mc.units import Array


class Trace:
    """The iterates of one solve, if they are wanted."""

    def __init__(self, problem: Problem, wanted: bool) -> None:
        self._link, self._before = problem.link, problem.link.evaluations
        self.rows: list[tuple[float, float, float]] | None = [] if wanted else None

    @property
    def evaluations(self) -> int:
        return self._link.evaluations - self._before

    def add(self, power_mw: Array, sindr: Array) -> None:
        if self.rows is not None:
            self.rows.append((self.evaluations, power_mw.sum(), sindr.min()))


@dataclass(frozen=True, kw_only=True)
class BaseSolver(ABC):
    record: bool = False

    def solve(self, problem: Problem) -> Solution:
        if not isinstance(problem, Problem):
            raise ValueError(f"solve() takes a MinPower, MaxMin or FixedPower problem, not {type(problem).__name__}")
        trace = Trace(problem, self.record)
        bound = sindr_bound(problem)
        if not bound.all():
            solution = problem.no_solution(message=f"no antenna hears UE {bound.argmin()}")
        elif isinstance(problem, MinPower) and (problem.target > bound).any():
            solution = problem.no_solution(message="a target is above that UE's SNR at full power")
        else:
            solution = self._solve(problem, trace)
        if solution.status == "solved":
            trace.add(solution.power_mw, solution.sindr)
        rows = None if trace.rows is None else np.array(trace.rows).reshape(-1, 3)
        return replace(solution, evaluations=trace.evaluations, trace=rows)

    @abstractmethod
    def _solve(self, problem: Problem, trace: Trace) -> Solution: ...


def snr_per_mw(problem: Problem, noise_mw: Array) -> Array:
    """Each UE's SNR after ideal combining, were it alone and sending 1 mW."""
    return (1 / noise_mw) @ np.sum(abs(problem.link.h) ** 2, axis=1)


def sindr_bound(problem: Problem) -> Array:
    """No receiver does better than that SNR at full power."""
    return problem.max_power_mw * snr_per_mw(problem, problem.noise_floor_mw)

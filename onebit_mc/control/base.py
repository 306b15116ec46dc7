"""The base class of the built-in solvers, the record of their iterates, and an upper bound on the SINDR."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from onebit_mc.control.problems import MinPower, Problem, Solution, Status
from onebit_mc.radio.links.link import grid_of
from onebit_mc.units import Array


class Trace:
    """The evaluation count of one solve, and its iterates if they are to be recorded."""

    def __init__(self, problem: Problem, wanted: bool) -> None:
        self._problem = problem
        self._link = problem.link
        self.feasible: list[bool] = []
        self._before = problem.link.evaluations
        self.rows: list[tuple[float, float, float]] | None = [] if wanted else None

    @property
    def evaluations(self) -> int:
        """The number of link evaluations since this solve began."""
        return self._link.evaluations - self._before

    def add(self, power_mw: Array, sindr: Array) -> None:
        """Record an iterate's powers (ue,) and linear SINDRs (ue,) as a row of `Solution.trace`, if that is wanted."""
        if self.rows is not None:
            self.rows.append((self.evaluations, power_mw.sum(), sindr.min()))
            self.feasible.append(self._problem.meets_targets(sindr))


@dataclass(frozen=True, kw_only=True)
class BaseSolver(ABC):
    """The base class of the built-in solvers. A subclass implements `_solve`.

    This class detects clearly infeasible problems, counts the evaluations and records the trace.
    """

    record: bool = False

    def solve(self, problem: Problem) -> Solution:
        """Choose the powers and, if the problem allows it, the noise levels.

        Args:
            problem: Any problem, such as a `MaxMin`.

        Returns:
            A `Solution`. Finding none is not an exception: look at its `status`.
        """
        if not isinstance(problem, Problem):
            raise ValueError(f"solve() takes a problem, such as a MinPower or a MaxMin, not {type(problem).__name__}")
        self.check(problem)
        trace = Trace(problem, self.record)
        bound = sindr_bound(problem)
        enough_are_heard = bound.all() if problem.needs_every_ue else bound.any()
        if not enough_are_heard:
            solution = problem.no_solution(message=f"no antenna hears UE {bound.argmin()}")
        elif isinstance(problem, MinPower) and (problem.target > bound).any():
            solution = problem.no_solution(message="a target is above that UE's SNR at full power")
        else:
            solution = self._solve(problem, trace)
        if solution.status == Status.solved:
            trace.add(solution.power_mw, solution.sindr)
        if trace.rows is not None:
            rows = np.array(trace.rows).reshape(-1, 3)  # three columns also when there is no row
            solution = replace(solution, trace=rows, trace_feasible=np.array(trace.feasible, bool))
        return replace(solution, evaluations=trace.evaluations)

    def check(self, problem: Problem) -> None:  # noqa: B027
        """Raise a ValueError if this solver cannot take that kind of problem."""

    @abstractmethod
    def _solve(self, problem: Problem, trace: Trace) -> Solution:
        """Run the solver's algorithm. Every required UE has a non-zero channel, and no target exceeds `sindr_bound`."""


def snr_per_mw(problem: Problem, noise_mw: Array) -> Array:
    """Return each UE's interference-free SNR after ideal combining, (ue,), at 1 mW and the noise levels (bs,)."""
    gain_per_bs = problem.link.num_antennas * problem.link.mean_gain / grid_of(problem.link).used_share
    return (1 / noise_mw) @ gain_per_bs


def sindr_bound(problem: Problem) -> Array:
    """Return an upper bound on the linear SINDRs, (ue,): the interference-free SNR at full power without dithering."""
    return problem.max_power_mw * snr_per_mw(problem, problem.noise_floor_mw)

"""The frame around the paper's three power updates: stopping rules, bisection for max-min, and the noise search."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import ClassVar, NamedTuple

import numpy as np

from onebit_mc.control.base import BaseSolver, Trace, snr_per_mw
from onebit_mc.control.dithering import search_noise
from onebit_mc.control.problems import FixedPower, MinPower, Problem, Solution, Status
from onebit_mc.radio.uplink import Uplink
from onebit_mc.units import Array, check_range

Iterates = Iterator[tuple[Array, Array]]  # powers, and their SINDRs
BISECTION = 10  # its tolerance over that of a final answer, where a flat SINDR magnifies the error in power
WORTH_DITHERING = 1.003  # the least gain for which other noise levels are preferred


class Goal(NamedTuple):
    """The paper's simplified problem: reach `target` within `cap`, at fixed noise levels."""

    link: Uplink
    target: Array
    cap: Array
    noise: Array
    tolerance: float


@dataclass(frozen=True)
class Attempt:
    status: Status
    power: Array
    noise: Array
    margin: float  # the least SINDR_k / target_k; for max-min, the least SINDR


@dataclass(frozen=True, kw_only=True)
class PaperSolver(BaseSolver):
    """`tolerance` is relative, on each UE's SINDR. `max_iterations` holds for each target that is tried."""

    tolerance: float = 1e-4
    max_iterations: int = 2000
    patience: ClassVar[int] = 3  # iterations without progress after which a target counts as not achievable

    def __post_init__(self) -> None:
        check_range("tolerance", self.tolerance, 1e-8, 0.01)
        check_range("max_iterations", self.max_iterations, 1, whole=True)

    @abstractmethod
    def _iterates(self, goal: Goal, power: Array) -> Iterates:
        """The start and then each update, without end."""

    def _solve(self, problem: Problem, trace: Trace) -> Solution:
        def improve(noise: Array, best: Attempt | None) -> Attempt | None:
            if isinstance(problem, MinPower):
                new = self._reach(problem, problem.target, noise, trace)
                if best and best.status == Status.solved:
                    cheaper = new.power.sum() * WORTH_DITHERING < best.power.sum()
                    return new if new.status == Status.solved and cheaper else None
                return new if not best or new.status == Status.solved or new.margin > best.margin else None
            to_beat = best.margin * WORTH_DITHERING if best else 0
            if isinstance(problem, FixedPower):
                least = problem.link.sindr(problem.max_power_mw, noise).min()
                new = Attempt(Status.solved, problem.max_power_mw, noise, least)
            else:
                new = self._bisect(problem, noise, to_beat, trace)
            return new if new.margin >= to_beat else None

        best: Attempt | None
        # With one BS, more noise is the same as less power.
        if problem.optimize_noise and (problem.link.num_bs > 1 or isinstance(problem, FixedPower)):
            best = search_noise(problem.link.path_gain, problem.noise_floor_mw, improve)
        else:
            best = improve(problem.noise_floor_mw, None)
        assert best is not None
        if best.status != Status.solved:
            return problem.no_solution(best.status)
        return problem.solution(best.power, best.noise)

    def _reach(
        self, problem: Problem, target: Array, noise: Array, trace: Trace, start: Array | None = None
    ) -> Attempt:
        """Climb towards `target`. An attempt that falls short carries its closest iterate.

        From low power it must land in a band just above the target. From a `start`, meeting the target is enough.
        """
        cap, final = problem.max_power_mw, start is None
        tolerance = self.tolerance if final else BISECTION * self.tolerance
        if start is None:  # even an ideal receiver needs this much; an SNR of 1 is still below any peak
            start = np.minimum(np.minimum(target, 1) / snr_per_mw(problem, noise), cap)
        iterates = self._iterates(Goal(problem.link, target * (1 + tolerance), cap, noise, tolerance), start)
        best, least_miss, last_progress = Attempt(Status.infeasible, start, noise, 0.0), np.full(2, np.inf), 0
        for count, (power, sindr) in enumerate(islice(iterates, self.max_iterations + 1)):
            trace.add(power, sindr)
            ratio = sindr / target
            margin = ratio.min()
            if margin >= 1:
                if best.status != Status.solved or power.sum() < best.power.sum():
                    best = Attempt(Status.solved, power, noise, margin)
                if not final or ratio.max() <= 1 + 2 * tolerance:
                    return best
            elif margin > best.margin:
                best = Attempt(Status.infeasible, power, noise, margin)
            # Progress is a smaller shortfall of the worst UE, or a smaller distance of all from their targets.
            miss = np.array([-np.log(margin), abs(np.log(ratio)).mean()])
            if (miss < least_miss - tolerance / 100).any():
                last_progress = count
            if count - last_progress >= self.patience * (2 if best.status == Status.solved else 1):
                return best
            if count:  # the first update may well be worse than the start
                least_miss = np.minimum(miss, least_miss)
        return replace(best, status=Status.not_converged)

    def _bisect(self, problem: Problem, noise: Array, to_beat: float, trace: Trace) -> Attempt:
        """The paper's bisection over a common target, on a log scale. It gives up at once if `to_beat` is too high."""
        snr, ones = snr_per_mw(problem, noise), np.ones(problem.link.num_ues)
        high = refuted = float((problem.max_power_mw * snr).min())
        start = min(high, 1) / snr
        low = float(problem.link.sindr(start, noise).min())
        best = Attempt(Status.solved, start, noise, low)
        while high > best.margin * (1 + 2 * BISECTION * self.tolerance):
            target = to_beat if best.margin < to_beat else np.sqrt(best.margin * high)
            attempt = self._reach(problem, target * ones, noise, trace, start)
            if attempt.margin * target > best.margin:  # a near miss is a feasible point too
                best = Attempt(Status.solved, attempt.power, noise, attempt.margin * target)
            if attempt.status == Status.solved:
                start = attempt.power
            elif target == to_beat:
                return best
            else:
                high = target
                refuted = target if attempt.status == Status.infeasible else refuted
        # Running out of iterations just below the peak is expected; far from it, the peak is unknown.
        near = refuted < best.margin * (1 + 20 * BISECTION * self.tolerance)
        return best if near else replace(best, status=Status.not_converged)

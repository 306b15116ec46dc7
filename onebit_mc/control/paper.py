"""The code shared by the paper's three solvers: stopping rules, bisection for max-min, and the noise search.

There are three loops, one inside the other. The innermost, `_iterate_to_target`, runs a subclass's update towards fixed
targets at fixed noise levels, which solves min-power. For max-min, `_bisect` looks for the highest common target that
`_iterate_to_target` can meet. If dithering is allowed, `search_noise` repeats either loop for other noise levels. The
constants are not from the paper. They trade evaluations against targets given up too soon, which
`onebit-mc run solvers` shows.
"""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import ClassVar, NamedTuple

import numpy as np

from onebit_mc.control.base import BaseSolver, Trace, snr_per_mw
from onebit_mc.control.dithering import search_noise
from onebit_mc.control.problems import FixedPower, MinPower, Problem, Solution, Status
from onebit_mc.control.utility import Utility
from onebit_mc.radio.links.link import Link
from onebit_mc.units import Array, check_range

Iterates = Iterator[tuple[Array, Array]]  # powers, and their SINDRs
# A final answer needs the tighter tolerance, because a flat SINDR magnifies its error into one in power.
BISECTION_TOLERANCE_FACTOR = 10  # the ratio of the tolerance during bisection to that of a final answer
NEAR_PEAK = 20  # an infeasible target within this many bisection tolerances shows that the maximum has been found
STEPS_PER_TOLERANCE = 100  # a gain below the tolerance divided by this does not count as progress
WORTH_DITHERING = 1.003  # the smallest gain, 0.013 dB, for which other noise levels are preferred


REASONS = {
    Status.infeasible: "the SINDRs stopped rising short of the targets",
    Status.not_converged: "it reached max_iterations",
}


class Goal(NamedTuple):
    """The paper's simplified problem: meet the SINDRs `target` within the power limits `cap`, at fixed noise levels."""

    link: Link
    target: Array  # (ue,), linear
    cap: Array  # (ue,), in mW
    noise: Array  # (bs,), in mW
    tolerance: float  # relative, on each SINDR


@dataclass(frozen=True)
class Attempt:
    """The best result of one of the solver's loops: powers (ue,) at noise levels (bs,), in mW."""

    status: Status
    power: Array
    noise: Array
    margin: float  # the minimum of SINDR_k / target_k; for max-min, the minimum SINDR


@dataclass(frozen=True, kw_only=True)
class PaperSolver(BaseSolver):
    """The base class of `Gradient`, `FixedPoint` and `BCD`, which each implement only their update, `_iterates`.

    `tolerance` is relative, on each UE's SINDR. `max_iterations` holds for each target that is tried.
    """

    tolerance: float = 1e-4
    max_iterations: int = 2000
    patience: ClassVar[int] = 3  # iterations without progress after which a target counts as not achievable

    def __post_init__(self) -> None:
        check_range("tolerance", self.tolerance, 1e-8, 0.01)
        check_range("max_iterations", self.max_iterations, 1, whole=True)

    @abstractmethod
    def _iterates(self, goal: Goal, power: Array) -> Iterates:
        """Yield the powers (ue,) and their SINDRs (ue,) at the start and after each update, without end."""

    def check(self, problem: Problem) -> None:
        """Raise a ValueError for a utility problem, which has no SINDR targets for the paper's methods to aim at."""
        if isinstance(problem, Utility):
            name = type(self).__name__
            raise ValueError(
                f"{name} works towards SINDR targets, and cannot maximise {problem.goal}: use solver=joint"
            )

    def _solve(self, problem: Problem, trace: Trace) -> Solution:
        """Solve the problem at the noise floors or, if dithering can help, within a search over the noise levels."""

        def improve(noise: Array, best: Attempt | None) -> Attempt | None:
            """Solve the problem at these noise levels, and return the result if it beats `best`, or else None."""
            if isinstance(problem, MinPower):
                return self._improve_power(problem, noise, best, trace)
            return self._improve_sindr(problem, noise, best, trace)

        # With one BS, more noise is the same as less power.
        noise_matters = problem.link.num_bs > 1 or isinstance(problem, FixedPower)
        best: Attempt | None
        if problem.optimize_noise and noise_matters:
            best = search_noise(problem.link.path_gain, problem.noise_floor_mw, improve)
        else:
            best = improve(problem.noise_floor_mw, None)
        assert best is not None
        if best.status != Status.solved:
            return problem.no_solution(best.status, REASONS[best.status])
        return problem.solution(best.power, best.noise)

    def _improve_power(self, problem: MinPower, noise: Array, best: Attempt | None, trace: Trace) -> Attempt | None:
        """Solve min-power at these noise levels, and return the result if it beats `best`, or else None."""
        new = self._iterate_to_target(problem, problem.target, noise, trace)
        if best is None:
            return new
        if best.status == Status.solved:
            cheaper = new.power.sum() * WORTH_DITHERING < best.power.sum()
            better = new.status == Status.solved and cheaper
        else:  # a nearer miss leads the search towards noise levels that work
            better = new.status == Status.solved or new.margin > best.margin
        return new if better else None

    def _improve_sindr(self, problem: Problem, noise: Array, best: Attempt | None, trace: Trace) -> Attempt | None:
        """Maximise the minimum SINDR at these noise levels, and return the result if it beats `best`, or else None."""
        to_beat = 0 if best is None else best.margin * WORTH_DITHERING
        if isinstance(problem, FixedPower):
            min_sindr = problem.link.sindr(problem.max_power_mw, noise).min()
            new = Attempt(Status.solved, problem.max_power_mw, noise, min_sindr)
        else:
            new = self._bisect(problem, noise, to_beat, trace)
        return new if new.margin >= to_beat else None

    def _iterate_to_target(
        self, problem: Problem, target: Array, noise: Array, trace: Trace, start: Array | None = None
    ) -> Attempt:
        """Update the powers until the SINDRs meet `target` (ue,) or stop approaching it. Return the best iterate.

        Without a `start`, the update begins at low power and its answer is final. The SINDRs must then end in a narrow
        range just above the target, so that no power is wasted, and the update aims at the middle of that range. From a
        `start`, which the bisection gives, meeting the target is enough. The best iterate is the one with the lowest
        total power that met the target or, if there is none, the closest one.
        """
        limit_mw = problem.max_power_mw
        final = start is None
        tolerance = self.tolerance if final else BISECTION_TOLERANCE_FACTOR * self.tolerance
        if start is None:  # even an ideal receiver needs this much; an SNR of 1 is still below any peak
            start_snr = np.minimum(target, 1)
            start = np.minimum(start_snr / snr_per_mw(problem, noise), limit_mw)
        goal = Goal(problem.link, target * (1 + tolerance), limit_mw, noise, tolerance)
        iterates = islice(self._iterates(goal, start), self.max_iterations + 1)  # the start is no iteration

        best = Attempt(Status.infeasible, start, noise, margin=0.0)
        progress = _Progress(least_gain=tolerance / STEPS_PER_TOLERANCE)
        for iteration, (power, sindr) in enumerate(iterates):
            trace.add(power, sindr)
            ratio = sindr / target
            margin = ratio.min()
            if margin >= 1:
                if best.status != Status.solved or power.sum() < best.power.sum():
                    best = Attempt(Status.solved, power, noise, margin)
                is_just_above_target = ratio.max() <= 1 + 2 * tolerance
                if is_just_above_target or not final:
                    return best
            elif margin > best.margin:
                best = Attempt(Status.infeasible, power, noise, margin)

            progress.note(iteration, ratio, margin)
            # Once the target has been met, converging to just above it is worth a longer wait.
            patience = 2 * self.patience if best.status == Status.solved else self.patience
            if iteration - progress.last_iteration >= patience:
                return best
        return replace(best, status=Status.not_converged)

    def _bisect(self, problem: Problem, noise: Array, to_beat: float, trace: Trace) -> Attempt:
        """Maximise the minimum SINDR at fixed noise levels, by the paper's bisection over a common target in dB.

        The bracket runs from `best.margin`, an SINDR that all UEs have had at once, to `high`, a bound or a target that
        was missed. Each attempt starts from the powers of the last one that succeeded. `to_beat` is tried first, so
        that noise levels which cannot beat it cost only one attempt.
        """
        snr = snr_per_mw(problem, noise)
        high = float((problem.max_power_mw * snr).min())  # the weakest UE's SNR, alone and at full power
        lowest_infeasible = high  # a target that was only cut short by max_iterations does not count
        start = min(high, 1) / snr
        low = float(problem.link.sindr(start, noise).min())
        best = Attempt(Status.solved, start, noise, low)
        while high > best.margin * (1 + 2 * BISECTION_TOLERANCE_FACTOR * self.tolerance):
            target = to_beat if best.margin < to_beat else np.sqrt(best.margin * high)
            attempt = self._iterate_to_target(problem, np.full(problem.link.num_ues, target), noise, trace, start)
            reached = attempt.margin * target
            if reached > best.margin:  # a near miss is a feasible point too
                best = Attempt(Status.solved, attempt.power, noise, reached)
            if attempt.status == Status.solved:
                start = attempt.power
            elif target == to_beat:
                return best
            else:
                high = target
                if attempt.status == Status.infeasible:
                    lowest_infeasible = target
        # Running out of iterations just below the peak is expected; far from it, the peak is unknown.
        near_peak = lowest_infeasible < best.margin * (1 + NEAR_PEAK * BISECTION_TOLERANCE_FACTOR * self.tolerance)
        return best if near_peak else replace(best, status=Status.not_converged)


class _Progress:
    """A record of the last iteration that came nearer to the SINDR targets than any before it.

    Nearer is a smaller shortfall of the worst UE, or a smaller mean distance of all UEs from their targets, by at least
    `least_gain` nepers. Either counts, because one UE may dip while the others rise, also on the way to a solution.
    """

    def __init__(self, least_gain: float) -> None:
        self.last_iteration = 0
        self._least_gain = least_gain
        self._least_misses = np.full(2, np.inf)

    def note(self, iteration: int, ratio: Array, margin: float) -> None:
        """Update the record with an iterate's ratios SINDR_k / target_k, (ue,), whose minimum is `margin`."""
        worst_shortfall = -np.log(margin)
        mean_distance = abs(np.log(ratio)).mean()
        misses = np.array([worst_shortfall, mean_distance])
        if (misses < self._least_misses - self._least_gain).any():
            self.last_iteration = iteration
        if iteration > 0:  # the start sets no record: the first update may well be worse
            self._least_misses = np.minimum(misses, self._least_misses)

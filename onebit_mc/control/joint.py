"""Powers and noise levels together, by sequential quadratic programming from a few starts."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from onebit_mc.control.ascent import TOLERANCE, Peak, ascend
from onebit_mc.control.base import BaseSolver, Trace
from onebit_mc.control.landscape import Landscape
from onebit_mc.control.problems import Problem, Solution, Status
from onebit_mc.units import Array, check_range

SAME_PATH = 0.5  # nepers within which a run has joined an earlier one
NEAR_MISS = 0.003  # nepers below a target within which a rough peak may be wrong about missing it
WORTHLESS = 2e-4  # nepers (0.001 dB): dithering that buys less is removed


@dataclass(frozen=True, kw_only=True)
class Joint(BaseSolver):
    """`start_snr_db` lists the main starts, by the UEs' per-antenna SNR. `max_iterations` holds for each."""

    start_snr_db: tuple[float, ...] = (-3, 7, 17, 27, 40)
    max_iterations: int = 500

    def __post_init__(self) -> None:
        check_range("max_iterations", self.max_iterations, 1, whole=True)
        check_range("start_snr_db", self.start_snr_db, -100, 100)
        if np.ndim(self.start_snr_db) != 1 or not self.start_snr_db:
            raise ValueError(f"start_snr_db={self.start_snr_db} must be a list of at least one number")

    def _solve(self, problem: Problem, trace: Trace) -> Solution:
        land = Landscape(problem, trace)
        if (land.lower == land.upper).all():
            return problem.solution(problem.max_power_mw)
        search = _Search(land, self.max_iterations)
        peaks = [peak for x in land.starts(self.start_snr_db) if (peak := search.explore(x))]
        for peak in sorted((peak for peak in peaks if search.feasible(peak)), key=lambda peak: -peak.merit):
            peak = search.finish(peak)
            if not peak.converged:
                return problem.no_solution(Status.not_converged)
            if (solution := problem.solution(*land.levels(land.lowered(peak.x)))).status == Status.solved:
                return solution
        return problem.no_solution(Status.infeasible if all(p.converged for p in peaks) else Status.not_converged)


class _Joined(Exception):
    """A run has met the path of an earlier one, and would end where that did."""


class _Search:
    def __init__(self, land: Landscape, max_iterations: int) -> None:
        self.land, self.ascend = land, partial(ascend, land, max_iterations=max_iterations)
        self.paths = dict.fromkeys([False, True], np.empty((0, len(land.lower))))  # of climbing and of saving

    def feasible(self, peak: Peak, rough: bool = True) -> bool:
        return not self.land.has_target or peak.margin > (-2 * TOLERANCE[True] if rough else 0)

    def explore(self, x: Array) -> Peak | None:
        """Climb roughly from x and, on passing the target, turn to saving power. None if that finds nothing new."""
        land = self.land
        try:
            peak = self._follow(x, saving=False)
            if land.has_target and -NEAR_MISS < peak.margin < 0:
                peak = self.ascend(peak.x, land.lower, land.upper, saving=False, rough=False)
            if not land.has_target:
                return peak
            return self._follow(peak.x, saving=True) if peak.margin >= 0 else replace(peak, margin=-np.inf)
        except _Joined:
            return None

    def _follow(self, x: Array, *, saving: bool) -> Peak:
        path: list[Array] = []

        def visit(point: Array) -> None:
            point = self.land.lowered(point)
            if (abs(self.paths[saving] - point).max(axis=1) < SAME_PATH).any():
                raise _Joined
            path.append(point)

        if not saving:
            visit(x)
        try:
            peak = self.ascend(x, self.land.lower, self.land.upper, saving=saving, rough=True, visit=visit)
        except _Joined:
            self.paths[saving] = np.vstack([self.paths[saving], *path])
            raise
        if saving and abs(peak.margin) > 2 * TOLERANCE[True]:  # at an optimum, the targets are just met
            return self._creep(x, self.land.upper, rough=True)
        self.paths[saving] = np.vstack([self.paths[saving], *path])
        return peak

    def _creep(self, x: Array, upper: Array, *, rough: bool) -> Peak:
        """Save power in short moves, where long ones fell off this peak or stalled."""
        land, reach, merit = self.land, 0.5, -np.log(self.land.levels(x)[0].sum())
        best = Peak(x, land.margins(x, rough)[0].min(), merit, np.ones(land.num_ues), converged=True)
        while reach > 0.01:
            box = np.maximum(best.x - reach, land.lower), np.minimum(best.x + reach, upper)
            peak = self.ascend(best.x, *box, saving=True, rough=rough)
            if not self.feasible(peak, rough):
                reach /= 2
            elif peak.merit > best.merit + TOLERANCE[rough] or not self.feasible(best, rough):
                best = peak
            else:
                break
        return best

    def finish(self, rough: Peak) -> Peak:
        """Polish in full precision, then drop the dithering that buys nothing."""
        land = self.land
        peak = self._polish(rough.x, land.upper)
        # By the prices, a loss is what remains once the powers have adapted; the least margin is the safe judge.
        for judge in (lambda margins: peak.prices @ margins, np.min):
            x = land.lowered(peak.x)
            if not (dithered := np.flatnonzero(x[land.num_ues :] > 0) + land.num_ues).size:
                break
            upper = np.where(x > 0, land.upper, 0)
            enough = judge(land.margins(peak.x, False)[0]) - WORTHLESS
            for index in dithered[np.argsort(x[dithered])]:
                trial = np.where(np.arange(len(x)) == index, 0, x)
                if judge(np.log(land.problem.link.sindr(*land.levels(trial)) / land.target)) > enough:
                    x, upper[index] = trial, 0
            if upper[dithered].all():
                break
            bare = self._polish(x, upper)
            if self.feasible(bare, rough=False) and bare.merit > peak.merit - WORTHLESS:
                return bare
        return peak

    def _polish(self, x: Array, upper: Array) -> Peak:
        peak = self.ascend(x, self.land.lower, upper, saving=self.land.has_target, rough=False)
        return peak if self.feasible(peak, rough=False) else self._creep(x, upper, rough=False)

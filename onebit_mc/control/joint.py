"""Joint optimisation of the powers and noise levels, by multi-start sequential quadratic programming (SLSQP).

With several BSs the SINDR has several local optima ("peaks"), and a local method finds only the one that it starts
near. So there are two stages. The exploration runs a low-precision optimisation from every starting point, and abandons
a run as soon as it meets the path of an earlier run. The refinement optimises the best peak in full precision, and
turns to the next peak only if the best one proves infeasible. No low-precision result is ever returned:
`problem.solution` evaluates the answer again.

An ergodic link is first explored on a subset of its fading draws (a "sketch"). The best peaks there are the starting
points for all draws. Without SINDR targets, the refinement of such a link also has low precision, whose error is far
below the sampling error of the draws.

Points x are in the coordinates of `Landscape`, so all distances and margins are in nepers. The constants trade
evaluations against missed optima; `benchmarks/run.py solves quality` measures both.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from onebit_mc.control.ascent import FINE, ROUGH, Aim, Peak, Precision, ascend, saving_merit
from onebit_mc.control.base import BaseSolver, Trace
from onebit_mc.control.landscape import Landscape
from onebit_mc.control.problems import Problem, Solution, Status
from onebit_mc.control.sketch_climb import climb_by_sketches
from onebit_mc.control.utility import Utility
from onebit_mc.control.utility_search import maximize
from onebit_mc.units import Array, BadKey, check_range

# A run this close to an earlier path in every coordinate has joined that path. The distance is smaller for power
# minimisation, whose optima can lie close together.
SAME_PATH = {Aim.climb: 0.5, Aim.save: 0.25}
NEAR_MISS = 0.003  # a low-precision peak that misses a target by less than this is checked in full precision
SAME_HEIGHT = 1e-3  # runs that end this close in merit have found one peak, and differ only in its flat directions
RIVAL_GAP = 0.005  # a peak of the subset that is predicted this close to the best may be better on all draws
NEGLIGIBLE_GAIN = 2e-4  # 0.001 dB: dithering that gains less is removed
FIRST_RADIUS = 0.5  # the initial radius of the trust region, in each coordinate
MIN_RADIUS = 0.01  # the trust-region search ends when the radius has shrunk to this


@dataclass(frozen=True, kw_only=True)
class Joint(BaseSolver):
    """Optimise the powers and the noise levels together, by SLSQP from several starts.

    From each starting point the solver maximises the minimum SINDR. For min-power it switches to minimising the total
    transmit power once the targets are exceeded. The best result is refined, and dithering that gains less than 0.001
    dB is removed. This is a local method, with no proof of optimality: more starting points make it less likely that
    the global optimum is missed. It also maximises a `SumRate`, `ProportionalFair` or `Utility`, by L-BFGS-B from the
    same starts, and may then switch a UE off.

    Args:
        start_snr_db: The starting points, one per entry: the SNR per antenna of each UE at its strongest BS. A few more
            starting points are added to suit the network and the combiner.
        max_iterations: The maximum number of SLSQP steps in each local optimisation.
        record: Keep the iterates in `solution.trace`.

    Example:
        A UE is 30 dB stronger at one BS than at the other. It pays to dither the near BS only:

        >>> import numpy as np
        >>> import onebit_mc as ob
        >>> fading = np.exp(1j * np.arange(64)).reshape(2, 32, 1)
        >>> link = ob.Uplink(fading * np.sqrt([1e-8, 1e-11]).reshape(2, 1, 1))
        >>> problem = ob.MaxMin(link, max_power_mw=10, noise_floor_mw=1e-10, optimize_noise=True)
        >>> solution = ob.solvers.Joint().solve(problem)
        >>> print(solution.status, round(solution.sindr[0]))
        solved 15
        >>> (10 * np.log10(solution.noise_mw / 1e-10)).round().tolist()  # dB above the floor
        [30.0, 0.0]
    """

    start_snr_db: tuple[float, ...] = (-3, 7, 17, 27, 40)
    max_iterations: int = 500

    def __post_init__(self) -> None:
        check_range("max_iterations", self.max_iterations, 1, whole=True)
        check_range("start_snr_db", self.start_snr_db, -100, 100)
        if np.ndim(self.start_snr_db) != 1 or not self.start_snr_db:
            raise BadKey("start_snr_db", f"={self.start_snr_db} must be a list of at least one number")

    def _solve(self, problem: Problem, trace: Trace) -> Solution:
        """Find local optima from all starting points, and return the best one that is feasible after refinement."""
        land = Landscape(problem, trace)
        nothing_is_free = (land.lower == land.upper).all()
        if nothing_is_free:
            return problem.solution(problem.max_power_mw)

        starts = land.starts(self.start_snr_db)
        if isinstance(problem, Utility):
            return maximize(problem, land, starts, self.max_iterations)

        sketch = land.first_sketch(starts[0])
        search = _Search(land, self.max_iterations, has_sketch=sketch is not None)
        if sketch is not None:
            peaks = search.peaks_near(_Search(sketch, self.max_iterations).peaks_from(starts))
        else:
            peaks = search.peaks_from(starts)
        candidates = [peak for peak in peaks if search.feasible(peak, ROUGH)]
        candidates.sort(key=lambda peak: -peak.merit)

        for candidate in candidates:
            finished = search.finish(candidate)
            if not finished.converged:
                return problem.no_solution(Status.not_converged, "it reached max_iterations")
            power, noise = land.levels(land.lowered(finished.x))
            solution = problem.solution(power, noise)
            if solution.status == Status.solved:
                return solution
        if all(peak.converged for peak in peaks):
            return problem.no_solution(Status.infeasible, "no peak that it found meets the targets")
        return problem.no_solution(Status.not_converged, "it reached max_iterations")


class _Joined(Exception):
    """The signal that a run has met the path of an earlier run, and so would end at the same optimum."""


class _Search:
    """The steps of one multi-start solve, and the points that its low-precision runs have visited."""

    def __init__(self, land: Landscape, max_iterations: int, *, has_sketch: bool = False) -> None:
        self.land = land
        # The subset is only approximate, so it cannot be used to meet a target exactly.
        self.climbs_by_sketches = has_sketch and not land.has_target
        self.max_iterations = max_iterations
        self.ascend = partial(ascend, land, max_iterations=max_iterations)
        # Each array is (point, ue + bs). Runs with different aims go different ways from one point, so each aim has its
        # own array.
        self.visited = {aim: np.empty((0, len(land.lower))) for aim in Aim}

    def feasible(self, peak: Peak, precision: Precision) -> bool:
        """Return whether the peak meets the SINDR targets, if there are any, within the precision's tolerance."""
        return not self.land.has_target or peak.margin > -precision.allowed_miss

    def peaks_from(self, starts: list[Array]) -> list[Peak]:
        """Return the distinct local optima that low-precision runs find from the starting points."""
        explored = [self.explore(start) for start in starts]
        return [peak for peak in explored if peak is not None]

    def peaks_near(self, sketched: list[Peak]) -> list[Peak]:
        """Return local optima on all fading draws, starting from the promising optima `sketched` of the subset."""
        meeting = [peak for peak in sketched if self.land.has_target and self.feasible(peak, ROUGH)]
        others = [peak for peak in sketched if not (self.land.has_target and self.feasible(peak, ROUGH))]
        promising = meeting + self._promising_peaks(others, one_meets_targets=bool(meeting))
        if not self.climbs_by_sketches:
            return self.peaks_from([peak.x for peak in promising])
        peaks: list[Peak] = []
        for start in promising:
            best_so_far = max((peak.merit for peak in peaks), default=-np.inf)
            peaks.append(self._refine(start.x, self.land.upper, to_beat=best_so_far))
        return peaks

    def _promising_peaks(self, sketched: list[Peak], *, one_meets_targets: bool) -> list[Peak]:
        """Select the max-min optima of the subset that may be the best on all fading draws, or may meet the targets."""
        distinct: list[Peak] = []
        for peak in sorted(sketched, key=lambda peak: -peak.merit):
            if not distinct or peak.merit < distinct[-1].merit - SAME_HEIGHT:
                distinct.append(peak)
        if len(distinct) == 1 and not one_meets_targets:
            return distinct
        # The Lagrange multipliers predict a peak's margin once the powers have adapted to all draws.
        heights = [peak.prices @ self.land.margins(peak.x, rough=True).values for peak in distinct]
        at_target = 0.0
        threshold = at_target if one_meets_targets else max(heights)
        if self.land.has_target:
            threshold = min(threshold, at_target)
        highest_first = np.argsort(heights)[::-1]
        return [distinct[index] for index in highest_first if heights[index] >= threshold - RIVAL_GAP]

    def explore(self, x: Array) -> Peak | None:
        """Maximise the minimum margin from x in low precision and, once the targets are met, minimise the power.

        Return the optimum, or None if the run joins the path of an earlier run.
        """
        land = self.land
        try:
            peak = self._ascend_and_record(x, Aim.climb)
            if not land.has_target:
                return peak
            if -NEAR_MISS < peak.margin < 0:
                peak = self.ascend(peak.x, land.lower, land.upper, aim=Aim.climb, precision=FINE)
            if peak.margin >= 0:
                return self._ascend_and_record(peak.x, Aim.save)
            return replace(peak, margin=-np.inf)  # a certain miss, which `feasible` must not tolerate
        except _Joined:
            return None

    def _ascend_and_record(self, x: Array, aim: Aim) -> Peak:
        """Run one low-precision optimisation and record its path. Raise _Joined if it meets an earlier path."""
        land = self.land
        path: list[Array] = []

        def visit(point: Array) -> None:
            """Add a point to this run's path, or raise _Joined if an earlier run has passed close to it."""
            point = land.lowered(point)  # points that differ by a common scale are the same
            distances = abs(self.visited[aim] - point).max(axis=1)
            if (distances < SAME_PATH[aim]).any():
                raise _Joined
            path.append(point)

        def remember_path() -> None:
            self.visited[aim] = np.vstack([self.visited[aim], *path])

        if aim is Aim.climb:
            visit(x)
        try:
            peak = self.ascend(x, land.lower, land.upper, aim=aim, precision=ROUGH, visit=visit)
        except _Joined:
            remember_path()
            raise
        # At a minimum of the power, the targets are met with equality. A path that ends elsewhere has failed, and must
        # not stop later runs.
        if aim is Aim.save and abs(peak.margin) > ROUGH.allowed_miss:
            return self._minimise_power_in_trust_region(x, land.upper, ROUGH)
        remember_path()
        return peak

    def _minimise_power_in_trust_region(self, x: Array, upper: Array, precision: Precision) -> Peak:
        """Minimise the total transmit power by a trust-region method, for when long steps lost feasibility or stalled.

        Each step is an optimisation within a small box around the best point. A step that ends below a target is
        rejected and halves the box, so a feasible best point is only ever replaced by another feasible point.
        """
        land = self.land
        margin = land.margins(x, rough=precision.rough).values.min()
        best = Peak(x, margin, saving_merit(land, x), prices=np.ones(land.num_ues), converged=True)
        radius = FIRST_RADIUS
        while radius > MIN_RADIUS:
            box_lower = np.maximum(best.x - radius, land.lower)
            box_upper = np.minimum(best.x + radius, upper)
            peak = self.ascend(best.x, box_lower, box_upper, aim=Aim.save, precision=precision)
            if not self.feasible(peak, precision):
                radius /= 2
            elif peak.merit > best.merit + precision.tolerance or not self.feasible(best, precision):
                best = peak
            else:
                break
        return best

    def finish(self, rough_peak: Peak) -> Peak:
        """Refine a low-precision optimum, and then remove the dithering that gains nothing.

        Where the SINDR is flat in a noise level, the optimiser leaves that level wherever it happens to be. So the BSs
        whose dithering seems useless are fixed at their noise floors, and the other variables are refined again. That
        result is taken only if it is as good, to within NEGLIGIBLE_GAIN.
        """
        peak = rough_peak if self.climbs_by_sketches else self._refine(rough_peak.x, self.land.upper)

        def weighted_sum(margins: Array) -> float:
            """Return the sum of the UEs' margins, weighted by their Lagrange multipliers."""
            return float(peak.prices @ margins)

        # The weighted sum predicts the loss after the powers have adapted. The minimum margin is the cautious fallback.
        for judge in (weighted_sum, np.min):
            pinned = self._remove_useless_dithering(peak, judge)
            if pinned is None:
                break
            x, upper = pinned
            less_dithered = self._refine(x, upper, to_beat=peak.merit - NEGLIGIBLE_GAIN)
            if self.feasible(less_dithered, FINE) and less_dithered.merit > peak.merit - NEGLIGIBLE_GAIN:
                return less_dithered
        return peak

    def _remove_useless_dithering(self, peak: Peak, judge: Callable[[Array], float]) -> tuple[Array, Array] | None:
        """Reset BSs to their noise floors, the least dithered first, wherever `judge(margins)` hardly falls.

        Returns:
            The new point, and upper bounds that hold all undithered BSs at their floors. None if no BS was reset.
        """
        land = self.land
        x = land.lowered(peak.x)
        dithered = land.num_ues + np.flatnonzero(x[land.num_ues :] > 0)  # indices into x
        if dithered.size == 0:
            return None
        upper = np.where(x > 0, land.upper, 0)
        approximation = land.sketch(peak.x) or land  # `finish` checks the outcome on all draws
        enough = judge(approximation.margins(peak.x, rough=False).values) - NEGLIGIBLE_GAIN
        least_first = dithered[np.argsort(x[dithered])]
        groups = [least_first]
        while groups:  # among many BSs most need no dithering, so whole groups are tried, and halved if they fail
            group = groups.pop()
            trial = x.copy()
            trial[group] = 0
            if judge(approximation.margins(trial, rough=True).values) > enough:
                x = trial
                upper[group] = 0
            elif len(group) > 1:
                groups += reversed(np.array_split(group, 2))
        all_still_dithered = upper[dithered].all()
        return None if all_still_dithered else (x, upper)

    def _refine(self, x: Array, upper: Array, to_beat: float = -np.inf) -> Peak:
        """Refine the point x to a local optimum within the upper bounds `upper`.

        This is one full-precision optimisation, followed by a trust-region search if it ends below a target. Max-min on
        an ergodic link uses `climb_by_sketches` instead, which stops early if the merit cannot exceed `to_beat`.
        """
        if self.climbs_by_sketches:
            return climb_by_sketches(self.land, x, upper, to_beat, self.max_iterations)
        aim = Aim.save if self.land.has_target else Aim.climb
        peak = self.ascend(x, self.land.lower, upper, aim=aim, precision=FINE)
        if self.feasible(peak, FINE):
            return peak
        return self._minimise_power_in_trust_region(x, upper, FINE)

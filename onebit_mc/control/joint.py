"""Powers and noise levels together, by sequential quadratic programming from a few starts.

With several BSs the SINDR has several peaks, and a local method finds only the one that it starts on. So there are two
stages. Exploring runs a rough ascent from every start, and drops a run as soon as it meets the path of an earlier one.
Finishing polishes the best peak in full precision, and turns to the next only if that one does not hold. Nothing rough
is ever returned: `problem.solution` judges the answer afresh.

An ergodic link is first explored on a few of its draws, and the best peaks there are the starts for all draws. Without
targets, its polish too is rough, which is far within the sampling error of the draws.

Points x are in the coordinates of `Landscape`, so all distances and margins are in nepers. The constants trade
evaluations against optima that are missed; `benchmarks/run.py solves quality` measures both.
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

# A run this near an earlier one in every coordinate has joined it. Optima of saving can lie close together.
SAME_PATH = {Aim.climb: 0.5, Aim.save: 0.25}
NEAR_MISS = 0.003  # a rough peak this little below a target may be wrong about missing it
SAME_HEIGHT = 1e-3  # rough runs that end this near in merit have found one peak, apart in its flat directions
RIVAL = 0.005  # a peak of a few draws that promises this little less than the best may be better on all
WORTHLESS = 2e-4  # 0.001 dB: dithering that buys less is removed
FIRST_REACH = 0.5  # how far one move may change each coordinate while creeping
LEAST_REACH = 0.01  # creeping ends once its reach has been halved to this


@dataclass(frozen=True, kw_only=True)
class Joint(BaseSolver):
    """Optimise the powers and the noise levels together, by SLSQP from several starts.

    From each start it climbs the least SINDR. For min-power it turns to saving power once the targets are passed. The
    best result is polished, and dithering that buys less than 0.001 dB is removed. It is a local method with good
    starts, not a proof of optimality: more starts make it rarer that the best peak is missed. It also maximises a
    `SumRate`, `ProportionalFair` or `Utility`, by L-BFGS-B from the same starts, and may then switch a UE off.

    Args:
        start_snr_db: One start for each entry, at which the UEs reach their strongest BSs with that SNR per antenna.
            A few more starts are added to suit the network and the combiner.
        max_iterations: The most SLSQP steps in each local optimisation.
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
    """A run has met the path of an earlier one, and would end where that did."""


class _Search:
    """The steps of one solve, and its memory of where the rough runs have been."""

    def __init__(self, land: Landscape, max_iterations: int, *, has_sketch: bool = False) -> None:
        self.land = land
        self.climbs_by_sketches = has_sketch and not land.has_target  # a target must be met, and not just neared
        self.max_iterations = max_iterations
        self.ascend = partial(ascend, land, max_iterations=max_iterations)
        # (point, ue + bs). Runs with different aims go different ways from one point, so each aim has its own.
        self.visited = {aim: np.empty((0, len(land.lower))) for aim in Aim}

    def feasible(self, peak: Peak, precision: Precision) -> bool:
        """Whether the peak meets the targets, if there are any, as far as that precision can tell."""
        return not self.land.has_target or peak.margin > -precision.allowed_miss

    def peaks_from(self, starts: list[Array]) -> list[Peak]:
        """The distinct ones that rough runs reach."""
        explored = [self.explore(start) for start in starts]
        return [peak for peak in explored if peak is not None]

    def peaks_near(self, sketched: list[Peak]) -> list[Peak]:
        """Those that may be the best, given a sketch's peaks."""
        meeting = [peak for peak in sketched if self.land.has_target and self.feasible(peak, ROUGH)]
        others = [peak for peak in sketched if not (self.land.has_target and self.feasible(peak, ROUGH))]
        promising = meeting + self._highest(others, one_meets_targets=bool(meeting))
        if not self.climbs_by_sketches:
            return self.peaks_from([peak.x for peak in promising])
        peaks: list[Peak] = []
        for start in promising:
            best_so_far = max((peak.merit for peak in peaks), default=-np.inf)
            peaks.append(self._polish(start.x, self.land.upper, to_beat=best_so_far))
        return peaks

    def _highest(self, sketched: list[Peak], *, one_meets_targets: bool) -> list[Peak]:
        """Of a sketch's climbs, those that may be the highest on all draws, or may meet the targets there."""
        distinct: list[Peak] = []
        for peak in sorted(sketched, key=lambda peak: -peak.merit):
            if not distinct or peak.merit < distinct[-1].merit - SAME_HEIGHT:
                distinct.append(peak)
        if len(distinct) == 1 and not one_meets_targets:
            return distinct
        # The prices tell how high a peak will be once the powers have adapted to all draws.
        heights = [peak.prices @ self.land.margins(peak.x, rough=True).values for peak in distinct]
        at_target = 0.0
        bar = at_target if one_meets_targets else max(heights)
        if self.land.has_target:
            bar = min(bar, at_target)
        highest_first = np.argsort(heights)[::-1]
        return [distinct[index] for index in highest_first if heights[index] >= bar - RIVAL]

    def explore(self, x: Array) -> Peak | None:
        """Climb roughly from x and, on passing the target, turn to saving power. None if that finds nothing new."""
        land = self.land
        try:
            peak = self._follow(x, Aim.climb)
            if not land.has_target:
                return peak
            if -NEAR_MISS < peak.margin < 0:
                peak = self.ascend(peak.x, land.lower, land.upper, aim=Aim.climb, precision=FINE)
            if peak.margin >= 0:
                return self._follow(peak.x, Aim.save)
            return replace(peak, margin=-np.inf)  # a certain miss, which `feasible` must not excuse as roughness
        except _Joined:
            return None

    def _follow(self, x: Array, aim: Aim) -> Peak:
        """One rough ascent, whose path is remembered. Raises _Joined on meeting an earlier path."""
        land = self.land
        path: list[Array] = []

        def visit(point: Array) -> None:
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
        # At an optimum of saving, the targets are just met. A path that ends elsewhere is no guide for later runs.
        if aim is Aim.save and abs(peak.margin) > ROUGH.allowed_miss:
            return self._creep(x, land.upper, ROUGH)
        remember_path()
        return peak

    def _creep(self, x: Array, upper: Array, precision: Precision) -> Peak:
        """Save power in short moves, where long ones fell off this peak or stalled.

        Each move is an ascent within a small box around the best point. A move that ends below a target is thrown away
        and halves the box, so a best point that meets the targets is only ever replaced by another that does.
        """
        land = self.land
        margin = land.margins(x, rough=precision.rough).values.min()
        best = Peak(x, margin, saving_merit(land, x), prices=np.ones(land.num_ues), converged=True)
        reach = FIRST_REACH
        while reach > LEAST_REACH:
            box_lower = np.maximum(best.x - reach, land.lower)
            box_upper = np.minimum(best.x + reach, upper)
            peak = self.ascend(best.x, box_lower, box_upper, aim=Aim.save, precision=precision)
            if not self.feasible(peak, precision):
                reach /= 2
            elif peak.merit > best.merit + precision.tolerance or not self.feasible(best, precision):
                best = peak
            else:
                break
        return best

    def finish(self, rough_peak: Peak) -> Peak:
        """Polish in full precision, then drop the dithering that buys nothing.

        Where the SINDR is flat in a noise level, an ascent leaves that level wherever it happens to be. So the BSs
        whose dithering looks idle are pinned at their floors, and the rest is polished again. That answer is taken
        only if it is as good, to within WORTHLESS.
        """
        peak = rough_peak if self.climbs_by_sketches else self._polish(rough_peak.x, self.land.upper)

        def priced_sum(margins: Array) -> float:
            return float(peak.prices @ margins)

        # By the prices, a loss is what remains once the powers have adapted; the least margin is the safe judge.
        for judge in (priced_sum, np.min):
            pinned = self._pin_idle_dithering(peak, judge)
            if pinned is None:
                break
            x, upper = pinned
            bare = self._polish(x, upper, to_beat=peak.merit - WORTHLESS)
            if self.feasible(bare, FINE) and bare.merit > peak.merit - WORTHLESS:
                return bare
        return peak

    def _pin_idle_dithering(self, peak: Peak, judge: Callable[[Array], float]) -> tuple[Array, Array] | None:
        """Put BSs back at their floors, the least dithered first, where `judge(margins)` hardly suffers.

        Returns:
            The new point, and upper bounds that hold all undithered BSs at their floors. None if no BS was put back.
        """
        land = self.land
        x = land.lowered(peak.x)
        dithered = land.num_ues + np.flatnonzero(x[land.num_ues :] > 0)  # indices into x
        if dithered.size == 0:
            return None
        upper = np.where(x > 0, land.upper, 0)
        likeness = land.sketch(peak.x) or land  # `finish` checks the outcome on all draws
        enough = judge(likeness.margins(peak.x, rough=False).values) - WORTHLESS
        least_first = dithered[np.argsort(x[dithered])]
        groups = [least_first]
        while groups:  # among many BSs most are idle, so whole groups are tried, and halved if they fail
            group = groups.pop()
            trial = x.copy()
            trial[group] = 0
            if judge(likeness.margins(trial, rough=True).values) > enough:
                x = trial
                upper[group] = 0
            elif len(group) > 1:
                groups += reversed(np.array_split(group, 2))
        all_still_dithered = upper[dithered].all()
        return None if all_still_dithered else (x, upper)

    def _polish(self, x: Array, upper: Array, to_beat: float = -np.inf) -> Peak:
        """One ascent in full precision, or short moves if that ends below a target. It may give up on a merit."""
        if self.climbs_by_sketches:
            return climb_by_sketches(self.land, x, upper, to_beat, self.max_iterations)
        aim = Aim.save if self.land.has_target else Aim.climb
        peak = self.ascend(x, self.land.lower, upper, aim=aim, precision=FINE)
        if self.feasible(peak, FINE):
            return peak
        return self._creep(x, upper, FINE)

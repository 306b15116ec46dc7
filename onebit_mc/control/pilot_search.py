"""The search for the pilots' powers and noise levels that optimise a problem's objective, with any solver.

Quantised estimates jump as the pilots change, so there is no useful gradient. The method is therefore a pattern search
with few, large steps, on common random numbers. Each round fixes the data's powers and noise levels at the best
solution so far, and scores each step by one evaluation of the SINDRs. Lagrange multipliers predict the objective that
the solver would reach from those SINDRs. The best candidate is then solved. The search ends when a round gains nothing,
or when its budget of evaluations is spent.

`benchmarks/pilot_control.py` measures the result against a grid search.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

import numpy as np

from onebit_mc.control.outer_search import (
    Attempt,
    Design,
    OuterSearch,
    PilotCost,
    PilotLevels,
    levels_to_steer_by,
    multipliers,
    trades_between_ues,
)
from onebit_mc.control.problems import MinPower, Problem, Status
from onebit_mc.control.utility import Utility
from onebit_mc.radio.links.link import evaluate, front_end
from onebit_mc.units import Array, decibels, linear

# The budget, in solves with fixed pilots. One of the documented 12 is kept spare, as a solve's cost is not known in
# advance.
BUDGET = 11
ROUNDS = 4
STEP_DB = 4.0  # the step size for the common power level, for one UE's power and for the dithering
TILT = 0.15  # a step in the exponent of the large-scale gain
LOWEST_DB = 80  # a pilot this far below its power limit is practically switched off
DITHER_PER_DISTORTION = 0.3  # the first dithering tried: noise power / (received power · the ADC's distortion)
MIN_GAIN = 1e-3  # a step with a smaller relative gain mostly reflects the sampling error of the draws
TINY = 1e-300
WORST = -1e300  # stands for an objective of -inf, but can still be added to and compared


class Trials(Protocol):
    """The operations of a trial that the pilot search needs."""

    @property
    def evaluations(self) -> float:
        """The number of SINDR evaluations spent so far."""

    def solve(self, design: Design) -> Attempt:
        """Build the design's link, and call the solver."""

    def preview(self, design: Design) -> tuple[Problem, PilotCost]:
        """Return the problem on the design's link, perhaps with fewer fading draws, and the cost of its pilots."""

    def levels_of(self, design: Design) -> PilotLevels:
        """Return the pilot levels that a design stands for."""


class _Pilots(NamedTuple):
    """Candidate pilot levels. The dithering is relative to the received pilot power, so it follows the UEs' powers."""

    power_mw: Array  # (ue,)
    dither: Array  # (bs,): the noise over the received power per antenna, unless the floor is higher


def control_pilots(baselines: list[Attempt], trials: Trials, noise_floor_mw: Array | None, unit_cost: float) -> Attempt:
    """Search the pilot levels, and return the best attempt, which is at least as good as the baselines.

    Args:
        baselines: The attempts with fixed and with fractional pilots. The first one's powers are the limits.
        noise_floor_mw: The noise during the pilots without dithering, (bs,); None if they may not be dithered.
        unit_cost: The number of SINDR evaluations that one solve takes.
    """
    budget = trials.evaluations + (BUDGET - len(baselines)) * unit_cost
    search = OuterSearch(baselines[0], trials.solve)
    for attempt in baselines[1:]:
        search.add(attempt)
    limits_mw = linear(trials.levels_of(baselines[0].design).power_dbm)
    centre = search.best
    for rounds_left in range(ROUNDS, 0, -1):
        available = budget - trials.evaluations
        if available < unit_cost or search.best.has_failed:
            break
        explorer = _Explorer(centre, trials, limits_mw, noise_floor_mw)
        design = explorer.explore(
            evaluation_limit=trials.evaluations + max(available / rounds_left - unit_cost, unit_cost / 2)
        )
        if design is None or design in search.attempts or budget - trials.evaluations < unit_cost:
            break
        search.try_design(design)
        centre = search.attempts[design]  # even if it is worse, its solution tells where to go from there
        if centre.solution.status != Status.solved and search.best.solution.status == Status.solved:
            break
    return search.best


class _Explorer:
    """One round of the pattern search over the pilot levels, around one solved design."""

    def __init__(self, centre: Attempt, trials: Trials, limits_mw: Array, noise_floor_mw: Array | None) -> None:
        self._centre = centre
        self._trials = trials
        self._limits_mw = limits_mw
        self._may_dither = noise_floor_mw is not None
        self._gain = centre.problem.link.path_gain
        levels = trials.levels_of(centre.design)
        power_mw, noise_mw = linear(levels.power_dbm), linear(levels.noise_dbm)
        self._floor_mw = noise_mw if noise_floor_mw is None else noise_floor_mw
        self._best = _Pilots(power_mw, self._dither_of(power_mw, noise_mw, self._floor_mw))

        problem, _ = trials.preview(centre.design)
        self._distortion = front_end(problem.link).distortion.mean(axis=1)
        self._solution = levels_to_steer_by(problem, centre.solution)
        self._saves_power = isinstance(problem, MinPower) and centre.solution.status == Status.solved
        self._multipliers = None
        if self._solution.status != Status.solved:
            return
        previewed = evaluate(problem.link, self._solution.power_mw, self._solution.noise_mw, rough=True).sindr
        # Removes the sampling error of using fewer draws.
        self._correction = self._solution.sindr / np.maximum(previewed, TINY)
        self._sindr = self._solution.sindr
        if trades_between_ues(problem, self._solution):
            self._multipliers = multipliers(problem, self._solution, saves_power=self._saves_power)
        self._value = self._predicted(problem, centre.pilot_cost, self._sindr)

    def explore(self, evaluation_limit: float) -> Design | None:
        """Take improving steps up to the evaluation limit, and return the design reached, or None if none helps."""
        if self._solution.status != Status.solved:
            return None
        start = self._best
        has_gained = True
        while has_gained:
            has_gained = False
            for directions in self._steps():
                if self._trials.evaluations >= evaluation_limit:
                    return None if self._best is start else self._design(self._best)
                has_gained |= self._try_any(directions, evaluation_limit)
        return None if self._best is start else self._design(self._best)

    def _try_any(self, directions: list[Callable[[_Pilots], _Pilots]], evaluation_limit: float) -> bool:
        """Repeat the first improving step in `directions` until it stops improving. Return whether one did."""
        for step in directions:
            has_gained = False
            while self._trials.evaluations < evaluation_limit and self._try(step(self._best)):
                has_gained = True
            if has_gained:
                return True
        return False

    def _try(self, candidate: _Pilots) -> bool:
        """Return whether candidate pilot levels improve the predicted objective, and keep them if they do."""
        power_mw = np.clip(candidate.power_mw, self._limits_mw / linear(LOWEST_DB), self._limits_mw)
        candidate = candidate._replace(power_mw=power_mw)
        design, current = self._design(candidate), self._design(self._best)
        if np.allclose(np.concatenate(design.pilots), np.concatenate(current.pilots), atol=0.1, rtol=0):  # type: ignore[arg-type]
            return False
        problem, pilot_cost = self._trials.preview(design)
        levels = self._solution.power_mw, self._solution.noise_mw
        sindr = self._correction * evaluate(problem.link, *levels, rough=True).sindr
        value = self._predicted(problem, pilot_cost, sindr)
        if not value > self._value + MIN_GAIN * abs(self._value):
            return False
        self._best, self._value, self._sindr = candidate, value, sindr
        return True

    def _predicted(self, problem: Problem, pilot_cost: PilotCost, sindr: Array) -> float:
        """Return the objective that the solver would reach, if the data's present levels give these SINDRs."""
        power_mw = self._solution.power_mw
        if isinstance(problem, Utility):
            return np.nan_to_num(problem.value(sindr, power_mw), nan=WORST, neginf=WORST)
        margins = np.maximum(sindr, TINY) / getattr(problem, "target", 1)
        if self._saves_power and self._multipliers is None:
            return -pilot_cost.mean_power_mw(power_mw).sum() if margins.min() >= 1 else WORST
        if self._multipliers is None:
            return margins.min()
        weights = self._multipliers / self._multipliers.sum()
        if not self._saves_power:
            # With other pilots, other UEs may limit the objective, so half of the weight is spread evenly.
            blended = (weights + 1 / len(weights)) / 2
            return 1 / (blended @ (1 / margins))  # the weighted harmonic mean
        elasticity = self._multipliers.sum() / power_mw.sum()  # d ln(total power) / d ln(common SINDR target)
        with np.errstate(over="ignore"):
            return -pilot_cost.mean_power_mw(power_mw * (weights @ (1 / margins)) ** elasticity).sum()

    def _steps(self) -> Iterator[list[Callable[[_Pilots], _Pilots]]]:
        """Yield sets of alternative steps: first those that move all UEs, and then those of single UEs and BSs."""
        up = float(linear(STEP_DB))
        yield [self._scaling(1 / up), self._scaling(up)]
        yield [self._towards_the_data, self._towards_weak_ues]
        if self._may_dither:
            yield [self._with_more_dither, self._dither_scaling(1 / up), self._with_the_datas_dither]
        total_gain = np.maximum(self._gain.sum(axis=0), TINY)
        yield [self._reshaping(total_gain**-TILT), self._reshaping(total_gain**TILT)]
        yield [self._scaling(up**-0.5), self._scaling(up**0.5)]
        for ue in np.argsort(-self._gain.max(axis=0) * self._best.power_mw):  # the strongest interferer first
            is_this_ue = np.arange(len(total_gain)) == ue
            yield [self._scaling(np.where(is_this_ue, 1 / up, 1)), self._scaling(np.where(is_this_ue, up, 1))]
        for bs in np.flatnonzero(self._best.dither):
            is_this_bs = np.arange(len(self._gain)) == bs
            yield [
                self._dither_scaling(np.where(is_this_bs, 1 / up, 1)),
                self._dither_scaling(np.where(is_this_bs, up, 1)),
            ]

    def _scaling(self, factors: Array | float) -> Callable[[_Pilots], _Pilots]:
        """Return a step that multiplies the pilot powers by `factors`, a number or (ue,)."""
        return lambda pilots: pilots._replace(power_mw=pilots.power_mw * factors)

    def _dither_scaling(self, factors: Array | float) -> Callable[[_Pilots], _Pilots]:
        """Return a step that multiplies the pilots' dithering by `factors`, a number or (bs,)."""
        return lambda pilots: pilots._replace(dither=pilots.dither * factors)

    def _reshaping(self, factors: Array) -> Callable[[_Pilots], _Pilots]:
        """Return a step that scales the pilot powers by `factors`, but keeps the largest power-to-limit ratio."""

        def step(pilots: _Pilots) -> _Pilots:
            power_mw = pilots.power_mw * factors
            scale = (pilots.power_mw / self._limits_mw).max() / (power_mw / self._limits_mw).max()
            return pilots._replace(power_mw=scale * power_mw)

        return step

    def _towards_the_data(self, pilots: _Pilots) -> _Pilots:
        """Move the pilot powers' ratios half way, in dB, to those of the data. An inactive UE's pilot falls steeply."""
        ratios = self._solution.power_mw / pilots.power_mw
        return self._reshaping(np.sqrt(np.maximum(ratios / max(ratios.max(), TINY), 1e-6)))(pilots)

    def _towards_weak_ues(self, pilots: _Pilots) -> _Pilots:
        """Shift pilot power towards the UEs whose SINDRs are below the mean."""
        return self._reshaping(1 / np.clip(self._sindr / max(self._sindr.mean(), TINY), 0.1, 10))(pilots)

    def _with_more_dither(self, pilots: _Pilots) -> _Pilots:
        """Raise the pilots' dithering by one step, and at least to a level that suits each BS's distortion."""
        more = np.maximum(pilots.dither * linear(STEP_DB), DITHER_PER_DISTORTION * self._distortion)
        return pilots._replace(dither=more)

    def _with_the_datas_dither(self, pilots: _Pilots) -> _Pilots:
        """Give the pilots the same dithering as the data, relative to the received power."""
        data = self._solution
        return pilots._replace(dither=self._dither_of(data.power_mw, data.noise_mw, self._floor_mw))

    def _dither_of(self, power_mw: Array, noise_mw: Array, floor_mw: Array) -> Array:
        """Return each BS's noise level divided by its received power, (bs,), or 0 where the BS is not dithered."""
        is_dithered = noise_mw > 1.01 * floor_mw
        return np.where(is_dithered, noise_mw / np.maximum(self._gain @ power_mw, TINY), 0)

    def _design(self, pilots: _Pilots) -> Design:
        """Convert candidate pilot levels to a `Design`, with powers and noise levels in dBm."""
        noise_mw = np.maximum(pilots.dither * (self._gain @ pilots.power_mw), self._floor_mw)
        levels = PilotLevels(tuple(decibels(pilots.power_mw).tolist()), tuple(decibels(noise_mw).tolist()))
        return self._centre.design._replace(pilots=levels)

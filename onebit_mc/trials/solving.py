"""The calls to a trial's solver: one call, or one for each candidate of a search over ADC bits or pilots."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from onebit_mc.control.bit_search import allocate_bits
from onebit_mc.control.outer_search import Attempt, Design, PilotCost, PilotLevels
from onebit_mc.control.pilot_search import control_pilots
from onebit_mc.control.problems import FixedPower, Problem, rescore
from onebit_mc.radio.kernel import working_seconds
from onebit_mc.radio.links.link import Link
from onebit_mc.trials.links import Links
from onebit_mc.trials.problems import EnergyEfficiencyConfig
from onebit_mc.trials.receivers import allocates
from onebit_mc.trials.setup import Draw, Setup, Stream
from onebit_mc.units import linear

PREVIEW_COST = 0.08  # the fraction of one solve's SINDR evaluations that a step of the pilot search may use


def pose_on(link: Link, setup: Setup, draw: Draw, data_share: float, pilot_cost: PilotCost) -> Problem:
    """Return the study's problem on the given link."""
    option = setup.fresh(setup.problem, draw.realization, Stream.PROBLEM)
    if isinstance(option, EnergyEfficiencyConfig):
        energy = setup.fresh(setup.energy, draw.realization, Stream.ENERGY)
        problem = option.pose(link, draw.noise_floor_dbm, energy)
        problem.consumed_power_w = _with_pilots(problem.consumed_power_w, pilot_cost)
    else:
        problem = option.pose(link, draw.noise_floor_dbm)
    vars(problem).setdefault("data_share", data_share)  # a user's problem may have its own
    return problem


def _with_pilots(consumed_power_w: Callable[..., float], pilot_cost: PilotCost) -> Callable[..., float]:
    """Wrap a consumed-power function so that it takes the data powers, and adds the cost of the pilots."""
    return lambda data_power_mw: consumed_power_w(pilot_cost.mean_power_mw(data_power_mw))


class Solving:
    """The solver calls of one trial, with their total time and their count of SINDR evaluations.

    Attributes:
        seconds: The time that `run` spent in the solver. With a search over bits or pilots, it is the whole search's
            time.
    """

    def __init__(self, setup: Setup, draw: Draw, links: Links) -> None:
        self._setup = setup
        self._draw = draw
        self._links = links
        self.seconds = 0.0
        self._counted = 0.0
        self._previewed: Link | None = None  # the last previewed link, whose evaluations `_counted` still lacks
        self._preview_draws = 1
        self._levels: dict[Design, PilotLevels] = {}

    @property
    def evaluations(self) -> float:
        """The number of SINDR evaluations so far, each weighted by the fraction of the fading draws that it used."""
        if self._previewed is None:
            return self._counted
        return self._counted + self._previewed.evaluations * self._links.share_of_draws(self._previewed)

    def run(self) -> Attempt:
        """Solve the trial, with any search over bits or pilots, and return the attempt that is to be scored."""
        links = self._links
        if not allocates(self._setup.receiver) and not links.optimizes_pilots:
            return self.solve(links.design)
        links.for_solver()  # draw the fading and the pilots first, so that they do not count as solving time
        start = working_seconds()
        best = self._with_best_pilots() if links.optimizes_pilots else self._with_best_bits(self.solve(links.design))
        self.seconds = working_seconds() - start
        return best

    def _with_best_pilots(self) -> Attempt:
        """Optimise the pilot levels, starting from fixed and fractional pilot powers, and return the best attempt."""
        links = self._links
        fixed = self.solve(links.design)
        unit_cost = max(self.evaluations, 1)
        fractional = self.solve(links.design._replace(pilots="fractional"))
        baselines = [self._with_best_bits(fixed), self._with_best_bits(fractional)]
        self._preview_draws = max(math.ceil(PREVIEW_COST * unit_cost * links.num_draws), links.steering_draws)
        floor_mw = np.broadcast_to(linear(self._draw.noise_floor_dbm), len(self._draw.h))
        best = control_pilots(baselines, self, floor_mw if links.may_dither_pilots else None, unit_cost)
        return replace(best, design=best.design._replace(pilots=self.levels_of(best.design)))

    def _with_best_bits(self, as_given: Attempt) -> Attempt:
        """Return the attempt with the best bit allocation found, or `as_given` if the bits are not optimised."""
        if not allocates(self._setup.receiver):
            return as_given
        links = self._links.with_design(as_given.design)
        best = allocate_bits(
            as_given,
            self._setup.receiver.max_bits,
            solve=lambda design: self._solve(links.for_choosing_bits(design)),
            pose=lambda design: self._pose_and_count(links.for_steering_bits(design), links.pilot_cost),
        )
        if best is not as_given and not links.bits_precede_pilots:  # estimate again with the new bits
            best = self.solve(best.design)
            if as_given.beats(best) and not best.has_failed:
                return as_given
        return best

    def solve(self, design: Design) -> Attempt:
        """Call the solver on the link with a design's ADC bits and pilots, and return the attempt."""
        return self._solve(self._links.with_design(design))

    def preview(self, design: Design) -> tuple[Problem, PilotCost]:
        """Return the problem on the first few fading draws of a design's link, and the cost of the design's pilots.

        The pilot search uses this problem as a cheap approximation.
        """
        links = self._links.with_design(design)
        return self._pose_and_count(links.for_solver(self._preview_draws), links.pilot_cost), links.pilot_cost

    def levels_of(self, design: Design) -> PilotLevels:
        """Return the pilot powers and noise levels of a design that has already been solved."""
        return self._levels[design]

    def _pose(self, link: Link, pilot_cost: PilotCost) -> Problem:
        return pose_on(link, self._setup, self._draw, self._links.data_share, pilot_cost)

    def _pose_and_count(self, link: Link, pilot_cost: PilotCost) -> Problem:
        """Pose a problem whose SINDR evaluations are counted. A search uses only one such problem at a time."""
        self._counted = self.evaluations
        self._previewed = link
        return self._pose(link, pilot_cost)

    def _solve(self, links: Links) -> Attempt:
        """Pose the problem, time the solver on it, and verify the answer on a new copy of the problem."""
        problem = self._pose(links.for_solver(), links.pilot_cost)
        if isinstance(problem, FixedPower) and not problem.optimize_noise:  # nothing is left to choose
            start = working_seconds()
            solution = answer = problem.solution(problem.max_power_mw)
            self.seconds += working_seconds() - start
            judged_on: Problem = problem
        else:
            solver = self._setup.fresh(self._setup.solver, self._draw.realization, Stream.PLUGINS)
            start = working_seconds()
            answer = getattr(solver, "solve", solver)(problem)
            self.seconds += working_seconds() - start
            judged_on = self._pose(links.for_solver(), links.pilot_cost)  # the solver cannot have modified this copy
            solution = rescore(judged_on, answer)
        self._counted += problem.link.evaluations
        if links.optimizes_pilots:
            self._levels[links.design] = links.pilot_levels
        return Attempt(links.design, judged_on, links.pilot_cost, answer, solution)

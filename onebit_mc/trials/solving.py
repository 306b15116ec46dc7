"""Calling a trial's solver: once, or for each allocation of bits that is worth a try."""

from collections.abc import Callable

from onebit_mc.control.allocation import Attempt, allocate
from onebit_mc.control.problems import FixedPower, Problem, Status, rescore
from onebit_mc.radio.kernel import working_seconds
from onebit_mc.radio.links.link import Link
from onebit_mc.trials.links import Links
from onebit_mc.trials.problems import EnergyEfficiencyConfig
from onebit_mc.trials.receivers import allocates
from onebit_mc.trials.setup import Draw, Setup, Stream
from onebit_mc.units import Array


def pose_on(link: Link, setup: Setup, draw: Draw, data_share: float) -> Problem:
    """The study's problem on that link."""
    option = setup.fresh(setup.problem, draw.realization, Stream.PROBLEM)
    if isinstance(option, EnergyEfficiencyConfig):
        problem = option.pose(link, draw.noise_floor_dbm, setup.fresh(setup.energy, draw.realization, Stream.ENERGY))
    else:
        problem = option.pose(link, draw.noise_floor_dbm)
    vars(problem).setdefault("data_share", data_share)  # a user's problem may have its own
    return problem


class Solving:
    """For one trial.

    Attributes:
        seconds: What `run` took in the solver or, with an allocation, in all.
        evaluations: Likewise. One on a few of the draws counts by their share.
    """

    def __init__(self, setup: Setup, draw: Draw, links: Links) -> None:
        self._setup = setup
        self._draw = draw
        self._links = links
        self.seconds = 0.0
        self.evaluations = 0.0
        self._steering_link: Link | None = None  # the last one, which is not counted yet

    def run(self) -> Attempt:
        """The attempt that is to be scored."""
        links = self._links
        if not allocates(self._setup.receiver):
            return self._solve(links.bits, lambda bits: links.for_solver())
        links.for_solver()  # draws the fading and the pilots, which are no part of a solve's time
        start = working_seconds()
        as_given = self._solve(links.bits, links.for_choosing)
        best = allocate(
            as_given,
            self._setup.receiver.max_bits,
            solve=lambda bits: self._solve(bits, links.for_choosing),
            pose=self._pose_for_steering,
        )
        if best is not as_given and not links.bits_precede_pilots:  # the pilots now pass through the new bits
            best = self._solve(best.bits, lambda bits: links.with_bits(bits).for_solver())
            if as_given.beats(best) and best.solution.status != Status.failed:
                best = as_given
        self._count_steering()
        self.seconds = working_seconds() - start
        return best

    def _pose(self, link: Link) -> Problem:
        return pose_on(link, self._setup, self._draw, self._links.data_share)

    def _solve(self, bits: Array, new_link: Callable[[Array], Link]) -> Attempt:
        problem = self._pose(new_link(bits))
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
            judged_on = self._pose(new_link(bits))  # which the solver cannot have changed
            solution = rescore(judged_on, answer)
        self.evaluations += problem.link.evaluations
        return Attempt(bits, judged_on, answer, solution)

    def _pose_for_steering(self, bits: Array) -> Problem:
        """A guide is done with one such problem before it asks for the next."""
        self._count_steering()
        problem = self._pose(self._links.for_steering(bits))
        self._steering_link = problem.link
        return problem

    def _count_steering(self) -> None:
        if self._steering_link is not None:
            self.evaluations += self._links.steering_share * self._steering_link.evaluations
        self._steering_link = None

"""One trial: pose the problem on a drawn channel, solve it, score the answer and record it."""

import time
from dataclasses import replace
from typing import Any

import numpy as np

from onebit_mc.control.problems import FixedPower, MinPower, Problem, Solution, Status, rescore, shortfall_in_db
from onebit_mc.control.rates import ProportionalFair, SumRate
from onebit_mc.control.utility import Utility
from onebit_mc.results.batch import Outcome
from onebit_mc.results.variables import STATUSES, VARIABLES
from onebit_mc.trials.links import Links
from onebit_mc.trials.metrics import OwnNumber, own_numbers
from onebit_mc.trials.setup import Draw, Record, Setup, Stream
from onebit_mc.units import decibels
from onebit_mc.usercode.plugins import built, storable

MAX_ITERATES = 100  # of a trace that are stored


class Trial:
    """One realization at one sweep point."""

    def __init__(self, setup: Setup, draw: Draw) -> None:
        self.setup = setup
        self.draw = draw
        self.links = Links(setup, draw)

    def pose(self) -> Problem:
        """The problem as the solver sees it."""
        return built(self.setup.problem).pose(self.links.for_solver(), self.draw.noise_floor_dbm)

    def run(self) -> Outcome:
        """Solve and score it."""
        setup = self.setup
        problem = judged_on = self.pose()
        if isinstance(problem, FixedPower) and not problem.optimize_noise:  # nothing is left to choose
            start = time.perf_counter()
            solution = answer = problem.solution(problem.max_power_mw)
            seconds = time.perf_counter() - start
        else:
            solver = setup.fresh(setup.solver, self.draw.realization, Stream.PLUGINS)
            start = time.perf_counter()
            answer = solver.solve(problem)
            seconds = time.perf_counter() - start
            judged_on = self.pose()  # which the solver cannot have changed
            solution = rescore(judged_on, answer)

        record: Record = {"seconds": seconds, "evaluations": problem.link.evaluations}
        record |= self.draw.record
        record |= self.links.record()
        record |= _trace_record(answer)
        variables = {}
        if solution.status == Status.solved:
            record |= self._solution_record(solution)
            record |= _objective_record(judged_on, solution, record)
            record |= self._symbols_record(solution)
        if "utility" in record:
            variables["utility"] = replace(VARIABLES["utility"], units=getattr(built(setup.problem), "units", "1"))
        if setup.metrics or solution.info:
            scored_sindr = np.asarray(record.get("sindr", solution.sindr))
            scored = replace(solution, sindr=scored_sindr, evaluations=problem.link.evaluations)
            for name, number in self.own_numbers(scored).items():
                record[name] = number.value
                variables[name] = number.variable
        message = solution.message
        if solution.status == Status.failed:
            message = message or "the solver says it failed"
        return Outcome(STATUSES.index(solution.status), storable(message), record, variables)

    def own_numbers(self, scored: Solution) -> dict[str, OwnNumber]:
        """The solver's `info` and the user's metrics. Those see the problem on the link that scored the solution."""
        setup = self.setup
        realization = self.draw.realization
        metrics = {name: setup.fresh(metric, realization, Stream.METRICS) for name, metric in setup.metrics.items()}
        problem = self.pose()
        if self.links.differ:
            problem.link = self.links.for_scoring()
        return own_numbers(metrics, setup.dims, problem, scored)

    def _solution_record(self, solution: Solution) -> Record:
        record: Record = {}
        sindr = solution.sindr
        if self.links.differ:
            record["promised_sindr"] = sindr
            record["promised_min_sindr"] = sindr.min()
            sindr = self.links.for_scoring().sindr(solution.power_mw, solution.noise_mw)
        record["sindr"] = sindr
        record["min_sindr"] = sindr.min()
        record["power_dbm"] = decibels(solution.power_mw)
        record["noise_dbm"] = decibels(solution.noise_mw)
        record["total_power_dbm"] = decibels(solution.power_mw.sum())
        return record

    def _symbols_record(self, solution: Solution) -> Record:
        if self.setup.symbols is None:
            return {}
        symbols = built(self.setup.symbols)
        rng = self.setup.rng(self.draw.realization, Stream.SYMBOLS)
        measured = symbols.measure(self.links.for_scoring(), solution.power_mw, solution.noise_mw, rng)
        record = {"measured_sindr": measured.sindr, "symbols_sent": symbols.count}
        if measured.errors is not None:
            record["symbol_errors"] = measured.errors
        if measured.soft.size:
            record["soft_real"] = measured.soft.real
            record["soft_imag"] = measured.soft.imag
        return record


def _objective_record(problem: Problem, solution: Solution, scored: Record) -> Record:
    """What the problem is about, unless that follows from the stored SINDRs alone."""
    sindr = scored["sindr"]
    if isinstance(problem, MinPower):
        return {"shortfall_db": shortfall_in_db(sindr, problem.target)}
    if isinstance(problem, SumRate):
        return {"weighted_spectral_efficiency": scored.get("data_share", 1) * problem.value(sindr, solution.power_mw)}
    if isinstance(problem, Utility) and not isinstance(problem, ProportionalFair):
        return {"utility": problem.value(sindr, solution.power_mw)}
    return {}


def _trace_record(answer: Any) -> Record:
    """Up to MAX_ITERATES rows of a solver's trace, evenly spaced."""
    trace = getattr(answer, "trace", None)
    if trace is None or not len(trace):
        return {}
    kept = np.linspace(0, len(trace) - 1, min(len(trace), MAX_ITERATES)).round().astype(int)
    evaluations, total_power_mw, min_sindr = np.asarray(trace, float)[kept].T
    record = {
        "trace_evaluations": evaluations,
        "trace_total_power_dbm": decibels(total_power_mw),
        "trace_min_sindr": min_sindr,
    }
    feasible = getattr(answer, "trace_feasible", None)
    if feasible is not None and len(feasible) == len(trace):
        record["trace_feasible"] = feasible[kept]
    return record

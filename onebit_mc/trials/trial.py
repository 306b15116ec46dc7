"""One trial: pose the problem on a channel realization, solve it, score the solution and record the results."""

from dataclasses import replace
from typing import Any

import numpy as np

from onebit_mc.control.energy_efficiency import EnergyEfficiency
from onebit_mc.control.outer_search import PilotLevels
from onebit_mc.control.problems import MinPower, Problem, Solution, Status, shortfall_in_db
from onebit_mc.control.rates import ProportionalFair, SumRate
from onebit_mc.control.utility import Utility
from onebit_mc.radio.symbols.qam import ALPHABETS
from onebit_mc.radio.symbols.sending import is_built_in_sender
from onebit_mc.results.batch import Outcome
from onebit_mc.results.variables import OF_OPTIONS, STATUSES, VARIABLES
from onebit_mc.trials.energy import Meter
from onebit_mc.trials.links import Links
from onebit_mc.trials.metrics import Metric, OwnNumber, computed, own_numbers
from onebit_mc.trials.problems import MinPowerConfig
from onebit_mc.trials.receivers import allocates
from onebit_mc.trials.setup import Draw, Record, Setup, Stream
from onebit_mc.trials.solving import Solving, pose_on
from onebit_mc.trials.stored import restored
from onebit_mc.units import Array, decibels, linear
from onebit_mc.usercode.plugins import built, storable

MAX_ITERATES = 100  # the most iterates of a solver's trace that are stored


class Trial:
    """The computation of one realization at one sweep point."""

    def __init__(self, setup: Setup, draw: Draw) -> None:
        self.setup = setup
        self.draw = draw
        self.links = Links(setup, draw)
        self._notices: tuple[str, ...] = ()

    def pose(self) -> Problem:
        """Return the trial's problem as the solver sees it."""
        return pose_on(self.links.for_solver(), self.setup, self.draw, self.links.data_share, self.links.pilot_cost)

    @property
    def chosen_variables(self) -> list[str]:
        """The names of the result variables that store the optimised ADC bits and pilot levels."""
        names = ["adc_bits"] if allocates(self.setup.receiver) else []
        return [*names, "ue_pilot_power_dbm", "pilot_noise_dbm"] if self.links.optimizes_pilots else names

    def take_design(self, stored: Record) -> None:
        """Adopt the ADC bits and pilot levels of a stored record, which may be padded with NaN or may lack them."""
        num_bs, _, num_ues = self.draw.h.shape
        chosen = {}
        for name in self.chosen_variables:
            values = stored.get(name, np.array([np.nan]))[: num_ues if name.startswith("ue") else num_bs]
            if np.isnan(values).any():
                return
            chosen[name] = tuple(values.tolist())
        design = self.links.design
        if "adc_bits" in chosen:
            design = design._replace(bits=tuple(map(int, chosen["adc_bits"])))
        if "pilot_noise_dbm" in chosen:
            design = design._replace(pilots=PilotLevels(chosen["ue_pilot_power_dbm"], chosen["pilot_noise_dbm"]))
        self.links = self.links.with_design(design)

    def run(self) -> Outcome:
        """Solve the trial's problem, score the solution, and return the outcome to store."""
        solving = Solving(self.setup, self.draw, self.links)
        attempt = solving.run()
        self.links = self.links.with_design(attempt.design)
        record: Record = {"seconds": solving.seconds, "evaluations": round(solving.evaluations)}
        solution = attempt.solution
        record |= _trace_record(attempt.answer)
        record |= self._scores(attempt.problem, solution)
        variables = {name: variable for name, variable in OF_OPTIONS.items() if name in record}
        if "utility" in record:
            units = getattr(built(self.setup.problem), "units", "1")
            variables["utility"] = replace(VARIABLES["utility"], units=units)
        message = solution.message
        if solution.status == Status.failed:
            message = message or "the solver says it failed"
        outcome = Outcome(STATUSES.index(solution.status), storable(message), record, variables, self._notices)
        if not self.setup.metrics and not solution.info:
            return outcome
        scored = restored(outcome, attempt.problem)  # so a metric that is added later sees identical numbers
        return _with_numbers(outcome, self.own_numbers(replace(scored, info=solution.info)))

    def score(self, stored: Outcome) -> Outcome:
        """Score a stored solution again on this trial's channel, without calling the solver."""
        problem = self._pose_as_stored(stored)
        solution = restored(stored, problem)
        if solution.status == Status.solved:
            solution = replace(solution, sindr=problem.link.sindr(solution.power_mw, solution.noise_mw))
        return Outcome(stored.status, stored.message, self._scores(problem, solution))

    def measure(self, stored: Outcome) -> Outcome:
        """Return a stored trial with the user's metrics added, without calling the solver.

        Bit errors are added too, if the release that stored the trial did not count them.
        """
        not_info = [*computed(self._metrics()), *self.setup.dims]
        solution = restored(stored, self._pose_as_stored(stored), leave_out=not_info)
        if "symbol_errors" in stored.record and "trial_bit_errors" not in stored.record:
            stored = replace(stored, record=self._symbols_record(solution) | stored.record)
        return _with_numbers(stored, self.own_numbers(solution)) if self.setup.metrics else stored

    def own_numbers(self, scored: Solution) -> dict[str, OwnNumber]:
        """Return the solver's `info` and the user's metrics, which are given the problem on the scoring link."""
        problem = self.pose()
        if self.links.differ:
            problem.link = self.links.for_scoring()
        return own_numbers(self._metrics(), self.setup.dims, problem, scored)

    def _pose_as_stored(self, stored: Outcome) -> Problem:
        """Return the trial's problem with the ADC bits and pilot levels of a stored outcome."""
        self.take_design(stored.record)
        return self.pose()

    def _margin_db(self) -> float:
        """Return the margin in dB above the SINDR target of a min-power problem, and 0 for other problems."""
        option = self.setup.problem
        return option.margin_db if isinstance(option, MinPowerConfig) else 0.0

    def _metrics(self) -> dict[str, Metric]:
        return {name: self._fresh(metric, Stream.METRICS) for name, metric in self.setup.metrics.items()}

    def _detector(self) -> Any:
        return None if self.setup.detector is None else self._fresh(self.setup.detector, Stream.DETECTOR)

    def _fresh(self, option: Any, stream: Stream) -> Any:
        """Return an option's object for this trial, with the global random generators seeded for `stream`."""
        return self.setup.fresh(option, self.draw.realization, stream)

    def _scores(self, problem: Problem, solution: Solution) -> Record:
        """Return the result variables of the network and the pilots and, if the trial is solved, of the solution."""
        record = self.draw.record | self.links.record()
        if self.links.design.bits is not None:
            record["adc_bits"] = np.array(self.links.design.bits)
        if solution.status == Status.solved:
            record |= self._solution_record(solution)
            record |= _objective_record(problem, solution, record, self._margin_db())
            record |= self._symbols_record(solution)
            record |= self.energy_record(record["sindr"], solution.power_mw)
        return record

    def energy_record(self, sindr: Array, power_mw: Array) -> Record:
        """Return the energy model's result variables for the scoring receiver, which represents the real hardware."""
        if self.setup.energy is None:
            return {}
        meter = Meter(self._fresh(self.setup.energy, Stream.ENERGY), self.links.for_scoring())
        return meter.record(sindr, self.links.pilot_cost.mean_power_mw(power_mw), self.links.data_share)

    def _solution_record(self, solution: Solution) -> Record:
        """Return a solution's powers, noise levels and achieved SINDRs, and the predicted SINDRs if they can differ."""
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
        """Send symbols over the scoring link, and return the measured SINDRs, error counts and related variables."""
        if self.setup.symbols is None:
            return {}
        symbols = self._fresh(self.setup.symbols, Stream.SYMBOLS)
        rng = self.setup.rng(self.draw.realization, Stream.SYMBOLS)
        arguments = self.links.for_scoring(), solution.power_mw, solution.noise_mw, rng
        record = {"symbols_sent": symbols.count}
        if is_built_in_sender(symbols) and symbols.alphabet in ALPHABETS:
            measured, bit_errors, seconds, self._notices, gmi = symbols.send(*arguments, self._detector())
            record |= {} if gmi is None else {"gmi": gmi}
            record |= {"trial_bit_errors": bit_errors, "trial_detector_seconds": seconds}
            record["trial_bits_sent"] = symbols.count * ALPHABETS[symbols.alphabet].bits
        else:
            measured = symbols.measure(*arguments)
        if not is_built_in_sender(symbols) or symbols.can_measure_sindr(arguments[0]):
            record["measured_sindr"] = measured.sindr
        if measured.errors is not None:
            record["symbol_errors"] = measured.errors
        if measured.soft.size:
            record["soft_real"] = measured.soft.real
            record["soft_imag"] = measured.soft.imag
        return record


def _with_numbers(outcome: Outcome, numbers: dict[str, OwnNumber]) -> Outcome:
    """Return an outcome with the values and descriptions of the user's variables added or replaced."""
    record = {name: value for name, value in outcome.record.items() if name not in numbers}
    record |= {name: number.value for name, number in numbers.items() if number.value is not None}
    variables = outcome.variables | {name: number.variable for name, number in numbers.items()}
    return replace(outcome, record=record, variables=variables)


def _objective_record(problem: Problem, solution: Solution, scored: Record, margin_db: float) -> Record:
    """Return the result variable for the problem's objective, unless it follows from the stored SINDRs alone."""
    sindr = scored["sindr"]
    if isinstance(problem, MinPower):
        return {"shortfall_db": shortfall_in_db(sindr, problem.target / linear(margin_db))}
    if isinstance(problem, SumRate):
        return {"weighted_spectral_efficiency": scored.get("data_share", 1) * problem.value(sindr, solution.power_mw)}
    if isinstance(problem, Utility) and not isinstance(problem, ProportionalFair | EnergyEfficiency):
        return {"utility": problem.value(sindr, solution.power_mw)}
    return {}


def _trace_record(answer: Any) -> Record:
    """Return the result variables for up to MAX_ITERATES evenly spaced iterates of a solver's trace."""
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

"""One trial: draw a channel, pose the problem, solve it, score the answer and record it."""

import random
import time
from dataclasses import dataclass, field, fields, replace
from enum import IntEnum
from typing import Any

import numpy as np

from onebit_mc.control.problems import FixedPower, MinPower, Problem, Solution, Status, rescore, shortfall_in_db
from onebit_mc.control.utility import Utility
from onebit_mc.network.scenarios import Layout
from onebit_mc.radio.uplink import Uplink
from onebit_mc.results.batch import Outcome
from onebit_mc.results.variables import STATUSES, VARIABLES
from onebit_mc.trials.metrics import OwnNumber, own_numbers
from onebit_mc.trials.plugins import Plugin, built, storable
from onebit_mc.trials.receivers import ExactScoring, as_receiver
from onebit_mc.units import Array, decibels, linear

MAX_ITERATES = 100  # of a trace that are stored
NETWORK_GROUPS = ("scenario", "pathloss", "channel")  # those that decide the channel
Record = dict[str, Any]  # a trial's numbers, by the names in results/variables.py


class Stream(IntEnum):
    """A realization's independent random streams. Stored results depend on these numbers: only add to them."""

    GEOMETRY = 0
    SHADOWING = 1
    FADING = 2
    SYMBOLS = 3
    PLUGINS = 4
    METRICS = 5


@dataclass(frozen=True)
class FromFile:
    """A channel (bs, antenna, ue) read from a file, and the indices there of its UEs and its snapshot."""

    h: Array
    ues: Array
    snapshot: int


@dataclass(frozen=True)
class Draw:
    """One realization of the network: h (bs, antenna, ue), its linear large-scale gains (bs, ue), and their record."""

    h: Array
    path_gain: Array
    noise_floor_dbm: float | list[float]
    record: Record


@dataclass(frozen=True)
class Setup:
    """One sweep point as objects: all that a worker needs.

    Each config group has a field, and a user's object must have one of the attributes in `needs` to stand in it.
    """

    seed: int
    network_id: str  # the same for points with the same channels
    scenario: Any = field(metadata={"needs": ("draw",)})
    pathloss: Any = field(metadata={"needs": ("gain_db",)})
    channel: Any = field(metadata={"needs": ("draw",)})
    receiver: Any = field(metadata={"needs": ("adc", "law")})
    scoring: Any = field(metadata={"needs": ("adc", "law")})
    problem: Any = field(metadata={"needs": ("pose",)})
    solver: Any = field(metadata={"needs": ("solve",)})
    symbols: Any = field(metadata={"needs": ("measure",)})
    metrics: dict[str, Plugin] = field(default_factory=dict)  # the user's, by name
    dims: tuple[str, ...] = ()  # of the sweep, whose names no variable may take

    @property
    def network_is_built_in(self) -> bool:
        """Whether no user's code takes part in a draw."""
        return not any(isinstance(getattr(self, group), Plugin) for group in NETWORK_GROUPS)

    def rng(self, realization: int, stream: Stream) -> np.random.Generator:
        """It depends on nothing but the seed and its arguments, so sweep points share their draws."""
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(realization, int(stream))))

    def _fresh(self, option: Any, realization: int, stream: Stream) -> Any:
        """The option's object for this trial. A user's code may draw from the global generators, so seed those."""
        if isinstance(option, Plugin):
            seeds = self.rng(realization, Stream.PLUGINS).integers(2**32, size=len(Stream))
            np.random.seed(int(seeds[stream]))
            random.seed(int(seeds[stream]))
        return built(option)

    def layout(self, realization: int) -> Layout:
        """Where the BSs and UEs are."""
        scenario = self._fresh(self.scenario, realization, Stream.GEOMETRY)
        layout = scenario.draw(self.rng(realization, Stream.GEOMETRY))
        if not isinstance(layout, Layout):
            raise ValueError(f"the scenario's draw() must return an onebit_mc.Layout, not {type(layout).__name__}")
        return layout

    def draw(self, realization: int, from_file: FromFile | None) -> Draw:
        """The realization's channel: the one from a file if given, or else layout, path loss and fading in turn."""
        layout = self.layout(realization)
        if from_file is not None:
            path_gain = np.mean(abs(from_file.h) ** 2, axis=1)
            record = {"gain_db": decibels(path_gain), "file_ue": from_file.ues, "snapshot": from_file.snapshot}
            return Draw(from_file.h, path_gain, layout.noise_floor_dbm, record)

        gain_db = self._gain_db(layout, realization)
        layout = replace(layout, gain_db=gain_db)
        channel = self._fresh(self.channel, realization, Stream.FADING)
        h = np.asarray(channel.draw(layout, self.rng(realization, Stream.FADING)))
        if h.shape != layout.shape:
            raise ValueError(f"the channel's draw() must return (bs, antenna, ue) = {layout.shape}, not {h.shape}")
        record = {"gain_db": gain_db}
        for column, axis in enumerate("xyz"):
            record[f"bs_{axis}_m"] = layout.bs_m[:, column]
            record[f"ue_{axis}_m"] = layout.ue_m[:, column]
        return Draw(h, linear(gain_db), layout.noise_floor_dbm, record)

    def _gain_db(self, layout: Layout, realization: int) -> Array:
        if layout.gain_db is not None:
            return np.asarray(layout.gain_db, float)
        pathloss = self._fresh(self.pathloss, realization, Stream.SHADOWING)
        return np.asarray(pathloss.gain_db(layout, self.rng(realization, Stream.SHADOWING)), float)

    def pose(self, draw: Draw) -> Problem:
        """The problem as the solver sees it."""
        return built(self.problem).pose(_link(self.receiver, draw), draw.noise_floor_dbm)

    def scoring_link(self, draw: Draw) -> Uplink:
        """The link on which the chosen powers are scored."""
        if self.scoring is None:
            return _link(self.receiver, draw)
        if isinstance(self.scoring, ExactScoring):
            return _link(self.scoring.of(as_receiver(built(self.receiver))), draw)
        return _link(self.scoring, draw)

    def run(self, realization: int, draw: Draw) -> Outcome:
        """Solve and score one trial."""
        problem = judged_on = self.pose(draw)
        if isinstance(problem, FixedPower) and not problem.optimize_noise:  # nothing is left to choose
            start = time.perf_counter()
            solution = answer = problem.solution(problem.max_power_mw)
            seconds = time.perf_counter() - start
        else:
            solver = self._fresh(self.solver, realization, Stream.PLUGINS)
            start = time.perf_counter()
            answer = solver.solve(problem)
            seconds = time.perf_counter() - start
            judged_on = self.pose(draw)  # which the solver cannot have changed
            solution = rescore(judged_on, answer)

        record: Record = {"seconds": seconds, "evaluations": problem.link.evaluations}
        record |= draw.record
        record |= _trace_record(answer)
        variables = {}
        if solution.status == Status.solved:
            record |= self._solution_record(solution, draw, judged_on)
            record |= self._symbols_record(solution, draw, realization)
        if "utility" in record:
            variables["utility"] = replace(VARIABLES["utility"], units=getattr(built(self.problem), "units", "1"))
        if self.metrics or solution.info:
            scored_sindr = np.asarray(record.get("sindr", solution.sindr))
            scored = replace(solution, sindr=scored_sindr, evaluations=problem.link.evaluations)
            for name, number in self.own_numbers(realization, draw, scored).items():
                record[name] = number.value
                variables[name] = number.variable
        message = solution.message
        if solution.status == Status.failed:
            message = message or "the solver says it failed"
        return Outcome(STATUSES.index(solution.status), storable(message), record, variables)

    def own_numbers(self, realization: int, draw: Draw, scored: Solution) -> dict[str, OwnNumber]:
        """The solver's `info` and the user's metrics. Those see the problem on the link that scored the solution."""
        metrics = {name: self._fresh(metric, realization, Stream.METRICS) for name, metric in self.metrics.items()}
        problem = self.pose(draw)
        if self.scoring is not None:
            problem.link = self.scoring_link(draw)
        return own_numbers(metrics, self.dims, problem, scored)

    def _solution_record(self, solution: Solution, draw: Draw, problem: Problem) -> Record:
        record: Record = {}
        sindr = solution.sindr
        if self.scoring is not None:
            record["promised_sindr"] = sindr
            record["promised_min_sindr"] = sindr.min()
            sindr = self.scoring_link(draw).sindr(solution.power_mw, solution.noise_mw)
        if isinstance(problem, MinPower):
            record["shortfall_db"] = shortfall_in_db(sindr, problem.target)
        if isinstance(problem, Utility):
            record["utility"] = problem.value(sindr, solution.power_mw)
        record["sindr"] = sindr
        record["min_sindr"] = sindr.min()
        record["power_dbm"] = decibels(solution.power_mw)
        record["noise_dbm"] = decibels(solution.noise_mw)
        record["total_power_dbm"] = decibels(solution.power_mw.sum())
        return record

    def _symbols_record(self, solution: Solution, draw: Draw, realization: int) -> Record:
        if self.symbols is None:
            return {}
        symbols = built(self.symbols)
        rng = self.rng(realization, Stream.SYMBOLS)
        measured = symbols.measure(self.scoring_link(draw), solution.power_mw, solution.noise_mw, rng)
        record = {"measured_sindr": measured.sindr, "symbols_sent": symbols.count}
        if measured.errors is not None:
            record["symbol_errors"] = measured.errors
        if measured.soft.size:
            record["soft_real"] = measured.soft.real
            record["soft_imag"] = measured.soft.imag
        return record


NEEDS = {group.name: group.metadata["needs"] for group in fields(Setup) if group.metadata}


def _link(receiver: Any, draw: Draw) -> Uplink:
    receiver = as_receiver(built(receiver))
    return Uplink(draw.h, receiver.adc, combiner=receiver.combiner, path_gain=draw.path_gain)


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

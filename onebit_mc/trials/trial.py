"""One trial: config, channel, link, problem, solution, record."""

import random
import time
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from onebit_mc.control.problems import FixedPower, Problem, Solution, Status, rescore
from onebit_mc.network.scenarios import Layout
from onebit_mc.radio.uplink import Uplink
from onebit_mc.trials.parts import ExactScoring
from onebit_mc.trials.plugins import Plugin, built
from onebit_mc.units import Array, decibels, linear

GEOMETRY, SHADOWING, FADING, SYMBOLS, PLUGINS = range(5)  # random streams; stored results depend on these numbers
MAX_ITERATES = 100  # of a trace that are stored
FromFile = tuple[Array, Array]  # h, and its UEs' indices in the file
Record = dict[str, Any]


class Draw(NamedTuple):
    h: Array
    path_gain: Array
    noise_floor_dbm: float | list[float]
    record: Record


@dataclass(frozen=True)
class Setup:
    """The parts of one sweep point. It is all that a worker needs."""

    seed: int
    network_id: str  # the same for points with the same channels
    scenario: Any
    pathloss: Any
    channel: Any
    receiver: Any
    scoring: Any
    problem: Any
    solver: Any
    symbols: Any

    @property
    def network(self) -> tuple[Any, ...]:
        return self.scenario, self.pathloss, self.channel

    def rng(self, realization: int, stream: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(realization, stream)))

    def _fresh(self, part: Any, realization: int, stream: int) -> Any:
        if isinstance(part, Plugin):  # which may use the global generators
            seed = int(self.rng(realization, PLUGINS).integers(2**32, size=PLUGINS + 1)[stream])
            np.random.seed(seed)
            random.seed(seed)
        return built(part)

    def layout(self, realization: int) -> Layout:
        layout = self._fresh(self.scenario, realization, GEOMETRY).draw(self.rng(realization, GEOMETRY))
        if not isinstance(layout, Layout):
            raise ValueError(f"the scenario's draw() must return an onebit_mc.Layout, not {type(layout).__name__}")
        return layout

    def draw(self, realization: int, from_file: FromFile | None) -> Draw:
        layout = self.layout(realization)
        if from_file:
            h, ues = from_file
            gain = np.mean(abs(h) ** 2, axis=1)
            return Draw(h, gain, layout.noise_floor_dbm, {"gain_db": decibels(gain), "file_ue": ues})
        gain_db = layout.gain_db
        if gain_db is None:
            gain_db = self._fresh(self.pathloss, realization, SHADOWING).gain_db(
                layout, self.rng(realization, SHADOWING)
            )
        gain_db = np.asarray(gain_db, float)
        layout = replace(layout, gain_db=gain_db)
        h = np.asarray(self._fresh(self.channel, realization, FADING).draw(layout, self.rng(realization, FADING)))
        if h.shape != layout.shape:
            raise ValueError(f"the channel's draw() must return (bs, antenna, ue) = {layout.shape}, not {h.shape}")
        places = {"bs": layout.bs_m, "ue": layout.ue_m}
        record = {f"{who}_{x}_m": at[:, i] for who, at in places.items() for i, x in enumerate("xyz")}
        return Draw(h, linear(gain_db), layout.noise_floor_dbm, record | {"gain_db": gain_db})

    def pose(self, draw: Draw) -> Problem:
        return built(self.problem).pose(_link(self.receiver, draw), draw.noise_floor_dbm)

    def scoring_link(self, draw: Draw) -> Uplink:
        scoring = self.scoring.of(self.receiver) if isinstance(self.scoring, ExactScoring) else self.scoring
        return _link(scoring or self.receiver, draw)

    def run(self, realization: int, draw: Draw) -> tuple[Solution, Record]:
        problem = self.pose(draw)
        nothing_to_solve = isinstance(problem, FixedPower) and not problem.optimize_noise
        solver = None if nothing_to_solve else self._fresh(self.solver, realization, PLUGINS)
        start = time.perf_counter()
        answer = problem.solution(problem.max_power_mw) if solver is None else solver.solve(problem)
        record = {"seconds": time.perf_counter() - start, "evaluations": problem.link.evaluations, **draw.record}
        # Judged on a problem of its own, which the solver cannot have changed.
        solution = answer if solver is None else rescore(self.pose(draw), answer)
        if (trace := getattr(answer, "trace", None)) is not None and len(trace):
            kept = np.linspace(0, len(trace) - 1, min(len(trace), MAX_ITERATES)).round().astype(int)
            count, power_mw, least = np.asarray(trace, float)[kept].T
            record |= {
                "trace_evaluations": count,
                "trace_total_power_dbm": decibels(power_mw),
                "trace_min_sindr": least,
            }
        if solution.status == Status.solved:
            record |= self._score(solution, realization, draw)
        return solution, record

    def _score(self, solution: Solution, realization: int, draw: Draw) -> Record:
        power, noise, sindr, record = solution.power_mw, solution.noise_mw, solution.sindr, Record()
        if self.scoring:
            record = {"promised_sindr": sindr, "promised_min_sindr": sindr.min()}
            sindr = self.scoring_link(draw).sindr(power, noise)
        if self.symbols:
            symbols = built(self.symbols)
            measured = symbols.measure(self.scoring_link(draw), power, noise, self.rng(realization, SYMBOLS))
            record |= {"measured_sindr": measured.sindr, "symbols_sent": symbols.count}
            if measured.errors is not None:
                record["symbol_errors"] = measured.errors
            if measured.soft.size:
                record |= {"soft_real": measured.soft.real, "soft_imag": measured.soft.imag}
        levels_dbm = decibels(np.concatenate([power, noise, [power.sum()]]))
        record["power_dbm"], record["noise_dbm"] = levels_dbm[: len(power)], levels_dbm[len(power) : -1]
        return record | {"sindr": sindr, "min_sindr": sindr.min(), "total_power_dbm": levels_dbm[-1]}


def _link(receiver: Any, draw: Draw) -> Uplink:
    receiver = built(receiver)
    return Uplink(draw.h, receiver.adc, combiner=receiver.combiner, path_gain=draw.path_gain)

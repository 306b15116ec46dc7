"""Computing a few stored trials again, to see whether the user's code still gives their numbers."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from onebit_mc.engines.pool import Pool
from onebit_mc.engines.scheduler import Job, compute
from onebit_mc.engines.worker import Step
from onebit_mc.engines.workload import Workload
from onebit_mc.results.batch import Batch, corner
from onebit_mc.results.own_code import Reads, merged_reads
from onebit_mc.results.table import Table
from onebit_mc.results.variables import FAILED, PENDING, SOLVED, VARIABLES
from onebit_mc.units import Array, linear

TOLERANCE = 2e-5  # relative. Another CPU rounds differently, and a solver or a network in single precision adds to that
NEGLIGIBLE = 1e-9  # of a trial's largest entry
COSTS = ("seconds", "evaluations", "trial_detector_seconds")
COMPARED = [name for name in VARIABLES if name not in COSTS and "iterate" not in VARIABLES[name].dims]


@dataclass
class Probed:
    """What the probes of one table found.

    Attributes:
        differences: how their numbers differ, in words, by the step and the row of each probe that differs.
        reads: what they have read.
    """

    differences: dict[tuple[Step, int], str] = field(default_factory=dict)
    reads: Reads = field(default_factory=dict)


def spread_over(table: Table, rows: list[int], step: Step, count: int) -> list[Job]:
    """Up to that many finished trials of those points, from the first to the last. Solved ones tell most."""
    statuses = table.statuses[rows]
    finished = np.argwhere((statuses != PENDING) & (statuses != FAILED))
    solved = np.argwhere(statuses == SOLVED)
    trials = solved if len(solved) or step == Step.MEASURE else finished
    picks = np.unique(np.linspace(0, len(trials) - 1, min(count, len(trials))).round().astype(int))
    jobs = []
    for index, realization in trials[picks].tolist():
        stored = None if step == Step.SOLVE else partial(table.outcome, rows[index])
        jobs.append(Job(rows[index], np.array([realization]), step, stored))
    return jobs


class Prober:
    """For one run. What it has solved for one folder serves the next too."""

    def __init__(self, work: Workload, pool: Pool) -> None:
        self._work = work
        self._pool = pool
        self._solved: dict[tuple[str, int], Batch] = {}  # by point id and realization

    def probe(self, table: Table, jobs: list[Job]) -> Probed:
        """Each job has one trial of the table."""
        probed = Probed()
        for step in Step:
            of_step = {(table.plan.ids[job.point], job.first_trial[1]): job for job in jobs if job.step == step}
            batches = self._solved if step == Step.SOLVE else {}
            to_do = [job for trial, job in of_step.items() if trial not in batches]
            for batch in filter(None, compute(self._work.of(table.plan), self._pool, to_do)):
                batches[batch.point_ids[0].decode(), int(batch.realizations[0])] = batch
            for trial, job in of_step.items():
                point = table.plan.points[job.point]
                names = point.own_metrics if step == Step.MEASURE else [*COMPARED, *point.option_variables]
                probed.reads = merged_reads(probed.reads, batches[trial].reads)
                if words := _difference(batches[trial], table, job, names):
                    probed.differences[step, job.point] = words
        return probed


def _difference(again: Batch, table: Table, job: Job, names: Iterable[str]) -> str | None:
    stored = table.outcome(*job.first_trial)
    if again.statuses[0] == FAILED:
        return f"fails on a stored trial, with {again.messages.get(0)}"
    is_same = again.statuses[0] == stored.status
    for name in stored.record.keys() & again.values.keys() & set(names):
        new = again.values[name][0]
        padded = stored.record[name]
        old = padded[corner(new.shape)] if new.ndim == np.ndim(padded) else np.empty(0)
        is_in_db = name in VARIABLES and VARIABLES[name].units in ("dB", "dBm")
        is_same &= are_close(linear(new), linear(old)) if is_in_db else are_close(new, old)
    return None if is_same else "is unchanged as far as can be seen, but its numbers differ"


def are_close(new: Array, old: Array) -> bool:
    """Whether two linear arrays of one trial are the same, up to rounding."""
    if np.shape(new) != np.shape(old):
        return False
    largest = np.max(abs(old), where=np.isfinite(old), initial=0)
    return bool(np.allclose(new, old, rtol=TOLERANCE, atol=NEGLIGIBLE * largest, equal_nan=True))

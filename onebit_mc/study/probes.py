"""Probes: stored trials that are computed again, to check that the user's code still reproduces their results."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from onebit_mc.engines.pool import Pool
from onebit_mc.engines.scheduler import Job, compute
from onebit_mc.engines.worker import Step
from onebit_mc.engines.workload import Workload
from onebit_mc.results.agreement import COMPARED, differing_variables
from onebit_mc.results.batch import Batch
from onebit_mc.results.own_code import Reads, merged_reads
from onebit_mc.results.table import Table
from onebit_mc.results.variables import FAILED, PENDING, SOLVED


@dataclass
class Probed:
    """The findings from computing some stored trials of one table again.

    Attributes:
        differences: A description of each mismatch, by the step that was repeated and the sweep point's row.
        reads: The files that the user's code read during these trials.
    """

    differences: dict[tuple[Step, int], str] = field(default_factory=dict)
    reads: Reads = field(default_factory=dict)


def spread_over(table: Table, rows: list[int], step: Step, count: int) -> list[Job]:
    """Return jobs that repeat up to `count` finished trials, evenly spread over the sweep points in `rows`.

    Solved trials are preferred, because they have the most values to compare.
    """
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
    """A checker that computes stored trials again, and compares the new results with the stored ones.

    One instance serves a whole run, so a trial that it has solved for one folder is not solved again for the next.
    """

    def __init__(self, work: Workload, pool: Pool) -> None:
        self._work = work
        self._pool = pool
        self._solved: dict[tuple[str, int], Batch] = {}  # by point id and realization

    def probe(self, table: Table, jobs: list[Job]) -> Probed:
        """Compute the jobs, each of which is one stored trial of the table, and return the mismatches."""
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
    """Return a description of how a recomputed trial differs from the stored trial, or None if they agree."""
    stored = table.outcome(*job.first_trial)
    if again.statuses[0] == FAILED:
        return f"fails on a stored trial, with {again.messages.get(0)}"
    record = {name: values[0] for name, values in again.values.items()}
    is_same = again.statuses[0] == stored.status and not differing_variables(record, stored.record, names)
    return None if is_same else "seems to be unchanged, but when a stored trial is computed again its numbers differ"

"""A run's hold on its folder: what is there already, what is missing, and when to save."""

import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from onebit_mc.config.planner import Planner
from onebit_mc.engines.scheduler import Job
from onebit_mc.engines.workload import Workload
from onebit_mc.results import store
from onebit_mc.results.batch import Batch
from onebit_mc.results.plan import Plan
from onebit_mc.results.precision import stopping
from onebit_mc.results.table import Table
from onebit_mc.results.variables import FAILED, PENDING

FOLD_AFTER_S, MAX_PARTS = 5, 100


class Ledger:
    """The folder's table while a run holds it. The folder may have more points than the run asks for."""

    def __init__(self, planner: Planner, work: Workload, folder: Path) -> None:
        self.request = plan = work.plan
        self.folder, self.journal = folder, store.Journal(folder)
        stored = store.load(folder) if (folder / store.RESULTS).exists() else None
        if stored is not None:
            plan = planner.covering(plan, Plan.from_attrs(stored.attrs), folder)
            drawn = int(stored["realization"].where(stored["status"] != "pending", -1).max()) + 1
            plan = replace(plan, run=replace(plan.run, realizations=max(self.count, drawn)))
        num_bs, _, num_ues = work.widest()
        self.table = Table(plan, num_bs=num_bs, num_ues=num_ues)
        if stored is not None:
            self.table.absorb(stored)
        self._collect()
        rows = {point_id: row for row, point_id in enumerate(plan.ids)}
        self.rows = [rows[point_id] for point_id in self.request.ids]
        self.journal.fold(self.table)
        self._changed, self._folded_at = 0, time.monotonic()
        asked = np.isin(plan.ids, self.request.ids)[:, None] & (np.arange(plan.run.realizations) < self.count)
        self.table.statuses[asked & (self.table.statuses == FAILED)] = PENDING
        self._stored = self.done()

    @property
    def count(self) -> int:
        return self.request.run.realizations

    @property
    def holds_more(self) -> bool:
        return (self.table.plan.ids, self.table.plan.run) != (self.request.ids, self.request.run)

    def done(self) -> int:
        return int((self.table.statuses[self.rows, : self.count] != PENDING).sum())

    def missing(self) -> list[Job]:
        statuses = self.table.statuses[self.rows]
        metrics = ("min_sindr", "total_power_dbm") if self.request.run.precision else ()
        wanted = stopping(self.request, statuses, {name: self.table.values[name][self.rows] for name in metrics})[0]
        jobs: dict[int, Job] = {}  # by row, as points with the same settings need running only once
        for index in np.argsort(wanted, kind="stable").tolist():
            if len(pending := np.flatnonzero(statuses[index, : wanted[index]] == PENDING)):
                jobs[self.rows[index]] = index, pending
        return list(jobs.values())

    def _collect(self) -> int:
        """Take in parts that others wrote: launcher jobs, or a run that was killed."""
        parts = store.read_parts(self.folder, skip=self.journal.paths)
        for batch in parts.values():
            self.table.put(batch)
        self.journal.paths += parts
        return sum(len(batch.statuses) for batch in parts.values())

    def take(self, batch: Batch | None) -> int:
        """Keep a batch, save if it is time, and return the number of new trials."""
        count = self._collect() if self.request.launcher else 0
        if batch:
            self.table.put(batch)
            self.journal.add(batch)
            count += len(batch.statuses)
        self._changed += count
        self.journal.save()
        # Rewriting only after the results have grown by half keeps the total cost in proportion to their size.
        due = self._changed > self._stored / 2 or len(self.journal.paths) >= MAX_PARTS
        if due and time.monotonic() > self._folded_at + FOLD_AFTER_S:
            self.journal.fold(self.table)
            self._stored, self._changed, self._folded_at = self._stored + self._changed, 0, time.monotonic()
        return count

    def finish(self) -> None:
        if self._collect() + self._changed:
            self.journal.fold(self.table)
        with suppress(OSError):
            (self.folder / store.PARTS).rmdir()

    def results(self) -> xr.Dataset:
        results = self.table.dataset()
        if self.holds_more:
            asked = Table(self.request)
            asked.absorb(results)
            results = asked.dataset()
        results.encoding["source"] = str((self.folder / store.RESULTS).resolve())
        return results

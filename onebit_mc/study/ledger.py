"""A run's record of its folder: which trials are done, which are missing, and when to save.

Finished trials go into the table in memory and, within a second, into a small file called a part. From time to time the
table is written to results.nc, and only then are the parts deleted. The folder therefore holds every saved trial at
every moment.
"""

import time
import warnings
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from onebit_mc.config.planner import Request
from onebit_mc.engines.scheduler import Job
from onebit_mc.engines.worker import Step
from onebit_mc.results import store
from onebit_mc.results.atomic import FileInUse
from onebit_mc.results.batch import ID_TYPE, Batch
from onebit_mc.results.journal import PARTS, Journal, read_parts
from onebit_mc.results.own_code import SCRATCH, is_another
from onebit_mc.results.precision import Stopping, stopping, variables_needed
from onebit_mc.results.table import Table, has_value
from onebit_mc.results.variables import FAILED, PENDING, SOLVED
from onebit_mc.units import Array

MIN_WRITE_INTERVAL_S = 5  # the minimum time between two writes of results.nc while trials arrive
MAX_PARTS = 100
LAST_WAITS_S = (0, 0.5, 2)  # the pause before each attempt to write results.nc at the end of a run


class Ledger:
    """The table of a folder's trials, which a run fills and saves while it holds the folder's lock.

    The table may have more sweep points and realizations than the run requests.
    """

    def __init__(self, folder: Path, table: Table, request: Request) -> None:
        self.folder = folder
        self.asked = request.plan
        self._table = table
        self._others_write_parts = request.launcher is not None
        self._journal = Journal(folder)
        row_of = {point_id: row for row, point_id in enumerate(table.plan.ids)}
        self._table_rows = [row_of[point_id] for point_id in self.asked.ids]
        self._shown_notices: set[str] = set()
        self._num_unwritten = 0  # trials that results.nc lacks
        self._must_write = False  # set if a write has failed or trials were dropped, even with no new trial
        self._adopt_parts()
        self._write_results()
        self._forget_failures()
        self._was_pending = self._table.statuses[self._table_rows] == PENDING

    def _adopt_parts(self) -> None:
        """Add the trials in the part files of an earlier run to the table, if they use only built-in code.

        Parts may hold trials that results.nc has no room for. Trials that use a user's code are left out, because
        nothing has checked that they can be reproduced.
        """
        plan = self._table.plan
        built_in = np.array([point.id for point in plan.points if not point.own_parts(plan.code)], ID_TYPE)
        parts = read_parts(self.folder)
        for batch in parts.values():
            ids = np.where(np.isin(batch.point_ids, built_in), batch.point_ids, b"")
            self._table.put(replace(batch, point_ids=ids))
        self._journal.paths += parts

    def _forget_failures(self) -> None:
        """Mark the requested trials that have failed as pending, so that they are tried again."""
        is_asked = np.isin(self._table.plan.ids, self.asked.ids)
        statuses = self._table.statuses[:, : self.asked.run.realizations]
        statuses[is_asked[:, None] & (statuses == FAILED)] = PENDING

    @property
    def holds_more(self) -> bool:
        """Whether the folder's table covers trials that this run does not request."""
        whole = self._table.plan
        return whole.ids != self.asked.ids or whole.run != self.asked.run

    def done(self) -> int:
        """Return the number of requested trials that are finished."""
        statuses = self._table.statuses[self._table_rows, : self.asked.run.realizations]
        return int((statuses != PENDING).sum())

    def _stopping(self) -> Stopping:
        """Return how many realizations each requested sweep point needs, and why it has stopped if it has."""
        statuses = self._table.statuses[self._table_rows]
        needed = variables_needed(self.asked) & self._table.values.keys()
        values = {name: self._table.values[name][self._table_rows] for name in needed}
        return stopping(self.asked, statuses, values, self._table.variables)

    def missing(self) -> list[Job]:
        """Return the jobs to compute next, one for each sweep point with pending trials.

        Points that need the fewest realizations come first, and among those a user's solver precedes the built-in ones.

        With `precision`, a local run requests only the realizations for the next test of the stopping rule. A launcher
        would wait in a queue for each such round, so it is given enough realizations for the final test at once.
        """
        statuses = self._table.statuses[self._table_rows]
        now = self._stopping()
        wanted = now.enough if self._others_write_parts else now.wanted
        jobs: dict[int, Job] = {}  # by row, as points with the same id need running only once
        # A mistake in a user's solver should show before the long wait.
        is_built_in = [point.choices["solver"].built_in is not None for point in self.asked.points]
        in_order = sorted(range(len(wanted)), key=lambda index: (wanted[index], is_built_in[index]))
        for asked_index in in_order:
            pending = np.flatnonzero(statuses[asked_index, : wanted[asked_index]] == PENDING)
            if len(pending):
                jobs[self._table_rows[asked_index]] = Job(asked_index, pending)
        return list(jobs.values())

    def lacking_metrics(self) -> list[Job]:
        """Return jobs for the requested, solved trials that lack a user's metric or their count of bit errors."""
        table = self._table
        names = [name for name, metric in self.asked.points[0].own_metrics.items() if metric.keys["function"]]

        def has(name: str) -> Array:
            nowhere = np.zeros(table.statuses.shape, bool)
            return has_value(table.values[name], inner_from=2) if name in table.values else nowhere

        has_built_in_symbols = np.array(
            [[point.choices["symbols"].built_in is not None] for point in table.plan.points]
        )
        lacks = has_built_in_symbols & has("symbol_errors") & ~has("trial_bit_errors")
        for name in names:
            lacks |= ~has(name)
        lacks &= table.statuses == SOLVED
        jobs = {}
        for asked_index, row in enumerate(self._table_rows):
            realizations = np.flatnonzero(lacks[row, : self.asked.run.realizations])
            if len(realizations):
                jobs[row] = Job(asked_index, realizations, Step.MEASURE, partial(table.outcome, row))
        return list(jobs.values())

    def take(self, batch: Batch | None) -> int:
        """Add a batch of trials to the table, save if a save is due, and return the number of new trials."""
        count = self._collect_parts() if self._others_write_parts else 0
        if batch is not None:
            self._table.put(batch)
            self._journal.add(batch)
            count += len(batch)
            self._show_notices(batch)
        self._num_unwritten += count
        self._journal.save_if_due()
        # Rewriting only after the results have grown by half keeps the total cost in proportion to their size.
        is_due = self._num_unwritten > self._num_written / 2 or len(self._journal.paths) >= MAX_PARTS
        if is_due and time.monotonic() > self._written_at + MIN_WRITE_INTERVAL_S:
            self._write_results()
        return count

    def _show_notices(self, batch: Batch) -> None:
        """Show each of the workers' warnings once per run."""
        for notice in batch.notices:
            if notice not in self._shown_notices:
                self._shown_notices.add(notice)
                warnings.warn(notice, stacklevel=2)

    def finish(self) -> None:
        """Merge all finished trials into results.nc, or warn if another program prevents the write."""
        self._num_unwritten += self._collect_parts()
        if self._others_write_parts:
            self._drop_surplus()
        for wait_s in LAST_WAITS_S:
            if self._num_unwritten or self._must_write:
                time.sleep(wait_s)
                self._write_results()
        if self._must_write:
            warnings.warn(
                f"another program has {self.folder / store.RESULTS} open, so the newest trials are still in {PARTS}/: "
                "close it, and run the study again to merge them",
                stacklevel=2,
            )
        self._warn_of_changed_inputs()
        with suppress(OSError):
            (self.folder / PARTS).rmdir()

    def _warn_of_changed_inputs(self) -> None:
        """Warn if a file that the user's code read during the trials differs from the current local file."""
        parts = self.asked.own_part_ids
        read = {path: content for part in parts for path, content in self._table.reads.get(part, {}).items()}
        others = [path for path, content in read.items() if content != SCRATCH and is_another(path, content)]
        if others:
            warnings.warn(
                f"trials have read another {others[0]} than is here now: either the file changed during the run, or a "
                "worker has its own copy. The results do not correspond to the local file",
                stacklevel=2,
            )

    def _drop_surplus(self) -> None:
        """Drop the trials computed in advance that `precision` did not need, so all engines give equal results."""
        end = self._stopping()
        realizations = np.arange(self._was_pending.shape[1])
        for index in np.flatnonzero(end.reasons != "pending"):
            self._table.forget(self._table_rows[index], self._was_pending[index] & (realizations >= end.wanted[index]))
            self._must_write = True  # results.nc may hold some of them

    def results(self) -> xr.Dataset:
        """Return the results of the requested trials, without any others that the folder holds."""
        results = self._table.dataset()
        if self.holds_more:
            asked = Table(replace(self.asked, names=self._table.plan.names))
            asked.absorb(results, whole=False)
            results = asked.dataset()
        results.encoding["source"] = str((self.folder / store.RESULTS).resolve())
        return results

    def _collect_parts(self) -> int:
        """Add the part files that launched jobs have written to the table, and return their number of trials."""
        parts = read_parts(self.folder, skip=self._journal.paths)
        for batch in parts.values():
            self._table.put(batch)
        self._journal.paths += parts
        for batch in parts.values():
            self._show_notices(batch)
        return sum(len(batch) for batch in parts.values())

    def _write_results(self) -> None:
        """Write the table to results.nc and delete the part files, unless another program has results.nc open."""
        self._journal.save()
        try:
            store.write_results(self.folder, self._table.dataset())
        except FileInUse:  # the parts still hold the trials, so the write can be tried again later
            self._must_write = True
        else:
            self._journal.delete_parts()
            self._must_write = False
            self._num_unwritten = 0
        self._num_written = int((self._table.statuses != PENDING).sum()) - self._num_unwritten
        self._written_at = time.monotonic()

"""The work of one launcher job: computing its share of the missing trials, and saving them as part files."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from onebit_mc.config.planner import Request
from onebit_mc.engines.local import Local
from onebit_mc.engines.scheduler import Job, compute
from onebit_mc.engines.workload import Workload
from onebit_mc.results.batch import ID_TYPE, Batch
from onebit_mc.results.journal import Journal
from onebit_mc.results.plan import Plan
from onebit_mc.results.points import input_fingerprint

TRIAL = np.dtype([("point_id", ID_TYPE), ("realization", np.int64)])  # an entry in a job's list of saved trials


@dataclass(frozen=True, kw_only=True)
class Shares:
    """The division of the missing trials among `count` launcher jobs: job i takes every `count`-th trial, from i.

    A cluster's queue may interrupt a job and start it again with the same arguments. Each job therefore lists the
    trials that it has saved, in a file beside `token`, and skips those trials.
    """

    request: Request
    jobs: list[Job]
    count: int
    workers: int  # per launched job
    folder: Path
    token: Path  # launched jobs stop when this file is gone

    def __call__(self, number: int) -> None:
        """Compute the trials of launcher job `number`, and save them as part files in the run's folder."""
        if not self.token.exists():
            return
        _check_input_files(self.request.plan)
        journal = Journal(self.folder, after_saving=lambda batch: self._note_saved(number, batch))
        with (
            Workload(self.request.plan, self.request.sources, self.request.objects) as work,
            Local().open(self.workers) as pool,
        ):
            try:
                for batch in compute(work, pool, self._left_to_do(number)):
                    if not self.token.exists():  # the run has ended, and would not merge any more parts
                        return
                    if batch is not None:
                        journal.add(batch)
                    journal.save_if_due()
            finally:
                if self.token.exists():
                    journal.save()

    def _left_to_do(self, number: int) -> list[Job]:
        """Return the trials of launcher job `number` that it has not saved yet, grouped by sweep point."""
        saved = self._saved(number)
        share = []
        trials_before = 0
        for job in self.jobs:
            first = (number - trials_before) % self.count
            is_of_this_point = saved["point_id"] == self.request.plan.ids[job.point].encode()
            realizations = np.setdiff1d(job.realizations[first :: self.count], saved["realization"][is_of_this_point])
            if len(realizations):
                share.append(Job(job.point, realizations))
            trials_before += len(job)
        return share

    def _list_of_saved(self, number: int) -> Path:
        """Return the path of the file in which launcher job `number` lists its saved trials."""
        return self.token.with_name(f"{self.token.name}.{number}")

    def _saved(self, number: int) -> np.ndarray:
        """Read the point ids and realization indices of the trials that launcher job `number` has saved."""
        file = self._list_of_saved(number)
        with file.open("a+b") as entries:
            entries.truncate(file.stat().st_size // TRIAL.itemsize * TRIAL.itemsize)  # a kill may leave half an entry
        return np.fromfile(file, TRIAL)

    def _note_saved(self, number: int, batch: Batch) -> None:
        """Append the trials of a batch to the list of trials that launcher job `number` has saved."""
        trials = np.rec.fromarrays([batch.point_ids, batch.realizations], dtype=TRIAL)
        with self._list_of_saved(number).open("ab") as entries:
            entries.write(trials.tobytes())


def _check_input_files(plan: Plan) -> None:
    """Check that every input file still has the content that the plan recorded."""
    choices = {choice.id: choice for point in plan.points for choice in point.choices.values()}
    for choice in choices.values():
        for key, content in choice.contents.items():
            if input_fingerprint(choice.keys[key]) != content:
                raise ValueError(f"{choice.keys[key]} changed while this job was in the queue: run the study again")

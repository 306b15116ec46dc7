"""What a launched job does: its share of the missing trials, which it leaves as parts in the run's folder."""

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
    """Job i of `count` takes every `count`-th missing trial.

    A queue may interrupt a job and start it again with the same arguments. So each job lists the trials that it has
    saved, in a file beside `token`, and skips those.
    """

    request: Request
    jobs: list[Job]
    count: int
    workers: int  # per launched job
    folder: Path
    token: Path  # launched jobs stop when this file is gone

    def __call__(self, number: int) -> None:
        """Compute the share with that number."""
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
                    if not self.token.exists():  # the run has ended, and would not fold any more parts
                        return
                    if batch is not None:
                        journal.add(batch)
                    journal.save_if_due()
            finally:
                if self.token.exists():
                    journal.save()

    def _left_to_do(self, number: int) -> list[Job]:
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
        return self.token.with_name(f"{self.token.name}.{number}")

    def _saved(self, number: int) -> np.ndarray:
        file = self._list_of_saved(number)
        with file.open("a+b") as entries:
            entries.truncate(file.stat().st_size // TRIAL.itemsize * TRIAL.itemsize)  # a kill may have cut the last
        return np.fromfile(file, TRIAL)

    def _note_saved(self, number: int, batch: Batch) -> None:
        trials = np.rec.fromarrays([batch.point_ids, batch.realizations], dtype=TRIAL)
        with self._list_of_saved(number).open("ab") as entries:
            entries.write(trials.tobytes())


def _check_input_files(plan: Plan) -> None:
    choices = {choice.id: choice for point in plan.points for choice in point.choices.values()}
    for choice in choices.values():
        for key, content in choice.contents.items():
            if input_fingerprint(choice.keys[key]) != content:
                raise ValueError(f"{choice.keys[key]} changed while this job was waiting")

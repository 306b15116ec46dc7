"""Hydra's launchers as an engine. Each job takes a share of the trials and leaves parts in the run's folder."""

import os
import socket
import threading
import time
import uuid
from collections.abc import Generator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from onebit_mc.config import hydra_api
from onebit_mc.config.planner import Request
from onebit_mc.engines.local import Local
from onebit_mc.engines.scheduler import TICK_S, Job, compute
from onebit_mc.engines.worker import die_with
from onebit_mc.engines.workload import Workload
from onebit_mc.results.batch import Batch
from onebit_mc.results.journal import PARTS, Journal
from onebit_mc.results.plan import Plan
from onebit_mc.results.points import file_fingerprint
from onebit_mc.text import first_line

GRACE_S = 2  # that the launcher gets to wind up


@dataclass(frozen=True, kw_only=True)
class _Shares:
    """The function that each launched job runs: job i of `count` takes every `count`-th missing trial."""

    request: Request
    jobs: list[Job]
    count: int
    workers: int  # per launched job
    folder: Path
    token: Path  # launched jobs stop when this file is gone
    driver_host: str
    driver_pid: int

    def __call__(self, config: Any) -> None:
        if self.driver_host == socket.gethostname() and self.driver_pid != os.getpid():
            die_with(self.driver_pid)
        _check_input_files(self.request.plan)
        journal = Journal(self.folder)
        with (
            Workload(self.request.plan, self.request.modules, self.request.objects) as work,
            Local().open(self.workers) as pool,
        ):
            for batch in compute(work, pool, self._share(config.share)):
                if batch is not None:
                    journal.add(batch)
                journal.save_if_due()
                if not self.token.exists():
                    break
        journal.save()

    def _share(self, number: int) -> list[Job]:
        share = []
        trials_before = 0
        for job in self.jobs:
            first = (number - trials_before) % self.count
            realizations = job.realizations[first :: self.count]
            if len(realizations):
                share.append(Job(job.point, realizations))
            trials_before += len(job)
        return share


def _check_input_files(plan: Plan) -> None:
    fingerprints: dict[str, str] = {}
    for point in plan.points:
        for choice in point.choices.values():
            fingerprints |= {choice.keys[key]: content for key, content in choice.contents.items()}
    for path, fingerprint in fingerprints.items():
        if file_fingerprint(path) != fingerprint:
            raise ValueError(f"{path} changed while this job was waiting")


def launch(request: Request, jobs: list[Job], count: int, folder: Path) -> Generator[Batch | None, None, None]:
    """Like `compute`, over `count` launched jobs, but it only ticks: the caller finds the trials in the parts."""
    assert request.launcher
    folder = folder.resolve()
    logs = folder / "launcher"
    token = folder / PARTS / f".running-{uuid.uuid4().hex}"
    token.parent.mkdir(exist_ok=True)
    token.touch()
    shares = _Shares(
        request=request,
        jobs=jobs,
        count=min(count, sum(len(job) for job in jobs)),
        workers=request.launcher.keys.get("cpus_per_task") or 1,
        folder=folder,
        token=token,
        driver_host=socket.gethostname(),
        driver_pid=os.getpid(),
    )
    launcher = hydra_api.make_launcher(request.launcher, shares, shares.count, logs)
    errors: list[Exception] = []

    def run() -> None:
        try:
            for returned in launcher.launch([[f"+share={i}"] for i in range(shares.count)], initial_job_idx=0):
                _ = returned.return_value  # raises what the job raised
        except Exception as error:
            errors.append(error)

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    try:
        while thread.is_alive():
            time.sleep(TICK_S)
            yield None
    finally:
        token.unlink(missing_ok=True)
        thread.join(GRACE_S)
    if errors:
        raise OSError(f"a launcher job failed ({first_line(errors[0])}); see {logs}, and the same command continues")

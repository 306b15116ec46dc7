"""The engine that runs trials as the jobs of a Hydra launcher."""

import os
import socket
import threading
import time
import uuid
import warnings
from collections.abc import Generator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from onebit_mc.config import hydra_api
from onebit_mc.config.planner import Request
from onebit_mc.engines import slurm
from onebit_mc.engines.scheduler import TICK_S, Job
from onebit_mc.engines.shares import Shares
from onebit_mc.engines.worker import die_with
from onebit_mc.results.journal import PARTS
from onebit_mc.text import first_line

GRACE_S = 2  # the time that the launcher gets to shut down


@dataclass(frozen=True)
class _Task:
    """The function that Hydra calls in each job."""

    shares: Shares
    driver_host: str
    driver_pid: int

    def __call__(self, config: Any) -> None:
        """Compute the job's share of the trials. A job on the driver's machine exits when the driver does."""
        if self.driver_host == socket.gethostname() and self.driver_pid != os.getpid():
            die_with(self.driver_pid)
        self.shares(config.share)


def launch(request: Request, jobs: list[Job], count: int, folder: Path) -> Generator[None, None, None]:
    """Run the trials in up to `count` jobs of a Hydra launcher, and yield None at intervals until the jobs end.

    Unlike `compute`, this yields no batches: the caller reads the finished trials from the part files in `folder`.
    """
    assert request.launcher
    chosen = _with_one_task(request.launcher)
    folder = folder.resolve()
    logs = folder / "launcher"
    logs.mkdir(exist_ok=True)
    token = folder / PARTS / f".running-{uuid.uuid4().hex}"
    token.parent.mkdir(exist_ok=True)
    token.touch()
    shares = Shares(
        request=request,
        jobs=jobs,
        count=min(count, sum(len(job) for job in jobs)),
        workers=chosen.keys.get("cpus_per_task") or 1,
        folder=folder,
        token=token,
    )
    task = _Task(shares, socket.gethostname(), os.getpid())
    launcher = hydra_api.make_launcher(chosen, task, shares.count, logs)
    try:
        if request.launcher.is_slurm:
            yield from slurm.run_array(shares, launcher.params, logs)
        else:
            yield from _run_through_hydra(launcher, shares, logs)
    finally:
        # The token sorts first, and deleting it stops the jobs.
        for file in sorted(token.parent.glob(f"{token.name}*")):
            file.unlink(missing_ok=True)


def _with_one_task(launcher: hydra_api.Launcher) -> hydra_api.Launcher:
    """Return launcher settings with one task per node, which gets the cores of all the requested tasks.

    Several tasks in one job would all compute the same trials.
    """
    keys = launcher.keys
    if (keys.get("nodes") or 1) > 1:
        warnings.warn("each job uses only its first node: increase n_jobs, not hydra.launcher.nodes", stacklevel=2)
    if (keys.get("tasks_per_node") or 1) == 1:
        return launcher
    cores = keys["tasks_per_node"] * (keys.get("cpus_per_task") or 1)
    return replace(launcher, keys=keys | {"tasks_per_node": 1, "cpus_per_task": cores})


def _run_through_hydra(launcher: Any, shares: Shares, logs: Path) -> Generator[None, None, None]:
    """Launch one job per share from a background thread, and yield None at intervals until all jobs end."""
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
        shares.token.unlink(missing_ok=True)
        thread.join(GRACE_S)
    if errors:
        raise OSError(
            f"a launcher job failed ({first_line(errors[0])}); see {logs}, and run the study again to continue"
        )

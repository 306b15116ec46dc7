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

from hydra._internal.callbacks import Callbacks
from hydra.core.plugins import Plugins
from hydra.types import HydraContext, RunMode
from omegaconf import DictConfig, OmegaConf

from onebit_mc.config.sources import hydra_loader
from onebit_mc.engines.pools import Local
from onebit_mc.engines.scheduler import TICK_S, Job, compute
from onebit_mc.engines.worker import die_with
from onebit_mc.engines.workload import Workload
from onebit_mc.results.batch import Batch
from onebit_mc.results.plan import Plan, file_fingerprint
from onebit_mc.results.store import PARTS, Journal


@dataclass(frozen=True)
class _Share:
    """The task function: job i of n takes every n-th missing trial."""

    plan: Plan
    jobs: list[Job]
    count: int
    workers: int
    token: Path  # jobs stop when it is gone
    driver: tuple[str, int]

    def __call__(self, config: DictConfig) -> None:
        host, pid = self.driver
        if host == socket.gethostname() and pid != os.getpid():
            die_with(pid)
        files = {p["channel.path"]: p["channel.path#content"] for p in self.plan.points if "channel.path#content" in p}
        for path, fingerprint in files.items():
            if file_fingerprint(path) != fingerprint:
                raise ValueError(f"{path} changed while this job was waiting")
        mine, before = [], 0
        for index, realizations in self.jobs:
            if len(share := realizations[(config.share - before) % self.count :: self.count]):
                mine.append((index, share))
            before += len(realizations)
        journal = Journal(self.token.parent.parent)
        with Workload(self.plan) as work, Local().open(self.workers) as pool:
            for batch in compute(work, pool, mine):
                if batch:
                    journal.add(batch)
                journal.save()
                if not self.token.exists():
                    break
        journal.save(now=True)


def launch(plan: Plan, jobs: list[Job], count: int, folder: Path) -> Generator[Batch | None, None, None]:
    """Like `compute`, but it only ticks: the caller finds the trials in the parts."""
    assert plan.launcher
    count = min(count, sum(len(realizations) for _, realizations in jobs))
    token, logs = folder.resolve() / PARTS / f".running-{uuid.uuid4().hex}", folder.resolve() / "launcher"
    token.parent.mkdir(exist_ok=True)
    token.touch()
    keys = plan.launcher["keys"]
    share = _Share(plan, jobs, count, keys.get("cpus_per_task") or 1, token, (socket.gethostname(), os.getpid()))
    launcher, errors = _launcher(plan.launcher, share, logs), list[BaseException]()

    def run() -> None:
        try:
            for returned in launcher.launch([[f"+share={i}"] for i in range(count)], initial_job_idx=0):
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
        thread.join(2)
    if errors:
        reason = str(errors[0]).strip().partition("\n")[0]
        raise OSError(f"a launcher job failed ({reason}); see {logs}, and the same command continues")


def _launcher(chosen: dict[str, Any], share: _Share, logs: Path) -> Any:
    quiet = ["hydra/hydra_logging=none", "hydra/job_logging=none", "hydra.output_subdir=null", "hydra.job.chdir=false"]
    folder = str(logs).replace("'", r"\'")
    overrides = [f"hydra/launcher={chosen['name']}", f"hydra.sweep.dir='{folder}'", "hydra.job.name=onebit_mc", *quiet]
    loader = hydra_loader()
    config = loader.load_configuration(None, overrides, RunMode.MULTIRUN)
    for key, value in chosen["keys"].items():
        OmegaConf.update(config.hydra.launcher, key, value, force_add=True)
    if config.hydra.launcher.get("n_jobs") == -1:  # a worker that never gets a job would not watch the driver
        config.hydra.launcher.n_jobs = share.count
    context = HydraContext(config_loader=loader, callbacks=Callbacks())
    return Plugins.instance().instantiate_launcher(hydra_context=context, task_function=share, config=config)

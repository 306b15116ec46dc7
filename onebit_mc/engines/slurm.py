"""Shares as a Slurm job array, through submitit.

Hydra's launcher supplies the settings, but keeps its jobs to itself. They are submitted here, so that they can be
named, watched and cancelled.
"""

import getpass
import json
import shutil
import subprocess
import sys
import time
from collections.abc import Generator
from pathlib import Path
from typing import Any

from tqdm import tqdm

from onebit_mc.engines.scheduler import TICK_S
from onebit_mc.engines.shares import Shares
from onebit_mc.text import counted, first_line

DEFAULT_JOBS = 16
SUBMITTED = "submitted.json"  # in the logs' folder, while an array may be in the queue
LOOK_EVERY_S = 1  # for the jobs' result files
ASK_EVERY_S = 15  # whether Slurm still knows the array
COMMAND_S = 60  # that Slurm gets to answer
SHARED_KEYS = (
    "timeout_min", "cpus_per_task", "gpus_per_node", "tasks_per_node", "mem_gb", "nodes", "name", "stderr_to_stdout"
)  # fmt: skip


def run_array(shares: Shares, settings: dict[str, Any], logs: Path) -> Generator[None, None, None]:
    """Submit the shares with the launcher's `settings`, and tick until they end. Closing this cancels them."""
    cancel_submitted(logs)
    jobs = _submit(shares, settings)
    array_id = jobs[0].job_id.partition("_")[0]
    try:
        (logs / SUBMITTED).write_text(json.dumps({"id": array_id, "name": settings["name"]}))
        ids = jobs[0].job_id if len(jobs) == 1 else f"{jobs[0].job_id} to {jobs[-1].job_id}"
        _say(f"submitted {counted(len(jobs), 'Slurm job')}: {ids}")
        yield from _wait(jobs, array_id)
        (logs / SUBMITTED).unlink(missing_ok=True)
    finally:
        cancel_submitted(logs)
    for job in jobs:
        _check_outcome(job, logs)


def cancel_submitted(logs: Path) -> None:
    """This run's array, or one that a killed run left. Its name is checked too, as Slurm may give an id again."""
    record = logs / SUBMITTED
    if not record.exists():
        return
    array = json.loads(record.read_text())
    if _output_of("scancel", f"--user={getpass.getuser()}", f"--name={array['name']}", array["id"]) is None:
        _say(f"scancel failed; if squeue still shows job {array['id']}, cancel it yourself")
    else:
        _say(f"cancelled Slurm job {array['id']}")
    record.unlink()


def _submit(shares: Shares, settings: dict[str, Any]) -> list[Any]:
    import submitit

    if not shutil.which("sbatch"):
        raise ValueError("hydra/launcher=submitit_slurm finds no sbatch: run it on a login node of the cluster")
    settings = dict(settings)
    folder = settings.pop("submitit_folder")
    executor = submitit.AutoExecutor(folder, cluster="slurm", slurm_max_num_timeout=settings.pop("max_num_timeout"))
    executor.update_parameters(**{key if key in SHARED_KEYS else f"slurm_{key}": settings[key] for key in settings})
    try:
        return executor.map_array(shares, range(shares.count))
    except submitit.core.utils.FailedJobError as error:
        raise ValueError(f"Slurm refused the jobs ({first_line(error)}): check the keys of hydra.launcher") from None


def _wait(jobs: list[Any], array_id: str) -> Generator[None, None, None]:
    """Until each job has written its result, or the array has left the queue without."""
    waiting = list(jobs)
    looked_at = asked_at = time.monotonic()
    while waiting:
        time.sleep(TICK_S)
        yield None
        now = time.monotonic()
        if now > looked_at + LOOK_EVERY_S:
            waiting = [job for job in waiting if not _results_of(job).exists()]
            looked_at = now
        if now > asked_at + ASK_EVERY_S:
            queued = _output_of("squeue", "--noheader", "--all", f"--user={getpass.getuser()}", "--format=%F")
            if queued is not None and array_id not in queued.split():
                return
            asked_at = now


def _results_of(job: Any) -> Path:
    return job.paths.result_pickle


def _check_outcome(job: Any, logs: Path) -> None:
    from submitit.core.utils import pickle_load

    then = f"see {logs}, and running it again continues"
    if not _results_of(job).exists():
        raise OSError(f"Slurm job {job.job_id} was cancelled or killed, perhaps for its time or memory; {then}")
    outcome, traceback = pickle_load(_results_of(job))
    if outcome != "error":
        return
    if "timed-out" in traceback:
        raise OSError(
            f"Slurm job {job.job_id} ran out of time; running it again continues, and with "
            "hydra.launcher.max_num_timeout=10 each job goes back into the queue by itself, up to ten times"
        )
    raise OSError(f"Slurm job {job.job_id} failed ({traceback.strip().splitlines()[-1]}); {then}")


def _output_of(*command: str) -> str | None:
    """None if it fails."""
    try:
        return subprocess.run(command, capture_output=True, text=True, check=True, timeout=COMMAND_S).stdout
    except (OSError, subprocess.SubprocessError):
        return None


def _say(line: str) -> None:
    tqdm.write(line, file=sys.stderr)  # above any progress bar

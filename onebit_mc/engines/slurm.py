"""Running the trials as a Slurm job array, through submitit.

Hydra's launcher supplies the settings, but gives no access to the jobs that it submits. The jobs are therefore
submitted here, so that they can be named, monitored and cancelled.
"""

import getpass
import json
import math
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Generator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from tqdm import tqdm

from onebit_mc.engines.scheduler import TICK_S
from onebit_mc.engines.shares import Shares
from onebit_mc.results.atomic import write_atomically
from onebit_mc.text import brief, counted, first_line

DEFAULT_JOBS = 16
SUBMITTED = "submitted.json"  # this file is in the log folder while a job array may be in the queue
LOOK_EVERY_S = 1  # the time between two checks for the jobs' result files
ASK_EVERY_S = 15  # the time between two checks that the array is still in Slurm's queue
RESULT_DELAY_S = 40  # the time that a shared disk may take to show the result of a job that has left the queue
EARLY_WARNING_S = 90  # Slurm may warn of the time limit a minute early, and a job takes some seconds to start
UNLIMITED_REQUEUES = 10**6  # the limit that submitit is given, because `_Job` counts the timeouts itself
COMMAND_S = 60  # the timeout of a Slurm command
UNPREFIXED_KEYS = (  # submitit wants the others as slurm_KEY
    "timeout_min", "cpus_per_task", "gpus_per_node", "tasks_per_node", "mem_gb", "nodes", "name", "stderr_to_stdout"
)  # fmt: skip


@dataclass
class _Job:
    """The callable that each job of the Slurm array runs.

    Slurm sends the same signal before a pre-emption and before the time limit. In a short job, submitit would interpret
    every such signal as the time limit, so this class tells the two cases apart by the elapsed time.
    """

    shares: Shares
    out_of_time_after_s: float
    timeouts_left: int
    began_at: float = field(default=0.0, init=False)

    def __call__(self, number: int) -> None:
        """Compute the trials of array job `number`, in the job's first Slurm task only."""
        self.began_at = time.monotonic()
        if os.environ.get("SLURM_PROCID", "0") == "0":  # on further nodes it would compute the same share again
            self.shares(number)

    def checkpoint(self, number: int) -> object:
        """Return the job that submitit should requeue after Slurm's signal, or None if no timeouts are left."""
        from submitit.helpers import DelayedSubmission

        is_out_of_time = bool(self.began_at) and time.monotonic() - self.began_at > self.out_of_time_after_s
        if not is_out_of_time:
            return DelayedSubmission(replace(self), number)
        if self.timeouts_left:
            return DelayedSubmission(replace(self, timeouts_left=self.timeouts_left - 1), number)
        _out_of_time_mark(self.shares, number).touch()
        return None


def _out_of_time_mark(shares: Shares, number: int) -> Path:
    """Return the path of the marker file which shows that array job `number` ran out of time."""
    return shares.token.with_name(f"{shares.token.name}.out-of-time-{number}")


def run_array(shares: Shares, settings: dict[str, Any], logs: Path) -> Generator[None, None, None]:
    """Submit the shares as a Slurm job array with the launcher's `settings`, and yield None until the jobs end.

    Closing the generator cancels the jobs.
    """
    cancel_submitted(logs)
    jobs = _submit(shares, settings)
    array_id = jobs[0].job_id.partition("_")[0]
    try:
        record = json.dumps({"id": array_id, "name": settings["name"]})
        write_atomically(logs / SUBMITTED, lambda path: path.write_text(record))
        ids = jobs[0].job_id if len(jobs) == 1 else f"{jobs[0].job_id} to {jobs[-1].job_id}"
        _say(f"submitted {counted(len(jobs), 'Slurm job')}: {ids}")
        yield from _wait(jobs, array_id)
        (logs / SUBMITTED).unlink(missing_ok=True)
    finally:
        cancel_submitted(logs)
    for number, job in enumerate(jobs):
        _check_outcome(job, _out_of_time_mark(shares, number), logs)


def cancel_submitted(logs: Path) -> None:
    """Cancel the Slurm job array that is recorded in the folder `logs`, by this run or by a run that was killed.

    The array's name must match as well as its id, because Slurm may reuse an id.
    """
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
    """Submit one Slurm job per share as a job array, and return submitit's job objects."""
    import submitit

    if not shutil.which("sbatch"):
        raise ValueError(
            "hydra/launcher=submitit_slurm cannot find sbatch: run the study on a login node of the cluster"
        )
    settings = dict(settings)
    folder = settings.pop("submitit_folder")
    warned_after_s = 60 * settings["timeout_min"] - settings["signal_delay_s"]
    job = _Job(shares, warned_after_s - EARLY_WARNING_S, timeouts_left=settings.pop("max_num_timeout"))
    python = settings.pop("python", None)  # from Hydra 1.4 on; submitit takes it only in the constructor
    constructor_keys = {"slurm_max_num_timeout": UNLIMITED_REQUEUES} | ({"slurm_python": python} if python else {})
    executor = submitit.AutoExecutor(folder, cluster="slurm", **constructor_keys)
    parameters = {key if key in UNPREFIXED_KEYS else f"slurm_{key}": value for key, value in settings.items()}
    try:
        executor.update_parameters(**parameters)
    except (NameError, ValueError) as error:  # this version of submitit does not know one of the keys
        raise ValueError(f"submitit refuses a key of hydra.launcher: {brief(error)}") from None
    try:
        return executor.map_array(job, range(shares.count))
    except submitit.core.utils.FailedJobError as error:
        raise ValueError(f"Slurm refused the jobs ({first_line(error)}): check the keys of hydra.launcher") from None


def _wait(jobs: list[Any], array_id: str) -> Generator[None, None, None]:
    """Yield None at intervals until every job has written its result, or the array has left the queue without them."""
    waiting = list(jobs)
    looked_at = asked_at = time.monotonic()
    give_up_at = math.inf
    while waiting and time.monotonic() < give_up_at:
        time.sleep(TICK_S)
        yield None
        now = time.monotonic()
        if now > looked_at + LOOK_EVERY_S:
            waiting = [job for job in waiting if not _result_file(job).exists()]
            looked_at = now
        if now > asked_at + ASK_EVERY_S:
            queued = _output_of("squeue", "--noheader", "--all", f"--user={getpass.getuser()}", "--format=%F")
            has_left = queued is not None and array_id not in queued.split()
            give_up_at = min(give_up_at, now + RESULT_DELAY_S) if has_left else math.inf
            asked_at = now


def _result_file(job: Any) -> Path:
    """Return the path of the file in which submitit stores a job's result."""
    return job.paths.result_pickle


def _check_outcome(job: Any, out_of_time_mark: Path, logs: Path) -> None:
    """Raise OSError with the reason if a Slurm job was cancelled, was killed, ran out of time or failed."""
    from submitit.core.utils import pickle_load

    advice = f"see {logs}, and run the study again to continue"
    if not _result_file(job).exists():
        raise OSError(f"Slurm job {job.job_id} was cancelled or killed, perhaps at its time or memory limit; {advice}")
    outcome, traceback = pickle_load(_result_file(job))
    if outcome != "error":
        return
    if out_of_time_mark.exists():
        raise OSError(
            f"Slurm job {job.job_id} ran out of time; run the study again to continue. With "
            "hydra.launcher.max_num_timeout=10 each job is requeued automatically, up to ten times"
        )
    raise OSError(f"Slurm job {job.job_id} failed ({traceback.strip().splitlines()[-1]}); {advice}")


def _output_of(*command: str) -> str | None:
    """Run a Slurm command and return its standard output, or None if the command fails.

    Environment variables such as SQUEUE_PARTITION are removed, because they would hide this run's jobs from the
    command.
    """
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("SQUEUE_", "SCANCEL_"))}
    try:
        return subprocess.run(
            command, capture_output=True, text=True, check=True, timeout=COMMAND_S, env=environment
        ).stdout
    except (OSError, subprocess.SubprocessError):
        return None


def _say(line: str) -> None:
    """Print a line to standard error, above any progress bar."""
    tqdm.write(line, file=sys.stderr)

"""The scheduler, which splits the missing trials into tasks, keeps a pool busy, and recovers from dead workers.

A sweep point's first task is small. Each later task is sized to fill one time slice, judging by the duration of the
previous task. When a worker dies, its trials are retried one by one, so that only a trial that kills workers is marked
as failed.
"""

import math
import time
from collections import Counter, deque
from collections.abc import Callable, Generator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, replace

import numpy as np

from onebit_mc.engines.pool import Pool
from onebit_mc.engines.worker import SLICE_S, Step
from onebit_mc.engines.workload import Workload
from onebit_mc.results.batch import Batch, Outcome
from onebit_mc.results.variables import FAILED, RecordError
from onebit_mc.text import first_line
from onebit_mc.units import Array, UnusableAnswer

FIRST_TASK = 8  # trials
MAX_TASK = 2048  # trials
MAX_GROWTH = 64  # the largest factor by which a point's task size grows from one task to the next
MAX_TASK_BYTES = 2**25  # the limit on the channel data from a file that one task carries
TICK_S = 0.2
TRIES = 2  # a trial fails once its worker has died this many times in a task with no other trial


@dataclass(frozen=True)
class Job:
    """A set of realizations to compute at one sweep point.

    Attributes:
        point: The index of the sweep point in the plan.
        realizations: The indices of the realizations.
        step: The part of each trial to compute.
        stored: A function that returns a realization's stored outcome, for the steps that start from a stored solution.
    """

    point: int
    realizations: Array
    step: Step = Step.RUN
    stored: Callable[[int], Outcome] | None = None

    def __len__(self) -> int:
        return len(self.realizations)

    def __getitem__(self, part: slice) -> "Job":
        return replace(self, realizations=self.realizations[part])

    @property
    def first_trial(self) -> tuple[int, int]:
        """The point index and the realization index of the job's first trial."""
        return self.point, int(self.realizations[0])


@dataclass(frozen=True)
class _Running:
    """A job that has been submitted to the pool, and its start time."""

    job: Job
    started_at: float


def compute(work: Workload, pool: Pool, jobs: list[Job]) -> Generator[Batch | None, None, None]:
    """Run the jobs on a pool, and yield each batch of trials as it finishes.

    None is yielded at intervals while nothing finishes, so that the caller can save or stop.
    """
    scheduler = _Scheduler(work, pool, jobs)
    finished: list[Batch] = []
    while scheduler.has_work():
        scheduler.fill_pool()
        # Yield only after the pool is refilled, so that no worker is idle while the caller saves.
        if finished:
            yield from finished
        else:
            yield None
        finished = scheduler.collect()
    yield from finished


class _Scheduler:
    """The state of one call of `compute`: the queued jobs, the running tasks and the count of worker deaths."""

    def __init__(self, work: Workload, pool: Pool, jobs: list[Job]) -> None:
        self._work = work
        self._pool = pool
        self._queue = deque(jobs)
        self._queued_trials = sum(len(job) for job in jobs)
        self._running: dict[Future[Batch], _Running] = {}
        self._task_sizes: dict[int, int] = {}  # by point
        self._deaths: Counter[tuple[int, int]] = Counter()  # by trial

    def has_work(self) -> bool:
        """Return whether any job is still queued or running."""
        return bool(self._queue or self._running)

    def fill_pool(self) -> None:
        """Split tasks off the queued jobs and submit them, until the pool is full or the queue is empty."""
        capacity = self._pool.capacity()
        while self._queue and len(self._running) < capacity and not self._retry_must_run_alone():
            job = self._queue.popleft()
            size = self._task_size(job.point, capacity)
            if len(job) > size:  # the rest goes to the back of the queue, so that all sweep points progress together
                self._queue.append(job[size:])
            taken = job[:size]
            running = _Running(taken, time.monotonic())
            task = self._work.task(taken.point, taken.realizations, taken.step, taken.stored)
            self._running[self._pool.submit(task)] = running
            self._queued_trials -= len(taken)

    def _retry_must_run_alone(self) -> bool:
        """Return whether to submit no further task, because a trial whose worker died must run alone.

        This is needed only in a pool where one death can lose several tasks, so that no other trial is blamed.
        """
        if self._pool.isolated or not self._running:
            return False
        oldest_running = next(iter(self._running.values())).job
        return any(self._deaths[job.first_trial] for job in (oldest_running, self._queue[0]))

    def _task_size(self, point: int, capacity: int) -> int:
        """Return the number of trials for a sweep point's next task.

        The size is limited by the time slice, by an even split of the queue over the pool, by MAX_TASK, and by the
        amount of channel data from a file.
        """
        even_split = math.ceil(self._queued_trials / capacity)
        size = min(self._task_sizes.get(point, FIRST_TASK), even_split, MAX_TASK)
        if self._work.file(point):
            channel_bytes = (
                np.dtype(complex).itemsize * math.prod(self._work.shape(point)) * self._work.subcarriers(point)
            )
            size = min(size, max(MAX_TASK_BYTES // channel_bytes, 1))
        return max(size, 1)

    def collect(self) -> list[Batch]:
        """Wait up to TICK_S seconds for tasks to finish, and return their batches."""
        if not self._running:
            time.sleep(TICK_S)
        batches = []
        for future in wait(self._running, TICK_S, FIRST_COMPLETED).done:
            running = self._running.pop(future)
            try:
                batch = future.result()
            except self._pool.deaths:
                batches += self._after_death(running.job)
            except (RecordError, UnusableAnswer) as error:
                raise type(error)(str(error)) from None
            except Exception as error:
                reason = f"{type(error).__name__}: {first_line(error)}"
                raise OSError(
                    f"the engine failed ({reason}); fix the cause, and run the study again to continue"
                ) from error
            else:
                self._after_success(running, done=len(batch))
                batches.append(batch)
        return batches

    def _after_success(self, running: _Running, done: int) -> None:
        """Set the point's next task size from a finished task's speed, and requeue the trials that it did not reach."""
        job = running.job
        seconds = max(time.monotonic() - running.started_at, SLICE_S / MAX_GROWTH)
        self._task_sizes[job.point] = int(done * SLICE_S / seconds)
        if done < len(job):
            self._requeue(job[done:])

    def _after_death(self, job: Job) -> list[Batch]:
        """Requeue one by one the trials of a job whose worker died, and return an empty list.

        If the job is a single trial whose worker has died TRIES times, return that trial as a failed batch instead.
        """
        if len(job) == 1:
            self._deaths[job.first_trial] += 1
            if self._deaths[job.first_trial] >= TRIES:
                outcome = Outcome(FAILED, "the trial keeps killing its worker process")
                return [Batch.of(self._work.plan.ids[job.point], job.realizations, [outcome], environments=[])]
        for row in range(len(job)):
            self._requeue(job[row : row + 1])
        return []

    def _requeue(self, job: Job) -> None:
        """Put a job back at the front of the queue."""
        self._queue.appendleft(job)
        self._queued_trials += len(job)

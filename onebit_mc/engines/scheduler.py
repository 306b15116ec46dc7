"""Cuts the missing trials into tasks, keeps a pool busy, and outlives its workers.

A point's first task is small. Each later one is sized, from the time that the last took, to fill one time slice.
When a worker dies, its trials are tried again one by one, so that only a trial that kills workers is marked failed.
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
MAX_GROWTH = 64  # of a point's tasks, from one to the next
MAX_TASK_BYTES = 2**25  # of channels from a file
TICK_S = 0.2
TRIES = 2  # that a lone trial gets before it is blamed for its worker's death


@dataclass(frozen=True)
class Job:
    """Some realizations of the point with this index. `stored` gives one's outcome, for the steps that need it."""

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
        """Its point and realization."""
        return self.point, int(self.realizations[0])


@dataclass(frozen=True)
class _Running:
    job: Job
    started_at: float


def compute(work: Workload, pool: Pool, jobs: list[Job]) -> Generator[Batch | None, None, None]:
    """Finished trials as they come, and None now and then so that the caller can save or stop."""
    scheduler = _Scheduler(work, pool, jobs)
    finished: list[Batch] = []
    while scheduler.has_work():
        scheduler.fill_pool()
        # Only now, so that no worker idles while the caller saves.
        if finished:
            yield from finished
        else:
            yield None
        finished = scheduler.collect()
    yield from finished


class _Scheduler:
    def __init__(self, work: Workload, pool: Pool, jobs: list[Job]) -> None:
        self._work = work
        self._pool = pool
        self._queue = deque(jobs)
        self._queued_trials = sum(len(job) for job in jobs)
        self._running: dict[Future[Batch], _Running] = {}
        self._task_sizes: dict[int, int] = {}  # by point
        self._deaths: Counter[tuple[int, int]] = Counter()  # by trial

    def has_work(self) -> bool:
        return bool(self._queue or self._running)

    def fill_pool(self) -> None:
        capacity = self._pool.capacity()
        while self._queue and len(self._running) < capacity and not self._suspect_needs_the_pool():
            job = self._queue.popleft()
            size = self._task_size(job.point, capacity)
            if len(job) > size:  # to the back, so that all curves of a run in progress fill in together
                self._queue.append(job[size:])
            taken = job[:size]
            running = _Running(taken, time.monotonic())
            task = self._work.task(taken.point, taken.realizations, taken.step, taken.stored)
            self._running[self._pool.submit(task)] = running
            self._queued_trials -= len(taken)

    def _suspect_needs_the_pool(self) -> bool:
        """Where tasks die together, a trial that has died runs alone, so that no other is blamed for it."""
        if self._pool.isolated or not self._running:
            return False
        oldest_running = next(iter(self._running.values())).job
        return any(self._deaths[job.first_trial] for job in (oldest_running, self._queue[0]))

    def _task_size(self, point: int, capacity: int) -> int:
        fair_share = math.ceil(self._queued_trials / capacity)
        size = min(self._task_sizes.get(point, FIRST_TASK), fair_share, MAX_TASK)
        if self._work.file(point):
            channel_bytes = (
                np.dtype(complex).itemsize * math.prod(self._work.shape(point)) * self._work.subcarriers(point)
            )
            size = min(size, max(MAX_TASK_BYTES // channel_bytes, 1))
        return max(size, 1)

    def collect(self) -> list[Batch]:
        """The tasks that finish within one tick."""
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
                raise OSError(f"the engine failed ({reason}); mend that, and running it again continues") from error
            else:
                self._after_success(running, done=len(batch))
                batches.append(batch)
        return batches

    def _after_success(self, running: _Running, done: int) -> None:
        job = running.job
        seconds = max(time.monotonic() - running.started_at, SLICE_S / MAX_GROWTH)
        self._task_sizes[job.point] = int(done * SLICE_S / seconds)
        if done < len(job):
            self._requeue(job[done:])

    def _after_death(self, job: Job) -> list[Batch]:
        """The trial that is to blame, once that is clear."""
        if len(job) == 1:
            self._deaths[job.first_trial] += 1
            if self._deaths[job.first_trial] >= TRIES:
                outcome = Outcome(FAILED, "it keeps killing its worker")
                return [Batch.of(self._work.plan.ids[job.point], job.realizations, [outcome], environments=[])]
        for row in range(len(job)):
            self._requeue(job[row : row + 1])
        return []

    def _requeue(self, job: Job) -> None:
        self._queue.appendleft(job)
        self._queued_trials += len(job)

"""The engine that runs trials in the calling process, for debugging or where child processes are not allowed."""

from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import dataclass

from threadpoolctl import threadpool_limits

from onebit_mc.engines.pool import Pool
from onebit_mc.engines.threads import one_accelerate_thread
from onebit_mc.engines.worker import Task, run_trials
from onebit_mc.results.batch import Batch


@dataclass(frozen=True)
class Inline:
    """An engine without workers. It gives the results of any other engine, and lets users call `breakpoint()`."""

    @contextmanager
    def open(self, workers: int) -> Iterator[Pool]:
        """Yield a pool that runs tasks in this process, with one BLAS thread as in a worker. `workers` is ignored."""
        with threadpool_limits(1), one_accelerate_thread():
            yield _Here()


class _Here:
    """A `Pool` that runs each task in the calling process, as soon as the task is submitted."""

    deaths: tuple[type[Exception], ...] = ()  # there is no worker that could die
    isolated = True  # one task at a time, so a fault has one known cause

    def capacity(self) -> int:
        return 1

    def submit(self, task: Task) -> Future[Batch]:
        future: Future[Batch] = Future()
        future.set_result(run_trials(task))
        return future

"""Trials in the calling process: for a debugger, and where a process may have no children."""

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
    """An engine without workers. It gives the same numbers, and `breakpoint()` works in the user's code."""

    @contextmanager
    def open(self, workers: int) -> Iterator[Pool]:
        """With one BLAS thread, as in a worker."""
        with threadpool_limits(1), one_accelerate_thread():
            yield _Here()


class _Here:
    deaths: tuple[type[Exception], ...] = ()  # no exception means a dead worker here
    isolated = True  # one task at a time, so a fault has one known cause

    def capacity(self) -> int:
        return 1

    def submit(self, task: Task) -> Future[Batch]:
        future: Future[Batch] = Future()
        future.set_result(run_trials(task))
        return future

"""The interface between the scheduler and the workers that run its tasks."""

from concurrent.futures import Future
from typing import Protocol

from onebit_mc.engines.worker import Task
from onebit_mc.results.batch import Batch


class Pool(Protocol):
    """A set of workers that run tasks. An engine is any object whose context manager `open(workers)` yields a pool."""

    deaths: tuple[type[Exception], ...]  # the exceptions that a future raises if its worker died
    isolated: bool  # whether a worker's death loses only the task that caused it

    def capacity(self) -> int:
        """Return how many tasks may currently be in progress at the same time."""

    def submit(self, task: Task) -> Future[Batch]:
        """Start a task, and return the future of its batch of finished trials."""

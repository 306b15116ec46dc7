"""What the scheduler needs from a place where tasks run."""

from concurrent.futures import Future
from typing import Protocol

from onebit_mc.engines.worker import Task
from onebit_mc.results.batch import Batch


class Pool(Protocol):
    """Workers that take tasks. An engine is any object whose `open(workers)` is a context that gives one."""

    deaths: tuple[type[Exception], ...]  # what a future raises if its worker died
    isolated: bool  # whether a death takes down only the task that caused it

    def capacity(self) -> int:
        """How many tasks may be under way now."""

    def submit(self, task: Task) -> Future[Batch]:
        """Start a task."""

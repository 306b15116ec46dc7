"""Where tasks run. Both engines hand out futures, so one scheduler serves them."""

import logging
import os
import signal
import time
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Protocol

from joblib.externals.loky import ProcessPoolExecutor

from onebit_mc.engines.worker import Task, run_task, start_worker
from onebit_mc.results.batch import Batch
from onebit_mc.units import check_range

ONE_THREAD = dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"], "1"
)
MAX_IN_FLIGHT = 2048


class Pool(Protocol):
    deaths: tuple[type[Exception], ...]  # what a future raises if its worker died
    isolated: bool  # whether a death takes down only the task that caused it

    def capacity(self) -> int: ...
    def submit(self, task: Task) -> Future[Batch]: ...


@dataclass(frozen=True)
class Local:
    @contextmanager
    def open(self, workers: int) -> Iterator[Pool]:
        pool = _Processes(workers)
        try:
            yield pool
        finally:
            for executor, _ in pool.slots:
                executor.shutdown(kill_workers=True)


class _Processes:
    """One of joblib's executors per worker, so that a death takes down one known task and nothing else."""

    deaths: tuple[type[Exception], ...] = (BrokenExecutor,)
    isolated = True

    def __init__(self, workers: int) -> None:
        self.workers, self.slots = workers, list[tuple[ProcessPoolExecutor, Future[Batch]]]()

    def capacity(self) -> int:
        return self.workers

    def submit(self, task: Task) -> Future[Batch]:
        for slot, (executor, future) in enumerate(self.slots):
            if future.done():
                try:
                    self.slots[slot] = executor, executor.submit(run_task, task)
                    return self.slots[slot][1]
                except BrokenExecutor:
                    self.slots.pop(slot)[0].shutdown(kill_workers=True)
                    break
        executor = ProcessPoolExecutor(1, initializer=start_worker, initargs=(os.getpid(),), env=ONE_THREAD)
        with _deaf_to_ctrl_c():
            self.slots.append((executor, executor.submit(run_task, task)))
        return self.slots[-1][1]


@contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """A new worker inherits the mask, and so prints no traceback if Ctrl-C comes while it is still importing."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@dataclass(frozen=True, kw_only=True)
class Dask:
    """`address` is the scheduler's. A cluster that has no workers for `wait_s` ends the run."""

    address: str
    wait_s: float = 60.0

    def __post_init__(self) -> None:
        check_range("wait_s", self.wait_s, 0)

    @contextmanager
    def open(self, workers: int) -> Iterator[Pool]:
        try:
            import distributed
        except ImportError:
            raise ValueError("engine=dask needs the package's `dask` extra: pip install distributed") from None
        for handler in logging.getLogger("distributed").handlers:  # it logs tracebacks for what is handled here
            handler.setLevel(logging.CRITICAL)
        try:
            distributed.comm.get_address_host_port(self.address)  # a client would hang on a malformed one
            client = distributed.Client(self.address, timeout=4, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError, NotImplementedError):
            raise ValueError(
                f"engine.address={self.address}: no Dask scheduler answers; give tcp://HOST:PORT of a running one"
            ) from None
        with ThreadPoolExecutor(MAX_IN_FLIGHT) as waiters, client:
            yield _Cluster(self, client, waiters, (distributed.KilledWorker,))


class _Cluster:
    isolated = False

    def __init__(self, config: Dask, client: Any, waiters: Executor, deaths: tuple[type[Exception], ...]) -> None:
        self.config, self.client, self.waiters, self.deaths = config, client, waiters, deaths
        self.threads, self.asked_at, self.staffed_at = 0, 0.0, time.monotonic()

    def capacity(self) -> int:
        now, where = time.monotonic(), f"engine.address={self.config.address}"
        if now > self.asked_at + 1:
            try:
                self.threads, self.asked_at = sum(self.client.nthreads(callback_timeout=30).values()), now
            except Exception:
                raise OSError(f"{where}: the scheduler is gone; run the same command again to continue") from None
        if self.threads:
            self.staffed_at = now
        elif now > self.staffed_at + self.config.wait_s:
            raise OSError(f"{where} had no workers for engine.wait_s={self.config.wait_s:g}: start some first")
        return min(2 * self.threads, MAX_IN_FLIGHT)  # the second task of each hides the network's delay

    def submit(self, task: Task) -> Future[Batch]:
        # Not Dask's own executor: its futures never finish if a worker dies while a result is being fetched.
        return self.waiters.submit(self.client.submit(run_task, task, pure=False).result)

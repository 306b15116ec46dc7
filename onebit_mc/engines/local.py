"""The engine that runs trials in worker processes on this machine."""

import os
import signal
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Future
from contextlib import closing, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from joblib.externals.loky import ProcessPoolExecutor

from onebit_mc.engines.pool import Pool
from onebit_mc.engines.worker import DRIVERS_SIGNALS, Task, run_task, start_worker
from onebit_mc.results.batch import Batch

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
# glibc would hand large arrays back to the system after each step, and fetching them again can double a trial's time.
KEEP_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**27)}
_kept: ContextVar["dict[int, _Processes] | None"] = ContextVar("kept", default=None)  # reusable pools, by size


@dataclass(frozen=True)
class Local:
    """The default engine. The top-level key `n_jobs` sets the number of workers."""

    @contextmanager
    def open(self, workers: int) -> Iterator[Pool]:
        """Yield a pool of `workers` processes, which start when they are first needed.

        The processes are killed when the context ends, unless `workers_kept` is active.
        """
        kept = _kept.get()
        if kept is not None:
            yield kept.setdefault(workers, _Processes(workers))
            return
        with closing(_Processes(workers)) as pool:
            yield pool


@contextmanager
def workers_kept() -> Iterator[None]:
    """Let all runs inside this context reuse their worker processes, since a worker takes a second to start."""
    pools: dict[int, _Processes] = {}
    token = _kept.set(pools)
    try:
        yield
    finally:
        _kept.reset(token)
        for pool in pools.values():
            pool.close()


@dataclass
class _Worker:
    """One worker process, and the future of the latest task that it was given."""

    executor: ProcessPoolExecutor
    latest: Future[Batch]


class _Processes:
    """A `Pool` of local processes, with one joblib executor per worker, so that a crash loses only one known task."""

    deaths: tuple[type[Exception], ...] = (BrokenExecutor,)
    isolated = True

    def __init__(self, size: int) -> None:
        self._size = size
        self._workers: list[_Worker] = []

    def capacity(self) -> int:
        """Return the maximum number of worker processes."""
        return self._size

    def submit(self, task: Task) -> Future[Batch]:
        """Give a task to an idle worker, or start a new worker for it, and return the future of its batch."""
        idle = next((worker for worker in self._workers if worker.latest.done()), None)
        if idle is not None:
            try:
                idle.latest = idle.executor.submit(run_task, task)
                return idle.latest
            except BrokenExecutor:
                self._workers.remove(idle)
                idle.executor.shutdown(kill_workers=True)
        settings = dict.fromkeys(THREAD_VARIABLES, "1") | KEEP_MEMORY
        with _signals_blocked("SIGHUP", "SIGUSR2"):  # for the helper process that loky starts beside its first worker
            executor = ProcessPoolExecutor(1, initializer=start_worker, initargs=(os.getpid(),), env=settings)
        with _signals_blocked(*DRIVERS_SIGNALS):
            future = executor.submit(run_task, task)
            self._workers.append(_Worker(executor, future))
        return future

    def close(self) -> None:
        """Kill all worker processes."""
        for worker in self._workers:
            worker.executor.shutdown(kill_workers=True)


@contextmanager
def _signals_blocked(*names: str) -> Iterator[None]:
    """Block the named signals inside this context, on systems that support signal masks.

    A new process inherits the mask, so it prints no traceback if such a signal arrives while it is still importing.
    """
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {getattr(signal, name) for name in names})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)

"""The engine that runs trials on the workers of an existing Dask cluster."""

import asyncio
import logging
import time
from collections.abc import Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from onebit_mc.engines.pool import Pool
from onebit_mc.engines.worker import Task, run_task
from onebit_mc.results.batch import Batch
from onebit_mc.units import check_range

MAX_IN_FLIGHT = 2048
TASKS_PER_THREAD = 2  # a second, queued task hides the network latency
CONNECT_S = 4
RECOUNT_S = 1  # the time between two queries of the cluster's number of threads


@dataclass(frozen=True, kw_only=True)
class Dask:
    """An engine that sends the trials to a running Dask scheduler.

    Args:
        address: The address of the scheduler, as tcp://HOST:PORT.
        wait_s: The run ends with an error if the cluster has no workers for this many seconds.
    """

    address: str
    wait_s: float = 60.0

    def __post_init__(self) -> None:
        check_range("wait_s", self.wait_s, 0)

    @contextmanager
    def open(self, workers: int) -> Iterator[Pool]:
        """Connect to the Dask scheduler and yield its cluster as a pool. `workers` is ignored."""
        try:
            import distributed
        except ImportError:
            raise ValueError("engine=dask needs the package's `dask` extra: pip install distributed") from None
        # Dask would log the tracebacks of errors that are handled here.
        for handler in logging.getLogger("distributed").handlers:
            handler.setLevel(logging.CRITICAL)
        try:
            with ThreadPoolExecutor(1) as thread:  # in a notebook, the calling thread already runs an event loop
                thread.submit(asyncio.run, asyncio.wait_for(_check_scheduler(self.address), CONNECT_S)).result()
            client = distributed.Client(self.address, timeout=CONNECT_S, set_as_default=False)
        except Exception:  # anything may answer on a wrong port
            raise ValueError(
                f"engine.address={self.address}: no Dask scheduler answers; give tcp://HOST:PORT of a running one, "
                "whose port is usually 8786 and not the dashboard's 8787"
            ) from None
        with ThreadPoolExecutor(MAX_IN_FLIGHT) as waiters, client:
            yield _Cluster(self, client, waiters, deaths=(distributed.KilledWorker,))


async def _check_scheduler(address: str) -> None:
    """Check that a Dask scheduler answers at `address`.

    Without this check, a client would wait for ever on a malformed address, or on a port where another service listens.
    """
    import distributed

    distributed.comm.get_address_host_port(address)
    async with distributed.rpc(address, connection_args=distributed.Security().get_connection_args("client")) as peer:
        identity = await peer.identity()
    if identity["type"] != "Scheduler":
        raise OSError(f"a {identity['type']} answers")


class _Cluster:
    """A `Pool` whose workers are the threads of a Dask cluster."""

    isolated = False

    def __init__(self, config: Dask, client: Any, waiters: Executor, deaths: tuple[type[Exception], ...]) -> None:
        self.deaths = deaths
        self._config = config
        self._client = client
        self._waiters = waiters
        self._threads = 0
        self._counted_at = 0.0
        self._last_had_workers_at = time.monotonic()

    def capacity(self) -> int:
        """Return how many tasks may be in progress; raise OSError if the scheduler or all workers are gone."""
        now = time.monotonic()
        where = f"engine.address={self._config.address}"
        if now > self._counted_at + RECOUNT_S:
            try:
                self._threads = sum(self._client.nthreads(callback_timeout=30).values())
            except Exception:
                raise OSError(
                    f"{where}: the Dask scheduler no longer answers; run the study again to continue"
                ) from None
            self._counted_at = now
        if self._threads:
            self._last_had_workers_at = now
        elif now > self._last_had_workers_at + self._config.wait_s:
            raise OSError(f"{where} had no workers for engine.wait_s={self._config.wait_s:g}: start Dask workers first")
        return min(TASKS_PER_THREAD * self._threads, MAX_IN_FLIGHT)

    def submit(self, task: Task) -> Future[Batch]:
        """Send a task to the cluster, and return the future of its batch."""
        # Dask's own executor is not used: its futures never finish if a worker dies while a result is being fetched.
        remote = self._client.submit(run_task, task, pure=False)
        return self._waiters.submit(remote.result)

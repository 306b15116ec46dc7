"""The workers of an existing Dask cluster."""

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
TASKS_PER_THREAD = 2  # the second hides the network's delay
CONNECT_S = 4
RECOUNT_S = 1  # between two counts of the cluster's threads


@dataclass(frozen=True, kw_only=True)
class Dask:
    """An engine that sends the trials to a running Dask scheduler.

    Args:
        address: the scheduler's, as tcp://HOST:PORT.
        wait_s: a cluster that has no workers for this many seconds ends the run.
    """

    address: str
    wait_s: float = 60.0

    def __post_init__(self) -> None:
        check_range("wait_s", self.wait_s, 0)

    @contextmanager
    def open(self, workers: int) -> Iterator[Pool]:
        """The cluster's own size counts, and not `workers`."""
        try:
            import distributed
        except ImportError:
            raise ValueError("engine=dask needs the package's `dask` extra: pip install distributed") from None
        for handler in logging.getLogger("distributed").handlers:  # it logs tracebacks for what is handled here
            handler.setLevel(logging.CRITICAL)
        try:
            with ThreadPoolExecutor(1) as thread:  # a notebook's own event loop is running in this one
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
    """A client would wait for ever on a malformed address, or on a port where something else listens."""
    import distributed

    distributed.comm.get_address_host_port(address)
    async with distributed.rpc(address, connection_args=distributed.Security().get_connection_args("client")) as peer:
        identity = await peer.identity()
    if identity["type"] != "Scheduler":
        raise OSError(f"a {identity['type']} answers")


class _Cluster:
    isolated = False

    def __init__(self, config: Dask, client: Any, waiters: Executor, deaths: tuple[type[Exception], ...]) -> None:
        self.deaths = deaths
        self._config = config
        self._client = client
        self._waiters = waiters
        self._threads = 0
        self._counted_at = 0.0
        self._staffed_at = time.monotonic()

    def capacity(self) -> int:
        now = time.monotonic()
        where = f"engine.address={self._config.address}"
        if now > self._counted_at + RECOUNT_S:
            try:
                self._threads = sum(self._client.nthreads(callback_timeout=30).values())
            except Exception:
                raise OSError(f"{where}: the scheduler is gone; run it again to continue") from None
            self._counted_at = now
        if self._threads:
            self._staffed_at = now
        elif now > self._staffed_at + self._config.wait_s:
            raise OSError(f"{where} had no workers for engine.wait_s={self._config.wait_s:g}: start some first")
        return min(TASKS_PER_THREAD * self._threads, MAX_IN_FLIGHT)

    def submit(self, task: Task) -> Future[Batch]:
        # Not Dask's own executor: its futures never finish if a worker dies while a result is being fetched.
        remote = self._client.submit(run_task, task, pure=False)
        return self._waiters.submit(remote.result)

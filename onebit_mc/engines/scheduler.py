"""Cuts the missing trials into tasks, keeps a pool busy, and outlives its workers."""

import math
import time
from collections import Counter, deque
from collections.abc import Generator
from concurrent.futures import FIRST_COMPLETED, Future, wait

import numpy as np

from onebit_mc.engines.pools import Pool
from onebit_mc.engines.worker import SLICE_S
from onebit_mc.engines.workload import Workload
from onebit_mc.results.batch import Batch
from onebit_mc.results.variables import FAILED
from onebit_mc.units import Array

Job = tuple[int, Array]  # a point's index, and some of its realizations
FIRST_TASK, MAX_TASK, MAX_TASK_BYTES = 8, 2048, 2**25
TICK_S = 0.2
TRIES = 2  # that a lone trial gets before it is blamed for its worker's death


def compute(work: Workload, pool: Pool, jobs: list[Job]) -> Generator[Batch | None, None, None]:
    """Finished trials as they come, and None now and then so that the caller can save or stop."""
    queue, running = deque(jobs), dict[Future[Batch], tuple[int, Array, float]]()
    waiting, sizes, deaths = sum(len(job[1]) for job in jobs), dict[int, int](), Counter[tuple[int, int]]()
    finished: list[Batch | None] = []
    while queue or running:
        capacity = pool.capacity()
        while queue and len(running) < capacity:
            # Where tasks die together, a suspect runs alone, so that no other trial is blamed for it.
            in_view = [queue[0], next(iter(running.values()))[:2]] if running and not pool.isolated else []
            if any(deaths[index, realizations[0]] for index, realizations in in_view):
                break
            index, realizations = queue.popleft()
            most = MAX_TASK_BYTES // (16 * math.prod(work.shape(index))) if work.file(index) else MAX_TASK
            size = max(min(sizes.get(index, FIRST_TASK), most, MAX_TASK, math.ceil(waiting / capacity)), 1)
            if len(realizations) > size:  # to the back, so that all curves of a run in progress fill in together
                queue.append((index, realizations[size:]))
            taken = realizations[:size]
            running[pool.submit(work.task(index, taken))] = index, taken, time.monotonic()
            waiting -= len(taken)
        yield from finished or [None]  # only now, so that no worker idles while the caller saves
        finished = []
        if not running:
            time.sleep(TICK_S)
        for future in wait(running, TICK_S, FIRST_COMPLETED).done:
            index, realizations, started = running.pop(future)
            try:
                batch = future.result()
            except pool.deaths:
                if len(realizations) == 1:
                    deaths[index, realizations[0]] += 1
                if len(realizations) > 1 or deaths[index, realizations[0]] < TRIES:
                    queue.extendleft((index, one) for one in np.split(realizations, len(realizations)))
                    waiting += len(realizations)
                    continue
                batch = Batch.of(work.plan.ids[index], realizations, [(FAILED, "it keeps killing its worker", {})])
            except Exception as error:
                reason = f"{type(error).__name__}: {str(error).strip().partition(chr(10))[0]}"
                raise OSError(f"the engine failed ({reason}); mend that, and the same command continues") from error
            done = len(batch.statuses)
            sizes[index] = int(done * min(SLICE_S / (time.monotonic() - started + 1e-9), 64))
            if done < len(realizations):
                queue.appendleft((index, realizations[done:]))
                waiting += len(realizations) - done
            finished.append(batch)
    yield from finished

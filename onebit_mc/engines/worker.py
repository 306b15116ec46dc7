"""What runs in a worker process. It imports no config, dataset or plotting library."""

import os
import signal
import threading
import time
import traceback
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import psutil
from threadpoolctl import threadpool_limits

from onebit_mc import __version__
from onebit_mc.results.batch import Batch
from onebit_mc.results.variables import FAILED, STATUSES
from onebit_mc.trials import plugins
from onebit_mc.trials.trial import Draw, FromFile, Setup
from onebit_mc.units import Array

SLICE_S = 0.5  # after which a worker hands in what it has, so that little is ever at risk
MAX_DRAWS, MAX_DRAW_BYTES = 2048, 2**15
_draws: dict[tuple[str, int], Draw] = {}  # sweep points share channels, and a draw costs as much as a cheap trial


@dataclass(frozen=True)
class Task:
    point_id: str
    setup: Setup
    realizations: Array
    from_file: list[FromFile] | None  # read by the driver, so that workers need no disk
    sources: plugins.Sources
    version: str


def run_task(task: Task) -> Batch:
    """The task's first trials: at least one, and as many as fit in a time slice."""
    if task.version != __version__:
        raise RuntimeError(f"a worker has onebit_mc {__version__}, not {task.version}")
    _one_thread()
    plugins.install(task.sources)
    deadline, trials = time.monotonic() + SLICE_S, []
    for row, realization in enumerate(task.realizations.tolist()):
        trials.append(_attempt(task.setup, realization, task.from_file[row] if task.from_file else None))
        if time.monotonic() > deadline:
            break
    return Batch.of(task.point_id, task.realizations[: len(trials)], trials)


def _attempt(setup: Setup, realization: int, from_file: FromFile | None) -> tuple[int, str, dict[str, Any]]:
    try:
        draw = _draws.get((setup.network_id, realization))
        if draw is None:
            draw = setup.draw(realization, from_file)
            if len(_draws) >= MAX_DRAWS:
                _draws.clear()
            if draw.h.nbytes <= MAX_DRAW_BYTES and not any(isinstance(p, plugins.Plugin) for p in setup.network):
                _draws[setup.network_id, realization] = draw
        solution, record = setup.run(realization, draw)
    except (Exception, SystemExit) as error:
        return FAILED, describe(error), {}
    status = STATUSES.index(solution.status)
    return status, (solution.message or "the solver says it failed") if status == FAILED else "", record


def describe(error: BaseException) -> str:
    """One line, with the place where it was raised."""
    frame = traceback.extract_tb(error.__traceback__)[-1]
    text = " ".join(str(error).split()).encode(errors="replace").decode().replace("\0", "")
    return f"{type(error).__name__}: {text:.500} ({Path(frame.filename).name}, line {frame.lineno})"


@cache
def _one_thread() -> None:
    """The number of BLAS threads changes the rounding, so it is always one."""
    threadpool_limits(1)


def start_worker(driver_pid: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the driver handles Ctrl-C
    die_with(driver_pid)


@cache
def die_with(pid: int) -> None:
    """End this process once that one is gone, however it went."""

    def watch() -> None:
        try:
            process = psutil.Process(pid)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.25)
        finally:
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()

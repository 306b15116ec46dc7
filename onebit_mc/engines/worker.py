"""What runs in a worker process. It imports no config, dataset or plotting library."""

import bdb
import os
import signal
import threading
import time
from contextlib import nullcontext
from dataclasses import dataclass
from functools import cache

import psutil
from threadpoolctl import threadpool_limits

from onebit_mc import __version__
from onebit_mc.garbage import collect_rarely
from onebit_mc.radio.kernel import compiled, compiled_for_draws
from onebit_mc.results.batch import Batch, Outcome
from onebit_mc.results.environments import this_environment
from onebit_mc.results.variables import FAILED, RecordError
from onebit_mc.trials.setup import Draw, FromFile, Setup
from onebit_mc.trials.trial import Trial
from onebit_mc.units import Array
from onebit_mc.usercode import modules as user_modules
from onebit_mc.usercode.plugins import describe_error

SLICE_S = 0.5  # after which a worker hands in what it has, so that little is ever at risk
DRIVERS_SIGNALS = ("SIGINT", "SIGHUP", "SIGUSR2")  # Ctrl-C, a closed terminal and Slurm's warning reach workers too
MAX_DRAWS = 2048
MAX_DRAW_BYTES = 2**15
_users_code = threading.Lock()  # it may draw from the global generators, which the threads of a Dask worker share
_draws: dict[tuple[str, int], Draw] = {}  # sweep points share channels, and a draw costs as much as a cheap trial


@dataclass(frozen=True)
class Task:
    """Some realizations of one point. Workers need no disk: channels from files and users' modules come along."""

    point_id: str
    setup: Setup
    realizations: Array
    from_file: list[FromFile] | None  # one per realization
    modules: user_modules.Modules
    version: str


def run_task(task: Task) -> Batch:
    """`run_trials`, in a worker."""
    if task.version != __version__:
        raise RuntimeError(f"a worker has onebit_mc {__version__}, not {task.version}")
    _use_one_thread()
    with _users_code if task.setup.has_plugins else nullcontext():
        return run_trials(task)


def run_trials(task: Task) -> Batch:
    """The task's first trials: at least one, and as many as fit in a time slice."""
    user_modules.install(task.modules)
    compiled()  # now, or loading it would count as the first trial's time
    if task.setup.needs_kernel_for_draws:
        compiled_for_draws()
    deadline = time.monotonic() + SLICE_S
    outcomes = []
    for row, realization in enumerate(task.realizations.tolist()):
        from_file = task.from_file[row] if task.from_file else None
        outcomes.append(_attempt(task.setup, realization, from_file))
        if time.monotonic() > deadline:
            break
    return Batch.of(task.point_id, task.realizations[: len(outcomes)], outcomes, [this_environment()])


def _attempt(setup: Setup, realization: int, from_file: FromFile | None) -> Outcome:
    try:
        return Trial(setup, _draw(setup, realization, from_file)).run()
    except RecordError:
        raise
    except bdb.BdbQuit:
        raise KeyboardInterrupt from None  # the user has left the debugger
    except (Exception, SystemExit) as error:
        return Outcome(FAILED, describe_error(error))


def _draw(setup: Setup, realization: int, from_file: FromFile | None) -> Draw:
    key = setup.network_id, realization
    draw = _draws.get(key)
    if draw is None:
        draw = setup.draw(realization, from_file)
        if len(_draws) >= MAX_DRAWS:
            _draws.clear()
        if draw.h.nbytes <= MAX_DRAW_BYTES and setup.network_is_built_in:
            _draws[key] = draw
    return draw


@cache
def _use_one_thread() -> None:
    """The number of BLAS threads changes the rounding, so it is always one."""
    threadpool_limits(1)


def start_worker(driver_pid: int) -> None:
    """Prepare a local worker: the driver handles the signals, and the worker ends with it."""
    for name in DRIVERS_SIGNALS:
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    die_with(driver_pid)
    collect_rarely()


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

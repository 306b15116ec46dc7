"""The code that runs in a worker process. This module imports no config, dataset or plotting library."""

import bdb
import math
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cache, partial

import psutil
from joblib.externals.loky import process_executor
from threadpoolctl import threadpool_limits

from onebit_mc import __version__
from onebit_mc.engines.threads import one_accelerate_thread
from onebit_mc.garbage import collect_rarely
from onebit_mc.radio.estimation.pilots import RescaledPilots
from onebit_mc.radio.links.ergodic import UnsettledBound
from onebit_mc.results.agreement import COMPARED, differing_variables
from onebit_mc.results.batch import Batch, Outcome, have_same_dims
from onebit_mc.results.environments import this_environment
from onebit_mc.results.variables import FAILED, OF_OPTIONS, RecordError, Variable
from onebit_mc.trials.setup import Draw, FromFile, Setup
from onebit_mc.trials.trial import Trial
from onebit_mc.units import Array, UnusableAnswer
from onebit_mc.usercode.modules import Sources
from onebit_mc.usercode.plugins import describe_error, storable
from onebit_mc.usercode.session import session_of

SLICE_S = 0.5  # a worker returns its finished trials after this time, so that an interruption loses little work
DRIVERS_SIGNALS = ("SIGINT", "SIGHUP", "SIGUSR2")  # Ctrl-C, a closed terminal and Slurm's warning reach workers too
MAX_CACHED_CHANNELS = 2048
MAX_CACHED_BYTES = 2**15  # per channel
# The user's code may use the global random generators, which the threads of a Dask worker share.
_user_code_lock = threading.Lock()
# Channel realizations are cached, because sweep points share them and drawing one costs as much as a cheap trial.
_channel_cache: dict[tuple[str, int], Draw] = {}


class Step(Enum):
    """The part of each trial that a task computes."""

    RUN = auto()  # the whole trial
    SOLVE = auto()  # everything except the user's metrics
    SCORE = auto()  # as SOLVE, but with the stored solution in place of a call to the solver
    MEASURE = auto()  # only the metrics, from the stored solution


@dataclass(frozen=True, kw_only=True)
class Task:
    """Everything that a worker needs to compute some realizations of one sweep point.

    Workers need no shared disk, because a task carries the channels from files and the user's modules.
    """

    point_id: str
    setup: Setup
    step: Step
    realizations: Array
    from_file: list[FromFile] | None  # one per realization
    stored: list[Outcome] | None  # one per realization, for the steps that start from a stored solution
    is_solvers_first_point: bool
    is_first_with_users_code: bool  # whether this is the first sweep point to use one of the user's objects
    sources: Sources
    version: str


def run_task(task: Task) -> Batch:
    """Run a task in a worker: check the version, limit BLAS to one thread, and return the batch from `run_trials`."""
    if task.version != __version__:
        raise RuntimeError(
            f"a worker has onebit_mc {__version__}, but the run uses {task.version}: install the same version"
        )
    _prepare_process()
    with _user_code_lock if task.setup.plugins else nullcontext(), one_accelerate_thread():
        return run_trials(task)


def run_trials(task: Task) -> Batch:
    """Compute a task's first trials: at least one, and as many as fit in one time slice and one batch."""
    session = session_of(task.sources) if task.setup.plugins else None
    deadline = time.monotonic() + SLICE_S
    outcomes = []
    shaped: dict[str, Variable] = {}
    for row in range(len(task.realizations)):
        attempt = partial(_attempt, task, row)
        outcome = session.watch(attempt, task.point_id, task.setup.plugins) if session else attempt()
        if session and task.step == Step.RUN and task.is_first_with_users_code and task.realizations[row] == 0:
            with _without_breakpoints():
                repeated = session.watch(attempt, task.point_id, task.setup.plugins)
            outcome = _with_repeat_check(task, outcome, repeated)
        if not have_same_dims(shaped, outcome.shaped):
            break
        outcomes.append(outcome)
        shaped |= outcome.shaped
        if time.monotonic() > deadline:
            break
    batch = Batch.of(task.point_id, task.realizations[: len(outcomes)], outcomes, [this_environment()])
    return replace(batch, reads=session.reads(task.setup.plugins)) if session else batch


@contextmanager
def _without_breakpoints() -> Iterator[None]:
    """Make `breakpoint()` do nothing, so that a user who is debugging meets each trial only once."""
    users_hook = sys.breakpointhook
    sys.breakpointhook = lambda *arguments, **keywords: None
    try:
        yield
    finally:
        sys.breakpointhook = users_hook


def _with_repeat_check(task: Task, first: Outcome, second: Outcome) -> Outcome:
    """Return the first of two outcomes of a trial, with a warning added if the second outcome differs."""
    differing = differing_variables(second.record, first.record, [*COMPARED, *OF_OPTIONS, *task.setup.metrics])
    if first.status != second.status:
        differing = ["status"]
    if not differing:
        return first
    parts = " or ".join(dict.fromkeys(plugin.part.name for plugin in task.setup.plugins if plugin.part))
    notice = (
        f"the first trial was computed twice, and its {differing[0]} differed, so these results cannot be reproduced "
        f"from the seed. {parts} may depend on a clock, or on random numbers that ignore the seed, such as those of "
        "scipy.stats.qmc or inside numba.prange. Seed such a generator with np.random.randint(2**31)"
    )
    return replace(first, notices=(*first.notices, notice))


def _attempt(task: Task, row: int) -> Outcome:
    """Compute the trial at position `row` of a task, and turn an error in the trial into a failed outcome.

    Errors that must stop the whole run are raised.
    """
    realization = int(task.realizations[row])
    try:
        trial = Trial(task.setup, _draw(task.setup, realization, task.from_file[row] if task.from_file else None))
        if task.stored is None:
            return trial.run()
        return trial.score(task.stored[row]) if task.step == Step.SCORE else trial.measure(task.stored[row])
    except UnusableAnswer:
        raise
    except RecordError as error:
        if realization == 0 and task.is_solvers_first_point:  # all other trials would probably fail in the same way
            raise
        return Outcome(FAILED, storable(str(error)))
    except bdb.BdbQuit:
        raise KeyboardInterrupt from None  # the user has left the debugger
    except (Exception, SystemExit) as error:
        return Outcome(FAILED, describe_error(error))


def _draw(setup: Setup, realization: int, from_file: FromFile | None) -> Draw:
    """Return the channel of one realization. Small channels from built-in models are cached."""
    key = setup.network_id, realization
    draw = _channel_cache.get(key)
    if draw is None:
        draw = setup.draw(realization, from_file)
        if len(_channel_cache) >= MAX_CACHED_CHANNELS:
            _channel_cache.clear()
        if (draw.h if draw.band is None else draw.band.h).nbytes <= MAX_CACHED_BYTES and setup.network_is_built_in:
            _channel_cache[key] = draw
    return draw


@cache
def _prepare_process() -> None:
    """Limit BLAS to one thread and silence the warnings that the driver has already shown, once per process."""
    threadpool_limits(1)  # the number of BLAS threads changes the rounding, so it is always one
    for category in (UnsettledBound, RescaledPilots):  # the run has given these warnings before it began
        warnings.filterwarnings("ignore", category=category)


def start_worker(driver_pid: int) -> None:
    """Prepare a local worker process: ignore the signals that the driver handles, and exit when the driver ends."""
    for name in DRIVERS_SIGNALS:
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    die_with(driver_pid)
    collect_rarely()
    # A user's model may be large, and loky would mistake its memory for a leak and restart the worker.
    process_executor._MAX_MEMORY_LEAK_SIZE = math.inf


@cache
def die_with(pid: int) -> None:
    """Start a thread that ends this process as soon as the process `pid` has ended, for whatever reason."""

    def watch() -> None:
        try:
            process = psutil.Process(pid)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.25)
        finally:
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()

"""What runs in a worker process. It imports no config, dataset or plotting library."""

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

SLICE_S = 0.5  # after which a worker hands in what it has, so that little is ever at risk
DRIVERS_SIGNALS = ("SIGINT", "SIGHUP", "SIGUSR2")  # Ctrl-C, a closed terminal and Slurm's warning reach workers too
MAX_DRAWS = 2048
MAX_DRAW_BYTES = 2**15
_users_code = threading.Lock()  # it may draw from the global generators, which the threads of a Dask worker share
_draws: dict[tuple[str, int], Draw] = {}  # sweep points share channels, and a draw costs as much as a cheap trial


class Step(Enum):
    """What is done with each trial."""

    RUN = auto()  # all of it
    SOLVE = auto()  # all but the user's metrics
    SCORE = auto()  # the same from its stored solution
    MEASURE = auto()  # only the metrics, from its stored solution


@dataclass(frozen=True, kw_only=True)
class Task:
    """Some realizations of one point. Workers need no disk: channels from files and users' modules come along."""

    point_id: str
    setup: Setup
    step: Step
    realizations: Array
    from_file: list[FromFile] | None  # one per realization
    stored: list[Outcome] | None  # the same, for the steps that need them
    is_solvers_first_point: bool
    is_first_with_users_code: bool  # whether this is the first sweep point to use one of the user's objects
    sources: Sources
    version: str


def run_task(task: Task) -> Batch:
    """`run_trials`, in a worker."""
    if task.version != __version__:
        raise RuntimeError(f"a worker has onebit_mc {__version__}, not {task.version}")
    _prepare()
    with _users_code if task.setup.plugins else nullcontext(), one_accelerate_thread():
        return run_trials(task)


def run_trials(task: Task) -> Batch:
    """The task's first trials: at least one, and as many as fit in a time slice and in one batch."""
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
    """Return the first of two computations of a trial, with a warning if the second gave other numbers."""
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
    realization = int(task.realizations[row])
    try:
        trial = Trial(task.setup, _draw(task.setup, realization, task.from_file[row] if task.from_file else None))
        if task.stored is None:
            return trial.run()
        return trial.score(task.stored[row]) if task.step == Step.SCORE else trial.measure(task.stored[row])
    except UnusableAnswer:
        raise
    except RecordError as error:
        if realization == 0 and task.is_solvers_first_point:  # all the others would probably do the same
            raise
        return Outcome(FAILED, storable(str(error)))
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
        if (draw.h if draw.band is None else draw.band.h).nbytes <= MAX_DRAW_BYTES and setup.network_is_built_in:
            _draws[key] = draw
    return draw


@cache
def _prepare() -> None:
    threadpool_limits(1)  # the number of BLAS threads changes the rounding, so it is always one
    for category in (UnsettledBound, RescaledPilots):  # the run has given these warnings before it began
        warnings.filterwarnings("ignore", category=category)


def start_worker(driver_pid: int) -> None:
    """Prepare a local worker: the driver handles the signals, and the worker ends with it."""
    for name in DRIVERS_SIGNALS:
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    die_with(driver_pid)
    collect_rarely()
    # A model of the user's may be large, and loky would take that for a leak and restart the worker.
    process_executor._MAX_MEMORY_LEAK_SIZE = math.inf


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

"""The pipeline: plan, check, resume, compute what is missing, save."""

import signal
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager

import xarray as xr

from onebit_mc.config.building import build
from onebit_mc.config.overrides import parse_overrides
from onebit_mc.config.planner import Planner, Request
from onebit_mc.config.sources import Study
from onebit_mc.engines.launchers import launch
from onebit_mc.engines.pool import Pool
from onebit_mc.engines.scheduler import compute
from onebit_mc.engines.workload import Workload
from onebit_mc.results import store
from onebit_mc.study import folders, preflight
from onebit_mc.study.ledger import Ledger
from onebit_mc.study.progress import announce, progress_bar
from onebit_mc.trials.plugins import built


def run(study: Study = None, overrides: Sequence[str] = (), *, progress: bool = False) -> xr.Dataset:
    """Run a study, or continue it: only the trials that its folder lacks are computed.

    Args:
        study: the name of a built-in study; the path of a YAML file or of earlier results; a dict like a study file;
            a config that Hydra has composed; or None for the defaults.
        overrides: texts as on the command line, such as "scenario.distance_m=10,30". Sweeps need no -m.
        progress: whether to print the study's size and a progress bar.

    Returns:
        The results asked for, as `load` gives them. They are also stored, in the file `results.encoding["source"]`.

    Example:
        >>> import onebit_mc as ob
        >>> results = ob.run({"scenario": "two_bs", "realizations": 2}, ["solver=full_power,joint"])
        >>> results.sindr.dims
        ('solver', 'realization', 'ue')
        >>> bool((results.min_sindr.sel(solver="joint") >= results.min_sindr.sel(solver="full_power")).all())
        True
    """
    if isinstance(overrides, str):
        raise ValueError(f"overrides must be a list of texts, as in [{overrides!r}]")
    texts = [text for text in overrides if text not in ("-m", "--multirun")]
    planner = Planner(study, parse_overrides(texts, multirun=True))
    results = execute(planner, planner.request(), progress=progress)
    failed = int((results["status"] == "failed").sum())
    if failed:
        warnings.warn(f"{failed} trials failed: results.message says why, and running again retries them", stacklevel=2)
    return results


def execute(planner: Planner, request: Request, *, progress: bool) -> xr.Dataset:
    """Carry out a request of that planner. Nothing is written until the whole study has passed its checks."""
    engine = built(build(request.engine))
    with Workload(request.plan, request.modules) as work:
        checked = preflight.check(request, work, engine)
        folder = folders.choose(request.plan)
        with engine.open(checked.workers) as pool, store.claim(folder):
            ledger = folders.resume(folder, planner, request, work)
            if progress:
                announce(request.plan, checked, ledger)
            try:
                _compute_missing(request, work, pool, checked.workers, ledger, progress=progress)
            finally:
                ledger.finish()
    return ledger.results()


def _compute_missing(
    request: Request, work: Workload, pool: Pool, workers: int, ledger: Ledger, *, progress: bool
) -> None:
    """In rounds, since with a precision each round's results decide what is missing next."""
    with _stop_requests() as signals, progress_bar(ledger, shown=progress) as bar:
        while jobs := ledger.missing():
            bar.total = bar.n + sum(len(job) for job in jobs)
            batches = launch(request, jobs, workers, ledger.folder) if request.launcher else compute(work, pool, jobs)
            with closing(batches):
                for batch in batches:
                    bar.update(ledger.take(batch))
                    if signals:
                        raise KeyboardInterrupt(signals[0])
            bar.update(ledger.take(None))


@contextmanager
def _stop_requests() -> Iterator[list[int]]:
    """Note Ctrl-C and SIGTERM, so that the run stops between two steps and not within one."""
    received: list[int] = []
    handlers = {}
    if threading.current_thread() is threading.main_thread():  # no other thread may set handlers
        for number in (signal.SIGINT, signal.SIGTERM):
            handlers[number] = signal.signal(number, lambda number, frame: received.append(number))
    try:
        yield received
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
    if received:
        raise KeyboardInterrupt(received[0])

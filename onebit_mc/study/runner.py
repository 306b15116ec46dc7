"""Runs a study: plan, check, resume, compute what is missing, save."""

import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

import xarray as xr
from joblib import cpu_count
from tqdm import tqdm

from onebit_mc.config.planner import Planner
from onebit_mc.engines.launchers import launch
from onebit_mc.engines.pools import Local
from onebit_mc.engines.scheduler import compute
from onebit_mc.engines.workload import Workload, build
from onebit_mc.results import store
from onebit_mc.results.plan import Plan, digest
from onebit_mc.study.ledger import Ledger
from onebit_mc.study.preflight import fit_workers, inspect_points
from onebit_mc.trials.plugins import built
from onebit_mc.units import Array

OUTPUTS = Path("outputs")


def run(study: str | Path | None = None, overrides: Sequence[str] = (), *, progress: bool = False) -> xr.Dataset:
    """Run or continue a study, and return the results asked for.

    study: a name in experiments/, the path of a YAML file, the path of earlier results, or None for the defaults.
    overrides: as on the command line; sweeps need no -m.
    """
    if isinstance(overrides, str):
        raise ValueError(f"overrides must be a list of texts, as in [{overrides!r}]")
    results = execute(
        Planner(study, [text for text in overrides if text not in ("-m", "--multirun")]), progress=progress
    )
    if failed := int((results["status"] == "failed").sum()):
        warnings.warn(f"{failed} trials failed: results.message says why, and running again retries them", stacklevel=2)
    return results


def execute(planner: Planner, *, progress: bool) -> xr.Dataset:
    """Nothing is written until the whole study has passed its checks."""
    request = planner.plan()
    engine = built(build("engine", request.run.engine))
    if request.launcher and not isinstance(engine, Local):
        raise ValueError("choose either engine=dask or hydra/launcher, not both")
    n_jobs, trials = request.run.n_jobs, len(request.ids) * request.run.realizations
    workers = min(n_jobs if n_jobs > 0 else max(cpu_count() + 1 + n_jobs, 1), trials)
    local = isinstance(engine, Local) and not request.launcher

    with ExitStack() as stack:
        work = stack.enter_context(Workload(request))
        workers = fit_workers(work, workers if local else 0) or workers
        snr_db = inspect_points(work)
        pool = stack.enter_context(engine.open(workers))
        folder = Path(request.run.output) if request.run.output else _default_folder(request)
        stack.enter_context(store.claim(folder))
        ledger = Ledger(planner, work, folder)
        if progress:
            _announce(
                request, snr_db, ledger.done(), f"{workers} worker{'s' * (workers > 1)}" if local else "the cluster"
            )
            if ledger.holds_more:
                print(f"{store.RESULTS} also keeps earlier trials that this command does not ask for")
        with _stop_requests() as signals, _bar(progress, ledger.done(), trials) as bar:
            try:
                while jobs := ledger.missing():
                    bar.total = bar.n + sum(len(realizations) for _, realizations in jobs)
                    batches = launch(request, jobs, workers, folder) if request.launcher else compute(work, pool, jobs)
                    with closing(batches):
                        for batch in batches:
                            bar.update(ledger.take(batch))
                            if signals:
                                raise KeyboardInterrupt(signals[0])
                    bar.update(ledger.take(None))
            finally:
                ledger.finish()
    return ledger.results()


def _default_folder(plan: Plan) -> Path:
    """The fullest folder of this study that the plan extends, or else a new one named after its settings."""
    own, ids, extended = OUTPUTS / f"{plan.study[:60]}-{digest(plan.ids)[:8]}", set(plan.ids), {}
    for folder in [] if own.exists() else sorted(OUTPUTS.glob("*-" + "[0-9a-f]" * 8)):
        with suppress(ValueError, OSError):
            if folder.name[:-9] == own.name[:-9] and (old := set(store.load_plan(folder).ids)) <= ids:
                with store.claim(folder):
                    extended[folder] = len(old)
    return max(extended, key=extended.__getitem__, default=own)


@contextmanager
def _stop_requests() -> Iterator[list[int]]:
    """Note Ctrl-C and SIGTERM, so that the run stops between two steps and not within one."""
    received: list[int] = []
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    before = {number: signal.signal(number, lambda number, _: received.append(number)) for number in numbers}
    try:
        yield received
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
    if received:
        raise KeyboardInterrupt(received[0])


def _bar(shown: bool, done: int, total: int) -> tqdm:
    interval_s = 0.2 if sys.stderr.isatty() else 10  # a log file needs few lines
    return tqdm(total=total, initial=done, unit=" trials", disable=not shown, smoothing=0.05, mininterval=interval_s)


def _announce(plan: Plan, snr_db: list[Array], done: int, where: str) -> None:
    points, count = len(plan.points), plan.run.realizations
    sweep = " × ".join(f"{size} {dim}" for dim, size in zip(plan.dims, plan.shape, strict=True))
    size = f"{sweep and sweep + ' × '}{'up to ' * bool(plan.run.precision)}{count:,} realizations"
    print(f"{plan.study}: {size} = {points * count:,} trials on {where}{f'; {done:,} already done' * bool(done)}")
    spans = []
    for bs in range(max(map(len, snr_db))):
        low, high = (f"{pick(snr[bs] for snr in snr_db if bs < len(snr)):.1f}" for pick in (min, max))
        spans.append(low if low == high else f"{low} to {high}")
    print(f"per-antenna SNR at each BS, at full power in the first draw (dB): {', '.join(spans)}", flush=True)

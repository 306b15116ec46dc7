"""The pipeline: plan, check, resume, compute what is missing, save."""

import multiprocessing
import warnings
from collections.abc import Mapping, Sequence
from contextlib import closing
from typing import Any

import xarray as xr
from joblib import cpu_count

from onebit_mc.analysis.caveats import margin_notes
from onebit_mc.config.building import build
from onebit_mc.config.planner import Planner, Request
from onebit_mc.config.python_input import Metrics, read_arguments
from onebit_mc.config.sources import Study
from onebit_mc.engines.inline import Inline
from onebit_mc.engines.launchers import launch
from onebit_mc.engines.local import Local
from onebit_mc.engines.pool import Pool
from onebit_mc.engines.scheduler import compute
from onebit_mc.engines.workload import Workload
from onebit_mc.study import folders, preflight
from onebit_mc.study.ledger import Ledger
from onebit_mc.study.progress import announce, in_notebook, progress_bar
from onebit_mc.study.signals import stop_requests
from onebit_mc.usercode.generators import generators_restored
from onebit_mc.usercode.modules import imports_restored
from onebit_mc.usercode.plugins import built


@imports_restored()
@generators_restored()
def run(
    study: Study = None,
    overrides: Sequence[str] | Mapping[str, Any] = (),
    *,
    sweep: Mapping[str, Any] | None = None,
    metrics: Metrics | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Run a study, or continue it: only the trials that are not stored yet are computed.

    Args:
        study: The name of a built-in study; the path of a YAML file or of earlier results; a dict like a study file;
            a config that Hydra has composed; or None for the defaults.
        overrides: A dict by key or group, in which no value is a sweep; or strings as on the command line, such as
            "scenario.distance_m=10,30". A group takes an option's name or an object of your own, and `channel` also an
            array (realization, bs, antenna, ue).
        sweep: The values to sweep, by key or group. Each entry is a sequence of values, or a dict from labels to
            values or to dicts of overrides.
        metrics: Your own quantities to compute for each trial, as a dict from names to `Metric`s.
        progress: Whether to print the study's size and a progress bar. By default they are printed only in a notebook.

    Returns:
        The requested results, as `load` gives them. They are also stored, in the file `results.encoding["source"]`.

    Example:
        >>> import onebit_mc as ob
        >>> overrides = {"scenario": "two_bs", "realizations": 2}
        >>> results = ob.run(overrides=overrides, sweep={"solver": ["full_power", "joint"]})
        >>> results.sindr.dims
        ('solver', 'realization', 'ue')
        >>> bool((results.min_sindr.sel(solver="joint") >= results.min_sindr.sel(solver="full_power")).all())
        True
    """
    planner = Planner(*read_arguments(study, overrides, sweep, metrics))
    request = planner.request()
    results = execute(planner, request, progress=in_notebook() if progress is None else progress)
    failed = (results["status"] == "failed").values
    if failed.any():
        first = results["message"].values[failed][0]
        warnings.warn(
            f"{failed.sum()} trials failed, the first with {first}; results.message has every error", stacklevel=3
        )
    for note in margin_notes(results) if "promised_sindr" in results else ():
        warnings.warn(note, stacklevel=3)
    for name, metric in request.plan.points[0].own_metrics.items():
        if metric.keys["function"] is None and name not in results:
            warnings.warn(f"the metric {name} has no function, and no solver's info has that name", stacklevel=3)
    return results


def execute(planner: Planner, request: Request, *, progress: bool) -> xr.Dataset:
    """Run a planner's request and return the results. Nothing is written until the study has passed its checks."""
    engine = _engine(request)
    with Workload(request.plan, request.sources, request.objects) as work:
        checked = preflight.check(request, work, engine)
        local_workers = min(checked.workers, cpu_count()) if request.launcher else checked.workers
        with engine.open(local_workers) as pool, folders.taken(planner, request, work, pool) as ledger:
            if progress:
                announce(request.plan, checked, ledger)
            try:
                with stop_requests(at_once=isinstance(engine, Inline)) as signals:
                    _add_metrics(work, pool, ledger, signals)
                    _compute_missing(request, work, pool, checked.workers, ledger, signals, progress=progress)
            finally:
                ledger.finish()
    return ledger.results()


def _engine(request: Request) -> Any:
    """Build the requested engine, but replace local workers by `Inline` in a process that cannot start workers."""
    engine = built(build(request.engine, request.objects))
    may_start_workers = not multiprocessing.current_process().daemon  # a multiprocessing.Pool's workers cannot
    return Inline() if isinstance(engine, Local) and not may_start_workers else engine


def _add_metrics(work: Workload, pool: Pool, ledger: Ledger, signals: list[int]) -> None:
    """Compute the user's metrics and the bit errors for the stored trials that lack them."""
    with closing(compute(work, pool, ledger.lacking_metrics())) as batches:
        for batch in batches:
            if batch is not None and batch.messages:
                row, message = next(iter(batch.messages.items()))
                raise ValueError(
                    f"a metric fails on the stored realization {batch.realizations[row]}, with {message}; "
                    "the stored solutions are kept"
                )
            ledger.take(batch)
            if signals:
                raise KeyboardInterrupt(signals[0])


def _compute_missing(
    request: Request, work: Workload, pool: Pool, workers: int, ledger: Ledger, signals: list[int], *, progress: bool
) -> None:
    """Compute all pending trials, and record them in the ledger.

    The work goes in rounds, because with `precision` each round's results decide which trials are needed next.
    """
    with progress_bar(ledger, shown=progress) as bar:
        while jobs := ledger.missing():
            bar.total = bar.n + sum(len(job) for job in jobs)
            batches = launch(request, jobs, workers, ledger.folder) if request.launcher else compute(work, pool, jobs)
            with closing(batches):
                for batch in batches:
                    bar.update(ledger.take(batch))
                    if signals:
                        raise KeyboardInterrupt(signals[0])
            bar.update(ledger.take(None))

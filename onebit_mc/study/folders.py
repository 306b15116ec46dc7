"""The choice of a run's output folder, and the reuse of the trials that are already stored there."""

import glob
import itertools
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from onebit_mc import __version__
from onebit_mc.config.extension import Unfit, covering, holds, with_room_for
from onebit_mc.config.planner import Planner, Request
from onebit_mc.config.study_file import as_study_file
from onebit_mc.engines.pool import Pool
from onebit_mc.engines.workload import Workload
from onebit_mc.results import store
from onebit_mc.results.atomic import FileInUse, write_atomically
from onebit_mc.results.corrections import corrected_since
from onebit_mc.results.environments import releases
from onebit_mc.results.namesakes import edits, with_todays_code
from onebit_mc.results.plan import Plan
from onebit_mc.results.points import digest
from onebit_mc.results.table import Table
from onebit_mc.results.variables import PENDING
from onebit_mc.study.ledger import Ledger
from onebit_mc.study.reuse import Reviewer

OUTPUTS = Path("outputs")
MAX_NAME = 60  # characters of the study's name that go into the folder's name
TAG_LENGTH = 8  # hexadecimal digits that follow the study's name
MAX_SEARCHED_FOLDERS = 20  # only this many of the study's latest folders are searched for trials to reuse
CONFIG_HEADER = "# The config of results.nc, as a study file. Each run in this folder writes it anew.\n"


@contextmanager
def taken(planner: Planner, request: Request, work: Workload, pool: Pool) -> Iterator[Ledger]:
    """Lock an output folder for the duration of the run, and yield the ledger of the folder's trials.

    The folder is `output` if that key is set. Otherwise it is the first default folder that is compatible with the run.
    """
    output = request.plan.run.output
    reviewer = Reviewer(request.plan, work, pool)
    for folder in [Path(output)] if output else _candidates(request.plan):
        with store.claim(folder):
            try:
                ledger = _resume(folder, planner, request, work, reviewer)
            except Unfit as held:
                if output:
                    raise ValueError(f"{folder} holds {held}\n{store.another_folder()}") from None
                continue
            yield ledger
            return


def _candidates(plan: Plan) -> Iterator[Path]:
    """Yield the default folders that a run may use, in order of preference.

    First come the folders that are named after the plan. Next come those whose sweep the plan extends, starting with
    the largest sweep. The last one is a new folder.
    """
    tags = itertools.chain([digest(plan.ids)], (digest([plan.ids, number]) for number in itertools.count()))
    names = (OUTPUTS / f"{plan.study[:MAX_NAME]}-{tag[:TAG_LENGTH]}" for tag in tags)
    own = []
    while (name := next(names)).exists():
        own.append(name)
    yield from reversed(own)
    sizes = {folder: _points_in_common(folder, plan) for folder in _folders_of(plan) if folder not in own}
    yield from sorted(filter(sizes.__getitem__, sizes), key=lambda folder: -sizes[folder])
    yield name


def _folders_of(plan: Plan) -> list[Path]:
    """Return the study's default folders that contain results, the most recent first."""
    files = OUTPUTS.glob(f"{glob.escape(plan.study[:MAX_NAME])}-{'[0-9a-f]' * TAG_LENGTH}/{store.RESULTS}")
    return [file.parent for file in sorted(files, key=lambda file: -file.stat().st_mtime)]


def _points_in_common(folder: Path, plan: Plan) -> int:
    """Return the number of sweep points in a folder that the plan can extend, and 0 for any other folder.

    The plan can extend a folder if it has all of the folder's points and metrics, and no other run has locked it.
    """
    try:
        stored = with_todays_code(store.load_plan(folder), plan)
        keeps_metrics = all(
            each in plan.points[0].own_metrics.values() for each in stored.points[0].own_metrics.values()
        )
        if not keeps_metrics or not holds(plan, stored):
            return 0
        with store.claim(folder):  # raises if another run has it
            return len(stored.solutions_ids)
    except (ValueError, OSError):
        return 0


def _resume(folder: Path, planner: Planner, request: Request, work: Workload, reviewer: Reviewer) -> Ledger:
    """Return the ledger of a locked folder, with room for both the stored and the requested trials.

    Raises:
        Unfit: If the stored trials are not compatible with this run.
    """
    stored = store.read(folder) if (folder / store.RESULTS).exists() else None
    whole = request
    reusable = None
    if stored is not None:
        whole = covering(planner, request, stored.plan)
        # Use the current plan's points, because they have the current paths of any input files.
        correction = corrected_since(stored.results, lambda: whole.plan.points)
        if correction:
            raise Unfit(correction)
        review = reviewer.review(stored, whole.plan)
        if review.changes:
            raise Unfit(f"trials that this run would not reproduce: {next(iter(review.changes.values()))}")
        for notice in review.notices:
            warnings.warn(f"{folder} {notice}", stacklevel=2)
        reusable = review.results
        whole = with_room_for(whole, stored.drawn)
        code = stored.plan.code | whole.plan.code
        whole = replace(whole, plan=replace(whole.plan, code=code, names=stored.plan.names))

    num_bs, _, num_ues = work.widest()
    table = Table(whole.plan, num_bs=num_bs, num_ues=num_ues)
    if reusable is not None:
        table.absorb(reusable)
    if not request.plan.run.output:
        _copy_from_other_folders(table, folder, request.plan, reviewer)
    _add_snapshots(table, work)
    ledger = Ledger(folder, table, request)
    _write_config(folder, whole)

    earlier = releases(table.environments)
    if earlier and __version__ not in earlier and ledger.missing():
        warnings.warn(
            f"{folder} was computed with onebit_mc {' and '.join(earlier)} and continues with {__version__}, on the "
            "same realizations; the results' attribute `environments` records each release",
            stacklevel=2,
        )
    return ledger


def _copy_from_other_folders(table: Table, own: Path, asked: Plan, reviewer: Reviewer) -> None:
    """Copy missing trials from the study's other default folders, and warn of those that must be computed again."""
    reasons: dict[str, str] = {}  # by the sweep point's `solutions_id`
    lacking = _unfinished_ids(table, asked)
    for folder in [each for each in _folders_of(table.plan) if each != own][:MAX_SEARCHED_FOLDERS]:
        if not lacking:
            break
        try:
            plan = with_todays_code(store.load_plan(folder), asked)
            source = store.read(folder) if lacking & plan.solutions_ids else None
        except (ValueError, OSError):  # an unreadable folder only means that its trials are computed again
            continue
        changes = edits(plan, asked)
        if source and not corrected_since(source.results, lambda: asked.points):
            review = reviewer.review(source, asked, only=lacking)
            for notice in review.notices:
                warnings.warn(f"{folder} {notice}", stacklevel=2)
            changes |= review.changes
            table.absorb(review.results, whole=False)
            lacking = _unfinished_ids(table, asked)
        reasons = {key: f"trials from {folder} are computed again: {why}" for key, why in changes.items()} | reasons
    is_empty = (table.statuses == PENDING).all(axis=1)
    for reason in dict.fromkeys(reasons.get(table.plan.points[row].solutions_id) for row in np.flatnonzero(is_empty)):
        if reason:
            warnings.warn(reason, stacklevel=2)


def _unfinished_ids(table: Table, asked: Plan) -> set[str]:
    """Return the `solutions_id` of each requested sweep point that still has pending trials."""
    is_unfinished = (table.statuses[:, : asked.run.realizations] == PENDING).any(axis=1)
    return {table.plan.points[row].solutions_id for row in np.flatnonzero(is_unfinished)} & asked.solutions_ids


def _add_snapshots(table: Table, work: Workload) -> None:
    """Record which snapshot of the channel file each stored trial used, since results of format 1 lack this."""
    realizations = np.arange(table.plan.run.realizations)
    for index, point_id in enumerate(work.plan.ids):
        file = work.file(index)
        if file:
            table.fill_in("snapshot", point_id, file.snapshots(realizations))


def _write_config(folder: Path, request: Request) -> None:
    """Write the run's config to config.yaml, or to results_config.yaml if config.yaml is the user's own file."""
    without_output = replace(request.plan, run=replace(request.plan.run, output=None))
    text = CONFIG_HEADER + as_study_file(replace(request, plan=without_output), defaults_as_comments=True)
    for path in (folder / "config.yaml", folder / "results_config.yaml"):
        if not path.exists() or path.read_bytes().startswith(CONFIG_HEADER.strip().encode()):
            with suppress(FileInUse):  # results.nc has the config too
                write_atomically(path, lambda temporary: temporary.write_text(text, encoding="utf-8"))
            return

"""The decision on which stored trials may be reused: those that a new run would reproduce.

A sweep point's id already covers its settings and the fingerprint of the user's code. This module adds two checks.
First, the files that the code has read must be unchanged. Second, a few stored trials (probes) are computed again,
which reveals changes that fingerprints cannot see, such as those in the environment. If only the metrics have changed,
the stored solutions are kept and only the metrics are computed again.
"""

import json
import os
from collections import defaultdict
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
import xarray as xr

from onebit_mc import __version__
from onebit_mc.engines.pool import Pool
from onebit_mc.engines.scheduler import Job
from onebit_mc.engines.worker import Step
from onebit_mc.engines.workload import Workload
from onebit_mc.results.environments import releases
from onebit_mc.results.formats import plan_to_attrs
from onebit_mc.results.namesakes import with_todays_code
from onebit_mc.results.own_code import SCRATCH, OwnPart, Reads, current_content, merged_reads, reads_from_attrs
from onebit_mc.results.plan import Plan
from onebit_mc.results.points import METRICS, Choice
from onebit_mc.results.store import Stored
from onebit_mc.results.table import Table
from onebit_mc.results.variables import FAILED, PENDING, Variable, units_by_ending
from onebit_mc.study.probes import Prober, spread_over

PROBES = 3  # trials computed again for each combination of the user's plug-ins
PROBES_WITHOUT_FINGERPRINT = 12  # the number where the stored fingerprints cannot be compared
ADVICE_ON_RANDOMNESS = (
    "If it draws random numbers, seed its generator with np.random.randint(2**31). If it cannot be deterministic, "
    "give it an attribute `results_version`: later runs then reuse its trials without this check"
)
PluginSet = tuple[tuple[str, OwnPart], ...]  # a sweep point's (group, plug-in) pairs, without the metrics


@dataclass(frozen=True)
class Review:
    """The decision on which trials of one folder may be reused.

    Attributes:
        results: The trials that may be reused, labelled with the current fingerprints and metrics.
        changes: The reason why each other sweep point may not be reused, by its `solutions_id`.
        notices: Warnings for the user, each worded to follow the folder's name.
    """

    results: xr.Dataset
    changes: dict[str, str] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)


class Reviewer:
    """A checker that decides which stored trials the run of the plan `asked` may reuse."""

    def __init__(self, asked: Plan, work: Workload, pool: Pool) -> None:
        self._asked = asked
        self._work = work
        self._prober = Prober(work, pool)

    def review(self, stored: Stored, today: Plan, only: Collection[str] | None = None) -> Review:
        """Return the stored trials that may be reused, and the reasons why the others may not.

        Args:
            stored: The plan and the results in one folder.
            today: The current plan, which has the requested sweep points and perhaps more.
            only: The `solutions_id`s that are wanted, if trials are only copied from this folder into another.
        """
        old_metrics = stored.plan.points[0].own_metrics
        if not (today.code or old_metrics or today.points[0].own_metrics):
            return Review(stored.results)
        renamed = with_todays_code(stored.plan, today)
        table = _relabelled_table(stored, renamed, today)  # its rows are those of the stored plan, in the same order
        is_own_folder = only is None
        metrics_are_kept = renamed.points[0].own_metrics == today.points[0].own_metrics

        rows_by_plugins = self._group_by_plugins(table.plan, stored.plan, only)
        jobs = []
        unknown: dict[str, None] = {}  # the names of the plug-ins whose stored fingerprints cannot be compared
        for plugins, rows in rows_by_plugins.items():
            new_parts = _without_comparable_fingerprint(plugins, stored.plan, rows[0], today)
            unknown |= dict.fromkeys(new_parts)
            jobs += self._probes(
                table, plugins, rows, PROBES_WITHOUT_FINGERPRINT if new_parts else PROBES, metrics_are_kept
            )
        probed = self._prober.probe(table, jobs)

        changes: dict[str, str] = {}
        for plugins, rows in rows_by_plugins.items():
            reasons = [_changed_file(part, table.reads, probed.reads) for _, part in plugins]
            names = " with ".join(part.name for _, part in plugins if not part.is_versioned)
            for (step, row), words in probed.differences.items():
                if step != Step.MEASURE and row in rows:
                    reasons.append(f"{names} {words}. {ADVICE_ON_RANDOMNESS}")
            if any(reasons):
                changes |= {table.plan.points[row].solutions_id: next(filter(None, reasons)) for row in rows}
        for row, point in enumerate(table.plan.points):
            if point.solutions_id in changes or (only is not None and point.solutions_id not in only):
                table.forget(row, np.arange(table.plan.run.realizations))

        metrics = table.plan.points[0].own_parts(table.plan.code).get(METRICS)
        metrics_differ = any(step == Step.MEASURE for step, _ in probed.differences)
        notices = _trusted_despite_changes(stored.plan, today)
        changed_input = _changed_file(metrics, table.reads, probed.reads) if metrics else None
        if not metrics_are_kept or metrics_differ or changed_input:
            notices += _clear_metrics(table, old_metrics, keep_others=is_own_folder)
            if metrics:
                table.reads.pop(metrics.id, None)
        table.reads = merged_reads(table.reads, probed.reads)
        if unknown and not changes:
            notices.append(
                f"has trials of {', '.join(unknown)} from another release or Python, so only their numbers could be "
                "compared: a few were computed again, and agree. If you have edited that code since, delete the folder"
            )
        return Review(table.dataset(), changes, notices)

    def _group_by_plugins(self, plan: Plan, stored: Plan, only: Collection[str] | None) -> dict[PluginSet, list[int]]:
        """Group the rows of the sweep points by their combination of the user's plug-ins.

        Only those combinations are included whose trials this run would add to, or store under new fingerprints.
        """
        rows_by_plugins = defaultdict(list)
        for row, point in enumerate(plan.points):
            plugins = tuple((group, part) for group, part in point.own_parts(plan.code).items() if group != METRICS)
            is_renamed = point.solutions_id != stored.points[row].solutions_id
            matters = is_renamed or all(part.id in self._asked.own_part_ids for _, part in plugins)
            if matters and (only is None or point.solutions_id in only):
                rows_by_plugins[plugins].append(row)
        return rows_by_plugins

    def _probes(
        self, table: Table, plugins: PluginSet, rows: list[int], count: int, metrics_are_kept: bool
    ) -> list[Job]:
        """Return jobs that compute a few stored trials again, to check one combination of plug-ins.

        The solver runs again only if its answer may have changed. Otherwise the stored solution is scored again.
        """
        groups = {group for group, part in plugins if not part.is_versioned}
        if any(part.is_versioned and group != "solver" for group, part in plugins):  # it need not be deterministic
            return []
        # A solver with a `results_version` need not be deterministic, and built-in ones may differ between releases.
        has_versioned_part = any(part.is_versioned for _, part in plugins)
        is_this_release = releases(table.environments) == [__version__]
        solver_repeats = is_this_release and not has_versioned_part
        steps = []
        if "solver" in groups or ("problem" in groups and solver_repeats):
            steps.append(Step.SOLVE)
        elif groups:
            steps.append(Step.SCORE)
        metrics = table.plan.points[0].own_parts(table.plan.code).get(METRICS)
        if metrics_are_kept and metrics and not metrics.is_versioned:
            steps.append(Step.MEASURE)
        asked = [row for row in rows if table.plan.points[row].solutions_id in self._asked.solutions_ids]
        jobs = []
        for step in steps:
            jobs += spread_over(table, asked, step, count) or spread_over(table, rows, step, count)
        return [job for job in jobs if self._can_run(table.plan, job.point)]

    def _can_run(self, plan: Plan, row: int) -> bool:
        """Return whether a stored sweep point can still be built, since an object or file it needs may be gone."""
        with suppress(ValueError, OSError):
            self._work.of(plan).shape(row)
            return True
        return False


def _relabelled_table(stored: Stored, renamed: Plan, today: Plan) -> Table:
    """Return a table of the stored trials and file reads, relabelled with the current points and metrics.

    Nothing in the table has been checked for reuse yet.
    """
    current_points = {point.solutions_id: point for point in today.points}
    metrics = today.points[0].own_metrics
    points = [current_points.get(point.solutions_id, replace(point, own_metrics=metrics)) for point in renamed.points]
    plan = replace(renamed, points=points, code=renamed.code | today.code)
    reads = reads_from_attrs(stored.results.attrs)
    for old, new in zip(stored.plan.points, renamed.points, strict=True):
        new_parts = new.own_parts(plan.code)
        for group, part in old.own_parts(stored.plan.code).items():
            reads.setdefault(new_parts[group].id, reads.get(part.id, {}))
    table = Table(plan)
    table.absorb(stored.results.assign_attrs(plan_to_attrs(plan), reads=json.dumps(reads)))
    has_kept_trials = ((table.statuses != PENDING) & (table.statuses != FAILED)).any(axis=1)
    in_use = {part.id for row in np.flatnonzero(has_kept_trials) for part in points[row].own_parts(plan.code).values()}
    table.reads = {part: files for part, files in table.reads.items() if part in in_use}
    return table


def _without_comparable_fingerprint(plugins: PluginSet, stored: Plan, row: int, today: Plan) -> list[str]:
    """Return the names of the plug-ins whose stored fingerprints cannot be compared with the current ones."""
    methods = {code.method for code in today.code.values()}
    names = []
    for group, part in plugins:
        known = [stored.code[each] for each in stored.points[row].choices[group].fingerprints if each in stored.code]
        if not part.is_versioned and not any(code.method in methods for code in known):
            names.append(part.name)
    return names


def _trusted_despite_changes(stored: Plan, today: Plan) -> list[str]:
    """Return warnings about plug-ins that have changed, but are reused under their `results_version`.

    A user can easily assume that an object's settings count as part of its `results_version`.
    """
    notices = []
    for fingerprint in stored.code.keys() & today.code.keys():
        before, now = stored.code[fingerprint], today.code[fingerprint]
        if now.version and now.method == before.method and (changes := now.changes_since(before)):
            notices.append(
                f"is reused because results_version={now.version} is unchanged, although {changes[0]} has changed"
            )
    return notices


def _changed_file(part: OwnPart, stored: Reads, probed: Reads) -> str | None:
    """Return a message about the first input file of a plug-in that has changed or is gone, or None."""
    for path, content in stored.get(part.id, {}).items():
        if content == SCRATCH or current_content(path) == content:
            continue
        if os.path.isfile(path):
            return f"the file {path}, which {part.name} may read, has changed"
        is_elsewhere = content in probed.get(part.id, {}).values()  # it has moved, or lies on a worker's disk
        if not is_elsewhere:
            return f"the file {path}, which {part.name} may read, is gone"
    return None


def _clear_metrics(table: Table, old: dict[str, Choice], *, keep_others: bool) -> list[str]:
    """Delete the stored values of the user's metrics so that they are computed again, and return warnings.

    With `keep_others`, the values of metrics that the current study does not have are kept.
    """
    current_metrics = table.plan.points[0].own_metrics
    were_computed = {name for name, metric in old.items() if metric.keys["function"]}
    others = sorted(were_computed & table.values.keys() - current_metrics.keys())
    replaced = sorted(were_computed & current_metrics.keys())
    for name, metric in current_metrics.items():
        keys = metric.keys
        if keys["function"] or name in were_computed:
            table.values.pop(name, None)
        elif name in table.values:  # it describes a solver's info
            units = keys["units"] or units_by_ending(name)
            table.variables[name] = Variable(
                table.variables[name].dims, units, keys["long_name"] or name, keys["better"]
            )
    if not keep_others:
        for name in others:
            del table.values[name]
        return []
    notices = [f"keeps its values of the metric {name}, which new trials will lack" for name in others]
    if replaced:
        notices.append(f"gets {', '.join(replaced)} recomputed from its stored solutions, as the metrics have changed")
    return notices

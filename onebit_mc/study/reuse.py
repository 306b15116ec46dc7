"""Which stored trials may be reused: those that would come out the same if they were run again.

A point's id already stands for its settings and for the user's code. Two more checks follow here. The files that the
code has read must be as they were. And a few trials are computed again, which shows what no one can observe, such as
the environment. A change to the metrics alone costs no solution: only they are computed again.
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

PROBES = 3  # for each combination of the user's parts
PROBES_ALONE = 12  # where the fingerprints say nothing
IF_RANDOM = (
    "If it draws random numbers, seed its generator with np.random.randint(2**31). If it cannot be deterministic, "
    "give it an attribute `results_version`, which later runs take on trust"
)
Team = tuple[tuple[str, OwnPart], ...]  # the user's parts at a point, each with its group, without the metrics


@dataclass(frozen=True)
class Review:
    """Of one folder.

    Attributes:
        results: its trials that may be reused, under today's fingerprints and metrics.
        changes: why the others may not, by their solutions' id.
        notices: for the user, each to follow the folder's name.
    """

    results: xr.Dataset
    changes: dict[str, str] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)


class Reviewer:
    """For the run of the plan `asked`."""

    def __init__(self, asked: Plan, work: Workload, pool: Pool) -> None:
        self._asked = asked
        self._work = work
        self._prober = Prober(work, pool)

    def review(self, stored: Stored, today: Plan, only: Collection[str] | None = None) -> Review:
        """Beside `today`, which has the asked points and perhaps more.

        For a folder that only lends trials, `only` has the solutions' ids that are wanted.
        """
        old_metrics = stored.plan.points[0].own_metrics
        if not (today.code or old_metrics or today.points[0].own_metrics):
            return Review(stored.results)
        renamed = with_todays_code(stored.plan, today)
        table = _as_today(stored, renamed, today)  # its rows are those of the stored plan, in the same order
        is_own_folder = only is None
        metrics_are_kept = renamed.points[0].own_metrics == today.points[0].own_metrics

        teams = self._teams(table.plan, stored.plan, only)
        jobs = []
        unknown: dict[str, None] = {}  # the parts whose stored fingerprints say nothing, by name
        for team, rows in teams.items():
            new_parts = _without_a_record(team, stored.plan, rows[0], today)
            unknown |= dict.fromkeys(new_parts)
            jobs += self._probes(table, team, rows, PROBES_ALONE if new_parts else PROBES, metrics_are_kept)
        probed = self._prober.probe(table, jobs)

        changes: dict[str, str] = {}
        for team, rows in teams.items():
            reasons = [_changed_file(part, table.reads, probed.reads) for _, part in team]
            names = " with ".join(part.name for _, part in team if not part.is_versioned)
            for (step, row), words in probed.differences.items():
                if step != Step.MEASURE and row in rows:
                    reasons.append(f"{names} {words}. {IF_RANDOM}")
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

    def _teams(self, plan: Plan, stored: Plan, only: Collection[str] | None) -> dict[Team, list[int]]:
        """The rows of each team that this run would add to, or store under new fingerprints."""
        teams = defaultdict(list)
        for row, point in enumerate(plan.points):
            team = tuple((group, part) for group, part in point.own_parts(plan.code).items() if group != METRICS)
            is_renamed = point.solutions_id != stored.points[row].solutions_id
            matters = is_renamed or all(part.id in self._asked.own_part_ids for _, part in team)
            if matters and (only is None or point.solutions_id in only):
                teams[team].append(row)
        return teams

    def _probes(self, table: Table, team: Team, rows: list[int], count: int, metrics_are_kept: bool) -> list[Job]:
        """The solver runs again only if it may have changed; otherwise the stored solution is scored again."""
        groups = {group for group, part in team if not part.is_versioned}
        if any(part.is_versioned and group != "solver" for group, part in team):  # it may draw otherwise each time
            return []
        # A versioned solver may answer otherwise each time, and so may ours in another release.
        has_versioned_part = any(part.is_versioned for _, part in team)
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
        """A point that is not asked for may need an object or a file that is gone."""
        with suppress(ValueError, OSError):
            self._work.of(plan).shape(row)
            return True
        return False


def _as_today(stored: Stored, renamed: Plan, today: Plan) -> Table:
    """The stored trials and reads under today's points and metrics, as yet unchecked."""
    todays = {point.solutions_id: point for point in today.points}
    metrics = today.points[0].own_metrics
    points = [todays.get(point.solutions_id, replace(point, own_metrics=metrics)) for point in renamed.points]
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


def _without_a_record(team: Team, stored: Plan, row: int, today: Plan) -> list[str]:
    methods = {code.method for code in today.code.values()}
    names = []
    for group, part in team:
        known = [stored.code[each] for each in stored.points[row].choices[group].fingerprints if each in stored.code]
        if not part.is_versioned and not any(code.method in methods for code in known):
            names.append(part.name)
    return names


def _trusted_despite_changes(stored: Plan, today: Plan) -> list[str]:
    """An object's settings are easily taken for part of its `results_version`."""
    notices = []
    for fingerprint in stored.code.keys() & today.code.keys():
        before, now = stored.code[fingerprint], today.code[fingerprint]
        if now.version and now.method == before.method and (changes := now.changes_since(before)):
            notices.append(f"is reused under results_version={now.version}, although {changes[0]} was another then")
    return notices


def _changed_file(part: OwnPart, stored: Reads, probed: Reads) -> str | None:
    """In words, if there is one."""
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
    """So that today's are computed from the stored solutions. Returns the notices."""
    todays = table.plan.points[0].own_metrics
    were_computed = {name for name, metric in old.items() if metric.keys["function"]}
    others = sorted(were_computed & table.values.keys() - todays.keys())
    replaced = sorted(were_computed & todays.keys())
    for name, metric in todays.items():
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
        notices.append(f"gets {', '.join(replaced)} anew from its stored solutions, as the metrics have changed")
    return notices

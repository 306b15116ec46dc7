"""A plan as the attributes of a results file, written in today's format and read from every format released.

A new key, option, group or variable needs no new format: reading fills in what an old file lacks with its default.
If the layout below must change, raise FORMAT_VERSION, keep the old reader, and add a sample to tests/data.
"""

import json
from collections.abc import Mapping
from dataclasses import asdict, fields, replace
from typing import Any

from onebit_mc.catalog import TRIAL_GROUPS
from onebit_mc.results import format_1
from onebit_mc.results.names import TAKEN, TAKEN_IN_FORMAT_1, dims_for
from onebit_mc.results.own_code import Code
from onebit_mc.results.plan import Axis, Plan, RunConfig
from onebit_mc.results.points import METRICS, Choice, Point, default_choice

FORMAT_VERSION = 2


def plan_to_attrs(plan: Plan) -> dict[str, Any]:
    """`plan` is what programs read back; `config` shows people the first point."""
    first = plan.points[0]
    config: dict[str, Any] = {"seed": first.seed}
    config |= {group: choice.as_config() for group, choice in first.choices.items()}
    if first.own_metrics:
        config[METRICS] = {name: metric.keys for name, metric in first.own_metrics.items()}
    config |= asdict(plan.run)
    config["sweep"] = {axis.key: list(axis.cases) for axis in plan.axes}
    return {
        "format_version": FORMAT_VERSION,
        "study": plan.study,
        "seed": first.seed,
        "config": json.dumps(config),
        "plan": json.dumps(_encoded(plan)),
    }


def _encoded(plan: Plan) -> dict[str, Any]:
    """Points share most of their choices, so each is written once and then referred to by its number."""
    choices: list[Choice] = []
    numbers: dict[tuple[str, str, str], int] = {}

    def number_of(choice: Choice) -> int:
        paths = repr([choice.keys[name] for name in choice.contents])  # the id leaves them out
        key = choice.group, choice.id, paths
        if key not in numbers:
            numbers[key] = len(choices)
            choices.append(choice)
        return numbers[key]

    points = []
    for point in plan.points:
        chosen = [number_of(choice) for choice in point.all_choices]
        points.append({"seed": point.seed, "choices": chosen, "metric": point.metric})
    return {
        "run": asdict(plan.run),
        "axes": [[axis.key, list(axis.cases.items())] for axis in plan.axes],
        "dims": plan.dims,
        "choices": [asdict(choice) for choice in choices],
        "points": points,
        "folders": plan.folders,
        "code": {key: asdict(code) for key, code in plan.code.items() if key in plan.fingerprints},
    }


def plan_from_attrs(attrs: Mapping[str, Any]) -> Plan:
    """The stored plan, as today's release would have made it."""
    stored = _decoded(attrs)
    axes = []
    for key, cases in stored["axes"]:
        axes.append(Axis(key, dict(cases)))
    points = _brought_up_to_date(_stored_points(stored))
    run = _with_known_fields(RunConfig, stored["run"])
    code = {key: _with_known_fields(Code, entry) for key, entry in stored.get("code", {}).items()}
    return Plan(attrs.get("study", ""), run, axes, points, stored["folders"], code, _names(stored))


def _names(stored: dict[str, Any]) -> dict[str, str]:
    """As in `Plan`. A file from before 0.3.0 does not list its dimensions, and has those that its release gave."""
    keys = [key for key, _ in stored["axes"]]
    dims = stored.get("dims") or dims_for(keys, TAKEN_IN_FORMAT_1 if format_1.is_format_1(stored) else TAKEN)
    return {key: dim for key, dim, usual in zip(keys, dims, dims_for(keys), strict=True) if dim != usual}


def stored_ids(attrs: Mapping[str, Any]) -> list[str]:
    """The points' ids in the release that wrote the file, by which the parts beside it name them."""
    stored = _decoded(attrs)
    if format_1.is_format_1(stored):
        return format_1.ids(stored)
    return [point.id for point in _stored_points(stored)]


def _decoded(attrs: Mapping[str, Any]) -> dict[str, Any]:
    if "plan" not in attrs:
        raise ValueError("these results have lost their attributes: use the dataset as it was loaded")
    return json.loads(attrs["plan"])


def _stored_points(stored: dict[str, Any]) -> list[Point]:
    if format_1.is_format_1(stored):
        return format_1.points(stored)
    choices = [_with_known_fields(Choice, entry) for entry in stored["choices"]]
    points = []
    for entry in stored["points"]:
        chosen = [choices[number] for number in entry["choices"]]
        by_group = {choice.group: choice for choice in chosen if choice.group != METRICS}
        own_metrics = {choice.name: choice for choice in chosen if choice.group == METRICS}
        points.append(Point(entry["seed"], by_group, entry["metric"], own_metrics))
    return points


def _brought_up_to_date(points: list[Point]) -> list[Point]:
    defaults = {group: default_choice(group) for group in TRIAL_GROUPS}
    distinct = {id(choice): choice for point in points for choice in point.choices.values()}
    current = {key: choice.brought_up_to_date() for key, choice in distinct.items()}
    updated = []
    for point in points:
        choices = {group: current[id(choice)] for group, choice in point.choices.items()}
        updated.append(replace(point, choices=defaults | choices))
    return updated


def _with_known_fields(kind: Any, values: dict[str, Any]) -> Any:
    """Other releases may have written fields that this one does not have."""
    known = {field.name for field in fields(kind)}
    return kind(**{name: value for name, value in values.items() if name in known})

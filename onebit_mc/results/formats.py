"""Conversion between a plan and the attributes of a results file.

A plan is written in the current format, and can be read from every released format. A new key, option, group or
variable needs no new format, because reading fills in the default for whatever an old file lacks. If the layout below
must change, raise FORMAT_VERSION, keep the old reader, and add a sample to tests/data.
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
    """Return the attributes that store a plan in a results file.

    Programs read the attribute `plan`. The attribute `config` shows the first sweep point to a human reader.
    """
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
        "plan": json.dumps(_encoded_plan(plan)),
    }


def _encoded_plan(plan: Plan) -> dict[str, Any]:
    """Convert a plan to plain data for JSON.

    Sweep points share most of their choices, so each choice is written once and points refer to it by its index.
    """
    choices: list[Choice] = []
    numbers: dict[tuple[str, str, str], int] = {}

    def number_of(choice: Choice) -> int:
        paths = repr([choice.keys[name] for name in choice.contents])  # a choice's id does not include file paths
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
    """Read the plan from a results file's attributes, and convert it to the form of the current release."""
    stored = _decoded_plan(attrs)
    axes = []
    for key, cases in stored["axes"]:
        axes.append(Axis(key, dict(cases)))
    points = _brought_up_to_date(_stored_points(stored))
    run = _with_known_fields(RunConfig, stored["run"])
    code = {key: _with_known_fields(Code, entry) for key, entry in stored.get("code", {}).items()}
    return Plan(attrs.get("study", ""), run, axes, points, stored["folders"], code, _stored_dim_names(stored))


def _stored_dim_names(stored: dict[str, Any]) -> dict[str, str]:
    """Return the stored dimension names that differ from those of a new file, by swept key (see `Plan.names`).

    A file from before release 0.3.0 does not list its dimensions, so they are derived by the rules of its release.
    """
    keys = [key for key, _ in stored["axes"]]
    dims = stored.get("dims") or dims_for(keys, TAKEN_IN_FORMAT_1 if format_1.is_format_1(stored) else TAKEN)
    return {key: dim for key, dim, usual in zip(keys, dims, dims_for(keys), strict=True) if dim != usual}


def stored_ids(attrs: Mapping[str, Any]) -> list[str]:
    """Return the sweep points' ids as the release that wrote the file computed them. Its part files use these ids."""
    stored = _decoded_plan(attrs)
    if format_1.is_format_1(stored):
        return format_1.ids(stored)
    return [point.id for point in _stored_points(stored)]


def _decoded_plan(attrs: Mapping[str, Any]) -> dict[str, Any]:
    """Return the stored plan as plain data, parsed from the JSON attribute `plan`."""
    if "plan" not in attrs:
        raise ValueError(
            "these results have lost the attributes that hold the study's settings: use the dataset as it was loaded"
        )
    return json.loads(attrs["plan"])


def _stored_points(stored: dict[str, Any]) -> list[Point]:
    """Return the sweep points as they were stored, without the groups and keys that later releases added."""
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
    """Return the sweep points with default values for the groups and keys that later releases added."""
    defaults = {group: default_choice(group) for group in TRIAL_GROUPS}
    distinct = {id(choice): choice for point in points for choice in point.choices.values()}
    current = {key: choice.brought_up_to_date() for key, choice in distinct.items()}
    updated = []
    for point in points:
        choices = {group: current[id(choice)] for group, choice in point.choices.items()}
        updated.append(replace(point, choices=defaults | choices))
    return updated


def _with_known_fields(kind: Any, values: dict[str, Any]) -> Any:
    """Build the dataclass `kind` from `values`, ignoring unknown fields, which another release may have written."""
    known = {field.name for field in fields(kind)}
    return kind(**{name: value for name, value in values.items() if name in known})

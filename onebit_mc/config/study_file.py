"""A request, written as a study file that gives the same plan: what `--cfg job` prints and a run's folder keeps."""

from dataclasses import asdict
from typing import Any

from onebit_mc.catalog import MISSING, TRIAL_GROUPS, built_in_options
from onebit_mc.config.planner import Request
from onebit_mc.config.yaml_files import yaml_text
from onebit_mc.results.plan import Axis, Plan, cells, label_of
from onebit_mc.results.points import Choice


def as_study_file(request: Request) -> str:
    """With every key that is the same at all points, and the sweep."""
    plan = request.plan
    study: dict[str, Any] = {"defaults": ["config"]}
    for group in (*TRIAL_GROUPS, "engine"):
        choice = request.engine if group == "engine" else _unswept_choice(plan, group)
        keys = request.engine.keys if group == "engine" else _shared_keys(request, group)
        if choice is not None and choice.name == choice.user_class:
            keys = {"_target_": choice.user_class} | keys
        elif choice is not None:
            study["defaults"].append({f"override {group}": choice.name})
        if keys:
            study[group] = keys
    if request.launcher:
        study["defaults"].append({"override hydra/launcher": request.launcher.name})
        study["hydra"] = {"launcher": request.launcher.keys}
    study["defaults"].append("_self_")

    seeds = {point.seed for point, swept in _points_with_swept_keys(plan) if "seed" not in swept}
    if seeds:
        study["seed"] = seeds.pop() if len(seeds) == 1 else request.interpolations.get("seed", MISSING)
    study |= asdict(plan.run)
    study["sweep"] = {axis.key: _sweep_entry(axis) for axis in plan.axes}
    return yaml_text(study)


def _points_with_swept_keys(plan: Plan) -> list[tuple[Any, dict[str, Any]]]:
    return [(point, cell.overrides) for point, cell in zip(plan.points, cells(plan.axes), strict=True)]


def _unswept_choice(plan: Plan, group: str) -> Choice | None:
    """The group's choice at the first point at which the sweep does not choose it."""
    for point, cell in zip(plan.points, cells(plan.axes), strict=True):
        if group not in cell.overrides:
            return point.choices[group]
    return None


def _shared_keys(request: Request, group: str) -> dict[str, Any]:
    """The group's keys, as the study must give them for the points at which the sweep does not."""
    values: dict[str, dict[str, dict[Any, Any]]] = {}  # by key, by option, by label
    for point, swept in _points_with_swept_keys(request.plan):
        choice = point.choices[group]
        for key, value in choice.keys.items():
            if f"{group}.{key}" not in swept:
                values.setdefault(key, {}).setdefault(choice.name, {})[label_of(value)] = value

    shared = {}
    for key, by_option in values.items():
        distinct = {label: value for by_label in by_option.values() for label, value in by_label.items()}
        if len(distinct) == 1:
            (shared[key],) = distinct.values()
        elif f"{group}.{key}" in request.interpolations:
            shared[key] = request.interpolations[f"{group}.{key}"]
        elif not all(_is_options_own(group, name, key, by_label) for name, by_label in by_option.items()):
            shared[key] = MISSING  # it follows the sweep by a rule that stored results do not keep
    return shared


def _is_options_own(group: str, name: str, key: str, by_label: dict[Any, Any]) -> bool:
    """Whether the values are what the option itself gives. A user's option is trusted with one value."""
    option = built_in_options(group).get(name)
    values = list(by_label.values())
    return len(values) == 1 and (option is None or option.keys.get(key) == values[0])


def _sweep_entry(axis: Axis) -> Any:
    """A list of values where each is its own label, and otherwise the named cases."""
    if axis.keys == {axis.key} and all(axis.cases.values()):
        values = [case[axis.key] for case in axis.cases.values()]
        if "." in axis.key or list(map(label_of, values)) == list(axis.cases):
            return values
    return axis.cases

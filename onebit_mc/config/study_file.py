"""Export of a request as a study file that gives an equal plan. `--cfg job` prints it, and a run's folder keeps it."""

import textwrap
from collections import defaultdict
from dataclasses import asdict, dataclass
from typing import Any

from onebit_mc.catalog import GROUPS, MISSING, OWN_INPUT_FILES, PATH_KEYS, built_in_options
from onebit_mc.config.planner import Request
from onebit_mc.config.yaml_files import yaml_text
from onebit_mc.results.plan import Axis, cells, label_of
from onebit_mc.results.points import METRICS, Choice


@dataclass(frozen=True)
class _Use:
    """The value of a key at one point where the sweep does not set that key."""

    value: Any
    written: Any  # the value, or the interpolation that gave it
    option: str
    is_default: bool  # whether the value is a built-in option's default


def as_study_file(request: Request, *, defaults_as_comments: bool = False) -> str:
    """Return the YAML text of a study file with the request's sweep and every key that its options share.

    With `defaults_as_comments`, keys at their default are commented out, so that they do not impose their value on
    another option that is later chosen on top of the file.
    """
    uses = _uses(request)
    defaults: list[Any] = ["config"]
    groups_text = ""
    for group in GROUPS:
        keys = {}
        choice = _unswept_choice(request, group)
        if choice is not None and choice.name == choice.user_class:
            keys["_target_"] = choice.user_class
        elif choice is not None and not choice.reference:
            defaults.append({f"override {group}": choice.name})
        keys |= _shared(uses[group])
        at_default = [key for key in uses[group] if all(use.is_default for use in uses[group][key])]
        groups_text += _group_text(group, keys, comments=at_default if defaults_as_comments else [])

    top_level = _shared(uses[""]) | asdict(request.plan.run)
    if request.plan.points[0].own_metrics:
        top_level[METRICS] = {name: metric.keys for name, metric in request.plan.points[0].own_metrics.items()}
    top_level["sweep"] = {axis.key: _sweep_entry(axis) for axis in request.plan.axes}
    if request.launcher:
        defaults.append({"override hydra/launcher": request.launcher.name})
        top_level["hydra"] = {"launcher": request.launcher.keys}
    return yaml_text({"defaults": [*defaults, "_self_"]}) + groups_text + yaml_text(top_level)


def _uses(request: Request) -> dict[str, dict[str, list[_Use]]]:
    """Return the values of each unswept key at all points, by group and key. The seed is under the group ""."""
    uses: dict[str, dict[str, list[_Use]]] = defaultdict(lambda: defaultdict(list))
    plan = request.plan
    for point, cell, written in zip(plan.points, cells(plan.axes), request.interpolations, strict=True):
        if "seed" not in cell.overrides:
            uses[""]["seed"].append(_Use(point.seed, written.get("seed", point.seed), "", is_default=False))
        for choice in [*point.choices.values(), request.engine]:
            is_built_in = choice.name == choice.built_in
            defaults = built_in_options(choice.group)[choice.name].keys if is_built_in else {}
            for key, value in choice.keys.items():
                full_key = f"{choice.group}.{key}"
                is_swept_object = choice.reference and choice.group in cell.overrides
                if full_key not in cell.overrides and not is_swept_object:
                    is_default = key in defaults and value == defaults[key]
                    uses[choice.group][key].append(_Use(value, written.get(full_key, value), choice.name, is_default))
    return uses


def _shared(uses_by_key: dict[str, list[_Use]]) -> dict[str, Any]:
    """Return the keys that the study file must set. A key that differs only between options is left to their files."""
    shared = {}
    for key, uses in uses_by_key.items():
        if all(use.value == uses[0].value for use in uses):
            shared[key] = uses[0].value
        elif all(use.written == uses[0].written for use in uses):
            shared[key] = uses[0].written
        elif _differs_within_an_option(uses):  # through an interpolation, which stored results do not keep
            shared[key] = MISSING
    return shared


def _differs_within_an_option(uses: list[_Use]) -> bool:
    """Return whether a key is written differently at two points that use the same option."""
    one_per_option = {use.option: use.written for use in uses}
    return any(use.written != one_per_option[use.option] for use in uses)


def _unswept_choice(request: Request, group: str) -> Choice | None:
    """Return a group's choice at the first point where the sweep does not set the group, or None."""
    if group == "engine":
        return request.engine
    for point, cell in zip(request.plan.points, cells(request.plan.axes), strict=True):
        if group not in cell.overrides:
            return point.choices[group]
    return None


def _group_text(group: str, keys: dict[str, Any], comments: list[str]) -> str:
    """Return a group's keys as YAML text, with the keys in `comments` commented out."""
    if not keys:
        return ""
    all_are_comments = set(keys) <= set(comments)
    text = f"# {group}:\n" if all_are_comments else f"{group}:\n"
    for key, value in keys.items():
        text += textwrap.indent(yaml_text({key: value}), "  # " if key in comments else "  ")
    return text


def _sweep_entry(axis: Axis) -> Any:
    """Return an axis as an entry of `sweep`: a list if its values are paths or their own labels, else named cases."""
    if axis.keys == {axis.key} and all(axis.cases.values()):
        values = [case[axis.key] for case in axis.cases.values()]
        is_paths = axis.key in (*PATH_KEYS, *OWN_INPUT_FILES) and not any(isinstance(each, dict) for each in values)
        if is_paths or list(map(label_of, values)) == list(axis.cases):
            return values
    return axis.cases

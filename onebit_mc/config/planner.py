"""From a study and its overrides to a checked plan.

Each sweep point takes the same steps: compose the study with the point's options, apply the overrides, fill in the
classes' defaults, resolve the interpolations, and check the values.

A key takes its value from the first of these that has one: the sweep or an override, the study, the option's file, the
class. So that the last is always the class that runs, no file brings a class's mere defaults into the composition.
"""

import json
import math
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from onebit_mc.catalog import GROUPS, MISSING, TRIAL_GROUPS, built_in_options, class_of
from onebit_mc.config.choices import Chooser
from onebit_mc.config.hydra_api import Launcher
from onebit_mc.config.interpolation import Resolver, has_interpolation
from onebit_mc.config.overrides import Overrides
from onebit_mc.config.paths import anchored, settle_paths
from onebit_mc.config.run_keys import RUN_KEYS, checked_seed, run_config
from onebit_mc.config.schema import Schema, refuse_missing
from onebit_mc.config.sources import Study, open_study
from onebit_mc.config.sweeps import SweepReader
from onebit_mc.results.plan import MAX_POINTS, MAX_TRIALS, Axis, Cell, Plan, cells
from onebit_mc.results.points import METRICS, OBJECT, Choice, Point
from onebit_mc.text import key_suggestion, removal
from onebit_mc.trials.metrics import check_name
from onebit_mc.trials.problems import ProblemConfig
from onebit_mc.usercode.modules import Sources
from onebit_mc.usercode.objects import Objects
from onebit_mc.usercode.plugins import is_ours, locate


@dataclass(frozen=True)
class Request:
    """A plan, and what it takes to run it now, which is not stored with the results.

    Attributes:
        plan: what to compute.
        engine: where.
        launcher: or else through which of Hydra's launchers.
        sources: the user's modules, for the workers.
        objects: those handed over from Python.
        interpolations: for each point, those in its config as written, by key.
        overridden: the keys and groups that overrides set.
    """

    plan: Plan
    engine: Choice
    launcher: Launcher | None
    sources: Sources
    objects: Objects
    interpolations: list[dict[str, Any]]
    overridden: tuple[str, ...]


@dataclass(frozen=True)
class _Draft:
    """One point's config on its way: see `Composed`."""

    config: dict[str, Any]
    options: dict[str, str]
    hydra: dict[str, Any]


@dataclass(frozen=True)
class _Changes:
    """What is done to the composed study: the sweep, the overrides beside it, and the keys dropped with `~`."""

    axes: list[Axis]
    values: dict[str, Any]
    removed: list[str]


@dataclass
class _KeyUse:
    """A key may suit only some of the swept options. It is wrong if it suits none."""

    suited: set[str] = field(default_factory=set)
    refused: dict[str, ValueError] = field(default_factory=dict)

    def check(self) -> None:
        for key, error in self.refused.items():
            if key not in self.suited:
                raise error


class Planner:
    """Plans a study under some overrides. `config_dir` is one more folder of the user's options and classes."""

    def __init__(self, study: Study, overrides: Overrides, *, config_dir: Path | None = None) -> None:
        self._source = open_study(study, overrides, config_dir)
        self._chooser = Chooser(self._source.code_folders, overrides.objects)
        self._resolver = Resolver()
        self._objects = overrides.objects
        # A sweep may refer to any key that is not swept, and a provisional reading shows which those are.
        nothing_known = _Draft({}, {}, {})
        provisional = self._read_changes(overrides, nothing_known)
        self._changes = self._read_changes(overrides, self._unswept_config(provisional))

    def _read_changes(self, overrides: Overrides, known: _Draft) -> _Changes:
        """With the interpolations in sweeps and in choices of options resolved, as far as `known` allows."""
        resolve = partial(self._resolver.value, config=known.config, hydra=known.hydra)
        reader = SweepReader(self._source.files.options, resolve)
        values = {key: resolve(value) if key in GROUPS else value for key, value in overrides.values.items()}
        chosen = {group: values[group] for group in GROUPS if values.get(group) in reader.options(group)}
        own_axes = self._source.axes(chosen, reader)
        axes = reader.overridden(own_axes, overrides)

        swept = {axis.key for axis in axes}
        unswept_values = {key: anchored(key, value, Path.cwd()) for key, value in values.items() if key not in swept}
        removed_keys = [key for key in overrides.removed if key not in {axis.key for axis in own_axes}]
        return _Changes(axes, unswept_values, removed_keys)

    def _unswept_config(self, changes: _Changes) -> _Draft:
        """The first point, with ??? for all that may differ at other points."""
        first = next(cells(changes.axes))
        settled = {key: value for key, value in first.overrides.items() if not has_interpolation(value)}
        draft = self._draft(changes, Cell(first.labels, settled), _KeyUse())
        swept = {key for axis in changes.axes for key in axis.keys}
        for key in sorted(swept, reverse=True):  # a group's keys before the group
            holder, name = _holder(draft.config, key)
            holder[name] = MISSING
        if swept & set(GROUPS):  # Hydra's node lists the chosen options
            return _Draft(draft.config, draft.options, {"runtime": {"cwd": str(Path.cwd())}})
        return draft

    def request(self, axes: list[Axis] | None = None, *, allow_missing: bool = False) -> Request:
        """For the study's sweep, or for other `axes`. With `allow_missing`, a group's key may still be ???."""
        axes = self._changes.axes if axes is None else axes
        size = math.prod(len(axis.cases) for axis in axes)
        if size > MAX_POINTS:
            swept = " × ".join(axis.key for axis in axes)
            raise ValueError(f"the sweep over {swept} has {size:,} points; the limit is {MAX_POINTS:,}")

        key_use = _KeyUse()
        points: list[Point] = []
        interpolations = []
        for cell in cells(axes):
            written = self._draft(self._changes, cell, key_use)
            draft = _Draft(self._resolver.config(written.config, written.hydra), written.options, written.hydra)
            if not points:
                first = draft
                own_metrics = self._own_metrics(first)
            _check_same_run_keys(first, draft, written)
            points.append(self._point(draft, own_metrics))
            interpolations.append(_interpolations(written))
        key_use.check()

        run = run_config(first.config)
        if size * run.realizations > MAX_TRIALS:
            raise ValueError(f"realizations={run.realizations} × {size:,} points passes {MAX_TRIALS:,} trials")
        engine = self._choice(first, "engine")
        if not allow_missing:
            for choice in [engine, *(choice for point in points for choice in point.choices.values())]:
                refuse_missing(choice.keys, f"{choice.group}.")
        source = self._source
        plan = Plan(source.name, run, axes, points, source.code_folders, dict(self._chooser.code), source.names)
        for name in own_metrics:
            check_name(name, plan.dims, "the metric")
        launcher = _launcher(first.hydra)
        overridden = tuple(self._changes.values)
        return Request(plan, engine, launcher, self._chooser.sources, self._objects, interpolations, overridden)

    def _draft(self, changes: _Changes, cell: Cell, key_use: _KeyUse) -> _Draft:
        """Composed, overridden and filled with defaults."""
        values = changes.values | cell.overrides
        chosen = {key: value for key, value in values.items() if key in GROUPS and not isinstance(value, dict)}
        refuse_missing(chosen, "")
        composed = self._source.compose(chosen, cell.labels)
        config = _copy(composed.config)
        for key in changes.removed:
            holder, name = _holder(config, key)
            if name not in holder or "." not in key:
                raise ValueError(f"~{key}: the study has no such sweep, and sets no such key in a group")
            del holder[name]
        for key, value in values.items():
            if key in chosen:
                continue
            holder, name = _holder(config, key)
            if key in GROUPS or (key == METRICS and isinstance(value, dict)):  # a mapping of keys
                holder[name] = (holder.get(name) or {}) | _copy(value)
            else:
                holder[name] = _copy(value)

        options = {}
        for group in GROUPS:
            if group in chosen:
                config[group].pop(OBJECT, None)  # the study's object gives way to the chosen option
            if OBJECT in config[group]:
                options[group] = self._leave_only_the_object(group, config[group], key_use)
                continue
            self._resolve_target(group, composed.options[group], config[group])
            options[group] = self._name(group, composed.options[group], config[group], was_chosen=group in chosen)
            self._fill(group, options[group], config[group], key_use)
            settle_paths(group, config[group])
            _settle_alternatives(group, config[group], values, swept=cell.overrides)
        return _Draft(config, options, composed.hydra)

    def _leave_only_the_object(self, group: str, entry: dict[str, Any], key_use: _KeyUse) -> str:
        """An object takes no keys. Returns its name."""
        name = entry[OBJECT]["name"]
        replaced_defaults = self._chooser.schema(entry.get("_target_")).defaults
        for key in entry.keys() - {OBJECT}:
            value = entry.pop(key)
            if key != "_target_" and value != replaced_defaults.get(key, MISSING):
                fix = removal(f"{group}.{key}")
                error = ValueError(f"{group}.{key} has no effect on the object {name}: drop it, with {fix}")
                key_use.refused.setdefault(f"{group}.{key}", error)
        return name

    def _resolve_target(self, group: str, option: str, entry: dict[str, Any]) -> None:
        """Before the other keys, since the class says which those are."""
        if "_target_" not in entry or not isinstance(entry["_target_"], str | None):
            raise ValueError(
                f"{group}={option} needs a _target_ that names a class, as in my_file.MyClass, or an option to build "
                "on, as in `defaults: [OPTION, _self_]`"
            )
        entry["_target_"] = self._resolver.value(entry["_target_"], {}, {})

    def _name(self, group: str, option: str, entry: dict[str, Any], *, was_chosen: bool) -> str:
        """The name that labels the results. An option's name must not stand for another class than its own."""
        target = entry["_target_"]
        declared = self._resolver.value(self._source.declared_class(group, option, otherwise=target), {}, {})
        if class_of(target) == class_of(declared):
            return option
        if was_chosen:
            raise ValueError(f"{group}._target_={target} would replace {group}={option}: write {group}={target}")
        return target or ""

    def _fill(self, group: str, name: str, entry: dict[str, Any], key_use: _KeyUse) -> None:
        """Drop the keys that the group's class does not take, and add its defaults."""
        schema = self._chooser.schema(entry["_target_"])
        for key in entry.keys() - {"_target_"}:
            full_key = f"{group}.{key}"
            if schema.takes(key):
                key_use.suited.add(full_key)
                continue
            if full_key not in key_use.refused:
                key_use.refused[full_key] = _unknown_key(schema, group, name, key)
            del entry[key]
        for key, default in schema.defaults.items():
            entry.setdefault(key, default)

    def _own_metrics(self, draft: _Draft) -> dict[str, Choice]:
        entries = draft.config.get(METRICS) or {}
        if not isinstance(entries, dict):
            raise ValueError(f"{METRICS} must hold names, as in {METRICS}.efficiency=my_file.my_function")
        return {name: self._chooser.metric(name, entry) for name, entry in entries.items() if entry is not None}

    def _choice(self, draft: _Draft, group: str) -> Choice:
        return self._chooser.choice(group, draft.options[group], draft.config[group])

    def _point(self, draft: _Draft, own_metrics: dict[str, Choice]) -> Point:
        choices = {group: self._choice(draft, group) for group in TRIAL_GROUPS}
        return Point(
            checked_seed(draft.config["seed"]), choices, _main_metric(choices["problem"], choices["csi"]), own_metrics
        )


def _copy(data: Any) -> Any:
    return json.loads(json.dumps(data))  # for plain data, several times faster than copy.deepcopy


def _holder(config: dict[str, Any], key: str) -> tuple[dict[str, Any], str]:
    """The mapping in which a dotted key's last name stands, and that name."""
    *steps, name = key.split(".")
    for step in steps:
        if config.get(step) is None:
            config[step] = {}
        config = config[step]
        if not isinstance(config, dict):
            raise ValueError(f"unknown key {key}: {step} is a value, with no keys of its own")
    return config, name


def _settle_alternatives(group: str, entry: dict[str, Any], overridden: dict[str, Any], swept: dict[str, Any]) -> None:
    """Of two keys that say the same, like `target` and `target_db`, one becomes null. An override beats the study."""
    target = entry["_target_"]
    if not target or not is_ours(target):
        return
    for name, replaced in getattr(locate(target), "alternatives", {}).items():
        if entry[name] is None:
            continue
        is_overridden = overridden.get(f"{group}.{replaced}") is not None
        if is_overridden and (f"{group}.{name}" in overridden or f"{group}.{replaced}" in swept):
            fix = removal(f"{group}.{replaced}")
            raise ValueError(f"{group}.{name} takes the place of {group}.{replaced}: drop one, as with {fix}")
        if is_overridden:
            entry[name] = None
        else:
            entry[replaced] = None


def _unknown_key(schema: Schema, group: str, name: str, key: str) -> ValueError:
    """It may be a key of another option, which the user forgot to choose."""
    owners = [f"{group}={owner}" for owner, option in built_in_options(group).items() if key in option.keys]
    hints = [key_suggestion(key, schema.names)] if schema.names or not owners else []
    hints += [f"it belongs to {' and '.join(owners)}"] if owners else []
    return ValueError(f"unknown key {group}.{key} for {name}; {'; '.join(hints)}")


def _main_metric(problem: Choice, csi: Choice) -> str:
    """Return what the point optimises. With optimised pilots, min-power counts their power too."""
    metric = _problems_metric(problem)
    counts_pilots = metric == "total_power_dbm" and csi.keys.get("pilot_control") == "optimized"
    return "mean_power_dbm" if counts_pilots else metric


def _problems_metric(problem: Choice) -> str:
    if problem.reference:
        return problem.reference[OBJECT].get("main_metric", ProblemConfig.main_metric)
    kind = locate(problem.target) if problem.target else ProblemConfig
    for key, metric in getattr(kind, "main_metric_with", {}).items():
        if problem.keys.get(key) is not None:
            return metric
    return getattr(kind, "main_metric", ProblemConfig.main_metric)


def _check_same_run_keys(first: _Draft, other: _Draft, written: _Draft) -> None:
    for key in (*RUN_KEYS, "engine", METRICS):
        if other.config.get(key) != first.config.get(key):
            raise ValueError(
                f"{key}={written.config[key]} changes along the sweep, but a sweep has one results file and one {key}: "
                "give one value, or run each case by itself"
            )


def _launcher(hydra: dict[str, Any]) -> Launcher | None:
    name = hydra["runtime"]["choices"]["hydra/launcher"]
    return None if name == "basic" else Launcher(name, hydra["launcher"])


def _interpolations(written: _Draft) -> dict[str, Any]:
    if not has_interpolation(written.config):
        return {}
    values = {"seed": written.config["seed"]}
    for group in TRIAL_GROUPS:
        values |= {f"{group}.{key}": value for key, value in written.config[group].items()}
    return {key: value for key, value in values.items() if has_interpolation(value)}

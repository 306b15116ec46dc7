"""The planner, which turns a study and its overrides into a validated plan.

Each sweep point goes through these steps: compose the study with the point's options, apply the overrides, fill in the
classes' defaults, resolve the interpolations, and validate the values.

A key takes its value from the first of these that sets it: the sweep or an override, the study, the option's file, the
class. Option files do not bring class defaults into the composition, so the defaults always come from the class that
actually runs.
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
    """A plan, together with the details that are needed to run it but are not stored with the results.

    Attributes:
        plan: The sweep points and trials to compute.
        engine: The engine on which the trials run.
        launcher: The Hydra launcher that runs the trials instead of the engine, if any.
        sources: The user's modules, which are sent to the workers.
        objects: The objects that were passed from Python.
        interpolations: For each point, the unresolved interpolations in its config, by key.
        overridden: The keys and groups that the overrides set.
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
    """The config of one sweep point before validation. The fields are described in `Composed`."""

    config: dict[str, Any]
    options: dict[str, str]
    hydra: dict[str, Any]


@dataclass(frozen=True)
class _Changes:
    """The changes to a composed study: the sweep axes, the unswept overrides, and the keys removed with `~`."""

    axes: list[Axis]
    values: dict[str, Any]
    removed: list[str]


@dataclass
class _KeyUse:
    """A record of which keys the swept options accept. A key is an error only if no option accepts it."""

    suited: set[str] = field(default_factory=set)
    refused: dict[str, ValueError] = field(default_factory=dict)

    def check(self) -> None:
        """Raise the error of the first key that no option has accepted."""
        for key, error in self.refused.items():
            if key not in self.suited:
                raise error


class Planner:
    """The planner of one study with its overrides. `config_dir` is an extra folder of user options and classes."""

    def __init__(self, study: Study, overrides: Overrides, *, config_dir: Path | None = None) -> None:
        self._source = open_study(study, overrides, config_dir)
        self._chooser = Chooser(self._source.code_folders, overrides.objects)
        self._resolver = Resolver()
        self._objects = overrides.objects
        # A sweep may refer to any key that is not swept. A first, provisional reading finds out which keys are swept.
        nothing_known = _Draft({}, {}, {})
        provisional = self._read_changes(overrides, nothing_known)
        self._changes = self._read_changes(overrides, self._unswept_config(provisional))

    def _read_changes(self, overrides: Overrides, known: _Draft) -> _Changes:
        """Return the sweeps and overrides, with interpolations in sweeps and option names resolved from `known`."""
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
        """Return the config of the first sweep point, with ??? for each key that may differ at other points."""
        first = next(cells(changes.axes))
        settled = {key: value for key, value in first.overrides.items() if not has_interpolation(value)}
        draft = self._draft(changes, Cell(first.labels, settled), _KeyUse())
        swept = {key for axis in changes.axes for key in axis.keys}
        for key in sorted(swept, reverse=True):  # a group's keys before the group
            parent, name = _parent_mapping(draft.config, key)
            parent[name] = MISSING
        if swept & set(GROUPS):  # Hydra's node lists the chosen options
            return _Draft(draft.config, draft.options, {"runtime": {"cwd": str(Path.cwd())}})
        return draft

    def request(self, axes: list[Axis] | None = None, *, allow_missing: bool = False) -> Request:
        """Return the request for the study's sweep, or for `axes`. With `allow_missing`, a group's key may be ???."""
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
            raise ValueError(
                f"realizations={run.realizations} × {size:,} points exceeds the limit of {MAX_TRIALS:,} trials"
            )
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
        """Return one sweep point's config: composed, with the overrides applied and class defaults filled in."""
        values = changes.values | cell.overrides
        chosen = {key: value for key, value in values.items() if key in GROUPS and not isinstance(value, dict)}
        refuse_missing(chosen, "")
        composed = self._source.compose(chosen, cell.labels)
        config = _copy(composed.config)
        for key in changes.removed:
            parent, name = _parent_mapping(config, key)
            if name not in parent or "." not in key:
                raise ValueError(f"~{key}: the study has no such sweep, and sets no such key in a group")
            del parent[name]
        for key, value in values.items():
            if key in chosen:
                continue
            parent, name = _parent_mapping(config, key)
            if key in GROUPS or (key == METRICS and isinstance(value, dict)):  # a mapping of keys
                parent[name] = (parent.get(name) or {}) | _copy(value)
            else:
                parent[name] = _copy(value)

        options = {}
        for group in GROUPS:
            if group in chosen:
                config[group].pop(OBJECT, None)  # the chosen option replaces the study's object
            if OBJECT in config[group]:
                options[group] = self._leave_only_the_object(group, config[group], key_use)
                continue
            self._resolve_target(group, composed.options[group], config[group])
            options[group] = self._results_label(
                group, composed.options[group], config[group], was_chosen=group in chosen
            )
            self._fill_defaults(group, options[group], config[group], key_use)
            settle_paths(group, config[group])
            _settle_alternatives(group, config[group], values, swept=cell.overrides)
        return _Draft(config, options, composed.hydra)

    def _leave_only_the_object(self, group: str, entry: dict[str, Any], key_use: _KeyUse) -> str:
        """Remove all keys from the entry of a group that holds a Python object, and return the object's name.

        An object takes no keys, so each removed key that was not at its default is recorded as refused.
        """
        name = entry[OBJECT]["name"]
        replaced_defaults = self._chooser.schema(entry.get("_target_")).defaults
        for key in entry.keys() - {OBJECT}:
            value = entry.pop(key)
            if key != "_target_" and value != replaced_defaults.get(key, MISSING):
                fix = removal(f"{group}.{key}")
                error = ValueError(f"{group}.{key} has no effect on the object {name}: remove the key with {fix}")
                key_use.refused.setdefault(f"{group}.{key}", error)
        return name

    def _resolve_target(self, group: str, option: str, entry: dict[str, Any]) -> None:
        """Check a group's `_target_` and resolve it in place. This comes first, as the class defines the keys."""
        if "_target_" not in entry or not isinstance(entry["_target_"], str | None):
            raise ValueError(
                f"{group}={option} needs a _target_ that names a class, as in my_file.MyClass, or an option to build "
                "on, as in `defaults: [OPTION, _self_]`"
            )
        entry["_target_"] = self._resolver.value(entry["_target_"], {}, {})

    def _results_label(self, group: str, option: str, entry: dict[str, Any], *, was_chosen: bool) -> str:
        """Return the name that labels a group's choice in the results.

        This is the option's name, unless the study has replaced the option's class. Then it is the new class's dotted
        name.
        """
        target = entry["_target_"]
        declared = self._resolver.value(self._source.declared_class(group, option, otherwise=target), {}, {})
        if class_of(target) == class_of(declared):
            return option
        if was_chosen:
            raise ValueError(f"{group}._target_={target} would replace {group}={option}: write {group}={target}")
        return target or ""

    def _fill_defaults(self, group: str, name: str, entry: dict[str, Any], key_use: _KeyUse) -> None:
        """Remove the keys that a group's class does not accept, and add the class's defaults, in place."""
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
        """Return the user's metrics in a config as validated choices, by name."""
        entries = draft.config.get(METRICS) or {}
        if not isinstance(entries, dict):
            raise ValueError(f"{METRICS} must map names to functions, as in {METRICS}.efficiency=my_file.my_function")
        return {name: self._chooser.metric(name, entry) for name, entry in entries.items() if entry is not None}

    def _choice(self, draft: _Draft, group: str) -> Choice:
        """Return the validated choice for one group of a draft config."""
        return self._chooser.choice(group, draft.options[group], draft.config[group])

    def _point(self, draft: _Draft, own_metrics: dict[str, Choice]) -> Point:
        """Return the validated sweep point for a draft config whose interpolations are resolved."""
        choices = {group: self._choice(draft, group) for group in TRIAL_GROUPS}
        return Point(
            checked_seed(draft.config["seed"]), choices, _main_metric(choices["problem"], choices["csi"]), own_metrics
        )


def _copy(data: Any) -> Any:
    return json.loads(json.dumps(data))  # for plain data, several times faster than copy.deepcopy


def _parent_mapping(config: dict[str, Any], key: str) -> tuple[dict[str, Any], str]:
    """Return the mapping that holds the last name of a dotted key, and that name. Missing levels are created."""
    *steps, name = key.split(".")
    for step in steps:
        if config.get(step) is None:
            config[step] = {}
        config = config[step]
        if not isinstance(config, dict):
            raise ValueError(f"unknown key {key}: {step} is a value, with no keys of its own")
    return config, name


def _settle_alternatives(group: str, entry: dict[str, Any], overridden: dict[str, Any], swept: dict[str, Any]) -> None:
    """Set to null one of two alternative keys, such as `target` and `target_db`. An override beats the study."""
    target = entry["_target_"]
    if not target or not is_ours(target):
        return
    for name, replaced in getattr(locate(target), "alternatives", {}).items():
        if entry[name] is None:
            continue
        is_overridden = overridden.get(f"{group}.{replaced}") is not None
        if is_overridden and (f"{group}.{name}" in overridden or f"{group}.{replaced}" in swept):
            fix = removal(f"{group}.{replaced}")
            raise ValueError(
                f"{group}.{name} takes the place of {group}.{replaced}: remove one of them, for example with {fix}"
            )
        if is_overridden:
            entry[name] = None
        else:
            entry[replaced] = None


def _unknown_key(schema: Schema, group: str, name: str, key: str) -> ValueError:
    """Return the error for an unknown key, naming any option that has the key, which the user may have meant."""
    owners = [f"{group}={owner}" for owner, option in built_in_options(group).items() if key in option.keys]
    hints = [key_suggestion(key, schema.names)] if schema.names or not owners else []
    hints += [f"it belongs to {' and '.join(owners)}"] if owners else []
    return ValueError(f"unknown key {group}.{key} for {name}; {'; '.join(hints)}")


def _main_metric(problem: Choice, csi: Choice) -> str:
    """Return the metric that a point optimises. With optimised pilots, min-power includes the pilot power."""
    metric = _metric_of_problem(problem)
    counts_pilots = metric == "total_power_dbm" and csi.keys.get("pilot_control") == "optimized"
    return "mean_power_dbm" if counts_pilots else metric


def _metric_of_problem(problem: Choice) -> str:
    """Return the main metric that a problem declares, which may depend on which of its keys are set."""
    if problem.reference:
        return problem.reference[OBJECT].get("main_metric", ProblemConfig.main_metric)
    kind = locate(problem.target) if problem.target else ProblemConfig
    for key, metric in getattr(kind, "main_metric_with", {}).items():
        if problem.keys.get(key) is not None:
            return metric
    return getattr(kind, "main_metric", ProblemConfig.main_metric)


def _check_same_run_keys(first: _Draft, other: _Draft, written: _Draft) -> None:
    """Check that the run-wide keys, the engine and the metrics are equal at two sweep points."""
    for key in (*RUN_KEYS, "engine", METRICS):
        if other.config.get(key) != first.config.get(key):
            raise ValueError(
                f"{key}={written.config[key]} changes along the sweep, but a sweep has one results file and one {key}: "
                "give one value, or run each case separately"
            )


def _launcher(hydra: dict[str, Any]) -> Launcher | None:
    """Return the launcher chosen in Hydra's node, or None for Hydra's default `basic` launcher."""
    name = hydra["runtime"]["choices"]["hydra/launcher"]
    return None if name == "basic" else Launcher(name, hydra["launcher"])


def _interpolations(written: _Draft) -> dict[str, Any]:
    """Return the unresolved interpolations in a point's seed and trial groups, by dotted key."""
    if not has_interpolation(written.config):
        return {}
    values = {"seed": written.config["seed"]}
    for group in TRIAL_GROUPS:
        values |= {f"{group}.{key}": value for key, value in written.config[group].items()}
    return {key: value for key, value in values.items() if has_interpolation(value)}

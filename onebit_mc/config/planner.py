"""From a study and its overrides to a checked plan, and from two plans to one that holds both."""

import copy
import itertools
import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from onebit_mc import __version__
from onebit_mc.catalog import GROUPS, INPUT_FILES, TRIAL_GROUPS, anchored, suggestion
from onebit_mc.config.schema import Schema, schema_of
from onebit_mc.config.sources import OPTION, Composer, Config, open_study
from onebit_mc.config.sweeps import label_of, merge_axes, parse_overrides, value_axis
from onebit_mc.results.plan import (
    MAX_POINTS,
    MAX_TRIALS,
    Axis,
    Plan,
    PlotConfig,
    Point,
    RunConfig,
    differences,
    file_fingerprint,
)
from onebit_mc.trials import plugins
from onebit_mc.units import check_range

NO_KEYS = Schema(lambda: None)


class Planner:
    def __init__(self, study: str | Path | None, overrides: Sequence[str], *, multirun: bool = True) -> None:
        self.source: Composer = open_study(study)
        self.overrides = parse_overrides(overrides, self.source.options, multirun=multirun)
        self.source.hydra_overrides = self.overrides.hydra
        values = self.overrides.values
        own_axes = self.source.axes({g: values[g] for g in GROUPS if values.get(g) in self.source.options(g)})
        self.axes = merge_axes(own_axes, self.overrides)
        self.values = {key: anchored(key, value, Path.cwd()) for key, value in values.items()}
        self.removed = [key for key in self.overrides.removed if key not in {axis.key for axis in own_axes}]
        self._sources: plugins.Sources = {}
        self._fingerprints: dict[str, str] = {}
        self._schemas: dict[str | None, tuple[Schema, Config]] = {None: (NO_KEYS, {})}

    def plan(self, axes: list[Axis] | None = None) -> Plan:
        axes = self.axes if axes is None else axes
        size, swept = math.prod(len(axis.cases) for axis in axes), " × ".join(axis.key for axis in axes)
        if size > MAX_POINTS:
            raise ValueError(f"the sweep over {swept} has {size:,} points; the limit is {MAX_POINTS:,}")
        # A key may suit only some of the swept options. It is wrong if it suits none.
        self._suited: set[str] = set()
        self._unsuited: dict[str, ValueError] = {}
        points = []
        for cases in itertools.product(*(axis.cases.items() for axis in axes)):
            values = self.values | {key: value for _, case in cases for key, value in case.items()}
            config = self._config(values, {axis.key: label for axis, (label, _) in zip(axes, cases, strict=True)})
            points.append(self._point(config))
        for key, error in self._unsuited.items():
            if key not in self._suited:
                raise error
        run = self._run_config(config)
        if size * run.realizations > MAX_TRIALS:
            raise ValueError(f"realizations={run.realizations} × {size:,} points passes {MAX_TRIALS:,} trials")
        return Plan(self.source.name, run, axes, points, self.source.folders, self._sources, config["_launcher_"])

    def covering(self, new: Plan, old: Plan, folder: Path) -> Plan:
        """The plan with all points of both, if they differ only along sweeps."""
        plan = new
        if not set(old.ids) <= set(new.ids):
            axes, old_axes = {axis.key: axis for axis in new.axes}, {axis.key: axis for axis in old.axes}
            for key in axes | old_axes:
                theirs, ours = old_axes.get(key) or _held(old, key), axes.get(key) or _held(new, key)
                cases = ours.cases if theirs.cases.keys() <= ours.cases.keys() else theirs.cases | ours.cases
                if cases is not ours.cases and not any(isinstance(label, str) for label in cases):
                    cases = dict(sorted(cases.items()))
                axes[key] = Axis(key, cases)
            try:
                plan = self.plan(list(axes.values()))
            except ValueError:  # the two cannot be laid on one grid; the message below says why
                plan = new
        known = set(plan.ids)
        if not set(new.ids) <= known:
            plan, known = new, set(new.ids)
        if lost := next((point for point, id in zip(old.points, old.ids, strict=True) if id not in known), None):
            nearest = min(plan.points, key=lambda point: sum(point.get(key) != lost[key] for key in lost))
            raise ValueError(
                f"{folder} holds a run that differs in {', '.join(list(differences(lost, nearest).values())[:4])}\n"
                "choose another folder with output=, or go back to the stored settings"
            )
        return plan

    def _config(self, values: dict[str, Any], labels: dict[str, Any]) -> Config:
        """Composed, overridden, filled with defaults and resolved."""
        choices = {key: value for key, value in values.items() if key in GROUPS and not isinstance(value, dict)}
        config = json.loads(json.dumps(self.source.config(choices, labels)))  # a quick deep copy
        config.pop("sweep", None)
        for key in self.removed:
            holder, name = _holder(config, key)
            if name not in holder or "." not in key:
                raise ValueError(f"~{key}: the study has no such sweep, and sets no such key in a group")
            del holder[name]
        for key in [key for key in values if key not in choices]:
            holder, name = _holder(config, key)
            value = copy.deepcopy(values[key])
            holder[name] = holder[name] | value if isinstance(value, dict) and key in GROUPS else value
        for group in GROUPS:
            self._complete(config[group], group, chosen=group in choices)
        launcher = config.pop("_launcher_")
        if "${" in json.dumps(config):
            try:
                config = OmegaConf.to_container(OmegaConf.create(config), resolve=True)
            except OmegaConfBaseException as error:
                raise ValueError(f"{error.full_key}: {str(error).splitlines()[0]}") from None
        return config | {"_launcher_": launcher}

    def _complete(self, node: Config, group: str, *, chosen: bool) -> None:
        if not isinstance(node.get("_target_", 0), str | None):
            raise ValueError(f"{group}={node[OPTION]} needs a _target_ that names a class, as in my_file.MyClass")
        target, option = node["_target_"], node[OPTION]
        # The option's name labels the results, so it must not stand for another class.
        if target != self.source.target(group, option, target):
            if chosen:
                raise ValueError(f"{group}._target_={target} would replace {group}={option}: write {group}={target}")
            node[OPTION] = target
        schema, defaults = self._schema(target)
        for name in node.keys() - {"_target_", OPTION}:
            if schema.takes(name):
                self._suited.add(f"{group}.{name}")
            else:
                self._unsuited.setdefault(f"{group}.{name}", schema.unknown(f"{group}.", name, f" for {node[OPTION]}"))
                del node[name]
        node.update({name: value for name, value in defaults.items() if name not in node})

    def _schema(self, target: str | None) -> tuple[Schema, Config]:
        if target not in self._schemas:
            assert target is not None
            self._source_fingerprint(target)
            schema = Schema(plugins.locate(target))
            self._schemas[target] = schema, schema.plain_defaults()
        return self._schemas[target]

    def _source_fingerprint(self, target: str) -> str:
        if not plugins.is_builtin(target) and target not in self._fingerprints:
            sources, self._fingerprints[target] = plugins.read_sources(target, self.source.folders)
            self._sources |= sources
            plugins.install(sources)
        return self._fingerprints.get(target, "")

    def _checked(self, config: Config, group: str) -> Config:
        node = dict(config[group])
        del node[OPTION]
        target = node.pop("_target_")
        return {"_target_": target, **self._schema(target)[0].check(node, f"{group}.")}

    def _point(self, config: Config) -> Point:
        seed = config["seed"]
        seed = int(seed) if isinstance(seed, float) and seed.is_integer() else seed
        check_range("seed", str(seed) if isinstance(seed, list) else seed, 0, 2**63 - 1, whole=True)
        point: Point = {"seed": seed, "onebit_mc#version": __version__}
        for group in TRIAL_GROUPS:
            node = self._checked(config, group)
            point |= {group: config[group][OPTION]} | {f"{group}.{name}": value for name, value in node.items()}
            if code := "".join(map(self._source_fingerprint, plugins.targets(node))):
                point[f"{group}#source"] = code
        for key in INPUT_FILES:
            if isinstance(path := point.get(key), str) and Path(path).is_file():
                if path not in self._fingerprints:
                    self._fingerprints[path] = file_fingerprint(path)
                point[f"{key}#content"] = self._fingerprints[path]
        return point

    def _run_config(self, config: Config) -> RunConfig:
        values = {key: value for key, value in config.items() if key not in (*GROUPS, "seed", "_launcher_")}
        schema = schema_of(RunConfig)
        for key in values.keys() - schema.defaults.keys():
            inside = [f"{g}.{key}" for g in GROUPS if key in config[g]]
            raise ValueError(
                f"unknown key {key}; {suggestion(key, inside or [*schema.defaults, *TRIAL_GROUPS, 'seed'])}"
            )
        values = schema.check(values, "")
        values["plot"] = schema_of(PlotConfig).check(values.get("plot", {}), "plot.")
        return RunConfig(**values, engine=self._checked(config, "engine"))


def _holder(config: Config, key: str) -> tuple[Config, str]:
    """The mapping in which a dotted key's last part stands."""
    *path, name = key.split(".")
    for step in path:
        if config.get(step) is None:
            config[step] = {}
        config = config[step]
        if not isinstance(config, dict):
            raise ValueError(f"unknown key {key}: {step} is a value, with no keys of its own")
    return config, name


def _held(plan: Plan, key: str) -> Axis:
    """A key that the plan does not sweep, as an axis with the value that it has there."""
    values = {label_of(point[key]): point[key] for point in plan.points if key in point}
    return value_axis(key, list(values.values()), Path.cwd()) if values else Axis(key, {})

"""The YAML files that a study can draw on, found by name and made ready for Hydra."""

import copy
import re
import warnings
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from onebit_mc.catalog import (
    CONF,
    DEFAULT_OPTIONS,
    EXPERIMENTS,
    GROUPS,
    MISSING,
    TOP_LEVEL,
    Option,
    built_in_options,
    departures,
    names_in,
)
from onebit_mc.config.paths import anchored
from onebit_mc.config.schema import Schema
from onebit_mc.config.yaml_files import YamlFile, read_yaml
from onebit_mc.usercode.plugins import locate

STUDY = "_study_"  # the name under which Hydra finds the study itself
BASE = "config"  # the built-in conf/config.yaml, unless --config-dir has one
BUILT_IN_BASE = "_base_"
EXPERIMENT = "experiment"  # Hydra's customary group for whole studies
GLOBAL = "_global_"
MISSING_MARK = "<still to be given>"  # for ??? while Hydra composes, as it would let any earlier value stand
HYDRA_KEYS = {"mode", "launcher", "searchpath", "job"}  # those of a study's `hydra` node that may stay


@dataclass(frozen=True)
class ConfigFiles:
    """A study and the folders that its defaults list is looked up in, the first match winning.

    Attributes:
        study: the study's file; None if it came as a mapping.
        content: the study's keys.
        folders: the user's and then the built-in ones.
        users_base: a file that `config` stands for, in the place of the built-in base.
    """

    study: Path | None
    content: dict[str, Any]
    folders: list[Path]
    users_base: Path | None = None

    @property
    def where(self) -> str:
        """The study, for error messages."""
        return str(self.study or "the study")

    def has_group(self, group: str) -> bool:
        """Hydra asks this of the left side of each override, and of "" for the root."""
        return group in ("", EXPERIMENT, *GROUPS)

    def has(self, name: str) -> bool:
        """Whether `read` knows this name."""
        return _without_ending(name) == STUDY or self.find(name) is not None

    def options(self, group: str) -> list[str]:
        """The user's and the built-in ones."""
        return sorted({name for folder in self._folders_of(group) for name in names_in(folder)})

    def find(self, name: str) -> Path | None:
        """The file for a name such as `solver/joint`."""
        group, _, option = _without_ending(name).rpartition("/")
        if not group and option == BASE and self.users_base:
            return self.users_base
        if not group and option in (BASE, BUILT_IN_BASE):
            return CONF / "config.yaml"
        for folder in self._folders_of(group):
            for path in sorted(folder.glob("*.[yY]*[lL]")):
                if path.stem == option and path != self.study:
                    return path
        return None

    def plain_options(self, group: str) -> dict[str, Option]:
        """The built-in options, and those of the user's that name a class and build on no other file."""
        options = {}
        for name in self.options(group):
            path = self.find(f"{group}/{name}")
            if path is not None and path.is_relative_to(CONF):
                options[name] = built_in_options(group)[name]
            elif path is not None and "_target_" in (keys := read_yaml(path).content) and "defaults" not in keys:
                options[name] = Option("", keys.pop("_target_"), keys)
        return options

    def _folders_of(self, group: str) -> list[Path]:
        folders = [folder / group for folder in self.folders]
        return [*folders, EXPERIMENTS] if group == EXPERIMENT else folders

    def read(self, name: str) -> YamlFile:
        """That file, with its paths made absolute and its mistakes refused."""
        name = _without_ending(name)
        if name == STUDY:
            folder = self.study.parent if self.study else Path.cwd()
            content = _as_study(copy.deepcopy(self.content), folder, self.where)
            return YamlFile(_on_top_of_the_base(content), GLOBAL)

        path = self.find(name)
        assert path is not None
        group = name.rpartition("/")[0]
        if group in GROUPS and path.is_relative_to(CONF):
            return _built_in_option(group, path.stem)
        file = read_yaml(path)
        if path == self.users_base:
            content = _as_study(file.content, path.parent, str(path))
            defaults = [entry for entry in content.get("defaults", ["_self_"]) if entry != BASE]  # that is itself
            return YamlFile(_on_top_of_the_base(content | {"defaults": defaults}), GLOBAL)
        if group == EXPERIMENT:
            content = _as_study(file.content, path.parent, str(path))
            return YamlFile(_as_experiment(content), GLOBAL)
        if not group or file.package == GLOBAL:
            return YamlFile(_as_study(file.content, path.parent, str(path)), file.package)
        return YamlFile(_prepared(file.content, f"{group}.", path.parent), file.package)


def _without_ending(name: str) -> str:
    return re.sub(r"\.ya?ml$", "", name)


@cache
def _built_in_option(group: str, name: str) -> YamlFile:
    """Less the keys that only repeat its class's defaults. Every composition reads one for each group.

    A study may put another class in its place, and that class must get its own defaults and not these.
    """
    option = built_in_options(group)[name]
    defaults = {} if option.target is None else Schema(locate(option.target)).defaults
    return YamlFile(departures(option.content, defaults), None)


def _prepared(content: dict[str, Any], prefix: str, folder: Path) -> dict[str, Any]:
    """Keys whose full names begin with `prefix`, with their paths anchored and each ??? marked."""
    prepared: dict[str, Any] = {}
    for key, value in content.items():
        if not prefix and key in GROUPS:
            prepared[key] = _prepared(value, f"{key}.", folder)
        elif value == MISSING:
            prepared[key] = MISSING_MARK
        else:
            prepared[key] = anchored(prefix + key, value, folder, always_whole=True)
    return prepared


def _as_study(content: dict[str, Any], folder: Path, where: str) -> dict[str, Any]:
    """Move Hydra's sweep to ours, and refuse what Hydra would take and then ignore."""
    for group in GROUPS:
        if not isinstance(content.get(group, {}), dict):
            raise ValueError(f"{where}: {group} holds keys; choose its option in defaults: `- override {group}: NAME`")
    hydra = content.get("hydra") or {}
    sweep = content.get("sweep") or {}
    if not isinstance(hydra, dict) or not isinstance(sweep, dict):
        raise ValueError(f"{where}: hydra and sweep must hold `key: value` lines")

    sweeper = hydra.pop("sweeper", None) or {}
    if not isinstance(sweeper, dict) or set(sweeper) - {"params"} or not isinstance(sweeper.get("params", {}), dict):
        raise ValueError(f"{where}: hydra.sweeper takes only `params`, with a `key: values` line for each sweep")
    if sweeper:
        content["sweep"] = sweep | sweeper["params"]
    for key in hydra.keys() - HYDRA_KEYS:
        raise ValueError(f"{where}: hydra.{key} has no effect here; the key `output` sets the run's folder")
    if hydra.pop("job", None) not in (None, {"chdir": False}):
        warnings.warn(f"{where}: hydra.job has no effect here, since a whole sweep is one run", stacklevel=2)
    hydra.pop("mode", None)  # sweeps in a file need no multirun mode

    defaults = content.pop("defaults", None) or []
    if not isinstance(defaults, list):
        raise ValueError(f"{where}: defaults must be a list, with `- ` before each entry")
    if defaults:
        content["defaults"] = defaults if "_self_" in defaults else [*defaults, "_self_"]
    return _prepared(content, "", folder)


def _on_top_of_the_base(study: dict[str, Any]) -> dict[str, Any]:
    """A study that builds on no other file gets the base's options and keys, wherever it gives none."""
    defaults = study.get("defaults", ["_self_"])
    names_other_files = any(isinstance(entry, str) and entry != "_self_" for entry in defaults)
    if names_other_files:
        return study
    listed = {group for entry in defaults if isinstance(entry, dict) for group in entry}
    lists_groups_itself = bool(listed & set(GROUPS))  # without `override`, as a Hydra application's primary config does
    if not lists_groups_itself:
        return study | {"defaults": [BUILT_IN_BASE, *defaults]}
    others = [{group: option} for group, option in DEFAULT_OPTIONS.items() if group not in listed]
    return TOP_LEVEL | study | {"defaults": [*others, *defaults]}


def _as_experiment(study: dict[str, Any]) -> dict[str, Any]:
    """A study as an option of `experiment`: the base is there already, and groups are named from the root."""
    defaults: list[Any] = []
    for entry in study.get("defaults", ["_self_"]):
        if isinstance(entry, dict):
            defaults.append({re.sub(r"^override\s+/?", "override /", key): value for key, value in entry.items()})
        elif entry not in (BASE, f"/{BASE}"):
            defaults.append(entry)
    return study | {"defaults": defaults}

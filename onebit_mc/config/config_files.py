"""The YAML files that a study can use, found by name and prepared for Hydra."""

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
# This mark replaces ??? during composition, because Hydra would keep any earlier value instead of ???.
MISSING_MARK = "<still to be given>"
HYDRA_KEYS = {"mode", "launcher", "searchpath", "job"}  # the keys allowed in a study's `hydra` node


@dataclass(frozen=True)
class ConfigFiles:
    """A study, and the folders in which the entries of its defaults list are looked up.

    Attributes:
        study: The study's file, or None if the study was given as a mapping.
        content: The study's keys.
        folders: The user's folders, then the built-in folders. The first match is used.
        users_base: The user's file that the name `config` refers to, if it replaces the built-in base config.
    """

    study: Path | None
    content: dict[str, Any]
    folders: list[Path]
    users_base: Path | None = None

    @property
    def where(self) -> str:
        """The study's path, or the words "the study", for error messages."""
        return str(self.study or "the study")

    def has_group(self, group: str) -> bool:
        """Return whether a name is a config group. Hydra asks about each override's key, and "" for the root."""
        return group in ("", EXPERIMENT, *GROUPS)

    def has(self, name: str) -> bool:
        """Return whether a config name refers to the study or to a file that can be found."""
        return _without_suffix(name) == STUDY or self.find(name) is not None

    def options(self, group: str) -> list[str]:
        """Return the sorted names of a group's options, both the user's and the built-in ones."""
        return sorted({name for folder in self._folders_of(group) for name in names_in(folder)})

    def find(self, name: str) -> Path | None:
        """Return the file for a config name such as `solver/joint`, or None if there is no such file."""
        group, _, option = _without_suffix(name).rpartition("/")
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
        """Return a group's built-in options, and the user's options that name a class and have no defaults list."""
        options = {}
        for name in self.options(group):
            path = self.find(f"{group}/{name}")
            if path is not None and path.is_relative_to(CONF):
                options[name] = built_in_options(group)[name]
            elif path is not None and "_target_" in (keys := read_yaml(path).content) and "defaults" not in keys:
                options[name] = Option("", keys.pop("_target_"), keys)
        return options

    def _folders_of(self, group: str) -> list[Path]:
        """Return the folders that may hold a group's option files, in search order."""
        folders = [folder / group for folder in self.folders]
        return [*folders, EXPERIMENTS] if group == EXPERIMENT else folders

    def read(self, name: str) -> YamlFile:
        """Return the validated content of the config file `name`, with its paths made absolute."""
        name = _without_suffix(name)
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
            defaults = [
                entry for entry in content.get("defaults", ["_self_"]) if entry != BASE
            ]  # this file is the base
            return YamlFile(_on_top_of_the_base(content | {"defaults": defaults}), GLOBAL)
        if group == EXPERIMENT:
            content = _as_study(file.content, path.parent, str(path))
            return YamlFile(_as_experiment(content), GLOBAL)
        if not group or file.package == GLOBAL:
            return YamlFile(_as_study(file.content, path.parent, str(path)), file.package)
        return YamlFile(_prepared(file.content, f"{group}.", path.parent), file.package)


def _without_suffix(name: str) -> str:
    """Return a config name without its .yaml or .yml suffix."""
    return re.sub(r"\.ya?ml$", "", name)


@cache
def _built_in_option(group: str, name: str) -> YamlFile:
    """Return a built-in option's file, without the keys that only repeat the defaults of its class.

    A study may replace the class, and the new class must then get its own defaults. The result is cached, because every
    composition reads one option for each group.
    """
    option = built_in_options(group)[name]
    defaults = {} if option.target is None else Schema(locate(option.target)).defaults
    return YamlFile(departures(option.content, defaults), None)


def _prepared(content: dict[str, Any], prefix: str, folder: Path) -> dict[str, Any]:
    """Return config keys with their paths made absolute from `folder`, and each ??? replaced by `MISSING_MARK`.

    `prefix` is the start of the keys' full names, such as "channel.", or "" at the top level.
    """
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
    """Validate a study's keys and prepare them for Hydra, moving `hydra.sweeper.params` into `sweep`.

    Settings that Hydra would accept and then ignore are refused.
    """
    for group in GROUPS:
        if not isinstance(content.get(group, {}), dict):
            raise ValueError(
                f"{where}: {group} must hold keys; to choose an option, add `- override {group}: NAME` to defaults"
            )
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
    """Return the study with the base config's options and keys as defaults, unless it builds on another file."""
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
    """Return a study rewritten as an option of Hydra's `experiment` group.

    The base config is removed from the defaults list, since it is already loaded, and groups are named from the root.
    """
    defaults: list[Any] = []
    for entry in study.get("defaults", ["_self_"]):
        if isinstance(entry, dict):
            defaults.append({re.sub(r"^override\s+/?", "override /", key): value for key, value in entry.items()})
        elif entry not in (BASE, f"/{BASE}"):
            defaults.append(entry)
    return study | {"defaults": defaults}

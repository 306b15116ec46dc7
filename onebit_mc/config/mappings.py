"""A study given in Python, as a dict or as a config that Hydra has composed, in the form of a study file."""

import json
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from onebit_mc.catalog import DEFAULT_OPTIONS, GROUPS, class_of
from onebit_mc.config.config_files import ConfigFiles, departures
from onebit_mc.config.yaml_files import read_yaml


def study_from_mapping(given: Mapping[str, Any], files: ConfigFiles) -> dict[str, Any]:
    """The keys of a study file that means the same. A group may hold an option's name in the place of keys."""
    study = _from_omegaconf(given) if isinstance(given, DictConfig) else dict(given)
    hydra = study.get("hydra")
    is_hydras_whole_node = isinstance(hydra, dict) and {"runtime", "sweeper", "launcher"} <= hydra.keys()
    if is_hydras_whole_node:
        _reduce_hydra_node(study)
    study = plain_data(study)
    defaults = study["defaults"] = study.get("defaults") or []
    if not isinstance(defaults, list):
        raise ValueError(f"defaults={defaults} must be a list, as in ['fig4', '_self_']")
    for group in GROUPS:
        option = _take_option(study, group, files)
        if option is not None:
            defaults.append({f"override {group}": option})
    return study


def plain_data(value: Any) -> Any:
    """A copy made of dicts, lists, numbers and text alone."""

    def convert(item: Any) -> Any:
        if isinstance(item, np.ndarray | np.generic):
            return item.tolist()
        if isinstance(item, os.PathLike):
            return os.fspath(item)
        if isinstance(item, Mapping):
            return dict(item)
        if isinstance(item, range) or OmegaConf.is_list(item):
            return list(item)
        raise ValueError(f"{item!r:.80} cannot stand in a config: give numbers, text, lists or dicts")

    return json.loads(json.dumps(value, default=convert))


def _from_omegaconf(config: DictConfig) -> dict[str, Any]:
    """Interpolations stay, so that they follow a sweep, unless they reach into a larger config around this one."""
    written: Any = OmegaConf.to_container(config)
    alone = OmegaConf.create({key: value for key, value in written.items() if key != "hydra"})
    for key in alone:
        if _resolves(config, key) and not (_resolves(alone, key) and _resolved(alone, key) == _resolved(config, key)):
            written[key] = _resolved(config, key)
    return written


def _resolved(config: DictConfig, key: Any) -> Any:
    value = config[key]
    return OmegaConf.to_container(value, resolve=True) if OmegaConf.is_config(value) else value


def _resolves(config: DictConfig, key: Any) -> bool:
    try:
        _resolved(config, key)
    except OmegaConfBaseException:
        return False
    return True


def _reduce_hydra_node(study: dict[str, Any]) -> None:
    """Of all that Hydra puts there, only the launcher and the sweep count."""
    whole = study.pop("hydra")
    study["hydra"] = {"sweeper": {"params": whole["sweeper"].get("params") or {}}}
    launcher = whole["runtime"]["choices"]["hydra/launcher"]
    if launcher != "basic":
        study.setdefault("defaults", []).append({"override hydra/launcher": launcher})
        study["hydra"]["launcher"] = whole["launcher"]


def _take_option(study: dict[str, Any], group: str, files: ConfigFiles) -> str | None:
    """The option that the study's entry for a group stands for. Only the keys that depart from it stay there.

    A composed config holds all keys of its option, and a sweep over the group must not hand them to the others.
    """
    entry = study.get(group)
    if isinstance(entry, str):
        if "." in entry and entry not in files.options(group):
            study[group] = {"_target_": entry}
            return None
        return study.pop(group)
    if not isinstance(entry, dict) or "_target_" not in entry or not isinstance(entry["_target_"], str | None):
        return None
    candidates = {}
    for option in files.options(group):
        path = files.find(f"{group}/{option}")
        keys = read_yaml(path).content if path else {}
        has_same_class = "_target_" in keys and class_of(keys["_target_"]) == class_of(entry["_target_"])
        if has_same_class and keys.keys() <= entry.keys() and "defaults" not in keys:
            candidates[option] = departures(entry | {"_target_": keys["_target_"]}, keys)
    if not candidates:
        return None
    closest = min(candidates, key=lambda option: (len(candidates[option]), option != DEFAULT_OPTIONS[group]))
    study[group] = candidates[closest]
    return closest

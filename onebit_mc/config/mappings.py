"""A study given in Python, as a dict or as a config that Hydra has composed, in the form of a study file."""

import json
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from onebit_mc.catalog import CONF, GROUPS, built_in_options, closest_option
from onebit_mc.config.config_files import ConfigFiles


def study_from_mapping(given: Mapping[str, Any], files: ConfigFiles) -> dict[str, Any]:
    """The keys of a study file that means the same. A group may hold an option's name in the place of keys."""
    study = _from_omegaconf(given) if isinstance(given, DictConfig) else plain_data(given)
    if "runtime" in study.get("hydra", {}):  # Hydra's whole node, of which only the launcher and the sweep count
        _reduce_hydra_node(study)
    defaults = study.setdefault("defaults", [])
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
    for key in written.keys() - {"hydra"}:
        in_place = _resolved(config, key)
        if in_place is not None and in_place != _resolved(OmegaConf.create(written), key):
            written[key] = in_place
    return plain_data(written)


def _resolved(config: DictConfig, key: str) -> Any:
    try:
        value = config[key]
        return OmegaConf.to_container(value, resolve=True) if OmegaConf.is_config(value) else value
    except OmegaConfBaseException:
        return None


def _reduce_hydra_node(study: dict[str, Any]) -> None:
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
    if not isinstance(entry, dict) or "_target_" not in entry:
        return None
    option = closest_option(group, entry["_target_"], entry)
    if option is None or files.find(f"{group}/{option}") != CONF / group / f"{option}.yaml":
        return None
    del entry["_target_"]
    defaults = built_in_options(group)[option].keys
    study[group] = {key: value for key, value in entry.items() if key not in defaults or value != defaults[key]}
    return option

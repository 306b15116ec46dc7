"""Conversion of a study given in Python, as a dict or a composed Hydra config, to the form of a study file."""

from collections.abc import Mapping
from typing import Any

from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from onebit_mc.catalog import GROUPS, closest_option, departures
from onebit_mc.config.config_files import ConfigFiles
from onebit_mc.config.plain import plain_data


def study_from_mapping(given: Mapping[str, Any], files: ConfigFiles) -> dict[str, Any]:
    """Return the keys of a study file equivalent to a mapping. A group's entry may be an option's name or keys."""
    study = _from_omegaconf(given) if isinstance(given, DictConfig) else dict(given)
    hydra = study.get("hydra")
    is_hydras_whole_node = isinstance(hydra, dict) and {"runtime", "sweeper", "launcher"} <= hydra.keys()
    if is_hydras_whole_node:
        _reduce_hydra_node(study)
    study = plain_data("", study)
    defaults = study["defaults"] = study.get("defaults") or []
    if not isinstance(defaults, list):
        raise ValueError(f"defaults={defaults} must be a list, as in ['fig4', '_self_']")
    for group in GROUPS:
        option = _take_option(study, group, files)
        if option is not None:
            defaults.append({f"override {group}": option})
    return study


def _from_omegaconf(config: DictConfig) -> dict[str, Any]:
    """Return an OmegaConf config as a dict, resolving only the entries that refer to an enclosing config.

    The other interpolations stay unresolved, so that they follow a sweep.
    """
    written: Any = OmegaConf.to_container(config)
    alone = OmegaConf.create({key: value for key, value in written.items() if key != "hydra"})
    for key in alone:
        if _resolves(config, key) and not (_resolves(alone, key) and _resolved(alone, key) == _resolved(config, key)):
            written[key] = _resolved(config, key)
    return written


def _resolved(config: DictConfig, key: Any) -> Any:
    """Return the value of a config key as plain data, with its interpolations resolved."""
    value = config[key]
    return OmegaConf.to_container(value, resolve=True) if OmegaConf.is_config(value) else value


def _resolves(config: DictConfig, key: Any) -> bool:
    """Return whether the value of a config key can be resolved without an error."""
    try:
        _resolved(config, key)
    except OmegaConfBaseException:
        return False
    return True


def _reduce_hydra_node(study: dict[str, Any]) -> None:
    """Reduce a study's full `hydra` node, in place, to the only parts that matter: the launcher and the sweep."""
    whole = study.pop("hydra")
    study["hydra"] = {"sweeper": {"params": whole["sweeper"].get("params") or {}}}
    launcher = whole["runtime"]["choices"]["hydra/launcher"]
    if launcher != "basic":
        study.setdefault("defaults", []).append({"override hydra/launcher": launcher})
        study["hydra"]["launcher"] = whole["launcher"]


def _take_option(study: dict[str, Any], group: str, files: ConfigFiles) -> str | None:
    """Return the option that a study's entry for a group corresponds to, or None if there is no such option.

    The study is changed in place to keep only the keys that differ from that option. A composed config holds all keys
    of its option, and a sweep over the group must not pass those keys to the other options.
    """
    entry = study.get(group)
    if isinstance(entry, str):
        if "." in entry and entry not in files.options(group):
            study[group] = {"_target_": entry}
            return None
        return study.pop(group)
    if not isinstance(entry, dict) or "_target_" not in entry or not isinstance(entry["_target_"], str | None):
        return None
    options = {name: each for name, each in files.plain_options(group).items() if each.keys.keys() <= entry.keys()}
    keys = {key: value for key, value in entry.items() if key != "_target_"}
    closest = closest_option(group, entry["_target_"], keys, options)
    if closest is not None:
        study[group] = departures(keys, options[closest].keys)
    return closest

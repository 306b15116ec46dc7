"""Resolves `${...}`, through OmegaConf."""

import json
from typing import Any

from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from onebit_mc.catalog import MISSING
from onebit_mc.config import hydra_api
from onebit_mc.text import first_line

ASKED = "_asked_"  # the key under which a lone value is put into a config to be resolved there


def has_interpolation(value: Any) -> bool:
    """At any depth of plain data."""
    return "${" in json.dumps(value)


class Resolver:
    """One per study, so that `${now:...}` is the same moment at every sweep point."""

    def __init__(self) -> None:
        hydra_api.register_resolvers()
        self._cache_holder = OmegaConf.create()

    def config(self, config: dict[str, Any], hydra: dict[str, Any]) -> dict[str, Any]:
        """The config with every interpolation resolved. `hydra` is the node that `${hydra:...}` looks into."""
        if not has_interpolation(config):
            return config
        try:
            return self._resolved(config, hydra, list(config))
        except OmegaConfBaseException as error:
            raise ValueError(f"{error.full_key}: {first_line(error)}") from None

    def value(self, value: Any, config: dict[str, Any], hydra: dict[str, Any]) -> Any:
        """A value, resolved as if it stood in the config; or as it is, if the config lacks what it refers to."""
        if not has_interpolation(value):
            return value
        try:
            return self._resolved(config | {ASKED: value}, hydra, [ASKED])[ASKED]
        except OmegaConfBaseException:
            return value

    def _resolved(self, config: dict[str, Any], hydra: dict[str, Any], keys: list[str]) -> dict[str, Any]:
        # Hydra's own resolver reads a global that only its applications set, so look into a plain node instead.
        text = json.dumps(config).replace("${hydra:", "${hydra.")
        content = json.loads(text)
        if "${hydra." in text:
            content["hydra"] = hydra_api.application_node() or hydra
        whole = OmegaConf.create(content)
        OmegaConf.copy_cache(self._cache_holder, whole)
        resolved = {key: _plain(whole, key) for key in keys}
        OmegaConf.copy_cache(whole, self._cache_holder)
        return resolved


def _plain(config: DictConfig, key: str) -> Any:
    if OmegaConf.is_missing(config, key):
        return MISSING
    value = config[key]
    return OmegaConf.to_container(value, resolve=True) if OmegaConf.is_config(value) else value

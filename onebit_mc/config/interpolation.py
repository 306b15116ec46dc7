"""Resolution of `${...}` interpolations with OmegaConf."""

import json
from typing import Any

from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from onebit_mc.catalog import MISSING
from onebit_mc.config import hydra_api
from onebit_mc.text import first_line

ASKED = "_asked_"  # the temporary key under which a single value is resolved within a config


def has_interpolation(value: Any) -> bool:
    """Return whether plain data contains a `${...}` interpolation at any depth."""
    return "${" in json.dumps(value)


class Resolver:
    """A resolver of interpolations. A study has only one, so that `${now:...}` is equal at all sweep points."""

    def __init__(self) -> None:
        hydra_api.register_resolvers()
        self._cache_holder = OmegaConf.create()

    def config(self, config: dict[str, Any], hydra: dict[str, Any]) -> dict[str, Any]:
        """Return the config with every interpolation resolved. `hydra` is the node that `${hydra:...}` reads."""
        if not has_interpolation(config):
            return config
        try:
            return self._resolved(config, hydra, list(config))
        except OmegaConfBaseException as error:
            raise ValueError(f"{error.full_key}: {first_line(error)}") from None

    def value(self, value: Any, config: dict[str, Any], hydra: dict[str, Any]) -> Any:
        """Return a value resolved within the config, or unchanged if the config lacks a key that it refers to."""
        if not has_interpolation(value):
            return value
        try:
            return self._resolved(config | {ASKED: value}, hydra, [ASKED])[ASKED]
        except OmegaConfBaseException:
            return value

    def _resolved(self, config: dict[str, Any], hydra: dict[str, Any], keys: list[str]) -> dict[str, Any]:
        """Return the resolved values of the top-level `keys`, sharing OmegaConf's resolver cache between calls."""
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
    """Return the resolved value of a config key as plain data, or ??? if the value is missing."""
    if OmegaConf.is_missing(config, key):
        return MISSING
    value = config[key]
    return OmegaConf.to_container(value, resolve=True) if OmegaConf.is_config(value) else value

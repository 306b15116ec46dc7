"""All calls into Hydra, and therefore everything that differs between its versions 1.3 and 1.4.

Three of the imported names are private to Hydra. They are needed because the public `compose` keeps its loader in a
global, which a user's own Hydra application already occupies, and because there is no public way to start a launcher.
"""

import copy
import json
import uuid
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import hydra
from hydra._internal.callbacks import Callbacks
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.utils import create_config_search_path
from hydra.core.config_loader import ConfigLoader
from hydra.core.hydra_config import HydraConfig
from hydra.core.object_type import ObjectType
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, Quote, QuotedString
from hydra.core.plugins import Plugins
from hydra.core.utils import setup_globals
from hydra.errors import HydraException
from hydra.plugins.config_source import ConfigResult, ConfigSource
from hydra.types import HydraContext, RunMode
from hydra.utils import instantiate
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from onebit_mc.config.config_files import ConfigFiles
from onebit_mc.config.lookups import Lookups
from onebit_mc.text import first_line
from onebit_mc.usercode.plugins import all_targets

IS_1_3 = hydra.__version__.startswith("1.3.")
JOB_NAME = "onebit_mc"
_compositions: deque[tuple[list[str], Lookups, dict[str, Any]]] = deque(maxlen=256)  # newest first


class CompositionError(ValueError):
    """Hydra's failure to compose a config, in one line. `missing` names the file that was not found, if any."""

    def __init__(self, reason: str, missing: str) -> None:
        super().__init__(reason)
        self.missing = missing


@dataclass(frozen=True)
class Launcher:
    """An option of `hydra/launcher`, and its keys."""

    name: str
    keys: dict[str, Any]

    @property
    def is_slurm(self) -> bool:
        """Whether the launcher is submitit's Slurm launcher."""
        return str(self.keys.get("_target_")).endswith("submitit_launcher.SlurmLauncher")


class _Source(ConfigSource):
    """A Hydra config source that serves `ConfigFiles`.

    Hydra constructs each source from an address alone, so the source finds its files in `serving` under that address.
    """

    serving: ClassVar[dict[str, Lookups]] = {}

    @staticmethod
    def scheme() -> str:
        return "onebit"

    def available(self) -> bool:
        return self.path in self.serving

    def is_group(self, config_path: str) -> bool:
        return self.serving[self.path].ask(ConfigFiles.has_group, config_path)

    def is_config(self, config_path: str) -> bool:
        return self.serving[self.path].ask(ConfigFiles.has, config_path)

    def load_config(self, config_path: str) -> ConfigResult:
        file = self.serving[self.path].ask(ConfigFiles.read, config_path)
        return ConfigResult(self.provider, config_path, OmegaConf.create(file.content), {"package": file.package})

    def list(self, config_path: str, results_filter: ObjectType | None) -> list[str]:
        return self.serving[self.path].ask(ConfigFiles.options, config_path)


def register_resolvers() -> None:
    """Register Hydra's interpolation resolvers, such as `${now:...}`, with OmegaConf."""
    setup_globals()


def application_node() -> dict[str, Any] | None:
    """Return the `hydra` node of the user's own Hydra application, or None outside such an application."""
    if not HydraConfig.initialized() or HydraConfig.get().job.name == JOB_NAME:
        return None
    node: Any = OmegaConf.to_container(HydraConfig.get())
    return node


def _loader(address: str | None) -> ConfigLoader:
    """Return a Hydra config loader that searches the source at `address`, if given, and Hydra's own configs."""
    register_resolvers()
    if IS_1_3 and type(hydra.version.getbase()) is object:  # unset, which would mean the behaviour of 1.1
        hydra.version.setbase("1.3")
    Plugins.instance().register(_Source)
    return ConfigLoaderImpl(create_config_search_path(address))


def compose(files: ConfigFiles, primary: str, overrides: Sequence[str]) -> dict[str, Any]:
    """Compose the primary config with its defaults list and overrides, and return the result as plain data.

    The result includes the `hydra` node, and its interpolations are unresolved. Composing takes a tenth of a second, so
    an earlier result is reused if the files that it was read from are unchanged.
    """
    request = [primary, *overrides]
    lookups = Lookups(files)
    for earlier_request, earlier_lookups, earlier in _compositions:
        if earlier_request == request and lookups.agree_with(earlier_lookups):
            config = copy.deepcopy(earlier)
            config["hydra"]["runtime"]["cwd"] = str(Path.cwd())
            return config

    lookups = Lookups(files)  # start again, without the queries made to check the cache
    config = _composed(lookups, primary, overrides)
    node = config["hydra"]
    if lookups.tell_all and not node["searchpath"] and not node["job"]["env_copy"]:
        _compositions.appendleft((request, lookups, copy.deepcopy(config)))
    return config


def _composed(lookups: Lookups, primary: str, overrides: Sequence[str]) -> dict[str, Any]:
    """Compose a config with Hydra, without the cache. `lookups` records each query of the config files."""
    token = uuid.uuid4().hex
    _Source.serving[token] = lookups
    try:
        loader = _loader(f"{_Source.scheme()}://{token}")
        composed = loader.load_configuration(primary, list(overrides), RunMode.RUN)
    except (HydraException, OmegaConfBaseException) as error:
        reason = first_line(error) or first_line(error.__cause__ or error)
        raise CompositionError(reason, getattr(error, "missing_cfg_file", None) or "") from None
    finally:
        del _Source.serving[token]
    config: Any = OmegaConf.to_container(composed)
    return config


def parse_value(text: str) -> Override | None:
    """Parse the right side of an override with Hydra's grammar, and return None if it is not valid."""
    try:
        return OverridesParser.create().parse_override(f"key={text}")
    except (HydraException, RecursionError):
        return None


def instantiate_nested(keys: dict[str, Any]) -> dict[str, Any]:
    """Return the keys with each mapping that has a `_target_` replaced by an instance of that class."""
    targets = list(all_targets(keys))
    if not targets:
        return keys
    allowed = {} if IS_1_3 else {"_execution_whitelist_": targets}  # a study is trusted like a script
    return instantiate(keys, _convert_="all", **allowed)


def make_launcher(chosen: Launcher, function: Callable[[Any], None], count: int, logs: Path) -> Any:
    """Return a Hydra launcher that calls `function(config)` in each of `count` jobs, and writes only to `logs`."""
    overrides = [
        f"hydra/launcher={chosen.name}",
        f"hydra.sweep.dir={_in_override_grammar(str(logs))}",
        f"hydra.job.name={JOB_NAME}",
        "hydra.job.chdir=false",
        "hydra.output_subdir=null",
        "hydra/hydra_logging=none",
        "hydra/job_logging=none",
    ]
    keys = dict(chosen.keys)
    if keys.get("n_jobs") == -1:  # a joblib worker without a job would not notice the main process ending
        keys["n_jobs"] = count
    # The keys are overrides, since each job composes its config again, and Hydra 1.4 needs the same launcher there.
    for key, value in keys.items():
        if key != "_target_":
            overrides.append(f"++hydra.launcher.{key}={_in_override_grammar(value)}")
    loader = _loader(None)
    config = loader.load_configuration(None, overrides, RunMode.MULTIRUN)
    context = HydraContext(config_loader=loader, callbacks=Callbacks())
    return Plugins.instance().instantiate_launcher(hydra_context=context, task_function=function, config=config)


def _in_override_grammar(value: Any) -> str:
    """Return plain data written as a value in Hydra's override grammar."""
    if isinstance(value, str):
        return QuotedString(value, Quote.single).with_quotes()
    if isinstance(value, list):
        return "[" + ",".join(map(_in_override_grammar, value)) + "]"
    if isinstance(value, dict):
        return "{" + ",".join(f"{key}:{_in_override_grammar(item)}" for key, item in value.items()) + "}"
    return json.dumps(value)

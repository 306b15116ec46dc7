"""Where a study's configs come from: YAML files composed by Hydra, or an earlier results.nc."""

import json
import re
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from hydra import version
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.sources_registry import SourcesRegistry
from hydra._internal.utils import create_config_search_path
from hydra.core.utils import setup_globals
from hydra.errors import HydraException, MissingConfigException
from hydra.types import RunMode
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from onebit_mc.catalog import CONF, EXPERIMENTS, GROUPS, names_in, suggestion
from onebit_mc.config.sweeps import file_axis
from onebit_mc.config.yaml_files import STUDY, StudySource, read_yaml
from onebit_mc.results.plan import Axis, Label, Plan, nested
from onebit_mc.results.store import load_plan

OPTION = "_option_"  # in each group of a composed config: the option's name
Config = dict[str, Any]


def hydra_loader(path: str | None = None) -> ConfigLoaderImpl:
    """A loader of its own, so that this also works inside a user's Hydra application."""
    setup_globals()
    if not isinstance(version.getbase(), version.Version):
        version.setbase("1.3")
    search_path = create_config_search_path(path)
    SourcesRegistry.instance().register(StudySource)
    return ConfigLoaderImpl(search_path)


class Composer:
    """Composes a study file with any choice of options."""

    def __init__(self, path: Path) -> None:
        self.name, self.folder = "run" if path == CONF / "config.yaml" else path.stem, path.parent
        own = [Path.cwd()] if self.folder in (CONF, EXPERIMENTS) else [self.folder, Path.cwd()]
        self.folders = list(dict.fromkeys(map(str, own)))
        self.hydra_overrides: list[str] = []
        self._search = [*(folder / below for folder in own for below in ("", "conf")), CONF, EXPERIMENTS]
        if self.folder == EXPERIMENTS:  # a built-in study builds on built-in ones, whatever the working folder holds
            self._search.insert(0, EXPERIMENTS)
        self._address = f"{StudySource.scheme()}://{json.dumps([str(each) for each in (path, *self._search)])}"
        self._path, self._cache, self._targets = path, dict[str, Config](), dict[tuple[str, str], Config]()

    def options(self, group: str) -> list[str]:
        return sorted({name for folder in self._search for name in names_in(folder / group)})

    def target(self, group: str, option: str, otherwise: str | None) -> str | None:
        """The class that an option's own file names."""
        if (group, option) not in self._targets:
            path = StudySource("main", self._address).find(f"{group}/{option}")
            self._targets[group, option] = read_yaml(path)[0] if path else {"_target_": option} if "." in option else {}
        return self._targets[group, option].get("_target_", otherwise)

    def axes(self, choices: dict[str, Any]) -> list[Axis]:
        sweep = self.config(choices, {}).get("sweep") or {}
        sweep = {key.lstrip("+"): given for key, given in sweep.items() if given is not None}
        return [file_axis(key, given, self.options, self.folder) for key, given in sweep.items()]

    def config(self, choices: dict[str, Any], labels: dict[str, Label]) -> Config:
        """Callers copy it before they change it."""
        key = json.dumps(choices, sort_keys=True)
        if key not in self._cache:
            self._cache[key] = self._compose(choices)
        return self._cache[key]

    def _compose(self, choices: dict[str, Any]) -> Config:
        classes = {}  # a dotted name is a class, with no option file
        for group, option in choices.items():
            if isinstance(option, str) and option not in self.options(group) and re.fullmatch(r"\w+(\.\w+)+", option):
                classes[group] = option
            elif option not in self.options(group):
                raise ValueError(f"unknown option {group}={option}; {suggestion(str(option), self.options(group))}")
        overrides = [f"~{g}" if g in classes else f"{g}='{option}'" for g, option in choices.items()]
        try:
            loader = hydra_loader(self._address)
            composed = loader.load_configuration(STUDY, overrides + self.hydra_overrides, RunMode.RUN)
        except (HydraException, OmegaConfBaseException) as error:
            raise ValueError(self._explain(error)) from None
        config: Any = OmegaConf.to_container(composed)
        hydra = config.pop("hydra")
        for group in GROUPS:
            node = config.setdefault(group, {})
            node[OPTION] = hydra["runtime"]["choices"].get(group)
            if group in classes:
                node.setdefault("_target_", classes[group])
                node[OPTION] = classes[group]
        launcher = hydra["runtime"]["choices"]["hydra/launcher"]
        return config | {"_launcher_": None if launcher == "basic" else {"name": launcher, "keys": hydra["launcher"]}}

    def _explain(self, error: Exception) -> str:
        reason = str(error).strip().splitlines()[0].replace(f"In '{STUDY}': ", "")
        missing = getattr(error, "missing_cfg_file", None) or ""
        group, _, option = missing.rpartition("/")
        if group == "hydra/launcher":
            return f"no launcher {option} is installed: the package's `launchers` extra has joblib and submitit"
        if isinstance(error, MissingConfigException) and group in GROUPS:
            return f"{self._path}: unknown option {group}={option}; {suggestion(option, self.options(group))}"
        if "appears more than once" in reason or "Multiple values" in reason:
            reason = f"{reason.split('. ')[0]}; in defaults, choose an option with `- override GROUP: NAME`"
        return f"{self._path}: {reason}"


class Replay(Composer):
    """The configs stored with earlier results. Only an option that they never used is composed anew."""

    def __init__(self, plan: Plan) -> None:
        super().__init__(CONF / "config.yaml")
        self.plan, self.name = plan, plan.study
        self.folders = list(dict.fromkeys([*plan.folders, *self.folders]))
        self._run = asdict(replace(plan.run, output=None, n_jobs=-1))

    def axes(self, choices: dict[str, Any]) -> list[Axis]:
        return self.plan.axes

    def target(self, group: str, option: str, otherwise: str | None) -> str | None:
        stored = (point[f"{group}._target_"] for point in self.plan.points if point.get(group) == option)
        return next(stored, None) or super().target(group, option, otherwise)

    def config(self, choices: dict[str, Any], labels: dict[str, Label]) -> Config:
        index = 0
        for axis in self.plan.axes:
            known = list(axis.cases)
            index = index * len(known) + (known.index(labels[axis.key]) if labels.get(axis.key) in known else 0)
        config = nested(self.plan.points[index], name_key=OPTION)
        changed = {group: name for group, name in choices.items() if config.get(group, {}).get(OPTION) != name}
        fresh = super().config(changed, {})
        return config | self._run | {key: fresh[key] for key in (*changed, "engine", "_launcher_")}


def open_study(study: str | Path | None) -> Composer:
    """By a name in experiments/, the path of a YAML file, or the path of earlier results."""
    if study is None or study == "config":
        return Composer(CONF / "config.yaml")
    path = Path(study).expanduser()
    own = [file for file in (path, Path(f"{path}.yaml"), Path(f"{path}.yml")) if file.is_file()]
    if own and own[0].suffix.lower() != ".nc":
        return Composer(own[0].resolve())
    if not own and str(study) in names_in(EXPERIMENTS):
        return Composer(EXPERIMENTS / f"{study}.yaml")
    if path.exists():
        return Replay(load_plan(path))
    raise ValueError(f"{study}: no such file or study; {suggestion(path.stem, names_in(EXPERIMENTS))}")

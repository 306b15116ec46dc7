"""Where a study's configs come from: YAML files or a mapping composed by Hydra, or an earlier results.nc."""

import json
import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from onebit_mc.catalog import CONF, EXPERIMENTS, GROUPS, MISSING, names_in
from onebit_mc.config import hydra_api
from onebit_mc.config.config_files import BASE, EXPERIMENT, MISSING_MARK, STUDY, ConfigFiles
from onebit_mc.config.mappings import study_from_mapping
from onebit_mc.config.overrides import Overrides
from onebit_mc.config.sweeps import SweepReader
from onebit_mc.config.yaml_files import read_yaml
from onebit_mc.results.plan import Axis, Label, Plan, cells
from onebit_mc.results.points import METRICS, Point, differences
from onebit_mc.results.store import load_plan
from onebit_mc.text import suggestion, worded

Study = str | Path | Mapping[str, Any] | None
DOTTED_CLASS = re.compile(r"\w+(\.\w+)+")


@dataclass(frozen=True)
class Composed:
    """A study for one choice of options. It is cached, so callers copy what they change.

    Attributes:
        config: the top-level keys, and each group's `_target_` and keys, with interpolations unresolved.
        options: each group's option.
        sweep: the study's `sweep` entry.
        hydra: Hydra's own node.
    """

    config: dict[str, Any]
    options: dict[str, str]
    sweep: dict[str, Any]
    hydra: dict[str, Any]


class Composer:
    """Composes a study with any choice of options.

    Attributes:
        name: the study's.
        files: all that it can draw on.
        code_folders: in which the user's classes are looked for.
        names: as in `Plan`.
    """

    def __init__(self, name: str, files: ConfigFiles, own_folders: Sequence[Path], overrides: Overrides) -> None:
        self.name = Path(overrides.experiment).name if overrides.experiment else name
        self.files = files
        self.code_folders = list(dict.fromkeys(map(str, own_folders)))
        self.names: dict[str, str] = {}
        self._hydra_overrides = [*overrides.launcher, *self._experiment_override(overrides.experiment)]
        self._composed: dict[str, Composed] = {}
        self._declared: dict[tuple[str, str], dict[str, Any]] = {}

    def _experiment_override(self, name: str | None) -> list[str]:
        if name is None:
            return []
        if not self.files.has(f"{EXPERIMENT}/{name}"):
            raise ValueError(f"unknown experiment {name}; {suggestion(name, self.files.options(EXPERIMENT))}")
        defaults = self.files.content.get("defaults") or []
        is_listed = any(isinstance(entry, dict) and EXPERIMENT in entry for entry in defaults)
        return [f"{EXPERIMENT}='{name}'" if is_listed else f"+{EXPERIMENT}='{name}'"]

    def axes(self, chosen: dict[str, str], reader: SweepReader) -> list[Axis]:
        """The study's own sweeps."""
        folder = self.files.study.parent if self.files.study else Path.cwd()
        sweep = self.compose(chosen, {}).sweep
        return [reader.axis(key.lstrip("+"), given, folder) for key, given in sweep.items() if given is not None]

    def declared_class(self, group: str, option: str, otherwise: str | None) -> str | None:
        """The class that an option's own file names, or `otherwise` if it names none."""
        if (group, option) not in self._declared:
            path = self.files.find(f"{group}/{option}")
            if path is not None:
                self._declared[group, option] = read_yaml(path).content
            else:
                self._declared[group, option] = {"_target_": option} if "." in option else {}
        return self._declared[group, option].get("_target_", otherwise)

    def compose(self, chosen: dict[str, Any], labels: dict[str, Label]) -> Composed:
        """With these options, by group. `labels` says where in the sweep, which only stored results need."""
        key = json.dumps(chosen, sort_keys=True)
        if key not in self._composed:
            self._composed[key] = self._compose(chosen)
        return self._composed[key]

    def _compose(self, chosen: dict[str, Any]) -> Composed:
        overrides = []
        classes = {}  # chosen by their dotted name, with no option file
        for group, option in chosen.items():
            known = self.files.options(group)
            if option in known:
                overrides.append(f"{group}='{option}'")
            elif isinstance(option, str) and DOTTED_CLASS.fullmatch(option):
                overrides.append(f"~{group}")
                classes[group] = option
            else:
                raise ValueError(f"unknown option {group}={option}; {suggestion(str(option), known)}")
        try:
            config = hydra_api.compose(self.files, STUDY, self._hydra_overrides + overrides)
        except hydra_api.CompositionError as error:
            raise ValueError(self._explain(error)) from None

        config = json.loads(json.dumps(config).replace(MISSING_MARK, MISSING))
        hydra = config.pop("hydra")
        hydra["job"]["name"] = self.name
        sweep = config.pop("sweep", None) or {}
        options = {}
        for group in GROUPS:
            keys = config.setdefault(group, {})
            options[group] = classes.get(group) or hydra["runtime"]["choices"].get(group) or ""
            if group in classes:
                keys.setdefault("_target_", classes[group])
        return Composed(config, options, sweep, hydra)

    def _explain(self, error: hydra_api.CompositionError) -> str:
        where = self.files.where
        reason = str(error).replace(f"In '{STUDY}': ", "")
        group, _, option = error.missing.rpartition("/")
        if group == "hydra/launcher":
            return f"no launcher {option} is installed: the package's `launchers` extra has joblib and submitit"
        if group in GROUPS:
            return f"{where}: unknown option {group}={option}; {suggestion(option, self.files.options(group))}"
        if "appears more than once" in reason or "Multiple values" in reason:
            reason = f"{reason.split('. ')[0]}; in defaults, choose an option with `- override GROUP: NAME`"
        return f"{where}: {reason}"


class Replay(Composer):
    """The configs stored with earlier results. Only an option that they never used is composed anew."""

    def __init__(self, plan: Plan, files: ConfigFiles, own_folders: Sequence[Path], overrides: Overrides) -> None:
        if overrides.experiment:
            raise ValueError(f"give either earlier results or +experiment={overrides.experiment}, not both")
        super().__init__(plan.study, files, [*map(Path, plan.folders), *own_folders], overrides)
        self.names = plan.names
        self._plan = plan
        self._cells = list(cells(plan.axes))
        self._top_level = asdict(replace(plan.run, output=None, n_jobs=-1))
        self._stored_classes = {}
        self._extensible: set[str] = set()  # the axes that are known to take new labels
        for point in plan.points:
            for group, choice in point.choices.items():
                self._stored_classes[group, choice.name] = choice

    def axes(self, chosen: dict[str, str], reader: SweepReader) -> list[Axis]:
        """The stored ones."""
        return self._plan.axes

    def declared_class(self, group: str, option: str, otherwise: str | None) -> str | None:
        """The stored one, since the option's file may be gone."""
        if (group, option) in self._stored_classes:
            return self._stored_classes[group, option].target
        return super().declared_class(group, option, otherwise)

    def compose(self, chosen: dict[str, Any], labels: dict[str, Label]) -> Composed:
        """The stored point at those labels, with the engine and any other option composed anew."""
        index = self._stored_index(labels)
        point = self._plan.points[index]
        as_swept = self._cells[index].overrides
        new_options = {}
        for group, name in chosen.items():
            if name not in (point.get(group), as_swept.get(group)) or (
                group != "engine" and point.choices[group].reference
            ):
                new_options[group] = name
        base = super().compose(new_options, {})
        config = base.config | self._top_level | {"seed": point.seed}
        options = dict(base.options)
        for group, choice in point.choices.items():
            if group not in new_options:
                config[group] = {"_target_": choice.target, **choice.keys}
                options[group] = choice.name
        config[METRICS] = {name: metric.keys for name, metric in point.own_metrics.items()}
        return replace(base, config=config, options=options)

    def _stored_index(self, labels: dict[str, Label]) -> int:
        """Of the point with those labels. For a label that is new, the axis's first one stands in."""
        index = 0
        for axis in self._plan.axes:
            known = list(axis.cases)
            position = 0
            if labels.get(axis.key) in known:
                position = known.index(labels[axis.key])
            elif axis.key in labels and axis.key not in self._extensible:
                self._check_nothing_follows(axis)
                self._extensible.add(axis.key)
            index = index * len(known) + position
        return index

    def _check_nothing_follows(self, axis: Axis) -> None:
        """Results keep the values of an interpolation but not its rule, which a new label would need."""
        first_of_line: dict[str, Point] = {}
        for point, cell in zip(self._plan.points, self._cells, strict=True):
            other_labels = repr([label for key, label in cell.labels.items() if key != axis.key])
            first = first_of_line.setdefault(other_labels, point)
            for key in differences(first, point, self._plan.code).keys() - axis.keys:
                raise ValueError(
                    f"{key} follows {axis.key} by a rule that results do not keep: to add values of {axis.key}, "
                    "run the study's own file, or the config.yaml beside the results"
                )


def open_study(study: Study, overrides: Overrides, config_dir: Path | None = None) -> Composer:
    """By a name in experiments/, the path of a YAML file or of earlier results, or a mapping; None is the base."""
    path = None if study is None or isinstance(study, Mapping) else _study_path(study)
    is_built_in = path is not None and path.parent == EXPERIMENTS
    is_users_file = path is not None and not is_built_in and not _is_results(path)

    study_folder = [path.parent] if path and is_users_file else []
    given_folder = [config_dir.resolve()] if config_dir else []
    own_folders = [*study_folder, *given_folder, Path.cwd()]
    # A built-in study builds on built-in ones, whatever else is around.
    first = [EXPERIMENTS] if is_built_in else []
    searched = [folder / below for folder in own_folders for below in ("", "conf")]
    files = ConfigFiles(None, {}, [*first, *searched, CONF, EXPERIMENTS])

    if isinstance(study, Mapping):
        return Composer("run", replace(files, content=study_from_mapping(study, files)), own_folders, overrides)
    if path is None:
        _mention_unused_config()
        return Composer("run", files, own_folders, overrides)
    if _is_results(path):
        return Replay(load_plan(path), files, own_folders, overrides)
    files = replace(files, study=path, content=read_yaml(path).content)
    if given_folder and is_users_file:
        files = replace(files, users_base=_other_config(given_folder[0], path))
    return Composer(path.stem, files, own_folders, overrides)


def _other_config(folder: Path, study: Path) -> Path | None:
    path = folder / "config.yaml"
    return path if path.is_file() and path != study else None


def _mention_unused_config() -> None:
    """A Hydra user expects conf/config.yaml to be read without saying so."""
    own = Path("conf/config.yaml")
    if own.is_file() and own.read_bytes() != (CONF / "config.yaml").read_bytes():
        fix = worded(command_line="add --config-dir conf", python=f"give {own} as the study")
        warnings.warn(f"{own} is not used: {fix} to run it", stacklevel=2)


def _study_path(study: str | Path) -> Path | None:
    """A user's file comes before a built-in study, and that before a folder of results."""
    path = Path(study).expanduser()
    if study == BASE or path == CONF / "config.yaml":
        return None
    for file in (path, Path(f"{path}.yaml"), Path(f"{path}.yml")):
        if file.is_file():
            return file.resolve()
    if str(study) in names_in(EXPERIMENTS):
        return EXPERIMENTS / f"{study}.yaml"
    if path.exists():
        return path
    raise ValueError(f"{study}: no such file or study; {suggestion(path.stem, names_in(EXPERIMENTS))}")


def _is_results(path: Path) -> bool:
    return path.is_dir() or path.suffix.lower() == ".nc"

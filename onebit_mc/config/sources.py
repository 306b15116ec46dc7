"""The sources of a study's configs: YAML files or a mapping, which Hydra composes, or an earlier results.nc."""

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
    """A study composed with one choice of options. It is cached, so callers must copy what they change.

    Attributes:
        config: The top-level keys, and each group's `_target_` and keys, with interpolations unresolved.
        options: The name of each group's option.
        sweep: The study's `sweep` entry.
        hydra: Hydra's own `hydra` node.
    """

    config: dict[str, Any]
    options: dict[str, str]
    sweep: dict[str, Any]
    hydra: dict[str, Any]


class Composer:
    """A study that can be composed with any choice of options.

    Attributes:
        name: The study's name.
        files: The config files that the study can use.
        code_folders: The folders that are searched for the user's classes.
        names: By key, the dimensions that have another name in a stored file, as in `Plan.names`.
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
        """Return the Hydra overrides that select the experiment `name`, after checking that it exists."""
        if name is None:
            return []
        if not self.files.has(f"{EXPERIMENT}/{name}"):
            raise ValueError(f"unknown experiment {name}; {suggestion(name, self.files.options(EXPERIMENT))}")
        defaults = self.files.content.get("defaults") or []
        is_listed = any(isinstance(entry, dict) and EXPERIMENT in entry for entry in defaults)
        return [f"{EXPERIMENT}='{name}'" if is_listed else f"+{EXPERIMENT}='{name}'"]

    def axes(self, chosen: dict[str, str], reader: SweepReader) -> list[Axis]:
        """Return the sweep axes that the study itself declares, when composed with the `chosen` options."""
        folder = self.files.study.parent if self.files.study else Path.cwd()
        sweep = self.compose(chosen, {}).sweep
        return [reader.axis(key.lstrip("+"), given, folder) for key, given in sweep.items() if given is not None]

    def declared_class(self, group: str, option: str, otherwise: str | None) -> str | None:
        """Return the class that an option's own file names, or `otherwise` if the file names no class."""
        if (group, option) not in self._declared:
            path = self.files.find(f"{group}/{option}")
            if path is not None:
                self._declared[group, option] = read_yaml(path).content
            else:
                self._declared[group, option] = {"_target_": option} if "." in option else {}
        return self._declared[group, option].get("_target_", otherwise)

    def compose(self, chosen: dict[str, Any], labels: dict[str, Label]) -> Composed:
        """Return the study composed with the `chosen` option of each group, from a cache if possible.

        `labels` gives the position in the sweep, which only `Replay` needs.
        """
        key = json.dumps(chosen, sort_keys=True)
        if key not in self._composed:
            self._composed[key] = self._compose(chosen)
        return self._composed[key]

    def _compose(self, chosen: dict[str, Any]) -> Composed:
        """Compose the study with Hydra. Each chosen option is an option's name or the dotted name of a class."""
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
        """Return the message for a Hydra composition error, with the study's path and a fix where one is known."""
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
    """A study rebuilt from the configs stored with earlier results. Only newly chosen options are composed."""

    def __init__(self, plan: Plan, files: ConfigFiles, own_folders: Sequence[Path], overrides: Overrides) -> None:
        if overrides.experiment:
            raise ValueError(f"give either earlier results or +experiment={overrides.experiment}, not both")
        super().__init__(plan.study, files, [*map(Path, plan.folders), *own_folders], overrides)
        self.names = plan.names
        self._plan = plan
        self._cells = list(cells(plan.axes))
        self._top_level = asdict(replace(plan.run, output=None, n_jobs=-1))
        self._stored_classes = {}
        self._extensible: set[str] = set()  # the axes that have been checked and can take new labels
        for point in plan.points:
            for group, choice in point.choices.items():
                self._stored_classes[group, choice.name] = choice

    def axes(self, chosen: dict[str, str], reader: SweepReader) -> list[Axis]:
        """Return the sweep axes of the stored plan."""
        return self._plan.axes

    def declared_class(self, group: str, option: str, otherwise: str | None) -> str | None:
        """Return the class stored for an option, whose file may be gone, or else the class that its file names."""
        if (group, option) in self._stored_classes:
            return self._stored_classes[group, option].target
        return super().declared_class(group, option, otherwise)

    def compose(self, chosen: dict[str, Any], labels: dict[str, Label]) -> Composed:
        """Return the config of the stored point at `labels`, with the engine and any new option composed afresh."""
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
        """Return the index of the stored point at `labels`. A new label counts as the first label of its axis."""
        index = 0
        for axis in self._plan.axes:
            known = list(axis.cases)
            position = 0
            if labels.get(axis.key) in known:
                position = known.index(labels[axis.key])
            elif axis.key in labels and axis.key not in self._extensible:
                self._check_no_dependent_keys(axis)
                self._extensible.add(axis.key)
            index = index * len(known) + position
        return index

    def _check_no_dependent_keys(self, axis: Axis) -> None:
        """Check that no other key varies along a sweep axis through an interpolation.

        Results store the values of an interpolation but not its formula, which a new label on the axis would need.
        """
        first_of_line: dict[str, Point] = {}
        for point, cell in zip(self._plan.points, self._cells, strict=True):
            other_labels = repr([label for key, label in cell.labels.items() if key != axis.key])
            first = first_of_line.setdefault(other_labels, point)
            for key in differences(first, point, self._plan.code).keys() - axis.keys:
                raise ValueError(
                    f"{key} follows {axis.key} by an interpolation that results do not store: "
                    f"to add values of {axis.key}, run the study's own file, or the config.yaml beside the results"
                )


def open_study(study: Study, overrides: Overrides, config_dir: Path | None = None) -> Composer:
    """Return the composer for a study.

    `study` is a name in experiments/, the path of a YAML file or of earlier results, a mapping, or None for the base
    config.
    """
    path = None if study is None or isinstance(study, Mapping) else _study_path(study)
    is_built_in = path is not None and path.parent == EXPERIMENTS
    is_users_file = path is not None and not is_built_in and not _is_results(path)

    study_folder = [path.parent] if path and is_users_file else []
    given_folder = [config_dir.resolve()] if config_dir else []
    own_folders = [*study_folder, *given_folder, Path.cwd()]
    # A built-in study builds on other built-in studies, even if the user has files with the same names.
    first = [EXPERIMENTS] if is_built_in else []
    searched = [folder / below for folder in own_folders for below in ("", "conf")]
    files = ConfigFiles(None, {}, [*first, *searched, CONF, EXPERIMENTS])

    if isinstance(study, Mapping):
        return Composer("run", replace(files, content=study_from_mapping(study, files)), own_folders, overrides)
    if path is None:
        _warn_of_unused_config()
        return Composer("run", files, own_folders, overrides)
    if _is_results(path):
        return Replay(load_plan(path), files, own_folders, overrides)
    files = replace(files, study=path, content=read_yaml(path).content)
    if given_folder and is_users_file:
        files = replace(files, users_base=_other_config(given_folder[0], path))
    return Composer(path.stem, files, own_folders, overrides)


def _other_config(folder: Path, study: Path) -> Path | None:
    """Return the config.yaml in `folder`, or None if it does not exist or is the study itself."""
    path = folder / "config.yaml"
    return path if path.is_file() and path != study else None


def _warn_of_unused_config() -> None:
    """Warn if the user's conf/config.yaml is ignored, since Hydra users expect it to be read automatically."""
    own = Path("conf/config.yaml")
    if own.is_file() and own.read_bytes() != (CONF / "config.yaml").read_bytes():
        fix = worded(command_line="add --config-dir conf", python=f"give {own} as the study")
        warnings.warn(f"{own} is not used: {fix} to run it", stacklevel=2)


def _study_path(study: str | Path) -> Path | None:
    """Return the path that a study's name refers to, or None for the base config.

    A user's file takes precedence over a built-in study, and a built-in study over a folder of results.
    """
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
    """Return whether a path refers to stored results, that is, to a folder or a .nc file."""
    return path.is_dir() or path.suffix.lower() == ".nc"

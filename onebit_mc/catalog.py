"""The built-in config groups and options, as the files in conf/ declare them, and the folder of built-in studies."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import yaml

_PACKAGE = Path(__file__).resolve().parent
_ROOT = _PACKAGE if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent  # a wheel, or a checkout
CONF = _ROOT / "conf"
EXPERIMENTS = _ROOT / "experiments"

SHARED_KEYS = {"/shared/receiver@_here_": CONF / "shared/receiver.yaml"}  # keyed by the entry in a defaults list

MISSING = "???"  # OmegaConf's mark for a value that must still be given
INPUT_FILES = ("channel.path", "scenario.bs", "scenario.ue")  # compared by the file's content, not by its path
# Keys that always name files, in whatever form, under the given built-in option. A user's class may give them
# another meaning.
OWN_INPUT_FILES = {"channel.path": "file", "scenario.path": "gain_table"}
CODE_KEYS = ("problem.function", "receiver.model", "scoring.model", "metrics.function")  # may hold an import path
NAME_OR_CODE_KEYS = ("csi.pilots",)  # may hold an import path, or a built-in name, which has no dot
GROUPS_OF_FUNCTIONS = ("solver", "detector", "estimator")  # a plain function may replace their one-method class
# Options that need the user's code or another option, and that glob(*) therefore leaves out.
NOT_BY_THEMSELVES = ("problem=utility", "problem=energy_efficiency", "receiver=own", "scoring=own")
PATH_KEYS = (*INPUT_FILES, "output", "plot.style")


def _read_base() -> tuple[dict[str, str], dict[str, Any]]:
    """Return the default option of each group, and the top-level keys with their defaults, from conf/config.yaml."""
    top_level = yaml.safe_load((CONF / "config.yaml").read_text(encoding="utf-8"))
    options: dict[str, str] = {}
    for entry in top_level.pop("defaults"):
        if entry != "_self_":
            options.update(entry)
    return options, top_level


DEFAULT_OPTIONS, TOP_LEVEL = _read_base()
GROUPS = tuple(DEFAULT_OPTIONS)
TRIAL_GROUPS = tuple(group for group in GROUPS if group != "engine")  # the groups that affect a trial's results


@dataclass(frozen=True)
class Option:
    """A built-in option, as one file in conf/GROUP/ declares it.

    `about` is the comment on the file's first line, `target` is the import path of the option's class, if it has one,
    and `keys` holds its keys with their defaults.
    """

    about: str
    target: str | None
    keys: dict[str, Any]

    @property
    def content(self) -> dict[str, Any]:
        """The option's config as Hydra would compose it: `_target_`, and every key with its default."""
        return {"_target_": self.target, **self.keys}


@cache
def built_in_options(group: str) -> dict[str, Option]:
    """Return the built-in options of a group by name, with the default option first."""
    names = sorted(names_in(CONF / group), key=lambda name: name != DEFAULT_OPTIONS[group])
    options = {}
    for name in names:
        text = (CONF / group / f"{name}.yaml").read_text(encoding="utf-8")
        about = text.splitlines()[0].removeprefix("# ")
        keys = yaml.safe_load(text)
        for entry in keys.pop("defaults", ()):
            if entry in SHARED_KEYS:
                keys |= yaml.safe_load(SHARED_KEYS[entry].read_text(encoding="utf-8"))
        target = keys.pop("_target_")
        options[name] = Option(about, target, keys)
    return options


def names_in(folder: Path) -> list[str]:
    """Return the sorted names of the YAML files in a folder, without their extensions."""
    return sorted(path.stem for path in folder.glob("*") if path.suffix.lower() in (".yaml", ".yml"))


def class_of(target: str | None) -> str | None:
    """Return the identifier by which the class with the import path `target` is compared with other classes.

    The identifier of a built-in class omits its module, so that the class may move between modules.
    """
    if target is not None and target.startswith("onebit_mc."):
        return "onebit_mc." + target.rpartition(".")[2]
    return target


def options_with_class(group: str, target: str | None) -> list[str]:
    """Return the names of a group's built-in options that use the class `target`, with the default option first.

    The list is empty for a user's class.
    """
    wanted = class_of(target)
    return [name for name, option in built_in_options(group).items() if class_of(option.target) == wanted]


def departures(keys: Mapping[str, Any], defaults: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keys, with their values, that differ from their default or have no default."""
    return {key: value for key, value in keys.items() if key not in defaults or value != defaults[key]}


def closest_option(
    group: str, target: str | None, keys: Mapping[str, Any], options: Mapping[str, Option] | None = None
) -> str | None:
    """Return the name of the option that uses the class `target` and whose defaults differ least from `keys`.

    The group's default option wins a tie. The result is None if no option uses the class. Without `options`, the
    built-in options are searched.
    """
    options = built_in_options(group) if options is None else options
    fitting = [name for name, option in options.items() if class_of(option.target) == class_of(target)]
    distances = {name: (len(departures(keys, options[name].keys)), name != DEFAULT_OPTIONS[group]) for name in fitting}
    return min(distances, key=distances.__getitem__, default=None)

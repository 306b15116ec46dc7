"""The built-in groups and options, as the files in conf/ declare them, and where the built-in studies are."""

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

SHARED_KEYS = {"/shared/receiver@_here_": CONF / "shared/receiver.yaml"}  # by their entry in an option's defaults list

MISSING = "???"  # OmegaConf's mark for a value that must still be given
INPUT_FILES = ("channel.path", "scenario.bs", "scenario.ue")  # keys that count by their file's content
# Keys that name files in any form for that built-in option. A user's class may mean something else by them.
OWN_INPUT_FILES = {"channel.path": "file", "scenario.path": "gain_table"}
CODE_KEYS = ("problem.function", "receiver.model", "scoring.model", "metrics.function")  # may hold a dotted name
NAME_OR_CODE_KEYS = ("csi.pilots",)  # the same, or the name of something built in, which has no dot
GROUPS_OF_FUNCTIONS = ("solver", "detector", "estimator")  # in which a function may stand for the one method
# Options that need the user's code or another option, and that glob(*) therefore leaves out.
NOT_BY_THEMSELVES = ("problem=utility", "problem=energy_efficiency", "receiver=own", "scoring=own")
PATH_KEYS = (*INPUT_FILES, "output", "plot.style")


def _read_base() -> tuple[dict[str, str], dict[str, Any]]:
    """From conf/config.yaml: each group's default option, and the top-level keys."""
    top_level = yaml.safe_load((CONF / "config.yaml").read_text(encoding="utf-8"))
    options: dict[str, str] = {}
    for entry in top_level.pop("defaults"):
        if entry != "_self_":
            options.update(entry)
    return options, top_level


DEFAULT_OPTIONS, TOP_LEVEL = _read_base()
GROUPS = tuple(DEFAULT_OPTIONS)
TRIAL_GROUPS = tuple(group for group in GROUPS if group != "engine")  # those that change a trial's numbers


@dataclass(frozen=True)
class Option:
    """One file of conf/GROUP/: its first line, the class that it names, if any, and its keys with their defaults."""

    about: str
    target: str | None
    keys: dict[str, Any]

    @property
    def content(self) -> dict[str, Any]:
        """As Hydra would compose it."""
        return {"_target_": self.target, **self.keys}


@cache
def built_in_options(group: str) -> dict[str, Option]:
    """A group's options by name, the default one first."""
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
    """The YAML files in a folder, without their endings."""
    return sorted(path.stem for path in folder.glob("*") if path.suffix.lower() in (".yaml", ".yml"))


def class_of(target: str | None) -> str | None:
    """What tells classes apart. Ours go by their name alone, so that they may move between modules."""
    if target is not None and target.startswith("onebit_mc."):
        return "onebit_mc." + target.rpartition(".")[2]
    return target


def options_with_class(group: str, target: str | None) -> list[str]:
    """The built-in options that run this class, the default one first; none if it is a user's."""
    wanted = class_of(target)
    return [name for name, option in built_in_options(group).items() if class_of(option.target) == wanted]


def departures(keys: Mapping[str, Any], defaults: Mapping[str, Any]) -> dict[str, Any]:
    """The keys that do not merely repeat a default."""
    return {key: value for key, value in keys.items() if key not in defaults or value != defaults[key]}


def closest_option(
    group: str, target: str | None, keys: Mapping[str, Any], options: Mapping[str, Option] | None = None
) -> str | None:
    """The option that runs this class, and from which the fewest of these keys depart. The default one wins a tie.

    Without `options`, the built-in ones are searched.
    """
    options = built_in_options(group) if options is None else options
    fitting = [name for name, option in options.items() if class_of(option.target) == class_of(target)]
    distances = {name: (len(departures(keys, options[name].keys)), name != DEFAULT_OPTIONS[group]) for name in fitting}
    return min(distances, key=distances.__getitem__, default=None)

"""Where the built-in configs are, and what their top level may hold."""

import difflib
from collections.abc import Iterable
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
_ROOT = _PACKAGE if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent  # a wheel, or a checkout
CONF, EXPERIMENTS = _ROOT / "conf", _ROOT / "experiments"

TRIAL_GROUPS = ("scenario", "pathloss", "channel", "receiver", "scoring", "problem", "solver", "symbols")
GROUPS = (*TRIAL_GROUPS, "engine")
INPUT_FILES = ("channel.path", "scenario.bs", "scenario.ue")
PATH_KEYS = (*INPUT_FILES, "output")


def names_in(folder: Path) -> list[str]:
    return sorted(path.stem for path in folder.glob("*") if path.suffix.lower() in (".yaml", ".yml"))


def suggestion(name: str, known: Iterable[str]) -> str:
    known = list(known)
    close = difflib.get_close_matches(name.lower(), known, n=1)
    return f"did you mean {close[0]}?" if close else f"known: {', '.join(known) or 'none'}"


def anchored(key: str, value: object, folder: Path) -> object:
    """`value`, made absolute from `folder` if `key` holds a path."""
    if key == "output" and isinstance(value, int | float) and not isinstance(value, bool):
        value = str(value)
    if key not in PATH_KEYS or not isinstance(value, str) or not value or value.startswith("${"):
        return value
    path = folder / Path(value).expanduser()
    # A plug-in may use these keys for a plain word.
    return str(path.resolve()) if key == "output" or path.suffix or path.exists() else value

"""Config keys that hold a path, which is relative to the file that sets the key, or else to the working folder.

Some keys hold a path only for one built-in class, and the class is known only after composition. The value of such a
key is therefore carried with its folder, as {"typed": ..., "folder": ...}, until `settle_paths` knows the class.
"""

from pathlib import Path
from typing import Any

from onebit_mc.catalog import MISSING, OWN_INPUT_FILES, PATH_KEYS, options_with_class


def anchored(key: str, value: object, folder: Path, *, always_whole: bool = False) -> object:
    """Return `value`, made absolute from `folder` if `key` holds a path.

    With `always_whole`, a value that may be a path is paired with its folder even if that is the working folder. Config
    files use this, so that Hydra never has to merge a bare value into such a pair.
    """
    if key == "output" and type(value) in (int, float):  # a folder named like a number
        value = str(value)
    if key in PATH_KEYS and _may_be_relative(value):
        given = Path(str(value)).expanduser()
        # A plug-in may take a plain word, which is not a path, under the same key.
        is_plain_word = key != "output" and not given.suffix and not (folder / given).exists()
        if not is_plain_word and not (given.is_absolute() and key in OWN_INPUT_FILES):
            value = resolved(value, folder)
    needs_folder = always_whole or folder.resolve() != Path.cwd().resolve()
    if key in OWN_INPUT_FILES and needs_folder and isinstance(value, str | list):
        return {"typed": value, "folder": str(folder)}
    return value


def _may_be_relative(value: object) -> bool:
    """Return whether a value may be a relative path. A leading interpolation may itself give an absolute path."""
    return isinstance(value, str) and value not in ("", MISSING) and not value.startswith("${")


def resolved(value: Any, folder: Path) -> Any:
    """Return a path, or each path in a list, made absolute from `folder`."""
    if isinstance(value, list):
        return [resolved(item, folder) for item in value]
    return str((folder / Path(value).expanduser()).resolve()) if _may_be_relative(value) else value


def settle_paths(group: str, entry: dict[str, Any]) -> None:
    """Unpack each (typed, folder) pair in a group's keys, in place, once the group's class is known.

    The built-in class that reads the path gets the absolute path. A user's class gets the value as it was typed.
    """
    for key, value in entry.items():
        owner = OWN_INPUT_FILES.get(f"{group}.{key}")
        if owner and isinstance(value, dict) and value.keys() == {"typed", "folder"}:
            is_path = owner in options_with_class(group, entry["_target_"])
            entry[key] = resolved(value["typed"], Path(value["folder"])) if is_path else value["typed"]

"""Keys that hold a path. It is relative to the file that gives it, or else to the working folder.

Which class a key belongs to is known only after composing. Under a key that holds a path for one built-in class alone,
the value therefore goes along with its folder, as {"typed": ..., "folder": ...}, until `settle_paths` knows the class.
"""

from pathlib import Path
from typing import Any

from onebit_mc.catalog import MISSING, OWN_INPUT_FILES, PATH_KEYS, options_with_class


def anchored(key: str, value: object, folder: Path, *, always_whole: bool = False) -> object:
    """`value`, made absolute from `folder` if `key` holds a path.

    Files give `always_whole`, so that Hydra never has to merge a value without its folder into one with it.
    """
    if key == "output" and type(value) in (int, float):  # a folder named like a number
        value = str(value)
    if key in PATH_KEYS and _may_be_relative(value):
        given = Path(str(value)).expanduser()
        is_plain_word = key != "output" and not given.suffix and not (folder / given).exists()  # as a plug-in may take
        if not is_plain_word and not (given.is_absolute() and key in OWN_INPUT_FILES):
            value = resolved(value, folder)
    needs_folder = always_whole or folder.resolve() != Path.cwd().resolve()
    if key in OWN_INPUT_FILES and needs_folder and isinstance(value, str | list):
        return {"typed": value, "folder": str(folder)}
    return value


def _may_be_relative(value: object) -> bool:
    """An interpolation may give an absolute path itself."""
    return isinstance(value, str) and value not in ("", MISSING) and not value.startswith("${")


def resolved(value: Any, folder: Path) -> Any:
    """A path, or each in a list, as an absolute one."""
    if isinstance(value, list):
        return [resolved(item, folder) for item in value]
    return str((folder / Path(value).expanduser()).resolve()) if _may_be_relative(value) else value


def settle_paths(group: str, entry: dict[str, Any]) -> None:
    """In a group's keys: our class gets the path, and a user's the value as it was typed."""
    for key, value in entry.items():
        owner = OWN_INPUT_FILES.get(f"{group}.{key}")
        if owner and isinstance(value, dict) and value.keys() == {"typed", "folder"}:
            is_path = owner in options_with_class(group, entry["_target_"])
            entry[key] = resolved(value["typed"], Path(value["folder"])) if is_path else value["typed"]

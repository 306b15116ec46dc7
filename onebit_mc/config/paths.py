"""Keys that hold a path. It is relative to the file that gives it, or else to the working folder."""

from pathlib import Path

from onebit_mc.catalog import MISSING, PATH_KEYS


def anchored(key: str, value: object, folder: Path) -> object:
    """`value`, made absolute from `folder` if `key` holds a path."""
    if key == "output" and type(value) in (int, float):  # a folder named like a number
        value = str(value)
    if key not in PATH_KEYS or not isinstance(value, str):
        return value
    if value in ("", MISSING) or value.startswith("${"):  # an interpolation may give an absolute path itself
        return value
    path = folder / Path(value).expanduser()
    is_plain_word = key != "output" and not path.suffix and not path.exists()  # as a plug-in may take under these keys
    return value if is_plain_word else str(path.resolve())

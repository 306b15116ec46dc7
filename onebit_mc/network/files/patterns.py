"""Names with * in them, for files and for the arrays in a file. A * stands for any text without a /."""

import glob
import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple


class Match(NamedTuple):
    """A name, and what each * stands for in it."""

    name: str
    labels: tuple[str, ...]


def matches(pattern: str, names: Iterable[str]) -> list[Match]:
    """In natural order, in which user10 comes after user9."""
    expression = re.compile("([^/]*)".join(map(re.escape, pattern.split("*"))))
    found = [Match(name, match.groups()) for name in names if (match := expression.fullmatch(name))]
    return sorted(found, key=lambda match: [_natural(label) for label in match.labels])


def _natural(label: str) -> list[str | int]:
    pieces = re.split(r"(\d+)", label)  # text and digits in turn
    return [int(piece) if place % 2 else piece for place, piece in enumerate(pieces)]


def matching_files(path: str | list[str]) -> list[Match]:
    """The files that a path, a pattern or a list stands for. A list keeps its order, and its files have one label."""
    if isinstance(path, list):
        names = [match.name for item in path for match in matching_files(item) or [Match(item, ())]]
        return [Match(name, (str(number),)) for number, name in enumerate(names)]
    if "*" not in path or Path(path).is_file():
        return [Match(path, ())]
    pattern = Path(path).as_posix()
    names = glob.glob("*".join(map(glob.escape, pattern.split("*"))))
    return matches(pattern, [Path(name).as_posix() for name in names if Path(name).is_file()])

"""Wildcard patterns for the names of files and of the arrays in a file. A * matches any text without a /."""

import glob
import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple


class Match(NamedTuple):
    """A name that matches a pattern, and the text that each * matched."""

    name: str
    labels: tuple[str, ...]


def matches(pattern: str, names: Iterable[str]) -> list[Match]:
    """Return the names that match a wildcard pattern, in natural order, in which user10 comes after user9."""
    expression = re.compile("([^/]*)".join(map(re.escape, pattern.split("*"))))
    found = [Match(name, match.groups()) for name in names if (match := expression.fullmatch(name))]
    return sorted(found, key=lambda match: [_natural_sort_key(label) for label in match.labels])


def _natural_sort_key(label: str) -> list[str | int]:
    """Return a key for natural sorting, in which the digits within a label are compared as numbers."""
    pieces = re.split(r"(\d+)", label)  # text and digits in turn
    return [int(piece) if place % 2 else piece for place, piece in enumerate(pieces)]


def matching_files(path: str | list[str]) -> list[Match]:
    """Return the files that a path, a wildcard pattern or a list of either names.

    A list keeps its order, and each of its files has one label: its position among them.
    """
    if isinstance(path, list):
        names = [match.name for item in path for match in matching_files(item) or [Match(item, ())]]
        return [Match(name, (str(number),)) for number, name in enumerate(names)]
    if "*" not in path or Path(path).is_file():
        return [Match(path, ())]
    pattern = Path(path).as_posix()
    names = glob.glob("*".join(map(glob.escape, pattern.split("*"))))
    return matches(pattern, [Path(name).as_posix() for name in names if Path(name).is_file()])

"""What results keep of a user's code, so that a later run can tell whether it is the same, and what has changed."""

import hashlib
import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

Reads = dict[str, dict[str, str]]  # by a part's id and then by path: a hash of the content, or one of these three
ABSENT = "absent"
SCRATCH = "scratch"  # trials write it themselves
MIXED = "mixed"  # it changed while trials were reading it


@dataclass(frozen=True)
class Code:
    """What lies behind one fingerprint.

    Attributes:
        method: of hashing. Fingerprints by different methods say nothing about each other.
        pieces: a short hash of each `function`, `global`, `attribute`, `module` and `package`, by kind and by name.
        text: for code that was given by a dotted name, a hash that leaves out what may vary between two imports of
            the same files.
        version: the user's `results_version`, which then stands for all of that.
    """

    method: str
    pieces: dict[str, dict[str, str]] = field(default_factory=dict)
    text: str = ""
    version: str | None = None

    def changes_since(self, old: "Code") -> list[str]:
        """The pieces that differ, in words. One that is new or gone is named only if no edit explains it."""
        if self.version != old.version:
            return [f"results_version ({old.version} against {self.version})"]
        now, before = self._by_words(), old._by_words()
        edited = [words for words, piece in now.items() if before.get(words, piece) != piece]
        return edited or sorted(now.keys() ^ before.keys())

    def _by_words(self) -> dict[str, str]:
        return {f"the {kind} {name}": piece for kind, named in self.pieces.items() for name, piece in named.items()}


@dataclass(frozen=True)
class OwnPart:
    """The user's code in one group of a point, or in its metrics.

    Attributes:
        id: the same wherever that code has the same settings.
        name: for messages.
        code: the names of its functions and modules.
        is_versioned: whether it is known by its `results_version`, and never checked.
    """

    id: str
    name: str
    code: frozenset[str]
    is_versioned: bool


def reads_from_attrs(attrs: Mapping[str, Any]) -> Reads:
    """A results file has this attribute only if the user's code has read a file."""
    return json.loads(attrs.get("reads", "{}"))


def merged_reads(a: Reads, b: Reads) -> Reads:
    """Of the trials of both."""
    merged = dict(a)
    for part, files in b.items():
        merged[part] = files | a.get(part, {})
        for path, content in files.items():
            contents = {content, merged[part][path]}
            if len(contents) > 1:
                merged[part][path] = SCRATCH if SCRATCH in contents else MIXED
    return merged


def is_another(path: str, content: str) -> bool:
    """Whether the file is here, and is not the one that trials have read."""
    return current_content(path) not in (ABSENT, content)


def current_content(path: str) -> str:
    """A file's entry in `Reads`, were it read now."""
    return file_fingerprint(path)[:16] if os.path.isfile(path) and os.access(path, os.R_OK) else ABSENT


def file_fingerprint(path: str) -> str:
    """A hash of the file's content, which need not fit in memory."""
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()

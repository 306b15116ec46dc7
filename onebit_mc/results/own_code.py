"""The records of a user's code that results keep, so that a later run can tell whether and how the code changed."""

import hashlib
import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

# The files that the user's code has read, by the id of an `OwnPart` and then by path. Each value is a hash of the
# file's content, or one of the three markers below.
Reads = dict[str, dict[str, str]]
ABSENT = "absent"
SCRATCH = "scratch"  # the trials write the file themselves
MIXED = "mixed"  # the file changed while trials were reading it


@dataclass(frozen=True)
class Code:
    """The details of the user's code from which one fingerprint was computed.

    Attributes:
        method: The hashing method. Fingerprints from different methods cannot be compared.
        pieces: A short hash of each `function`, `global`, `attribute`, `module` and `package`, by kind and by name.
        text: For code that was given by a dotted name, a hash that leaves out the values that may vary between two
            imports of the same files.
        version: The user's `results_version`. If it is set, it identifies the code in place of the hashes.
    """

    method: str
    pieces: dict[str, dict[str, str]] = field(default_factory=dict)
    text: str = ""
    version: str | None = None

    def changes_since(self, old: "Code") -> list[str]:
        """Return a phrase for each function, module or other piece that differs between `old` and this code.

        Pieces that were added or removed are listed only if no piece was edited.
        """
        if self.version != old.version:
            return [f"results_version ({old.version} against {self.version})"]
        now, before = self._hashes_by_phrase(), old._hashes_by_phrase()
        edited = [words for words, piece in now.items() if before.get(words, piece) != piece]
        return edited or sorted(now.keys() ^ before.keys())

    def _hashes_by_phrase(self) -> dict[str, str]:
        """Return the hash of each piece of code, keyed by a phrase such as "the function solve"."""
        return {f"the {kind} {name}": piece for kind, named in self.pieces.items() for name, piece in named.items()}


@dataclass(frozen=True)
class OwnPart:
    """The user's code in one group of a sweep point, or in the point's metrics.

    Attributes:
        id: An id that is equal wherever this code has the same settings.
        name: The name that messages show.
        code: The names of the code's functions and modules.
        is_versioned: Whether the code is identified by its `results_version`, and therefore never checked.
    """

    id: str
    name: str
    code: frozenset[str]
    is_versioned: bool


def reads_from_attrs(attrs: Mapping[str, Any]) -> Reads:
    """Return the record of the files that the user's code has read, from a results file's attributes.

    A results file has the attribute `reads` only if the user's code has read a file.
    """
    return json.loads(attrs.get("reads", "{}"))


def merged_reads(a: Reads, b: Reads) -> Reads:
    """Merge two records of files read. A file whose entries disagree becomes MIXED, or SCRATCH if either entry is."""
    merged = dict(a)
    for part, files in b.items():
        merged[part] = files | a.get(part, {})
        for path, content in files.items():
            contents = {content, merged[part][path]}
            if len(contents) > 1:
                merged[part][path] = SCRATCH if SCRATCH in contents else MIXED
    return merged


def is_another(path: str, content: str) -> bool:
    """Return whether the file at `path` exists and has a hash other than `content`, which the trials recorded."""
    return current_content(path) not in (ABSENT, content)


def current_content(path: str) -> str:
    """Return a short hash of a file's current content, as in `Reads`, or ABSENT if the file cannot be read."""
    return file_fingerprint(path)[:16] if os.path.isfile(path) and os.access(path, os.R_OK) else ABSENT


def file_fingerprint(path: str) -> str:
    """Return the SHA-256 hash of a file's content. The file need not fit in memory."""
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()

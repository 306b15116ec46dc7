"""Tracking of the files that a user's code reads during trials, through Python's audit hook for `open`.

A "part" (`OwnPart`) is the user's code in one group of a sweep point, or in its metrics. A file is attributed to the
part that was built last, because each trial builds a part just before using it. A file that is read only once may live
on in a cache, so it is also attributed to the other parts that share code with its reader.
"""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from types import FrameType
from typing import Any

from onebit_mc.results.own_code import MIXED, SCRATCH, OwnPart, Reads, current_content
from onebit_mc.usercode import modules
from onebit_mc.usercode.packages import library_folders

WRITING = os.O_WRONLY | os.O_TRUNC | os.O_APPEND | os.O_EXCL
SYSTEM_FOLDERS = ("/proc", "/sys", "/dev", "/etc", "/usr/share")
NUMBA_CACHES = (".nbi", ".nbc")


@dataclass
class _Input:
    """A file that the user's code has read, with the turn, size and modification time of its first opening."""

    turn: int
    stamp: tuple[int, int] | None
    content: str | None = None  # hashed later, so that hashing does not count as a solver's time
    is_read_again: bool = False
    readers: set[OwnPart] = field(default_factory=set)


class Watcher:
    """A record of the files read during one run in one process.

    A "turn" lasts from the building of one part of the user's code to the building of the next.
    """

    def __init__(self) -> None:
        self.inputs: dict[str, _Input] = {}
        self._written: set[str] = set()
        self._part: OwnPart | None = None
        self._turn = 0
        self._turn_began_ns = 0

    def turn_to(self, part: OwnPart) -> None:
        """Start a new turn, in which file reads are attributed to `part`."""
        self._part = part
        self._turn += 1
        self._turn_began_ns = time.time_ns()

    def note(self, path: str, *, is_writing: bool) -> None:
        """Record that a file was opened. A file that trials write, directly or through a program, is not an input."""
        if is_writing:
            self._written.add(path)
            return
        if self._part is None or self._part.is_versioned or _is_pythons_own_reading():
            return
        stamp = _stamp(path)
        if stamp and self._turn_began_ns <= stamp[1] <= time.time_ns():
            self._written.add(path)
        known = self.inputs.setdefault(path, _Input(self._turn, stamp))
        known.is_read_again |= known.turn != self._turn
        known.readers.add(self._part)
        if known.stamp != stamp:
            known.content = MIXED

    def forget_absent(self, paths: list[str]) -> None:
        """Forget the `paths` that did not exist, so that a trial that failed without them is retried once they do."""
        for path in paths:
            if self.inputs[path].stamp is None:
                del self.inputs[path]

    def reads(self, parts: list[OwnPart]) -> Reads:
        """Return the files that may have influenced each part so far, with hashes. Call this outside `watched`."""
        found: Reads = {part.id: {} for part in parts if not part.is_versioned}
        for path, known in self.inputs.items():
            if path in self._written:
                known.content = SCRATCH
            elif known.content is None:
                known.content = current_content(path) if _stamp(path) == known.stamp else MIXED
            for part in parts:
                shares_code = any(part.code & reader.code for reader in known.readers)
                is_a_module = path.endswith(".py")  # any part may import a module without reading it again
                may_be_kept = not known.is_read_again and (shares_code or is_a_module)
                if part.id in found and (part in known.readers or may_be_kept):
                    found[part.id][_relative_to_cwd(path)] = known.content
        return found


_watcher: Watcher | None = None


@contextmanager
def watched(watcher: Watcher) -> Iterator[None]:
    """Report file openings to `watcher` within the block, from all threads, since the user's code may start some."""
    global _watcher
    _add_hook()
    _watcher = watcher
    try:
        yield
    finally:
        _watcher = None


def turn_to(part: OwnPart) -> None:
    """Attribute later file reads to `part`, if trials are being watched."""
    if _watcher is not None:
        _watcher.turn_to(part)


@cache
def _add_hook() -> None:
    """Install the audit hook that reports opened and renamed files. This runs once, as hooks cannot be removed."""

    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if _watcher is None or event not in ("open", "os.rename"):
            return
        file = arguments[0] if event == "open" else arguments[1]
        if isinstance(file, str | bytes | os.PathLike):  # skip file descriptors
            path = os.path.abspath(os.fsdecode(file))
            if not _is_ignored(path) and not path.endswith(NUMBA_CACHES):
                _watcher.note(path, is_writing=event != "open" or bool(arguments[2] & WRITING))

    sys.addaudithook(hook)


def _is_ignored(path: str) -> bool:
    """Return whether a path is in a folder of the system, of the installed libraries or of onebit_mc."""
    return os.path.normcase(path).startswith(_ignored_folders())


@cache
def _ignored_folders() -> tuple[str, ...]:
    """Return the folders whose files are never inputs: those of the system, the libraries and onebit_mc."""
    folders = [*map(Path, SYSTEM_FOLDERS), *library_folders(), Path(__file__).parents[1]]
    return tuple(os.path.normcase(os.path.join(folder, "")) for folder in folders)


def _is_pythons_own_reading() -> bool:
    """Return whether the call stack shows a file being read to import a library, or for a warning or the debugger."""
    frame: FrameType | None = sys._getframe()
    while frame is not None:
        file = frame.f_code.co_filename
        module = frame.f_globals.get("__name__")
        if file.startswith("<frozen importlib") or module in ("linecache", "pdb"):
            return True
        if module == modules.__name__ or not (file.startswith("<frozen") or _is_ignored(file)):
            return False
        frame = frame.f_back
    return False


def _stamp(path: str) -> tuple[int, int] | None:
    """Return a file's size in bytes and modification time in nanoseconds, or None if they cannot be read."""
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    return status.st_size, status.st_mtime_ns


def _relative_to_cwd(path: str) -> str:
    """Return a path relative to the working folder if it lies inside it, so that a project can be moved."""
    return Path(path).relative_to(Path.cwd()).as_posix() if Path(path).is_relative_to(Path.cwd()) else path

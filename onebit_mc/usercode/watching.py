"""Which files a user's code opens for reading while trials run. Python reports each `open` to an audit hook.

A file counts for the part that was built last, as each trial builds a part just before it uses it. One that is read
only once may live on in a cache, so it also counts for the other parts that have code in common with its reader.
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
    """A file as it was first opened: in which turn, and with which size and time of change."""

    turn: int
    stamp: tuple[int, int] | None
    content: str | None = None  # hashed later, so that no solver's time includes that
    is_read_again: bool = False
    readers: set[OwnPart] = field(default_factory=set)


class Watcher:
    """For one run in one process. A turn lasts from the building of one part to that of the next."""

    def __init__(self) -> None:
        self.inputs: dict[str, _Input] = {}
        self._written: set[str] = set()
        self._part: OwnPart | None = None
        self._turn = 0
        self._turn_began_ns = 0

    def turn_to(self, part: OwnPart) -> None:
        """What is read from now on is that part's."""
        self._part = part
        self._turn += 1
        self._turn_began_ns = time.time_ns()

    def note(self, path: str, *, is_writing: bool) -> None:
        """A file that trials write, themselves or through another program, is no input."""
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
        """A trial that has failed for want of a file is tried again once that is there."""
        for path in paths:
            if self.inputs[path].stamp is None:
                del self.inputs[path]

    def reads(self, parts: list[OwnPart]) -> Reads:
        """All that may have reached these parts so far. Call it outside `watched`."""
        found: Reads = {part.id: {} for part in parts if not part.is_versioned}
        for path, known in self.inputs.items():
            if path in self._written:
                known.content = SCRATCH
            elif known.content is None:
                known.content = current_content(path) if _stamp(path) == known.stamp else MIXED
            for part in parts:
                shares_code = any(part.code & reader.code for reader in known.readers)
                is_a_module = path.endswith(".py")  # which any part may import, without reading it again
                may_be_kept = not known.is_read_again and (shares_code or is_a_module)
                if part.id in found and (part in known.readers or may_be_kept):
                    found[part.id][_portable(path)] = known.content
        return found


_watcher: Watcher | None = None


@contextmanager
def watched(watcher: Watcher) -> Iterator[None]:
    """In all threads, since the user's code may start some."""
    global _watcher
    _add_hook()
    _watcher = watcher
    try:
        yield
    finally:
        _watcher = None


def turn_to(part: OwnPart) -> None:
    """As `Watcher.turn_to`, if trials are being watched."""
    if _watcher is not None:
        _watcher.turn_to(part)


@cache
def _add_hook() -> None:
    """It cannot be taken away again."""

    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if _watcher is None or event not in ("open", "os.rename"):
            return
        file = arguments[0] if event == "open" else arguments[1]
        if isinstance(file, str | bytes | os.PathLike):  # and no file descriptor
            path = os.path.abspath(os.fsdecode(file))
            if not _is_ignored(path) and not path.endswith(NUMBA_CACHES):
                _watcher.note(path, is_writing=event != "open" or bool(arguments[2] & WRITING))

    sys.addaudithook(hook)


def _is_ignored(path: str) -> bool:
    return os.path.normcase(path).startswith(_ignored_folders())


@cache
def _ignored_folders() -> tuple[str, ...]:
    """The system's and the libraries', with ours."""
    folders = [*map(Path, SYSTEM_FOLDERS), *library_folders(), Path(__file__).parents[1]]
    return tuple(os.path.normcase(os.path.join(folder, "")) for folder in folders)


def _is_pythons_own_reading() -> bool:
    """Whether the file is read to import a library, or for a warning or the debugger."""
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
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    return status.st_size, status.st_mtime_ns


def _portable(path: str) -> str:
    """From the working folder if it lies there, so that a project may move."""
    return Path(path).relative_to(Path.cwd()).as_posix() if Path(path).is_relative_to(Path.cwd()) else path

"""Atomic file writing, which loses nothing if the write fails or if a reader has the old file open."""

import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path


class FileInUse(OSError):
    """The error for a file that Windows cannot replace, because another program has the file open."""


def write_atomically(path: Path, write: Callable[[Path], object]) -> None:
    """Write a file atomically: `write` fills a temporary file, which then replaces `path`."""
    temporary = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write(temporary)
        with temporary.open("r+b") as file:
            os.fsync(file.fileno())
        try:
            os.replace(temporary, path)
        except PermissionError as error:
            raise FileInUse(f"cannot replace {path}: close the program that has it open") from error
    except FileInUse:
        raise
    except (OSError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise OSError(
            f"cannot write {path}: {reason}; the saved results are intact, so check the free disk space and the "
            "folder's permissions, and run again"
        ) from error
    finally:
        with suppress(OSError):
            temporary.unlink()

"""A test of whether a file system supports file locks. Many shared file systems of clusters do not."""

import tempfile
from pathlib import Path


def can_lock(folder: Path) -> bool:
    """Return whether files in a folder can be locked, by trying to lock a temporary file there."""
    try:
        import fcntl
    except ImportError:  # Windows has locks of its own
        return True
    with tempfile.TemporaryFile(dir=folder) as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            return False
    return True

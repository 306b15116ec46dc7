"""The disk cache of compiled kernels, so that each is compiled once per installation and kind of CPU."""

import getpass
import hashlib
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

from filelock import FileLock
from llvmlite import binding

from onebit_mc.locks import can_lock
from onebit_mc.radio.kernel.checked import IS_CHECKED

HERE = Path(__file__).parent
SOURCES = [*sorted(HERE.glob("*.py")), HERE.parent / "adcs" / "law_table.py"]
WINDOWS_MAX_PATH = 259
NUMBAS_PATH_LENGTH = 125  # characters that Numba adds to the folder's path, with those of a temporary file


@contextmanager
def compiled_once(name: str, is_single: bool) -> Iterator[None]:
    """Point Numba at the kernels' cache folder, and let only one process at a time compile a missing kernel."""
    import numba

    folder = _folder()
    ready = folder / f"{name} in {'single' if is_single else 'double'} precision is ready"
    users_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)
    try:
        if ready.exists():
            yield
            return
        with (
            FileLock(folder / f"{ready.name}.lock") if can_lock(folder) else nullcontext()
        ):  # compiling twice does no harm
            if not ready.exists():
                _announce_compiling()
            yield
            ready.touch()
    finally:
        numba.config.CACHE_DIR = users_folder


@cache
def _announce_compiling() -> None:
    """Tell the user, once per process, that kernels are being compiled."""
    print("Compiling numerical kernels. This happens once per installation, and takes up to a minute.", file=sys.stderr)


def forget(function: Callable[..., object]) -> None:
    """Delete a function's compiled code from the disk cache."""
    module = function.__module__.rpartition(".")[2]
    for file in _folder().glob(f"*/{module}.{function.__name__}-*"):
        file.unlink(missing_ok=True)


def _folder() -> Path:
    """Create and return the cache folder, in the first writable place whose path is short enough for Numba."""
    name = _tag()
    for place in _places():
        with suppress(OSError, RuntimeError, KeyError):  # the last two mean that the user has no home or name
            folder = place() / name
            if os.name == "nt" and len(str(folder.resolve())) + NUMBAS_PATH_LENGTH > WINDOWS_MAX_PATH:
                continue
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    raise ValueError("no folder for the compiled kernels is writable: set NUMBA_CACHE_DIR to a writable folder")


def _places() -> list[Callable[[], Path]]:
    """Return functions that give the possible parents of the cache folder, in order of preference."""
    usual = [lambda: HERE / "__pycache__", _users_cache, _private_temporary_folder]
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    return [lambda: Path(chosen), *usual] if chosen else usual


def _users_cache() -> Path:
    """Return the folder for onebit_mc within the current user's cache directory."""
    chosen = os.environ.get("LOCALAPPDATA" if os.name == "nt" else "XDG_CACHE_HOME")
    return Path(chosen or Path.home() / ".cache") / "onebit_mc"


def _private_temporary_folder() -> Path:
    """Create and return a temporary folder that no other user can write to, since code is loaded from it."""
    folder = Path(tempfile.gettempdir()) / f"onebit_mc-{getpass.getuser()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & 0o022):
        raise PermissionError(folder)
    return folder


@cache
def _tag() -> str:
    """Return a hash of everything that the machine code depends on: sources, versions, CPU and settings.

    Numba's own cache would miss a change in a file that a kernel only calls.
    """
    cpu = [binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()]
    settings = [os.environ.get(f"NUMBA_{name}") for name in ("CPU_NAME", "CPU_FEATURES", "ENABLE_AVX", "OPT")]
    digest = hashlib.sha256(f"{HERE} {sys.version} {version('numba')} {cpu} {settings} {IS_CHECKED}".encode())
    for source in SOURCES:
        digest.update(source.read_bytes())
    return digest.hexdigest()[:16]

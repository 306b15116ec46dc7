"""Thread-safe opening of netCDF files, also on file systems without locks, and on Windows with non-ASCII paths."""

import mmap
import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

_lock = threading.Lock()
_thread = threading.local()


@contextmanager
def netcdf_library() -> Iterator[None]:
    """Give this thread sole use of the netCDF library, which crashes when two threads call it at once.

    It also holds xarray's lock, for users' threads that read files with xarray. That lock is not reentrant, so any
    xarray store that is used inside this context must be made with `lock=False`.
    """
    from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

    if getattr(_thread, "has_library", False):
        yield
        return
    with _lock, NETCDF4_PYTHON_LOCK:
        _thread.has_library = True
        try:
            yield
        finally:
            _thread.has_library = False


@contextmanager
def open_netcdf(path: Path, *, from_memory: bool = False) -> Iterator[Any]:
    """Open a `netCDF4.Dataset`, which may only be used inside `netcdf_library`.

    With `from_memory`, or if the library cannot open the path, the library reads a memory map of the file.
    """
    import netCDF4

    with ExitStack() as stack:
        with netcdf_library():
            if os.name == "nt":
                _forget_filters_that_do_not_load()
            file = None
            if not from_memory:
                # The library raises the same error for a damaged file, a failed lock and a path that it cannot encode.
                with suppress(OSError):
                    file = netCDF4.Dataset(path)
            if file is None:
                file = netCDF4.Dataset("in memory", memory=stack.enter_context(_memory_map(path)))
        try:
            yield file
        finally:
            with netcdf_library():
                if file.isopen():
                    file.close()


@cache
def _forget_filters_that_do_not_load() -> None:
    """Clear the netCDF library's plug-in path if none of its compression filters can be loaded.

    xarray asks each variable for its filters, and each failed search takes a tenth of a second and leaks 1 MB.
    """
    import netCDF4

    with netCDF4.Dataset("in memory", "w", memory=1) as probe:
        some_load = probe.has_zstd_filter() or probe.has_bzip2_filter() or probe.has_blosc_filter()
    if not some_load and hasattr(netCDF4, "set_plugin_path"):
        netCDF4.set_plugin_path([])


@contextmanager
def _memory_map(path: Path) -> Iterator[Any]:
    """Yield a read-only memory map of a file, and close it on exit, since Windows cannot replace a mapped file."""
    with path.open("rb") as raw:
        if not path.stat().st_size:
            raise RuntimeError("the file is empty")
        content = mmap.mmap(raw.fileno(), 0, access=mmap.ACCESS_READ)
    try:
        yield content
    finally:
        with suppress(BufferError):  # a dataset that failed to open may still hold it
            content.close()

"""Opening a netCDF file wherever it lies: on a disk without locks, and on Windows under a name with an accent."""

import mmap
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any


@contextmanager
def open_netcdf(path: Path, *, from_memory: bool = False) -> Iterator[Any]:
    """A `netCDF4.Dataset`. Where the library cannot open the path, it is given the file mapped into memory."""
    import netCDF4

    if os.name == "nt":
        _forget_filters_that_do_not_load()
    with ExitStack() as stack:
        file = None
        if not from_memory:
            with suppress(OSError):  # it fails alike on a damaged file, and on one that it cannot lock or name
                file = netCDF4.Dataset(path)
        if file is None:
            file = netCDF4.Dataset("in memory", memory=stack.enter_context(_mapped(path)))
        try:
            yield file
        finally:
            if file.isopen():
                file.close()


@cache
def _forget_filters_that_do_not_load() -> None:
    """xarray asks each variable for its filters. Each search for them then takes a tenth of a second and leaks 1 MB."""
    import netCDF4

    with netCDF4.Dataset("in memory", "w", memory=1) as probe:
        some_load = probe.has_zstd_filter() or probe.has_bzip2_filter() or probe.has_blosc_filter()
    if not some_load and hasattr(netCDF4, "set_plugin_path"):
        netCDF4.set_plugin_path([])


@contextmanager
def _mapped(path: Path) -> Iterator[Any]:
    """Closed on leaving, since Windows replaces no file that is still mapped."""
    with path.open("rb") as raw:
        if not path.stat().st_size:
            raise RuntimeError("the file is empty")
        content = mmap.mmap(raw.fileno(), 0, access=mmap.ACCESS_READ)
    try:
        yield content
    finally:
        with suppress(BufferError):  # a dataset that failed to open may still hold it
            content.close()

"""A dataset to and from a netCDF file, also where HDF5 cannot lock or name it."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from onebit_mc.locks import can_lock
from onebit_mc.netcdf_files import open_netcdf

MAX_CHARACTERS = 64  # of a message, beyond which characters would waste too much room
HEADER_BYTES = 2**16  # allowed for what netCDF writes beside the arrays and the attributes
ENCODING = {"realization": {"dtype": np.int32}}


@contextmanager
def opened(file: Path) -> Iterator[xr.Dataset]:
    """Lazily. The file is only ever replaced whole, so it is safe to read without a lock."""
    try:
        with open_netcdf(file) as raw:
            yield xr.open_dataset(xr.backends.NetCDF4DataStore(raw), decode_timedelta=False)
    except PermissionError:
        raise
    except (OSError, RuntimeError) as error:
        is_the_systems = isinstance(error, OSError) and (error.errno or 0) > 0  # netCDF's own codes are negative
        if is_the_systems:
            raise ValueError(f"the system does not let {file} be read: {error}") from error
        raise ValueError(f"{file} is cut off, damaged or not netCDF: copy it again, or move it away") from error


def loaded(dataset: xr.Dataset) -> xr.Dataset:
    """In memory, with text labels as NumPy's strings, and without the encodings that would truncate a later save."""
    dataset = dataset.load().drop_encoding()
    labels = {dim: dataset[dim] for dim in dataset.dims if dataset[dim].dtype.kind not in "fiuU"}
    return dataset.assign_coords({dim: (dim, np.array(each.values, str), each.attrs) for dim, each in labels.items()})


def write(results: xr.Dataset, file: Path) -> None:
    """Into a file that no one else knows yet."""
    results = _with_characters(results)
    size = results.nbytes + sum(len(str(value)) for value in results.attrs.values()) + HEADER_BYTES
    has_plain_name = str(file.resolve()).isascii()  # on Windows the library writes under no other
    if not has_plain_name or not can_lock(file.parent):
        file.write_bytes(_in_memory(results, size))
        return
    if hasattr(os, "posix_fallocate"):  # meet a full disk here: HDF5 reports it obscurely, or crashes
        with file.open("wb") as raw:
            os.posix_fallocate(raw.fileno(), 0, size)
    results.to_netcdf(file, engine="netcdf4", encoding=ENCODING)


def _in_memory(results: xr.Dataset, size: int) -> Any:
    import netCDF4

    file = netCDF4.Dataset("in memory", "w", memory=size)
    results.dump_to_store(xr.backends.NetCDF4DataStore(file), encoding=ENCODING)
    return file.close()


def _with_characters(results: xr.Dataset) -> xr.Dataset:
    """Octave cannot read netCDF's strings, and a million statuses are written many times faster as characters."""
    converted = {}
    for name, variable in results.variables.items():
        if variable.dtype.kind in "fiu":
            continue
        distinct = set(variable.values.ravel().tolist())
        longest = max(len(text.encode()) for text in distinct)
        if name == "message" and longest > MAX_CHARACTERS:  # every trial would take the room of the longest
            continue
        is_ascii = all(text.isascii() for text in distinct)
        texts = variable.values if is_ascii else np.strings.encode(variable.values.astype(str), "utf-8")
        characters = texts.astype(f"S{max(longest, 1)}")
        converted[name] = xr.Variable(variable.dims, characters, variable.attrs | {"_Encoding": "utf-8"})
    results = results.assign(converted).copy()
    holders: list[Any] = [results, *results.variables.values()]
    for holder in holders:  # as bytes, they too are written as characters
        holder.attrs = {key: _bytes_unless_ascii(value) for key, value in holder.attrs.items()}
    return results


def _bytes_unless_ascii(value: Any) -> Any:
    return value.encode() if isinstance(value, str) and not value.isascii() else value

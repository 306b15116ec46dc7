"""Reading and writing datasets as netCDF files, even where HDF5 cannot lock the file or handle its name."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from onebit_mc.locks import can_lock
from onebit_mc.netcdf_files import netcdf_library, open_netcdf

MAX_CHARACTERS = 64  # longer messages are stored as strings, because a character array would waste too much space
HEADER_BYTES = 2**16  # space reserved for what netCDF writes beside the arrays and the attributes
ENCODING = {"realization": {"dtype": np.int32}}


@contextmanager
def opened(file: Path) -> Iterator[xr.Dataset]:
    """Open a netCDF file as a lazily loaded dataset.

    No lock is needed, because a results file is never modified, only replaced as a whole.
    """
    try:
        with netcdf_library(), open_netcdf(file) as raw:
            yield xr.open_dataset(xr.backends.NetCDF4DataStore(raw, lock=False), decode_timedelta=False)
    except PermissionError:
        raise
    except (OSError, RuntimeError) as error:
        is_system_error = isinstance(error, OSError) and (error.errno or 0) > 0  # netCDF's own codes are negative
        if is_system_error:
            raise ValueError(f"the operating system cannot read {file}: {error}") from error
        raise ValueError(f"{file} is cut off, damaged or not netCDF: copy it again, or move it away") from error


def loaded(dataset: xr.Dataset) -> xr.Dataset:
    """Load a dataset into memory, with its text labels as NumPy strings.

    The encodings are dropped, because they would truncate values when the dataset is saved again.
    """
    dataset = dataset.load().drop_encoding()
    labels = {dim: dataset[dim] for dim in dataset.dims if dataset[dim].dtype.kind not in "fiuU"}
    return dataset.assign_coords({dim: (dim, np.array(each.values, str), each.attrs) for dim, each in labels.items()})


def write(results: xr.Dataset, file: Path) -> None:
    """Write the results as netCDF to a file that no other program has opened yet."""
    import netCDF4

    encoded = _with_characters(results)
    size = encoded.nbytes + sum(len(str(value)) for value in encoded.attrs.values()) + HEADER_BYTES
    has_plain_name = str(file.resolve()).isascii()  # on Windows, netCDF can write only to ASCII paths
    is_in_memory = not has_plain_name or not can_lock(file.parent)
    if not is_in_memory and hasattr(os, "posix_fallocate"):  # HDF5 reports a full disk obscurely, or crashes
        with file.open("wb") as raw:
            os.posix_fallocate(raw.fileno(), 0, size)
    with netcdf_library():
        target = netCDF4.Dataset("in memory", "w", memory=size) if is_in_memory else netCDF4.Dataset(file, "w")
        try:
            encoded.dump_to_store(xr.backends.NetCDF4DataStore(target, lock=False), encoding=ENCODING)
        finally:
            content = target.close()
    if is_in_memory:
        file.write_bytes(content)
    _mark_as_utf8(results, file)


def _mark_as_utf8(results: xr.Dataset, file: Path) -> None:
    """Declare the encoding of attributes such as "µW". netCDF declares ASCII, and h5netcdf then garbles them."""
    holders = {"/": results.attrs} | {str(name): variable.attrs for name, variable in results.variables.items()}
    texts = {
        (name, key): value
        for name, attrs in holders.items()
        for key, value in attrs.items()
        if _is_non_ascii_text(value)
    }
    if not texts:
        return
    import h5py

    with file.open("r+b") as raw, h5py.File(raw, "r+") as opened:
        for (name, key), text in texts.items():
            content = text.encode()
            opened[name].attrs[key] = np.array(content, h5py.string_dtype("utf-8", len(content)))


def _with_characters(results: xr.Dataset) -> xr.Dataset:
    """Return a copy of the results in which text is stored as character arrays, not as netCDF strings.

    Octave cannot read netCDF strings, and a million statuses are written many times faster as characters.
    """
    converted = {}
    for name, variable in results.variables.items():
        if variable.dtype.kind in "fiu":
            continue
        distinct = set(variable.values.ravel().tolist())
        longest = max(len(text.encode()) for text in distinct)
        if name == "message" and longest > MAX_CHARACTERS:  # each message would be padded to the longest
            continue
        is_ascii = all(text.isascii() for text in distinct)
        texts = variable.values if is_ascii else np.strings.encode(variable.values.astype(str), "utf-8")
        characters = texts.astype(f"S{max(longest, 1)}")
        converted[name] = xr.Variable(variable.dims, characters, variable.attrs | {"_Encoding": "utf-8"})
    results = results.assign(converted).copy()
    holders: list[Any] = [results, *results.variables.values()]
    for holder in holders:  # attributes that are given as bytes are also written as characters
        holder.attrs = {
            key: value.encode() if _is_non_ascii_text(value) else value for key, value in holder.attrs.items()
        }
    return results


def _is_non_ascii_text(value: Any) -> bool:
    """Return whether a value is a string with non-ASCII characters."""
    return isinstance(value, str) and not value.isascii()

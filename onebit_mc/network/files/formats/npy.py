"""Readers of NumPy's .npy and .npz files."""

import zipfile
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from onebit_mc.network.files.formats.stored import (
    Arrays,
    Refused,
    Stored,
    check_size,
    damaged,
    is_numeric,
    loaded_whole,
)


def _header(path: Path, file: Any) -> tuple[tuple[int, ...], np.dtype[Any]]:
    """Read the header of an open .npy file, and return the array's shape and data type."""
    try:
        version = np.lib.format.read_magic(file)
        if version == (1, 0):
            shape, _, dtype = np.lib.format.read_array_header_1_0(file)
        else:
            shape, _, dtype = np.lib.format.read_array_header_2_0(file)
    except ValueError as error:
        raise damaged(path, error) from error
    return shape, dtype


def read_npy(path: Path, stack: ExitStack) -> Arrays:
    """Return the array of a .npy file under the file's name without its extension, or nothing if it is not numeric."""
    with path.open("rb") as file:
        shape, dtype = _header(path, file)
        data_bytes = path.stat().st_size - file.tell()
    if not is_numeric(dtype):
        return {}
    check_size(path, shape, data_bytes // dtype.itemsize)
    # A fresh map for each read, so that pages already read do not pile up in this process.
    return {path.stem: Stored(path, shape, lambda index: np.load(path, mmap_mode="r")[index])}


def refuse_pickle(path: Path, stack: ExitStack) -> Arrays:
    """Refuse a file that `torch.save` or `pickle` wrote, and explain how to convert it."""
    raise Refused(
        f"{path} was written by torch.save or pickle. Loading such a file can run code, so onebit_mc does not read it: "
        "load it yourself, and save the array with np.save('h.npy', tensor.numpy(force=True))"
    )


def read_npz(path: Path, stack: ExitStack) -> Arrays:
    """Return the numeric arrays of a .npz file by name. Each is loaded whole when it is first read."""
    archive = stack.enter_context(zipfile.ZipFile(path))
    if any(member.endswith("data.pkl") for member in archive.namelist()):
        refuse_pickle(path, stack)
    arrays = {}
    for member in archive.namelist():
        if not member.endswith(".npy"):
            continue
        shape, dtype = _header(path, archive.open(member))
        if not is_numeric(dtype):
            continue
        check_size(path, shape, archive.getinfo(member).file_size // dtype.itemsize)
        load = partial(np.lib.format.read_array, archive.open(member))
        arrays[member.removesuffix(".npy")] = Stored(path, shape, loaded_whole(path, shape, load))
    return arrays

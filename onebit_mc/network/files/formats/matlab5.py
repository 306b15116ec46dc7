"""A reader of MATLAB files in the formats 5 to 7.

SciPy fails on a whole file for one variable that it does not know, such as a string or a table. So each variable is
handed to it as a file of its own: the real header, and then that variable's bytes.
"""

import io
import struct
import warnings
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from onebit_mc.network.files.formats.stored import (
    COMPRESSION,
    MATLAB_NUMBERS,
    Arrays,
    Stored,
    check_size,
    damaged,
    entry_name,
    loaded_whole,
)

HEADER_BYTES = 128
TAG_BYTES = 8  # before each variable: its kind and its length
NAME_BYTES = 4096  # enough of a variable to hold its name, class and shape
UNREADABLE = (TypeError, ValueError, NotImplementedError)  # what SciPy raises on a variable that it does not know


class _Span(NamedTuple):
    """The range of bytes that one variable occupies in a MATLAB file."""

    start: int
    length: int


def read_matlab5(path: Path, stack: ExitStack) -> Arrays:
    """Return the numeric arrays of a MATLAB file in the formats 5 to 7, by name.

    A plain array is loaded when it is first read. Structs and cells are loaded at once, to find the arrays in them.
    """
    from scipy.io import whosmat

    arrays: Arrays = {}
    for span in _variables(path):
        try:
            ((name, shape, kind),) = whosmat(
                _single_variable_file(path, _Span(span.start, min(span.length, NAME_BYTES)))
            )
            if kind in ("struct", "cell"):
                arrays |= dict(_arrays_within(path, name, _load(path, span, name)))
        except UNREADABLE:
            continue
        if kind in MATLAB_NUMBERS and not name.startswith("__"):  # MATLAB keeps its objects' data under such a name
            check_size(path, shape, COMPRESSION * span.length)
            fetch = loaded_whole(path, shape, partial(_load, path, span, name))
            arrays[name] = Stored(path, shape, fetch, is_matlab=True)
    return arrays


def _variables(path: Path) -> Iterator[_Span]:
    """Yield the byte range of each top-level variable in a MATLAB file, and refuse a truncated file."""
    size = path.stat().st_size
    with path.open("rb") as file:
        byte_order = "<" if file.read(HEADER_BYTES).endswith(b"IM") else ">"
        start = HEADER_BYTES
        while start != size:
            file.seek(start)
            tag = file.read(TAG_BYTES).ljust(TAG_BYTES, b"\0")
            _, length = struct.unpack(f"{byte_order}II", tag)
            span = _Span(start, TAG_BYTES + length)
            start += span.length
            if start > size:
                raise damaged(path, "a variable runs past the end of the file")
            yield span


def _single_variable_file(path: Path, span: _Span) -> io.BytesIO:
    """Return an in-memory MATLAB file that holds only the original header and the bytes in `span`."""
    with path.open("rb") as file:
        header = file.read(HEADER_BYTES)
        file.seek(span.start)
        return io.BytesIO(header + file.read(span.length))


def _load(path: Path, span: _Span, name: str) -> Any:
    """Load the variable `name`, which occupies the bytes in `span`, from a MATLAB file with SciPy."""
    from scipy.io import loadmat

    with warnings.catch_warnings(action="ignore"):  # about fields that are not numbers
        return loadmat(_single_variable_file(path, span))[name]


def _arrays_within(path: Path, name: str, value: Any) -> Iterator[tuple[str, Stored]]:
    """Yield the named numeric arrays in a loaded MATLAB value, including those in its structs and cells.

    SciPy returns MATLAB objects as subclasses of `np.ndarray`, and those are left out.
    """
    if type(value) is not np.ndarray:
        return
    if value.dtype.kind in "iufc":
        yield name, Stored(path, value.shape, value.__getitem__, is_matlab=True)
    elif value.dtype.names:
        for index in np.ndindex(value.shape):
            prefix = name if value.size == 1 else f"{name}/{entry_name(index, value.shape)}"
            for field in value.dtype.names:
                yield from _arrays_within(path, f"{prefix}/{field}", value[index][field])
    elif value.dtype.kind == "O":
        for index in np.ndindex(value.shape):
            yield from _arrays_within(path, f"{name}/{entry_name(index, value.shape)}", value[index])

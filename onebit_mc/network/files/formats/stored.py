"""The `Stored` array that the reader of every file format returns, and the checks and errors that readers share."""

import math
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from onebit_mc.text import first_line
from onebit_mc.units import Array

Index = tuple[int | slice, ...]
COMPRESSION = 1100  # bytes of data per byte of file: more than deflate can reach
COMPLEX_BYTES = 16  # of one value in memory
SMALL_DATASET = 10**6  # a file of any size may declare this many values, since unwritten chunks take no space
COMPLEX_FIELDS = (["i", "r"], ["im", "re"], ["imag", "real"])  # sorted names in a compound type
MATLAB_NUMBERS = ("double", "single", "int8", "int16", "int32", "int64", "uint8", "uint16", "uint32", "uint64")
HDF5_DAMAGE = ("truncated file", "checksum", "signature", "bad object header")  # in that library's messages


class Refused(ValueError):
    """An error whose message already explains why a file cannot be read, and which `explained` passes on unchanged."""


@dataclass(frozen=True)
class Stored:
    """An array in a file, whose values are read on demand.

    Attributes:
        path: The path of the file.
        shape: The array's shape, in the axis order of the tool that wrote it.
        fetch: A function that returns the values at an index, with NaN for missing ones.
        dims: The file's own names of its axes, if it has any.
        is_matlab: Whether MATLAB or Octave wrote the array. Both leave out trailing axes of length 1.
        raw_name: The array's HDF5 path, if that differs from the variable's name, as in Octave's files.
        labels: A function that returns the file's coordinate, for each of `dims` that has one.
        text_labels: A function that returns each of the file's text coordinates along the axis with a given index.
        misread_before: A function that returns whether releases before a given one read different values.
    """

    path: Path
    shape: tuple[int, ...]
    fetch: Callable[[Index], Any]
    dims: tuple[str, ...] = ()
    is_matlab: bool = False
    raw_name: str = ""
    misread_before: Callable[[str], bool] = lambda release: False
    text_labels: Callable[[int], list[Array]] = lambda axis: []
    labels: dict[str, Callable[[], Array]] = field(default_factory=dict, compare=False)

    @property
    def size(self) -> int:
        """The number of values in the array."""
        return math.prod(self.shape)

    def is_complex(self) -> bool:
        """Return whether the array holds complex numbers, by reading its first value."""
        return self.size > 0 and np.iscomplexobj(self.read((0,) * len(self.shape)))

    def read(self, index: Index) -> Array:
        """Return the values at `index`, as float or complex, with NaN for missing values."""
        with explained(self.path):
            data = np.asarray(self.fetch(index))
        return as_numbers(data)


def as_numbers(data: Array) -> Array:
    """Convert an array to float or complex. A compound of a real and an imaginary field becomes complex."""
    if data.dtype.names:
        imag, real = sorted(data.dtype.names, key=str.lower)  # as in COMPLEX_FIELDS
        return data[real] + 1j * data[imag].astype(float)
    return np.array(data, complex if data.dtype.kind == "c" else float)


Arrays = dict[str, Stored]  # by name, with a / before a struct's field, a cell's entry or a group's member


def damaged(path: Path, reason: object) -> Refused:
    """Return the error for a truncated or corrupt file. Use it only when the file itself is certainly at fault."""
    return Refused(f"{path} is cut off or damaged: copy or save it again ({reason})")


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turn a library's exception while reading a file into a `Refused` error that says what to do.

    The file is called damaged only if the exception proves it, because onebit_mc or the system may be at fault.
    """
    try:
        yield
    except (Refused, PermissionError, MemoryError):
        raise
    except ImportError as error:
        raise Refused(f"{path} needs a library that fails to import: install onebit_mc again ({error})") from error
    except (zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise damaged(path, error) from error
    except Exception as error:
        if isinstance(error, OSError) and error.errno:
            raise Refused(f"the system does not let {path} be read: {first_line(error)}") from error
        if isinstance(error, OSError) and any(words in str(error) for words in HDF5_DAMAGE):
            raise damaged(path, first_line(error)) from error
        raise Refused(
            f"onebit_mc cannot read {path} ({type(error).__name__}: {first_line(error)}): if the tool that wrote it "
            "can read it, save the array alone in a new file"
        ) from error


def is_numeric(dtype: np.dtype[Any]) -> bool:
    """Return whether a data type is real, complex, or a compound of a real and an imaginary field."""
    names = sorted(name.lower() for name in dtype.names or ())
    return names in COMPLEX_FIELDS or dtype.kind in "iufc"


def check_size(path: Path, shape: tuple[int, ...], room: int) -> None:
    """Refuse a file that declares an array of more than `room` values, the most that the file could hold."""
    if math.prod(shape) > room:
        raise Refused(f"{path} declares an array of shape {shape}, more than it can hold: it is cut off or damaged")


def check_chunks(path: Path, shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
    """Refuse a possibly compressed file that declares more values than it could hold at the best compression."""
    check_size(path, shape, max(COMPRESSION * path.stat().st_size // dtype.itemsize, SMALL_DATASET))


def loaded_whole(path: Path, shape: tuple[int, ...], load: Callable[[], Array]) -> Callable[[Index], Array]:
    """Return a `Stored.fetch` function for formats that cannot read a slice: its first call loads the whole array."""

    @cache
    def loaded() -> Array:
        check_size(path, shape, COMPRESSION * path.stat().st_size)
        if COMPLEX_BYTES * math.prod(shape) > psutil.virtual_memory().available:
            raise Refused(
                f"{path}: shape {shape} does not fit in memory; save it as .npy or HDF5, to be read piece by piece"
            )
        return load()

    return lambda index: loaded()[index]


def entry_name(index: tuple[int, ...], shape: tuple[int, ...]) -> str:
    """Return the name of a cell array's entry: its MATLAB subscripts, from 1, along the axes longer than 1."""
    subscripts = [str(place + 1) for place, length in zip(index, shape, strict=True) if length > 1]
    return "/".join(subscripts) or "1"


def empty(path: Path) -> Stored:
    """Return a `Stored` array that stands for MATLAB's empty matrix, []."""
    return Stored(path, (0, 0), np.zeros((0, 0)).__getitem__, is_matlab=True)

"""The numeric arrays in a .npy, .npz, MATLAB, HDF5 or netCDF file, read in slices if the format allows."""

import math
import warnings
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from onebit_mc.units import Array

Index = tuple[int | slice, ...]
COMPRESSION = 1100  # bytes of data per byte of file: more than deflate can reach
HEAD_BYTES = 520  # enough for every signature in FORMATS
COMPLEX_BYTES = 16  # of one value in memory
SMALL_DATASET = 10**6  # values that any HDF5 file may declare, since unwritten chunks take no room
NETCDF_FILL = 9.969209968386869e36  # netCDF's default for floats that were never written
ATTRIBUTES = ("_FillValue", "missing_value", "scale_factor", "add_offset")  # how netCDF marks gaps and packs values
COMPLEX_FIELDS = (["i", "r"], ["im", "re"], ["imag", "real"])  # sorted names in a compound type
MATLAB_NUMBERS = ("double", "single", "int8", "int16", "int32", "int64", "uint8", "uint16", "uint32", "uint64")


class _Refused(ValueError):
    """Already says what is wrong."""


@dataclass(frozen=True)
class Stored:
    """An array on disk. `shape` is in the order of the tool that wrote it."""

    path: Path
    shape: tuple[int, ...]
    fetch: Callable[[Index], Any]
    attributes: Mapping[str, Any]

    def read(self, index: Index) -> Array:
        """The values at `index`, as float or complex, with NaN for missing values."""
        with _explained(self.path):
            data = np.asarray(self.fetch(index))
        if data.dtype.names:
            imag, real = sorted(data.dtype.names, key=str.lower)  # as in COMPLEX_FIELDS
            return data[real] + 1j * data[imag].astype(float)
        values = np.array(data, complex if data.dtype.kind == "c" else float)
        for name in ("_FillValue", "missing_value"):
            if name in self.attributes:
                values[np.isin(data, self.attributes[name])] = np.nan
        values[values == NETCDF_FILL] = np.nan
        if "scale_factor" in self.attributes or "add_offset" in self.attributes:
            return values * self.attributes.get("scale_factor", 1) + self.attributes.get("add_offset", 0)
        return values


Reader = Callable[[Path, ExitStack], dict[str, Stored]]  # the stack closes whatever the reader leaves open


@dataclass(frozen=True)
class Format:
    """A kind of file, known by the bytes `signature` at `offset`."""

    signature: bytes
    reader: Reader
    offset: int = 0


@contextmanager
def open_arrays(path: Path) -> Iterator[dict[str, Stored]]:
    """The arrays by name. The content, not the extension, decides the format. Nothing is ever unpickled."""
    if not path.is_file():
        raise ValueError(f"{path}: no such file")
    with ExitStack() as stack:
        with _explained(path):
            reader = _reader_for(path)
            arrays = reader(path, stack)
        if not arrays:
            raise ValueError(f"{path} holds no numeric array; objects, cells and structs are not read")
        yield arrays


def _reader_for(path: Path) -> Reader:
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    for known in FORMATS:
        if head.startswith(known.signature, known.offset):
            return known.reader
    raise _Refused(f"{path} is not a .npy, .npz, MATLAB (v5 or v7.3), HDF5 or netCDF (3 or 4) file")


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except (_Refused, PermissionError):
        raise
    except Exception as error:  # each library has its own ways to fail on a damaged file
        raise _Refused(f"{path} is cut off or damaged: copy or save it again ({error})") from error


def _numeric(dtype: np.dtype[Any]) -> bool:
    names = sorted(name.lower() for name in dtype.names or ())
    return names in COMPLEX_FIELDS or dtype.kind in "iufc"


def _check_size(path: Path, shape: tuple[int, ...], room: int, *, at_once: bool = False) -> None:
    """`room` is the most numbers that the file could hold. An array read `at_once` must also fit in memory."""
    if math.prod(shape) > room:
        raise _Refused(f"{path} declares an array of shape {shape}, more than it can hold: it is cut off or damaged")
    if at_once and COMPLEX_BYTES * math.prod(shape) > psutil.virtual_memory().available:
        raise _Refused(
            f"{path}: shape {shape} does not fit in memory; save it as .npy or HDF5, to be read piece by piece"
        )


def _npy_header(file: Any) -> tuple[tuple[int, ...], np.dtype[Any]]:
    version = np.lib.format.read_magic(file)
    if version == (1, 0):
        shape, _, dtype = np.lib.format.read_array_header_1_0(file)
    else:
        shape, _, dtype = np.lib.format.read_array_header_2_0(file)
    return shape, dtype


def _npy(path: Path, stack: ExitStack) -> dict[str, Stored]:
    with path.open("rb") as file:
        shape, dtype = _npy_header(file)
    if not _numeric(dtype):
        return {}
    _check_size(path, shape, path.stat().st_size // dtype.itemsize)
    np.load(path, mmap_mode="r")  # so that a cut-off file fails now, and not at some later read
    # A fresh map for each read, so that pages already read do not pile up in this process.
    return {path.stem: Stored(path, shape, lambda index: np.load(path, mmap_mode="r")[index], {})}


def _whole(path: Path, shape: tuple[int, ...], load: Callable[[], Array]) -> Stored:
    """For formats that cannot read a slice: the first read loads everything."""

    @cache
    def loaded() -> Array:
        _check_size(path, shape, COMPRESSION * path.stat().st_size, at_once=True)
        return load()

    return Stored(path, shape, lambda index: loaded()[index], {})


def _npz(path: Path, stack: ExitStack) -> dict[str, Stored]:
    archive = stack.enter_context(zipfile.ZipFile(path))
    arrays = {}
    for member in archive.namelist():
        if not member.endswith(".npy"):
            continue
        shape, dtype = _npy_header(archive.open(member))
        if not _numeric(dtype):
            continue
        _check_size(path, shape, archive.getinfo(member).file_size // dtype.itemsize)
        load = partial(np.lib.format.read_array, archive.open(member))
        arrays[member.removesuffix(".npy")] = _whole(path, shape, load)
    return arrays


def _matlab(path: Path, stack: ExitStack) -> dict[str, Stored]:
    from scipy.io import loadmat, whosmat

    def load(name: str) -> Array:
        return loadmat(path, variable_names=[name])[name]

    listed = [(name, shape) for name, shape, kind in whosmat(path) if kind in MATLAB_NUMBERS]
    for _, shape in listed:
        _check_size(path, shape, COMPRESSION * path.stat().st_size)
    return {name: _whole(path, shape, partial(load, name)) for name, shape in listed}


def _hdf5(path: Path, stack: ExitStack, *, matlab: bool = False) -> dict[str, Stored]:
    import h5py

    arrays = {}

    def reversed_axes(node: Any, index: Index) -> Array:
        """MATLAB stores by columns, so HDF5 sees its axes in reverse."""
        return np.transpose(node[(..., *index[::-1])])

    def visit(name: str, node: Any) -> None:
        if not isinstance(node, h5py.Dataset) or not node.shape or not _numeric(node.dtype):
            return
        if name.startswith("#"):  # where MATLAB keeps the contents of cells and objects
            return
        if node.is_scale or node.external:  # the labels of an axis, or raw bytes from another file
            return
        if node.attrs.get("MATLAB_class") in (b"char", b"logical"):  # stored as integers
            return
        if not node.is_virtual:
            room = COMPRESSION * path.stat().st_size // node.dtype.itemsize
            _check_size(path, node.shape, max(room, SMALL_DATASET))
        attributes = {key: node.attrs[key] for key in ATTRIBUTES if key in node.attrs}
        if matlab or "MATLAB_class" in node.attrs:
            arrays[name] = Stored(path, node.shape[::-1], partial(reversed_axes, node), attributes)
        else:
            arrays[name] = Stored(path, node.shape, node.__getitem__, attributes)

    file = stack.enter_context(h5py.File(path, "r", locking=False))
    file.visititems(visit)
    return arrays


def _netcdf3(path: Path, stack: ExitStack) -> dict[str, Stored]:
    from scipy.io import netcdf_file  # the netCDF library would read a cut-off file as zeros

    warnings.filterwarnings("ignore", "Cannot close a netcdf_file")  # its map is freed with the last view of it
    file = stack.enter_context(netcdf_file(path, mmap=True))
    arrays = {}
    for name, variable in file.variables.items():
        if variable.shape and _numeric(variable.data.dtype) and name not in file.dimensions:
            attributes = {key: getattr(variable, key) for key in ATTRIBUTES if hasattr(variable, key)}
            arrays[name] = Stored(path, variable.shape, variable.data.__getitem__, attributes)
    return arrays


# The first match counts, so MATLAB v7.3, which is HDF5 behind a header, comes before the older MATLAB files.
FORMATS = (
    Format(b"\x93NUMPY", _npy),
    Format(b"PK", _npz),
    Format(b"MATLAB 7.3", partial(_hdf5, matlab=True)),
    Format(b"\x89HDF", _hdf5),  # also netCDF 4
    Format(b"\x89HDF", _hdf5, offset=512),
    Format(b"MATLAB", _matlab),
    Format(b"CDF\x01", _netcdf3),
    Format(b"CDF\x02", _netcdf3),
)

"""The numeric arrays in a .npy, .npz, MATLAB, HDF5 or netCDF file, read in parts where the format allows."""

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
NETCDF_FILL = 9.969209968386869e36
MATLAB_NUMBERS = ("double", "single", *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)))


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
        """That part, as float or complex, with NaN for missing values."""
        with _explained(self.path):
            data = np.asarray(self.fetch(index))
        if data.dtype.names:
            real, imag = sorted(data.dtype.names, key=lambda name: name.lower()[0] != "r")
            return data[real] + 1j * data[imag].astype(float)
        values = np.array(data, complex if data.dtype.kind == "c" else float)
        for name in ("_FillValue", "missing_value"):
            if name in self.attributes:
                values[np.isin(data, self.attributes[name])] = np.nan
        values[values == NETCDF_FILL] = np.nan
        if "scale_factor" in self.attributes or "add_offset" in self.attributes:
            return values * self.attributes.get("scale_factor", 1) + self.attributes.get("add_offset", 0)
        return values


@contextmanager
def open_arrays(path: Path) -> Iterator[dict[str, Stored]]:
    """The arrays by name. The content, not the extension, decides the format. Nothing is ever unpickled."""
    if not path.is_file():
        raise ValueError(f"{path}: no such file")
    with ExitStack() as stack:
        with _explained(path):
            with path.open("rb") as file:
                head = file.read(520)
            reader = next((read for (at, mark), read in READERS.items() if head.startswith(mark, at)), None)
            if reader is None:
                raise _Refused(f"{path} is not a .npy, .npz, MATLAB (v5 or v7.3), HDF5 or netCDF (3 or 4) file")
            arrays = reader(path, stack)
        if not arrays:
            raise ValueError(f"{path} holds no numeric array; objects, cells and structs are not read")
        yield arrays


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
    return names in (["i", "r"], ["im", "re"], ["imag", "real"]) or dtype.kind in "iufc"


def _check_size(path: Path, shape: tuple[int, ...], room: int, *, at_once: bool = False) -> None:
    """`room` is the most numbers that the file could hold."""
    if math.prod(shape) > room:
        raise _Refused(f"{path} declares an array of shape {shape}, more than it can hold: it is cut off or damaged")
    if at_once and 16 * math.prod(shape) > psutil.virtual_memory().available:
        raise _Refused(f"{path}: shape {shape} does not fit in memory; save it as .npy or HDF5, to be read in parts")


def _npy_header(file: Any) -> tuple[tuple[int, ...], np.dtype[Any]]:
    first = np.lib.format.read_magic(file) == (1, 0)
    shape, _, dtype = (np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0)(file)
    return shape, dtype


def _npy(path: Path, stack: ExitStack) -> dict[str, Stored]:
    with path.open("rb") as file:
        shape, dtype = _npy_header(file)
    if not _numeric(dtype):
        return {}
    _check_size(path, shape, path.stat().st_size // dtype.itemsize)
    np.load(path, mmap_mode="r")
    # A fresh map for each read, so that pages already read do not pile up in this process.
    return {path.stem: Stored(path, shape, lambda index: np.load(path, mmap_mode="r")[index], {})}


def _whole(path: Path, shape: tuple[int, ...], load: Callable[[], Array]) -> Stored:
    """For formats that cannot read a part."""

    @cache
    def loaded() -> Array:
        _check_size(path, shape, COMPRESSION * path.stat().st_size, at_once=True)
        return load()

    return Stored(path, shape, lambda index: loaded()[index], {})


def _npz(path: Path, stack: ExitStack) -> dict[str, Stored]:
    archive, arrays = stack.enter_context(zipfile.ZipFile(path)), {}
    for member in archive.namelist():
        if member.endswith(".npy"):
            shape, dtype = _npy_header(archive.open(member))
            if _numeric(dtype):
                _check_size(path, shape, archive.getinfo(member).file_size // dtype.itemsize)
                arrays[member[:-4]] = _whole(path, shape, partial(np.lib.format.read_array, archive.open(member)))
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
        return np.transpose(node[(..., *index[::-1])])

    def visit(name: str, node: Any) -> None:
        if not isinstance(node, h5py.Dataset) or not node.shape or not _numeric(node.dtype) or name.startswith("#"):
            return
        if node.is_scale or node.external or node.attrs.get("MATLAB_class") in (b"char", b"logical"):
            return
        if not node.is_virtual:
            _check_size(path, node.shape, max(COMPRESSION * path.stat().st_size // node.dtype.itemsize, 10**6))
        attributes = {key: node.attrs[key] for key in ATTRIBUTES if key in node.attrs}
        if matlab or "MATLAB_class" in node.attrs:
            arrays[name] = Stored(path, node.shape[::-1], partial(reversed_axes, node), attributes)
        else:
            arrays[name] = Stored(path, node.shape, node.__getitem__, attributes)

    stack.enter_context(h5py.File(path, "r", locking=False)).visititems(visit)
    return arrays


def _netcdf3(path: Path, stack: ExitStack) -> dict[str, Stored]:
    from scipy.io import netcdf_file  # the netCDF library would read a cut-off file as zeros

    warnings.filterwarnings("ignore", "Cannot close a netcdf_file")  # its map is freed with the last view of it
    file, arrays = stack.enter_context(netcdf_file(path, mmap=True)), {}
    for name, variable in file.variables.items():
        if variable.shape and _numeric(variable.data.dtype) and name not in file.dimensions:
            attributes = {key: getattr(variable, key) for key in ATTRIBUTES if hasattr(variable, key)}
            arrays[name] = Stored(path, variable.shape, variable.data.__getitem__, attributes)
    return arrays


ATTRIBUTES = ("_FillValue", "missing_value", "scale_factor", "add_offset")
READERS: dict[tuple[int, bytes], Callable[[Path, ExitStack], dict[str, Stored]]] = {
    (0, b"\x93NUMPY"): _npy,
    (0, b"PK"): _npz,
    (0, b"MATLAB 7.3"): partial(_hdf5, matlab=True),
    (0, b"\x89HDF"): _hdf5,
    (512, b"\x89HDF"): _hdf5,
    (0, b"MATLAB"): _matlab,
    (0, b"CDF\x01"): _netcdf3,
    (0, b"CDF\x02"): _netcdf3,
}

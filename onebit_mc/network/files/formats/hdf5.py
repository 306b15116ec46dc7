"""A reader of plain HDF5 files, and of the HDF5 files that MATLAB 7.3 and Octave write.

MATLAB and Octave store arrays in column-major order, so HDF5 sees their axes in reverse. The arrays in their structs
and cells get the same names here as in `matlab5`, although each tool lays them out differently.
"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from onebit_mc.network.files.formats.netcdf import read_netcdf
from onebit_mc.network.files.formats.packing import PACKING_ATTRIBUTES, unpacked
from onebit_mc.network.files.formats.stored import (
    MATLAB_NUMBERS,
    Arrays,
    Index,
    Stored,
    check_chunks,
    empty,
    entry_name,
    is_numeric,
)
from onebit_mc.units import Array

NETCDF_MARKS = {"_NCProperties", "_Netcdf4Dimid"}  # attributes that netCDF libraries write
Found = Iterator[tuple[str, Stored]]


def read_hdf5(path: Path, stack: ExitStack, *, matlab: bool = False) -> Arrays:
    """Return the numeric arrays of an HDF5 file. `matlab` says that the file has MATLAB's header.

    The netCDF library reads netCDF 4 files, and has compression filters that h5py lacks. It rejects much that is valid
    HDF5, such as lzf compression and half precision, so h5py reads every file on which that library fails.
    """
    with _opened(path) as file:
        is_for_netcdf = not matlab and _needs_netcdf_library(file)
    if is_for_netcdf:
        with suppress(Exception), ExitStack() as attempt:  # h5py reports a real fault again below
            arrays = read_netcdf(path, attempt)
            for stored in arrays.values():
                stored.is_complex()  # reads one value, and so fails on an unknown filter
            stack.enter_context(attempt.pop_all())
            return arrays
    return dict(_Walk(path, matlab).members("", stack.enter_context(_opened(path))))


def _opened(path: Path) -> Any:
    """Open an HDF5 file for reading with h5py, without file locking if possible."""
    import h5py

    try:
        return h5py.File(path, "r", locking=False)
    except OSError as error:
        if "locking" not in str(error):
            raise
        return h5py.File(path, "r")  # this process has it open already, and HDF5 wants the same setting


def _needs_netcdf_library(file: Any) -> bool:
    """Return whether the netCDF library should read an HDF5 file: it is netCDF 4, or uses a filter that h5py lacks.

    Arrays in half precision are left to h5py, because the netCDF library does not read them correctly.
    """
    import h5py

    nodes = [file]
    file.visititems(lambda name, node: nodes.append(node))
    datasets = [node for node in nodes if isinstance(node, h5py.Dataset)]
    types = [dataset.id.get_type() for dataset in datasets]
    if any(each.get_class() == h5py.h5t.FLOAT and each.get_size() == 2 for each in types):
        return False
    settings = [dataset.id.get_create_plist() for dataset in datasets]
    filters = {each.get_filter(index)[0] for each in settings for index in range(each.get_nfilters())}
    is_netcdf = any(NETCDF_MARKS.intersection(node.attrs) for node in nodes)
    return is_netcdf or not all(map(h5py.h5z.filter_avail, filters))


class _Walk:
    """A recursive traversal of an HDF5 file, which finds its numeric arrays and names them."""

    def __init__(self, path: Path, matlab: bool) -> None:
        self._path = path
        self._matlab = matlab
        self._entered: list[Any] = []  # the nodes above this one, since links and references may form a loop

    def members(self, prefix: str, group: Any) -> Found:
        """Yield the name, after `prefix`, and the array of every numeric array in an HDF5 group, at any depth."""
        import h5py

        for key in group:
            is_here = isinstance(group.get(key, getlink=True), h5py.HardLink)
            if is_here and not key.startswith("#"):  # where MATLAB keeps what cells and objects refer to
                yield from self._node(prefix + key, group[key])

    def _node(self, name: str, node: Any) -> Found:
        """Yield the named numeric arrays in one HDF5 group or dataset, following MATLAB's or Octave's conventions."""
        import h5py

        if node.id in self._entered:
            return
        self._entered.append(node.id)
        if "OCTAVE_NEW_FORMAT" in node.attrs:
            yield from self._octave_arrays(name, node)
        elif "MATLAB_class" in node.attrs:
            yield from self._matlab_arrays(name, node, _text(node.attrs["MATLAB_class"]))
        elif isinstance(node, h5py.Group):
            yield from self.members(f"{name}/", node)
        elif self._is_array(node):
            yield name, self._stored(node, by_columns=self._matlab)
        self._entered.pop()

    def _matlab_arrays(self, name: str, node: Any, kind: str) -> Found:
        """Yield the named numeric arrays in a MATLAB variable of the class `kind`, including its cells and fields.

        Empty arrays, strings and logicals are all stored as numbers, and only their attributes tell them apart.
        """
        if "MATLAB_empty" in node.attrs:
            if kind in (*MATLAB_NUMBERS, "canonical empty"):
                yield name, empty(self._path)
        elif kind == "cell":
            for entry, target in _matlab_entries(node):
                yield from self._node(f"{name}/{entry}", target)
        elif kind == "struct":
            for field, member in node.items():
                if "MATLAB_class" in member.attrs or not _holds_references(member):
                    yield from self._node(f"{name}/{field}", member)
                else:  # an array of structs
                    for entry, target in _matlab_entries(member):
                        yield from self._node(f"{name}/{entry}/{field}", target)
        elif kind in MATLAB_NUMBERS and self._is_array(node):
            yield name, self._stored(node, by_columns=True)

    def _octave_arrays(self, name: str, group: Any) -> Found:
        """Yield the named numeric arrays in an Octave variable, which is an HDF5 group with a `type` and a `value`."""
        if "value" not in group:
            return
        kind = _text(group["type"][()]) if "type" in group else "matrix"
        value = group["value"]
        if "OCTAVE_EMPTY_MATRIX" in group.attrs:
            yield name, empty(self._path)
        elif kind == "cell":
            for entry, target in _octave_entries(value):
                yield from self._node(f"{name}/{entry}", target)
        elif kind == "scalar struct":
            yield from self.members(f"{name}/", value)
        elif kind == "struct":  # each field is a cell array, with an entry for each struct
            for field, cell in value.items():
                entries = list(_octave_entries(cell["value"]))
                for entry, target in entries:
                    yield from self._node(f"{name}/{field}" if len(entries) == 1 else f"{name}/{entry}/{field}", target)
        elif kind.endswith("scalar") and is_numeric(value.dtype):
            yield name, Stored(self._path, (1, 1), np.reshape(value[()], (1, 1)).__getitem__, is_matlab=True)
        elif kind.endswith("matrix") and kind != "bool matrix" and self._is_array(value):
            yield name, self._stored(value, by_columns=True, raw_name=value.name.lstrip("/"))

    def _is_array(self, node: Any) -> bool:
        """Return whether a node is a numeric dataset, and not an axis's labels or raw bytes from another file."""
        try:
            return bool(
                getattr(node, "shape", None) and is_numeric(node.dtype) and not (node.is_scale or node.external)
            )
        except TypeError:  # a type that NumPy lacks
            return False

    def _stored(self, node: Any, *, by_columns: bool, raw_name: str = "") -> Stored:
        """Wrap an HDF5 dataset as a `Stored` array. `by_columns` reverses its axes, for MATLAB and Octave."""
        if not node.is_virtual:
            check_chunks(self._path, node.shape, node.dtype)
        if by_columns:
            return Stored(
                self._path, node.shape[::-1], partial(_read_column_major, node), is_matlab=True, raw_name=raw_name
            )
        return Stored(
            self._path,
            node.shape,
            partial(_values, node),
            _dimension_names(node),
            text_labels=partial(_text_labels, node),
            labels=_numeric_labels(node),
        )


def _values(node: Any, index: Index) -> Array:
    """Read an HDF5 dataset at an index, and apply netCDF's scale, offset and missing values if it has them."""
    attributes = {name: node.attrs[name] for name in PACKING_ATTRIBUTES if name in node.attrs}
    return unpacked(np.asarray(node[index]), attributes) if attributes else node[index]


def _text_labels(node: Any, axis: int) -> list[Array]:
    """Return the text coordinates (HDF5 dimension scales) along one axis of a dataset."""
    return [scale[()] for scale in node.dims[axis].values() if scale.ndim == 1 and scale.dtype.kind in "OS"]


def _numeric_labels(node: Any) -> dict[str, Callable[[], Array]]:
    """Return a function that reads the numeric coordinate of each named axis of a dataset, where there is one.

    A dimension scale that was never written only names its axis.
    """
    labels: dict[str, Callable[[], Array]] = {}
    for name, dim in zip(_dimension_names(node), node.dims, strict=False):
        if len(dim) and dim[0].dtype.kind in "iuf" and dim[0].id.get_storage_size():
            labels[name] = partial(np.asarray, dim[0])
    return labels


def _text(value: Any) -> str:
    """Convert an HDF5 value, which may be bytes, to a string."""
    return value.decode() if isinstance(value, bytes) else str(value)


def _read_column_major(node: Any, index: Index) -> Array:
    """Read a column-major HDF5 dataset at an index. The index and the result are in MATLAB's axis order."""
    return np.transpose(node[(..., *index[::-1])])


def _holds_references(node: Any) -> bool:
    """Return whether an HDF5 node is a dataset of references to other nodes."""
    import h5py

    return isinstance(node, h5py.Dataset) and h5py.check_ref_dtype(node.dtype) is not None


def _matlab_entries(node: Any) -> Iterator[tuple[str, Any]]:
    """Yield the name and the HDF5 node of each entry of a MATLAB cell array, which is stored as references."""
    references = np.transpose(node[()])
    file = node.file
    for index in np.ndindex(references.shape):
        if references[index]:
            yield entry_name(index, references.shape), file[references[index]]


def _octave_entries(group: Any) -> Iterator[tuple[str, Any]]:
    """Yield the name and the HDF5 node of each entry of an Octave cell array.

    Octave stores the entries as _0, _1 and so on, in column-major order.
    """
    if "dims" not in group:
        return
    shape = tuple(group["dims"][()][::-1].tolist())
    for key in group:
        if key != "dims":
            index = np.unravel_index(int(key.lstrip("_")), shape, order="F")
            yield entry_name(tuple(map(int, index)), shape), group[key]


def _dimension_names(node: Any) -> tuple[str, ...]:
    """Return a dataset's axis names from its labels or dimension scales, or () unless every axis has a name."""
    if "DIMENSION_LABELS" not in node.attrs and "DIMENSION_LIST" not in node.attrs:
        return ()
    names = []
    for dim in node.dims:
        names.append(dim.label or (dim[0].name.rpartition("/")[2] if len(dim) else ""))
    return tuple(names) if all(names) else ()

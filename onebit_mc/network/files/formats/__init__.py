"""Readers of the numeric arrays in .npy, .npz, MATLAB, HDF5 and netCDF files, in slices if the format allows."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from onebit_mc.network.files.formats.hdf5 import read_hdf5
from onebit_mc.network.files.formats.matlab5 import read_matlab5
from onebit_mc.network.files.formats.netcdf import read_netcdf
from onebit_mc.network.files.formats.npy import read_npy, read_npz, refuse_pickle
from onebit_mc.network.files.formats.stored import Arrays, Refused, explained

HDF5_OFFSETS = [0, *(2**power for power in range(9, 31))]  # an HDF5 "user block" may precede the signature
SAVE_V7 = "in Octave or MATLAB, write it with: save -v7 FILE.mat"
Reader = Callable[[Path, ExitStack], Arrays]  # the stack closes whatever the reader leaves open


@dataclass(frozen=True)
class Format:
    """A file format, which is recognised by the bytes `signature` at `offset`, and its reader."""

    signature: bytes
    reader: Reader
    offset: int = 0


def _refuse_octave(path: Path, stack: ExitStack) -> Arrays:
    """Refuse a file in Octave's own format, and explain how to save it as a MATLAB file."""
    raise Refused(f"{path} is in Octave's own format; {SAVE_V7}")


# The first match counts, so MATLAB v7.3, which is HDF5 behind a header, comes before the older MATLAB files.
FORMATS = (
    Format(b"\x93NUMPY", read_npy),
    Format(b"PK\x03\x04", read_npz),
    Format(b"MATLAB 7.3", partial(read_hdf5, matlab=True)),
    *(Format(b"\x89HDF", read_hdf5, offset) for offset in HDF5_OFFSETS),  # also netCDF 4, and Octave's
    Format(b"MATLAB 5", read_matlab5),
    Format(b"\x00\x01IM", read_matlab5, offset=124),  # MATLAB 5 with another tool's header text
    *(Format(b"CDF" + version, partial(read_netcdf, is_classic=True)) for version in (b"\x01", b"\x02", b"\x05")),
    Format(b"# Created by Octave", _refuse_octave),
    Format(b"Octave-1-", _refuse_octave),
    *(Format(bytes([0x80, protocol]), refuse_pickle) for protocol in range(2, 6)),
)


def reader_for(path: Path) -> Reader | None:
    """Return the reader for a file's format, judged by its content and not its extension, or None if unknown."""
    if not path.is_file():
        raise ValueError(f"{path}: no such file")
    with path.open("rb") as file:
        for known in FORMATS:
            file.seek(known.offset)
            if file.read(len(known.signature)) == known.signature:
                return known.reader
    return None


@contextmanager
def open_arrays(path: Path) -> Iterator[Arrays]:
    """Open an array file of any supported format, and yield its numeric arrays by name. Nothing is ever unpickled."""
    reader = reader_for(path)
    if reader is None:
        raise ValueError(f"{path} is not a .npy, .npz, MATLAB (v5 to v7.3), HDF5 or netCDF (3 or 4) file; {SAVE_V7}")
    with ExitStack() as stack:
        with explained(path):
            arrays = reader(path, stack)
        if not arrays:
            raise ValueError(
                f"{path} holds no numeric array; text, tables, sparse matrices and objects are not read, and neither "
                "are records with other fields than a real and an imaginary part"
            )
        yield arrays

"""A run's folder: reading and writing its results.nc, and holding it for one run at a time."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from pathlib import Path

import numpy as np
import xarray as xr
from filelock import FileLock, Timeout

from onebit_mc.results.atomic import write_atomically
from onebit_mc.results.corrections import corrected_since
from onebit_mc.results.environments import environments_from_attrs
from onebit_mc.results.formats import FORMAT_VERSION, plan_from_attrs, stored_ids
from onebit_mc.results.journal import PARTS, read_parts
from onebit_mc.results.plan import Plan
from onebit_mc.results.table import Table

RESULTS = "results.nc"
MAX_CHARACTERS = 64
HEADER_BYTES = 2**16  # allowed for what netCDF writes beside the arrays and the plan


@dataclass(frozen=True)
class Stored:
    """What a folder holds: its results, and the parts whose trials have been added to them."""

    results: xr.Dataset
    parts: list[Path]

    @cached_property
    def plan(self) -> Plan:
        """Of these results."""
        return plan_from_attrs(self.results.attrs)

    @property
    def drawn(self) -> int:
        """The number of realizations up to the last one that any point has finished."""
        finished = self.results["status"] != "pending"
        return int(self.results["realization"].where(finished, -1).max()) + 1

    @property
    def correction(self) -> str | None:
        """Why a later release holds these trials to be wrong, if one does."""
        if "plan" not in self.results.attrs:
            return None
        computed_in = environments_from_attrs(self.results.attrs)
        return corrected_since(computed_in, lambda: self.plan.points)


def load(path: str | Path) -> xr.Dataset:
    """Read stored results wholly into memory. They may come from any release, and their run may still be going.

    Args:
        path: a run's folder, or its results.nc under any name.

    Returns:
        A dataset over the swept dimensions and `realization`. Each variable has the attributes `units` and
        `long_name`, and `status` says which trials are solved. `encoding["source"]` is the file's path.

    Example:
        >>> import onebit_mc as ob
        >>> _ = ob.run(None, ["solver=full_power", "realizations=3", "output=first"])
        >>> dict(ob.load("first").sindr.sizes)
        {'realization': 3, 'ue': 4}
    """
    stored = read(path)
    if stored.correction:
        warnings.warn(f"{path} holds {stored.correction}: run the study again into another folder", stacklevel=2)
    return stored.results


def read(path: str | Path) -> Stored:
    """A folder's results with the newest trials from its parts."""
    file = _results_file(path)
    # Parts first: any that vanishes meanwhile is in the results.nc that is opened next.
    parts = read_parts(file.parent) if file.name == RESULTS else {}
    with _opened(file) as opened:
        results = opened.load().drop_encoding()  # stale encodings truncate values when a user saves again
    if parts:
        table = Table(plan_from_attrs(results.attrs))
        table.absorb(results)
        todays_ids = dict(zip(stored_ids(results.attrs), table.plan.ids, strict=True))
        for batch in parts.values():
            table.put(batch.renamed(todays_ids))
        results = table.dataset()
    results.encoding["source"] = str(file.resolve())
    return Stored(results, list(parts))


def load_plan(path: str | Path) -> Plan:
    """The plan alone, without reading any trial."""
    with _opened(_results_file(path)) as opened:
        return plan_from_attrs(opened.attrs)


def _results_file(path: str | Path) -> Path:
    path = Path(path).expanduser()
    file = path / RESULTS if path.is_dir() else path
    if not file.is_file():
        raise ValueError(f"{file}: no such file; give a run's folder or its {RESULTS}")
    return file


@contextmanager
def _opened(file: Path) -> Iterator[xr.Dataset]:
    try:
        with xr.open_dataset(file, engine="netcdf4", decode_timedelta=False) as opened:
            version = opened.attrs.get("format_version")
            if not isinstance(version, Integral):
                raise ValueError(f"{file} is not a results file of onebit_mc: it has no format_version")
            if int(version) > FORMAT_VERSION:
                raise ValueError(f"{file} has format_version {version}, past {FORMAT_VERSION}: upgrade onebit_mc")
            yield opened
    except PermissionError:
        raise
    except (OSError, RuntimeError) as error:
        raise ValueError(f"{file} is cut off, damaged or not netCDF: copy it again, or move it away") from error


def write_results(folder: Path, results: xr.Dataset) -> None:
    """Replace the folder's results.nc."""
    # As characters, a million statuses are written many times faster than as netCDF strings.
    status = results["status"].astype("S13").assign_attrs(results["status"].attrs, _Encoding="utf-8")
    results = results.assign(status=status)
    if "message" in results:
        results = results.assign(message=_as_characters_if_short(results["message"]))
    size = results.nbytes + len(results.attrs["plan"]) + HEADER_BYTES

    def write(temporary: Path) -> None:
        if hasattr(os, "posix_fallocate"):  # meet a full disk here: HDF5 reports it obscurely, or crashes
            with temporary.open("wb") as file:
                os.posix_fallocate(file.fileno(), 0, size)
        results.to_netcdf(temporary, engine="netcdf4", encoding={"realization": {"dtype": np.int32}})

    write_atomically(folder / RESULTS, write)


def _as_characters_if_short(texts: xr.DataArray) -> xr.DataArray:
    """Every trial takes the room of the longest."""
    distinct = set(texts.values.ravel().tolist())
    longest = max(len(text) for text in distinct)
    if longest > MAX_CHARACTERS or not all(text.isascii() for text in distinct):
        return texts
    return texts.astype(f"S{longest}").assign_attrs(texts.attrs, _Encoding="utf-8")


@contextmanager
def claim(folder: Path) -> Iterator[None]:
    """Hold the folder for one run. The system frees the lock when that run ends, however it does."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder / ".lock").acquire(blocking=False)
    except Timeout:
        raise ValueError(f"another run is using {folder}: wait for it, or choose another folder with output=") from None
    except OSError as error:
        raise ValueError(f"output={folder} cannot be used as a folder: {error.strerror}") from None
    with lock:
        leftovers = [*folder.glob(f".{RESULTS}.*.tmp"), *(folder / PARTS).glob(".*")]
        for leftover in leftovers:
            leftover.unlink(missing_ok=True)
        yield

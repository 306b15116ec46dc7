"""A run's folder: results.nc, and small parts with the trials finished since it was last written.

Every file appears by an atomic rename, and a part is deleted only once results.nc holds its trials.
"""

import os
import time
import uuid
import zipfile
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import xarray as xr
from filelock import FileLock, Timeout

from onebit_mc.results.batch import Batch
from onebit_mc.results.plan import Plan
from onebit_mc.results.table import FORMAT_VERSION, Table

RESULTS, PARTS = "results.nc", "parts"


def load(path: str | Path) -> xr.Dataset:
    """The results in a run's folder or its results.nc, wholly in memory. The run may still be going."""
    file = results_file(path)
    # Parts first: any that vanishes meanwhile is in the results.nc that is opened next.
    parts = read_parts(file.parent) if file.name == RESULTS else {}
    with _opened(file) as stored:
        results = stored.load().drop_encoding()  # stale encodings truncate values when a user saves again
    if parts:
        table = Table(Plan.from_attrs(results.attrs))
        table.absorb(results)
        for batch in parts.values():
            table.put(batch)
        results = table.dataset().assign_attrs(results.attrs)
    results.encoding["source"] = str(file.resolve())
    return results


def load_plan(path: str | Path) -> Plan:
    with _opened(results_file(path)) as stored:
        return Plan.from_attrs(stored.attrs)


def results_file(path: str | Path) -> Path:
    path = Path(path).expanduser()
    file = path / RESULTS if path.is_dir() else path
    if not file.is_file():
        raise ValueError(f"{file}: no such file; give a run's folder or its {RESULTS}")
    return file


@contextmanager
def _opened(file: Path) -> Iterator[xr.Dataset]:
    try:
        with xr.open_dataset(file, engine="netcdf4", decode_timedelta=False) as stored:
            version = stored.attrs.get("format_version")
            if version is None:
                raise ValueError(f"{file} is not a results file of onebit_mc: it has no format_version")
            if version != FORMAT_VERSION:
                raise ValueError(f"{file} has format_version {version}, not {FORMAT_VERSION}: upgrade onebit_mc")
            yield stored
    except PermissionError:
        raise
    except (OSError, RuntimeError) as error:
        raise ValueError(f"{file} is cut off, damaged or not netCDF: copy it again, or move it away") from error


def read_parts(folder: Path, *, skip: Collection[Path] = ()) -> dict[Path, Batch]:
    """Oldest first."""
    batches = {}
    for path in sorted(set((folder / PARTS).glob("*.npz")) - set(skip)):
        try:
            batches[path] = Batch.from_bytes(path.read_bytes())
        except FileNotFoundError:
            continue
        except (ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
            raise ValueError(f"{path} is damaged: delete it, and its trials will be run again") from error
    return batches


def write_part(folder: Path, batches: list[Batch]) -> Path:
    path = folder / PARTS / f"{time.time_ns()}-{uuid.uuid4().hex[:8]}.npz"
    write_atomically(path, lambda temporary: temporary.write_bytes(Batch.join(batches).to_bytes()))
    return path


def write_results(folder: Path, results: xr.Dataset) -> None:
    # As characters, a million statuses are written many times faster than as netCDF strings.
    status = results["status"].astype("S13").assign_attrs(results["status"].attrs, _Encoding="utf-8")
    results = results.assign(status=status)

    def write(temporary: Path) -> None:
        if hasattr(os, "posix_fallocate"):  # meet a full disk here: HDF5 reports it obscurely, or crashes
            with temporary.open("wb") as file:
                os.posix_fallocate(file.fileno(), 0, results.nbytes + len(results.attrs["plan"]) + 2**16)
        results.to_netcdf(temporary, engine="netcdf4", encoding={"realization": {"dtype": np.int32}})

    write_atomically(folder / RESULTS, write)


def write_atomically(path: Path, write: Callable[[Path], object]) -> None:
    """A failure leaves the old file as it was, and so does a reader who has it open."""
    temporary = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write(temporary)
        with temporary.open("r+b") as file:
            os.fsync(file.fileno())
        os.replace(temporary, path)
    except (OSError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise OSError(f"cannot write {path}: {reason}; what was saved is intact, so make room and run again") from error
    finally:
        with suppress(OSError):
            temporary.unlink()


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
        for leftover in [*folder.glob(f".{RESULTS}.*.tmp"), *(folder / PARTS).glob(".*")]:
            leftover.unlink(missing_ok=True)
        yield


class Journal:
    """Saves finished trials within `EVERY_S`, at a cost that does not grow with the results."""

    EVERY_S = 1.0

    def __init__(self, folder: Path) -> None:
        self.folder, self.paths = folder, list[Path]()
        self._unsaved, self._saved_at = list[Batch](), time.monotonic()

    def add(self, batch: Batch) -> None:
        self._unsaved.append(batch)

    def save(self, *, now: bool = False) -> None:
        if self._unsaved and (now or time.monotonic() > self._saved_at + self.EVERY_S):
            self.paths.append(write_part(self.folder, self._unsaved))
            self._unsaved, self._saved_at = [], time.monotonic()

    def fold(self, table: Table) -> None:
        """Write results.nc from the table, which holds all of this journal, and drop the parts."""
        self.save(now=True)
        write_results(self.folder, table.dataset())
        while self.paths:
            self.paths.pop().unlink(missing_ok=True)

"""A run's folder: reading and writing its results.nc, and locking the folder for one run at a time."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from pathlib import Path

import xarray as xr
from filelock import FileLock, SoftFileLock, Timeout

from onebit_mc.locks import can_lock
from onebit_mc.results import netcdf
from onebit_mc.results.atomic import write_atomically
from onebit_mc.results.corrections import corrected_since, stopped_too_early
from onebit_mc.results.formats import FORMAT_VERSION, plan_from_attrs, stored_ids
from onebit_mc.results.journal import PARTS, read_parts
from onebit_mc.results.plan import Plan
from onebit_mc.results.table import Table
from onebit_mc.text import override

RESULTS = "results.nc"


@dataclass(frozen=True)
class Stored:
    """The results that a run's folder holds, including the trials in its part files."""

    results: xr.Dataset

    @cached_property
    def plan(self) -> Plan:
        """The plan that is stored in the attributes of these results."""
        return plan_from_attrs(self.results.attrs)

    @property
    def drawn(self) -> int:
        """The number of realizations up to and including the last realization that any sweep point has finished."""
        finished = self.results["status"] != "pending"
        return int(self.results["realization"].where(finished, -1).max()) + 1

    @property
    def correction(self) -> str | None:
        """A description of the error in these trials that a later release corrected, or None."""
        if "plan" not in self.results.attrs:
            return None
        return corrected_since(self.results, lambda: self.plan.points)


def load(path: str | Path) -> xr.Dataset:
    """Read stored results fully into memory. They may come from any release, or from a run that is in progress.

    Args:
        path: A run's folder, or its results.nc, which may have been renamed.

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
    if stopped_too_early(stored.results):
        warnings.warn(
            f"{path} is less precise than its stop_reason says, as an earlier release mistook the unit of its "
            "precision_metric: run the study again, which computes the missing realizations",
            stacklevel=2,
        )
    return stored.results


def read(path: str | Path) -> Stored:
    """Read the results of a folder or file, and add the newest trials from the folder's part files."""
    file = _results_file(path)
    # Read the parts first. If a run deletes a part meanwhile, its trials are in the results.nc that is opened next.
    parts = read_parts(file.parent) if file.name == RESULTS else {}
    with _opened(file) as opened:
        results = netcdf.loaded(opened)
    if parts:
        table = Table(plan_from_attrs(results.attrs))
        table.absorb(results)
        current_ids = dict(zip(stored_ids(results.attrs), table.plan.ids, strict=True))
        for batch in parts.values():
            table.put(batch.renamed(current_ids))
        results = table.dataset()
    results.encoding["source"] = str(file.resolve())
    return Stored(results)


def load_plan(path: str | Path) -> Plan:
    """Read only the plan of stored results, without reading any trial."""
    with _opened(_results_file(path)) as opened:
        return plan_from_attrs(opened.attrs)


def _results_file(path: str | Path) -> Path:
    """Return the path of the results file, given a run's folder or the file itself, and check that the file exists."""
    path = Path(path).expanduser()
    file = path / RESULTS if path.is_dir() else path
    if not file.is_file():
        raise ValueError(f"{file}: no such file; give a run's folder or its {RESULTS}")
    return file


@contextmanager
def _opened(file: Path) -> Iterator[xr.Dataset]:
    """Open a results file lazily, and check that this release can read its format."""
    with netcdf.opened(file) as opened:
        version = opened.attrs.get("format_version")
        if not isinstance(version, Integral):
            raise ValueError(f"{file} is not a results file of onebit_mc: it has no format_version")
        if int(version) > FORMAT_VERSION:
            raise ValueError(
                f"{file} has format_version {version}, but this release reads only up to {FORMAT_VERSION}: "
                "upgrade onebit_mc"
            )
        yield opened


def write_results(folder: Path, results: xr.Dataset) -> None:
    """Write the results to the folder's results.nc, replacing any earlier file atomically."""
    write_atomically(folder / RESULTS, lambda temporary: netcdf.write(results, temporary))


def another_folder() -> str:
    """Return the advice to choose another output folder, for the end of an error message."""
    return f"choose another folder with {override('output', 'FOLDER')}"


@contextmanager
def claim(folder: Path) -> Iterator[None]:
    """Lock a folder for one run, and delete the temporary files that earlier runs left there.

    The operating system releases the lock when the run ends, even if the run is killed. On a disk without locks, a
    marker file serves as the lock.
    """
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder / ".lock") if can_lock(folder) else SoftFileLock(folder / ".in-use")
        held = lock.acquire(blocking=False)
    except Timeout:
        advice = f"wait for it, or {another_folder()}"
        if isinstance(lock, SoftFileLock):
            advice += f". This disk has no locks, so if that run was killed, delete {lock.lock_file}"
        raise ValueError(f"another run is using {folder}: {advice}") from None
    except OSError as error:
        raise ValueError(f"output={folder} cannot be used as a folder: {error.strerror}") from None
    with held:
        leftovers = [*folder.glob(f".{RESULTS}.*.tmp"), *(folder / PARTS).glob(".*")]
        for leftover in leftovers:
            leftover.unlink(missing_ok=True)
        yield

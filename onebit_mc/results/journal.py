"""Part files: small files in a run's folder that hold the trials finished since results.nc was last written."""

import time
import uuid
import zipfile
from collections.abc import Callable, Collection
from contextlib import suppress
from pathlib import Path

from onebit_mc.results.atomic import write_atomically
from onebit_mc.results.batch import Batch, have_same_dims
from onebit_mc.results.variables import Variable

PARTS = "parts"
SAVE_EVERY_S = 1.0


def read_parts(folder: Path, *, skip: Collection[Path] = ()) -> dict[Path, Batch]:
    """Read the part files in a run's folder, except those in `skip`, and return their batches, oldest first."""
    paths = set((folder / PARTS).glob("*.npz")) - set(skip)
    batches = {}
    for path in sorted(paths):
        try:
            batches[path] = Batch.from_bytes(path.read_bytes())
        except FileNotFoundError:  # a run has just merged this part into results.nc
            continue
        except (ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
            raise ValueError(f"{path} is damaged: delete it, and its trials will be run again") from error
    return batches


class Journal:
    """A writer that saves finished trials as part files, at a cost that does not grow with the size of the results.

    `paths` lists the files that it has written.
    """

    def __init__(self, folder: Path, after_saving: Callable[[Batch], None] = lambda batch: None) -> None:
        self.folder = folder
        self._after_saving = after_saving
        self.paths: list[Path] = []
        self._unsaved: list[Batch] = []
        self._shaped: dict[str, Variable] = {}  # the variables that have values in the unsaved batches
        self._saved_at = time.monotonic()

    def add(self, batch: Batch) -> None:
        """Keep a batch in memory until the next save."""
        if not have_same_dims(self._shaped, batch.shaped):
            self.save()
        self._unsaved.append(batch)
        self._shaped |= batch.shaped

    def save_if_due(self) -> None:
        """Save the unsaved batches if more than SAVE_EVERY_S seconds have passed since the last save."""
        if time.monotonic() > self._saved_at + SAVE_EVERY_S:
            self.save()

    def save(self) -> None:
        """Write all unsaved batches as one part file."""
        if not self._unsaved:
            return
        path = self.folder / PARTS / f"{time.time_ns()}-{uuid.uuid4().hex[:8]}.npz"
        batch = Batch.join(self._unsaved)
        content = batch.to_bytes()
        write_atomically(path, lambda temporary: temporary.write_bytes(content))
        self.paths.append(path)
        self._unsaved = []
        self._shaped = {}
        self._saved_at = time.monotonic()
        self._after_saving(batch)

    def delete_parts(self) -> None:
        """Delete the part files in `paths`. Call this only after results.nc holds their trials."""
        for path in self.paths:
            with suppress(PermissionError):  # Windows cannot delete a file that a reader has open
                path.unlink(missing_ok=True)
        self.paths = [path for path in self.paths if path.exists()]

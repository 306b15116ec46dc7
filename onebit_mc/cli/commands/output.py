"""Where commands put their files, and how they say so."""

from collections.abc import Iterable
from pathlib import Path

import xarray as xr

from onebit_mc.results.store import RESULTS


def beside(results: xr.Dataset, name: str) -> Path:
    """Next to the results. Those of a renamed file carry its name, as the folder may hold several."""
    file = Path(results.encoding["source"])
    return file.with_name(name if file.name == RESULTS else f"{file.stem}_{name}")


def announce(paths: Iterable[Path]) -> None:
    for path in paths:
        path = path.resolve()
        print(f"wrote {path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path}", flush=True)

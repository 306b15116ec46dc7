"""Where commands put their files, and how they say so."""

from collections.abc import Iterable
from pathlib import Path

import xarray as xr

from onebit_mc.results.store import RESULTS


def beside(results: xr.Dataset, name: str) -> Path:
    """The path for a file next to the results. If those were renamed it carries their name, as there may be several."""
    file = Path(results.encoding["source"])
    if file.name == RESULTS:
        return file.with_name(name)
    return file.with_name(f"{file.stem}_{name}")


def announce(paths: Iterable[Path]) -> None:
    """Print each path as written, relative to the working directory if it lies inside."""
    for path in paths:
        shown = path.resolve()
        if shown.is_relative_to(Path.cwd()):
            shown = shown.relative_to(Path.cwd())
        print(f"wrote {shown}", flush=True)

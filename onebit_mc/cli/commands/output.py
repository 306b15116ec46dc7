"""The paths of the commands' output files, and the printing of those paths and of a run's table."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import xarray as xr

from onebit_mc.analysis.export import write_csv
from onebit_mc.analysis.tables import run_table
from onebit_mc.cli.commands.terminal import print_table
from onebit_mc.results.store import RESULTS
from onebit_mc.text import say

MAX_PRINTED_ROWS = 100


def beside(results: xr.Dataset, name: str) -> Path:
    """Return the path for an output file in the folder of the results.

    If the results file is not called `results.nc`, its name becomes a prefix, since the folder may hold several runs.
    """
    file = Path(results.encoding["source"])
    if file.name == RESULTS:
        return file.with_name(name)
    return file.with_name(f"{file.stem}_{name}")


def print_run_table(results: xr.Dataset) -> None:
    """Print a table with one row for each sweep point. A long table is cut off, and written in full to a CSV file."""
    table = run_table(results)
    print_table(replace(table, cells=table.cells.iloc[:MAX_PRINTED_ROWS]))
    if len(table.cells) > MAX_PRINTED_ROWS:
        path = write_csv(table.cells, beside(results, "summary.csv"))
        say(f"These are the first {MAX_PRINTED_ROWS} of {len(table.cells):,} rows; {path.name} has all of them.")
        announce([path])


def announce(paths: Iterable[Path]) -> None:
    """Print "wrote PATH" for each path, relative to the working directory if the path lies inside it."""
    for path in paths:
        shown = path.resolve()
        if shown.is_relative_to(Path.cwd()):
            shown = shown.relative_to(Path.cwd())
        print(f"wrote {shown}", flush=True)

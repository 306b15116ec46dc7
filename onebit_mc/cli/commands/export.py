"""`onebit-mc export`: write results in another tool's format."""

from pathlib import Path

from onebit_mc.analysis import export
from onebit_mc.cli.commands.output import announce
from onebit_mc.figures.pgfplots import to_pgfplots
from onebit_mc.results.store import load

WRITERS = {"csv": export.to_csv, "mat": export.to_mat, "pgfplots": to_pgfplots}


def main(path: str, to: str) -> int:
    """Write the run at `path` in the format `to`, beside its file, and return the exit code."""
    results = load(path)
    stem = Path(results.encoding["source"]).with_suffix("")
    written = WRITERS[to](results, stem)
    announce(written)
    return 0

from pathlib import Path

from onebit_mc.analysis import export
from onebit_mc.cli.commands.output import announce
from onebit_mc.figures.pgfplots import to_pgfplots
from onebit_mc.results.store import load


def main(path: str, to: str) -> int:
    results = load(path)
    write = {"csv": export.to_csv, "mat": export.to_mat, "pgfplots": to_pgfplots}[to]
    announce(write(results, Path(results.encoding["source"]).with_suffix("")))
    return 0

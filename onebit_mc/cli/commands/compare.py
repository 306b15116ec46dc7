"""`onebit-mc compare`: print the ranking, and write the comparison as a CSV table and a report."""

import textwrap
import warnings
from pathlib import Path

import pandas as pd

from onebit_mc.analysis import tables
from onebit_mc.analysis.comparison import compare
from onebit_mc.analysis.export import write_csv
from onebit_mc.analysis.ranking import Case, ranking
from onebit_mc.cli.commands.output import LINE_WIDTH, announce, beside
from onebit_mc.figures.report import write_report
from onebit_mc.results.store import load
from onebit_mc.results.variables import Better


def main(
    paths: list[str],
    by: str | None,
    metric: str | None,
    tolerance: float | None,
    baseline: str | None,
    better: Better | None,
) -> int:
    """Compare the runs at `paths`, write the files beside the first, and return the exit code."""
    # Warnings go into the report as well as to the terminal.
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
        runs = [load(path) for path in paths]
        table = compare(runs, by, metric, tolerance=tolerance, baseline=baseline, better=better)
    notices = list(dict.fromkeys(str(warning.message) for warning in caught or []))
    for notice in notices:
        warnings.warn(notice, stacklevel=1)

    cases = ranking(table)
    _print_ranking(table, cases)
    runs_by_name = {str(Path(path)): results for path, results in zip(paths, runs, strict=True)}
    csv = write_csv(table, beside(runs[0], "comparison.csv"))
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # the figures would only repeat them
        report = write_report(beside(runs[0], "report.html"), table, cases, notices, runs_by_name)
    announce([csv, report])
    return 0


def _print_ranking(table: pd.DataFrame, cases: list[Case]) -> None:
    for case in cases:
        if case.title:
            print(case.title)
        print(tables.ranking_cells(table, case).to_string(index=False), end="\n\n")
    for note in [*tables.ranking_notes(table, cases), tables.headline(table, cases)]:
        print(textwrap.fill(note, LINE_WIDTH), flush=True)

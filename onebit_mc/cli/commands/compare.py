"""`onebit-mc compare`: print the ranking, and write the comparison as a CSV table and a report."""

import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from onebit_mc.analysis.export import write_csv
from onebit_mc.analysis.ranking.comparison import compare, side_named
from onebit_mc.analysis.ranking.ranks import Case, ranking
from onebit_mc.analysis.ranking.wording import headline, ranking_cells, ranking_notes
from onebit_mc.analysis.tables import TextTable
from onebit_mc.cli.commands.output import announce, beside
from onebit_mc.cli.commands.terminal import fits_the_terminal, print_table
from onebit_mc.figures.main_figure import stored_plot
from onebit_mc.figures.report import write_report
from onebit_mc.figures.style import styled_as
from onebit_mc.results.store import load
from onebit_mc.results.variables import Better
from onebit_mc.text import fitted

NUM_ROW_LABELS = 2  # the columns with the rank and the scheme
COSTS = ("seconds", "evaluations", "detector_seconds")  # the columns that a narrow terminal leaves out, in this order


def main(
    paths: list[str],
    by: str | None,
    metric: str | None,
    tolerance: float | None,
    baseline: str | None,
    better: Better | None,
) -> int:
    """Compare the runs at `paths`, write the CSV table and the report beside the first, and return the exit code."""
    # Warnings go into the report as well as to the terminal.
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
        runs = [load(path) for path in paths]
        compared = partial(compare, runs, by, metric, tolerance=tolerance, better=better)
        table = compared()  # a ranking needs all pairs
        asked = table if baseline is None else compared(baseline=baseline)
    notices = list(dict.fromkeys(str(warning.message) for warning in caught or []))
    for notice in notices:
        warnings.warn(notice, stacklevel=1)

    reference = None if baseline is None else side_named(table.attrs["sides"], baseline)
    cases = ranking(table, reference)
    _print_ranking(table, cases, reference)
    runs_by_name = {str(Path(path)): results for path, results in zip(paths, runs, strict=True)}
    csv = write_csv(asked, beside(runs[0], "comparison.csv"))
    style = replace(stored_plot(runs[0]), notes=True)
    with warnings.catch_warnings(action="ignore", category=UserWarning), styled_as(style):  # warnings would repeat
        report = write_report(beside(runs[0], "report.html"), table, cases, reference, notices, runs_by_name)
    announce([csv, report])
    return 0


def _print_ranking(table: pd.DataFrame, cases: list[Case], baseline: Any) -> None:
    """Print the ranking at each sweep point, followed by the notes and the overall result."""
    tables = [ranking_cells(table, case, baseline) for case in cases]
    notes = [*ranking_notes(table, cases), headline(table, cases)]
    left_out = []
    for cost in COSTS:
        is_too_wide = len(cases) > 1 and not all(map(fits_the_terminal, tables))
        if is_too_wide and cost in tables[0].columns[NUM_ROW_LABELS:]:
            tables = [cells.drop(columns=cost) for cells in tables]
            left_out.append(cost)
    if left_out:
        notes.insert(0, f"The terminal is too narrow for {', '.join(left_out)}. See the report or comparison.csv.")
    for case, cells in zip(cases, tables, strict=True):
        if case.title:
            print(fitted(case.title))
        print_table(TextTable(cells, num_keys=NUM_ROW_LABELS))
    for note in notes:
        print(fitted(note), flush=True)

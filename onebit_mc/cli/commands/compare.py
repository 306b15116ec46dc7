"""`onebit-mc compare`: print a comparison, and write it as a CSV table and a report."""

import warnings
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from onebit_mc.analysis import tables
from onebit_mc.analysis.comparison import compare
from onebit_mc.analysis.export import write_csv
from onebit_mc.analysis.findings import findings
from onebit_mc.cli.commands.output import announce, beside
from onebit_mc.figures import panels
from onebit_mc.figures.difference_panel import difference_panel
from onebit_mc.figures.gallery import MAX_CURVES, all_figures, panel_figure
from onebit_mc.figures.main_figure import MAX_PANELS
from onebit_mc.figures.report import write_report
from onebit_mc.results.store import load

MAX_PRINTED_ROWS = 60
METHOD = (
    "Differences are a - b, on the draws that both sides solved. Intervals are Student's at 95 %, each on its own; "
    "p-values carry Holm's correction over the table. Solved shares are tested with McNemar's exact test. "
    "A tie is a difference of at most {tie}. Costs are means over all finished draws."
)
CAPTIONS = {
    "figure": "The study's main figure",
    "cdf": "The distribution over UEs",
    "convergence": "Iterates on the first draw",
    "noise_levels": "The noise levels chosen",
}


def main(paths: list[str], by: str | None, metric: str | None, tolerance: float) -> int:
    """Compare the runs at `paths`, write the files beside the first, and return the exit code."""
    runs = [load(path) for path in paths]
    # Warnings go into the report as well as to the terminal.
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
        table = compare(runs, by, metric, tolerance=tolerance)
    notices = list(dict.fromkeys(str(warning.message) for warning in caught or []))
    for notice in notices:
        warnings.warn(notice, stacklevel=1)

    short_table = tables.comparison_table(table)
    tie = f"{tolerance:g} {table.attrs['unit']}"
    print(f"{table['metric'].iloc[0]} by {table.attrs['by']}; ties within {tie}")
    print(tables.as_text(short_table, max_rows=MAX_PRINTED_ROWS), flush=True)

    runs_by_name = {str(Path(path)): results for path, results in zip(paths, runs, strict=True)}
    report_tables = {"Comparison": short_table, "Every column": table.map(_rounded)}
    for name, results in runs_by_name.items():
        report_tables[f"Means: {name}"] = tables.run_table(results)
    notes = [f"Notice: {notice}." for notice in notices]
    notes.append(METHOD.format(tie=tie.rstrip()))

    csv = write_csv(table, beside(runs[0], "comparison.csv"))
    report = write_report(
        beside(runs[0], "report.html"),
        title=f"{table.attrs['name']}, compared by {table.attrs['by']}",
        findings=findings(table),
        notes=notes,
        figures=_figures(table, runs_by_name),
        tables=report_tables,
        runs=runs_by_name,
    )
    announce([csv, report])
    return 0


def _rounded(value: object) -> object:
    return tables.number(value) if isinstance(value, float) else value


def _figures(table: pd.DataFrame, runs: dict[str, xr.Dataset]) -> dict[str, Figure]:
    """The report's figures by caption: the differences, then those of each run."""
    figures = _difference_figure(table)
    for name, results in runs.items():
        which_run = f" ({name})" if len(runs) > 1 else ""
        for caption, figure in _run_figures(results, table.attrs["by"]).items():
            figures[caption + which_run] = figure
    return figures


def _difference_figure(table: pd.DataFrame) -> dict[str, Figure]:
    """A panel per pair, as their differences may be on very different scales."""
    pairs = [difference_panel(rows) for _, rows in table.groupby(["a", "b"], sort=False)]
    drawn = [replace(pair, lines=pair.lines[:MAX_CURVES]) for pair in pairs[:MAX_PANELS]]
    caption = "Mean differences with 95 % intervals; hollow points leave out draws that a side did not solve"
    if len(pairs) > MAX_PANELS or any(len(pair.lines) > MAX_CURVES for pair in pairs):
        caption += ". Only the first are drawn; the tables have all"
    return {caption: panel_figure(drawn)}


def _run_figures(results: xr.Dataset, by: str) -> dict[str, Figure]:
    figures = {}
    with suppress(ValueError):  # a sweep too large to draw still gets its tables
        for name, figure in all_figures(results).items():
            figures[CAPTIONS.get(name, name.capitalize())] = figure
    shares = panels.solved_share(results)
    if len(shares.lines) <= MAX_CURVES:
        figures["The share solved, with 95 % intervals"] = panel_figure([shares])
    if by in results.dims:
        profiles = [panels.performance_profile(results, by, cost) for cost in ("evaluations", "seconds")]
        figures["Performance profiles over all points and draws"] = panel_figure(profiles)
    return figures

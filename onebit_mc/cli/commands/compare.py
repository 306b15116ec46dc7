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
from onebit_mc.figures.gallery import all_figures, panel_figure
from onebit_mc.figures.line_plots import difference_panel
from onebit_mc.figures.main_figure import MAX_LINES, MAX_PANELS
from onebit_mc.figures.report import write_report
from onebit_mc.results.store import load

METHOD = (
    "Differences are a - b, on the draws that both sides solved. Intervals are Student's at 95 %, each on its own; "
    "p-values carry Holm's correction over the table. Solved shares are tested with McNemar's exact test. "
    "A tie is a difference of at most {tolerance:g} {unit}. Costs are means over all finished draws."
)
CAPTIONS = {
    "figure": "The study's main figure",
    "cdf": "The distribution over UEs",
    "convergence": "Iterates on the first draw",
    "noise_levels": "The noise levels chosen",
}


def main(paths: list[str], by: str | None, metric: str | None, tolerance: float) -> int:
    runs = [load(path) for path in paths]
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
        table = compare(runs, by, metric, tolerance=tolerance)
    notices = list(dict.fromkeys(str(warning.message) for warning in caught or []))
    for notice in notices:
        warnings.warn(notice, stacklevel=1)
    short, method = tables.comparison_table(table), METHOD.format(tolerance=tolerance, unit=table.attrs["unit"])
    print(f"{table['metric'].iloc[0]} by {table.attrs['by']}; ties within {tolerance:g} {table.attrs['unit']}")
    print(tables.as_text(short, max_rows=60), flush=True)

    named = {str(Path(path)): results for path, results in zip(paths, runs, strict=True)}
    shown = {"Comparison": short, "Every column": table.map(_rounded)}
    shown |= {f"Means: {name}": tables.run_table(results) for name, results in named.items()}
    notes = [*(f"Notice: {notice}." for notice in notices), method.replace(" .", ".")]
    title = f"{table.attrs['name']}, compared by {table.attrs['by']}"
    csv = write_csv(table, beside(runs[0], "comparison.csv"))
    page = write_report(
        beside(runs[0], "report.html"), title, findings(table), notes, _figures(table, named), shown, named
    )
    announce([csv, page])
    return 0


def _rounded(value: object) -> object:
    return tables.number(value) if isinstance(value, float) else value


def _figures(table: pd.DataFrame, runs: dict[str, xr.Dataset]) -> dict[str, Figure]:
    figures, by = {}, table.attrs["by"]
    # A panel per pair, as their differences may be on very different scales.
    pairs = [difference_panel(rows) for _, rows in table.groupby(["a", "b"], sort=False)]
    drawn = [replace(pair, lines=pair.lines[: 2 * MAX_LINES]) for pair in pairs[:MAX_PANELS]]
    caption = "Mean differences with 95 % intervals; hollow points leave out draws that a side did not solve"
    if sum(len(pair.lines) for pair in drawn) < sum(len(pair.lines) for pair in pairs):
        caption += ". Only the first are drawn; the tables have all"
    figures[caption] = panel_figure(drawn)
    for name, results in runs.items():
        where = f" ({name})" * (len(runs) > 1)
        with suppress(ValueError):  # a sweep too large to draw still gets its tables
            figures |= {CAPTIONS.get(key, key.capitalize()) + where: f for key, f in all_figures(results).items()}
        if len((shares := panels.solved_share(results)).lines) <= 2 * MAX_LINES:
            figures[f"The share solved, with 95 % intervals{where}"] = panel_figure([shares])
        if by in results.dims:
            profiles = [panels.performance_profile(results, by, cost) for cost in ("evaluations", "seconds")]
            figures[f"Performance profiles over all points and draws{where}"] = panel_figure(profiles)
    return figures

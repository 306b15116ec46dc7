"""The report of a comparison. It opens with the ranking, and folds away what few readers need."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from onebit_mc.analysis import tables
from onebit_mc.analysis.ranking.findings import findings
from onebit_mc.analysis.ranking.ranks import Case, times_first
from onebit_mc.analysis.ranking.wording import headline, ranking_cells, ranking_notes
from onebit_mc.analysis.words import number
from onebit_mc.figures import comparison_panels, distribution_panels, page
from onebit_mc.figures.gallery import FIGURES, MAX_CURVES, all_figures
from onebit_mc.figures.page import Html
from onebit_mc.figures.sheets import panel_figure
from onebit_mc.text import counted

MAX_OPEN_ROWS = 48  # of the ranking, with each case's title and header: two columns of them fill a screen
METHOD = (
    "Means are compared by Student's method with Hall's correction for skewness, and by ranks where a mean does not "
    "exist. Holm's correction covers the whole table. Solved shares are tested by McNemar's exact test."
)


def write_report(
    path: Path,
    table: pd.DataFrame,
    cases: list[Case],
    baseline: Any,
    notices: list[str],
    runs: Mapping[str, xr.Dataset],
) -> Path:
    """From the table of `compare`, its ranking, the baseline if one was given, its warnings, and the runs by name."""
    blocks = [
        page.paragraph(headline(table, cases)),
        *(page.paragraph(tables.sentence(notice)) for notice in notices),
        *_ranking(table, cases, baseline),
        page.heading("Quality and cost"),
        _overview(table, cases, baseline),
        page.heading("Findings for all pairs"),
        page.folded(counted(len(table), "sentence"), page.bullets(findings(table))),
        page.folded("As a table", page.table_with_notes(tables.pairs_table(table))),
        page.note(METHOD),
        page.heading("Figures of the study"),
        *(page.folded(name, *_run_figures(results, table.attrs["by"])) for name, results in runs.items()),
        page.heading("Tables"),
        page.folded("Every column of the comparison", page.table(table.map(_rounded))),
        *(page.folded(f"Means: {name}", page.table_with_notes(tables.run_table(run))) for name, run in runs.items()),
        *page.configs(runs),
    ]
    return page.write_page(path, f"{table.attrs['name']}, compared by {table.attrs['by']}", blocks)


def _ranking(table: pd.DataFrame, cases: list[Case], baseline: Any) -> list[Html]:
    cards = []
    for case in cases:
        num_first = len([entry for entry in case.entries if entry.rank == 1 and entry.facts.solved > 0])
        cards.append(page.table(ranking_cells(table, case, baseline), case.title, num_highlighted=num_first))
    rows_per_case = len(table.attrs["sides"]) + 2
    num_open = max(MAX_OPEN_ROWS // rows_per_case, 1)
    blocks = [page.side_by_side(cards[:num_open])]
    if cards[num_open:]:
        blocks.append(page.folded(counted(len(cards) - num_open, "more case"), page.side_by_side(cards[num_open:])))
    return [*blocks, *map(page.note, ranking_notes(table, cases))]


def _overview(table: pd.DataFrame, cases: list[Case], baseline: Any) -> Html:
    if not cases:
        return page.note("There is nothing to draw.")
    blocks = []
    cost = _telling_cost(table)
    if cost:
        drawn = panel_figure([comparison_panels.quality_against_cost(table, cases, baseline, cost)])
        blocks.append(page.figure("A point for each side in each case. Hollow points leave out unsolved draws.", drawn))
    if baseline is None:
        baseline = next(iter(times_first(cases)))
    panel = comparison_panels.differences(table, baseline, in_db=comparison_panels.needs_decibels(table))
    if len(panel.lines) > MAX_CURVES:
        blocks.append(page.note(f"The differences would need {len(panel.lines)} lines; the tables have them."))
    elif sum(len(line.x) for line in panel.lines) > 1:  # the ranking says all that one dot could
        caption = f"Differences from {baseline}, on the draws that both solved. Hollow points leave some out."
        blocks.append(page.figure(caption, panel_figure([panel])))
    return page.side_by_side(blocks)


def _telling_cost(table: pd.DataFrame) -> str | None:
    """Between solvers the evaluations, which do not depend on the machine, if they differ at all."""
    if "detector_seconds_a" in table:
        return "detector_seconds"
    for cost in ("evaluations", "seconds"):
        values = pd.concat([table[f"{cost}_a"], table[f"{cost}_b"]])
        if values[values > 0].nunique() > 1:
            return cost
    return None


def _run_figures(results: xr.Dataset, by: str) -> list[Html]:
    try:
        figures = all_figures(results, notes=True)
    except ValueError as error:  # a sweep too large to draw still gets its tables
        return [page.note(f"No figures: {error}.")]
    blocks = [page.figure(FIGURES[name].caption, figure) for name, figure in figures.items()]
    if by in results.dims and "evaluations" in results and (results["evaluations"] > 1).any():
        profiles = [distribution_panels.performance_profile(results, by, cost) for cost in ("evaluations", "seconds")]
        blocks.append(page.figure("Performance profiles, which count cost and not quality", panel_figure(profiles)))
    return blocks


def _rounded(value: object) -> object:
    return number(value) if isinstance(value, float) else value

"""The HTML report of a comparison. It opens with the ranking, and hides details until they are clicked on."""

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

MAX_OPEN_ROWS = 24  # this many rows of the ranking, with titles and headers, fill a laptop's screen
METHOD = (
    "Means are compared by Student's method with Hall's correction for skewness, and by ranks where a mean does not "
    "exist. Holm's correction covers the whole table. The fractions of solved realizations are compared "
    "by McNemar's exact test."
)


def write_report(
    path: Path,
    table: pd.DataFrame,
    cases: list[Case],
    baseline: Any,
    notices: list[str],
    runs: Mapping[str, xr.Dataset],
) -> Path:
    """Write the HTML report of a comparison, and return its path.

    Args:
        path: The file to write.
        table: The table that `compare` returns.
        cases: The ranking of the schemes at each sweep point.
        baseline: The scheme that differences are measured from, or None.
        notices: The warnings that the comparison gave.
        runs: The results of each run, by name.
    """
    figures = {name: _run_figures(results, table.attrs["by"]) for name, results in runs.items()}

    def of_run(name: str) -> str:
        """Return the words that name a run in a heading, which are needed only if there are several runs."""
        return f" of {name}" if len(runs) > 1 else ""

    main_figures = [blocks[0] for blocks in figures.values()]
    blocks = [
        page.answer(headline(table, cases)),
        *(page.paragraph(tables.sentence(notice)) for notice in notices),
        page.side_by_side([*main_figures, page.section(_ranking(table, cases, baseline))]),
        page.heading("Means at each sweep point"),
        *(page.table_with_notes(tables.run_table(run), f"The run {name}") for name, run in runs.items()),
        page.heading("Differences and costs"),
        _overview(table, cases, baseline),
    ]
    for name, (_, *others) in figures.items():
        blocks += [page.heading(f"More figures{of_run(name)}"), page.side_by_side(others)] if others else []
    blocks += [
        page.heading("All pairs of schemes"),
        page.table_with_notes(tables.pairs_table(table)),
        page.note(METHOD),
        page.folded("Each comparison in words", page.bullets(findings(table))),
        page.folded("Every column of comparison.csv", page.table(table.map(_rounded))),
        *page.configs(runs),
    ]
    return page.write_page(path, f"{table.attrs['name']}, compared by {table.attrs['by']}", blocks)


def _ranking(table: pd.DataFrame, cases: list[Case], baseline: Any) -> list[Html]:
    """Return a ranking table for each sweep point, and the notes. Tables beyond one screen open on a click."""
    cards = []
    for case in cases:
        num_first = len([entry for entry in case.entries if entry.rank == 1 and entry.facts.solved > 0])
        cards.append(page.table(ranking_cells(table, case, baseline), case.title, num_highlighted=num_first))
    rows_per_case = len(table.attrs["sides"]) + 2
    num_open = max(MAX_OPEN_ROWS // rows_per_case, 1)
    blocks = [page.side_by_side(cards[:num_open])]
    if cards[num_open:]:
        blocks.append(
            page.folded(
                f"The ranking at {counted(len(cards) - num_open, 'more sweep point')}",
                page.side_by_side(cards[num_open:]),
            )
        )
    return [*blocks, *map(page.note, ranking_notes(table, cases))]


def _overview(table: pd.DataFrame, cases: list[Case], baseline: Any) -> Html:
    """Return the figures of quality against cost and of the differences from the baseline or the best scheme."""
    if not cases:
        return page.note("There is nothing to draw.")
    blocks = []
    cost = _cost_to_plot(table)
    if cost:
        drawn = panel_figure([comparison_panels.quality_against_cost(table, cases, baseline, cost)])
        blocks.append(
            page.figure(
                "Each point is one scheme at one sweep point. Hollow points leave out unsolved realizations.", drawn
            )
        )
    if baseline is None:
        baseline = next(iter(times_first(cases)))
    panel = comparison_panels.differences(table, baseline, in_db=comparison_panels.needs_decibels(table))
    if len(panel.lines) > MAX_CURVES:
        blocks.append(page.note(f"The differences would need {len(panel.lines)} lines; the tables have them."))
    elif sum(len(line.x) for line in panel.lines) > 1:  # a single point would add nothing to the ranking
        caption = (
            f"Differences from {baseline}, on the realizations that both schemes solved. Hollow points leave some out."
        )
        blocks.append(page.figure(caption, panel_figure([panel])))
    return page.side_by_side(blocks)


def _cost_to_plot(table: pd.DataFrame) -> str | None:
    """Return the name of the cost to plot the schemes against, or None if their costs do not differ.

    Detectors are compared by their time. For solvers the number of SINDR evaluations is preferred to the time, since it
    does not depend on the machine.
    """
    if "detector_seconds_a" in table:
        return "detector_seconds"
    for cost in ("evaluations", "seconds"):
        values = pd.concat([table[f"{cost}_a"], table[f"{cost}_b"]])
        if values[values > 0].nunique() > 1:
            return cost
    return None


def _run_figures(results: xr.Dataset, by: str) -> list[Html]:
    """Return all figures of one run as HTML, with the main figure first and any performance profiles last."""
    try:
        figures = all_figures(results, notes=True)
    except ValueError as error:  # a sweep too large to draw still gets its tables
        return [page.note(f"No figures: {error}.")]
    blocks = [page.figure(FIGURES[name].caption, figure) for name, figure in figures.items()]
    if by in results.dims and "evaluations" in results and (results["evaluations"] > 1).any():
        profiles = [distribution_panels.performance_profile(results, by, cost) for cost in ("evaluations", "seconds")]
        blocks.append(
            page.figure(
                "Performance profiles, which compare the cost and ignore the quality of the solutions",
                panel_figure(profiles),
            )
        )
    return blocks


def _rounded(value: object) -> object:
    """Return a float as rounded text, and any other value unchanged."""
    return number(value) if isinstance(value, float) else value

"""`onebit-mc reproduce`: run the paper's studies, draw its figures and check its claims."""

from dataclasses import replace
from pathlib import Path

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from onebit_mc.analysis import tables
from onebit_mc.analysis.claims import ClaimVerdict, judge
from onebit_mc.catalog import EXPERIMENTS
from onebit_mc.cli.commands.output import announce
from onebit_mc.cli.commands.run import report_failures
from onebit_mc.config.overrides import parse_overrides
from onebit_mc.config.planner import Planner
from onebit_mc.engines.local import workers_kept
from onebit_mc.figures import page
from onebit_mc.figures.main_figure import chosen_plot, main_panels
from onebit_mc.figures.panel import Line, Panel
from onebit_mc.figures.sheets import panel_figure, save
from onebit_mc.figures.style import styled_as
from onebit_mc.results.points import digest
from onebit_mc.study.folders import OUTPUTS, TAG_LENGTH
from onebit_mc.study.runner import execute
from onebit_mc.text import fitted

FIGURES = ("fig1", "fig2", "fig3", "fig4", "fig5", "fig6")
BCD_MARKS = {"fig5": "fig5_bcd", "fig6": "fig6_bcd"}  # the studies that mark BCD's results on a figure
SAMPLE_SIZE_KEYS = ("realizations", "precision", "min_realizations")
EXECUTION_KEYS = ("n_jobs", "engine", "hydra")
MARGIN = "A claim that is `within margin` holds to the accuracy of reading a plot, but not exactly."
NOTE = (
    f"Each verdict comes from the data below. {MARGIN} The paper's problem limits each UE's power, but some of its "
    "text on Fig. 6 fits a limit on their total, so both interpretations are shown."
)


@workers_kept()
def main(words: list[str]) -> int:
    """Run and draw the paper's figures with the overrides in `words`, check its claims, and return the exit code."""
    by_key = {word.lstrip("+").partition("=")[0]: word for word in words}
    folder = _folder(by_key)
    by_key.pop("output", None)
    planners = {study: _planner(study, by_key, folder) for study in (*FIGURES, *BCD_MARKS.values())}
    # All studies are planned first, so that a bad override is reported before any of them runs.
    requests = {study: planner.request() for study, planner in planners.items()}

    runs: dict[str, xr.Dataset] = {}
    figures = {}
    for study in FIGURES:
        marks = BCD_MARKS.get(study)
        for name in [study, marks] if marks else [study]:
            runs[name] = execute(planners[name], requests[name], progress=True)
        with styled_as(chosen_plot(runs[study])):
            figure = _figure(runs[study], runs[marks] if marks else None)
            announce(save(figure, folder / study))
        figures[requests[study].plan.run.title] = figure
        print()

    verdicts = judge(runs)
    _print_verdicts(verdicts)
    announce([_write_report(folder / "report.html", verdicts, figures, runs)])
    return max(report_failures(results) for results in runs.values())


def _folder(by_key: dict[str, str]) -> Path:
    """Return the output folder: `output` if given, or else a name derived from the overrides that change the trials."""
    output = by_key.get("output", "").partition("=")[2].strip("'\"")
    if output:
        return Path(output).expanduser()
    settings = sorted(
        word for key, word in by_key.items() if not key.startswith((*SAMPLE_SIZE_KEYS, *EXECUTION_KEYS, "output"))
    )
    if not settings:
        return OUTPUTS / "reproduce"
    return OUTPUTS / f"reproduce-{digest(settings)[:TAG_LENGTH]}"


def _planner(study: str, by_key: dict[str, str], folder: Path) -> Planner:
    """Return the planner of one of the paper's studies, with the user's overrides and its own subfolder of `folder`."""
    # BCD is slow, so the studies for its marks keep their few realizations.
    ignored_keys = () if study in FIGURES else (*SAMPLE_SIZE_KEYS, "solver")
    texts = [word for key, word in by_key.items() if key.partition(".")[0] not in ignored_keys]
    texts.append(f"output={(folder / study).resolve()}")
    return Planner(EXPERIMENTS / f"{study}.yaml", parse_overrides(texts, multirun=True))


def _figure(results: xr.Dataset, marks: xr.Dataset | None) -> Figure:
    """Return a study's main figure, with BCD's results from the run `marks` as crosses if that run is given."""
    panels = main_panels(results, chosen_plot(results))
    if marks is not None:
        marked = {panel.title: panel.lines for panel in main_panels(marks, chosen_plot(marks))}
        for index, panel in enumerate(panels):
            if panel.title in marked:
                panels[index] = replace(panel, marks={"BCD": _in_the_looks_of(panel, marked[panel.title])})
    return panel_figure(panels)


def _in_the_looks_of(panel: Panel, marks: list[Line]) -> list[Line]:
    """Return the lines `marks`, each with the style of the panel's line that has the same label."""
    looks = {line.look.label: line.look for line in panel.lines}
    return [replace(line, look=looks.get(line.look.label, line.look)) for line in marks]


def _write_report(
    path: Path, verdicts: list[ClaimVerdict], figures: dict[str, Figure], runs: dict[str, xr.Dataset]
) -> Path:
    """Write the HTML report with the verdicts on the paper's claims, the figures and the tables; return its path."""
    blocks = [
        page.heading("Findings"),
        page.table(pd.DataFrame(verdicts)),
        page.note(NOTE),
        page.heading("Figures"),
        *(page.figure(title, figure) for title, figure in figures.items()),
        page.heading("Tables"),
        *(page.folded(name, page.table_with_notes(tables.run_table(results))) for name, results in runs.items()),
        *page.configs(runs),
    ]
    return page.write_page(path, "The paper, reproduced", blocks)


def _print_verdicts(verdicts: list[ClaimVerdict]) -> None:
    for each in verdicts:
        print(fitted(f"{each.figure}  {each.verdict:<13}  {each.claim}: {each.measured}", indent=" " * 23))
    print(fitted(MARGIN))

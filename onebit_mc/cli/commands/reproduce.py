"""`onebit-mc reproduce`."""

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
HOW_MUCH = ("realizations", "precision", "min_realizations")
WHERE = ("n_jobs", "engine", "hydra")
MARGIN = "A claim that is `within margin` holds as one would read it off a plot, but not to the letter."
NOTE = (
    f"Each verdict comes from the data below. {MARGIN} The paper's problem limits each UE's power, but some of its "
    "text on Fig. 6 fits a limit on their total, so both readings are shown."
)


@workers_kept()
def main(words: list[str]) -> int:
    """Run and draw the paper's figures under these overrides, and judge its claims."""
    by_key = {word.lstrip("+").partition("=")[0]: word for word in words}
    folder = _folder(by_key)
    by_key.pop("output", None)
    planners = {study: _planner(study, by_key, folder) for study in (*FIGURES, *BCD_MARKS.values())}
    requests = {study: planner.request() for study, planner in planners.items()}  # a bad override stops it all here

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
    """`output`, or else one for each set of overrides that change the trials."""
    output = by_key.get("output", "").partition("=")[2].strip("'\"")
    if output:
        return Path(output).expanduser()
    settings = sorted(word for key, word in by_key.items() if not key.startswith((*HOW_MUCH, *WHERE, "output")))
    if not settings:
        return OUTPUTS / "reproduce"
    return OUTPUTS / f"reproduce-{digest(settings)[:TAG_LENGTH]}"


def _planner(study: str, by_key: dict[str, str], folder: Path) -> Planner:
    kept_own = () if study in FIGURES else (*HOW_MUCH, "solver")  # BCD is slow, so its marks keep their few draws
    texts = [word for key, word in by_key.items() if key.partition(".")[0] not in kept_own]
    texts.append(f"output={(folder / study).resolve()}")
    return Planner(EXPERIMENTS / f"{study}.yaml", parse_overrides(texts, multirun=True))


def _figure(results: xr.Dataset, marks: xr.Dataset | None) -> Figure:
    panels = main_panels(results, chosen_plot(results))
    if marks is not None:
        marked = {panel.title: panel.lines for panel in main_panels(marks, chosen_plot(marks))}
        for index, panel in enumerate(panels):
            if panel.title in marked:
                panels[index] = replace(panel, marks={"BCD": _in_the_looks_of(panel, marked[panel.title])})
    return panel_figure(panels)


def _in_the_looks_of(panel: Panel, marks: list[Line]) -> list[Line]:
    looks = {line.look.label: line.look for line in panel.lines}
    return [replace(line, look=looks.get(line.look.label, line.look)) for line in marks]


def _write_report(
    path: Path, verdicts: list[ClaimVerdict], figures: dict[str, Figure], runs: dict[str, xr.Dataset]
) -> Path:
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

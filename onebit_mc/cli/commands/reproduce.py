from dataclasses import replace
from pathlib import Path

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from onebit_mc.analysis import tables
from onebit_mc.analysis.claims import judge
from onebit_mc.catalog import EXPERIMENTS
from onebit_mc.cli.commands.output import announce
from onebit_mc.cli.commands.run import report_failures
from onebit_mc.config.planner import Planner
from onebit_mc.figures.drawing import save
from onebit_mc.figures.gallery import panel_figure
from onebit_mc.figures.main_figure import chosen_plot, main_panels
from onebit_mc.figures.report import write_report
from onebit_mc.results.plan import digest
from onebit_mc.study.runner import OUTPUTS, execute

FIGURES = {"fig1": None, "fig2": None, "fig3": None, "fig4": None, "fig5": "fig5_bcd", "fig6": "fig6_bcd"}
HOW_MUCH = ("realizations", "precision", "min_realizations")
NOTE = (
    "Each verdict comes from the data below. The paper's problem caps each UE, but some of its text on Fig. 6 fits a "
    "cap shared by the four UEs, so both readings are shown."
)


def main(words: list[str]) -> int:
    given = {word.lstrip("+").partition("=")[0]: word for word in words}
    output = given.pop("output", "").partition("=")[2].strip("'\"")
    settings = sorted(
        word for key, word in given.items() if not key.startswith((*HOW_MUCH, "n_jobs", "engine", "hydra"))
    )
    folder = (
        Path(output).expanduser() if output else OUTPUTS / ("reproduce" + f"-{digest(settings)[:8]}" * bool(settings))
    )

    def planner(study: str) -> Planner:
        # BCD is slow, so its marks keep their own few draws.
        own = () if study in FIGURES else (*HOW_MUCH, "solver")
        overrides = [word for key, word in given.items() if key.partition(".")[0] not in own]
        return Planner(EXPERIMENTS / f"{study}.yaml", [*overrides, f"output={(folder / study).resolve()}"])

    planners = {study: planner(study) for pair in FIGURES.items() for study in pair if study}
    titles = {study: each.plan().run.title for study, each in planners.items()}  # a bad override stops it all here
    runs, figures = dict[str, xr.Dataset](), {}
    for study, marks in FIGURES.items():
        runs |= {name: execute(planners[name], progress=True) for name in (study, marks) if name}
        figures[titles[study]] = _figure(runs[study], runs.get(marks or ""))
        announce(save(figures[titles[study]], folder / study))
        print()

    verdicts = judge(runs)
    width = max(len(verdict.claim) for verdict in verdicts)
    print("\n".join(f"{v.figure}  {v.claim:<{width}}  {v.verdict:<10}  {v.measured}" for v in verdicts))
    findings = [f"{v.claim}: {v.verdict}. Measured: {v.measured}." for v in verdicts]
    shown = {"Claims": pd.DataFrame(verdicts)} | {name: tables.run_table(results) for name, results in runs.items()}
    announce([write_report(folder / "report.html", "The paper, reproduced", findings, [NOTE], figures, shown, runs)])
    return max(map(report_failures, runs.values()))


def _figure(results: xr.Dataset, marks: xr.Dataset | None) -> Figure:
    panels = main_panels(results, chosen_plot(results))
    if marks is not None:
        marked = {panel.title: panel for panel in main_panels(marks, chosen_plot(marks))}
        panels = [
            replace(panel, marks={"BCD": marked[panel.title].lines}) if panel.title in marked else panel
            for panel in panels
        ]
    return panel_figure(panels)

"""`onebit-mc plot`: draw and save the figures of a run."""

import warnings
from typing import Any

import xarray as xr

from onebit_mc.analysis.sweep import pending_notes
from onebit_mc.cli.commands.output import announce, beside
from onebit_mc.figures.gallery import all_figures
from onebit_mc.figures.main_figure import stored_plot
from onebit_mc.figures.sheets import save
from onebit_mc.figures.style import styled_as
from onebit_mc.results.store import load


def main(path: str, kind: str | None, x: str | None, metric: str | None, against: str | None) -> int:
    """Draw the run at `path`, and return the exit code. The other arguments override the study's `plot`."""
    results = load(path)
    for note in pending_notes(results):
        warnings.warn(note, stacklevel=1)
    draw_all(results, kind=kind, x=x, y=metric, against=against)
    return 0


def draw_all(results: xr.Dataset, **asked: Any) -> None:
    """Draw all figures that apply to the results, save them beside the results file, and print their paths."""
    for name, figure in all_figures(results, **asked).items():
        with styled_as(stored_plot(results)):
            announce(save(figure, beside(results, name)))

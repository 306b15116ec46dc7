import warnings
from typing import Any

import xarray as xr

from onebit_mc.cli.commands.output import announce, beside
from onebit_mc.figures.drawing import save
from onebit_mc.figures.gallery import all_figures
from onebit_mc.results.store import load


def main(path: str, kind: str | None, x: str | None, metric: str | None) -> int:
    results = load(path)
    if "stop_reason" not in results and (pending := int((results["status"] == "pending").sum())):
        warnings.warn(f"{pending:,} of {results['status'].size:,} trials are not computed yet", stacklevel=1)
    draw_all(results, kind=kind, x=x, y=metric)
    return 0


def draw_all(results: xr.Dataset, **asked: Any) -> None:
    for name, figure in all_figures(results, **asked).items():
        announce(save(figure, beside(results, name)))

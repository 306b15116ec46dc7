"""One trial of stored results, back in Python."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import xarray as xr

from onebit_mc.control.problems import Problem
from onebit_mc.engines.workload import Workload
from onebit_mc.results.plan import Plan, file_fingerprint, part
from onebit_mc.results.store import load_plan
from onebit_mc.trials import plugins
from onebit_mc.units import check_range


def trial(results: xr.Dataset | str | Path, *, realization: int, **labels: Any) -> Problem:
    """The problem of one trial, named by its coordinates. Its channel is `problem.link.h`."""
    if isinstance(results, xr.Dataset):
        plan = Plan.from_attrs(results.attrs)
        chosen = [dim for dim in plan.dims if dim in results.coords and results[dim].size == 1]
        labels = {dim: results[dim].item() for dim in chosen} | labels
    else:
        plan = load_plan(results)
    check_range("realization", realization, 0, plan.run.realizations - 1, whole=True)
    if unknown := labels.keys() - plan.dims:
        raise ValueError(f"{unknown.pop()} is not a swept dimension; these results have {plan.dims}")
    # The solver is what one debugs, so it may have changed or be missing.
    point: dict[str, Any] = plan.points[plan.index(labels)] | {"solver._target_": None}
    sources, folders = plugins.Sources(), [*plan.folders, str(Path.cwd())]
    for key, stored in point.items():
        name, _, kind = key.partition("#")
        if kind == "content":
            now = file_fingerprint(point[name]) if Path(point[name]).is_file() else None
        elif kind == "source" and name != "solver":
            found = [plugins.read_sources(target, folders) for target in plugins.targets(part(point, name))]
            sources |= {module: source for modules, _ in found for module, source in modules.items()}
            now = "".join(fingerprint for _, fingerprint in found)
        else:
            continue
        if now != stored:
            raise ValueError(f"the {kind} of {name}={point[name]} has changed or is gone since these results were made")
    with Workload(replace(plan, points=[point], sources=sources)) as work:
        return work.setup(0).pose(work.draw(0, int(realization)))

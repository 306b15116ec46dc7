"""One trial of stored results, back in Python."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import xarray as xr

from onebit_mc.control.problems import Problem
from onebit_mc.engines.workload import Workload
from onebit_mc.results.formats import plan_from_attrs
from onebit_mc.results.points import Choice, default_choice, input_fingerprint
from onebit_mc.results.store import load_plan
from onebit_mc.trials.trial import Trial
from onebit_mc.units import check_range
from onebit_mc.usercode import modules as user_modules
from onebit_mc.usercode.modules import imports_restored
from onebit_mc.usercode.plugins import user_code_in


@imports_restored()
def trial(results: xr.Dataset | str | Path, *, realization: int, **labels: Any) -> Problem:
    """The problem that one trial posed, drawn again, to inspect it or to debug a solver on it.

    Args:
        results: a dataset from `run` or `load`, a run's folder, or its results.nc.
        realization: the trial's index.
        labels: its coordinate on each swept dimension that `results` still has several values of.

    Returns:
        The problem as the solver saw it, in mW and plain ratios. Its channel is `problem.link.h`, of shape
        (bs, antenna, ue). With `csi=estimated` that is the estimate; with `timescale=ergodic` it is the solver's true
        draws, on one more axis in front.

    Example:
        >>> import onebit_mc as ob
        >>> results = ob.run(None, ["solver=full_power", "scenario.distance_m=20,40", "realizations=2"])
        >>> ob.trial(results, realization=1, distance_m=40).link.h.shape
        (1, 128, 4)
    """
    if isinstance(results, xr.Dataset):
        plan = plan_from_attrs(results.attrs)
        selected = [dim for dim in plan.dims if dim in results.coords and results[dim].size == 1]
        labels = {dim: results[dim].item() for dim in selected} | labels
    else:
        plan = load_plan(results)
    check_range("realization", realization, 0, plan.run.realizations - 1, whole=True)
    for name in labels.keys() - plan.dims:
        raise ValueError(f"{name} is not a swept dimension; these results have {plan.dims}")

    point = plan.points[plan.index(labels)]
    # The solver is what one debugs, so it may have changed or be missing.
    point = replace(point, choices=point.choices | {"solver": default_choice("solver")}, own_metrics={})
    modules: user_modules.Modules = {}
    for choice in point.choices.values():
        _check_files(choice)
        modules |= _unchanged_modules(choice, [*plan.folders, str(Path.cwd())])
    with Workload(replace(plan, points=[point]), modules, objects={}) as work:
        return Trial(work.setup(0), work.draw(0, int(realization))).pose()


def _check_files(choice: Choice) -> None:
    for key, stored in choice.contents.items():
        path = choice.keys[key]
        if input_fingerprint(path) != stored:
            raise _changed(f"the content of {choice.group}.{key}={path}")


def _unchanged_modules(choice: Choice, folders: list[str]) -> user_modules.Modules:
    modules: user_modules.Modules = {}
    source = ""
    for target in user_code_in(choice):
        code = user_modules.read_code(target, folders)
        modules |= code.modules
        source += code.fingerprint
    if source != choice.source:
        raise _changed(f"the source of {choice.group}={choice.name}")
    return modules


def _changed(what: str) -> ValueError:
    return ValueError(f"{what} has changed or is gone since these results were made")

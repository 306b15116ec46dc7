"""The reconstruction of one trial's problem from stored results, for inspection in Python."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from onebit_mc.config.choices import Chooser
from onebit_mc.control.problems import Problem
from onebit_mc.engines.workload import Workload
from onebit_mc.results.agreement import are_close
from onebit_mc.results.formats import plan_from_attrs
from onebit_mc.results.namesakes import may_be_the_same
from onebit_mc.results.points import Choice, code_changes, default_choice, input_fingerprint
from onebit_mc.results.store import load_plan, read
from onebit_mc.trials.trial import Trial
from onebit_mc.units import Array, check_range, linear
from onebit_mc.usercode.generators import generators_restored
from onebit_mc.usercode.modules import imports_restored

JOINED_DATASET_MESSAGE = (
    "this dataset's trials do not follow from its stored seed and settings. A joined dataset keeps only those of its "
    "first run: pass the run that the trial came from"
)


@imports_restored()
@generators_restored()
def trial(results: xr.Dataset | str | Path, *, realization: int, **labels: Any) -> Problem:
    """Rebuild the problem of one stored trial, so that you can inspect it or debug a solver on it.

    Args:
        results: A dataset from `run` or `load`, a run's folder, or its results.nc.
        realization: The index of the trial's realization.
        labels: The trial's coordinate on each swept dimension that still has several values in `results`.

    Returns:
        The problem as the solver saw it, in mW and linear ratios. Its channel is `problem.link.h`, of shape
        (bs, antenna, ue). With `csi=estimated` this is the channel estimate. With `timescale=ergodic` it is the true
        channel in each of the solver's fading draws, on an extra leading axis. `waveform=ofdm` adds a leading axis
        of subcarriers. The problem has the bits that bit allocation chose, and the estimates from the pilots that
        pilot control chose.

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
    if isinstance(results, xr.Dataset) and not getattr(results.indexes.get("realization"), "is_unique", True):
        raise ValueError(JOINED_DATASET_MESSAGE)
    check_range("realization", realization, 0, plan.run.realizations - 1, whole=True)
    for name in labels.keys() - plan.dims:
        raise ValueError(f"{name} is not a swept dimension; these results have {plan.dims}")

    stored = plan.points[plan.index(labels)]
    # The user may be debugging the solver, so its code may have changed or be missing.
    stored = replace(stored, choices=stored.choices | {"solver": default_choice("solver")}, own_metrics={})
    chooser = Chooser([*plan.folders, str(Path.cwd())], objects={})
    point = replace(stored, choices={group: chooser.with_code(choice) for group, choice in stored.choices.items()})
    code = plan.code | chooser.code
    for group, choice in stored.choices.items():
        _check_files(choice)
        if choice != point.choices[group] and not may_be_the_same(choice, point.choices[group], code):
            raise _changed_error(code_changes(choice, point.choices[group], code))
    with Workload(replace(plan, points=[point], code=code), chooser.sources, objects={}) as work:
        again = Trial(work.setup(0), work.draw(0, int(realization)))
        labels |= {"realization": realization}
        again.take_design({name: _stored_choice(_dataset(results), name, labels) for name in again.chosen_variables})
        problem = again.pose()
    if point.own_parts(code):
        _check_numbers(problem, _dataset(results), labels, _changed_error("something that your code reads"))
    elif isinstance(results, xr.Dataset):
        _check_numbers(problem, results, labels, ValueError(JOINED_DATASET_MESSAGE))
    return problem


def _dataset(results: xr.Dataset | str | Path) -> xr.Dataset:
    """Return the results as a dataset, and read them from disk if a path is given."""
    return results if isinstance(results, xr.Dataset) else read(results).results


def _stored_choice(results: xr.Dataset, name: str, labels: dict[str, Any]) -> Array:
    """Return the stored bits or pilot levels that a trial's search chose, or NaN if the trial has not run."""
    with suppress(KeyError):
        values = results[name].sel({dim: label for dim, label in labels.items() if dim in results.dims})
        is_whole = values.dims in (("bs",), ("ue",)) and (values[values.dims[0]] == np.arange(len(values))).all()
        if is_whole and values["realization"] == labels["realization"]:
            return values.values
    raise ValueError(
        f"this selection lacks the trial's optimised {name}, which is needed to rebuild it: pass the whole results"
    )


def _check_files(choice: Choice) -> None:
    """Check that the input files of an option have not changed since the results were computed."""
    for key, stored in choice.contents.items():
        path = choice.keys[key]
        if input_fingerprint(path) != stored:
            raise _changed_error(f"the content of {choice.group}.{key}={path}")


def _check_numbers(problem: Problem, results: xr.Dataset, labels: dict[str, Any], mismatch: ValueError) -> None:
    """Raise `mismatch` if the stored solution gives other SINDRs on the channel that was drawn again."""
    try:
        stored = results.sel({dim: label for dim, label in labels.items() if dim in results.dims})
        is_predicted = "promised_sindr" in stored and stored["promised_sindr"].notnull().any()
        sindr = stored["promised_sindr" if is_predicted else "sindr"].dropna("ue").values
        power_mw = linear(stored["power_dbm"].dropna("ue"))
        noise_mw = linear(stored["noise_dbm"].dropna("bs"))
    except (KeyError, ValueError):  # the user's selection lacks these variables
        return
    link = problem.link
    if not len(sindr) or stored["realization"] != labels["realization"]:
        return
    has_same_size = (len(power_mw), len(noise_mw)) == (link.num_ues, link.num_bs)
    if not has_same_size or not are_close(link.sindr(power_mw, noise_mw), sindr):
        raise mismatch
    link.evaluations = 0


def _changed_error(what: str) -> ValueError:
    """Return the error which says that `what` has changed since the results were computed."""
    return ValueError(f"{what} has changed or is gone since these results were made")

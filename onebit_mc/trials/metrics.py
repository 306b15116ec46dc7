"""User-defined results of each trial: metrics, and the values that a solver reports in `info`."""

import copy
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from onebit_mc.control.problems import Problem, Solution
from onebit_mc.results.names import RESERVED_METRICS
from onebit_mc.results.variables import Better, RecordError, Variable, units_by_ending
from onebit_mc.text import brief
from onebit_mc.units import Array, as_array


@dataclass(frozen=True)
class Metric:
    """A user-defined quantity that is computed for each solved trial, and stored as a variable of the results.

    Args:
        function: A function `function(problem, solution)` that returns one number, or one per UE or per BS. The
            solution has the achieved SINDRs, and is in mW and linear ratios. Without a function, the metric only
            describes the entry of the same name in the solver's `info`.
        units: The units shown on axes and in tables. By default they follow from the name's ending, such as `_db`;
            other names have no units.
        better: Which values are better, `higher` or `lower`. If left out, comparisons say only which scheme is higher.
        long_name: The label shown on axes and in tables. The default is the metric's name.
        per: The axis of an array, `ue` or `bs`. It is needed only where there are as many UEs as BSs.

    Example:
        >>> import numpy as np
        >>> import onebit_mc as ob
        >>> def rate_per_mw(problem, solution):
        ...     return np.log2(1 + solution.sindr).sum() / solution.power_mw.sum()
        >>> efficiency = ob.Metric(rate_per_mw, units="bit/s/Hz/mW", better="higher")
        >>> results = ob.run(overrides={"realizations": 2}, metrics={"efficiency": efficiency})
        >>> results.efficiency.dims, results.efficiency.better
        (('realization',), 'higher')
    """

    function: Callable[[Problem, Solution], ArrayLike] | None = None
    _: KW_ONLY
    units: str | None = None
    better: Better | None = None
    long_name: str | None = None
    per: Literal["ue", "bs"] | None = None

    def __post_init__(self) -> None:
        if self.better not in (None, "higher", "lower"):
            raise ValueError(f"better={self.better} must be higher or lower")
        if self.per not in (None, "ue", "bs"):
            raise ValueError(f"per={self.per} must be ue or bs")


@dataclass(frozen=True)
class OwnNumber:
    """One trial's value of a user-defined variable, with the variable's description.

    A value of None stands for NaN, in whatever shape the variable has in the other trials.
    """

    value: Array | None
    variable: Variable


def check_name(name: object, taken: Collection[str], what: str) -> None:
    """Refuse a name that is not valid for a result variable, is reserved, or is in `taken` (the sweep's dimensions)."""
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII):
        raise RecordError(f"{what} {name!r} needs a name of letters, digits and underscores, with a letter first")
    if name in RESERVED_METRICS or name in taken:
        raise RecordError(
            f"{what} {name} has the name of another variable or dimension: rename it, for example to my_{name}"
        )


def computed(metrics: Mapping[str, Metric]) -> dict[str, Callable[[Problem, Solution], ArrayLike]]:
    """Return the metrics' functions by name, without the metrics that only describe a solver's `info`."""
    return {name: metric.function for name, metric in metrics.items() if metric.function}


def own_numbers(
    metrics: Mapping[str, Metric], taken: Collection[str], problem: Problem, solution: Solution
) -> dict[str, OwnNumber]:
    """Return the values in the solver's `info` and, if the trial is solved, the values of the user's metrics."""
    functions = computed(metrics)
    numbers = {}
    for name, value in solution.info.items():
        check_name(name, [*taken, *functions], "the solver's info")
        numbers[name] = _as_number(name, np.nan if value is None else value, metrics.get(name, Metric()), problem)
    if solution.status == "solved":
        for name, function in functions.items():
            numbers[name] = _as_number(name, function(problem, copy.deepcopy(solution)), metrics[name], problem)
    return numbers


def _as_number(name: str, value: Any, metric: Metric, problem: Problem) -> OwnNumber:
    """Check that a user's value is one real number, or one per UE or per BS, and return it as an `OwnNumber`."""
    lengths = {"ue": problem.link.num_ues, "bs": problem.link.num_bs}
    allowed = f"a real number, {lengths['ue']} of them (one per UE) or {lengths['bs']} (one per BS)"
    try:
        array = as_array(value)
    except (ValueError, TypeError):  # a list whose entries differ in length
        array = np.array(None)
    if array.dtype.kind not in "biuf":
        raise RecordError(f"{name} must be {allowed}, but is {brief(repr(value))}")
    fitting = [dim for dim, length in lengths.items() if array.shape == (length,) and metric.per in (None, dim)]
    is_blank = array.ndim == 0 and bool(np.isnan(array))
    is_one_number = array.ndim == 0 and (metric.per is None or is_blank)
    if not fitting and not is_one_number:
        wanted = f"one per {metric.per.upper()}, as `per` says" if metric.per else allowed
        raise RecordError(f"{name} must be {wanted}, but has shape {array.shape}")
    units = metric.units or units_by_ending(name)
    dims = tuple(fitting[:1])  # where both fit, it is per UE
    variable = Variable(dims, units, metric.long_name or name, metric.better)
    return OwnNumber(None if is_blank else array.astype(float), variable)

"""The reconstruction of a solver's `Solution` from a stored trial."""

from collections.abc import Collection
from typing import Any

import numpy as np

from onebit_mc.control.problems import Problem, Solution, Status
from onebit_mc.results.batch import Outcome
from onebit_mc.results.variables import SOLVED, STATUSES, VARIABLES
from onebit_mc.units import Array, decibels, linear

ROUNDING = 1e-12  # the relative error of a power that is converted to dBm and back


class _Info(dict[str, Any]):
    """A solver's restored `info`, which gives NaN for a missing entry.

    Stored results cannot distinguish an entry that was left out from one that was NaN or None.
    """

    def __missing__(self, name: str) -> float:
        return np.nan


def restored(stored: Outcome, problem: Problem, leave_out: Collection[str] = ()) -> Solution:
    """Rebuild the `Solution` of a stored trial, with the achieved SINDRs.

    The solution's `info` has the user's variables, except those in `leave_out`.
    """
    if stored.status != SOLVED:
        return problem.no_solution(STATUSES[stored.status], stored.message)
    record = stored.record
    lengths = {"ue": problem.link.num_ues, "bs": problem.link.num_bs}
    info = _Info()
    for name in stored.variables.keys() - VARIABLES.keys() - set(leave_out):
        dims = stored.variables[name].dims
        info[name] = record[name][: lengths[dims[0]]] if dims else _int_if_whole(float(record[name]))
    return Solution(
        Status.solved,
        power_mw=_restored_mw(record["power_dbm"], problem.max_power_mw),
        noise_mw=_restored_mw(record["noise_dbm"], problem.noise_floor_mw),
        sindr=record["sindr"][: lengths["ue"]],
        evaluations=int(record["evaluations"]),
        info=info,
    )


def _int_if_whole(number: float) -> float:
    """Return a stored float as an int if it is a whole number, since storage turns a solver's ints into floats."""
    return int(number) if number.is_integer() and abs(number) < 2**53 else number


def _restored_mw(stored_dbm: Array, limit_mw: Array) -> Array:
    """Convert stored powers from dBm to mW, and restore exactly those that were round numbers or at their limit."""
    level_dbm = stored_dbm[: len(limit_mw)]
    level_mw = linear(level_dbm)
    round_mw = np.array([float(f"{level:.12g}") for level in level_mw])
    level_mw = np.where(decibels(round_mw) == level_dbm, round_mw, level_mw)
    return np.where(abs(level_mw - limit_mw) <= ROUNDING * limit_mw, limit_mw, level_mw)

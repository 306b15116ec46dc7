"""How many realizations each point needs, when a study stops on precision."""

import math

import numpy as np
from scipy.special import stdtrit

from onebit_mc.results.plan import Plan, Point
from onebit_mc.results.variables import PENDING, SOLVED
from onebit_mc.units import Array


def main_metric(point: Point) -> str:
    return "total_power_dbm" if point["problem"] == "min_power" else "min_sindr"


def stopping(plan: Plan, statuses: Array, values: dict[str, Array]) -> tuple[Array, Array]:
    """For each point, how many realizations are wanted now, and `precision`, `realizations` or `pending`.

    The data is looked at only at counts that follow from the first draws alone, so neither the order of work nor an
    interruption changes where a point stops.
    """
    run = plan.run
    wanted, reasons = np.full(len(plan.points), run.realizations), np.full(len(plan.points), "pending", object)
    for rows in _paired_points(plan) if run.precision else ():
        count = min(run.min_realizations, run.realizations)
        while (statuses[rows, :count] != PENDING).all():
            shortfall = max(_shortfall(plan, row, statuses[row, :count], values) for row in rows)
            if shortfall <= 1 or count == run.realizations:
                reasons[rows] = "precision" if shortfall <= 1 else "realizations"
                break
            count = min(math.ceil(count * min(max(shortfall**2, 1.1), 4)), run.realizations)
        wanted[rows] = count
    return wanted, reasons


def _paired_points(plan: Plan) -> list[list[int]]:
    """Points that differ only in their solver draw together."""
    paired = [i for i, axis in enumerate(plan.axes) if any(key.partition(".")[0] == "solver" for key in axis.keys)]
    grid = np.moveaxis(np.arange(len(plan.points)).reshape(plan.shape), paired, range(-len(paired), 0))
    return grid.reshape(-1, math.prod(plan.shape[i] for i in paired)).tolist()


def _shortfall(plan: Plan, row: int, statuses: Array, values: dict[str, Array]) -> float:
    """The 95 % half-width of the mean over solved draws, as a multiple of the one asked for."""
    assert plan.run.precision
    metric = main_metric(plan.points[row])
    solved = values[metric][row, : len(statuses)][statuses == SOLVED]
    if len(solved) < plan.run.min_realizations:
        return math.inf
    half_width = stdtrit(len(solved) - 1, 0.975) * solved.std(ddof=1) / math.sqrt(len(solved))
    allowed = 10 * math.log10(1 + plan.run.precision) if metric.endswith("dbm") else plan.run.precision * solved.mean()
    return half_width / allowed if half_width else 0.0

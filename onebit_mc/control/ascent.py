"""One local optimisation by SciPy's SLSQP, for the joint solver.

The least of several margins has corners, which SLSQP cannot follow. So one more variable, the level, is held below
every margin by a smooth constraint per UE. An ascent has one of two aims:

- Climbing maximises the level, and with it the least margin.
- Saving pins the level just above 0, so that every target is met, and minimises ln Σρ.

SLSQP sees z = (the free entries of x over a unit, the level). Margins and tolerances are in nepers. The constants trade
evaluations against optima that are missed; `benchmarks/run.py solves quality` measures both.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np
from scipy.optimize import Bounds, minimize, nnls

from onebit_mc.control.landscape import Landscape
from onebit_mc.units import Array

# Nepers per unit of SLSQP's variables, which sets the length of its first steps: saving must not leap off its peak.
CLIMBING_UNIT = 3.0
SAVING_UNIT = 1.0
SAFETY = 2e-6  # above a target, so that rounding never breaks it
PASSED = 0.01  # above a target, where a climb towards it stops
AT_BOUND = 1e-6
STALLED = 16  # evaluations in two steps, beyond which both line searches are taken to have found nothing
ITERATION_LIMIT = 9  # SLSQP's exit status on reaching `maxiter`


class Aim(Enum):
    """What an ascent improves."""

    climb = auto()  # the least margin
    save = auto()  # the summed power, with every target met


@dataclass(frozen=True)
class Precision:
    """How exactly an ascent works."""

    rough: bool  # whether the link may be evaluated in single precision
    tolerance: float  # on the objective
    allowed_miss: float  # by how much a point may fall short of a target and still count as meeting it


ROUGH = Precision(rough=True, tolerance=1e-4, allowed_miss=2e-4)
FINE = Precision(rough=False, tolerance=1e-6, allowed_miss=0.0)


@dataclass(frozen=True)
class Peak:
    """Where an ascent ended."""

    x: Array  # (ue + bs,)
    margin: float  # the least ln(SINDR_k / target_k)
    merit: float  # higher is better: the margin when climbing, and minus ln Σρ when saving
    prices: Array  # the UEs' Lagrange multipliers, (ue,): the merit that one neper of each margin is worth
    converged: bool  # False only if it ran out of iterations


def ascend(
    land: Landscape,
    x: Array,
    lower: Array,
    upper: Array,
    *,
    aim: Aim,
    precision: Precision,
    max_iterations: int,
    visit: Callable[[Array], None] | None = None,
) -> Peak:
    """Go from x to a local optimum within the box from `lower` to `upper`, all of shape (ue + bs,).

    `visit` is called with the point after each step, and may raise an exception to abandon the ascent.
    """
    num_ues = land.num_ues
    rough = precision.rough
    free = upper > lower
    if aim is Aim.save:
        unit = SAVING_UNIT * land.stretch[free]
        lowest_level = highest_level = SAFETY
    else:
        unit = CLIMBING_UNIT * land.stretch[free]
        lowest_level = -np.inf
        highest_level = PASSED if land.has_target else np.inf

    def to_z(point: Array, level: float) -> Array:
        return np.append(point[free] / unit, level)

    def to_x(z: Array) -> Array:
        point = x.copy()
        point[free] = unit * z[:-1]
        return np.minimum(np.maximum(point, lower), upper)

    def minus_level(z: Array) -> tuple[float, Array]:
        slope = np.zeros(len(z))
        slope[-1] = -1
        return -z[-1], slope

    def log_total_power(z: Array) -> tuple[float, Array]:
        point = to_x(z)
        slope = np.zeros(len(z))
        slope[:num_ues] = unit[:num_ues] * power_shares(land, point)
        return -saving_merit(land, point), slope

    def margins_above_level(z: Array) -> Array:
        return land.margins(to_x(z), rough=rough).values - z[-1]

    def margin_slopes(z: Array) -> Array:
        point = to_x(z)
        margins = land.margins(point, rough=rough)

        def prices(jacobian: Array) -> Array:
            inside = (point > lower + AT_BOUND) & (point < upper - AT_BOUND)
            cost_slopes = np.zeros(len(point))
            if aim is Aim.save:
                cost_slopes[:num_ues] = power_shares(land, point)
            return _estimated_prices(jacobian[:, inside], cost_slopes[inside], margins.values, aim)

        slopes = np.full((num_ues, len(z)), -1.0)  # the last column is the level's
        slopes[:, :-1] = unit * margins.steering(prices)[:, free]
        return slopes

    evaluations = [land.evaluations]  # at the start, and after each step

    def after_step(z: Array) -> None:
        if visit:
            visit(to_x(z))
        evaluations.append(land.evaluations)
        if len(evaluations) > 2:
            in_two_steps = evaluations[-1] - evaluations[-3]
            if in_two_steps > STALLED:
                raise StopIteration  # SciPy then returns the current point

    start_margin = land.margins(x, rough=rough).values.min()
    start_level = np.clip(start_margin, lowest_level, highest_level)
    result = minimize(
        log_total_power if aim is Aim.save else minus_level,
        to_z(x, start_level),
        jac=True,
        method="SLSQP",
        bounds=Bounds(to_z(lower, lowest_level), to_z(upper, highest_level)),
        constraints={"type": "ineq", "fun": margins_above_level, "jac": margin_slopes},
        callback=after_step,
        options={"maxiter": max_iterations, "ftol": precision.tolerance},
    )
    end = to_x(result.x)
    margin = land.margins(end, rough=rough).values.min()
    merit = saving_merit(land, end) if aim is Aim.save else margin
    return Peak(end, margin, merit, prices=result.multipliers, converged=result.status != ITERATION_LIMIT)


def saving_merit(land: Landscape, x: Array) -> float:
    """Minus ln Σρ at x, with the powers in mW."""
    power, _ = land.levels(x)
    return -np.log(power.sum())


def power_shares(land: Landscape, x: Array) -> Array:
    """Each UE's share of the summed power, which is the slope of ln Σρ."""
    power, _ = land.levels(x)
    return power / power.sum()


def _estimated_prices(jacobian: Array, cost_slopes: Array, margins: Array, aim: Aim) -> Array:
    """The multipliers λ ≥ 0 that come closest to the conditions for an optimum, which SLSQP does not tell on its way.

    Over the variables that are not at a bound, λᵀ J equals the cost's slopes; a UE with margin to spare has no price;
    and in a climb the prices sum to one. Away from an optimum these conflict, and are met by least squares.
    """
    matrix = [jacobian.T, np.diag(margins - margins.min())]
    wanted = [cost_slopes, np.zeros(len(margins))]
    if aim is Aim.climb:
        matrix.append(np.ones((1, len(margins))))
        wanted.append(np.ones(1))
    prices, _ = nnls(np.vstack(matrix), np.concatenate(wanted), maxiter=30 * len(margins))
    return prices

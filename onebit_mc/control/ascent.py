"""One local optimisation by SciPy's SLSQP, for the joint solver.

The least of several margins has corners, which SLSQP cannot follow. So one more variable, the level, is held below
every margin by a smooth constraint per UE. An ascent has one of two aims:

- Climbing maximises the level, and with it the least margin.
- Saving pins the level just above 0, so that every target is met, and minimises ln Σρ.

SLSQP sees z = (the free entries of x over a unit, the level). Margins and tolerances are in nepers. The constants are
tuned values.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np
from scipy.optimize import Bounds, minimize

from onebit_mc.control.landscape import Landscape
from onebit_mc.units import Array

# Nepers per unit of SLSQP's variables, which sets the length of its first steps: saving must not leap off its peak.
CLIMBING_UNIT = 3.0
SAVING_UNIT = 1.0
SAFETY = 2e-6  # above a target, so that rounding never breaks it
PASSED = 0.01  # above a target, where a climb towards it stops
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
        unit = SAVING_UNIT
        lowest_level = highest_level = SAFETY
    else:
        unit = CLIMBING_UNIT
        lowest_level = -np.inf
        highest_level = PASSED if land.has_target else np.inf

    def to_z(point: Array, level: float) -> Array:
        return np.append(point[free] / unit, level)

    def to_x(z: Array) -> Array:
        point = x.copy()
        point[free] = np.clip(unit * z[:-1], lower[free], upper[free])
        return point

    def minus_level(z: Array) -> tuple[float, Array]:
        slope = np.zeros(len(z))
        slope[-1] = -1
        return -z[-1], slope

    def log_total_power(z: Array) -> tuple[float, Array]:
        power, _ = land.levels(to_x(z))
        total = power.sum()
        slope = np.zeros(len(z))
        slope[:num_ues] = unit * power / total
        return np.log(total), slope

    def margins_above_level(z: Array) -> Array:
        return land.margins(to_x(z), rough=rough).values - z[-1]

    def margin_slopes(z: Array) -> Array:
        by_x = land.margins(to_x(z), rough=rough).jacobian
        by_level = np.full((num_ues, 1), -1.0)
        return np.hstack([unit * by_x[:, free], by_level])

    evaluations = [land.trace.evaluations]  # at the start, and after each step

    def after_step(z: Array) -> None:
        if visit:
            visit(to_x(z))
        evaluations.append(land.trace.evaluations)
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

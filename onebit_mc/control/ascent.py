"""One local optimisation (an "ascent") by SciPy's SLSQP, for the joint solver.

A UE's margin is ln(SINDR_k / target_k). The minimum of several margins is not smooth, and SLSQP needs smooth functions.
So the problem is put in epigraph form: an extra variable, the level, is held below every margin by one smooth
constraint per UE. An ascent has one of two aims:

- `Aim.climb` maximises the level, and with it the minimum margin.
- `Aim.save` fixes the level just above 0, so that every target is met, and minimises ln Σρ.

SLSQP's variables are z = (the free entries of x divided by a unit, the level), with x as in `Landscape`. Margins and
tolerances are in nepers. The constants trade evaluations against missed optima; `benchmarks/run.py solves quality`
measures both.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np
from scipy.optimize import Bounds, minimize, nnls

from onebit_mc.control.landscape import Landscape
from onebit_mc.units import Array

# Nepers per unit of SLSQP's variables, which sets the length of its first steps. Power minimisation takes shorter
# steps, so that it does not jump out of the feasible region in which it starts.
CLIMBING_UNIT = 3.0
SAVING_UNIT = 1.0
SAFETY_MARGIN = 2e-6  # the margin kept above a target, so that rounding never violates the target
SUFFICIENT_MARGIN = 0.01  # the margin above the targets at which maximising the margin stops
AT_BOUND = 1e-6  # a variable this close to a bound counts as being at the bound
STALLED_EVALUATIONS = 16  # more evaluations than this in two steps mean that both line searches have failed
ITERATION_LIMIT = 9  # SLSQP's exit status on reaching `maxiter`


class Aim(Enum):
    """The objective of a local optimisation."""

    climb = auto()  # maximise the minimum margin
    save = auto()  # minimise the total transmit power, with every target met


@dataclass(frozen=True)
class Precision:
    """The numerical precision and the tolerances of a local optimisation."""

    rough: bool  # whether the link may be evaluated in single precision
    tolerance: float  # the stopping tolerance on the objective
    allowed_miss: float  # by how much a point may fall short of a target and still count as meeting it


ROUGH = Precision(rough=True, tolerance=1e-4, allowed_miss=2e-4)
FINE = Precision(rough=False, tolerance=1e-6, allowed_miss=0.0)


@dataclass(frozen=True)
class Peak:
    """The end point of a local optimisation, normally a local optimum."""

    x: Array  # (ue + bs,)
    margin: float  # the minimum of ln(SINDR_k / target_k) over the UEs
    merit: float  # higher is better: the margin for `Aim.climb`, and -ln Σρ for `Aim.save`
    prices: Array  # the UEs' Lagrange multipliers, (ue,): the gain in merit per neper of each margin
    converged: bool  # False only if the iteration limit was reached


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
    """Run SLSQP from x to a local optimum between the bounds `lower` and `upper`, all of shape (ue + bs,).

    `visit` is called with the point after each step, and may raise an exception to abandon the ascent.
    """
    num_ues = land.num_ues
    rough = precision.rough
    free = upper > lower
    if aim is Aim.save:
        unit = SAVING_UNIT * land.stretch[free]
        lowest_level = highest_level = SAFETY_MARGIN
    else:
        unit = CLIMBING_UNIT * land.stretch[free]
        lowest_level = -np.inf
        highest_level = SUFFICIENT_MARGIN if land.has_target else np.inf

    def to_z(point: Array, level: float) -> Array:
        """Convert a point and a level to SLSQP's variables."""
        return np.append(point[free] / unit, level)

    def to_x(z: Array) -> Array:
        """Convert SLSQP's variables to a point within the bounds."""
        point = x.copy()
        point[free] = unit * z[:-1]
        return np.minimum(np.maximum(point, lower), upper)

    def minus_level(z: Array) -> tuple[float, Array]:
        """Return the cost that maximises the minimum margin, and its gradient with respect to z."""
        cost_derivatives = np.zeros(len(z))
        cost_derivatives[-1] = -1
        return -z[-1], cost_derivatives

    def log_total_power(z: Array) -> tuple[float, Array]:
        """Return ln Σρ and its gradient with respect to z."""
        point = to_x(z)
        cost_derivatives = np.zeros(len(z))
        cost_derivatives[:num_ues] = unit[:num_ues] * power_shares(land, point)
        return -saving_merit(land, point), cost_derivatives

    def margins_above_level(z: Array) -> Array:
        """Return SLSQP's inequality constraints: each UE's margin minus the level, (ue,)."""
        return land.margins(to_x(z), rough=rough).values - z[-1]

    def constraint_jacobian(z: Array) -> Array:
        """Return the Jacobian of the constraints with respect to z, which may be approximate."""
        point = to_x(z)
        margins = land.margins(point, rough=rough)

        def prices(jacobian: Array) -> Array:
            """Estimate the UEs' Lagrange multipliers at this point from an approximate Jacobian."""
            inside = (point > lower + AT_BOUND) & (point < upper - AT_BOUND)
            cost_gradient = np.zeros(len(point))
            if aim is Aim.save:
                cost_gradient[:num_ues] = power_shares(land, point)
            return _estimated_multipliers(jacobian[:, inside], cost_gradient[inside], margins.values, aim)

        derivatives = np.full((num_ues, len(z)), -1.0)  # the last column is the level's
        derivatives[:, :-1] = unit * margins.steering(prices)[:, free]
        return derivatives

    evaluations = [land.evaluations]  # at the start, and after each step

    def after_step(z: Array) -> None:
        """Report the new point to `visit`, and stop SLSQP if its line searches have stalled."""
        if visit:
            visit(to_x(z))
        evaluations.append(land.evaluations)
        if len(evaluations) > 2:
            in_two_steps = evaluations[-1] - evaluations[-3]
            if in_two_steps > STALLED_EVALUATIONS:
                raise StopIteration  # SciPy then returns the current point

    start_margin = land.margins(x, rough=rough).values.min()
    start_level = np.clip(start_margin, lowest_level, highest_level)
    result = minimize(
        log_total_power if aim is Aim.save else minus_level,
        to_z(x, start_level),
        jac=True,
        method="SLSQP",
        bounds=Bounds(to_z(lower, lowest_level), to_z(upper, highest_level)),
        constraints={"type": "ineq", "fun": margins_above_level, "jac": constraint_jacobian},
        callback=after_step,
        options={"maxiter": max_iterations, "ftol": precision.tolerance},
    )
    end = to_x(result.x)
    margin = land.margins(end, rough=rough).values.min()
    merit = saving_merit(land, end) if aim is Aim.save else margin
    return Peak(end, margin, merit, prices=result.multipliers, converged=result.status != ITERATION_LIMIT)


def saving_merit(land: Landscape, x: Array) -> float:
    """Return -ln Σρ at the point x, with the powers ρ in mW. Power minimisation maximises this value."""
    power, _ = land.levels(x)
    return -np.log(power.sum())


def power_shares(land: Landscape, x: Array) -> Array:
    """Return each UE's fraction of the total transmit power, which is the gradient of ln Σρ with respect to ln ρ."""
    power, _ = land.levels(x)
    return power / power.sum()


def _estimated_multipliers(jacobian: Array, cost_gradient: Array, margins: Array, aim: Aim) -> Array:
    """Estimate the UEs' Lagrange multipliers λ ≥ 0, (ue,), which SLSQP reports only when it has finished.

    The KKT conditions ask for three things. λᵀ J equals the cost's gradient in the variables that are not at a bound. A
    UE whose margin exceeds the minimum has λ = 0. For `Aim.climb`, the multipliers sum to one. Away from an optimum
    these conditions conflict, so they are solved by non-negative least squares.
    """
    matrix = [jacobian.T, np.diag(margins - margins.min())]
    wanted = [cost_gradient, np.zeros(len(margins))]
    if aim is Aim.climb:
        matrix.append(np.ones((1, len(margins))))
        wanted.append(np.ones(1))
    prices, _ = nnls(np.vstack(matrix), np.concatenate(wanted), maxiter=30 * len(margins))
    return prices

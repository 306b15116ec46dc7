"""One local optimisation by SciPy's SLSQP, for the joint solver."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, minimize

from onebit_mc.control.landscape import Landscape
from onebit_mc.units import Array

TOLERANCE = {True: 1e-4, False: 1e-6}  # on the objective, in nepers: when rough, and when not
# Nepers per unit of SLSQP's variables, which sets the length of its first steps: saving must not leap off its peak.
CLIMBING_UNIT, SAVING_UNIT = 3.0, 1.0
SAFETY = 2e-6  # above a target, so that rounding never breaks it
PASSED = 0.01  # above a target, where a climb towards it stops


@dataclass(frozen=True)
class Peak:
    x: Array
    margin: float  # the least ln(SINDR_k / target_k)
    merit: float  # the margin when climbing; minus ln Σρ when saving power
    prices: Array  # the UEs' Lagrange multipliers
    converged: bool


def ascend(
    land: Landscape,
    x: Array,
    lower: Array,
    upper: Array,
    *,
    saving: bool,
    rough: bool,
    max_iterations: int,
    visit: Callable[[Array], None] | None = None,
) -> Peak:
    """Climbing maximises a last variable that lies below every margin. Saving holds it at 0 and minimises Σρ."""
    K, free, tolerance = land.num_ues, upper > lower, TOLERANCE[rough]
    unit, evaluations = SAVING_UNIT if saving else CLIMBING_UNIT, [land.trace.evaluations]

    def place(z: Array) -> Array:
        point = x.copy()
        point[free] = np.clip(unit * z[:-1], lower[free], upper[free])
        return point

    def objective(z: Array) -> tuple[float, Array]:
        slope = np.zeros(len(z))
        if not saving:
            slope[-1] = -1
            return -z[-1], slope
        power = land.levels(place(z))[0]
        slope[:K] = unit * power / power.sum()
        return np.log(power.sum()), slope

    def constraints(z: Array) -> Array:
        return land.margins(place(z), rough)[0] - z[-1]

    def slopes(z: Array) -> Array:
        return np.hstack([unit * land.margins(place(z), rough)[1][:, free], np.full((K, 1), -1.0)])

    def after_step(z: Array) -> None:
        if visit:
            visit(place(z))
        evaluations.append(land.trace.evaluations)
        if len(evaluations) > 2 and evaluations[-1] - evaluations[-3] > 16:  # two line searches found nothing
            raise StopIteration

    floor, ceiling = (SAFETY, SAFETY) if saving else (-np.inf, PASSED if land.has_target else np.inf)
    result = minimize(
        objective,
        np.append(x[free] / unit, np.clip(land.margins(x, rough)[0].min(), floor, ceiling)),
        jac=True,
        method="SLSQP",
        bounds=Bounds(np.append(lower[free] / unit, floor), np.append(upper[free] / unit, ceiling)),
        constraints={"type": "ineq", "fun": constraints, "jac": slopes},
        callback=after_step,
        options={"maxiter": max_iterations, "ftol": tolerance},
    )
    end = place(result.x)
    margin = land.margins(end, rough)[0].min()
    merit = -objective(result.x)[0] if saving else margin
    return Peak(end, margin, merit, result.multipliers, converged=result.status != 9)

"""The paper's primal-dual gradient method."""

from dataclasses import dataclass

import numpy as np

from onebit_mc.control.paper import Goal, Iterates, PaperSolver
from onebit_mc.units import Array, check_range


@dataclass(frozen=True, kw_only=True)
class Gradient(PaperSolver):
    """Descend the Lagrangian Σ ρ_k + Σ μ_k ln(target_k / SINDR_k) in ln ρ, and ascend it in ln μ.

    `primal_step` and `dual_step` are the paper's ζ and η. In logarithms they have no unit and fit any distance.
    """

    primal_step: float = 0.4
    dual_step: float = 0.3
    patience = 60  # the iterates circle in on the optimum

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("primal_step", self.primal_step, 1e-6, 10)
        check_range("dual_step", self.dual_step, 1e-6, 10)

    def _iterates(self, goal: Goal, power: Array) -> Iterates:
        dual, step, damping = None, np.zeros(len(power)), 1.0
        while True:
            sindr, jacobian = goal.link.sindr_and_jacobian(power, goal.noise)
            yield power, sindr
            slopes, gap = jacobian[:, : len(power)], np.log(goal.target / sindr)
            if dual is None:  # those that make the start stationary
                dual = np.maximum(abs(np.linalg.lstsq(slopes.T, power)[0]), power)
            # Near the peak the duals must grow without bound while the gap vanishes, so their common part is scaled.
            common = dual @ gap / dual.sum()
            flatness = np.clip(dual.sum() / power.sum(), 1, 30)
            dual = dual * np.exp(self.dual_step * (np.clip(gap - common, -3, 3) + np.clip(common * flatness, -1, 1)))
            dual = np.maximum(dual / max(dual.sum() / power.sum() / 1e6, 1), 1e-6 * power)  # no overflow, no zero
            ahead = dual * np.exp(2 * np.clip(gap, -3, 3))  # anticipating the duals damps the oscillation
            # ∂L/∂ln ρ = cost - benefit. The logarithm of their ratio has the same sign, and no scale.
            cost, benefit = power + ahead @ np.maximum(-slopes, 0), ahead @ np.maximum(slopes, 0)
            step, before = np.log(np.clip(benefit / cost, 0.4, 2.5)), step
            damping = 0.8 * damping if step @ before < 0 else min(1.05 * damping, 1)  # shorter steps when they zigzag
            power = np.minimum(power * np.exp(damping * self.primal_step * step), goal.cap)

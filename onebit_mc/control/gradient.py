"""The paper's primal-dual gradient method.

Each UE has a dual variable μ_k, the Lagrange multiplier of its SINDR target. It rises while the UE is below its target,
and falls while the UE is above. The powers descend the Lagrangian at those duals. Both updates are multiplicative, so
powers and duals stay positive. At a fixed point every target is met, and the Lagrangian is stationary in each power
that is below its limit.

The plain iteration oscillates around that point. So the power update uses extrapolated duals, and takes shorter steps
when its direction reverses. The paper gives no step sizes. Those below trade speed against oscillation, as the
evaluations and the solved fraction of `onebit-mc run solvers` show.
"""

from dataclasses import dataclass

import numpy as np

from onebit_mc.control.paper import Goal, Iterates, PaperSolver
from onebit_mc.radio.links.link import evaluate
from onebit_mc.units import Array, check_range

MAX_GAP = 3  # nepers: a UE that is farther from its target moves its dual no faster
MAX_COMMON_GAP = 1  # the corresponding limit on the gap that is common to all UEs, after its speed-up
MAX_SPEED_UP = 30  # the largest factor by which the duals' common growth is accelerated near the SINDR's peak
MAX_DUAL, MIN_DUAL = 1e6, 1e-6  # relative to the powers: duals must neither overflow nor get stuck at zero
LOOK_AHEAD = 2  # the step size with which the duals are extrapolated
MIN_RATIO, MAX_RATIO = 0.4, 2.5  # limits on benefit / cost, which bound a power's step to ±4 dB times `primal_step`
SLOW_DOWN, RECOVER = 0.8, 1.05  # factors on the powers' step size: after a zigzag, and otherwise


@dataclass(frozen=True, kw_only=True)
class Gradient(PaperSolver):
    """The paper's primal-dual gradient method, on the logarithms of the powers ρ and the duals μ.

    It descends the Lagrangian Σ ρ_k + Σ μ_k ln(target_k / SINDR_k) in ln ρ, and ascends it in ln μ. In logarithms the
    step sizes have no unit and fit any distance. It starts from low power, so where the SINDR has several local maxima
    it stops at the first. Max-min is solved by bisection over the target, and dithering by a search around that.

    Args:
        primal_step: The step size of the powers, the paper's ζ.
        dual_step: The step size of the duals, the paper's η.
        tolerance: The relative margin above each SINDR target at which the solver aims. The bisection for max-min stops
            at 20 times this tolerance.
        max_iterations: The maximum number of updates of all powers, for each target and each choice of noise levels.
        record: Keep the iterates in `solution.trace`.
    """

    primal_step: float = 0.4
    dual_step: float = 0.3
    patience = 60  # the iterates oscillate while they approach the optimum

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("primal_step", self.primal_step, 1e-6, 10)
        check_range("dual_step", self.dual_step, 1e-6, 10)

    def _iterates(self, goal: Goal, power: Array) -> Iterates:
        """Yield the powers and their SINDRs at the start, and after each primal-dual step."""
        num_ues = len(power)
        dual = None
        last_step = np.zeros(num_ues)
        damping = 1.0
        while True:
            sindr, jacobian, *_ = evaluate(goal.link, power, goal.noise, rough=False)
            yield power, sindr
            power_jacobian = jacobian()[:, :num_ues]  # ∂ ln SINDR / ∂ ln ρ, without the noise levels' columns
            gap = np.log(goal.target / sindr)

            if dual is None:
                dual = _stationary_duals(power, power_jacobian)
            dual = self._next_duals(dual, power, gap)
            dual_ahead = dual * np.exp(LOOK_AHEAD * np.clip(gap, -MAX_GAP, MAX_GAP))

            step = _descent_direction(power, dual_ahead, power_jacobian)
            zigzags = step @ last_step < 0
            damping = SLOW_DOWN * damping if zigzags else min(RECOVER * damping, 1)
            power = np.minimum(power * np.exp(damping * self.primal_step * step), goal.cap)
            last_step = step

    def _next_duals(self, dual: Array, power: Array, gap: Array) -> Array:
        """Return the dual variables after one ascent step, given the gaps ln(target_k / SINDR_k).

        Near the SINDR's peak the duals must grow without bound while the gaps vanish. So the gap that all UEs share is
        magnified by Σμ / Σρ, which is large where the SINDR is flat.
        """
        common_gap = dual @ gap / dual.sum()
        speed_up = np.clip(dual.sum() / power.sum(), 1, MAX_SPEED_UP)
        own_move = np.clip(gap - common_gap, -MAX_GAP, MAX_GAP)
        common_move = np.clip(common_gap * speed_up, -MAX_COMMON_GAP, MAX_COMMON_GAP)
        dual = dual * np.exp(self.dual_step * (own_move + common_move))
        excess = max(dual.sum() / power.sum() / MAX_DUAL, 1)
        return np.maximum(dual / excess, MIN_DUAL * power)


def _stationary_duals(power: Array, power_jacobian: Array) -> Array:
    """Return initial duals μ that make the Lagrangian stationary at the powers ρ, from Jᵀ μ = ρ, with μ_k ≥ ρ_k."""
    dual, *_ = np.linalg.lstsq(power_jacobian.T, power)
    return np.maximum(abs(dual), power)


def _descent_direction(power: Array, dual: Array, power_jacobian: Array) -> Array:
    """Return a direction in ln ρ that lowers the Lagrangian L, (ue,).

    ∂L/∂ln ρ_l is a cost minus a benefit. The cost is the power itself and the SINDRs that it lowers, and the benefit is
    the SINDRs that it raises. The logarithm of benefit / cost has the sign of the descent direction, and is independent
    of scale.
    """
    cost = power + dual @ np.maximum(-power_jacobian, 0)
    benefit = dual @ np.maximum(power_jacobian, 0)
    return np.log(np.clip(benefit / cost, MIN_RATIO, MAX_RATIO))

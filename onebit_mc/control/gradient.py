"""The paper's primal-dual gradient method.

Each UE has a dual μ_k, the price of missing its target, which rises while it falls short and sinks while it is above.
The powers follow the Lagrangian downhill at those prices. Both move by factors, so both stay positive. At a fixed point
every target is met, and each power below its cap costs as much as it brings.

The plain iteration circles that point. So the powers answer to the duals as they are about to be, and take shorter
steps when they zigzag. The paper gives no step sizes: these trade speed against circling the optimum,
which the evaluations and the solved share of `onebit-mc run solvers` show.
"""

from dataclasses import dataclass

import numpy as np

from onebit_mc.control.paper import Goal, Iterates, PaperSolver
from onebit_mc.radio.links.link import evaluate
from onebit_mc.units import Array, check_range

MAX_GAP = 3  # nepers: a UE that is farther from its target moves its dual no faster
MAX_COMMON_GAP = 1  # the same for the gap that all UEs share, after its speed-up
MAX_SPEED_UP = 30  # of the duals' common growth near the peak
MAX_DUAL, MIN_DUAL = 1e6, 1e-6  # relative to the powers: duals must neither overflow nor get stuck at zero
LOOK_AHEAD = 2  # the dual step size with which the duals are anticipated
MIN_RATIO, MAX_RATIO = 0.4, 2.5  # of benefit to cost, which bound a power's step to ±4 dB times `primal_step`
SLOW_DOWN, RECOVER = 0.8, 1.05  # factors on the powers' step size: after a zigzag, and otherwise


@dataclass(frozen=True, kw_only=True)
class Gradient(PaperSolver):
    """The paper's primal-dual gradient method, on the logarithms of the powers ρ and the duals μ.

    It descends the Lagrangian Σ ρ_k + Σ μ_k ln(target_k / SINDR_k) in ln ρ, and ascends it in ln μ. In logarithms the
    step sizes have no unit and fit any distance. It climbs from low power, so where the SINDR has several peaks it
    stops on the first. Max-min is solved by bisection over the target, and dithering by a search around that.

    Args:
        primal_step: The step size of the powers, the paper's ζ.
        dual_step: The step size of the duals, the paper's η.
        tolerance: How far above its target a UE's SINDR is aimed, relative to it. Max-min is bisected to 20 times this.
        max_iterations: The most updates of all powers, for each target and each choice of noise levels that is tried.
        record: Keep the iterates in `solution.trace`.
    """

    primal_step: float = 0.4
    dual_step: float = 0.3
    patience = 60  # the iterates circle in on the optimum

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("primal_step", self.primal_step, 1e-6, 10)
        check_range("dual_step", self.dual_step, 1e-6, 10)

    def _iterates(self, goal: Goal, power: Array) -> Iterates:
        num_ues = len(power)
        dual = None
        last_step = np.zeros(num_ues)
        damping = 1.0
        while True:
            sindr, jacobian, *_ = evaluate(goal.link, power, goal.noise, rough=False)
            yield power, sindr
            slopes = jacobian()[:, :num_ues]  # by the powers only
            gap = np.log(goal.target / sindr)

            if dual is None:
                dual = _stationary_duals(power, slopes)
            dual = self._next_duals(dual, power, gap)
            dual_ahead = dual * np.exp(LOOK_AHEAD * np.clip(gap, -MAX_GAP, MAX_GAP))

            step = _downhill(power, dual_ahead, slopes)
            zigzags = step @ last_step < 0
            damping = SLOW_DOWN * damping if zigzags else min(RECOVER * damping, 1)
            power = np.minimum(power * np.exp(damping * self.primal_step * step), goal.cap)
            last_step = step

    def _next_duals(self, dual: Array, power: Array, gap: Array) -> Array:
        """One ascent step, for gaps ln(target_k / SINDR_k).

        Near the peak the duals must grow without bound while the gaps vanish. So the gap that all UEs share is
        magnified by Σμ / Σρ, which is large where the SINDR is flat.
        """
        common_gap = dual @ gap / dual.sum()
        speed_up = np.clip(dual.sum() / power.sum(), 1, MAX_SPEED_UP)
        own_move = np.clip(gap - common_gap, -MAX_GAP, MAX_GAP)
        common_move = np.clip(common_gap * speed_up, -MAX_COMMON_GAP, MAX_COMMON_GAP)
        dual = dual * np.exp(self.dual_step * (own_move + common_move))
        excess = max(dual.sum() / power.sum() / MAX_DUAL, 1)
        return np.maximum(dual / excess, MIN_DUAL * power)


def _stationary_duals(power: Array, slopes: Array) -> Array:
    """The duals at which these powers would not move, from slopes^T μ = ρ, but none below its own power."""
    dual, *_ = np.linalg.lstsq(slopes.T, power)
    return np.maximum(abs(dual), power)


def _downhill(power: Array, dual: Array, slopes: Array) -> Array:
    """A direction in ln ρ that lowers the Lagrangian L.

    ∂L/∂ln ρ_l is a cost less a benefit: the power itself and the SINDRs that it lowers, against those that it raises.
    The logarithm of benefit over cost has the sign of the descent, and no scale.
    """
    cost = power + dual @ np.maximum(-slopes, 0)
    benefit = dual @ np.maximum(slopes, 0)
    return np.log(np.clip(benefit / cost, MIN_RATIO, MAX_RATIO))

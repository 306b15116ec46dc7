"""The paper's Algorithm 1, a fixed-point iteration on the transmit powers."""

from dataclasses import dataclass

import numpy as np

from onebit_mc.control.paper import Goal, Iterates, PaperSolver
from onebit_mc.units import Array


@dataclass(frozen=True, kw_only=True)
class FixedPoint(PaperSolver):
    """The paper's Algorithm 1: all UEs at once scale their powers by how far they are from their targets.

    The update is ρ_k ← min(ρ_k · target_k / SINDR_k, max_power_k). It starts from low power, so where the SINDR has
    several local maxima it stops at the first. Max-min is solved by bisection over the target, and dithering by a
    search around that.

    Args:
        tolerance: The relative margin above each SINDR target at which the solver aims. The bisection for max-min stops
            at 20 times this tolerance.
        max_iterations: The maximum number of updates of all powers, for each target and each choice of noise levels.
        record: Keep the iterates in `solution.trace`.
    """

    def _iterates(self, goal: Goal, power: Array) -> Iterates:
        """Yield the powers and their SINDRs at the start, and after each fixed-point update."""
        while True:
            sindr = goal.link.sindr(power, goal.noise)
            yield power, sindr
            power = np.minimum(power * goal.target / sindr, goal.cap)

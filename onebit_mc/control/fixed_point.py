"""The paper's Algorithm 1."""

from dataclasses import dataclass

import numpy as np

from onebit_mc.control.paper import Goal, Iterates, PaperSolver
from onebit_mc.units import Array


@dataclass(frozen=True, kw_only=True)
class FixedPoint(PaperSolver):
    """The paper's Algorithm 1: all UEs at once scale their powers by how far they are from their targets.

    The update is ρ_k ← min(ρ_k · target_k / SINDR_k, cap_k). It climbs from low power, so where the SINDR has several
    peaks it stops on the first. Max-min is solved by bisection over the target, and dithering by a search around that.

    Args:
        tolerance: How far above its target a UE's SINDR is aimed, relative to it. Max-min is bisected to 20 times this.
        max_iterations: The most updates of all powers, for each target and each choice of noise levels that is tried.
        record: Keep the iterates in `solution.trace`.
    """

    def _iterates(self, goal: Goal, power: Array) -> Iterates:
        while True:
            sindr = goal.link.sindr(power, goal.noise)
            yield power, sindr
            power = np.minimum(power * goal.target / sindr, goal.cap)

"""The paper's Algorithm 1."""

from dataclasses import dataclass

import numpy as np

from onebit_mc.control.paper import Goal, Iterates, PaperSolver
from onebit_mc.units import Array


@dataclass(frozen=True, kw_only=True)
class FixedPoint(PaperSolver):
    """All UEs at once: ρ_k ← ρ_k · target_k / SINDR_k, climbing from low power."""

    def _iterates(self, goal: Goal, power: Array) -> Iterates:
        while True:
            sindr = goal.link.sindr(power, goal.noise)
            yield power, sindr
            power = np.minimum(power * goal.target / sindr, goal.cap)

"""The paper's Algorithm 2, with the warm start and the backtracking search that its text suggests."""

import math
from dataclasses import dataclass

import numpy as np

from onebit_mc.control.paper import Goal, Iterates, PaperSolver
from onebit_mc.units import Array, check_range

MAX_STEPS = 60  # of one line search


@dataclass(frozen=True, kw_only=True)
class BCD(PaperSolver):
    """Block coordinate descent: one UE after another searches its own power, in steps of at most `step_db`."""

    step_db: float = 3.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("step_db", self.step_db, 0.01, 30)

    def _iterates(self, goal: Goal, power: Array) -> Iterates:
        sindr, slopes = goal.link.sindr(power, goal.noise), np.ones(len(power))
        while True:
            yield power, sindr
            for ue in range(len(power)):
                power, sindr, slopes[ue] = self._line_search(goal, ue, power, sindr, slopes[ue])

    def _line_search(self, goal: Goal, ue: int, power: Array, sindr: Array, slope: float) -> tuple[Array, Array, float]:
        """Move one UE to its target, or as near as its cap or its peak allows. `slope` is in dB per dB."""
        gap = math.log(goal.target[ue] / sindr[ue])
        close_enough = max(goal.tolerance / 10, abs(gap) / 10)  # the others' moves undo anything finer
        longest = self.step_db * math.log(10) / 10
        for _ in range(MAX_STEPS):
            if abs(gap) <= close_enough or longest < 0.02:
                break
            trial = power.copy()
            trial[ue] = min(power[ue] * math.exp(max(-longest, min(gap / slope, longest))), goal.cap[ue])
            step = math.log(trial[ue] / power[ue])
            if step == 0:
                break
            trial_sindr = goal.link.sindr(trial, goal.noise)
            rise = math.log(trial_sindr[ue] / sindr[ue])
            if rise <= 0 < step:  # over the peak: backtrack
                longest = step / 4
                continue
            power, sindr, gap, slope = trial, trial_sindr, gap - rise, max(rise / step, 0.05)
        return power, sindr, slope

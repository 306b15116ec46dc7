"""The paper's Algorithm 2, with the warm start and the backtracking search that its text suggests."""

import math
from dataclasses import dataclass

import numpy as np

from onebit_mc.control.paper import Goal, Iterates, PaperSolver
from onebit_mc.units import Array, check_range

# Tuned values, not from the paper.
MAX_STEPS = 60  # of one line search
GAP_SHRINK = 10  # by which one line search divides a UE's gap: the others' moves undo anything finer
BACKTRACK = 4  # by which a step that went over the peak is shortened
SHORTEST_STEP = 0.02  # nepers of power, about 0.1 dB: backtracking below this has found the peak
LEAST_SLOPE = 0.05  # dB per dB: keeps the secant step finite and pointing the right way where the SINDR is flat


@dataclass(frozen=True, kw_only=True)
class BCD(PaperSolver):
    """The paper's Algorithm 2, block coordinate descent: one UE after another moves its own power to its target.

    Each UE searches with the other powers held still, and stops early at its cap or at the peak of its own SINDR. The
    powers start low. Max-min is solved by bisection over the target, and dithering by a search around that.

    Args:
        step_db: The longest step of a line search, in dB of power.
        tolerance: How far above its target a UE's SINDR is aimed, relative to it. Max-min is bisected to 20 times this.
        max_iterations: The most updates of all powers, for each target and each choice of noise levels that is tried.
        record: Keep the iterates in `solution.trace`.
    """

    step_db: float = 3.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("step_db", self.step_db, 0.01, 30)

    def _iterates(self, goal: Goal, power: Array) -> Iterates:
        sindr = goal.link.sindr(power, goal.noise)
        slopes = np.ones(len(power))  # at low power, a UE's SINDR is in proportion to its power
        while True:
            yield power, sindr
            for ue in range(len(power)):
                power, sindr, slopes[ue] = self._line_search(goal, ue, power, sindr, slopes[ue])

    def _line_search(self, goal: Goal, ue: int, power: Array, sindr: Array, slope: float) -> tuple[Array, Array, float]:
        """Move one UE to its target, or as near as its cap or its peak allows.

        This is the secant method on ln SINDR against ln ρ, so gaps and steps are in nepers. `slope` is the secant of
        this UE's last step. A step up that gains nothing is never taken, so the UE does not slide down the far side of
        its peak.

        Returns:
            The new powers (ue,), their SINDRs (ue,), and the slope for this UE's next search.
        """
        gap = math.log(goal.target[ue] / sindr[ue])
        close_enough = max(goal.tolerance, abs(gap)) / GAP_SHRINK
        longest = self.step_db * math.log(10) / 10
        for _ in range(MAX_STEPS):
            if abs(gap) <= close_enough or longest < SHORTEST_STEP:
                break
            secant_step = gap / slope
            allowed_step = max(-longest, min(secant_step, longest))
            trial = power.copy()
            trial[ue] = min(power[ue] * math.exp(allowed_step), goal.cap[ue])
            step = math.log(trial[ue] / power[ue])
            if step == 0:  # held at the cap
                break
            trial_sindr = goal.link.sindr(trial, goal.noise)
            rise = math.log(trial_sindr[ue] / sindr[ue])
            over_the_peak = step > 0 and rise <= 0
            if over_the_peak:
                longest = step / BACKTRACK
                continue
            power = trial
            sindr = trial_sindr
            gap -= rise
            slope = max(rise / step, LEAST_SLOPE)
        return power, sindr, slope

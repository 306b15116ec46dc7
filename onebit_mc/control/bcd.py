"""The paper's Algorithm 2, with the warm start and the backtracking search that its text suggests."""

import math
from dataclasses import dataclass

import numpy as np

from onebit_mc.control.paper import Goal, Iterates, PaperSolver
from onebit_mc.units import Array, check_range

# Tuned values, not from the paper.
MAX_STEPS = 60  # the maximum number of steps in one line search
GAP_SHRINK = 10  # one line search divides a UE's gap by this; the other UEs' updates would undo a finer result
BACKTRACK = 4  # a step that went past the SINDR's peak is divided by this
SHORTEST_STEP = 0.02  # nepers of power, about 0.1 dB: backtracking below this has found the peak
MIN_SLOPE = 0.05  # in dB per dB: keeps the secant step finite and of the right sign where the SINDR is flat


@dataclass(frozen=True, kw_only=True)
class BCD(PaperSolver):
    """The paper's Algorithm 2, block coordinate descent: one UE after another moves its own power to its target.

    Each UE searches with the other powers fixed, and stops early at its power limit or at the peak of its own SINDR.
    The powers start low. Max-min is solved by bisection over the target, and dithering by a search around that.

    Args:
        step_db: The longest step of a line search, in dB of power.
        tolerance: The relative margin above each SINDR target at which the solver aims. The bisection for max-min stops
            at 20 times this tolerance.
        max_iterations: The maximum number of updates of all powers, for each target and each choice of noise levels.
        record: Keep the iterates in `solution.trace`.
    """

    step_db: float = 3.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("step_db", self.step_db, 0.01, 30)

    def _iterates(self, goal: Goal, power: Array) -> Iterates:
        """Yield the powers and their SINDRs at the start, and after each round of line searches over all UEs."""
        sindr = goal.link.sindr(power, goal.noise)
        slopes = np.ones(len(power))  # at low power, a UE's SINDR is in proportion to its power
        while True:
            yield power, sindr
            for ue in range(len(power)):
                power, sindr, slopes[ue] = self._line_search(goal, ue, power, sindr, slopes[ue])

    def _line_search(self, goal: Goal, ue: int, power: Array, sindr: Array, slope: float) -> tuple[Array, Array, float]:
        """Adjust one UE's power to meet its SINDR target, or to come as near as its power limit or SINDR peak allows.

        This is the secant method on ln SINDR against ln ρ, so gaps and steps are in nepers. `slope` is the secant slope
        of this UE's last step. A power increase that does not raise the SINDR is rejected, so the UE never moves far
        past its peak.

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
            if step == 0:  # the UE is at its power limit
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
            slope = max(rise / step, MIN_SLOPE)
        return power, sindr, slope

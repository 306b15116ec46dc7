"""The power-control problems, and the one shape of their answers."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from onebit_mc.radio.uplink import Uplink
from onebit_mc.units import Array, levels

LIMIT_SLACK = 1e-9  # relative rounding allowed at a cap or a floor
TARGET_SLACK = 1e-6  # relative shortfall allowed at a target


class Status(StrEnum):
    solved = "solved"
    infeasible = "infeasible"  # this solver found no solution; another may
    not_converged = "not_converged"  # stopped by its iteration cap
    failed = "failed"  # raised an exception, or returned something invalid


@dataclass(frozen=True)
class Solution:
    """Powers (ue,) and noise levels (bs,) in mW, with their linear SINDRs (ue,); all NaN unless solved.

    `trace` has a row per iterate: evaluations so far, the summed power in mW, and the least SINDR.
    """

    status: Status
    power_mw: Array
    noise_mw: Array
    sindr: Array
    evaluations: int = 0
    message: str = ""
    trace: Array | None = field(default=None, repr=False)


class Problem:
    """What all problems share. Limits become arrays: `max_power_mw` (ue,) and `noise_floor_mw` (bs,)."""

    def __init__(
        self, link: Uplink, *, max_power_mw: ArrayLike, noise_floor_mw: ArrayLike, optimize_noise: bool = False
    ) -> None:
        if not isinstance(link, Uplink):
            raise ValueError(f"link must be an Uplink, not {type(link).__name__}: pass Uplink(h)")
        self.link, self.optimize_noise = link, optimize_noise
        self.max_power_mw = levels("max_power_mw", max_power_mw, link.num_ues, "UE")
        self.noise_floor_mw = levels("noise_floor_mw", noise_floor_mw, link.num_bs, "BS")

    def solution(self, power_mw: ArrayLike, noise_mw: ArrayLike | None = None) -> Solution:
        """Score a choice: `solved` only if it keeps every constraint. The noise defaults to its floor."""
        power = levels("power_mw", power_mw, self.link.num_ues, "UE", zero_ok=True)
        floor = self.noise_floor_mw
        noise = floor.copy() if noise_mw is None else levels("noise_mw", noise_mw, self.link.num_bs, "BS")
        if fault := self._fault(power, noise):
            return self.no_solution(Status.failed, fault)
        sindr = self.link.sindr(power, noise)
        if isinstance(self, MinPower) and not (sindr >= self.target * (1 - TARGET_SLACK)).all():
            return self.no_solution(Status.infeasible, "the returned powers miss a target")
        return Solution(Status.solved, power, noise, sindr, evaluations=1)

    def no_solution(self, status: Status | str = Status.infeasible, message: str = "") -> Solution:
        per_ue, per_bs = np.full(self.link.num_ues, np.nan), np.full(self.link.num_bs, np.nan)
        return Solution(Status(status), per_ue, per_bs, per_ue.copy(), message=message)

    def _fault(self, power: Array, noise: Array) -> str:
        if (power > self.max_power_mw * (1 + LIMIT_SLACK)).any():
            return "the solver returned a power above max_power_mw"
        if (noise < self.noise_floor_mw * (1 - LIMIT_SLACK)).any():
            return "the solver returned a noise level below noise_floor_mw"
        if not self.optimize_noise and (noise > self.noise_floor_mw * (1 + LIMIT_SLACK)).any():
            return "the solver added dithering, which this problem does not allow"
        return ""


class MaxMin(Problem):
    """Maximise the least SINDR, with ρ_k ≤ max_power_mw and, if `optimize_noise`, any σ_b² ≥ noise_floor_mw."""


class MinPower(Problem):
    """Minimise Σ ρ_k with SINDR_k ≥ target (linear; a number or one per UE), within the limits of `MaxMin`."""

    def __init__(
        self,
        link: Uplink,
        *,
        target: ArrayLike,
        max_power_mw: ArrayLike,
        noise_floor_mw: ArrayLike,
        optimize_noise: bool = False,
    ) -> None:
        super().__init__(link, max_power_mw=max_power_mw, noise_floor_mw=noise_floor_mw, optimize_noise=optimize_noise)
        self.target = levels("target", target, link.num_ues, "UE")


class FixedPower(Problem):
    """The powers are given, and stand in `max_power_mw`. Noise levels, if free, maximise the least SINDR."""

    def __init__(
        self, link: Uplink, *, power_mw: ArrayLike, noise_floor_mw: ArrayLike, optimize_noise: bool = False
    ) -> None:
        super().__init__(link, max_power_mw=power_mw, noise_floor_mw=noise_floor_mw, optimize_noise=optimize_noise)

    def _fault(self, power: Array, noise: Array) -> str:
        if (abs(power / self.max_power_mw - 1) > LIMIT_SLACK).any():
            return "the solver changed powers that are fixed"
        return super()._fault(power, noise)


class Solver(Protocol):
    def solve(self, problem: Problem) -> Any: ...


def rescore(problem: Problem, answer: Any) -> Solution:
    """A solver's answer, judged afresh: only its status, powers and noise levels are taken on trust."""
    if getattr(answer, "status", None) not in list(Status):
        raise ValueError(
            f"solve() must return problem.solution(power_mw, noise_mw) or problem.no_solution(), not {answer!r:.80}"
        )
    if answer.status != Status.solved:
        return problem.no_solution(answer.status, str(getattr(answer, "message", "")))
    return problem.solution(answer.power_mw, getattr(answer, "noise_mw", None))

"""The power-control problems, and the `Solution` that every solver returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from onebit_mc.radio.links.link import Link
from onebit_mc.text import brief
from onebit_mc.units import Array, as_array, decibels, levels

Info = Mapping[str, ArrayLike | None] | None
LIMIT_SLACK = 1e-5  # relative rounding allowed at a limit: enough for a conversion from dBm in single precision
TARGET_SLACK = 1e-6  # relative shortfall allowed at a target


class Status(StrEnum):
    """The outcome of a solve. Each member equals its name as a string, so `status == "solved"` works.

    Attributes:
        solved: The answer satisfies every constraint. It need not be the optimum.
        infeasible: This solver found no solution. Another solver may, since the SINDR can have several local maxima.
        not_converged: The solver was stopped by its iteration limit.
        failed: The solver raised an exception, or returned something invalid.
    """

    solved = "solved"
    infeasible = "infeasible"
    not_converged = "not_converged"
    failed = "failed"


@dataclass(frozen=True)
class Solution:
    """A solver's answer. Make one with `problem.solution` or `problem.no_solution`, which check it.

    Args:
        status: How the solve ended. Unless it is `solved`, the next three arrays are all NaN.
        power_mw: The transmit powers, (ue,).
        noise_mw: The noise power per antenna, dithering included, (bs,).
        sindr: The linear SINDRs at those levels, (ue,).
        evaluations: The number of link evaluations.
        message: Why there is no solution, if that is known.
        trace: The iterates of a solver with `record=True`, (iterate, 3). The columns are the evaluations so far, the
            total transmit power in mW, and the minimum linear SINDR.
        trace_feasible: Whether each of those iterates meets the problem's targets, (iterate,).
        info: The solver's own numbers, by name.
    """

    status: Status
    power_mw: Array
    noise_mw: Array
    sindr: Array
    evaluations: int = 0
    message: str = ""
    trace: Array | None = field(default=None, repr=False)
    trace_feasible: Array | None = field(default=None, repr=False)
    info: Mapping[str, Any] = field(default_factory=dict)


class Problem:
    """The base class of `MaxMin`, `MinPower`, `FixedPower`, `SumRate`, `ProportionalFair` and `Utility`.

    Attributes:
        link: An `Uplink`, `ErgodicUplink` or `WidebandUplink`, with `h`, `path_gain`, `sindr` and `sindr_and_jacobian`.
        max_power_mw: Each UE's power limit, (ue,).
        noise_floor_mw: The noise power per antenna without dithering, (bs,).
        optimize_noise: Whether the solver may dither, that is, raise the noise above its floor.
        data_share: The fraction of the symbols that carry data and not pilots, by which a rate is multiplied. It is 1
            with perfect CSI.
    """

    needs_every_ue: ClassVar[bool] = True  # if so, a UE that no antenna receives makes the problem infeasible
    data_share = 1.0

    def __init__(
        self, link: Link, *, max_power_mw: ArrayLike, noise_floor_mw: ArrayLike, optimize_noise: bool = False
    ) -> None:
        if not isinstance(link, Link):
            raise ValueError(f"link must be an Uplink or another link, not {type(link).__name__}: pass Uplink(h)")
        self.link = link
        self.optimize_noise = optimize_noise
        self.max_power_mw = levels("max_power_mw", max_power_mw, link.num_ues, "UE")
        self.noise_floor_mw = levels("noise_floor_mw", noise_floor_mw, link.num_bs, "BS")

    def solution(self, power_mw: ArrayLike, noise_mw: ArrayLike | None = None, *, info: Info = None) -> Solution:
        """Check and evaluate a choice of powers and noise levels, and return the `Solution` that a solver hands back.

        Args:
            power_mw: The transmit powers, a number or (ue,).
            noise_mw: The noise power per antenna, dithering included, a number or (bs,). None stands for the floor.
            info: Numbers of your own, by name, each a number, one per UE or per BS, or None for NaN. A study stores
                them as variables.

        Returns:
            A `Solution` that is `solved` if the choice satisfies every constraint, `infeasible` if it misses a target,
            and `failed` if it breaks a limit on the powers or the noise. A level that is beyond its limit only by
            single-precision rounding is set to that limit.
        """
        power = self._checked_power(power_mw)
        floor = self.noise_floor_mw
        noise = floor.copy() if noise_mw is None else levels("noise_mw", noise_mw, self.link.num_bs, "BS")
        fault = self._limit_violation(power, noise)
        if fault:
            return self.no_solution(Status.failed, fault, info=info)
        power = self._clipped_power(power)
        noise = np.maximum(noise, floor) if self.optimize_noise else floor.copy()
        sindr = self.link.sindr(power, noise)
        if not self.meets_targets(sindr):
            return self.no_solution(Status.infeasible, "the returned powers miss a target", info=info)
        return Solution(Status.solved, power, noise, sindr, evaluations=1, info=dict(info or {}))

    def meets_targets(self, sindr: Array) -> bool:
        """Return whether linear SINDRs (ue,) meet the problem's targets, up to rounding; True if it has no targets."""
        return True

    def no_solution(
        self, status: Status | str = Status.infeasible, message: str = "", *, info: Info = None
    ) -> Solution:
        """Return the `Solution` with which a solver reports that it found nothing.

        Args:
            status: One of `infeasible`, `not_converged` or `failed`.
            message: The reason, in words. A study stores it, and shows the most frequent reason.
            info: Numbers of your own, by name, as for `solution`.

        Returns:
            A `Solution` whose powers, noise levels and SINDRs are NaN.
        """
        return Solution(
            Status(status),
            power_mw=np.full(self.link.num_ues, np.nan),
            noise_mw=np.full(self.link.num_bs, np.nan),
            sindr=np.full(self.link.num_ues, np.nan),
            message=message,
            info=dict(info or {}),
        )

    def _checked_power(self, power_mw: ArrayLike) -> Array:
        """Return the powers (ue,), with 0 for any that rounding has made slightly negative."""
        given = as_array(power_mw)
        if given.dtype.kind == "f" and given.shape in ((), self.max_power_mw.shape) and given.min() < 0:
            is_rounded_zero = (given < 0) & (given >= -LIMIT_SLACK * self.max_power_mw)
            given = np.where(is_rounded_zero, 0, given)
        return levels("power_mw", given, self.link.num_ues, "UE", zero_ok=True)

    def _clipped_power(self, power: Array) -> Array:
        """Return the powers (ue,), with any that rounding has put above its limit set to that limit."""
        return np.minimum(power, self.max_power_mw)

    def _limit_violation(self, power: Array, noise: Array) -> str:
        """Return a message that names the limit which these powers or noise levels violate, or "" if there is none."""
        if (power > self.max_power_mw * (1 + LIMIT_SLACK)).any():
            return "the solver returned a power above max_power_mw"
        if (noise < self.noise_floor_mw * (1 - LIMIT_SLACK)).any():
            return "the solver returned a noise level below noise_floor_mw"
        if not self.optimize_noise and (noise > self.noise_floor_mw * (1 + LIMIT_SLACK)).any():
            return "the solver added dithering, which this problem does not allow"
        return ""


class MaxMin(Problem):
    """The max-min fairness problem: maximise the minimum SINDR of the UEs.

        maximise min_k SINDR_k  subject to  0 ≤ ρ_k ≤ max_power_mw

    Args:
        link: The `Uplink` or `ErgodicUplink` that gives the SINDRs.
        max_power_mw: Each UE's power limit, a number or (ue,).
        noise_floor_mw: The noise power per antenna without dithering, a number or (bs,).
        optimize_noise: Let the solver dither: it may then choose any σ_b² ≥ noise_floor_mw.

    Example:
        >>> import numpy as np
        >>> import onebit_mc as ob
        >>> fading = np.exp(1j * np.outer(np.arange(32), [1, 2]))  # (antenna, ue)
        >>> link = ob.Uplink([fading * [1e-5, 1e-6]])  # one BS, and the second UE 20 dB weaker
        >>> problem = ob.MaxMin(link, max_power_mw=10, noise_floor_mw=1e-10)
        >>> solution = ob.solvers.Joint().solve(problem)
        >>> solution.power_mw.round(1).tolist()  # the strong UE holds back
        [0.1, 10.0]
        >>> solution.sindr.round(1).tolist()
        [1.9, 1.9]
    """


class MinPower(Problem):
    """The problem of giving every UE its target SINDR with the lowest total transmit power.

        minimise Σ ρ_k  subject to  SINDR_k ≥ target  and  0 ≤ ρ_k ≤ max_power_mw

    Args:
        link: The `Uplink` or `ErgodicUplink` that gives the SINDRs.
        target: The SINDR that each UE needs, a number or (ue,). It is linear, not in dB.
        max_power_mw: Each UE's power limit, a number or (ue,).
        noise_floor_mw: The noise power per antenna without dithering, a number or (bs,).
        optimize_noise: Let the solver dither: it may then choose any σ_b² ≥ noise_floor_mw.

    Example:
        >>> import numpy as np
        >>> import onebit_mc as ob
        >>> fading = np.exp(1j * np.outer(np.arange(32), [1, 2]))  # (antenna, ue)
        >>> link = ob.Uplink([fading * [1e-5, 1e-6]])  # one BS, and the second UE 20 dB weaker
        >>> problem = ob.MinPower(link, target=[4, 2], max_power_mw=100, noise_floor_mw=1e-10)
        >>> solution = ob.solvers.Joint().solve(problem)
        >>> solution.power_mw.round(1).tolist()
        [0.2, 11.2]
        >>> solution.sindr.round(2).tolist()
        [4.0, 2.0]
    """

    def __init__(
        self,
        link: Link,
        *,
        target: ArrayLike,
        max_power_mw: ArrayLike,
        noise_floor_mw: ArrayLike,
        optimize_noise: bool = False,
    ) -> None:
        super().__init__(link, max_power_mw=max_power_mw, noise_floor_mw=noise_floor_mw, optimize_noise=optimize_noise)
        self.target = levels("target", target, link.num_ues, "UE")

    def meets_targets(self, sindr: Array) -> bool:
        """Return whether linear SINDRs (ue,) meet the targets, up to rounding."""
        return bool((sindr >= self.target * (1 - TARGET_SLACK)).all())


class FixedPower(Problem):
    """The problem with fixed transmit powers. If dithering is allowed, the noise levels maximise the minimum SINDR.

    Args:
        link: The `Uplink` or `ErgodicUplink` that gives the SINDRs.
        power_mw: The transmit powers, a number or (ue,). Solvers find them in the attribute `max_power_mw`.
        noise_floor_mw: The noise power per antenna without dithering, a number or (bs,).
        optimize_noise: Let the solver dither: it may then choose any σ_b² ≥ noise_floor_mw.

    Example:
        A UE whose power is far too high for one-bit ADCs gains from added noise:

        >>> import numpy as np
        >>> import onebit_mc as ob
        >>> link = ob.Uplink(1e-5 * np.exp(1j * np.arange(64)).reshape(1, 64, 1))
        >>> problem = ob.FixedPower(link, power_mw=1000, noise_floor_mw=1e-10, optimize_noise=True)
        >>> round(problem.solution(1000).sindr[0])  # at the noise floor
        4
        >>> round(ob.solvers.Joint().solve(problem).sindr[0])
        15
    """

    def __init__(
        self, link: Link, *, power_mw: ArrayLike, noise_floor_mw: ArrayLike, optimize_noise: bool = False
    ) -> None:
        super().__init__(link, max_power_mw=power_mw, noise_floor_mw=noise_floor_mw, optimize_noise=optimize_noise)

    def _clipped_power(self, power: Array) -> Array:
        """Return the fixed powers (ue,), from which `power` differs only by rounding."""
        return self.max_power_mw.copy()

    def _limit_violation(self, power: Array, noise: Array) -> str:
        """Return a message if the fixed powers were changed or a noise limit is violated, and otherwise ""."""
        if (abs(power / self.max_power_mw - 1) > LIMIT_SLACK).any():
            return "the solver changed powers that are fixed"
        return super()._limit_violation(power, noise)


def shortfall_in_db(sindr: Array, target: ArrayLike) -> Array:
    """Return how many dB the worst UE's SINDR is below its target, or 0 if all targets are met.

    The UEs are on the last axis, and those with NaN are ignored.
    """
    worst_ratio = np.fmin.reduce(sindr / np.asarray(target), axis=-1)
    return np.where(worst_ratio >= 1 - TARGET_SLACK, 0.0, -decibels(worst_ratio))


def rescore(problem: Problem, answer: Any) -> Solution:
    """Check a solver's answer and recompute its SINDRs, trusting only its status, powers and noise levels."""
    if getattr(answer, "status", None) not in list(Status):
        raise ValueError(
            f"solve() must return problem.solution(power_mw, noise_mw) or problem.no_solution(), not {brief(answer)}"
        )
    info = getattr(answer, "info", None)
    if not isinstance(info, Mapping):  # an answer of another kind may mean something else by it
        info = None
    if answer.status != Status.solved:
        return problem.no_solution(answer.status, str(getattr(answer, "message", "")), info=info)
    return problem.solution(answer.power_mw, getattr(answer, "noise_mw", None), info=info)

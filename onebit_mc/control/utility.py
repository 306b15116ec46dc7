"""The problem of maximising a user's utility: any smooth function of the SINDRs and the powers."""

from collections.abc import Callable
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from onebit_mc.control.problems import Problem
from onebit_mc.radio.links.link import Link
from onebit_mc.units import Array, as_array

UtilityFunction = Callable[[Array, Array], tuple[float, ArrayLike, ArrayLike]]
CHECKED_SINDRS = (1.0, 0.01, 0.1, 10.0, 100.0)  # a penalty may act only in one range
ROUNDING = 1e-9  # the fraction of the utility's value that finite differences cannot resolve
CHECK_STEP = 1e-5  # the relative step of the finite differences
CHECK_TOLERANCE = 1e-3  # the error allowed in a derivative, relative to the largest derivative


class Utility(Problem):
    """The problem of maximising a function of your own. `Joint` solves it; the paper's three solvers do not.

        maximise U(SINDR, ρ)  subject to  0 ≤ ρ_k ≤ max_power_mw

    Args:
        link: The `Uplink` or `ErgodicUplink` that gives the SINDRs.
        function: The utility, called as `function(sindr, power_mw)` with two arrays (ue,). It returns U, its
            derivatives with respect to each linear SINDR, and those with respect to each power in mW. Either derivative
            may be one number for all UEs. The derivatives are checked at a few points.
        max_power_mw: Each UE's power limit, a number or (ue,).
        noise_floor_mw: The noise power per antenna without dithering, a number or (bs,).
        optimize_noise: Let the solver dither: it may then choose any σ_b² ≥ noise_floor_mw.

    Example:
        The rate minus a penalty on the power:

        >>> import numpy as np
        >>> import onebit_mc as ob
        >>> def net_rate(sindr, power_mw):
        ...     return np.log(1 + sindr).sum() - power_mw.sum(), 1 / (1 + sindr), -1
        >>> link = ob.Uplink(1e-5 * np.ones((1, 4, 1)), ob.adc.Ideal())  # an SNR of 4 per mW
        >>> problem = ob.Utility(link, net_rate, max_power_mw=10, noise_floor_mw=1e-10)
        >>> ob.solvers.Joint().solve(problem).power_mw.round(3).tolist()  # water-filling gives 1 - 1/4
        [0.75]
    """

    goal: ClassVar[str] = "a utility"  # what it maximises, for messages
    needs_checking: ClassVar[bool] = True  # whether to check the derivatives, as for a user's function
    may_silence_ues: ClassVar[bool] = True  # whether switching a UE off can ever pay

    def __init__(
        self,
        link: Link,
        function: UtilityFunction,
        *,
        max_power_mw: ArrayLike,
        noise_floor_mw: ArrayLike,
        optimize_noise: bool = False,
    ) -> None:
        super().__init__(link, max_power_mw=max_power_mw, noise_floor_mw=noise_floor_mw, optimize_noise=optimize_noise)
        if getattr(function, "__self__", None) is not self:  # storing a subclass's own method would make a cycle
            self.function = function
        if self.needs_checking:
            for sindr in CHECKED_SINDRS:
                self._check_gradient(sindr)

    def value(self, sindr: Array, power_mw: Array) -> float:
        """Return the utility at linear SINDRs (ue,) and powers (ue,). An inactive UE may make it -inf."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return self.value_and_slopes(sindr, power_mw)[0]

    def value_and_slopes(self, sindr: Array, power_mw: Array) -> tuple[float, Array, Array]:
        """Return the utility, and its derivatives with respect to ln SINDR_k and to ln ρ_k, each (ue,)."""
        answer = self.function(sindr.copy(), power_mw.copy())
        try:
            value, by_sindr, by_power = map(as_array, answer)
            by_log_sindr = np.broadcast_to(by_sindr, sindr.shape) * sindr
            by_log_power = np.broadcast_to(by_power, sindr.shape) * power_mw
            return float(value), by_log_sindr, by_log_power
        except (TypeError, ValueError):
            raise ValueError(
                "the problem's function must return (value, derivatives with respect to each SINDR, derivatives with "
                f"respect to each power), but returned {answer!r:.80}"
            ) from None

    def _check_gradient(self, about: float) -> None:
        """Check the utility's derivatives against finite differences, at SINDRs of the order of `about`.

        Without this check, a wrong gradient would silently give a wrong optimum.
        """
        count = self.link.num_ues
        sindr = about * np.linspace(1.3, 2.9, count)  # uneven, so that no two UEs look alike
        power = self.max_power_mw * np.linspace(0.31, 0.67, count)
        value = self.value(sindr, power)
        if not np.isfinite(value):
            return
        _, by_sindr, by_power = self.value_and_slopes(sindr, power)
        steps = np.exp(CHECK_STEP * np.eye(count))  # each row moves one UE
        sindr_rises = [self.value(sindr * step, power) - self.value(sindr / step, power) for step in steps]
        power_rises = [self.value(sindr, power * step) - self.value(sindr, power / step) for step in steps]
        measured = np.array([sindr_rises, power_rises]) / (2 * CHECK_STEP)
        given = np.array([by_sindr, by_power])
        errors = np.nan_to_num(abs(given - measured), nan=np.inf)
        if not errors.max() <= CHECK_TOLERANCE * abs(measured).max() + ROUNDING * abs(value):
            worst = np.unravel_index(errors.argmax(), errors.shape)
            level = np.array([sindr, power])[worst]
            variable = f"the {('SINDR', 'power')[worst[0]]} of UE {worst[1]}"
            raise ValueError(
                f"the problem's function gives {given[worst] / level:.6g} as its derivative with respect to "
                f"{variable} at {level:.3g}, but finite differences give {measured[worst] / level:.6g}: "
                "correct its gradient"
            )

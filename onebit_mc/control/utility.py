"""A user's own problem: any smooth function of the SINDRs and the powers."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from onebit_mc.control.problems import Problem
from onebit_mc.radio.uplink import Uplink
from onebit_mc.units import Array

UtilityFunction = Callable[[Array, Array], tuple[float, ArrayLike, ArrayLike]]
CHECK_STEP = 1e-5  # relative, of the finite differences
CHECK_TOLERANCE = 1e-3  # of the largest slope


class Utility(Problem):
    """Make a function of your own as high as it can be. `Joint` solves it; the paper's three solvers do not.

        maximise U(SINDR, ρ)  subject to  0 ≤ ρ_k ≤ max_power_mw

    Args:
        link: The `Uplink` whose SINDRs count.
        function: `function(sindr, power_mw)`, of two arrays (ue,), returns U, its derivatives by each linear SINDR,
            and those by each power in mW. Either may be one number for all UEs. They are checked at one point.
        max_power_mw: Each UE's cap, a number or (ue,).
        noise_floor_mw: The noise power per antenna without dithering, a number or (bs,).
        optimize_noise: Let the solver dither: it may then choose any σ_b² ≥ noise_floor_mw.

    Example:
        The rate less a price on power:

        >>> import numpy as np
        >>> import onebit_mc as ob
        >>> def net_rate(sindr, power_mw):
        ...     return np.log(1 + sindr).sum() - power_mw.sum(), 1 / (1 + sindr), -1
        >>> link = ob.Uplink(1e-5 * np.ones((1, 4, 1)), ob.adc.Ideal())  # an SNR of 4 per mW
        >>> problem = ob.Utility(link, net_rate, max_power_mw=10, noise_floor_mw=1e-10)
        >>> ob.solvers.Joint().solve(problem).power_mw.round(3).tolist()  # water-filling gives 1 - 1/4
        [0.75]
    """

    def __init__(
        self,
        link: Uplink,
        function: UtilityFunction,
        *,
        max_power_mw: ArrayLike,
        noise_floor_mw: ArrayLike,
        optimize_noise: bool = False,
    ) -> None:
        super().__init__(link, max_power_mw=max_power_mw, noise_floor_mw=noise_floor_mw, optimize_noise=optimize_noise)
        self.function = function
        self._check_gradient()

    def value(self, sindr: Array, power_mw: Array) -> float:
        """U at linear SINDRs (ue,) and powers (ue,). A silent UE may make it -inf."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return self.value_and_slopes(sindr, power_mw)[0]

    def value_and_slopes(self, sindr: Array, power_mw: Array) -> tuple[float, Array, Array]:
        """U, and its derivatives by ln SINDR_k and by ln ρ_k, each (ue,)."""
        answer = self.function(sindr.copy(), power_mw.copy())
        try:
            value, by_sindr, by_power = answer
            by_log_sindr = np.broadcast_to(by_sindr, sindr.shape) * sindr
            by_log_power = np.broadcast_to(by_power, sindr.shape) * power_mw
            return float(value), by_log_sindr, by_log_power
        except (TypeError, ValueError):
            raise ValueError(
                "the problem's function must return (value, derivatives by each SINDR, derivatives by each power), "
                f"but returned {answer!r:.80}"
            ) from None

    def _check_gradient(self) -> None:
        """A wrong one would give a wrong optimum without a word. Uneven values keep two UEs from looking alike."""
        count = self.link.num_ues
        levels = np.concatenate([np.linspace(1.3, 2.9, count), self.max_power_mw * np.linspace(0.31, 0.67, count)])
        _, *slopes = self.value_and_slopes(*np.split(levels, 2))
        given = np.concatenate(slopes)
        measured = np.empty(2 * count)
        for index, step in enumerate(np.exp(CHECK_STEP * np.eye(2 * count))):
            rise = self.value(*np.split(levels * step, 2)) - self.value(*np.split(levels / step, 2))
            measured[index] = rise / (2 * CHECK_STEP)
        errors = abs(given - measured)
        if not errors.max() <= CHECK_TOLERANCE * abs(measured).max():
            worst = int(np.argmax(np.nan_to_num(errors, nan=np.inf)))
            variable = f"the SINDR of UE {worst}" if worst < count else f"the power of UE {worst - count}"
            raise ValueError(
                f"the problem's function gives {given[worst] / levels[worst]:.6g} as its derivative by {variable}, "
                f"but finite differences give {measured[worst] / levels[worst]:.6g}: mend its gradient"
            )

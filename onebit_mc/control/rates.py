"""The sum rate and proportional fairness problems, which are utilities of the rates log2(1 + SINDR)."""

import math

import numpy as np
from numpy.typing import ArrayLike

from onebit_mc.control.utility import Utility
from onebit_mc.radio.links.link import Link
from onebit_mc.units import Array, levels, rate


class SumRate(Utility):
    """The problem of maximising the sum rate, which `Joint` solves. The optimum may switch a UE off.

        maximise Σ weight_k · log2(1 + SINDR_k)  subject to  0 ≤ ρ_k ≤ max_power_mw

    Args:
        link: The `Uplink` or `ErgodicUplink` that gives the SINDRs.
        max_power_mw: Each UE's power limit, a number or (ue,).
        noise_floor_mw: The noise power per antenna without dithering, a number or (bs,).
        optimize_noise: Let the solver dither: it may then choose any σ_b² ≥ noise_floor_mw.
        weights: The non-negative weights of the rates, one per UE. None stands for ones.

    Example:
        Two UEs that one antenna cannot tell apart:

        >>> import onebit_mc as ob
        >>> link = ob.Uplink([[[1e-5, 3e-6]]], ob.adc.Ideal())
        >>> problem = ob.SumRate(link, max_power_mw=100, noise_floor_mw=1e-10)
        >>> ob.solvers.Joint().solve(problem).power_mw.round().tolist()
        [100.0, 0.0]
    """

    goal = "the sum-rate"
    needs_every_ue = False
    needs_checking = False

    def __init__(
        self,
        link: Link,
        *,
        max_power_mw: ArrayLike,
        noise_floor_mw: ArrayLike,
        optimize_noise: bool = False,
        weights: ArrayLike | None = None,
    ) -> None:
        super().__init__(
            link,
            self.function,
            max_power_mw=max_power_mw,
            noise_floor_mw=noise_floor_mw,
            optimize_noise=optimize_noise,
        )
        self.weights = levels("weights", 1 if weights is None else weights, link.num_ues, "UE", zero_ok=True)
        if not self.weights.any():
            raise ValueError("weights are all 0: give at least one UE a positive weight")

    def function(self, sindr: Array, power_mw: Array) -> tuple[float, Array, float]:
        """Return the weighted sum rate, and its derivatives with respect to each SINDR and each power."""
        return self.weights @ rate(sindr), self.weights * rate_slope(sindr), 0.0


class ProportionalFair(Utility):
    """The problem of maximising the geometric mean of the rates, which `Joint` solves. Every UE stays active.

        maximise Σ ln log2(1 + SINDR_k)  subject to  0 ≤ ρ_k ≤ max_power_mw

    Its `value` is that geometric mean in bit/s/Hz, which has the same optimum as the sum of logarithms.

    Args:
        link: The `Uplink` or `ErgodicUplink` that gives the SINDRs.
        max_power_mw: Each UE's power limit, a number or (ue,).
        noise_floor_mw: The noise power per antenna without dithering, a number or (bs,).
        optimize_noise: Let the solver dither: it may then choose any σ_b² ≥ noise_floor_mw.

    Example:
        >>> import onebit_mc as ob
        >>> link = ob.Uplink([[[1e-5, 3e-6]]], ob.adc.Ideal())
        >>> problem = ob.ProportionalFair(link, max_power_mw=100, noise_floor_mw=1e-10)
        >>> bool((ob.solvers.Joint().solve(problem).sindr > 0.5).all())
        True
    """

    goal = "proportional fairness"
    may_silence_ues = False
    needs_checking = False

    def __init__(
        self, link: Link, *, max_power_mw: ArrayLike, noise_floor_mw: ArrayLike, optimize_noise: bool = False
    ) -> None:
        super().__init__(
            link,
            _geometric_mean,
            max_power_mw=max_power_mw,
            noise_floor_mw=noise_floor_mw,
            optimize_noise=optimize_noise,
        )


def _geometric_mean(sindr: Array, power_mw: Array) -> tuple[float, Array, float]:
    """Return the geometric mean of the rates, and its derivatives with respect to each SINDR and each power."""
    rates = rate(sindr)
    mean = np.exp(np.log(rates).mean())
    return mean, mean / len(rates) * rate_slope(sindr) / rates, 0.0


def rate_slope(sindr: Array) -> Array:
    """Return the derivative of the rate log2(1 + SINDR) with respect to the linear SINDR."""
    return 1 / ((1 + sindr) * math.log(2))

"""The problem of maximising the energy efficiency, in bits per joule."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from onebit_mc.control.rates import rate_slope
from onebit_mc.control.utility import Utility
from onebit_mc.radio.links.link import Link
from onebit_mc.units import Array, rate

STEP = 1e-6  # the relative step of the finite differences with respect to each power


class EnergyEfficiency(Utility):
    """The problem of maximising the energy efficiency, in Mbit/J. The optimum may switch a UE off.

        maximise bandwidth · data_share · Σ log2(1 + SINDR_k) / consumed power(ρ)  subject to  0 ≤ ρ_k ≤ max_power_mw

    Args:
        link: The `Uplink` or `ErgodicUplink` that gives the SINDRs.
        consumed_power_w: The power consumption of the whole network in W, as a smooth function of the transmit powers
            (ue,) in mW.
        bandwidth_mhz: The bandwidth that converts the rates from bit/s/Hz to Mbit/s.
        max_power_mw: Each UE's power limit, a number or (ue,).
        noise_floor_mw: The noise power per antenna without dithering, a number or (bs,).
        optimize_noise: Let the solver dither: it may then choose any σ_b² ≥ noise_floor_mw.
    """

    goal = "the energy efficiency"
    needs_every_ue = False
    needs_checking = False

    def __init__(
        self,
        link: Link,
        consumed_power_w: Callable[[Array], float],
        *,
        bandwidth_mhz: float,
        max_power_mw: ArrayLike,
        noise_floor_mw: ArrayLike,
        optimize_noise: bool = False,
    ) -> None:
        super().__init__(
            link,
            self.function,
            max_power_mw=max_power_mw,
            noise_floor_mw=noise_floor_mw,
            optimize_noise=optimize_noise,
        )
        self.consumed_power_w = consumed_power_w
        self.bandwidth_mhz = bandwidth_mhz

    def value(self, sindr: Array, power_mw: Array) -> float:
        """Return the energy efficiency in Mbit/J at linear SINDRs (ue,) and powers (ue,)."""
        return self.bandwidth_mhz * self.data_share * rate(sindr).sum() / self.consumed_power_w(power_mw)

    def function(self, sindr: Array, power_mw: Array) -> tuple[float, Array, Array]:
        """Return the energy efficiency, and its derivatives with respect to each SINDR and each power."""
        consumed_w = self.consumed_power_w(power_mw)
        per_rate = self.bandwidth_mhz * self.data_share / consumed_w
        efficiency = per_rate * rate(sindr).sum()

        steps_mw = STEP * power_mw
        with_one_ue_lowered = power_mw - np.diag(steps_mw)
        savings_w = [consumed_w - self.consumed_power_w(lowered) for lowered in with_one_ue_lowered]
        w_per_mw = np.divide(savings_w, steps_mw, out=np.zeros(len(power_mw)), where=steps_mw > 0)
        return efficiency, per_rate * rate_slope(sindr), -efficiency / consumed_w * w_per_mw

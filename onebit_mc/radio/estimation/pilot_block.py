"""The block of received pilots that a channel estimator is given, and the least-squares estimator."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from onebit_mc.radio.adcs.front_end import FrontEnd
from onebit_mc.units import Array


@dataclass(frozen=True)
class PilotBlock:
    """The quantised pilots of some fading draws of one drop, and all that the receiver knows about them.

    A BS receives `pilots @ h.T` plus noise. In a narrow band a sample is a pilot symbol. With OFDM the samples are
    those of the first OFDM symbol, then those of the second, and so on, and the sum also runs over the taps.

    Attributes:
        outputs: The ADCs' outputs, `adc.quantize(scale * received)`, (draw, bs, sample, antenna).
        pilots: The pilots times the square roots of their powers, (sample, ue); with OFDM (sample, ue, tap).
        scale: The factors that the gain control applies, (bs, sample, antenna).
        covariance: The channel's covariance, as `Estimator` or `WidebandEstimator` has it.
        noise_mw: The noise power per antenna within the band, dithering included, (bs,).
        adc: The ADC model.
    """

    outputs: Array
    pilots: Array
    scale: Array
    covariance: Array
    noise_mw: Array
    adc: Any


@dataclass(frozen=True)
class LeastSquares:
    """The least-squares estimator, applied to the ADCs' outputs with their gain control and Bussgang gain undone."""

    def estimate(self, block: PilotBlock) -> Array:
        """Return the least-squares estimates, (draw, bs, antenna, ue); with OFDM (draw, tap, bs, antenna, ue)."""
        num_bs, num_samples, num_antennas = block.scale.shape
        gain = FrontEnd(block.adc, num_bs, num_antennas).gain
        received = block.outputs / (gain[:, None] * block.scale)
        unknowns = received.mT @ np.linalg.pinv(block.pilots.reshape(num_samples, -1), rtol=1e-10).T
        if block.pilots.ndim == 2:
            return unknowns
        return np.moveaxis(unknowns.reshape(*unknowns.shape[:3], *block.pilots.shape[1:]), -1, 1)

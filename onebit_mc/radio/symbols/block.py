"""What a detector is given."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from onebit_mc.radio.adcs.adc import ADC
from onebit_mc.radio.adcs.mixed import Mixed, kinds_at, mixture_in
from onebit_mc.units import Array


@dataclass(frozen=True)
class Block:
    """Received samples of one channel draw, and all that the receiver knows about them.

    The antennas of the first BS come first. With a known channel, the ADCs' inputs have unit power.

    Attributes:
        outputs: `adc.quantize(x)`, (symbol, antenna), for x = symbols @ channel.T + noise.
        channel: As the receiver believes it, with the powers and the gain control in it, (antenna, ue).
        noise: Its variance at each antenna, with that of the estimation errors, (antenna,).
        adc: The ADC model.
        points: The alphabet, complex and of unit mean power, (point,).
    """

    outputs: Array
    channel: Array
    noise: Array
    adc: Any
    points: Array

    @property
    def gain(self) -> Array:
        """Each antenna's Bussgang gain, (antenna,): an output is that times its input, plus distortion."""
        kinds, kind_of = kinds_in_a_row(self.adc, len(self.channel))
        return np.array([kind.gain for kind in kinds])[kind_of]


def kinds_in_a_row(adc: ADC | Mixed, num_antennas: int) -> tuple[tuple[ADC, ...], Array]:
    """The distinct ADCs, and an index into them for each of the antennas of all BSs."""
    mixed = mixture_in(adc)
    num_bs = len(mixed.adcs) if mixed else 1
    kinds, kind_of = kinds_at(adc, num_bs, num_antennas // num_bs)
    return kinds, kind_of.ravel()

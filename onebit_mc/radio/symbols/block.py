"""What a detector is given."""

from dataclasses import dataclass
from typing import Any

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

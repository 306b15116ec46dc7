"""ADC models for `Uplink(h, adc=...)`.

- `OneBit()`: the paper's 1-bit (sign) quantiser.
- `LloydMax(bits)` and `Uniform(bits)`: 1 to 6 bits, with the exact correlation of the distortion between antennas.
- `Quantizer(thresholds, levels)`: any other scalar quantiser.
- `Ideal()`: no quantisation.
- `Mixed(adcs)`: one of the models above for each BS, or for each antenna.
- `Uncorrelated(adc)`: any model above, with its distortion approximated as uncorrelated between antennas.
"""

from onebit_mc.radio.adcs.adc import Ideal, OneBit, Uncorrelated
from onebit_mc.radio.adcs.few_bit import LloydMax, Quantizer, Uniform
from onebit_mc.radio.adcs.mixed import Mixed

__all__ = ["Ideal", "LloydMax", "Mixed", "OneBit", "Quantizer", "Uncorrelated", "Uniform"]

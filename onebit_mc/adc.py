"""ADC models for `Uplink(h, adc=...)`.

- `OneBit()`: the paper's sign quantiser.
- `LloydMax(bits)` and `Uniform(bits)`: 1 to 6 bits, with exactly correlated distortion.
- `Ideal()`: no quantisation.
- `Uncorrelated(adc)`: any of these, with its distortion taken as independent between antennas.
"""

from onebit_mc.radio.adcs.adc import Ideal, OneBit, Uncorrelated
from onebit_mc.radio.adcs.few_bit import LloydMax, Quantizer, Uniform

__all__ = ["Ideal", "LloydMax", "OneBit", "Quantizer", "Uncorrelated", "Uniform"]

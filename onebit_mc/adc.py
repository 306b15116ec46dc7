"""ADC models for `Uplink(h, adc=...)`.

- `OneBit()`: the paper's sign quantiser.
- `LloydMax(bits)` and `Uniform(bits)`: 1 to 6 bits, with exactly correlated distortion.
- `Quantizer(thresholds, levels)`: any other staircase.
- `Ideal()`: no quantisation.
- `Mixed(adcs)`: one of these for each BS, or for each antenna.
- `Uncorrelated(adc)`: any of these, with its distortion taken as independent between antennas.
"""

from onebit_mc.radio.adcs.adc import Ideal, OneBit, Uncorrelated
from onebit_mc.radio.adcs.few_bit import LloydMax, Quantizer, Uniform
from onebit_mc.radio.adcs.mixed import Mixed

__all__ = ["Ideal", "LloydMax", "Mixed", "OneBit", "Quantizer", "Uncorrelated", "Uniform"]

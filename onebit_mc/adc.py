"""ADC models for `Uplink(h, adc=...)`."""

from onebit_mc.radio.adc import Ideal, OneBit, Uncorrelated
from onebit_mc.radio.few_bit import LloydMax, Uniform

__all__ = ["Ideal", "LloydMax", "OneBit", "Uncorrelated", "Uniform"]

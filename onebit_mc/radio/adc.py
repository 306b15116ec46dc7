"""What an ADC model provides, and the models with closed forms."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from onebit_mc.units import Array


class ADC(Protocol):
    """A pair of real quantisers Q behind gain control, so that their complex input has unit power.

    With X the input's correlation matrix, the output's covariance is gain² · (law(Re X) + j law(Im X)).
    """

    @property
    def gain(self) -> float:
        """The Bussgang gain E[Q(x) x*]."""

    @property
    def distortion(self) -> float:
        """Distortion power over gain², which is law(1) - 1."""

    @property
    def correlated(self) -> bool:
        """False where law(x) = x off the diagonal; no N×N matrix is then needed."""

    def quantize(self, x: Array) -> Array:
        """Q(x), for complex samples of unit power."""

    def law(self, x: Array) -> None:
        """Overwrite real correlations x with law(x)."""

    def slope(self, x: Array, out: Array) -> None:
        """Write law'(x) into `out`."""


@dataclass(frozen=True)
class OneBit:
    """The paper's sign quantiser, with the arcsine law."""

    gain = math.sqrt(2 / math.pi)
    distortion = math.pi / 2 - 1
    correlated = True

    def quantize(self, x: Array) -> Array:
        return (np.copysign(1, x.real) + 1j * np.copysign(1, x.imag)) / math.sqrt(2)

    def law(self, x: Array) -> None:
        np.arcsin(x, out=x)

    def slope(self, x: Array, out: Array) -> None:
        np.square(x, out=out)
        np.subtract(1, out, out=out)
        np.sqrt(out, out=out)
        np.divide(1, out, out=out)


class _LinearLaw:
    correlated = False

    def law(self, x: Array) -> None:
        """Leave x as it is."""

    def slope(self, x: Array, out: Array) -> None:
        out.fill(1)


@dataclass(frozen=True)
class Ideal(_LinearLaw):
    """No quantisation, and so no gain control."""

    gain = 1.0
    distortion = 0.0

    def quantize(self, x: Array) -> Array:
        return x


@dataclass(frozen=True)
class Uncorrelated(_LinearLaw):
    """`adc` under the usual approximation: its distortion has the right power but is independent between antennas."""

    adc: ADC

    def __post_init__(self) -> None:
        check_adc(self.adc)

    @property
    def gain(self) -> float:
        return self.adc.gain

    @property
    def distortion(self) -> float:
        return self.adc.distortion

    def quantize(self, x: Array) -> Array:
        return self.adc.quantize(x)


def check_adc(adc: object) -> None:
    if isinstance(adc, type) or not hasattr(adc, "law"):
        raise ValueError(f"adc={adc!r} must be an ADC model, such as onebit_mc.adc.OneBit()")

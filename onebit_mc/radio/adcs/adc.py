"""What an ADC model provides, and the models with closed forms."""

import math
from dataclasses import dataclass
from typing import Any, Protocol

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
        """Overwrite real correlations x with law(x), which is odd. It is tabulated, and its slope comes from that."""


@dataclass(frozen=True)
class OneBit:
    """The paper's sign quantiser, Q(x) = (sgn Re x + j sgn Im x) / √2. It takes no arguments.

    Gaussian inputs with the correlation matrix X leave it with the covariance (2/π) (asin Re X + j asin Im X): the
    arcsine law. Its Bussgang gain is √(2/π), and its distortion is π/2 - 1 of the undistorted output's power.
    """

    gain = math.sqrt(2 / math.pi)
    distortion = math.pi / 2 - 1
    correlated = True

    def quantize(self, x: Array) -> Array:
        """Q(x) for complex samples `x` of any shape. Every output has unit power."""
        return (np.copysign(1, x.real) + 1j * np.copysign(1, x.imag)) / math.sqrt(2)

    def law(self, x: Array) -> None:
        """Overwrite real correlations `x` with asin x."""
        np.arcsin(x, out=x)

    def slope(self, x: Array, out: Array) -> None:
        """Write 1 / √(1 - x²) into `out`, which has the shape of `x`."""
        np.square(x, out=out)
        np.subtract(1, out, out=out)
        np.sqrt(out, out=out)
        np.divide(1, out, out=out)


class _LinearLaw:
    """For ADCs whose distortion, if any, adds to the covariance's diagonal only."""

    correlated = False

    def law(self, x: Array) -> None:
        """Leave x as it is."""

    def slope(self, x: Array, out: Array) -> None:
        """Fill `out` with 1, whatever `x` is."""
        out.fill(1)


@dataclass(frozen=True)
class Ideal(_LinearLaw):
    """No quantisation, and so no gain control: Q(x) = x. It takes no arguments.

    The SINDR is then the usual SINR, at a cost that is linear in the number of antennas.
    """

    gain = 1.0
    distortion = 0.0

    def quantize(self, x: Array) -> Array:
        """The samples `x` themselves."""
        return x


@dataclass(frozen=True)
class Uncorrelated(_LinearLaw):
    """An ADC under the usual approximation: distortion of the right power, but independent between antennas.

    Only the diagonal of the distortion's covariance C_q is kept. At a high SNR, where the true distortion is strongly
    correlated, this overrates the SINDR.

    Args:
        adc: The exact model to approximate, such as `OneBit()`.
    """

    adc: Any  # an `ADC` or a `Mixed`

    def __post_init__(self) -> None:
        check_adc(self.adc)

    @property
    def gain(self) -> float:
        """The Bussgang gain of `adc`."""
        return self.adc.gain

    @property
    def distortion(self) -> float:
        """The distortion power of `adc`, over gain²."""
        return self.adc.distortion

    def quantize(self, x: Array) -> Array:
        """Quantise the samples `x` as `adc` does: only the model of the distortion is approximate."""
        return self.adc.quantize(x)


def is_built_in(adc: object) -> bool:
    """Whether its class is one of ours, which are frozen."""
    return type(adc).__module__.startswith("onebit_mc.")


def has_gain_control(adc: ADC) -> bool:
    """Whether the output depends on the input's scale, as it does for all but the sign."""
    if not hasattr(adc, "quantize"):
        return True
    outputs = adc.quantize(np.geomspace(0.01, 10, 16) * (1 + 1j))
    return not np.allclose(outputs, outputs[0], rtol=1e-9, atol=0)


def check_adc(adc: object) -> None:
    """Refuse anything but an instance of an ADC model, such as a class that was not called."""
    if isinstance(adc, type) or not hasattr(adc, "law"):
        raise ValueError(f"adc={adc!r} must be an ADC model, such as onebit_mc.adc.OneBit()")
    for name in ("gain", "distortion", "correlated"):
        if not hasattr(type(adc), name) and not hasattr(adc, name):  # the class first, to compute no property
            raise ValueError(
                f"the ADC {type(adc).__name__} has no `{name}`; onebit_mc.protocols.ADC says what it needs"
            )

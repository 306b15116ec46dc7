"""The interface of an ADC model, and the models with closed-form correlation functions."""

import math
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from onebit_mc.units import Array


class ADC(Protocol):
    """The interface of an ADC model: two real quantisers Q, after gain control that gives their input unit power.

    With X the complex input's correlation matrix, the output's covariance is gain² · (law(Re X) + j law(Im X)). `law`
    is the ADC's correlation function, which for one bit is the arcsine law.
    """

    @property
    def gain(self) -> float:
        """The Bussgang gain E[Q(x) x*]."""

    @property
    def distortion(self) -> float:
        """The distortion power divided by gain², which is law(1) - 1."""

    @property
    def correlated(self) -> bool:
        """Whether the distortion is correlated between antennas.

        If not, law(x) = x off the diagonal, and no N×N matrix is needed.
        """

    def quantize(self, x: Array) -> Array:
        """Return the quantised samples Q(x), for complex samples `x` of unit power."""

    def law(self, x: Array) -> None:
        """Overwrite real input correlations `x` with the output correlations divided by gain².

        This correlation function must be odd. It is tabulated, and its derivative comes from the table.
        """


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
        """Return the quantised samples Q(x), for complex samples `x` of any shape. Every output has unit power."""
        return (np.copysign(1, x.real) + 1j * np.copysign(1, x.imag)) / math.sqrt(2)

    def law(self, x: Array) -> None:
        """Overwrite real correlations `x` with asin x."""
        np.arcsin(x, out=x)

    def slope(self, x: Array, out: Array) -> None:
        """Write the arcsine law's derivative, 1 / √(1 - x²), into `out`, which has the shape of `x`."""
        np.square(x, out=out)
        np.subtract(1, out, out=out)
        np.sqrt(out, out=out)
        np.divide(1, out, out=out)


class _LinearLaw:
    """The base class of ADCs whose distortion, if any, adds only to the diagonal of the covariance."""

    correlated = False

    def law(self, x: Array) -> None:
        """Leave the correlations `x` unchanged, since this ADC's correlation function is the identity."""

    def slope(self, x: Array, out: Array) -> None:
        """Fill `out` with 1, the derivative of the identity correlation function at any `x`."""
        out.fill(1)


@dataclass(frozen=True)
class Ideal(_LinearLaw):
    """An ideal ADC, without quantisation or gain control: Q(x) = x. It takes no arguments.

    The SINDR is then the usual SINR, at a cost that is linear in the number of antennas.
    """

    gain = 1.0
    distortion = 0.0

    def quantize(self, x: Array) -> Array:
        """Return the samples `x` unchanged."""
        return x


@dataclass(frozen=True)
class Uncorrelated(_LinearLaw):
    """An ADC under the usual approximation: distortion of the right power, but independent between antennas.

    Only the diagonal of the distortion's covariance C_q is kept. At a high SNR, where the true distortion is strongly
    correlated, this overestimates the SINDR.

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
        """The distortion power of `adc`, divided by gain²."""
        return self.adc.distortion

    def quantize(self, x: Array) -> Array:
        """Quantise the samples `x` as `adc` does: only the model of the distortion is approximate."""
        return self.adc.quantize(x)


def is_built_in(adc: object) -> bool:
    """Return whether the ADC's class belongs to onebit_mc, whose ADC models are immutable."""
    return type(adc).__module__.startswith("onebit_mc.")


def has_gain_control(adc: ADC) -> bool:
    """Return whether the ADC's output depends on its input's scale, as it does for all but the sign quantiser."""
    if not hasattr(adc, "quantize"):
        return True
    outputs = adc.quantize(np.geomspace(0.01, 10, 16) * (1 + 1j))
    return not np.allclose(outputs, outputs[0], rtol=1e-9, atol=0)


def check_adc(adc: object) -> None:
    """Raise a ValueError unless `adc` is an instance of an ADC model, and not, for example, the class itself."""
    if isinstance(adc, type) or not hasattr(adc, "law"):
        raise ValueError(f"adc={adc!r} must be an ADC model, such as onebit_mc.adc.OneBit()")
    for name in ("gain", "distortion", "correlated"):
        if not hasattr(type(adc), name) and not hasattr(adc, name):  # the class first, so no property is run
            raise ValueError(
                f"the ADC {type(adc).__name__} has no `{name}`; onebit_mc.protocols.ADC says what it needs"
            )

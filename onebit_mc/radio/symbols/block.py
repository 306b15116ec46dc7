"""The block of received samples that a detector is given."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from onebit_mc.radio.adcs.adc import ADC
from onebit_mc.radio.adcs.mixed import Mixed, kinds_at, mixture_in
from onebit_mc.radio.symbols.qam import gray_labels
from onebit_mc.units import Array, as_array


@dataclass(frozen=True)
class Block:
    """The received samples of one channel realization, and all that the receiver knows about them.

    The antennas of the first BS come first. With perfect CSI, the ADCs' inputs have unit power.

    In a narrow band the ADCs' inputs are x = symbols @ channel.T + noise. With OFDM, subcarrier s puts
    symbols[:, s] @ channel[s].T into the FFT bin `bins[s]`, and x is the unitary inverse FFT of that, plus noise.

    Attributes:
        outputs: The ADCs' outputs, `adc.quantize(x)`, (symbol, antenna); with OFDM (symbol, sample, antenna).
        channel: The channel as the receiver knows it, including the powers and the gain control, (antenna, ue); with
            OFDM (subcarrier, antenna, ue), for the used subcarriers.
        noise: The variance of the noise and of the estimation errors in a sample, (antenna,).
        adc: The ADC model.
        points: The alphabet, complex and of unit mean power, (point,).
        labels: Each point's bits as 0 and 1, (point, bit). By default square QAM gets Gray labels, with the bits of the
            real part first.
        bins: With OFDM, each subcarrier's FFT index, (subcarrier,). It is None in a narrow band.
    """

    outputs: Array
    channel: Array
    noise: Array
    adc: Any
    points: Array
    labels: Any = None
    bins: Any = None

    def __post_init__(self) -> None:
        for name in ("outputs", "channel", "noise", "points"):
            object.__setattr__(self, name, _finite(name, getattr(self, name)))
        self._check_shapes()
        if not self.noise.ndim:
            object.__setattr__(self, "noise", np.full(self.channel.shape[-2], self.noise))
        labels = gray_labels(self.points) if self.labels is None else as_array(self.labels)
        object.__setattr__(self, "labels", labels)
        if self.bins is not None:
            object.__setattr__(self, "bins", _checked_bins(self.bins, len(self.channel), self.outputs.shape[1]))

    def _check_shapes(self) -> None:
        """Raise a ValueError if the shapes of the block's arrays do not agree, or a noise variance is negative."""
        num_axes = 2 if self.bins is None else 3
        has_axes = self.outputs.ndim == self.channel.ndim == num_axes
        if not has_axes or self.outputs.shape[-1] != self.channel.shape[-2]:
            raise ValueError(
                "a Block needs outputs (symbol, antenna) and a channel (antenna, ue); or, with bins, outputs (symbol, "
                f"sample, antenna) and a channel (subcarrier, antenna, ue). Its shapes are {self.outputs.shape} and "
                f"{self.channel.shape}"
            )
        if self.noise.shape not in ((), self.channel.shape[-2:-1]) or (self.noise < 0).any():
            raise ValueError(f"block.noise must hold a variance of 0 or more for {self.channel.shape[-2]} antennas")
        if self.points.ndim != 1 or not len(self.points):
            raise ValueError(f"block.points must have the shape (point,), not {self.points.shape}")

    @property
    def gain(self) -> Array:
        """Each antenna's Bussgang gain, (antenna,). An output is that gain times its input, plus distortion."""
        kinds, kind_of = kinds_in_a_row(self.adc, len(self.noise))
        return np.array([kind.gain for kind in kinds])[kind_of]


def _finite(name: str, values: Any) -> Array:
    """Return a block's field in double precision, or raise if it holds anything but finite numbers."""
    array = as_array(values)
    is_real = name == "noise"
    if array.dtype.kind not in ("iuf" if is_real else "iufc") or not np.isfinite(array).all():
        numbers = "real numbers" if is_real else "numbers"
        raise ValueError(f"block.{name} must hold finite {numbers}, without NaN")
    return array.astype(float if is_real else complex, copy=False)


def _checked_bins(values: Any, num_subcarriers: int, fft_size: int) -> Array:
    """Return the subcarriers' FFT indices modulo `fft_size`, or raise unless they are distinct and in range."""
    bins = as_array(values)
    are_indices = bins.shape == (num_subcarriers,) and bins.dtype.kind in "iu" and abs(bins).max() < fft_size
    if not are_indices or len(np.unique(bins % fft_size)) < num_subcarriers:
        raise ValueError(f"block.bins must hold {num_subcarriers} different indices into an FFT of size {fft_size}")
    return bins % fft_size


def kinds_in_a_row(adc: ADC | Mixed, num_antennas: int) -> tuple[tuple[ADC, ...], Array]:
    """Return the distinct ADCs, and each antenna's index into them, with the antennas of all BSs on one axis."""
    mixed = mixture_in(adc)
    num_bs = len(mixed.adcs) if mixed else 1
    kinds, kind_of = kinds_at(adc, num_bs, num_antennas // num_bs)
    return kinds, kind_of.ravel()

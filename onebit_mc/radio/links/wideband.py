"""A link over OFDM subcarriers, whose ADCs quantise the time samples."""

from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from onebit_mc.radio.adcs.adc import ADC
from onebit_mc.radio.adcs.mixed import Mixed
from onebit_mc.radio.kernel.arguments import Bins
from onebit_mc.radio.links.arrays import channel_array
from onebit_mc.radio.links.averaged_point import AveragedPoint, Quotients
from onebit_mc.radio.links.distortion import Accuracy
from onebit_mc.radio.links.link import Link, front_end, refuse_lsfd
from onebit_mc.radio.links.received import Channel, Received, real_products
from onebit_mc.radio.links.rules import Combiner
from onebit_mc.radio.reassignment import reassignable
from onebit_mc.units import Array, check_range

AXES = ("subcarrier", "bs", "antenna", "ue")
MAX_OVERSAMPLING = 64
MAX_SINDR = 1e11  # terms cancel by that factor in a whole covariance, which leaves four digits


class WidebandUplink(Link):
    """The uplink with OFDM: the ADCs quantise time samples, and each subcarrier has its own combiners.

    The S subcarriers lie around zero in an FFT of the size F = round(S · oversampling), whose other bins carry only
    noise. With G_s the channel behind the gain control, which brings each antenna's time samples to unit power,

        X(τ) = IFFT(G_s G_s^H) + noise,    C_s = FFT(law(X(τ))),

    and subcarrier s has the SINDR of `Uplink` with G_s and C_s. So the distortion is exact across antennas and
    frequency. Each UE has one power for the band. Powers and noise levels are those within the band, so on a flat
    channel without oversampling this is `Uplink`. The cyclic prefix is taken as long enough, and is not paid for.

    `sindr` is the effective one: log2(1 + `sindr`) is the mean of the subcarriers' rates.

    Args:
        h: The complex channel, (subcarrier, bs, antenna, ue), path loss included, in rising frequency with index S // 2
            at the carrier. From taps on the first axis it is `np.fft.fftshift(np.fft.fft(taps, S, axis=0), axes=0)`.
        adc: A model from `onebit_mc.adc`. None stands for the paper's one-bit ADC.
        oversampling: The ADCs' sampling rate over the bandwidth, from 1 on.
        combiner: As for `Uplink`.
        fusion: `central`, or `sum` if each BS combines its own antennas and their results are added.
        serving: Which BSs take part in detecting which UE, a mask (bs, ue). None stands for all.
        path_gain: The large-scale gains δ, (bs, ue), linear. None stands for the mean of |h|².

    Attributes:
        num_subcarriers: S.
        fft_size: F.

    Example:
        Delay spread softens the distortion of a UE that is too loud for one bit:

        >>> import numpy as np
        >>> import onebit_mc as ob
        >>> taps = np.random.default_rng(0).normal(size=(4, 1, 64, 1, 2)) @ [1, 1j]  # (tap, bs, antenna, ue)
        >>> for count in (1, 4):
        ...     h = np.fft.fftshift(np.fft.fft(taps[:count], 16, axis=0), axes=0)
        ...     print(ob.WidebandUplink(h).sindr(power_mw=1e4, noise_mw=1).round())
        [4.]
        [20.]
    """

    @reassignable
    def __init__(
        self,
        h: ArrayLike,
        adc: ADC | Mixed | None = None,
        *,
        oversampling: float = 1,
        combiner: Combiner = "mmse",
        fusion: Literal["central", "sum"] = "central",
        serving: ArrayLike | None = None,
        path_gain: ArrayLike | None = None,
    ) -> None:
        refuse_lsfd(fusion)
        check_range("oversampling", oversampling, 1, MAX_OVERSAMPLING)
        h = channel_array("h", h, AXES)
        self.oversampling = oversampling
        self.num_subcarriers = len(h)
        self.fft_size = fft_size(len(h), oversampling)
        super().__init__(
            h, adc, estimate=None, error=None, combiner=combiner, fusion=fusion, serving=serving, path_gain=path_gain
        )

    def subcarrier_sindr(self, power_mw: ArrayLike, noise_mw: ArrayLike) -> Array:
        """The SINDR of each UE on each subcarrier.

        Args:
            power_mw: The transmit powers ρ, a number or (ue,).
            noise_mw: The noise power σ² per antenna within the band, a number or (bs,).

        Returns:
            Linear ratios, (subcarrier, ue).
        """
        return self._at(power_mw, noise_mw).quotients.sindr.T

    def _at(self, power_mw: ArrayLike, noise_mw: ArrayLike, accuracy: Accuracy = Accuracy.sindr) -> "WidebandPoint":
        power, noise = self._levels(power_mw, noise_mw)
        sampled_noise = noise * sampling_ratio(self)  # it is white, also beyond the band
        true = believed = Received(self._channel, front_end(self), power, sampled_noise)
        return WidebandPoint([(true, believed)], self._processing, rough=accuracy is Accuracy.rough)

    @cached_property
    def _channel(self) -> Channel:
        """The used bins carry all of the signal's power, and so are louder than their mean."""
        bins = _bins(self.num_subcarriers, self.fft_size)
        return Channel(self.h * np.sqrt(sampling_ratio(self)), self._errors, self._streams, bins)


def fft_size(num_subcarriers: int, oversampling: float) -> int:
    """The time samples of one OFDM symbol."""
    return round(num_subcarriers * oversampling)


def sampling_ratio(link: Link) -> float:
    """The ADCs' rate over the bandwidth, as a whole FFT size makes it."""
    return link.fft_size / link.num_subcarriers if isinstance(link, WidebandUplink) else 1.0


def wideband_point(link: WidebandUplink, power_mw: ArrayLike, noise_mw: ArrayLike) -> "WidebandPoint":
    """One evaluation, with its combiners."""
    return link._at(power_mw, noise_mw)


def _bins(num_subcarriers: int, size: int) -> Bins:
    radices = []
    rest = size
    for radix in (4, *range(2, size + 1)):  # fours save passes over the memory
        while rest % radix == 0:
            radices.append(radix)
            rest //= radix
    used = (np.arange(num_subcarriers) - num_subcarriers // 2) % size
    return Bins(used.astype(np.intp), np.exp(2j * np.pi * np.arange(size) / size), np.array(radices, np.intp))


class WidebandPoint(AveragedPoint):
    """With subcarriers in the place of draws. Each has its own SINDR, and it is their rates that are averaged."""

    def _score(self) -> None:
        (batch,) = self.batches
        unwanted = self._streams.sum_by_ue(real_products(batch.W, batch.others).sum(axis=1))
        unwanted = np.where(unwanted == 0, 1, unwanted)  # a silent UE has SINDR 0, not 0/0
        sindr = abs(batch.gains) ** 2 / unwanted
        if batch.true.front.correlated and sindr.max() > MAX_SINDR:
            raise np.linalg.LinAlgError("with ideal ADCs beside quantisers, this SNR is too high for double precision")
        self.sindr = np.expm1(np.log1p(sindr).mean(axis=1))
        # d ln(effective SINDR) / d ln(a subcarrier's SINDR), from the mean of ln(1 + SINDR).
        to_effective = np.divide(1 + self.sindr, self.sindr, out=np.zeros(len(sindr)), where=self.sindr > 0)
        share = to_effective[:, None] * sindr / (1 + sindr) / sindr.shape[1]
        self.quotients = Quotients(batch.gains, unwanted, sindr, share)

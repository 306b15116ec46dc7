"""A link over OFDM subcarriers, whose ADCs quantise the time samples."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from onebit_mc.radio.adcs.adc import ADC
from onebit_mc.radio.adcs.mixed import Mixed
from onebit_mc.radio.links.combining import Combiner
from onebit_mc.radio.links.link import Link, full_evaluation
from onebit_mc.radio.reassignment import reassignable
from onebit_mc.units import Array


class WidebandUplink(Link):
    """The uplink with OFDM: the ADCs quantise time samples, and each subcarrier has its own combiners.

    The S subcarriers lie around zero in an FFT of the size F = round(S · oversampling), whose other bins carry only
    noise. With G_s the channel after the gain control, which brings each antenna's time samples to unit power,

        X(τ) = IFFT(G_s G_s^H) + noise,    C_s = FFT(law(X(τ))),

    where law(x) is the ADCs' correlation function. Subcarrier s has the SINDR of `Uplink` with G_s and C_s. So the
    distortion is exact across antennas and frequency. Each UE has one power for the band. Powers and noise levels are
    those within the band, so on a flat channel without oversampling this is `Uplink`. The cyclic prefix is assumed to
    be long enough, and its overhead is not counted.

    `sindr` returns the effective SINDR: log2(1 + `sindr`) is the mean rate of the used subcarriers. As for `Uplink`,
    that is the achieved SINDR with an `estimate`, and the predicted SINDR with an `error` alone.

    Args:
        h: The complex channel, (subcarrier, bs, antenna, ue), path loss included, in rising frequency with index S // 2
            at the carrier. From taps on the first axis it is `np.fft.fftshift(np.fft.fft(taps, S, axis=0), axes=0)`.
        adc: A model from `onebit_mc.adc`. None stands for the paper's one-bit ADC.
        oversampling: The ADCs' sampling rate divided by the bandwidth, at least 1.
        unused: The indices of subcarriers that carry nothing, such as guard bands. The channel there is ignored. Each
            UE's power is spread over the other subcarriers, and the noise level still refers to all S.
        estimate: The receiver's estimate of `h`, in the same shape.
        error: The covariance of the estimate's error on each subcarrier, as `WidebandEstimator.error` gives it.
        combiner: The combining rule, as for `Uplink`.
        fusion: `central`, or `sum` if each BS combines its own antennas and their results are added.
        serving: Which BSs take part in detecting which UE, a mask (bs, ue). None stands for all.
        path_gain: The large-scale gains δ, (bs, ue), linear. None stands for the mean of |h|².

    Attributes:
        num_subcarriers: The number of subcarriers, S.
        fft_size: The FFT size, F.

    Example:
        Delay spread reduces the effect of distortion on a UE whose SNR is too high for one-bit ADCs:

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
        unused: ArrayLike = (),
        estimate: ArrayLike | None = None,
        error: ArrayLike | None = None,
        combiner: Combiner = "mmse",
        fusion: Literal["central", "sum"] = "central",
        serving: ArrayLike | None = None,
        path_gain: ArrayLike | None = None,
    ) -> None:
        super().__init__(
            h,
            adc,
            axes=("subcarrier", "bs", "antenna", "ue"),
            oversampling=oversampling,
            unused=unused,
            estimate=estimate,
            error=error,
            combiner=combiner,
            fusion=fusion,
            serving=serving,
            path_gain=path_gain,
        )
        self.oversampling = oversampling
        self.unused = self._grid.unused
        self.num_subcarriers = self._grid.num_subcarriers
        self.fft_size = self._grid.fft_size

    def subcarrier_sindr(self, power_mw: ArrayLike, noise_mw: ArrayLike) -> Array:
        """Return the SINDR of each UE on each subcarrier.

        Args:
            power_mw: The transmit powers ρ, a number or (ue,).
            noise_mw: The noise power σ² per antenna within the band, a number or (bs,).

        Returns:
            Linear ratios, (subcarrier, ue), with 0 on the unused subcarriers.
        """
        sindr = np.zeros((self.num_subcarriers, self.num_ues))
        sindr[self._grid.used] = full_evaluation(self, power_mw, noise_mw).subcarrier_sindr[..., 0].T
        return sindr

"""Channel estimation from pilots that pass through the noise and the ADCs."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from onebit_mc.axes import in_order
from onebit_mc.radio.adcs.adc import ADC, OneBit
from onebit_mc.radio.adcs.mixed import Mixed
from onebit_mc.radio.estimation.pilot_block import PilotBlock
from onebit_mc.radio.estimation.pilot_phase import Method, PilotPhase
from onebit_mc.radio.links.arrays import AXES, covariance_array, holds_matrices, without_rounding
from onebit_mc.radio.links.grid import MAX_OVERSAMPLING, frequency_response, wrapped
from onebit_mc.radio.reassignment import Reassignable, reassignable
from onebit_mc.units import Array, UnusableAnswer, as_array, check_range, levels


class BaseEstimator(Reassignable):
    """The base class of `Estimator` and `WidebandEstimator`, which checks their arguments."""

    covariance: Array
    error: Array

    def _set_up(self, pilots: ArrayLike, power_mw: ArrayLike, noise_mw: ArrayLike, adc: ADC | Mixed | None) -> None:
        """Check and store the pilots, their powers, the noise levels and the ADC model."""
        num_bs, num_ues = self._num_bs, self.covariance.shape[-1]
        self.pilots = _pilot_array(pilots, num_ues)
        self.power_mw = levels("power_mw", power_mw, num_ues, "UE", zero_ok=True)
        self.noise_mw = levels("noise_mw", noise_mw, num_bs, "BS")
        self.adc = OneBit() if adc is None else adc

    @property
    def _num_bs(self) -> int:
        return self.covariance.shape[-4 if holds_matrices(self.covariance) else -2]

    def _pilot_phase(self, tap_covariance: Array, oversampling: float) -> PilotPhase:
        """Build the `PilotPhase` that sends this estimator's pilots through taps with the given covariance."""
        return PilotPhase(tap_covariance, self.pilots * np.sqrt(self.power_mw), self.noise_mw, self.adc, oversampling)

    def _checked_channel(self, h: ArrayLike, axes: tuple[str, ...]) -> Array:
        """Return a user's channel, whose first axis is optional, as a complex array that fits the covariance."""
        given = in_order("h", h, axes[-max(np.ndim(h), len(axes) - 1) :]).astype(complex, copy=False)
        num_bs, num_ues = self._num_bs, self.covariance.shape[-1]
        if not np.isfinite(given).all():
            raise ValueError("h must be finite, but it holds NaN, infinity or masked entries")
        if given.ndim < len(axes) - 1 or (given.shape[-3], given.shape[-1]) != (num_bs, num_ues):
            front = "..., subcarrier" if "subcarrier" in axes else "..."
            raise ValueError(f"h must be of shape ({front}, {num_bs} BSs, antenna, {num_ues} UEs), not {given.shape}")
        if holds_matrices(self.covariance) and given.shape[-2] != self.covariance.shape[-2]:
            raise ValueError(
                f"h has {given.shape[-2]} antennas per BS, but the covariance has {self.covariance.shape[-2]}"
            )
        return given


class Estimator(BaseEstimator):
    """The Bussgang LMMSE channel estimator, which works at each BS separately.

    UE k sends the pilot φ_k with the power p_k, and a BS with channels h_k ~ (0, R_k) receives
    y = Σ √p_k φ_k ⊗ h_k + noise. Gain control D = diag(Y)^(-1/2) follows the statistics Y = cov(y), and the ADCs give
    r = Q(D y), divided by their Bussgang gain. With C = cov(r) and F_k = √p_k (φ_k^H ⊗ R_k) D,

        ĥ_k = F_k C⁻¹ r,    E_k = R_k - F_k C⁻¹ F_k^H.

    This is exact for Gaussian channels. For others, such as Rician ones, it is still a linear estimator, but behind a
    quantiser E_k is approximate.

    Args:
        covariance: The channel covariances R_k, (bs, antenna, antenna, ue), path loss included; or gains (bs, ue) for
            independent antennas.
        pilots: Any complex matrix (length, ue). Entries of modulus 1 send `power_mw`. Columns of the DFT matrix are
            much quicker than others, which need one solve of the size length · antennas.
        power_mw: The pilots' power, a number or (ue,).
        noise_mw: The noise power per antenna during the pilots, dithering included, a number or (bs,).
        adc: A model from `onebit_mc.adc`. None stands for the paper's one-bit ADC. Give the link the same one.

    Attributes:
        error: The covariances E_k of h_k - ĥ_k, in the shape of `covariance`. They are matrices wherever the ADCs
            are given antenna by antenna.

    Example:
        One bit leaves an error however strong the pilots are, and some noise makes it smaller:

        >>> import numpy as np
        >>> import onebit_mc as ob
        >>> pilots = np.fft.fft(np.eye(32))[:, :2]
        >>> for noise_mw in (1e-6, 0.3):
        ...     estimator = ob.Estimator([[1.0, 1.0]], pilots, power_mw=1, noise_mw=noise_mw)
        ...     print(estimator.error.round(2))
        [[0.18 0.16]]
        [[0.13 0.12]]
    """

    @reassignable
    def __init__(
        self,
        covariance: ArrayLike,
        pilots: ArrayLike,
        *,
        power_mw: ArrayLike,
        noise_mw: ArrayLike,
        adc: ADC | Mixed | None = None,
    ) -> None:
        self.covariance = covariance_array("covariance", covariance)
        self._set_up(pilots, power_mw, noise_mw, adc)
        self._phase = self._pilot_phase(self.covariance[None], oversampling=1)
        self.error = self._phase.error(num_subcarriers=1)[0]

    def estimate(self, h: ArrayLike, rng: np.random.Generator) -> Array:
        """Send the pilots through channels, fresh noise and the real quantiser, and estimate the channels.

        Args:
            h: The true channels, (..., bs, antenna, ue).
            rng: The source of the noise.

        Returns:
            The estimates ĥ, in the same shape.
        """
        return self._estimate(h, rng)

    def _estimate(self, h: ArrayLike, rng: np.random.Generator, method: Method | None = None) -> Array:
        """Simulate the pilots and return the channel estimates, from `method` if it is given, or else by LMMSE."""
        h = self._checked_channel(h, ("draw", "bs", "antenna", "ue"))
        estimates = np.empty(h.shape, complex)
        self._phase.estimate(h.reshape(-1, 1, *h.shape[-3:]), rng, estimates.reshape(-1, 1, *h.shape[-3:]), method)
        return without_rounding(estimates, self.error)


class WidebandEstimator(BaseEstimator):
    """The Bussgang LMMSE channel estimator for OFDM, which works at each BS separately.

    The channel has L independent taps, one sample of the band apart. Each pilot symbol is an OFDM symbol on L
    subcarriers, one per coherence band, so the pilot length means the same as in a narrow band. The taps are estimated
    as `Estimator` estimates UEs, and a subcarrier's estimate is their Fourier sum. With one tap and no oversampling,
    this is `Estimator`.

    Args:
        covariance: The channel covariance of each tap, path loss included: (tap, bs, antenna, antenna, ue), or gains
            (tap, bs, ue) for independent antennas.
        pilots: The pilot matrix, as for `Estimator`, (length, ue).
        subcarriers: The number of subcarriers on which channels and errors are given, at least L. It does not affect
            the estimation.
        power_mw: The pilots' power, a number or (ue,).
        noise_mw: The noise power per antenna within the band during the pilots, a number or (bs,).
        adc: A model from `onebit_mc.adc`. None stands for the paper's one-bit ADC. Give the link the same one.
        oversampling: The ADCs' sampling rate divided by the bandwidth. A pilot symbol has round(L · oversampling)
            samples.

    Attributes:
        error: The covariances of h - ĥ on each subcarrier, (subcarrier, bs, antenna, antenna, ue). For independent
            antennas with the same ADCs they are variances, (subcarrier, bs, ue).

    Example:
        Sampling twice as fast makes 1-bit estimates better:

        >>> import numpy as np
        >>> import onebit_mc as ob
        >>> gains = np.full((4, 1, 2), 0.25)  # (tap, bs, ue)
        >>> pilots = np.fft.fft(np.eye(4))[:, :2]
        >>> for oversampling in (1, 2):
        ...     band = {"subcarriers": 8, "oversampling": oversampling}
        ...     print(ob.WidebandEstimator(gains, pilots, power_mw=1, noise_mw=0.1, **band).error.mean().round(2))
        0.26
        0.17
    """

    @reassignable
    def __init__(
        self,
        covariance: ArrayLike,
        pilots: ArrayLike,
        *,
        subcarriers: int = 16,
        power_mw: ArrayLike,
        noise_mw: ArrayLike,
        adc: ADC | Mixed | None = None,
        oversampling: float = 1,
    ) -> None:
        self.covariance = covariance_array("covariance", covariance, ("tap",))
        check_range("subcarriers", subcarriers, len(self.covariance), whole=True)
        check_range("oversampling", oversampling, 1, MAX_OVERSAMPLING)
        self.subcarriers = subcarriers
        self.oversampling = oversampling
        self._set_up(pilots, power_mw, noise_mw, adc)
        self._phase = self._pilot_phase(self.covariance, oversampling)
        self.error = self._phase.error(subcarriers)

    def estimate(self, h: ArrayLike, rng: np.random.Generator) -> Array:
        """Send the pilots through channels, fresh noise and the real quantiser, and estimate the channels.

        Args:
            h: The true frequency responses, ([draw,] subcarrier, bs, antenna, ue), as for `WidebandUplink`. Any taps
                beyond the first L alias into those, because the pilots sample the band at only L frequencies.
            rng: The source of the noise.

        Returns:
            The estimated frequency responses, in the same shape.
        """
        return self._estimate(h, rng)

    def _estimate(self, h: ArrayLike, rng: np.random.Generator, method: Method | None = None) -> Array:
        """Simulate the pilots and return the estimated frequency responses, from `method` or else by LMMSE."""
        h = self._checked_channel(h, AXES)
        if h.shape[-4] != self.subcarriers:
            raise ValueError(f"h has {h.shape[-4]} subcarriers, and the estimator has subcarriers={self.subcarriers}")
        draws = h.reshape(-1, *h.shape[-4:])
        taps = wrapped(np.fft.ifft(np.fft.ifftshift(draws, axes=1), axis=1), len(self.covariance), axis=1)
        estimated_taps = np.empty(taps.shape, complex)
        self._phase.estimate(taps, rng, estimated_taps, method)
        estimates = frequency_response(estimated_taps.reshape(*h.shape[:-4], *taps.shape[1:]), self.subcarriers, -4)
        return without_rounding(np.ascontiguousarray(estimates), self.error)


def estimate_with(own: Any, estimator: Estimator | WidebandEstimator, h: Array, rng: np.random.Generator) -> Array:
    """Simulate the pilots of `estimator` through the channels `h`, and return the estimates of the estimator `own`.

    `own` is a function of a `PilotBlock`, or has a method `estimate(block)`. It takes the place of the LMMSE filter.
    """
    is_wideband = isinstance(estimator, WidebandEstimator)
    axes = ("draw", "tap", "bs", "antenna", "ue") if is_wideband else ("draw", "bs", "antenna", "ue")

    def method(outputs: Array, pilots: Array, scale: Array) -> Array:
        """Call `own` on a `PilotBlock`, and return its checked estimates as (draw, tap, bs, antenna, ue)."""
        (num_draws, num_bs, _, num_antennas), (_, num_ues, num_taps) = outputs.shape, pilots.shape
        shape = (num_draws, *([num_taps] if is_wideband else []), num_bs, num_antennas, num_ues)
        known = estimator.covariance.copy(), estimator.noise_mw.copy(), estimator.adc
        block = PilotBlock(outputs, pilots if is_wideband else pilots[..., 0], scale, *known)
        estimates = in_order("the estimator's result", getattr(own, "estimate", own)(block), axes)
        if estimates.shape != shape or estimates.dtype.kind != "c":
            raise UnusableAnswer(
                f"the estimator must return complex estimates ({', '.join(axes)}) = {shape}, not {estimates.dtype} of "
                f"shape {estimates.shape}"
            )
        if not np.isfinite(estimates).all():
            raise ValueError("the estimator's estimates must be finite, but they hold NaN or infinity")
        return estimates if is_wideband else estimates[:, None]

    return estimator._estimate(h, rng, method)


def _pilot_array(value: ArrayLike, num_ues: int) -> Array:
    """Return the pilots as a complex array (length, ue), or raise a ValueError if they are invalid."""
    given = as_array(value)
    fits = given.ndim == 2 and len(given) > 0 and given.shape[1] == num_ues and given.dtype.kind in "iufc"
    if not fits or not np.isfinite(given).all():
        raise ValueError(f"pilots must be finite numbers of shape (length, {num_ues} UEs), not of shape {given.shape}")
    return given.astype(complex)

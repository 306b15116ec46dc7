"""Channel estimation from pilots that pass through the noise and the ADCs."""

import numpy as np
from numpy.typing import ArrayLike

from onebit_mc.axes import in_order
from onebit_mc.radio.adcs.adc import ADC, OneBit
from onebit_mc.radio.adcs.front_end import FrontEnd
from onebit_mc.radio.adcs.mixed import Mixed, antennas_listed
from onebit_mc.radio.estimation.pilot_filters import AnyPilots, DftPilots, frequencies_of
from onebit_mc.radio.links.arrays import covariance_array, without_rounding
from onebit_mc.radio.reassignment import Reassignable, reassignable
from onebit_mc.units import Array, as_array, complex_normal, levels

BLOCK = 2**17  # received samples held at once


class Estimator(Reassignable):
    """The Bussgang LMMSE estimator, at each BS by itself.

    UE k sends the pilot φ_k with the power p_k, and a BS with channels h_k ~ (0, R_k) receives
    y = Σ √p_k φ_k ⊗ h_k + noise. Gain control D = diag(Y)^(-1/2) follows the statistics Y = cov(y), and the ADCs give
    r = Q(D y), taken over their Bussgang gain. With C = cov(r) and F_k = √p_k (φ_k^H ⊗ R_k) D,

        ĥ_k = F_k C⁻¹ r,    E_k = R_k - F_k C⁻¹ F_k^H.

    This is exact for Gaussian channels. For others, such as Rician ones, it is still a linear estimator, but behind a
    quantiser E_k is approximate.

    Args:
        covariance: R_k, (bs, antenna, antenna, ue), path loss included; or gains (bs, ue) for independent antennas.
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
        num_bs, num_ues = len(self.covariance), self.covariance.shape[-1]
        self.pilots = _pilot_array(pilots, num_ues)
        self.power_mw = levels("power_mw", power_mw, num_ues, "UE", zero_ok=True)
        self.noise_mw = levels("noise_mw", noise_mw, num_bs, "BS")
        self.adc = OneBit() if adc is None else adc

        self._sent = self.pilots * np.sqrt(self.power_mw)
        listed = antennas_listed(self.adc)
        self._is_independent = self.covariance.ndim == 2 and not listed  # and alike, so that one stands for all
        matrices = self.covariance
        if matrices.ndim == 2:
            matrices = matrices[:, None, None] * np.eye(listed or 1)[..., None]
        R = np.ascontiguousarray(matrices.transpose(0, 3, 1, 2), complex)
        front = FrontEnd(self.adc, num_bs, R.shape[2])
        frequencies = frequencies_of(self.pilots)
        try:
            if frequencies is None:
                self._filter: AnyPilots | DftPilots = AnyPilots(R, self._sent, self.noise_mw, front)
            else:
                self._filter = DftPilots(R, self._sent, self.noise_mw, front, frequencies)
        except np.linalg.LinAlgError:
            raise ValueError(
                "the pilots' covariance is singular: `covariance` is not positive semidefinite, or the SNR is too high"
            ) from None
        error = _without_negative_variance(R - self._filter.explained)
        self.error = error[..., 0, 0].real if self._is_independent else error.transpose(0, 2, 3, 1)

    def estimate(self, h: ArrayLike, rng: np.random.Generator) -> Array:
        """Send the pilots through channels, fresh noise and the real quantiser, and estimate the channels.

        Args:
            h: The true channels, (..., bs, antenna, ue).
            rng: The source of the noise.

        Returns:
            The estimates ĥ, in the same shape.
        """
        h = in_order("h", h, ("draw", "bs", "antenna", "ue")[-max(np.ndim(h), 3) :]).astype(complex, copy=False)
        num_bs, num_ues = len(self.covariance), self.covariance.shape[-1]
        if not np.isfinite(h).all():
            raise ValueError("h must be finite, but it holds NaN, infinity or masked entries")
        if h.ndim < 3 or (h.shape[-3], h.shape[-1]) != (num_bs, num_ues):
            raise ValueError(f"h must be of shape (..., {num_bs} BSs, antenna, {num_ues} UEs), not {h.shape}")
        if self.covariance.ndim > 2 and h.shape[-2] != self.covariance.shape[1]:
            raise ValueError(f"h has {h.shape[-2]} antennas per BS, and the covariance {self.covariance.shape[1]}")
        draws = h.reshape(-1, *h.shape[-3:])
        estimates = np.empty(h.shape, complex)
        by_draw = estimates.reshape(draws.shape)
        block = max(BLOCK // (num_bs * h.shape[-2] * len(self.pilots)), 1)
        for first in range(0, len(draws), block):
            by_draw[first : first + block] = self._estimate(draws[first : first + block], rng)
        return without_rounding(estimates, self.error)

    def _estimate(self, h: Array, rng: np.random.Generator) -> Array:
        """For channels (draw, bs, antenna, ue). The samples in between are (draw, bs, antenna, time)."""
        signal = np.tensordot(h, self._sent, axes=(3, 1))
        received = signal + np.sqrt(self.noise_mw)[:, None, None] * complex_normal(rng, signal.shape)
        output = FrontEnd(self.adc, *h.shape[1:3]).outputs(received * self._filter.scale)

        # Independent antennas are further draws for the filter of one antenna.
        num_draws, num_bs, _, length = output.shape
        filter_antennas = self._filter.scale.shape[1]
        samples = output.swapaxes(0, 1).reshape(num_bs, -1, filter_antennas, length)
        estimates = self._filter.apply(samples)
        return estimates.reshape(num_bs, num_draws, *h.shape[2:]).swapaxes(0, 1)


def _pilot_array(value: ArrayLike, num_ues: int) -> Array:
    given = as_array(value)
    fits = given.ndim == 2 and len(given) > 0 and given.shape[1] == num_ues and given.dtype.kind in "iufc"
    if not fits or not np.isfinite(given).all():
        raise ValueError(f"pilots must be finite numbers of shape (length, {num_ues} UEs), not of shape {given.shape}")
    return given.astype(complex)


def _without_negative_variance(matrices: Array) -> Array:
    """Rounding can leave one where the estimate is all but perfect."""
    antennas = np.arange(matrices.shape[-1])
    matrices[..., antennas, antennas] = np.maximum(matrices[..., antennas, antennas].real, 0)
    return matrices

"""The paper's system model, as users and solvers see it."""

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from onebit_mc.radio.adcs.adc import ADC
from onebit_mc.radio.adcs.mixed import Mixed
from onebit_mc.radio.links.arrays import as_columns, split_errors
from onebit_mc.radio.links.combining import Combiner
from onebit_mc.radio.links.evaluation import Channels, Evaluation, Processing
from onebit_mc.radio.links.grid import NARROW_BAND
from onebit_mc.radio.links.link import Link, front_end, full_evaluation
from onebit_mc.radio.links.pairs import Pairs
from onebit_mc.radio.links.received import Channel, Received
from onebit_mc.radio.reassignment import reassignable
from onebit_mc.units import Array, as_array


class Bussgang(NamedTuple):
    """The Bussgang decomposition r = A y + q over all N antennas, with the distortion q uncorrelated with y."""

    gain: Array  # the diagonal of A, (N,)
    received: Array  # C_y, (N, N), in mW
    quantized: Array  # C_r, (N, N)
    distortion: Array  # C_q, (N, N)


class Uplink(Link):
    """The narrowband uplink from K single-antenna UEs to B BSs of M antennas, which quantise and then combine jointly.

    UE k sends a Gaussian symbol d_k with the power ρ_k, and each antenna of BS b adds noise of the power σ_b². The
    N = BM antennas receive y = Σ √ρ_k h_k d_k + noise, and their ADCs give r = Q(y) = A y + q. The receiver
    estimates d_k as w_k^H r. With C_r the covariance of r, the signal to interference, noise and distortion ratio is

        SINDR_k = ρ_k |w_k^H A h_k|² / (w_k^H C_r w_k - ρ_k |w_k^H A h_k|²).

    By default the receiver has perfect CSI, as in the paper. With an `Estimator` there are two more links.
    `Uplink(estimate, error=error)` gives the SINDR that the receiver predicts from its estimate.
    `Uplink(h, estimate=estimate, error=error)` gives the SINDR that its combiners achieve on the true channel.
    Neither gives an achievable rate; `ErgodicUplink` does.

    Args:
        h: The complex channel, (bs, antenna, ue), path loss included. It is copied.
        adc: A model from `onebit_mc.adc`. None stands for the paper's one-bit ADC.
        combiner: `mmse`, `textbook_mr` (maximum ratio), `textbook_zf` (zero forcing) or `mmse_unaware` (MMSE that
            ignores the distortion). `mr` and `zf` are built on A h in place of h, and so follow the gain control.
        estimate: The receiver's estimate of `h`, in the same shape.
        error: The covariance of the estimate's error, as `Estimator.error` gives it. The receiver treats it as noise.
        fusion: `central`, or `sum` if each BS combines its own antennas and their results are added.
        serving: Which BSs take part in detecting which UE, a mask (bs, ue). None stands for all.
        path_gain: The large-scale gains δ, (bs, ue), linear, for rules that use the path loss. None stands for the
            mean of |h|² over each BS's antennas.

    Attributes:
        num_bs: The number of BSs, B.
        num_antennas: The number of antennas of one BS, M.
        num_ues: The number of UEs, K.
        evaluations: The number of calls to the link's methods so far, which measures a solver's effort.

    Example:
        With one bit, more power is not always better. One UE, 64 antennas and a path gain of -100 dB:

        >>> import numpy as np
        >>> import onebit_mc as ob
        >>> h = 1e-5 * np.exp(1j * np.arange(64)).reshape(1, 64, 1)
        >>> link = ob.Uplink(h)
        >>> [round(link.sindr(power_mw, noise_mw=1e-10)[0]) for power_mw in (0.1, 1, 1000)]
        [4, 15, 4]
    """

    @reassignable
    def __init__(
        self,
        h: ArrayLike,
        adc: ADC | Mixed | None = None,
        *,
        combiner: Combiner = "mmse",
        estimate: ArrayLike | None = None,
        error: ArrayLike | None = None,
        fusion: Literal["central", "sum"] = "central",
        serving: ArrayLike | None = None,
        path_gain: ArrayLike | None = None,
    ) -> None:
        super().__init__(
            h,
            adc,
            axes=("bs", "antenna", "ue"),
            estimate=estimate,
            error=error,
            combiner=combiner,
            fusion=fusion,
            serving=serving,
            path_gain=path_gain,
        )

    def sindr(self, power_mw: ArrayLike, noise_mw: ArrayLike, *, weights: ArrayLike | None = None) -> Array:
        """Return the SINDR of each UE.

        Args:
            power_mw: The transmit powers ρ, a number or (ue,).
            noise_mw: The noise power σ² per antenna, a number or (bs,).
            weights: Combining vectors (bs · antenna, ue) to use in place of the link's combiner.

        Returns:
            Linear ratios, (ue,).
        """
        if weights is None:
            return super().sindr(power_mw, noise_mw)
        return self._with_weights(power_mw, noise_mw, weights).sindr

    def weights(self, power_mw: ArrayLike, noise_mw: ArrayLike) -> Array:
        """Return the combining vectors w_k, each scaled to minimise the MSE of w_k^H r that the receiver predicts.

        Args:
            power_mw: The transmit powers ρ, a number or (ue,).
            noise_mw: The noise power σ² per antenna, a number or (bs,).

        Returns:
            One complex column per UE, (bs · antenna, ue), with the antennas of the first BS first.
        """
        achieved = full_evaluation(self, power_mw, noise_mw)
        expected = achieved.as_believed()
        best_scale = expected.wanted / (abs(expected.wanted) ** 2 + expected.unwanted)
        (batch,) = achieved.batches
        W = as_columns(self._pairs.spread(batch.W))[0, 0]
        return W * best_scale.ravel() / batch.true.front.output_scale(batch.true.level_mw.ravel())[:, None]

    def mse(self, power_mw: ArrayLike, noise_mw: ArrayLike, *, weights: ArrayLike | None = None) -> Array:
        """Return the mean squared error E|w_k^H r - d_k|² of each UE's estimate.

        Args:
            power_mw: The transmit powers ρ, a number or (ue,).
            noise_mw: The noise power σ² per antenna, a number or (bs,).
            weights: Combining vectors (bs · antenna, ue) to use in place of the link's combiner.
                Their scale matters here, and is not changed.

        Returns:
            The errors for symbols of unit power, (ue,). Without `weights` or an estimate they are 1 / (1 + SINDR).
        """
        if weights is None and self.estimate is None:
            return 1 / (1 + self.sindr(power_mw, noise_mw))
        if weights is None:
            weights = self.weights(power_mw, noise_mw)
        point = self._with_weights(power_mw, noise_mw, weights)
        is_nonzero = np.any(as_array(weights), axis=0)  # for a combiner of zeros, `unwanted` is only a placeholder
        unwanted = np.where(is_nonzero, point.unwanted.ravel(), 0)
        return abs(point.wanted.ravel() - 1) ** 2 + unwanted

    def bussgang(self, power_mw: ArrayLike, noise_mw: ArrayLike) -> Bussgang:
        """Return the Bussgang gain and the N×N covariances of the paper, for inspection.

        Args:
            power_mw: The transmit powers ρ, a number or (ue,).
            noise_mw: The noise power σ² per antenna, a number or (bs,).

        Returns:
            A named tuple of `gain`, the diagonal of A, (N,), and of `received`, `quantized` and `distortion`, which
            are C_y, C_r and C_q, (N, N).
        """
        received = Received(self._batches[0].true, front_end(self), *self._levels(power_mw, noise_mw))
        X = received.correlations()
        real, imag = X.real.copy(), X.imag.copy()
        self.adc.law(real)
        self.adc.law(imag)
        C = real + 1j * imag
        np.fill_diagonal(C, 1 + received.distortion.ravel())
        # X and C are for unit power per antenna. These scales undo that.
        scale_in = np.sqrt(received.level_mw.ravel())
        scale_out = received.front.output_scale(received.level_mw.ravel())
        return Bussgang(
            gain=scale_out / scale_in,
            received=X * np.outer(scale_in, scale_in),
            quantized=C * np.outer(scale_out, scale_out),
            distortion=(C - X) * np.outer(scale_out, scale_out),
        )

    def _with_weights(self, power_mw: ArrayLike, noise_mw: ArrayLike, weights: ArrayLike) -> Evaluation:
        """Evaluate the link with a user's combiners, which may reach beyond the clusters."""
        W = np.ascontiguousarray(as_array(weights), complex)
        shape = (self.num_bs * self.num_antennas, self.num_ues)
        if W.shape != shape or not np.isfinite(W).all():
            raise ValueError(f"weights must be finite and of shape (bs · antenna, ue) = {shape}")
        pairs = Pairs(np.ones((self.num_bs, self.num_ues), bool))
        errors = split_errors(self.error if self.estimate is None else None, self.h.shape, NARROW_BAND)
        channel = Channel(self.h[None, None], errors, pairs, NARROW_BAND, is_estimate=False)
        front, levels = front_end(self), self._levels(power_mw, noise_mw)
        at_unit_power = W * front.output_scale(Received(channel, front, *levels).level_mw.ravel())[:, None]
        by_pair = at_unit_power.reshape(self.h.shape).mT.reshape(-1, self.num_antennas, 1, 1).copy()
        processing = Processing(by_pair, pairs, "central", is_ergodic=False)
        return Evaluation([Channels(channel, channel)], front, processing, levels)

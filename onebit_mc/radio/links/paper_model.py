"""The fast path for the paper's receiver: central MMSE combining on one narrowband channel that the receiver knows.

It gives the numbers of `evaluation.Evaluation` in a fraction of the time, because it finds the combiners by iteration
and has no draws, clusters or combiner rules to keep track of. Every signal is scaled to unit power per antenna, so that
G = diag(C_y)^(-1/2) H diag(ρ)^(1/2). The combiners W act on G d + noise + distortion.
"""

from collections.abc import Callable

import numpy as np

from onebit_mc.radio.adcs.front_end import FrontEnd
from onebit_mc.radio.kernel import run_kernel
from onebit_mc.radio.links.distortion import Distortion, rows_of
from onebit_mc.radio.links.precision import FEW_UES, TINY, Accuracy, with_exact_sum
from onebit_mc.units import Array


class PaperEvaluation:
    """The SINDRs of the paper's receiver, for a channel H (antenna, ue), powers (ue,) and noise levels (bs,) in mW.

    `errors` (antenna, ue) are the variances of estimation errors that are independent between antennas. They act as
    noise that grows with the powers. The methods are those of `Evaluation`.

    Attributes:
        sindr: The linear SINDRs, (ue,).
    """

    def __init__(
        self, H: Array, errors: Array | None, front: FrontEnd, levels: tuple[Array, Array], accuracy: Accuracy
    ) -> None:
        power_mw, noise_mw = levels
        self._num_bs = len(noise_mw)
        self._error_fractions = None  # the fraction of each antenna's noise that is due to each UE's estimation error
        if errors is not None:
            error_mw = errors * power_mw
            noise_mw = noise_mw.repeat(len(H) // self._num_bs) + error_mw.sum(axis=1)
            self._error_fractions = error_mw / noise_mw[:, None]

        G_rows, _, self._noise = run_kernel("unit_power", rows_of(H), power_mw, noise_mw)
        self._G = G_rows.T
        self._distortion = Distortion(front, self._G, self._noise, accuracy)
        self._W, self._impairment = self._distortion.mmse()
        self._leaks, _, self._unwanted, self.sindr = run_kernel(
            "combined", G_rows, rows_of(self._W), rows_of(self._impairment)
        )

    def jacobian(self) -> Array:
        """Return ∂ ln SINDR_k / ∂ ln(ρ_1 … ρ_K, σ²_1 … σ²_B), of shape (ue, ue + bs), at a cost of N²K²."""
        return self._chain_rule(*self._distortion.slopes(self._W))

    def gradient(self, weights: Array) -> Array:
        """Return the weighted sum λᵀ J of the Jacobian's rows, for weights λ (ue,), at a cost of N²K."""
        return weights @ self.steering(lambda guess: weights)

    def steering(self, weigh: Callable[[Array], Array]) -> Array:
        """Return an approximate Jacobian in which one weighted sum of the rows is exact; see `Derivatives.steering`.

        Only the distortion's derivatives with respect to the powers are expensive. They are approximated by dividing
        each antenna's derivative among the UEs in proportion to their power there, which keeps each row's sum exact.
        """
        num_ues = self._G.shape[1]
        if num_ues <= FEW_UES:
            return self.jacobian()
        per_antenna = self._distortion.slopes_by_antenna(self._W)
        fractions = abs(self._G) ** 2
        fractions /= np.maximum(fractions.sum(axis=1, keepdims=True), TINY)
        guessed_per_ue = per_antenna.T @ fractions
        jacobian = self._chain_rule(guessed_per_ue, per_antenna)

        weights = weigh(jacobian)
        per_unwanted = weights / self._unwanted
        surplus = per_unwanted @ guessed_per_ue - self._distortion.weighted_slopes(self._W * per_unwanted, self._W)
        exact_sum = weights @ jacobian
        exact_sum[:num_ues] += surplus  # overestimating the unwanted power underestimates the SINDR
        return with_exact_sum(jacobian, weights, exact_sum)

    def _chain_rule(self, per_ue: Array, per_antenna: Array) -> Array:
        """Return the Jacobian of the ln SINDRs, given the distortion's derivatives from `Distortion.slopes`.

        MMSE combiners maximise the SINDR, so they can be held fixed. Three kinds of variable remain: the powers ρ_l,
        each antenna's noise, and each antenna's level (its total received power), which sets its distortion.
        Derivatives with respect to a power are (k, l), and those with respect to a noise or a level are (antenna, k).
        """
        G, W, noise = self._G, self._W, self._noise[:, None]
        num_ues = G.shape[1]

        # How the unwanted power grows with the logarithm of each variable.
        growth_by_power = abs(self._leaks) ** 2 + per_ue
        growth_by_noise = noise * (W.real**2 + W.imag**2)
        growth_by_level = (W.conj() * self._impairment).real - growth_by_noise - per_antenna

        # The wanted power follows the UE's own power alone.
        by_power = np.eye(num_ues) - growth_by_power / self._unwanted[:, None]
        by_noise = -growth_by_noise / self._unwanted
        by_level = -growth_by_level / self._unwanted

        # A level is a sum of powers and noise, so each changes it by its own fraction: |g_il|² and `noise`.
        by_power += by_level.T @ (G.real**2 + G.imag**2)
        by_noise += noise * by_level
        if self._error_fractions is not None:
            by_power += by_noise.T @ self._error_fractions
            by_noise *= 1 - self._error_fractions.sum(axis=1, keepdims=True)
        by_bs_noise = by_noise.reshape(self._num_bs, -1, num_ues).sum(axis=1)
        return np.hstack([by_power, by_bs_noise.T])

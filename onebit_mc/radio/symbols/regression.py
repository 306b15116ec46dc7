"""The measurement of the SINDR, by linear regression of the symbol estimates on the symbols that were sent."""

import numpy as np

from onebit_mc.units import Array, column_products


class Regression:
    """The running sums of one linear regression per UE and subcarrier, or per UE if the subcarriers are pooled.

    The sums are taken over the estimates' errors, because sums over the estimates would lose precision at a high SINDR.
    """

    def __init__(self, num_subcarriers: int, num_ues: int, *, is_pooled: bool) -> None:
        self._is_pooled = is_pooled
        shape = 1 if is_pooled else num_subcarriers, num_ues
        self._count = 0
        self._sent_energy = np.zeros(shape, complex)  # Σ |d|²
        self._cross = np.zeros(shape, complex)  # Σ d* · error
        self._error_energy = np.zeros(shape, complex)  # Σ |error|²
        self._is_heard = np.zeros(shape, bool)

    def add(self, sent: Array, estimates: Array, is_heard: Array) -> None:
        """Add symbols and their estimates (symbol, subcarrier, ue), and which UEs are received (subcarrier, ue)."""
        if self._is_pooled:
            sent, estimates = (each.reshape(-1, 1, each.shape[2]) for each in (sent, estimates))
            is_heard = is_heard.max(axis=0)
        error = estimates - sent
        self._count += len(sent)
        self._sent_energy += column_products(sent, sent).T
        self._cross += column_products(sent, error).T
        self._error_energy += column_products(error, error).T
        self._is_heard |= is_heard

    def effective_sindr(self) -> Array:
        """Return the measured linear effective SINDR, (ue,), whose rate is the mean of the subcarriers' rates."""
        # The regression's residual is interference, noise and distortion. Its slope takes one degree of freedom.
        slope = 1 + self._cross / self._sent_energy
        residual_energy = (self._error_energy - abs(self._cross) ** 2 / self._sent_energy).real
        unwanted = residual_energy / max(self._count - 1, 1)
        sindr = np.divide(abs(slope) ** 2, unwanted, out=np.zeros(slope.shape), where=self._is_heard & (unwanted > 0))
        if len(sindr) > 1:  # each subcarrier has few symbols, so the slope's own variance would add noticeably
            sindr -= self._is_heard / np.maximum(self._sent_energy.real, 2)
        return np.maximum(np.expm1(np.log1p(sindr).mean(axis=0)), 0)

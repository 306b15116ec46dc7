"""The linear algebra of the LMMSE estimator: once for any pilots, and once, much faster, for DFT pilots.

In pilot symbol m, a BS receives Σ_k sent[m, k] z_k + noise. In a narrow band z_k is UE k's channel, with one entry per
antenna. With OFDM it has one entry per antenna and time sample. Either is called a row here. Both filters have:

- `scale`, the gain control, (bs, row, symbol), where the symbol axis may have one entry for all;
- `whitened`, a matrix A_k with A_k^H A_k = F_k C⁻¹ F_k^H, which is the part of the channel's covariance that the
  estimate explains, (bs, ue, any length, unknown);
- `apply`, which turns the ADCs' outputs (bs, draw, row, symbol) into estimates (bs, draw, unknown, ue).
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas

from onebit_mc.radio.adcs.front_end import FrontEnd
from onebit_mc.units import Array

SAME_PILOT = 1e-10  # the relative distance within which a pilot counts as a column of the DFT matrix
BLOCK = 2**15  # the number of correlations that are processed at once, to stay in the CPU's cache
LARGE = 16  # from this size on, triangular routines beat NumPy's loop over matrices


class PilotStatistics(NamedTuple):
    """The channel statistics, pilots, noise and ADCs from which an LMMSE filter is computed."""

    covariance: Array  # of z_k, (bs, ue, row, row)
    cross_covariance: Array  # between z_k and the unknowns, (bs, ue, row, unknown)
    sent: Array  # the pilots with their amplitudes, (symbol, ue)
    noise_mw: Array  # of one sample, (bs,)
    front: FrontEnd
    kind_of: Array  # each row's kind of ADC in `front`, (bs, row)
    distortion: Array  # the relative distortion power of each row's ADC, (bs, row)


def dft_columns(length: int, columns: Array) -> Array:
    """Return the given columns of the DFT matrix, (length, column)."""
    turns = np.outer(np.arange(length), columns) % length / length
    return np.exp(-2j * np.pi * turns)


def frequencies_of(pilots: Array) -> Array | None:
    """Return the index of the DFT column that each pilot is a multiple of, or None if any pilot is no such multiple."""
    frequencies = abs(np.fft.ifft(pilots, axis=0)).argmax(axis=0)
    misfit = abs(pilots - pilots[0] * dft_columns(len(pilots), frequencies))
    return frequencies if (misfit <= SAME_PILOT * abs(pilots[0])).all() else None


def _whiten(factors: Array, V: Array) -> Array:
    """Return L⁻¹ V for each lower triangular L and matrix V."""
    if factors.shape[-1] == 1:  # independent antennas
        return V / factors
    if factors.shape[-1] < LARGE:
        return np.linalg.solve(factors, V)
    factors = np.broadcast_to(factors, (*V.shape[:-2], *factors.shape[-2:]))
    whitened = np.array(V, order="C")
    for index in np.ndindex(V.shape[:-2]):  # in place, on the transposes that BLAS sees
        blas.ztrsm(1, factors[index].T, whitened[index].T, side=1, overwrite_b=1)
    return whitened


class AnyPilots:
    """The LMMSE filter for arbitrary pilots. It needs one linear solve per BS, over all rows and pilot symbols."""

    def __init__(self, statistics: PilotStatistics) -> None:
        R, cross, sent, noise_mw, front, kind_of, distortion = statistics
        num_bs, num_ues, num_rows, num_unknowns = cross.shape
        size = num_rows * len(sent)
        level_mw = np.einsum("bkmm,tk->bmt", R.real, abs(sent) ** 2) + noise_mw[:, None, None]
        self.scale = level_mw**-0.5
        self._factors = np.empty((num_bs, size, size), complex)  # L, with C = L L^H
        self.whitened = np.empty((num_bs, num_ues, size, num_unknowns), complex)  # L⁻¹ F_k^H
        for bs in range(num_bs):
            scale = self.scale[bs].reshape(size, 1)
            Y = np.einsum("tk,sk,kmn->mtns", sent, sent.conj(), R[bs], optimize=True).reshape(size, size)
            C = scale * Y * scale.T
            kinds = kind_of[bs].repeat(len(sent))
            C += front.excess(C, kinds[:, None], kinds)
            np.fill_diagonal(C, 1 + distortion[bs].repeat(len(sent)))
            self._factors[bs] = np.linalg.cholesky(C)
            F_adjoint = scale * np.einsum("tk,kmn->kmtn", sent, cross[bs]).reshape(num_ues, size, num_unknowns)
            self.whitened[bs] = _whiten(self._factors[bs], F_adjoint)

    def apply(self, output: Array) -> Array:
        """Return the estimates ĥ_k = F_k C⁻¹ r, (bs, draw, unknown, ue), from ADC outputs r (bs, draw, row, symbol)."""
        samples = _whiten(self._factors, output.reshape(*output.shape[:2], -1).mT)  # (bs, size, draw)
        return (self.whitened.conj().mT @ samples[:, None]).transpose(0, 3, 2, 1)


class DftPilots:
    """The LMMSE filter for DFT pilots. It needs one linear solve per BS and pilot, over the rows only.

    The covariance between two pilot symbols then depends only on their lag, modulo the length, and the ADCs keep it so.
    Each pilot φ is therefore an eigenvector in time: C (φ ⊗ x) = φ ⊗ Ψ x, with Ψ = Σ_lag conj(φ_lag) C(lag).
    """

    def __init__(self, statistics: PilotStatistics, frequencies: Array) -> None:
        R, cross, sent, noise_mw, *_ = statistics
        used, self._pilot_of_ue = np.unique(frequencies, return_inverse=True)
        self._waves = dft_columns(len(sent), used)
        amplitude = sent[0]
        level_mw = np.einsum("bkmm,k->bm", R.real, abs(amplitude) ** 2) + noise_mw[:, None]
        scale = level_mw**-0.5
        self.scale = scale[..., None]

        rows = np.arange(R.shape[2])
        Psi = self._signal_and_excess(statistics, scale)
        Psi[..., rows, rows] += (noise_mw[:, None] / level_mw + statistics.distortion)[:, None]
        self._factors = np.linalg.cholesky(Psi)  # which reads only the lower triangles
        F_adjoint = cross * (np.sqrt(len(sent)) * amplitude[:, None, None] * scale[:, None, :, None])
        self.whitened = _whiten(self._factors[:, self._pilot_of_ue], F_adjoint)

    def _signal_and_excess(self, statistics: PilotStatistics, scale: Array) -> Array:
        """Return the lower triangle of each pilot's covariance Ψ after despreading, (bs, pilot, row, row).

        The diagonal still lacks the noise and the distortion of lag 0.
        """
        R, kind_of = statistics.covariance, statistics.kind_of
        num_bs, _, num_rows, _ = R.shape
        length, num_pilots = self._waves.shape
        rows, columns = np.tril_indices(num_rows)
        power_on_pilot = np.eye(num_pilots)[self._pilot_of_ue] * abs(statistics.sent[0, :, None]) ** 2  # (ue, pilot)
        scaled = R[..., rows, columns] * (scale[:, rows] * scale[:, columns])[:, None]
        signal = (scaled.mT @ power_on_pilot).reshape(-1, num_pilots)  # (bs · entry, pilot)
        on_diagonal = np.tile(rows == columns, num_bs)
        row_kinds, column_kinds = kind_of[:, rows].reshape(-1, 1), kind_of[:, columns].reshape(-1, 1)

        entries = length * signal
        step = max(BLOCK // length, 1)
        for first in range(0, len(signal), step):
            block = slice(first, first + step)
            X = signal[block] @ self._waves.T  # (entry, lag)
            X[on_diagonal[block], 0] = 0
            entries[block] += statistics.front.excess(X, row_kinds[block], column_kinds[block]) @ self._waves.conj()
        Psi = np.zeros((num_bs, num_pilots, num_rows, num_rows), complex)
        Psi[..., rows, columns] = entries.reshape(num_bs, -1, num_pilots).mT
        return Psi

    def apply(self, output: Array) -> Array:
        """Return the estimates ĥ_k = F_k Ψ⁻¹ z, where z is the ADCs' output correlated with the UE's pilot."""
        correlated = np.tensordot(output, self._waves.conj(), 1) / np.sqrt(len(self._waves))
        correlated = correlated.transpose(0, 3, 2, 1)  # (bs, pilot, row, draw)
        samples = _whiten(self._factors, correlated)[:, self._pilot_of_ue]
        return (self.whitened.conj().mT @ samples).transpose(0, 3, 2, 1)

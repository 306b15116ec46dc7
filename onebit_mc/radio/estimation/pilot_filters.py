"""The linear algebra of `Estimator`, once for any pilots and once, much more quickly, for columns of the DFT matrix.

Both take the covariances R (bs, ue, antenna, antenna), the pilots with their amplitudes as `sent` (time, ue), and the
noise (bs,). Both have:

- `scale`, the gain control, (bs, antenna, time), where the time axis may have one entry for all;
- `explained`, F_k C⁻¹ F_k^H, in the shape of R;
- `apply`, from the ADCs' outputs (bs, draw, antenna, time) to estimates (bs, draw, antenna, ue).
"""

import numpy as np
from scipy.linalg import blas

from onebit_mc.radio.adcs.front_end import FrontEnd
from onebit_mc.radio.adcs.law_table import table_between
from onebit_mc.radio.kernel import compiled_for_draws
from onebit_mc.units import Array

SAME_PILOT = 1e-10  # relative: how near a pilot must be to a column of the DFT matrix
BLOCK = 2**15  # correlations that go through the law at once, to stay in the CPU's cache
LARGE = 16  # from this size on, triangular routines beat NumPy's loop over matrices


def dft_columns(length: int, columns: Array) -> Array:
    """Those columns of the DFT matrix, (length, column)."""
    turns = np.outer(np.arange(length), columns) % length / length
    return np.exp(-2j * np.pi * turns)


def frequencies_of(pilots: Array) -> Array | None:
    """For each pilot, the column of the DFT matrix that it is a multiple of; None unless all of them have one."""
    frequencies = abs(np.fft.ifft(pilots, axis=0)).argmax(axis=0)
    misfit = abs(pilots - pilots[0] * dft_columns(len(pilots), frequencies))
    return frequencies if (misfit <= SAME_PILOT * abs(pilots[0])).all() else None


def _to_excess(X: Array, front: FrontEnd, row_kinds: Array, column_kinds: Array) -> None:
    """Overwrite complex correlations, a contiguous array, with law(X) - X. The kinds of ADC are by its first axes."""
    if not front.correlated:
        X[...] = 0
    elif len(front.kinds) == 1:
        compiled_for_draws().excess(front.table.double.ratio, X.reshape(-1).view(float))
    else:
        pairs = np.minimum(row_kinds, column_kinds) * len(front.kinds) + np.maximum(row_kinds, column_kinds)
        for pair in np.unique(pairs):
            first, second = divmod(pair, len(front.kinds))
            ratio = table_between(front.kinds[first], front.kinds[second]).double.ratio
            entries = X[pairs == pair]
            compiled_for_draws().excess(ratio, entries.reshape(-1).view(float))
            X[pairs == pair] = entries


def _whiten(factors: Array, V: Array) -> Array:
    """L⁻¹ V for each lower triangular L and matrix V."""
    if factors.shape[-1] == 1:  # independent antennas
        return V / factors
    if factors.shape[-1] < LARGE:
        return np.linalg.solve(factors, V)
    factors = np.broadcast_to(factors, (*V.shape[:-2], *factors.shape[-2:]))
    whitened = np.array(V, order="C")
    for index in np.ndindex(V.shape[:-2]):  # in place, on the transposes that BLAS sees
        blas.ztrsm(1, factors[index].T, whitened[index].T, side=1, overwrite_b=1)
    return whitened


def _gram(A: Array) -> Array:
    """A^H A for each matrix."""
    return A.conj().mT @ A


class AnyPilots:
    """One solve per BS, over all its antennas and the whole pilot, which are flattened as (antenna, time)."""

    def __init__(self, R: Array, sent: Array, noise_mw: Array, front: FrontEnd) -> None:
        num_bs, num_ues, M, _ = R.shape
        size = M * len(sent)
        level_mw = np.einsum("bkmm,tk->bmt", R.real, abs(sent) ** 2) + noise_mw[:, None, None]
        self.scale = level_mw**-0.5
        self._factors = np.empty((num_bs, size, size), complex)  # L, with C = L L^H
        self._whitened = np.empty((num_bs, num_ues, size, M), complex)  # L⁻¹ F_k^H
        for bs in range(num_bs):
            scale = self.scale[bs].reshape(size, 1)
            F_adjoint = scale * np.einsum("tk,kmn->kmtn", sent, R[bs]).reshape(num_ues, size, M)
            Y = np.einsum("kin,sk->ins", F_adjoint, sent.conj(), optimize=True).reshape(size, size)
            X = np.ascontiguousarray(Y * scale.T)
            C = X.copy()
            kinds = front.kind_of[bs].repeat(len(sent))
            _to_excess(X, front, kinds[:, None], kinds)
            C += X
            np.fill_diagonal(C, 1 + front.distortion[bs].repeat(len(sent)))
            self._factors[bs] = np.linalg.cholesky(C)
            self._whitened[bs] = _whiten(self._factors[bs], F_adjoint)
        self.explained = _gram(self._whitened)

    def apply(self, output: Array) -> Array:
        """ĥ_k = F_k C⁻¹ r."""
        samples = _whiten(self._factors, output.reshape(*output.shape[:2], -1).mT)  # (bs, size, draw)
        return (self._whitened.conj().mT @ samples[:, None]).transpose(0, 3, 2, 1)


class DftPilots:
    """One solve per BS and pilot, over the antennas only.

    The covariance between two samples then depends only on their lag, modulo the length, and the law keeps it so. Each
    pilot φ is therefore an eigenvector in time: C (φ ⊗ x) = φ ⊗ Ψ x, with Ψ = Σ_lag conj(φ_lag) C(lag).
    """

    def __init__(self, R: Array, sent: Array, noise_mw: Array, front: FrontEnd, frequencies: Array) -> None:
        length = len(sent)
        used, self._pilot_of_ue = np.unique(frequencies, return_inverse=True)
        self._waves = dft_columns(length, used)
        amplitude = sent[0]
        level_mw = np.einsum("bkmm,k->bm", R.real, abs(amplitude) ** 2) + noise_mw[:, None]
        scale = level_mw**-0.5
        self.scale = scale[..., None]

        antennas = np.arange(R.shape[2])
        Psi = self._signal_and_excess(R, amplitude, scale, front)
        Psi[..., antennas, antennas] += (noise_mw[:, None] / level_mw + front.distortion)[:, None]
        self._factors = np.linalg.cholesky(Psi)  # which reads only the lower triangles
        F_adjoint = R * (amplitude[:, None, None] * scale[:, None, :, None])
        self._whitened = _whiten(self._factors[:, self._pilot_of_ue], F_adjoint)
        self.explained = length * _gram(self._whitened)

    def _signal_and_excess(self, R: Array, amplitude: Array, scale: Array, front: FrontEnd) -> Array:
        """The lower triangle of each Ψ, (bs, pilot, antenna, antenna), but for the noise and distortion of lag 0."""
        num_bs, _, M, _ = R.shape
        length, num_pilots = self._waves.shape
        rows, columns = np.tril_indices(M)
        power_on_pilot = np.eye(num_pilots)[self._pilot_of_ue] * abs(amplitude[:, None]) ** 2  # (ue, pilot)
        scaled = R[..., rows, columns] * (scale[:, rows] * scale[:, columns])[:, None]
        signal = (scaled.mT @ power_on_pilot).reshape(-1, num_pilots)  # (bs · entry, pilot)
        on_diagonal = np.tile(rows == columns, num_bs)
        row_kinds, column_kinds = front.kind_of[:, rows].ravel(), front.kind_of[:, columns].ravel()

        entries = length * signal
        step = max(BLOCK // length, 1)
        for first in range(0, len(signal), step):
            block = slice(first, first + step)
            X = signal[block] @ self._waves.T  # (entry, lag)
            X[on_diagonal[block], 0] = 0
            _to_excess(X, front, row_kinds[block], column_kinds[block])
            entries[block] += X @ self._waves.conj()
        Psi = np.zeros((num_bs, num_pilots, M, M), complex)
        Psi[..., rows, columns] = entries.reshape(num_bs, -1, num_pilots).mT
        return Psi

    def apply(self, output: Array) -> Array:
        """ĥ_k = F_k Ψ⁻¹ z, where z is the output correlated with the UE's pilot."""
        correlated = np.tensordot(output, self._waves.conj(), 1).transpose(0, 3, 2, 1)  # (bs, pilot, antenna, draw)
        samples = _whiten(self._factors, correlated)[:, self._pilot_of_ue]
        return (self._whitened.conj().mT @ samples).transpose(0, 3, 2, 1)

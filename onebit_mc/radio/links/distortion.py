"""The N×N distortion covariance for the paper's fast path, computed by the compiled kernels.

With the ADCs' correlation function law(x), the quantised signal has the covariance C = law(X) = G G^H + D, where X = G
G^H off the diagonal. D is the covariance of noise and distortion: noise + distortion on the diagonal, and E = law(X) -
X off it. Working with D in place of C avoids cancellation, however high the quantiser's resolution.
"""

import numpy as np
from scipy.linalg import lapack

from onebit_mc.radio.adcs.front_end import FrontEnd
from onebit_mc.radio.kernel import run_kernel
from onebit_mc.radio.links.precision import ROUGH_NOISE, Accuracy
from onebit_mc.radio.links.room import kept_room
from onebit_mc.units import Array


def rows_of(V: Array) -> Array:
    """Return vectors (antenna, vector) as contiguous rows for the kernels. A kernel's own result is not copied."""
    return np.ascontiguousarray(V.T)


class Distortion:
    """The covariance D of noise and distortion, with the MMSE combiners and derivatives that follow from it.

    `G` (antenna, ue) is the channel after gain control, and `noise` is the fraction of each antenna's power that is
    noise. Arrays of vectors are (antenna, vector).
    """

    def __init__(self, front: FrontEnd, G: Array, noise: Array, accuracy: Accuracy = Accuracy.sindr) -> None:
        self._table = table = front.table
        self._distortion = front.distortion.ravel()
        self._G = G
        self._G_rows = rows_of(G)
        self._noise = noise
        # Derivatives are at most as accurate as the combiners, so they use single precision unless they must be exact.
        single_will_do = accuracy is not Accuracy.derivatives and noise.min() > ROUGH_NOISE
        self._rough = single_will_do and accuracy is Accuracy.rough
        self._error = accuracy.value if single_will_do else min(accuracy.value, Accuracy.sindr.value)
        self._ratio = table.single.ratio if self._rough else table.double.ratio
        self._slope = table.single.slope if single_will_do else table.double.slope
        self._no_vectors = self._G_rows[:0]  # for the half of `products_and_forms` that a call does not need

    def lower_triangle(self) -> Array:
        """Return the lower triangle of the covariance D, as (antenna, antenna) in column-major order for LAPACK.

        The upper triangle is undefined. The array is a shared buffer, which the next call overwrites.
        """
        N = len(self._G)
        dtype = np.dtype(np.complex64 if self._rough else np.complex128)
        transposed = kept_room(dtype.itemsize * N**2).view(dtype).reshape(N, N)
        run_kernel("fill", self._ratio, self._G_rows, transposed)
        transposed.ravel()[:: N + 1] = self._noise + self._distortion
        return transposed.T

    def mmse(self) -> tuple[Array, Array]:
        """Return the MMSE combiners W = C⁻¹ G and D W, by conjugate gradients or Cholesky, whichever looks faster."""
        table = self._table
        entries = (len(self._G) + 32) ** 2  # what the kernel's `stored` needs: half of a complex matrix, in whole tiles
        room = kept_room(np.float32().itemsize * entries).view(np.float32)
        W, DW, found = run_kernel(
            "iterate",
            table.single.ratio,
            table.double.ratio,
            self._distortion,
            self._G_rows,
            self._noise,
            self._error,
            room,
        )
        return (W.T, DW.T) if found else self._mmse_by_cholesky()

    def _mmse_by_cholesky(self) -> tuple[Array, Array]:
        """Return the MMSE combiners W and D W, by factorising D: W = D⁻¹ G (I + G^H D⁻¹ G)⁻¹ (Woodbury's identity)."""
        G = self._G
        posv = lapack.cposv if self._rough else lapack.zposv
        _, solved, info = posv(self.lower_triangle(), G, lower=1, overwrite_a=1)
        if info:
            raise np.linalg.LinAlgError(
                "the covariance of the quantised signal is singular, because the SNR is too high for floating-point "
                "precision: lower the transmit power or raise the noise power"
            )
        inverse = np.linalg.inv(np.eye(G.shape[1]) + G.conj().T @ solved)
        W_rows = inverse.T @ solved.T  # as rows, which the kernel then takes without a copy
        DW_rows = inverse.T @ G.T
        return W_rows.T, DW_rows.T

    def slopes(self, W: Array) -> tuple[Array, Array]:
        """Differentiate each UE's off-diagonal distortion power w_k^H E w_k for fixed combiners, at a cost of N²K².

        Returns:
            The derivatives in the directions dX = g_l g_l^H, as (k, l); and the result of `slopes_by_antenna`.
        """
        rows = rows_of(W)
        TW, by_ue = run_kernel("products_and_forms", self._slope, self._G_rows, rows, rows, rows, len(rows))
        return by_ue, (rows.conj() * TW).real.T

    def slopes_by_antenna(self, W: Array) -> Array:
        """Return the derivative of each off-diagonal distortion power w_k^H E w_k per antenna i, as (i, k).

        The variable is δ, when row i and column i of X are each scaled by 1 + δ/2.
        """
        rows = rows_of(W)
        TW, _ = run_kernel("products_and_forms", self._slope, self._G_rows, rows, self._no_vectors, self._no_vectors, 0)
        return (rows.conj() * TW).real.T

    def weighted_slopes(self, U: Array, W: Array) -> Array:
        """Return the derivatives (ue,) of Σ_k w_k^H E u_k in the directions dX = g_l g_l^H, at a cost of N²K.

        U W^H must be Hermitian. U = W diag(λ) gives a weighted sum of the rows of `slopes`; [U W] with [W U] gives
        2 Re Σ u_k^H E w_k for any U.
        """
        _, by_ue = run_kernel(
            "products_and_forms", self._slope, self._G_rows, self._no_vectors, rows_of(U), rows_of(W), 1
        )
        return by_ue[0]

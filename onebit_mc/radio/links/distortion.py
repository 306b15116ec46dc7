"""The N×N distortion covariance for the paper's fast path, by the compiled kernel.

The quantised signal has the covariance C = law(X) = G G^H + D, with X = G G^H off the diagonal. D is that of noise and
distortion: noise + distortion on the diagonal, and E = law(X) - X off it. Working with D and not C, nothing cancels
however fine the quantiser is.
"""

import numpy as np
from scipy.linalg import lapack

from onebit_mc.radio.adcs.front_end import FrontEnd
from onebit_mc.radio.kernel import run_kernel
from onebit_mc.radio.links.precision import ROUGH_NOISE, Accuracy
from onebit_mc.radio.links.room import kept_room
from onebit_mc.units import Array


def rows_of(V: Array) -> Array:
    """Vectors (antenna, vector) as the kernel takes them. It copies nothing that came from there."""
    return np.ascontiguousarray(V.T)


class Distortion:
    """For one scaled channel G (antenna, ue), and the noise's share of each antenna's power.

    Arrays of vectors are (antenna, vector).
    """

    def __init__(self, front: FrontEnd, G: Array, noise: Array, accuracy: Accuracy = Accuracy.sindr) -> None:
        self._table = table = front.table
        self._distortion = front.distortion.ravel()
        self._G = G
        self._G_rows = rows_of(G)
        self._noise = noise
        # Slopes have the combiners' digits at best, so they are in single precision unless those are wanted exactly.
        single_will_do = accuracy is not Accuracy.derivatives and noise.min() > ROUGH_NOISE
        self._rough = single_will_do and accuracy is Accuracy.rough
        self._error = accuracy.value if single_will_do else min(accuracy.value, Accuracy.sindr.value)
        self._ratio = table.single.ratio if self._rough else table.double.ratio
        self._slope = table.single.slope if single_will_do else table.double.slope
        self._no_vectors = self._G_rows[:0]  # for the half of `products_and_forms` that a call does not need

    def lower_triangle(self) -> Array:
        """Of D, as (antenna, antenna) in LAPACK's order. The rest is undefined, and all of it after the next call."""
        N = len(self._G)
        dtype = np.dtype(np.complex64 if self._rough else np.complex128)
        transposed = kept_room(dtype.itemsize * N**2).view(dtype).reshape(N, N)
        run_kernel("fill", self._ratio, self._G_rows, transposed)
        transposed.ravel()[:: N + 1] = self._noise + self._distortion
        return transposed.T

    def mmse(self) -> tuple[Array, Array]:
        """The combiners W = C⁻¹ G, and D W: by iteration where that promises to be quicker, or else by Cholesky."""
        table = self._table
        entries = (len(self._G) + 32) ** 2  # as `stored` asks: half of a complex matrix, in whole tiles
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
        """By Woodbury's identity, W = D⁻¹ G (I + G^H D⁻¹ G)⁻¹."""
        G = self._G
        posv = lapack.cposv if self._rough else lapack.zposv
        _, solved, info = posv(self.lower_triangle(), G, lower=1, overwrite_a=1)
        if info:
            raise np.linalg.LinAlgError("the quantised covariance is singular: the SNR is too high for this precision")
        inverse = np.linalg.inv(np.eye(G.shape[1]) + G.conj().T @ solved)
        W_rows = inverse.T @ solved.T  # as rows, which the kernel then takes without a copy
        DW_rows = inverse.T @ G.T
        return W_rows.T, DW_rows.T

    def slopes(self, W: Array) -> tuple[Array, Array]:
        """How each w_k^H E w_k grows, for any fixed combiners, at a cost of N²K².

        Returns:
            Its growth per unit of dX = g_l g_l^H, as (k, l), and as `slopes_by_antenna` gives it.
        """
        rows = rows_of(W)
        TW, by_ue = run_kernel("products_and_forms", self._slope, self._G_rows, rows, rows, rows, len(rows))
        return by_ue, (rows.conj() * TW).real.T

    def slopes_by_antenna(self, W: Array) -> Array:
        """The growth of each w_k^H E w_k per unit of scaling row i and column i of X by a half each, as (i, k)."""
        rows = rows_of(W)
        TW, _ = run_kernel("products_and_forms", self._slope, self._G_rows, rows, self._no_vectors, self._no_vectors, 0)
        return (rows.conj() * TW).real.T

    def weighted_slopes(self, U: Array, W: Array) -> Array:
        """The growth of Σ_k w_k^H E u_k per unit of dX = g_l g_l^H, (ue,), at a cost of N²K.

        U W^H must be Hermitian. U = W diag(λ) gives a weighted sum of the rows of `slopes`; [U W] with [W U] gives
        2 Re Σ u_k^H E w_k for any U.
        """
        _, by_ue = run_kernel(
            "products_and_forms", self._slope, self._G_rows, self._no_vectors, rows_of(U), rows_of(W), 1
        )
        return by_ue[0]

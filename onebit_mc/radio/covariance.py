"""The covariance C = law(G G^H) of the quantised signal, and its derivatives.

G (antenna, ue) is the channel after power and gain control. Everything runs in G's precision.
"""

import numpy as np

from onebit_mc.radio.adc import ADC
from onebit_mc.radio.workspace import scratch
from onebit_mc.units import Array

ROWS = 64  # of C are worked on together, to stay in cache
PRODUCTS = 2**22  # entries of the Jacobian's (antenna, ue, ue) arrays that are held at once


def _factors(G: Array) -> tuple[Array, Array]:
    """Real matrices whose product is G G^H with real and imaginary parts interleaved: quicker at these shapes."""
    N, K = G.shape
    right = np.empty((K, 2, N), G.dtype)
    np.conjugate(G.T, out=right[:, 0])
    np.multiply(right[:, 0], 1j, out=right[:, 1])
    return G.view(G.real.dtype), right.reshape(2 * K, N).view(G.real.dtype)


def covariance(adc: ADC, G: Array) -> Array:
    """C, in a work array."""
    N = len(G)
    left, right = _factors(G)
    parts = scratch("covariance", (N, 2 * N), left.dtype)
    rows = 4 * ROWS
    for top in range(0, N, rows):
        adc.law(np.matmul(left[top : top + rows], right, out=parts[top : top + rows]))
    C = parts.view(G.dtype)
    C.ravel()[:: N + 1] = 1 + adc.distortion  # set, not computed: the law is steep at 1
    return C


def multiply(adc: ADC, G: Array, W: Array) -> Array:
    """C W, from panels of C's lower triangle that never leave the cache."""
    N = len(G)
    left, right = _factors(G)
    CW, mirrored = np.empty(W.shape, W.dtype), np.zeros(W.shape, W.dtype)
    room, conjugate = scratch("panels", (2 * ROWS * N,), left.dtype), W.conj()
    for top in range(0, N, ROWS):
        end = min(top + ROWS, N)
        parts = np.matmul(left[top:end], right[:, : 2 * end], out=room[: 2 * end * (end - top)].reshape(-1, 2 * end))
        adc.law(parts)
        panel = parts.view(G.dtype)
        panel.ravel()[top :: end + 1] = 1 + adc.distortion
        np.matmul(panel, W[:end], out=CW[top:end])
        if top:
            mirrored[:top] += panel[:, :top].T @ conjugate[top:end]
    return CW + mirrored.conj()


def distortion_slopes(adc: ADC, G: Array, W: Array) -> tuple[Array, Array]:
    """How the off-diagonal distortion w_k^H (law(X) - X) w_k moves with X = G G^H, at fixed combiners.

    Returns its change per unit of dX = g_l g_l^H, as (k, l), and per unit of scaling both row i and column i of X
    by a half, as (i, k). With S± the sum and difference of law' - 1 at Re X and Im X, the first is
    (u^H S₊ u + v^H S₋ v) / 2 for u = conj(g_l) w_k and v = g_l w_k: two real products over one triangle.
    """
    N, K = G.shape
    real = G.real.dtype
    g, w = np.stack([G, -1j * G]).view(real), W.view(real)
    per_ue, spread = np.zeros((K, K)), np.zeros((2, N, 2 * K), real)
    width = max(PRODUCTS // (N * K), 1)
    for first in range(0, K, width):
        some = G[:, None, first : first + width]
        uv = scratch("uv", (2, N, K, some.shape[2]), G.dtype)
        np.multiply(W[:, :, None], some.conj(), out=uv[0])
        np.multiply(W[:, :, None], some, out=uv[1])
        uv = uv.reshape(2, N, -1).view(real)
        for top in range(0, N, ROWS):
            end = min(top + ROWS, N)
            X, S, mixed = scratch("panels", (3, 2, end - top, end), real)
            np.matmul(g[:, top:end], g[0, :end].T, out=X)
            adc.slope(X, S)
            S -= 1
            S.reshape(2, -1)[:, top :: end + 1] = 0
            S[:, :, top:] *= 0.5  # the diagonal block has no mirror image
            np.add(S[0], S[1], out=mixed[0])
            np.subtract(S[0], S[1], out=mixed[1])
            image = np.matmul(mixed, uv[:, :end], out=scratch("image", uv[:, top:end].shape, real))
            forms = np.einsum("aij,aij->j", image, uv[:, top:end])
            per_ue[:, first : first + width] += (forms[::2] + forms[1::2]).reshape(K, -1)
            if first == 0:
                X *= S
                spread[:, top:end] += X @ w[:end]
                mirrored = X.mT @ w[top:end]
                spread[0, :end] += mirrored[0]
                spread[1, :end] -= mirrored[1]
    from_real, from_imag = spread.view(G.dtype)
    return per_ue, (W.conj() * (from_real + 1j * from_imag)).real

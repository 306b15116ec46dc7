"""The covariance C = law(G G^H) of the quantised signal: building it, solving with it and differentiating it.

G (antenna, ue) is the channel after power and gain control. Everything runs in G's precision.
"""

import numpy as np
from scipy.linalg import get_lapack_funcs, lapack

from onebit_mc.radio.adc import ADC
from onebit_mc.radio.workspace import scratch
from onebit_mc.units import Array

PANEL = 2**14  # entries of C that are worked on together, to stay in cache
PRODUCTS = 2**22  # entries of the Jacobian's (antenna, ue, ue) arrays that are held at once
SINDR_ERROR = {"D": 1e-10, "F": 1e-6}  # relative, that an iterative solve may leave, by precision


def covariance(adc: ADC, G: Array) -> Array:
    """C, in a work array."""
    N, K = G.shape
    C = scratch("covariance", (N, N), G.dtype)
    parts, left = C.view(G.real.dtype), G.view(G.real.dtype)
    right = np.empty((K, 2, N), G.dtype)
    right[:, 0] = G.T.conj()
    right[:, 1] = 1j * right[:, 0]
    rows = max(PANEL // N, 32)
    for top in range(0, N, rows):
        panel = parts[top : top + rows]
        np.matmul(left[top : top + rows], right.reshape(2 * K, N).view(left.dtype), out=panel)
        adc.law(panel)
    C.flat[:: N + 1] = 1 + adc.distortion  # set, not computed: the law is steep at 1
    return C


def solve(adc: ADC, G: Array, noise: Array) -> tuple[Array, Array]:
    """W = C⁻¹ G and C W, given the noise's share of each antenna's power."""
    N, K = G.shape
    C = covariance(adc, G)
    if max(160, 16 * K) <= N and (found := _iterate(adc, C, G, noise)):
        return found
    potrf, potrs = get_lapack_funcs(("potrf", "potrs"), (C,))
    factor, info = potrf(C.T, lower=1, overwrite_a=1, clean=0)  # LAPACK's column order sees conj(C)
    if info:
        raise np.linalg.LinAlgError("the quantised covariance is singular: the SNR is too high for this precision")
    return np.conjugate(potrs(factor, G.conj(), lower=1)[0], order="C"), G


def _iterate(adc: ADC, C: Array, G: Array, noise: Array) -> tuple[Array, Array] | None:
    """Block conjugate gradients in single precision, refined in C's; None where Cholesky would be quicker.

    The preconditioner is P = G G^H + diag(law(1) - law(1 - noise)). As C - P is positive semidefinite, a residual r
    leaves an error of at most r^H P⁻¹ r in t = g^H C⁻¹ g, so the stopping rule is a bound and not a guess.
    """
    N, K = G.shape
    signal = 1 - noise
    adc.law(signal)
    diagonal = np.maximum(1 + adc.distortion - signal, noise)[:, None]
    scaled = G / diagonal
    _, correction, info = lapack.zposv(G.conj().T @ scaled + np.eye(K), scaled.conj().T)
    if info:
        return None
    weight, scaled, correction = (x.astype(np.complex64) for x in (1 / diagonal, scaled, correction))

    def precondition(R: Array) -> tuple[Array, Array]:
        Z = weight * R - scaled @ (correction @ R)
        return Z, R.conj().T @ Z

    single = C
    if C.dtype != np.complex64:
        single = scratch("single", C.shape, np.complex64)
        single[...] = C
    W, R = np.zeros(G.shape, G.dtype), G.astype(np.complex64)
    Z, energy = precondition(R)
    steps = max(16, N // (4 * K))
    while steps:
        direction, goal = Z, 1e-13 * energy.diagonal().real  # single precision goes no deeper in one round
        while steps:
            steps -= 1
            image = single @ direction
            _, length, info = lapack.cposv(direction.conj().T @ image, energy)
            if info:
                return None
            W += direction @ length
            R -= image @ length
            previous = energy
            Z, energy = precondition(R)
            t = np.vecdot(G, W, axis=0).real
            allowed = SINDR_ERROR[C.dtype.char] * t * (1 - t)
            if (energy.diagonal().real <= np.maximum(allowed / 2, goal)).all():
                break
            _, turn, info = lapack.cposv(previous, energy)
            direction = Z if info else Z + direction @ turn
        CW = C @ W
        R = (G - CW).astype(np.complex64)
        Z, energy = precondition(R)
        if (abs(energy.diagonal()) <= allowed).all():
            return W, CW
    return None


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
    rows, width = 64, max(PRODUCTS // (N * K), 1)
    for first in range(0, K, width):
        some = G[:, None, first : first + width]
        uv = scratch("uv", (2, N, K, some.shape[2]), G.dtype)
        np.multiply(W[:, :, None], some.conj(), out=uv[0])
        np.multiply(W[:, :, None], some, out=uv[1])
        uv = uv.reshape(2, N, -1).view(real)
        for top in range(0, N, rows):
            end = min(top + rows, N)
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

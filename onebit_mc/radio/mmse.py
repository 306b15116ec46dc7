"""The MMSE combiners W = C⁻¹ G of all UEs at once: by Cholesky in N³ steps, or by iteration in N²."""

from functools import cache
from operator import le, truediv

import numpy as np
from scipy.linalg import lapack

from onebit_mc.radio.adc import ADC
from onebit_mc.radio.covariance import covariance, multiply
from onebit_mc.radio.preconditioner import low_rank_rows
from onebit_mc.units import Array, column_products

SINDR_ERROR = {"D": 9e-10, "F": 1e-5}  # relative, that the iteration may leave, by G's precision
DEPTH = 1e-13  # by which one round in single precision can shrink the squared residual


def solve(adc: ADC, G: Array, noise: Array) -> tuple[Array, Array]:
    """W and C W, given the noise's share of each antenna's power."""
    N, K = G.shape
    # Measured: a factorisation costs about this many iterations, and their number grows slowly with the SNR.
    break_even = N / (4 * K + 10)
    if break_even > 2 + 3 * (noise**-0.35).sum() / N and (found := _iterate(adc, G, noise, int(2 * break_even))):
        return found
    posv = lapack.zposv if G.dtype == np.complex128 else lapack.cposv
    _, W, info = posv(covariance(adc, G).T, G.conj(), lower=1, overwrite_a=1)  # LAPACK's column order sees conj(C)
    if info:
        raise np.linalg.LinAlgError("the quantised covariance is singular: the SNR is too high for this precision")
    return np.conjugate(W, order="C"), G


@cache
def _identity(size: int) -> Array:
    return np.eye(size, dtype=np.complex64)


def _diagonal(matrix: Array) -> list[float]:
    """As a list: for a few numbers, Python is quicker than NumPy."""
    return [abs(entry) for entry in matrix.diagonal().tolist()]


def _iterate(adc: ADC, G: Array, noise: Array, steps: int) -> tuple[Array, Array] | None:
    """Block conjugate gradients in single precision, checked in G's; None unless done within `steps`.

    The SINDR is stationary at the MMSE combiner, so six digits of W give twelve of it, provided C W is exact.
    The preconditioner P is a low-rank part of C plus diag(law(1) - law(1 - noise)). As C - P is positive semidefinite,
    a residual r leaves an error of at most r^H P⁻¹ r in t = g^H C⁻¹ g, so the final check is a bound.
    """
    K, exact = G.shape[1], G.dtype == np.complex128
    signal = 1 - noise
    adc.law(signal)
    weight = (1 / np.maximum(1 + adc.distortion - signal, noise)).astype(np.complex64)
    C = covariance(adc, G.astype(np.complex64, copy=False))
    # Each UE's vector is a row here, so a K×K product is the transpose of the textbook's.
    B = low_rank_rows(adc, G)
    scaled, identity = weight * B, _identity(len(B))
    _, inverse, info = lapack.cposv(scaled.dot(B.conj().T) + identity, identity)
    if info:
        return None
    solved = inverse.dot(scaled)  # P⁻¹ B, by Woodbury's identity
    R, direction, correction = B[:K], solved[:K], solved.conj().T

    def precondition(R: Array) -> tuple[Array, Array]:
        Z = weight * R
        Z -= R.dot(correction).dot(scaled)
        return Z, R.conj().dot(Z.T)

    W, energy = np.zeros(G.shape, G.dtype), R.conj().dot(direction.T)
    error = SINDR_ERROR[G.dtype.char]
    # The SINDR's relative error is that of t over t (1 - t), which P gives roughly.
    allowed = [error * t * rest for t, rest in zip(_diagonal(energy), _diagonal(inverse), strict=False)]
    in_cache = C.nbytes * K < 2**22  # K matrix-vector products then beat one matrix product
    while steps:
        goal = [max(each, DEPTH * now, 1e-300) for each, now in zip(allowed, _diagonal(energy), strict=True)]
        change, excess = np.zeros(R.shape, R.dtype), 0.0
        while steps:
            steps -= 1
            image = np.matvec(C, direction) if in_cache else (C @ direction.T).T
            _, length, info = lapack.cposv(direction.conj().dot(image.T), energy)
            if info:
                return None
            change += length.T.dot(direction)
            R -= length.T.dot(image)
            previous = energy
            Z, energy = precondition(R)
            excess, before = max(map(truediv, _diagonal(energy), goal)), excess
            if excess <= 1:
                break
            _, turn, info = lapack.cposv(previous, energy)
            if not info:
                Z += turn.T.dot(direction)
            direction = Z
            if exact and excess**2 < before:
                # One more step should do. Step lengths barely change, so it needs no product; the check follows.
                change += direction * (sum(_diagonal(length)) / K)
                break
        W += change.T
        CW = multiply(adc, G, W) if exact else G - R.T
        R = (G - CW).T.astype(np.complex64, order="C")
        direction, energy = precondition(R)
        allowed = [error * t * (1 - t) for t in column_products(G, W).real.tolist()]
        if all(map(le, _diagonal(energy), allowed)):
            return W, CW
    return None

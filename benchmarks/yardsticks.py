"""A plain computation of the 1-bit SINDR, against which the kernel is timed."""

import numpy as np
from scipy.linalg import lapack


def by_cholesky(h: np.ndarray, power_mw: np.ndarray, noise_mw: np.ndarray) -> np.ndarray:
    """Return each UE's 1-bit SINDR from the arcsine law and a Cholesky factorisation, for `h` (bs, antenna, ue).

    One N×N array is changed in place, and one factorisation serves all UEs.
    """
    scaled = h * np.sqrt(power_mw)
    scaled /= np.sqrt(np.vecdot(scaled, scaled).real + noise_mw[:, None])[..., None]
    scaled = scaled.reshape(-1, len(power_mw))
    matrix = scaled.conj() @ scaled.T  # the transpose of C, which LAPACK reads as C
    matrix.flat[:: len(matrix) + 1] = 1
    parts = matrix.view(float)
    np.arcsin(parts, out=parts)
    factor = lapack.zpotrf(matrix.T, lower=True, overwrite_a=True, clean=False)[0]
    whitened = lapack.ztrtrs(factor, scaled, lower=True)[0]
    signal_fraction = np.vecdot(whitened.T, whitened.T).real
    return signal_fraction / (1 - signal_fraction)

"""Combiners that need no N×N matrix, and how the SINDR moves when they do."""

from typing import Literal

import numpy as np
from scipy.linalg import qr, solve_triangular

from onebit_mc.units import Array

Combiner = Literal["mmse", "mr", "zf", "mmse_unaware"]


def weighted_inverse(G: Array, weight: Array, *, ridge: float) -> Array:
    """Λ G (G^H Λ G + ridge · I)⁻¹ for Λ = diag(weight), by QR so that a high SNR is not squared."""
    root = np.sqrt(weight)[:, None]
    stacked = np.vstack([root * G, np.sqrt(ridge) * np.eye(G.shape[1])])
    Q, R = qr(stacked, mode="economic", check_finite=False)
    return root * np.conjugate(solve_triangular(R, Q[: len(G)].conj().T, check_finite=False).T, order="C")


def combiner_slopes(combiner: Combiner, G: Array, W: Array, pull: Array) -> tuple[Array | float, Array]:
    """What d ln SINDR_k = 2 Re(pull_k^H dw_k) is per ln power (k, l) and per ln of an antenna's weight (i, k).

    The MMSE combiner needs no such term, since it maximises the SINDR.
    """
    per_ue: Array | float = 0.0  # power only scales the columns of MR and ZF
    if combiner == "mmse_unaware":
        per_ue = -2 * ((pull.conj().T @ W) * (W.T @ G.conj())).real
    if combiner != "mr":
        pull = pull - G @ (W.conj().T @ pull)
    return per_ue, 2 * (pull.conj() * W).real

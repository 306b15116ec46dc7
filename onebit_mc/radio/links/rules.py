"""Combiners that need no N×N matrix, and how the SINDR moves when they do."""

from typing import Literal

import numpy as np
from scipy.linalg import qr, solve_triangular

from onebit_mc.radio.adcs.front_end import FrontEnd
from onebit_mc.units import Array

Combiner = Literal["mmse", "textbook_mr", "textbook_zf", "mmse_unaware", "mr", "zf"]
MAXIMUM_RATIO = ("textbook_mr", "mr")
ZERO_FORCING = ("textbook_zf", "zf")
TEXTBOOK = {"mr": "textbook_mr", "zf": "textbook_zf"}  # by the rule that follows the gain control


def follows_gain_control(combiner: Combiner, front: FrontEnd) -> bool:
    """`mr` and `zf` are built on the ADCs' outputs, in which a quantiser has made all antennas equally loud.

    The textbook ones scale the outputs back to their antennas' levels first. On ideal ADCs there is no difference.
    """
    return combiner in TEXTBOOK and front.quantises


def weighted_inverse(G: Array, weight: Array, *, ridge: float) -> Array:
    """Λ G (G^H Λ G + ridge · I)⁻¹ for G (antenna, ue) and Λ = diag(weight): MMSE with ridge 1, and ZF with 0.

    Forming G^H Λ G would square the condition number, which a high SNR makes large. So Λ^(1/2) G, stacked on
    √ridge · I, is factorised as Q R. With Q₁ the antennas' rows of Q, the result is Λ^(1/2) Q₁ R^(-H).
    """
    num_antennas, num_ues = G.shape
    root = np.sqrt(weight)[:, None]
    stacked = np.vstack([root * G, np.sqrt(ridge) * np.eye(num_ues)])
    Q, R = qr(stacked, mode="economic", check_finite=False)
    adjoint = solve_triangular(R, Q[:num_antennas].conj().T, check_finite=False)
    return root * np.conjugate(adjoint.T, order="C")


def combiner_slopes(combiner: Combiner, G: Array, W: Array, pull: Array) -> tuple[Array | float, Array]:
    """How ln SINDR_k moves because its combiner does, given that d ln SINDR_k = 2 Re(pull_k^H dw_k).

    G, W and `pull` are (antenna, ue). The MMSE combiner needs no such term, since it maximises the SINDR.

    Returns:
        The change per ln ρ_l, as (k, l), and per ln of antenna i's weight Λ_ii, as (i, k).
    """
    per_ue: Array | float = 0.0  # power only scales the columns of MR and ZF
    if combiner == "mmse_unaware":
        per_ue = -2 * ((pull.conj().T @ W) * (W.T @ G.conj())).real
    if combiner not in MAXIMUM_RATIO:  # a weight also enters the K×K inverse
        pull = pull - G @ (W.conj().T @ pull)
    per_antenna = 2 * (pull.conj() * W).real
    return per_ue, per_antenna

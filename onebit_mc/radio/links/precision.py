"""The accuracy of a link's evaluation: single or double precision, and exact or approximate Jacobians."""

from enum import Enum

import numpy as np

from onebit_mc.units import Array

ROUGH_NOISE = 1e-5  # below this fraction of an antenna's power, single precision cannot represent the noise
ROUGH_DIAGONAL = 1e-2  # below this fraction of noise and distortion, C is too nearly singular for single precision
ROUGH_SINDR = 200  # terms cancel by this factor, and beyond it single precision would leave fewer than five digits
MAX_SINDR = 1e11  # at this SINDR, cancellation leaves four digits of a dense covariance in double precision
FEW_UES = 12  # up to this many UEs, the exact Jacobian saves a solver more evaluations than it costs
TINY = 1e-300


class Accuracy(Enum):
    """The relative error that an iteration may leave in the SINDRs. Derivatives have half as many digits."""

    rough = 1e-5  # in single precision, to guide a search
    sindr = 9e-10
    derivatives = 1e-16


def with_exact_sum(guess: Array, weights: Array, exact_sum: Array) -> Array:
    """Correct an approximate Jacobian J so that the weighted sum of its rows, λᵀ J, equals `exact_sum`.

    The same row is added to all rows, or subtracted where λ is negative.
    """
    lacking = exact_sum - weights @ guess
    signs = np.where(weights < 0, -1, 1)
    return guess + np.outer(signs, lacking) / max(abs(weights).sum(), TINY)

"""The path-loss and shadowing model, which gives large-scale gains from the positions of the BSs and UEs."""

from dataclasses import dataclass

import numpy as np

from onebit_mc.network.scenarios import Layout
from onebit_mc.units import MAX_DB, Array, check_range

MIN_DISTANCE_M = 1  # the gain would be infinite at a BS


@dataclass(frozen=True, kw_only=True)
class PathLoss:
    """Log-distance path loss with log-normal shadowing.

    The gain is δ = at_1m_db - 10 · exponent · log10(d) + shadowing, in dB, where d is the 3-D distance in metres, taken
    as at least 1. Shadowing is Gaussian in dB, independent between BSs, and correlated between two UEs as
    2^(-their distance / decorrelation_m).

    Args:
        at_1m_db: The gain at 1 m, in dB. A loss is negative.
        exponent: The path-loss exponent, which is 2 in free space.
        shadowing_db: The standard deviation of the shadowing, in dB.
        decorrelation_m: The distance between two UEs at which the correlation of their shadowing is one half.
    """

    at_1m_db: float = -61.0
    exponent: float = 3.0
    shadowing_db: float = 0.0
    decorrelation_m: float = 9.0

    def __post_init__(self) -> None:
        check_range("at_1m_db", self.at_1m_db, -MAX_DB, MAX_DB)
        check_range("exponent", self.exponent, 0, 10)
        check_range("shadowing_db", self.shadowing_db, 0, 30)
        check_range("decorrelation_m", self.decorrelation_m, 1e-6)

    def gain_db(self, layout: Layout, rng: np.random.Generator) -> Array:
        """Draw the large-scale gains of one drop.

        Args:
            layout: The positions of the BSs and UEs.
            rng: The random generator for the shadowing.

        Returns:
            The gains δ in dB, (bs, ue).
        """
        distance_m = np.linalg.norm(layout.offsets_m(layout.bs_m), axis=2)
        distance_m = np.maximum(distance_m, MIN_DISTANCE_M)
        gain_db = self.at_1m_db - 10 * self.exponent * np.log10(distance_m)
        if not self.shadowing_db:
            return gain_db
        apart_m = np.linalg.norm(layout.offsets_m(layout.ue_m), axis=2)
        correlation = 2 ** (-apart_m / self.decorrelation_m)
        independent_db = self.shadowing_db * rng.standard_normal(gain_db.shape)
        return gain_db + independent_db @ _square_root(correlation)


def _square_root(correlation: Array) -> Array:
    """Return the symmetric square root of a correlation matrix, from its eigendecomposition.

    A Cholesky factorisation would fail for UEs at the same position, which make the matrix singular.
    """
    values, vectors = np.linalg.eigh(correlation)
    roots = np.sqrt(np.maximum(values, 0))
    return (vectors * roots) @ vectors.T

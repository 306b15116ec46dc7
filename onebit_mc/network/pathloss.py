"""Large-scale gains from geometry."""

from dataclasses import dataclass

import numpy as np

from onebit_mc.network.scenarios import Layout
from onebit_mc.units import MAX_DB, Array, check_range


@dataclass(frozen=True, kw_only=True)
class PathLoss:
    """δ = at_1m_db - 10 · exponent · log10(d) + shadowing, in dB, with d held to at least 1 m.

    Shadowing is independent between BSs, and correlated between UEs as 2^(-distance / decorrelation_m).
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
        """Of shape (bs, ue)."""
        distance_m = np.maximum(np.linalg.norm(layout.offsets_m(layout.bs_m), axis=2), 1)
        gain_db = self.at_1m_db - 10 * self.exponent * np.log10(distance_m)
        if not self.shadowing_db:
            return gain_db
        apart_m = np.linalg.norm(layout.offsets_m(layout.ue_m), axis=2)
        # Not Cholesky: UEs at one spot make the correlation singular.
        values, vectors = np.linalg.eigh(2 ** (-apart_m / self.decorrelation_m))
        root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
        return gain_db + self.shadowing_db * rng.standard_normal(gain_db.shape) @ root

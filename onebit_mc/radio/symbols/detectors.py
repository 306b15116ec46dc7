"""Detectors that know the quantiser's true likelihood."""

from dataclasses import dataclass

import numpy as np

from onebit_mc.radio.kernel import run_kernel
from onebit_mc.radio.symbols.block import Block
from onebit_mc.radio.symbols.exhaustive import most_likely
from onebit_mc.radio.symbols.likelihood import Likelihood
from onebit_mc.units import Array

MAX_VECTORS = 2**16


@dataclass(frozen=True)
class ML:
    """Maximum likelihood: it tries every symbol vector, and refuses if there are more than 65,536."""

    def detect(self, block: Block) -> Array:
        """The points that were most likely sent, complex, (symbol, ue)."""
        check_vectors(len(block.points), block.channel.shape[1])
        return most_likely(Likelihood(block)).view(complex)


@dataclass(frozen=True)
class NearML:
    """Nearly maximum likelihood, at a cost of about N K² + K³ per symbol vector, for N antennas and K UEs.

    Expectation propagation and a beam search name up to 32 candidates, and the true likelihood picks one.
    """

    def detect(self, block: Block) -> Array:
        """The points that were probably sent, complex, (symbol, ue)."""
        likelihood = Likelihood(block)
        cells = likelihood.A.T.copy(), likelihood.lower, likelihood.upper
        ideal = likelihood.ideal_precision, likelihood.ideal_pull
        found = np.empty(likelihood.ideal_pull.shape)
        run_kernel("detect", *cells, *ideal, likelihood.levels, found)
        return found.view(complex)


def check_vectors(num_points: int, num_ues: int) -> None:
    """Refuse what `ML` would take too long over."""
    if num_points**num_ues > MAX_VECTORS:
        raise ValueError(
            f"{num_ues} UEs with {num_points} points each give {num_points}^{num_ues} symbol vectors, and ml tries at "
            f"most {MAX_VECTORS:,}: use detector=near_ml"
        )

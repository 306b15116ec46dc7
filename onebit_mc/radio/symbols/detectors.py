"""The detectors that use the quantiser's true likelihood."""

from dataclasses import dataclass

import numpy as np

from onebit_mc.radio.kernel import run_kernel
from onebit_mc.radio.symbols.block import Block
from onebit_mc.radio.symbols.exhaustive import most_likely
from onebit_mc.radio.symbols.likelihood import Likelihood
from onebit_mc.radio.symbols.ofdm_detection import detect_ofdm
from onebit_mc.radio.symbols.qam import Qam, gray_labels, levels_of, llrs_of
from onebit_mc.units import Array

MAX_VECTORS = 2**16


class _LikelihoodDetector:
    """The base class of `ML` and `NearML`. One search gives both the decisions and the LLRs."""

    def detect(self, block: Block) -> Array:
        """Return the points that were most likely sent, (symbol, ue); with OFDM (symbol, subcarrier, ue)."""
        return self._search(block, is_soft=False)[0].view(complex)

    def llrs(self, block: Block) -> Array:
        """Return the LLRs ln P(1) / P(0) of the bits in `block.labels`, clipped at ±50.

        The result has the shape that `detect` returns, with a last axis for the bits.
        """
        return detect_with_llrs(self, block)[1]

    def _search(self, block: Block, *, is_soft: bool) -> tuple[Array, Array]:
        """Return the detected real symbols (..., P), and if `is_soft` each level's posterior weight, (..., P, level).

        The P real symbols are the real and imaginary parts of the UEs' symbols.
        """
        raise NotImplementedError


@dataclass(frozen=True)
class ML(_LikelihoodDetector):
    """The maximum-likelihood detector. It tries every symbol vector, and refuses more than 65,536 of them, or OFDM."""

    def _search(self, block: Block, *, is_soft: bool) -> tuple[Array, Array]:
        """Detect the symbols by exhaustive search, and return them with the levels' posterior weights if `is_soft`."""
        if block.bins is not None:
            raise ValueError("ML cannot try every combination of symbols on all subcarriers: use NearML with OFDM")
        check_vectors(len(block.points), block.channel.shape[1])
        return most_likely(Likelihood(block), is_soft=is_soft)


@dataclass(frozen=True)
class NearML(_LikelihoodDetector):
    """A near-ML detector, which costs about N K² + K³ operations per symbol vector for N antennas and K UEs.

    In a narrow band, expectation propagation and a beam search propose up to 32 candidates, and the true likelihood
    picks one. With OFDM, expectation propagation alternates between the time samples and the subcarriers.
    """

    def _search(self, block: Block, *, is_soft: bool) -> tuple[Array, Array]:
        """Detect the symbols by expectation propagation, and return them with the levels' posterior weights."""
        if block.bins is not None:
            return detect_ofdm(block)
        likelihood = Likelihood(block)
        intervals = likelihood.A.T.copy(), likelihood.lower, likelihood.upper
        ideal = likelihood.ideal_precision, likelihood.ideal_pull
        found = np.empty(likelihood.ideal_pull.shape)
        num_soft_symbols = len(found) if is_soft else 0  # the kernel skips the weights if their array is empty
        weights = np.zeros((num_soft_symbols, found.shape[1], len(likelihood.levels)))
        run_kernel("detect", *intervals, *ideal, likelihood.levels, found, weights)
        return found, weights


def detect_with_llrs(detector: _LikelihoodDetector, block: Block) -> tuple[Array, Array]:
    """Return a built-in detector's decisions and LLRs, from one search."""
    qam = Qam(len(levels_of(block.points)))
    labels = gray_labels(block.points)
    if labels is None or not np.array_equal(labels, block.labels):
        raise ValueError("the LLRs of ML and NearML need evenly spaced square QAM with its default block.labels")
    found, weights = detector._search(block, is_soft=True)
    decisions = found.view(complex)
    return decisions, llrs_of(weights.reshape(*decisions.shape, 2, qam.size), qam.axis_labels)


def check_vectors(num_points: int, num_ues: int) -> None:
    """Raise a ValueError if there are too many symbol vectors for the exhaustive search of `ML`."""
    if num_points**num_ues > MAX_VECTORS:
        raise ValueError(
            f"{num_ues} UEs with {num_points} points each give {num_points}^{num_ues} symbol vectors, and ml tries at "
            f"most {MAX_VECTORS:,}: use detector=near_ml"
        )

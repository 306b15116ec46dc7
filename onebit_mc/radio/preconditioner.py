"""A low-rank part of C = law(G G^H), from the first terms of the law's series."""

import itertools
from collections import Counter
from functools import cache

import numpy as np

from onebit_mc.radio.adc import ADC
from onebit_mc.units import Array


def low_rank_rows(adc: ADC, G: Array) -> Array:
    """Rows B, the first of them G^T, such that law(G G^H) - B^T conj(B) is positive semidefinite.

    Each term of the series is, and c (Re³ x + j Im³ x) = c (3 x² conj(x) + conj(x)³) / 4 splits into products of three
    columns of G. They halve the iterations, and are added where that saves more than they cost.
    """
    N, K = G.shape
    rows = G.T.astype(np.complex64, order="C")
    rank = K + K * (K + 1) * (2 * K + 1) // 3
    if rank**2 > N * K or N < 200:
        return rows
    x, slope = np.array([0.01]), np.empty(1)
    adc.slope(x, slope)
    c = 0.99 * max((slope[0] - 1) / (3 * x[0] ** 2), 0)  # a little low, so that the remainder stays semidefinite
    (first, second, third), counts = _triples(K)
    both, weights = np.concatenate([rows, rows.conj()]), np.sqrt(c / 4 * counts).astype(np.float32)
    return np.concatenate([rows, weights[:, None] * both[first] * both[second] * both[third]])


@cache
def _triples(K: int) -> tuple[Array, Array]:
    """Indices into the columns and then their conjugates, and how often each product occurs."""
    terms: Counter[tuple[int, ...]] = Counter()
    for i, j, k in itertools.product(range(K), repeat=3):
        terms[tuple(sorted((i, j, k + K)))] += 3
        terms[tuple(sorted((i + K, j + K, k + K)))] += 1
    return np.array(list(terms)).T, np.array(list(terms.values()))

"""The preconditioner P for conjugate gradients: a low-rank plus diagonal approximation of C = law(X).

P holds a diagonal and the first terms of the power series of the correlation function law(x). Every term of the series
is positive semidefinite, and so C - P is too. The first term is G G^H. The second, c (Re³ x + j Im³ x) = c (3 x²
conj(x) + conj(x)³) / 4, splits into products of three of G's vectors. It halves the number of steps, but has about
2K³/3 vectors. So it is included only for few UEs or many antennas, and only if all ADCs are of one kind.
"""

import math
from typing import NamedTuple

import numpy as np

from onebit_mc.radio.adcs.law_table import Curve
from onebit_mc.radio.kernel.checked import new_buffer
from onebit_mc.radio.kernel.laws import by_pieces
from onebit_mc.radio.kernel.options import inner
from onebit_mc.radio.kernel.tiles import ROWS, across, add_column_products, add_row_sums, down, lanes_of, stacked, zeros
from onebit_mc.radio.kernel.vectors import joined, scaled, split, zero_vectors
from onebit_mc.units import Array

CUBIC_TERM_FRACTION = 0.99  # P takes only this much, so that an error in the coefficient leaves C - P semidefinite
MIN_POWER = 1e-20  # the residuals of an active UE with less power would leave the range of single precision
MAX_POWER = 1e5  # Woodbury's identity loses a vector's power as a factor in accuracy; single precision allows no more


class Preconditioner(NamedTuple):
    """The preconditioner P = diag(floor) + Σ b b^H, with floor = law(1) - law(1 - noise)."""

    root: Array  # floor^(-1/2), (antenna,)
    vectors: Array  # each b times `root`, as (vector, part, antenna) in single precision, padded to a multiple of ROWS
    inverse: Array  # the inverse of the identity plus the Gram matrix of `vectors`
    is_sound: bool  # whether single precision is enough


@inner
def preconditioner(ratio: Curve, distortion: Array, G: Array, noise: Array, like: Array) -> Preconditioner:
    """Build the preconditioner for the effective channels G (ue, antenna), in the precision of `like`."""
    K, N = G.shape
    is_mixed = len(ratio.polynomial) > 1
    kinds = ratio.kind_of.reshape(-1)
    root = new_buffer(N)
    for antenna in range(N):
        signal = 1 - noise[antenna]
        kind = kinds[antenna] if is_mixed else 0
        excess = signal * by_pieces(ratio, kind, kind, signal)  # law(signal) - signal, while law(1) is 1 + distortion
        floor = noise[antenna] + max(distortion[antenna] - excess, 0.0)
        root[antenna] = 1 / math.sqrt(floor)

    cubic_coefficient = ratio.polynomial[0, 0, -2] if ratio.reach > 0 and not is_mixed else 0.0
    pairs, triples = K * (K + 1) // 2, K * (K + 1) * (K + 2) // 6
    with_cubic = K + pairs * K + triples
    # The Gram matrix costs N · count², and must not cost more than the two or so steps of N²K that it saves.
    cubic_pays = cubic_coefficient > 0 and with_cubic**2 < 2 * N * K
    count = with_cubic if cubic_pays else K
    vectors = zero_vectors(math.ceil(count / ROWS) * ROWS, N, like)
    for k in range(K):
        for antenna in range(N):
            vectors[k, 0, antenna] = root[antenna] * G[k, antenna].real
            vectors[k, 1, antenna] = root[antenna] * G[k, antenna].imag
    if cubic_pays:
        _write_cubic_vectors(CUBIC_TERM_FRACTION * cubic_coefficient, vectors[:K], split(G, like), vectors[K:])

    gram = _inner_products(vectors, vectors)
    is_sound = True
    for k in range(len(gram)):
        is_too_weak = k < K and gram[k, k].real < MIN_POWER and G[k].any()
        if is_too_weak or gram[k, k].real > MAX_POWER:
            is_sound = False
        gram[k, k] += 1
    return Preconditioner(root, vectors, np.ascontiguousarray(np.linalg.inv(gram)), is_sound)


@inner
def _write_cubic_vectors(coefficient: float, rooted: Array, G: Array, out: Array) -> None:
    """Write the vectors whose outer products sum to the correlation function's cubic term into `out`.

    They are g_a g_b conj(g_c) and conj(g_a g_b g_c). Each product appears once, weighted by its number of permutations.
    """
    count = 0
    for a in range(len(G)):
        for b in range(a + 1):
            for c in range(len(G)):
                orders = 3 if a == b else 6
                _write_product(math.sqrt(coefficient * orders / 4), rooted[a], G[b], G[c], 1.0, out[count])
                count += 1
            for c in range(b + 1):
                orders = 1 if a == c else 3 if a == b or b == c else 6
                _write_product(math.sqrt(coefficient * orders / 4), rooted[a], G[b], G[c], -1.0, out[count])
                count += 1


@inner
def _write_product(weight: float, a: Array, b: Array, c: Array, sign: float, out: Array) -> None:
    """Write weight · a b conj(c) into `out`, entry by entry. With sign = -1, a and b are conjugated too."""
    for i in range(a.shape[1]):
        real = weight * (a[0, i] * b[0, i] - a[1, i] * b[1, i])
        imag = weight * sign * (a[0, i] * b[1, i] + a[1, i] * b[0, i])
        out[0, i] = real * c[0, i] + imag * c[1, i]
        out[1, i] = imag * c[0, i] - real * c[1, i]


@inner
def _inner_products(B: Array, V: Array) -> Array:
    """Return the inner products v_k^H b_m as (k, m), for vectors stored as (vector, part, antenna)."""
    out = zero_vectors(len(V), len(B), B)
    for first in range(0, len(B), ROWS):
        for k in range(len(V)):
            real, imag = zeros(B)
            for antenna in range(0, B.shape[2], lanes_of(B)):
                b_real, b_imag = stacked(B, first, antenna)
                v_real, v_imag = across(V, k, antenna)
                real = real + b_real * v_real + b_imag * v_imag
                imag = imag + b_imag * v_real - b_real * v_imag
            add_row_sums(out, k, first, real, imag)
    return joined(out, len(B))


@inner
def _add_combinations(B: Array, amounts: Array, out: Array) -> None:
    """Add Σ_m conj(amount_km) b_m to each vector out_k. All arrays are (vector, part, entry)."""
    for first in range(0, len(B), ROWS):
        for k in range(len(out)):
            real, imag = down(amounts, k, first)
            for antenna in range(0, B.shape[2], lanes_of(B)):
                b_real, b_imag = stacked(B, first, antenna)
                add_column_products(out, k, antenna, real, imag, b_real, b_imag)


@inner
def solve(P: Preconditioner, R: Array) -> Array:
    """Return P⁻¹ r for the preconditioner P and each vector r of R, by Woodbury's identity."""
    Z = split(scaled(P.root, R), P.vectors)
    amounts = np.dot(_inner_products(P.vectors, Z), P.inverse)
    _add_combinations(P.vectors, split(-amounts, P.vectors), Z)
    return scaled(P.root, joined(Z, R.shape[1]))


@inner
def solve_for_channels(P: Preconditioner, num_ues: int) -> Array:
    """Return P⁻¹ g for the preconditioner P and each UE's effective channel g.

    The channels are P's own first vectors, so Woodbury's identity needs no subtraction, which could lose digits.
    """
    Z = zero_vectors(num_ues, len(P.root), P.vectors)
    _add_combinations(P.vectors, split(P.inverse[:num_ues], P.vectors), Z)
    return scaled(P.root, joined(Z, len(P.root)))

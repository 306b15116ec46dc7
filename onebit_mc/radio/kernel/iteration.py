"""The MMSE combiners W = C⁻¹ G by preconditioned conjugate gradients, in N²K steps.

C = G G^H + D, where D is the covariance of noise and distortion: a diagonal, plus the matrix E. Each UE takes its own
steps, and they share each pass over E. As C - P is positive semidefinite, a residual r = g - C w leaves an error of at
most r^H P⁻¹ r, its energy, in t = g^H C⁻¹ g. The relative error of the SINDR t / (1 - t) is that over t (1 - t).

The SINDR is stationary in w, so five digits of w give ten of it. The steps therefore use E in single precision. For an
exact answer, one pass in double precision then gives the true residual, and more steps follow if that is too large.
All arrays of vectors are (ue, antenna).
"""

import numpy as np

from onebit_mc.radio.adcs.law_table import Curve
from onebit_mc.radio.kernel.matrix import products_and_forms, stored, times_stored
from onebit_mc.radio.kernel.options import inner
from onebit_mc.radio.kernel.preconditioner import preconditioner, solve, solve_for_channels
from onebit_mc.radio.kernel.vectors import add, products, ratios, scaled
from onebit_mc.units import Array

SINGLE_ERROR = 1e-6  # an allowed error above this needs no check in double precision
CAUTION = 2.0  # by how much less than the last step a guessed one is expected to shrink the error


@inner
def _worst_error(G: Array, W: Array, energy: Array) -> float:
    """A bound on the relative error of every SINDR."""
    worst = 0.0
    t = products(G, W)
    for k in range(len(t)):
        if energy[k] != 0:
            worst = max(worst, abs(energy[k]) / (t[k] * (1 - t[k])) if 0 < t[k] < 1 else np.inf)
    return worst


@inner
def _with_signal(G: Array, conjugate: Array, V: Array, DV: Array) -> Array:
    """C V from D V."""
    CV = np.dot(np.dot(V, conjugate.T), G)
    add(CV, np.ones(len(G)), DV)
    return CV


@inner
def _worthwhile_steps(G: Array, noise: Array, allowed: float) -> int:
    """0 if a Cholesky factorisation promises to be quicker. The numbers here are fitted to measurements."""
    K, N = G.shape
    double_costs_more = 1.0 if allowed > SINGLE_ERROR else 1.6
    as_dear_as_cholesky = double_costs_more * N / (3 * K + 5)  # N³ against N²K, and a step's fixed cost
    # Steps grow with the root of the condition number, and one bit's floor falls with the root of the noise.
    hardness = 0.0
    for share in noise:
        hardness += 1 / np.sqrt(np.sqrt(share)) / N
    digits = -np.log10(allowed)
    expected = 0.5 * digits * hardness
    return int(2 * as_dear_as_cholesky) if expected < as_dear_as_cholesky else 0


def iterate(
    single: Curve, double: Curve, distortion: Array, G: Array, noise: Array, allowed: float, room: Array
) -> tuple[Array, Array, bool]:
    """W, D W, and whether they were found. If not, a factorisation is the better way.

    `allowed` is the SINDRs' relative error, and `room` is for `stored`.
    """
    steps = _worthwhile_steps(G, noise, allowed)
    if not steps:
        return G, G, False
    like = single.pieces  # any array in single precision
    P = preconditioner(double, distortion, G, noise, like)
    if not P.is_sound:
        return G, G, False
    E = stored(single, G, room)
    diagonal = noise + distortion
    conjugate = np.conj(G)
    ones = np.ones(len(G))

    W, DW, R = np.zeros_like(G), np.zeros_like(G), G.copy()
    direction = solve_for_channels(P, len(G))
    energy = products(R, direction)
    error = 0.0
    for _step in range(steps):
        # Go to the best point along each direction.
        D_direction = times_stored(E, direction, like)
        add(D_direction, ones, scaled(diagonal, direction))
        C_direction = _with_signal(G, conjugate, direction, D_direction)
        length = ratios(energy, products(direction, C_direction))
        add(W, length, direction)
        add(DW, length, D_direction)
        add(R, -length, C_direction)

        # Turn to the next direction.
        last_direction, last_energy, last_error = direction, energy, error
        direction = solve(P, R)
        energy = products(R, direction)
        add(direction, ratios(energy, last_energy), last_direction)
        error = _worst_error(G, W, energy)
        if allowed > SINGLE_ERROR:
            if error <= allowed:
                return W, DW, True
            continue

        # Lengths barely change from step to step, so the last step needs no product: the check follows anyway.
        shrinking = min(CAUTION * error / last_error, 1.0) if last_error > 0 else 1.0
        if error * shrinking > allowed:
            continue
        add(W, length, direction)
        DW, _ = products_and_forms(double, G, W, G[:0], G[:0], np.intp(0))
        add(DW, ones, scaled(diagonal, W))
        R = G.copy()
        add(R, -ones, _with_signal(G, conjugate, W, DW))
        direction = solve(P, R)
        energy = products(R, direction)
        error = _worst_error(G, W, energy)
        if error <= allowed:
            return W, DW, True
    return W, DW, False

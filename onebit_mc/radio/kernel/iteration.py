"""The MMSE combiners W = C⁻¹ G by preconditioned conjugate gradients, at a cost of N²K per step.

C = G G^H + D, where D is the covariance of noise and distortion: a diagonal, plus the matrix E. Each UE has its own
iteration, and all UEs share each pass over E. For the preconditioner P, C - P is positive semidefinite. So a residual r
= g - C w leaves an error of at most r^H P⁻¹ r, called its energy, in t = g^H C⁻¹ g. The relative error of the SINDR t /
(1 - t) is the error in t divided by t (1 - t).

The SINDR is stationary in w, so five correct digits of w give ten of the SINDR. The steps therefore use E in single
precision. For an exact answer, one pass in double precision then gives the true residual, and more steps follow if that
is too large (iterative refinement). All arrays of vectors are (ue, antenna).
"""

import numpy as np

from onebit_mc.radio.adcs.law_table import Curve
from onebit_mc.radio.kernel.matrix import products_and_forms, stored, times_stored
from onebit_mc.radio.kernel.options import inner
from onebit_mc.radio.kernel.preconditioner import preconditioner, solve, solve_for_channels
from onebit_mc.radio.kernel.vectors import add, products, ratios, scaled
from onebit_mc.units import Array

SINGLE_ERROR = 1e-6  # an allowed error above this needs no check in double precision
CAUTION = 2.0  # a step with a reused length is assumed to reduce the error this many times less than the last step


@inner
def _worst_error(G: Array, W: Array, energy: Array) -> float:
    """Return an upper bound on the relative error of every UE's SINDR, from the residuals' energies."""
    worst = 0.0
    t = products(G, W)
    for k in range(len(t)):
        if energy[k] != 0:
            worst = max(worst, abs(energy[k]) / (t[k] * (1 - t[k])) if 0 < t[k] < 1 else np.inf)
    return worst


@inner
def _with_signal(G: Array, conjugate: Array, V: Array, DV: Array) -> Array:
    """Return C V = G G^H V + D V, given D V and the conjugate of G."""
    CV = np.dot(np.dot(V, conjugate.T), G)
    add(CV, np.ones(len(G)), DV)
    return CV


@inner
def _worthwhile_steps(G: Array, noise: Array, allowed: float) -> int:
    """Return the most conjugate-gradient steps to try, or 0 if a Cholesky factorisation should be faster.

    The constants are fitted to measurements.
    """
    K, N = G.shape
    double_costs_more = 1.0 if allowed > SINGLE_ERROR else 1.6
    cholesky_cost_in_steps = double_costs_more * N / (3 * K + 5)  # N³ against N²K, and a step's fixed cost
    # The number of steps grows with the square root of the condition number. With one-bit ADCs, the diagonal part of
    # the preconditioner falls with the square root of the noise.
    hardness = 0.0
    for fraction in noise:
        hardness += 1 / np.sqrt(np.sqrt(fraction)) / N
    digits = -np.log10(allowed)
    expected = 0.5 * digits * hardness
    return int(2 * cholesky_cost_in_steps) if expected < cholesky_cost_in_steps else 0


def iterate(
    single: Curve, double: Curve, distortion: Array, G: Array, noise: Array, allowed: float, room: Array
) -> tuple[Array, Array, bool]:
    """Find the MMSE combiners W by conjugate gradients, and return W, D W and whether the iteration converged.

    If it did not, the caller should use a Cholesky factorisation. `allowed` is the tolerated relative error of the
    SINDRs, and `room` is the buffer for `stored`.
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
        # Exact line search along each direction.
        D_direction = times_stored(E, direction, like)
        add(D_direction, ones, scaled(diagonal, direction))
        C_direction = _with_signal(G, conjugate, direction, D_direction)
        length = ratios(energy, products(direction, C_direction))
        add(W, length, direction)
        add(DW, length, D_direction)
        add(R, -length, C_direction)

        # The next direction is conjugate to the earlier ones.
        last_direction, last_energy, last_error = direction, energy, error
        direction = solve(P, R)
        energy = products(R, direction)
        add(direction, ratios(energy, last_energy), last_direction)
        error = _worst_error(G, W, energy)
        if allowed > SINGLE_ERROR:
            if error <= allowed:
                return W, DW, True
            continue

        # Step lengths barely change, so the final step reuses the previous length and saves a product with E. The check
        # in double precision follows anyway.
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

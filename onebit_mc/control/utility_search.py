"""The joint solver's method for utilities: multi-start L-BFGS-B, then restarts from the best optimum's neighbours.

A utility is smooth, so it needs no constraints beyond the bounds of `Landscape`. Its local optima ("peaks") differ in
which UEs are nearly inactive and which BSs are dithered out of use. A local optimisation rarely crosses from one such
pattern to another. So the search restarts from the best peak with each UE's power reduced in turn. An optimisation also
stalls where a BS's noise is far below its distortion, as the utility is flat there, so the search also restarts with
new dithering. It continues from any neighbour that is better.

On an ergodic link all this is done on a subset of the fading draws (a "sketch"), and only the best peaks are refined on
all draws.

The constants trade evaluations against the missed optima that `benchmarks/run.py quality` counts.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import Bounds, minimize

from onebit_mc.control.ascent import FINE, ROUGH, Precision
from onebit_mc.control.landscape import Landscape
from onebit_mc.control.problems import Solution, Status
from onebit_mc.control.utility import Utility
from onebit_mc.units import Array

UNIT = 2.0  # nepers per unit of the optimiser's variables, which is the length of its first step
TOLERANCE_FRACTION = 0.01  # an optimisation ends when its relative gain per step is this fraction of the tolerance
NEGLIGIBLE_GAIN = 1e-6  # a relative gain too small to justify any dithering, or a nearly inactive UE's power
SUBSET_PRECISION = replace(ROUGH, tolerance=3e-3)  # the subset's own error at a peak is five times this tolerance
MAX_SUBSET_ERROR = 0.03  # a subset with a larger relative error at its best peak may have missed a better peak
RIVAL_GAP_ON_SUBSET = 0.02  # a peak this near the best on a few draws may be better on all
RIVAL_GAP_ON_ALL_DRAWS = 0.002  # a peak this near the best on all draws may be better once both are refined there
STRIDE = 2.5  # the distance from a peak to a neighbour, in nepers (11 dB)
ITERATION_LIMIT = 1  # L-BFGS-B's exit status on reaching `maxiter`


@dataclass(frozen=True)
class _Top:
    """A local maximum of a utility: its point x, its value, and whether the optimiser converged."""

    x: Array
    value: float
    converged: bool


def maximize(problem: Utility, land: Landscape, starts: list[Array], max_iterations: int) -> Solution:
    """Maximise a utility from the given starting points and from full power, and return the best solution found."""

    full_power = np.zeros(len(land.lower))
    distinct = list(np.unique([full_power, *starts], axis=0))
    sketch = land.first_sketch(starts[0])
    sketched = _explore(problem, sketch, distinct, SUBSET_PRECISION, max_iterations) if sketch else []
    if sketched and _holds_on_all_draws(problem, land, sketched[0]):
        best = _best_on_all_draws(problem, land, sketched, max_iterations)
    else:
        best = _explore(problem, land, distinct, ROUGH, max_iterations)[0]
    best = _maximise_locally(problem, land, best.x, FINE, max_iterations)
    if not best.converged or not np.isfinite(best.value):
        return problem.no_solution(Status.not_converged, "the maximisation of the utility did not converge")
    return problem.solution(*_tidied(problem, land, best))


def _explore(
    problem: Utility, land: Landscape, starts: list[Array], precision: Precision, max_iterations: int
) -> list[_Top]:
    """Return the local maxima found from the starting points and from the best maximum's neighbours, best first."""

    def climb_from(points: list[Array]) -> list[_Top]:
        """Return the local maximum of the utility that is reached from each point."""
        return [_maximise_locally(problem, land, x, precision, max_iterations) for x in points]

    tops = climb_from(starts)
    best = max(tops, key=lambda top: top.value)
    while neighbours := _with_one_ue_turned_down(problem, land, best.x) + _dithered_afresh(land, best.x):
        tops += climb_from(neighbours)
        rival = max(tops, key=lambda top: top.value)
        if not rival.value > best.value + precision.tolerance * abs(best.value):
            break
        best = rival
    return [best, *(top for top in tops if top is not best)]


def _holds_on_all_draws(problem: Utility, land: Landscape, sketched: _Top) -> bool:
    """Return whether the utility at a maximum of the subset is nearly the same on all fading draws."""
    true_value = _value_at(problem, land, sketched.x)
    return math.isclose(sketched.value, true_value, rel_tol=MAX_SUBSET_ERROR)


def _best_on_all_draws(problem: Utility, land: Landscape, sketched: list[_Top], max_iterations: int) -> _Top:
    """Return the best maximum on all fading draws, given the local maxima `sketched` of the subset.

    The maxima that are close to the best are evaluated on all draws, and those that stay close are optimised there.
    """
    rivals: list[_Top] = []
    for top in _near_the_best(sketched, RIVAL_GAP_ON_SUBSET):
        is_new = all(abs(top.value - rival.value) > SUBSET_PRECISION.tolerance * abs(rival.value) for rival in rivals)
        if is_new:
            rivals.append(top)
    if len(rivals) > 1:
        rescored = [replace(top, value=_value_at(problem, land, top.x)) for top in rivals]
        rivals = _near_the_best(rescored, RIVAL_GAP_ON_ALL_DRAWS)
    best = max(rivals, key=lambda top: top.value)
    points = [top.x for top in rivals] + _with_ues_reactivated(land, best.x)
    if len(points) == 1:
        return best
    return max((_maximise_locally(problem, land, x, ROUGH, max_iterations) for x in points), key=lambda top: top.value)


def _near_the_best(tops: list[_Top], fraction: float) -> list[_Top]:
    """Return the local maxima whose values are within the relative distance `fraction` of the best value."""
    best = max(top.value for top in tops)
    return [top for top in tops if top.value >= best - fraction * abs(best)]


def _value_at(problem: Utility, land: Landscape, x: Array) -> float:
    """Return the utility at the point x in low precision, with -inf in place of NaN."""
    power, _ = land.levels(x)
    return np.nan_to_num(problem.value(np.exp(land.margins(x, rough=True).values), power), nan=-np.inf)


def _maximise_locally(
    problem: Utility, land: Landscape, start: Array, precision: Precision, max_iterations: int
) -> _Top:
    """Run L-BFGS-B from `start`, and return the local maximum of the utility that it reaches."""

    def utility(x: Array) -> tuple[float, Array]:
        """Return the utility and its gradient with respect to x."""
        margins = land.margins(x, rough=precision.rough)
        power, _ = land.levels(x)
        value, by_log_sindr, by_log_power = problem.value_and_slopes(np.exp(margins.values), power)
        derivatives = margins.gradient(by_log_sindr)
        derivatives[: land.num_ues] += by_log_power
        return value, derivatives

    # The optimiser's tolerances are absolute for values under 1, and a utility may be on any scale.
    start_value, start_derivatives = utility(start)
    scale = max(abs(start_value), abs(start_derivatives).max()) or 1.0

    def cost(z: Array) -> tuple[float, Array]:
        """Return the negated, normalised utility and its gradient, in the optimiser's variables z."""
        value, derivatives = utility(UNIT * z)
        return -value / scale, -UNIT * derivatives / scale

    tolerance = TOLERANCE_FRACTION * precision.tolerance
    options = {"maxiter": max_iterations, "ftol": tolerance, "gtol": tolerance, "maxcor": 20}
    box = Bounds(land.lower / UNIT, land.upper / UNIT)
    result = minimize(cost, start / UNIT, jac=True, method="L-BFGS-B", bounds=box, options=options)
    value = np.nan_to_num(-result.fun * scale, nan=-np.inf)
    return _Top(UNIT * result.x, value, converged=result.status != ITERATION_LIMIT)


def _is_nearly_inactive(land: Landscape, x: Array) -> Array:
    """Return whether each UE is nearly inactive, (ue,).

    Such a UE reaches no antenna, or its power in dB is nearer to a negligible power than to its limit.
    """
    return (x[: land.num_ues] < land.lower[: land.num_ues] / 2) | ~land.is_heard


def _with_one_ue_turned_down(problem: Utility, land: Landscape, x: Array) -> list[Array]:
    """Return one neighbour of x per active UE, with that UE switched off or, if the utility needs it, turned down."""
    if land.num_ues == 1:
        return []
    power, _ = land.levels(x)
    sindr = np.exp(land.margins(x, rough=True).values)
    points = []
    for ue in np.flatnonzero(~_is_nearly_inactive(land, x)):
        is_on = np.arange(land.num_ues) != ue
        can_be_inactive = problem.may_silence_ues and np.isfinite(problem.value(sindr * is_on, power * is_on))
        turned_down = land.lower if can_be_inactive else np.maximum(x - STRIDE, land.lower)
        points.append(np.where(np.arange(len(x)) == ue, turned_down, x))
    return points


def _with_ues_reactivated(land: Landscape, x: Array) -> list[Array]:
    """Return, in a list, the point x with its nearly inactive UEs raised to the other UEs' median SNR.

    The list is empty if no UE or every UE is nearly inactive. A local optimisation would never bring back a UE that was
    switched off because the subset of the draws misjudged it.
    """
    is_nearly_inactive = _is_nearly_inactive(land, x)
    if not (is_nearly_inactive & land.is_heard).any() or is_nearly_inactive.all():
        return []
    log_power, log_noise = np.split(x, [land.num_ues])
    log_snr_at_limit = np.log(land.snr.max(axis=0))
    usual = np.median((log_power + log_snr_at_limit)[~is_nearly_inactive])
    revived = np.where(is_nearly_inactive, np.clip(usual - log_snr_at_limit, log_power, 0), log_power)
    return [np.concatenate([revived, log_noise])]


def _dithered_afresh(land: Landscape, x: Array) -> list[Array]:
    """Return two neighbours of x with new dithering, or none if dithering is not allowed.

    In both, the powers are scaled up until one is at its limit. The first is dithered like a starting point, and the
    second more strongly.
    """
    if not land.upper.any():
        return []
    log_power = x[: land.num_ues]
    dithered = land.dithered(np.exp(log_power - log_power.max()))
    is_dithered = (np.arange(len(x)) >= land.num_ues) & (dithered > 0)
    return [dithered, np.minimum(dithered + STRIDE * is_dithered, land.upper)]


def _tidied(problem: Utility, land: Landscape, top: _Top) -> tuple[Array, Array]:
    """Return a local maximum's powers and noise levels in mW, with useless dithering and tiny powers removed."""
    power, noise = land.levels(top.x)

    def value_at(power: Array, noise: Array) -> float:
        return problem.value(problem.link.sindr(power, noise), power)

    enough = value_at(power, noise) - NEGLIGIBLE_GAIN * abs(top.value)
    floor = problem.noise_floor_mw
    common_excess = (noise / floor).min()  # scaling everything together changes no SINDR
    if common_excess > 1 and value_at(power / common_excess, noise / common_excess) >= enough:
        power, noise = power / common_excess, np.maximum(noise / common_excess, floor)
    for bs in np.flatnonzero(noise > floor):
        undithered = np.where(np.arange(len(noise)) == bs, floor, noise)
        if value_at(power, undithered) >= enough:
            noise = undithered
    for ue in np.flatnonzero(_is_nearly_inactive(land, top.x)):
        switched_off = np.where(np.arange(len(power)) == ue, 0, power)
        if value_at(switched_off, noise) >= enough:
            power = switched_off
    return power, noise

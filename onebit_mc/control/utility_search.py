"""How the joint solver maximises a utility: L-BFGS-B from several starts, and then from the best peak's neighbours.

A utility is smooth, so it needs no constraints beyond the box of `Landscape`. Its peaks differ in which UEs are nearly
silent and which BSs are drowned, and an ascent rarely crosses from one such pattern to another. So from the best peak
each UE is turned down in turn. An ascent also stalls where a BS's noise is far below its distortion, as the utility is
flat there, so the BSs are dithered afresh. The search goes on from any neighbour that is better.

On an ergodic link all that is done on a few of its draws, and only the best peaks are taken to all draws.

The constants trade evaluations against the misses that `benchmarks/run.py quality` counts.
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
TOLERANCE_SHARE = 0.01  # of a precision's tolerance: the relative gain per step at which an ascent ends
WORTHLESS = 1e-6  # a relative gain that is not worth any dithering or a UE's last trace of power
SKETCHY = replace(ROUGH, tolerance=3e-3)  # a few draws misjudge a peak by five times that
MOST_MISJUDGED = 0.03  # a few draws that are further off at their best peak may have missed a better one
SKETCHED_RIVAL = 0.02  # a peak this near the best on a few draws may be better on all
SCORED_RIVAL = 0.002  # and one this near on all draws, once both are climbed there
STRIDE = 2.5  # nepers, or 11 dB: from a peak to a neighbour
ITERATION_LIMIT = 1  # L-BFGS-B's exit status


@dataclass(frozen=True)
class _Top:
    x: Array
    value: float
    converged: bool


def maximize(problem: Utility, land: Landscape, starts: list[Array], max_iterations: int) -> Solution:
    """The best peak found from those starts and from full power."""

    full_power = np.zeros(len(land.lower))
    distinct = list(np.unique([full_power, *starts], axis=0))
    sketch = land.first_sketch(starts[0])
    sketched = _explore(problem, sketch, distinct, SKETCHY, max_iterations) if sketch else []
    if sketched and _holds_on_all_draws(problem, land, sketched[0]):
        best = _best_on_all_draws(problem, land, sketched, max_iterations)
    else:
        best = _explore(problem, land, distinct, ROUGH, max_iterations)[0]
    best = _climb(problem, land, best.x, FINE, max_iterations)
    if not best.converged or not np.isfinite(best.value):
        return problem.no_solution(Status.not_converged, "the ascent of the utility did not end")
    return problem.solution(*_tidied(problem, land, best))


def _explore(
    problem: Utility, land: Landscape, starts: list[Array], precision: Precision, max_iterations: int
) -> list[_Top]:
    """The peaks that ascents reach from the starts and from the best one's neighbours, with that one first."""

    def climb_from(points: list[Array]) -> list[_Top]:
        return [_climb(problem, land, x, precision, max_iterations) for x in points]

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
    true_value = _value_at(problem, land, sketched.x)
    return math.isclose(sketched.value, true_value, rel_tol=MOST_MISJUDGED)


def _best_on_all_draws(problem: Utility, land: Landscape, sketched: list[_Top], max_iterations: int) -> _Top:
    """Of a sketch's peaks. Its close rivals are scored on all draws, and those that stay close are climbed there."""
    rivals: list[_Top] = []
    for top in _near_the_best(sketched, SKETCHED_RIVAL):
        is_new = all(abs(top.value - rival.value) > SKETCHY.tolerance * abs(rival.value) for rival in rivals)
        if is_new:
            rivals.append(top)
    if len(rivals) > 1:
        rivals = _near_the_best([replace(top, value=_value_at(problem, land, top.x)) for top in rivals], SCORED_RIVAL)
    best = max(rivals, key=lambda top: top.value)
    points = [top.x for top in rivals] + _with_faint_ues_back(land, best.x)
    if len(points) == 1:
        return best
    return max((_climb(problem, land, x, ROUGH, max_iterations) for x in points), key=lambda top: top.value)


def _near_the_best(tops: list[_Top], share: float) -> list[_Top]:
    best = max(top.value for top in tops)
    return [top for top in tops if top.value >= best - share * abs(best)]


def _value_at(problem: Utility, land: Landscape, x: Array) -> float:
    power, _ = land.levels(x)
    return np.nan_to_num(problem.value(np.exp(land.margins(x, rough=True).values), power), nan=-np.inf)


def _climb(problem: Utility, land: Landscape, start: Array, precision: Precision, max_iterations: int) -> _Top:
    def utility(x: Array) -> tuple[float, Array]:
        margins = land.margins(x, rough=precision.rough)
        power, _ = land.levels(x)
        value, by_log_sindr, by_log_power = problem.value_and_slopes(np.exp(margins.values), power)
        slopes = margins.gradient(by_log_sindr)
        slopes[: land.num_ues] += by_log_power
        return value, slopes

    # The optimiser's tolerances are absolute for values under 1, and a utility may be on any scale.
    start_value, start_slopes = utility(start)
    scale = max(abs(start_value), abs(start_slopes).max()) or 1.0

    def cost(z: Array) -> tuple[float, Array]:
        value, slopes = utility(UNIT * z)
        return -value / scale, -UNIT * slopes / scale

    tolerance = TOLERANCE_SHARE * precision.tolerance
    options = {"maxiter": max_iterations, "ftol": tolerance, "gtol": tolerance, "maxcor": 20}
    box = Bounds(land.lower / UNIT, land.upper / UNIT)
    result = minimize(cost, start / UNIT, jac=True, method="L-BFGS-B", bounds=box, options=options)
    value = np.nan_to_num(-result.fun * scale, nan=-np.inf)
    return _Top(UNIT * result.x, value, converged=result.status != ITERATION_LIMIT)


def _is_faint(land: Landscape, x: Array) -> Array:
    """For each UE, whether its power in dB is nearer to a negligible one than to its cap, or is not heard."""
    return (x[: land.num_ues] < land.lower[: land.num_ues] / 2) | ~land.is_heard


def _with_one_ue_turned_down(problem: Utility, land: Landscape, x: Array) -> list[Array]:
    """One point for each UE that is on. It is silenced there, if the utility can do without it."""
    if land.num_ues == 1:
        return []
    power, _ = land.levels(x)
    sindr = np.exp(land.margins(x, rough=True).values)
    points = []
    for ue in np.flatnonzero(~_is_faint(land, x)):
        is_on = np.arange(land.num_ues) != ue
        can_be_silent = problem.may_silence_ues and np.isfinite(problem.value(sindr * is_on, power * is_on))
        turned_down = land.lower if can_be_silent else np.maximum(x - STRIDE, land.lower)
        points.append(np.where(np.arange(len(x)) == ue, turned_down, x))
    return points


def _with_faint_ues_back(land: Landscape, x: Array) -> list[Array]:
    """As loud as the others, if there are any. No ascent brings back a UE that a few draws have misjudged."""
    is_faint = _is_faint(land, x)
    if not (is_faint & land.is_heard).any() or is_faint.all():
        return []
    log_power, log_noise = np.split(x, [land.num_ues])
    log_snr_at_cap = np.log(land.snr.max(axis=0))
    usual = np.median((log_power + log_snr_at_cap)[~is_faint])
    revived = np.where(is_faint, np.clip(usual - log_snr_at_cap, log_power, 0), log_power)
    return [np.concatenate([revived, log_noise])]


def _dithered_afresh(land: Landscape, x: Array) -> list[Array]:
    """The same powers, raised until one is at its cap, with each BS dithered as in a start, and more than that."""
    if not land.upper.any():
        return []
    log_power = x[: land.num_ues]
    dithered = land.dithered(np.exp(log_power - log_power.max()))
    is_dithered = (np.arange(len(x)) >= land.num_ues) & (dithered > 0)
    return [dithered, np.minimum(dithered + STRIDE * is_dithered, land.upper)]


def _tidied(problem: Utility, land: Landscape, top: _Top) -> tuple[Array, Array]:
    """Powers and noise levels, without the dithering and the faint powers that buy nothing."""
    power, noise = land.levels(top.x)

    def value_at(power: Array, noise: Array) -> float:
        return problem.value(problem.link.sindr(power, noise), power)

    enough = value_at(power, noise) - WORTHLESS * abs(top.value)
    floor = problem.noise_floor_mw
    common_excess = (noise / floor).min()  # scaling everything together changes no SINDR
    if common_excess > 1 and value_at(power / common_excess, noise / common_excess) >= enough:
        power, noise = power / common_excess, np.maximum(noise / common_excess, floor)
    for bs in np.flatnonzero(noise > floor):
        undithered = np.where(np.arange(len(noise)) == bs, floor, noise)
        if value_at(power, undithered) >= enough:
            noise = undithered
    for ue in np.flatnonzero(_is_faint(land, top.x)):
        silenced = np.where(np.arange(len(power)) == ue, 0, power)
        if value_at(silenced, noise) >= enough:
            power = silenced
    return power, noise

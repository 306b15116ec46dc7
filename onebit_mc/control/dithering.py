"""The paper's two ways to choose noise levels: a rule from the path loss, and a search."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from onebit_mc.units import Array, linear

T = TypeVar("T")
# The search's schedule is this project's choice, not the paper's.
RULE_STRENGTHS = (1, 0.75, 0.5, 0.25)  # fractions, in dB, of the dithering that the path-loss rule asks for
STEPS_DB = (6.0, 3.0, 1.5)  # the step sizes by which one BS's noise level is changed
MAX_PASSES = 3  # the maximum number of passes over the BSs at each step size


def pathloss_noise(path_gain: Array, floor_mw: Array) -> Array:
    """Return the noise levels (bs,) in mW of the paper's dithering rule, σ_b² = σ_min² δ_b / δ_farthest.

    `path_gain` is linear, (bs, ue), and δ_b is its mean over the UEs. `floor_mw` is σ_min², (bs,). A BS that receives
    no signal does not count as the farthest.
    """
    snr = path_gain.mean(axis=1) / floor_mw
    farthest_snr = np.min(snr, where=snr > 0, initial=np.inf)
    return floor_mw * np.maximum(snr / farthest_snr, 1)


def search_noise(path_gain: Array, floor_mw: Array, improve: Callable[[Array, T | None], T | None]) -> T:
    """Search the BSs' noise levels by coordinate search, and return the best result that `improve` gave.

    `improve(noise_mw, best)` returns a result that is better than `best`, or None. The search tries no dithering, then
    the path-loss rule at a few strengths, and then moves one BS at a time in shrinking steps, always from the best
    levels so far. For B BSs that takes at most 5 + 18 B tries, where a grid would take exponentially many.
    """
    best = improve(floor_mw, None)
    assert best is not None
    best_noise = floor_mw
    tried = {_fingerprint(floor_mw)}

    def attempt(noise: Array) -> bool:
        """Try these noise levels unless they were tried before, and return whether they are the new best."""
        nonlocal best, best_noise
        noise = np.maximum(noise, floor_mw)
        fingerprint = _fingerprint(noise)
        if fingerprint in tried:
            return False
        tried.add(fingerprint)
        better = improve(noise, best)
        if better is None:
            return False
        best = better
        best_noise = noise
        return True

    def move_each_bs(step_db: float) -> bool:
        """Try each BS's noise level a step higher and, failing that, a step lower. Return whether any step helped."""
        helped = False
        for one_bs in np.eye(len(floor_mw)):
            factors = linear(step_db * one_bs)
            if attempt(best_noise * factors) or attempt(best_noise / factors):
                helped = True
        return helped

    rule = pathloss_noise(path_gain, floor_mw)
    for strength in RULE_STRENGTHS:
        attempt(floor_mw * (rule / floor_mw) ** strength)
    for step_db in STEPS_DB:
        for _ in range(MAX_PASSES):
            if not move_each_bs(step_db):
                break
    return best


def _fingerprint(noise_mw: Array) -> bytes:
    """Return a hashable key for noise levels, rounded so that a step up and then down gives the same key."""
    return np.log(noise_mw).round(6).tobytes()

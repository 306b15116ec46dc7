"""The paper's two ways to choose noise levels: a rule from the path loss, and a search."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from onebit_mc.units import Array, linear

T = TypeVar("T")
# The search's schedule is this project's choice, not the paper's.
RULE_STRENGTHS = (1, 0.75, 0.5, 0.25)  # shares, in dB, of the dithering that the path-loss rule asks for
STEPS_DB = (6.0, 3.0, 1.5)  # by which one BS's noise is moved
MAX_PASSES = 3  # over the BSs, at each step size


def pathloss_noise(path_gain: Array, floor_mw: Array) -> Array:
    """The paper's rule σ_b² = σ_min² δ_b / δ_farthest, in mW, for linear gains (bs, ue) and floors (bs,).

    δ_b is the mean over the UEs. A BS that hears nothing is left out.
    """
    snr = path_gain.mean(axis=1) / floor_mw
    farthest_snr = np.min(snr, where=snr > 0, initial=np.inf)
    return floor_mw * np.maximum(snr / farthest_snr, 1)


def search_noise(path_gain: Array, floor_mw: Array, improve: Callable[[Array, T | None], T | None]) -> T:
    """The best result over noise levels, where `improve(noise_mw, best)` returns a better result than `best` or None.

    It tries no dithering, then the path-loss rule at a few strengths, and then moves one BS at a time in shrinking
    steps, always from the best levels so far. That takes at most 5 + 18 B tries, where a grid would take
    exponentially many.
    """
    best = improve(floor_mw, None)
    assert best is not None
    best_noise = floor_mw
    tried = {_fingerprint(floor_mw)}

    def attempt(noise: Array) -> bool:
        """Try these levels unless they were tried before, and say whether they are the new best."""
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
        """Try each BS a step up and, failing that, a step down. Say whether anything helped."""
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
    """Rounded, so that a step up and then down again counts as the same levels."""
    return np.log(noise_mw).round(6).tobytes()

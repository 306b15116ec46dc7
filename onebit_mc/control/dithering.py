"""The paper's two ways to choose noise levels: a rule from the path loss, and a search."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from onebit_mc.units import Array, linear

T = TypeVar("T")
STEPS_DB = (6.0, 3.0, 1.5)
MAX_PASSES = 3  # over the BSs, at each step size


def pathloss_noise(path_gain: Array, floor_mw: Array) -> Array:
    """σ_b² = σ_min² δ_b / δ_farthest, with δ_b the mean over UEs. A BS that hears nothing is left out."""
    snr = path_gain.mean(axis=1) / floor_mw
    return floor_mw * np.maximum(snr / np.min(snr, where=snr > 0, initial=np.inf), 1)


def search_noise(path_gain: Array, floor_mw: Array, improve: Callable[[Array, T | None], T | None]) -> T:
    """The best result over noise levels, where `improve(noise_mw, best)` returns a better result than `best` or None.

    It tries no dithering, then the path-loss rule less a few margins, and then moves one BS at a time in shrinking
    steps. That takes at most 5 + 18 B tries, where a grid would take exponentially many.
    """
    best, best_noise = improve(floor_mw, None), floor_mw
    assert best is not None
    tried = {np.log(floor_mw).round(6).tobytes()}

    def attempt(noise: Array) -> bool:
        nonlocal best, best_noise
        noise = np.maximum(noise, floor_mw)
        if (key := np.log(noise).round(6).tobytes()) in tried:
            return False
        tried.add(key)
        if (better := improve(noise, best)) is not None:
            best, best_noise = better, noise
        return better is not None

    rule = pathloss_noise(path_gain, floor_mw)
    for exponent in (1, 0.75, 0.5, 0.25):
        attempt(floor_mw * (rule / floor_mw) ** exponent)
    for step_db in STEPS_DB:
        for _ in range(MAX_PASSES):
            moves = [linear(step_db * unit) for unit in np.eye(len(floor_mw))]
            if not sum(attempt(best_noise * move) or attempt(best_noise / move) for move in moves):
                break
    return best

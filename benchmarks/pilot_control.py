"""Pilot control against a grid search over the pilots' powers, on random networks with 4 BSs and 3 UEs."""

import itertools

import numpy as np
from allocations import run

import onebit_mc as ob

NETWORK = {
    "scenario": "cell_free",
    "pathloss": "cell_free",
    "scenario.num_bs": 4,
    "scenario.num_antennas": 4,
    "scenario.num_ues": 3,
    "csi": "estimated",
    "csi.pilot_length": 8,
    "timescale": "ergodic",
    "timescale.draws": 40,
    "timescale.scoring_draws": 100,
    "seed": 7,
}
PROBLEMS = {
    "max-min": {"problem": "max_min"},
    "min-power": {"problem": "min_power", "problem.target": 0.5},
    "sum rate": {"problem": "sum_rate"},
    "energy efficiency": {"problem": "energy_efficiency", "energy": "walden", "energy.antenna_mw": 10},
}
LEVELS_DBM = range(-10, 21, 6)


def objective(results: object, problem: str) -> np.ndarray:
    """Return the linear objective on the solver's fading draws. Higher is better, and an unsolved trial has 0."""
    rate = np.log2(1 + results.promised_sindr).sum("ue")
    by_problem = {
        "max-min": lambda: results.promised_min_sindr,
        "min-power": lambda: 10 ** (-ob.metric(results, "mean_power_dbm") / 10),
        "sum rate": lambda: rate,
        "energy efficiency": lambda: rate / results.consumed_power_w,
    }
    return by_problem[problem]().fillna(0).values


def ratios_to_the_grid(problem: str, realizations: int) -> tuple[np.ndarray, np.ndarray, float]:
    """Return the objectives of fixed and of optimised pilots, each divided by the best objective of a grid search.

    The third value is the time with pilot control over the time with fixed pilots.
    """
    study = NETWORK | PROBLEMS[problem] | {"realizations": realizations}
    grid = [list(levels) for levels in itertools.product(LEVELS_DBM, repeat=3)]
    best = objective(run(study, {"csi.pilot_power_dbm": grid}), problem).max(axis=0)
    results = run(study, {"csi.pilot_control": ["fixed", "optimized"]})
    fixed, optimized = objective(results, problem)[:, best > 0] / best[best > 0]
    fixed_seconds, optimized_seconds = results.seconds.median("realization").values
    return fixed, optimized, optimized_seconds / fixed_seconds

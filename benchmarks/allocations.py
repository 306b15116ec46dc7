"""Bit allocation on random networks: its quality against exhaustive search, and its time against fixed bits."""

import itertools
import tempfile

import numpy as np

import onebit_mc as ob

NETWORK = {"scenario": "cell_free", "pathloss": "cell_free", "receiver": "mixed", "engine": "inline"}
DITHERED = {"problem.dithering": "optimized"}
PROBLEMS = {
    "sum rate at full power": {"problem": "sum_rate", "solver": "full_power"},
    "minimum SINDR at full power": {"solver": "full_power"},
    "sum rate": {"problem": "sum_rate"} | DITHERED,
    "proportional fairness": {"problem": "proportional_fair"},
    "max-min": {"problem": "max_min"},
    "max-min with dithering": DITHERED,
    "min-power": {"problem": "min_power", "problem.target": 12, "problem.max_power_dbm": 25} | DITHERED,
    "energy efficiency": {"problem": "energy_efficiency", "energy": "walden", "energy.adc_fj_per_step": 5000},
}


def run(study: dict, sweep: dict) -> object:
    """Run a study in a temporary folder, and return its results in memory."""
    with tempfile.TemporaryDirectory() as folder:
        return ob.run(overrides=study | {"output": folder}, sweep=sweep).load()


def objective(results: object, problem: dict) -> np.ndarray:
    """Return each trial's objective on a linear scale. Higher is better, and an unsolved trial has 0."""
    rates = np.log2(1 + results.sindr)
    by_problem = {
        "sum_rate": lambda: rates.sum("ue"),
        "proportional_fair": lambda: rates.prod("ue") ** (1 / rates.sizes["ue"]),
        "max_min": lambda: results.min_sindr,
        "min_power": lambda: 10 ** (-results.total_power_dbm / 10),
        "energy_efficiency": lambda: results.energy_efficiency,
    }
    return by_problem[problem.get("problem", "max_min")]().fillna(0).values


def fractions_of_the_best(problem: dict, realizations: int, seed: int = 2) -> np.ndarray:
    """Return the objective of the optimised bit allocation over that of exhaustive search, for each realization.

    There are 4 BSs with 8 bits in total. Only the energy efficiency can gain from leaving some bits unused.
    The search was tuned on seed 1.
    """
    sizes = {"scenario.num_bs": 4, "scenario.num_antennas": 4, "scenario.num_ues": 4, "scenario.side_m": 200}
    study = NETWORK | sizes | problem | {"seed": seed, "realizations": realizations}
    min_total_bits = 4 if "energy" in problem else 8
    choices = [list(bits) for bits in itertools.product(range(1, 6), repeat=4) if min_total_bits <= sum(bits) <= 8]
    best = objective(run(study, {"receiver.bits": choices}), problem).max(axis=0)
    found = objective(run(study | {"receiver.allocation": "optimized"}, {}), problem)
    return found[best > 0] / best[best > 0]


def cost_in_solves(problem: dict, realizations: int) -> float:
    """Return the total solve time with bit allocation over that with fixed bits.

    The network has 16 BSs of 4 antennas and 8 UEs, unless `problem` overrides those keys.
    """
    study = NETWORK | {"scenario.num_antennas": 4, "scenario.side_m": 500} | problem
    run(study | {"realizations": 1}, {})  # loads the kernel
    results = run(study | {"seed": 2, "realizations": realizations}, {"receiver.allocation": ["none", "optimized"]})
    fixed, allocated = results.seconds.sum("realization").values
    return allocated / fixed

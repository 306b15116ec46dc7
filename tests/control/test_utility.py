"""Users' own problems."""

import numpy as np
import pytest
from helpers import FLOOR_MW, rayleigh

import onebit_mc as ob


def efficiency(sindr, power_mw):
    rate, spent = np.log2(1 + sindr).sum(), power_mw.sum() + 20
    return rate / spent, 1 / (np.log(2) * (1 + sindr) * spent), -rate / spent**2


def sum_rate(sindr, power_mw):
    return np.log2(1 + sindr).sum(), 1 / (np.log(2) * (1 + sindr)), 0


@pytest.mark.parametrize("function", [efficiency, sum_rate])
@pytest.mark.parametrize("seed", range(3))
def test_joint_is_as_good_as_a_grid(function, seed):
    link = ob.Uplink(rayleigh(seed, [[8, 60], [70, 45]], 8))
    problem = ob.Utility(link, function, max_power_mw=100, noise_floor_mw=FLOOR_MW)
    levels = np.geomspace(1e-3, 100, 40)
    grid = [np.array([first, second]) for first in levels for second in levels]
    best = max(function(link.sindr(power, FLOOR_MW), power)[0] for power in grid)
    solution = ob.solvers.Joint().solve(problem)
    assert function(solution.sindr, solution.power_mw)[0] >= best * (1 - 1e-6)


def test_a_wrong_gradient_is_refused():
    def wrong(sindr, power_mw):
        return np.log2(1 + sindr).sum(), 1 / (1 + sindr), 0

    with pytest.raises(ValueError, match="finite differences"):
        ob.run(overrides={"problem": wrong})


def test_a_gradient_that_is_wrong_only_at_low_sindrs_is_refused():
    def wrong(sindr, power_mw):
        lack = np.maximum(1 - sindr, 0)
        return -power_mw.sum() - 1e3 * (lack**2).sum(), -2e3 * lack, -1

    with pytest.raises(ValueError, match="finite differences"):
        ob.run(overrides={"problem": wrong})


def test_two_utilities_are_not_compared_with_each_other():
    results = ob.run(
        overrides={"scenario.num_antennas": 8, "realizations": 2}, sweep={"problem": [efficiency, sum_rate]}
    )
    with pytest.raises(ValueError, match="different functions"):
        ob.compare(results, by="problem")


def test_in_a_study_the_value_is_the_main_metric():
    overrides = {"problem": sum_rate, "scenario.num_antennas": 8, "realizations": 3}
    results = ob.run(overrides=overrides, sweep={"solver": ["joint", "full_power"]})
    assert results.utility.values == pytest.approx(np.log2(1 + results.sindr).sum("ue").values)
    gaps = results.utility.sel(solver="joint") - results.utility.sel(solver="full_power")
    assert ob.compare(results, baseline="full_power").mean_diff[0] == pytest.approx(gaps.mean().item())
    with pytest.raises(ValueError, match="joint"):
        ob.run(overrides=overrides | {"solver": "bcd"})

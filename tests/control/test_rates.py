"""Sum-rate and proportional fairness, and every solver on an ergodic link."""

import itertools

import numpy as np
import pytest
from helpers import FLOOR_MW, rayleigh
from scipy.optimize import minimize

import onebit_mc as ob

LIMITS = {"max_power_mw": 100.0, "noise_floor_mw": FLOOR_MW}
DISTANCE_M = [[8, 30], [70, 45]]


def ergodic_link(fusion="central"):
    h = np.array([rayleigh(seed, DISTANCE_M, 3) for seed in range(8)])
    gains = 10**-6.1 * np.array(DISTANCE_M, float) ** -3
    estimator = ob.Estimator(gains, np.fft.fft(np.eye(4))[:, :2], power_mw=100, noise_mw=FLOOR_MW)
    estimate = estimator.estimate(h, np.random.default_rng(0))
    return ob.ErgodicUplink(h, estimate=estimate, error=estimator.error, fusion=fusion)


@pytest.mark.parametrize("kind", ["instant", "lsfd"])
def test_no_point_of_a_grid_beats_joint(kind):
    link = ob.Uplink(rayleigh(0, DISTANCE_M, 3)) if kind == "instant" else ergodic_link("lsfd")
    powers = [0, *np.geomspace(0.1, 100, 7)]
    grid = itertools.product(powers, powers, FLOOR_MW * np.geomspace(1, 1e3, 7))
    on_grid = np.log2(1 + np.array([link.sindr([a, b], [noise, FLOOR_MW]) for a, b, noise in grid]))
    cases = [
        (ob.SumRate(link, **LIMITS, optimize_noise=True), lambda rates: rates.sum(axis=-1)),
        (ob.SumRate(link, **LIMITS, optimize_noise=True, weights=[1, 5]), lambda rates: rates @ [1, 5]),
        (ob.ProportionalFair(link, **LIMITS, optimize_noise=True), lambda rates: np.sqrt(rates.prod(axis=-1))),
    ]
    for problem, objective in cases:
        solution = ob.solvers.Joint().solve(problem)
        reached = objective(np.log2(1 + solution.sindr))
        assert reached >= objective(on_grid).max() * (1 - 1e-6)
        assert problem.value(solution.sindr, solution.power_mw) == pytest.approx(reached)
        ob.Utility(link, problem.function, **LIMITS)  # which checks the gradient


def test_sum_rate_serves_the_others_when_no_antenna_hears_one_ue():
    h = rayleigh(0, [[30, 40, 50]], 8) * [1, 0, 1]
    solution = ob.solvers.Joint().solve(ob.SumRate(ob.Uplink(h), **LIMITS))
    without = ob.solvers.Joint().solve(ob.SumRate(ob.Uplink(h[..., ::2]), **LIMITS))
    assert solution.sindr[::2] == pytest.approx(without.sindr, rel=0.01)
    assert solution.power_mw[1] == 0
    assert ob.solvers.Fractional().solve(ob.SumRate(ob.Uplink(h), **LIMITS)).power_mw[1:] == pytest.approx([0, 100])


@pytest.mark.parametrize("solver", ["Gradient", "FixedPoint", "BCD"])
def test_the_papers_solvers_agree_with_joint_on_an_ergodic_link_and_refuse_rates(solver):
    solver, link = getattr(ob.solvers, solver)(), ergodic_link()
    problem = ob.MinPower(link, target=0.3, **LIMITS)
    assert solver.solve(problem).power_mw == pytest.approx(ob.solvers.Joint().solve(problem).power_mw, rel=0.01)
    with pytest.raises(ValueError, match="cannot maximise the sum-rate: use solver=joint"):
        solver.solve(ob.SumRate(link, **LIMITS))


@pytest.mark.parametrize("seed", [10122, 10153, 20092])
def test_fairness_gets_past_the_plateau_where_no_bs_is_dithered(seed):
    """Networks on which the starts alone end 0.2 to 0.5 % short, against ascents from random dithering."""
    rng = np.random.default_rng(seed)
    num_bs, num_antennas = [(2, 32), (2, 64), (3, 32), (4, 16), (4, 32), (9, 8), (16, 4)][rng.integers(7)]
    num_ues, side_m = rng.integers(3, 9), rng.choice([40, 80, 120])
    bs, ue = rng.uniform(0, side_m, (num_bs, 2)), rng.uniform(0, side_m, (num_ues, 2))
    if rng.random() < 0.5:
        near = rng.integers(1, num_ues + 1)
        ue[:near] = bs[0] + rng.normal(0, 5, (near, 2))
    link = ob.Uplink(rayleigh(rng, np.maximum(np.linalg.norm(bs[:, None] - ue, axis=2), 1), num_antennas))
    problem = ob.ProportionalFair(link, max_power_mw=100, noise_floor_mw=FLOOR_MW, optimize_noise=True)

    def cost(x):
        sindr, jacobian = link.sindr_and_jacobian(100 * np.exp(x[:num_ues]), FLOOR_MW * np.exp(x[num_ues:]))
        return -np.log(np.log2(1 + sindr)).mean(), -(sindr / (1 + sindr) / np.log1p(sindr)) @ jacobian / num_ues

    bounds = [(-25, 0)] * num_ues + [(0, 18)] * num_bs
    starts = np.hstack([rng.uniform(-2, 0, (4, num_ues)), rng.uniform(0, 7, (4, num_bs))])
    best = max(np.exp(-minimize(cost, start, jac=True, bounds=bounds, tol=1e-10).fun) for start in starts)
    solution = ob.solvers.Joint().solve(problem)
    assert problem.value(solution.sindr, solution.power_mw) > (1 - 5e-4) * best

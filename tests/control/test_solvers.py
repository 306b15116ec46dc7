from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import FLOOR_MW, rayleigh, textbook

import onebit_mc as ob
from onebit_mc.control.dithering import pathloss_noise, search_noise
from onebit_mc.solvers import BCD, FixedPoint, Fractional, FullPower, Gradient, Joint

PAPER = [Gradient(), FixedPoint(), BCD()]
LIMITS = {"max_power_mw": 1000.0, "noise_floor_mw": FLOOR_MW}


def db(ratio):
    return 10 * np.log10(ratio)


@pytest.mark.parametrize("name", ob.solvers.__all__)
def test_conformance(name):
    assert ob.check_solver(getattr(ob.solvers, name)()) is None


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (lambda p: SimpleNamespace(status="solved", power_mw=2 * p.max_power_mw), "above max_power_mw"),
        (lambda p: SimpleNamespace(status="solved", power_mw=p.max_power_mw), "miss a target"),
        (lambda p: SimpleNamespace(status="solved", power_mw=1, noise_mw=2 * p.noise_floor_mw), "dithering"),
        (lambda p: p.no_solution(), "says infeasible"),
        (lambda p: p.solution(np.random.default_rng().random()), "differ"),
    ],
)
def test_the_conformance_suite_catches_bad_solvers(answer, words):
    with pytest.raises(AssertionError, match=words):
        ob.check_solver(SimpleNamespace(solve=answer))


@cache
def grid_of_two_ues():
    h, levels = rayleigh(1, [[25, 50]], 8), 10 ** (np.arange(-5, 30.1, 0.25) / 10)
    power = np.stack(np.meshgrid(levels, levels), -1).reshape(-1, 2)
    return h, power, np.array([textbook(h, p, FLOOR_MW)[3] for p in power])


@pytest.mark.parametrize("solver", [*PAPER, Joint()])
def test_against_brute_force_over_two_powers(solver):
    h, power, sindr = grid_of_two_ues()
    best = solver.solve(ob.MaxMin(ob.Uplink(h), **LIMITS))
    assert -0.02 < db(textbook(h, best.power_mw, FLOOR_MW)[3].min() / sindr.min(1).max()) < 0.1
    target = np.array([2.0, 3.0])
    least = solver.solve(ob.MinPower(ob.Uplink(h), target=target, **LIMITS))
    assert (textbook(h, least.power_mw, FLOOR_MW)[3] >= target).all()
    assert -0.3 < db(least.power_mw.sum() / power[(sindr >= target).all(1)].sum(1).min()) < 0.01


@cache
def grid_with_dithering():
    h = rayleigh(2, [[10], [90]], 12)
    points = [(10 ** (p / 10), FLOOR_MW * np.array([10 ** (n / 10), 1])) for p in range(-10, 31) for n in range(40)]
    return h, max(textbook(h, *point)[3][0] for point in points), max(textbook(h, 1e3, n)[3][0] for _, n in points[:40])


@pytest.mark.parametrize("solver", [*PAPER, Joint()])
def test_against_brute_force_with_dithering(solver):
    h, best, at_full_power = grid_with_dithering()
    solution = solver.solve(ob.MaxMin(ob.Uplink(h), optimize_noise=True, **LIMITS))
    assert abs(db(solution.sindr[0] / best)) < 0.05
    fixed = solver.solve(ob.FixedPower(ob.Uplink(h), power_mw=1e3, noise_floor_mw=FLOOR_MW, optimize_noise=True))
    assert fixed.power_mw == 1e3
    assert db(fixed.sindr[0] / at_full_power) > -0.05


@pytest.mark.parametrize("solver", PAPER)
def test_defaults_work_at_any_distance(solver):
    powers = []
    for distance in (1, 30, 1000):  # the same fading, so the optimum scales with the path loss
        link = ob.Uplink(rayleigh(3, [[distance, 2 * distance, distance]], 32))
        solution = solver.solve(ob.MinPower(link, target=5, max_power_mw=1e9, noise_floor_mw=FLOOR_MW))
        powers.append(solution.power_mw.sum() / distance**3)
    np.testing.assert_allclose(powers, powers[0], rtol=5e-3)


def test_the_second_peak_is_found_by_joint_and_not_by_the_fixed_point():
    problem = ob.MinPower(ob.Uplink(rayleigh(4, [[10] * 4, [90] * 4], 128)), target=17, **LIMITS)
    assert Joint().solve(problem).sindr.min() >= 17
    missed = FixedPoint().solve(problem)
    assert missed.status == "infeasible"
    assert np.isnan(missed.power_mw).all()


@pytest.mark.parametrize("seed", range(6))
def test_joint_is_never_worse_and_dithers_only_where_it_pays(seed):
    link = ob.Uplink(rayleigh(seed, 10 ** np.random.default_rng(seed).uniform(0.8, 2, (3, 3)), 8))
    limits = {"max_power_mw": [100, 300, 1000], "noise_floor_mw": FLOOR_MW}
    plain = Joint().solve(ob.MaxMin(link, **limits))
    dithered = Joint().solve(ob.MaxMin(link, optimize_noise=True, **limits))
    for rival in PAPER:
        assert db(plain.sindr.min() / rival.solve(ob.MaxMin(link, **limits)).sindr.min()) > -0.002
    assert db(dithered.sindr.min() / plain.sindr.min()) > -0.002
    assert dithered.noise_mw.min() == pytest.approx(FLOOR_MW)
    for bs in np.flatnonzero(dithered.noise_mw > 1.001 * FLOOR_MW):
        without = np.where(np.arange(3) == bs, FLOOR_MW, dithered.noise_mw)
        assert link.sindr(dithered.power_mw, without).min() < dithered.sindr.min()


def test_joint_adds_no_dithering_when_power_is_short_or_there_is_one_bs():
    for distances, cap in (([[50, 40], [50, 60]], 0.3), ([[5, 8]], 1e4)):
        link = ob.Uplink(rayleigh(5, distances, 16))
        solution = Joint().solve(ob.MaxMin(link, max_power_mw=cap, noise_floor_mw=FLOOR_MW, optimize_noise=True))
        np.testing.assert_allclose(solution.noise_mw, FLOOR_MW)


@pytest.mark.parametrize(("target", "most"), [(1e9, 0), (40, 150)])
def test_joint_recognises_a_hopeless_target(target, most):
    link = ob.Uplink(rayleigh(6, [[20] * 3, [80] * 3], 16))
    solution = Joint().solve(ob.MinPower(link, target=target, optimize_noise=True, **LIMITS))
    assert solution.status == "infeasible"
    assert solution.evaluations == link.evaluations <= most


@pytest.mark.parametrize("kind", [Gradient, FixedPoint, BCD, Joint])
def test_iteration_caps_and_traces(kind):
    link = ob.Uplink(rayleigh(7, [[30, 40, 50]], 32))
    for problem in (ob.MinPower(link, target=7, **LIMITS), ob.MaxMin(link, **LIMITS)):
        assert kind(max_iterations=1).solve(problem).status == "not_converged"
        solution = kind(record=True).solve(problem)
        assert (np.diff(solution.trace[:, 0]) >= 0).all()
        assert len(solution.trace) > 3
        np.testing.assert_allclose(
            solution.trace[-1], [solution.evaluations, solution.power_mw.sum(), solution.sindr.min()]
        )


@pytest.mark.parametrize("solver", [*PAPER, Joint(), Fractional()])
def test_a_ue_that_nobody_hears(solver):
    link = ob.Uplink(rayleigh(8, [[30, 40]], 8) * [1, 0])
    assert solver.solve(ob.MaxMin(link, **LIMITS)).message == "no antenna hears UE 1"


@pytest.mark.parametrize("adc", [ob.adc.Ideal(), ob.adc.LloydMax(3), ob.adc.Uncorrelated(ob.adc.OneBit())])
@pytest.mark.parametrize("combiner", ["mmse", "mr", "zf"])
def test_solvers_agree_on_other_receivers(adc, combiner):
    problem = ob.MinPower(ob.Uplink(rayleigh(9, [[30, 50]], 16), adc, combiner=combiner), target=[2, 3], **LIMITS)
    totals = [solver.solve(problem).power_mw.sum() for solver in (*PAPER, Joint())]
    assert np.ptp(db(np.array(totals))) < 0.02


def test_baselines():
    link = ob.Uplink(rayleigh(10, [[10, 40]], 8), path_gain=[[16e-12, 1e-12]])
    np.testing.assert_allclose(FullPower().solve(ob.MaxMin(link, **LIMITS)).power_mw, 1000)
    np.testing.assert_allclose(Fractional().solve(ob.MaxMin(link, **LIMITS)).power_mw, [250, 1000])


def test_the_pathloss_rule_leaves_the_farthest_bs_alone():
    np.testing.assert_allclose(pathloss_noise(np.array([[8, 4], [1, 3], [0, 0]]), np.ones(3)), [3, 1, 1])


def test_the_noise_search_grows_linearly():
    tries = []
    search_noise(
        np.arange(1, 31.0)[:, None], np.ones(30), lambda noise, best: tries.append(noise) or len(tries) % 2 or None
    )
    assert 30 < len(tries) <= 5 + 18 * 30

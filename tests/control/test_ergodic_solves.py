"""`joint` explores an ergodic link on a few of its draws."""

import numpy as np
import pytest
from helpers import FLOOR_MW

import onebit_mc as ob

LIMITS = {"max_power_mw": 100, "noise_floor_mw": FLOOR_MW, "optimize_noise": True}


class AllDraws(ob.ErgodicUplink):
    """With slopes of its own, a link is only ever asked as a whole."""

    def sindr_and_jacobian(self, *levels, rough=False):
        return super().sindr_and_jacobian(*levels, rough=rough)


def drop(seed, kind=ob.ErgodicUplink, draws=64, faint=1, **options):
    rng = np.random.default_rng(seed)
    gain = 10 ** rng.uniform(-13, -8.5, (4, 3)) * [faint, 1, 1]
    h = rng.normal(size=(draws, 4, 4, 3, 2)) @ [1, 1j] * np.sqrt(gain / 2)[:, None]
    estimator = ob.Estimator(gain, np.fft.fft(np.eye(8))[:, :3], power_mw=100, noise_mw=FLOOR_MW)
    return kind(h, estimate=estimator.estimate(h, rng), error=estimator.error, **options)


def solved(problem):
    solution = ob.solvers.Joint().solve(problem)
    assert solution.status == "solved"
    return solution


@pytest.mark.parametrize("fusion", ["central", "lsfd"])
@pytest.mark.parametrize("seed", range(3))
def test_max_min_and_the_rates_end_as_high_as_on_all_draws(seed, fusion):
    links = [drop(seed, kind, fusion=fusion) for kind in (ob.ErgodicUplink, AllDraws)]
    quick, slow = (solved(ob.MaxMin(link, **LIMITS)).sindr.min() for link in links)
    assert quick >= slow * 10**-0.001
    for kind in (ob.SumRate, ob.ProportionalFair):
        problems = [kind(link, **LIMITS) for link in links]
        quick, slow = (problem.value((found := solved(problem)).sindr, found.power_mw) for problem in problems)
        assert quick >= 0.9995 * slow


@pytest.mark.parametrize("seed", range(3))
def test_first_draws_that_hide_a_clash_of_two_ues_do_not_cost_the_best_sum_rate(seed):
    h = 1e-4 * np.random.default_rng(seed).normal(size=(64, 1, 4, 3, 2)) @ [1, 1j]
    h[16:, ..., 1] = h[16:, ..., 0]
    problems = [ob.SumRate(kind(h, ob.adc.Ideal()), **LIMITS) for kind in (ob.ErgodicUplink, AllDraws)]
    quick, slow = (problem.value((found := solved(problem)).sindr, found.power_mw) for problem in problems)
    assert quick >= 0.9995 * slow


@pytest.mark.parametrize("seed", range(4))
def test_a_target_is_found_reachable_or_not_by_all_draws(seed):
    """A few draws misjudge the highest SINDR by much more than this."""
    link = drop(seed)
    highest = solved(ob.MaxMin(link, **LIMITS)).sindr.min()
    quick, slow = (solved(ob.MinPower(each, target=0.998 * highest, **LIMITS)) for each in (link, drop(seed, AllDraws)))
    assert quick.power_mw.sum() <= slow.power_mw.sum() * 10**0.001
    assert ob.solvers.Joint().solve(ob.MinPower(link, target=1.002 * highest, **LIMITS)).status == "infeasible"


@pytest.mark.parametrize("share", [0.6, 0.8, 0.95])
@pytest.mark.parametrize("seed", range(4))
def test_a_target_well_within_reach_is_met(seed, share):
    link = drop(seed, fusion="lsfd")
    target = share * solved(ob.MaxMin(link, **LIMITS)).sindr.min()
    assert solved(ob.MinPower(link, target=target, **LIMITS)).sindr.min() == pytest.approx(target, rel=1e-4)


def test_evaluations_count_the_draws_that_were_evaluated():
    link, seen = drop(0, draws=100), []
    levels = ob.ErgodicUplink._levels
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            ob.ErgodicUplink.__base__, "_levels", lambda self, *at: seen.append(len(self.h)) or levels(self, *at)
        )
        solution = solved(ob.MaxMin(link, **LIMITS))
    assert set(seen) == {16, 100}
    assert solution.evaluations == link.evaluations == np.ceil(sum(seen) / 100)


def test_a_trace_holds_only_sindrs_of_all_draws():
    solution = ob.solvers.Joint(record=True).solve(ob.MaxMin(drop(0), **LIMITS))
    assert solution.trace[:, 2].max() == pytest.approx(solution.sindr.min(), rel=3e-4)
    assert solution.trace[-1, 0] == solution.evaluations


@pytest.mark.parametrize("seed", range(10))
def test_a_ue_that_is_barely_heard_does_not_mislead_the_search(seed):
    links = [drop(seed, kind, faint=1e-4, fusion="lsfd") for kind in (ob.ErgodicUplink, AllDraws)]
    quick, slow = (solved(ob.MaxMin(link, **LIMITS)).sindr.min() for link in links)
    assert quick >= slow * 10**-0.001

"""Studies with estimated channels, ergodic power control, clusters and rate problems."""

import numpy as np
import pytest
from helpers import FLOOR_MW, assert_same

import onebit_mc as ob
from onebit_mc.network.fading import Correlated, Rayleigh, Rician

SMALL = {"scenario": "cell_free", "scenario.num_bs": 3, "scenario.num_antennas": 4, "scenario.num_ues": 3}
QUICK = SMALL | {"realizations": 2, "engine": "inline"}
ERGODIC = {"timescale": "ergodic", "timescale.draws": 5, "timescale.scoring_draws": 100}


def levels_of(trial):
    return 10 ** (trial.power_dbm.values / 10), 10 ** (trial.noise_dbm.values / 10)


@pytest.mark.parametrize("model", [Rayleigh(), Correlated(), Rician(), Rician(k_factor_db=0, spread_deg=20)], ids=repr)
def test_a_fading_models_covariance_is_that_of_its_draws(model):
    gain_db = np.array([[0.0, -3.0], [2.0, -1.0]])
    layout = ob.Layout([[0, 0], [50, 10]], [[20, 30], [30, -15]], num_antennas=3, gain_db=gain_db)
    rng = np.random.default_rng(0)
    h = np.array([model.draw(layout, rng) for _ in range(3000)])
    covariance = model.covariance(layout)
    if covariance.ndim == 2:
        covariance = covariance[:, None, None] * np.eye(3)[..., None]
    assert covariance == pytest.approx(np.einsum("dbmk,dbnk->bmnk", h, h.conj()) / len(h), abs=0.12)


def test_the_solver_sees_the_estimate_and_is_scored_on_the_channel_that_known_csi_has():
    results = ob.run(overrides=QUICK | {"channel": "correlated"}, sweep={"csi": ["perfect", "estimated"]})
    h = ob.trial(results, realization=1, csi="perfect").link.h
    believed = ob.trial(results, realization=1, csi="estimated").link
    stored = results.sel(csi="estimated", realization=1)
    delivered = ob.Uplink(h, estimate=believed.h, error=believed.error)
    assert believed.estimate is None
    assert not np.allclose(believed.h, h, atol=0)
    assert stored.promised_sindr.values == pytest.approx(believed.sindr(*levels_of(stored)))
    assert stored.sindr.values == pytest.approx(delivered.sindr(*levels_of(stored)))

    summed = np.log2(1 + results.sindr).sum("ue").mean("realization")
    assert ob.summary.spectral_efficiency(results).summed.values == pytest.approx(summed.values * [1, 1 - 3 / 200])
    assert (results.data_share.T == [1, 1 - 3 / 200]).all()
    with pytest.warns(UserWarning, match="achievable rate only under timescale=ergodic"):
        ob.compare(results, by="csi", metric="sum_spectral_efficiency")
    with pytest.warns(UserWarning, match="different shares on pilots or unused subcarriers, which min_sindr ignores"):
        ob.compare(results, by="csi")


def test_ergodic_scores_are_on_fresh_draws_that_the_solvers_count_does_not_change():
    overrides = QUICK | ERGODIC | {"csi": "estimated", "solver": "full_power", "timescale.scoring_draws": 1000}
    del overrides["timescale.draws"]
    results = ob.run(overrides=overrides | {"symbols": "gaussian"}, sweep={"timescale.draws": [5, 1000]})
    few, many = results.sel(draws=5), results.sel(draws=1000)
    assert (few.sindr == many.sindr).all()
    assert (many.promised_sindr != many.sindr).all()
    assert many.promised_sindr.values == pytest.approx(many.sindr.values, rel=0.15)
    assert many.measured_sindr.values == pytest.approx(many.sindr.values, rel=0.15)
    assert many.measured_estimation_error.values == pytest.approx(many.estimation_error.values, rel=0.1)


def test_workers_give_the_same_bits_and_a_stored_run_gives_them_again():
    overrides = QUICK | ERGODIC | {"csi": "estimated", "receiver.fusion": "lsfd", "receiver.serving_bs": 2}
    overrides |= {"problem": "proportional_fair", "csi.pilot_dithering": "optimized"}
    here = ob.run(overrides=overrides | {"output": "here"})
    assert_same(here, ob.run("here/results.nc", {"engine": "local", "output": "there"}))
    link = ob.trial(here, realization=0).link
    assert (link.serving == (link.path_gain > link.path_gain.min(axis=0))).all()
    assert (here.pilot_noise_dbm >= 10 * np.log10(FLOOR_MW) - 1e-9).all()


def test_a_scoring_receiver_estimates_through_its_own_adcs():
    base = QUICK | {"csi": "estimated", "solver": "full_power"}
    scored, ideal = (ob.run(overrides=base | {group: "ideal"}) for group in ("scoring", "receiver"))
    assert (scored.sindr == ideal.sindr).all()
    assert (scored.estimation_error == ideal.estimation_error).all()


@pytest.mark.parametrize(
    ("problem", "metric", "objective"),
    [
        ({"problem": "sum_rate"}, "sum_spectral_efficiency", lambda rates: rates.sum(axis=-1)),
        (
            {"problem": "sum_rate", "problem.weights": [1, 0, 3]},
            "weighted_spectral_efficiency",
            lambda r: r @ [1, 0, 3],
        ),
        ({"problem": "proportional_fair"}, "fair_spectral_efficiency", lambda rates: rates.prod(axis=-1) ** (1 / 3)),
    ],
)
def test_each_rate_problem_has_its_metric_in_summaries_comparisons_and_precision(problem, metric, objective):
    overrides = QUICK | problem | {"csi": "estimated", "csi.coherence_length": 30}
    overrides |= {"precision": 0.5, "min_realizations": 10, "realizations": 200}
    results = ob.run(overrides=overrides, sweep={"solver": ["fractional", "full_power"]})
    assert (results.stop_reason == "precision").all()
    means = np.nanmean(objective(0.9 * np.log2(1 + results.sindr.values)), axis=1)
    assert ob.summary.mean(results)["mean"].values == pytest.approx(means)
    assert ob.summary.mean(results, metric)["mean"].values == pytest.approx(means)
    assert ob.compare(results).mean_diff[0] == pytest.approx(means[0] - means[1])


def test_among_sides_that_all_miss_their_target_the_nearest_ranks_first_and_not_the_cheapest(cli):
    overrides = QUICK | {"problem": "min_power", "problem.target": 2, "scoring": "one_bit", "output": "run"}
    results = ob.run(overrides=overrides | {"receiver": "few_bit"}, sweep={"receiver.bits": [4, 2]})
    assert (results.total_power_dbm.sel(bits=4) < results.total_power_dbm.sel(bits=2)).all()
    assert "bits=2 ranks first" in cli("compare", "run", "--by", "bits")[1]


def test_too_few_draws_for_lsfd_get_a_notice():
    overrides = QUICK | ERGODIC | {"scenario.num_bs": 12, "receiver.fusion": "lsfd", "solver": "full_power"}
    with pytest.warns(UserWarning) as notices:
        ob.run(overrides=overrides)
    assert "use 120 or more" in str(notices[0].message)
    assert "too few to fit LSFD over 12 BSs" in str(notices[1].message)


def test_a_channel_without_a_covariance_gets_a_notice_and_another_if_its_gain_is_off():
    class Loud:
        def draw(self, layout, rng):
            return 10 * Rayleigh().draw(layout, rng)

    with pytest.warns(UserWarning) as notices:
        ob.run(overrides=QUICK | {"csi": "estimated", "channel": Loud(), "solver": "full_power"})
    assert "takes its antennas as independent" in str(notices[0].message)
    assert "dB from layout.gain_db" in str(notices[1].message)
    with pytest.warns(UserWarning, match="scoring=ideal ignores receiver.fusion=sum"):
        ob.run(overrides=QUICK | {"receiver.fusion": "sum", "scoring": "ideal", "solver": "full_power"})


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("timescale=ergodic channel=file channel.path=h.npy channel.axes=[antenna,ue]", "has only one"),
        ("receiver.fusion=lsfd", "add timescale=ergodic"),
        ("problem=sum_rate solver=bcd", "cannot maximise the sum-rate"),
        ("problem=proportional_fair solver=gradient", "cannot maximise proportional fairness"),
        ("problem=sum_rate problem.weights=[1,2]", "must be 4 numbers"),
        ("csi=estimated csi.pilot_length=200", "csi.coherence_length=200 leaves no room"),
        ("csi=estimated csi.pilot_power_dbm=[1,2]", "csi.pilot_power_dbm"),
        ("csi.pilot_length=8", "csi=estimated"),
        ("receiver.serving_bs=0", "receiver.serving_bs=0 must be"),
        (
            "timescale=ergodic timescale.scoring_draws=1000000 scenario.num_antennas=9000",
            "due to timescale.scoring_draws",
        ),
    ],
)
def test_what_cannot_work_is_refused_before_the_run(cli, tmp_path, words, message):
    np.save("h.npy", np.ones((4, 4)) * 1e-6j)
    code, _, errors = cli("run", *words.split(), "output=out")
    assert code != 0
    assert message in errors
    assert not (tmp_path / "out").exists()

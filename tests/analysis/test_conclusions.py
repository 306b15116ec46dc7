"""Tests of the ways in which a comparison or a summary could lead to a wrong conclusion."""

import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import SMALL, planned, rayleigh, synthetic
from matplotlib.figure import Figure
from scipy import stats

import onebit_mc as ob
from onebit_mc.analysis.ranking.findings import findings
from onebit_mc.analysis.ranking.ranks import ranking
from onebit_mc.analysis.ranking.wording import headline
from onebit_mc.results.precision import stopping
from onebit_mc.results.variables import VARIABLES

POINTS = ("point", "realization")
FILE = ["channel=file", "channel.path=h.npy", "channel.axes=[realization,antenna,ue]", "scenario.num_ues=2"]


def covered(summary, truth):
    """Return whether each confidence interval of a summary contains the true value."""
    return (summary.ci_low <= truth) & (truth <= summary.ci_high)


def standings(table):
    """Return each scheme's label, rank and standing, for a comparison with one sweep point."""
    (case,) = ranking(table)
    return [(entry.side, entry.rank, entry.standing) for entry in case.entries]


@pytest.fixture
def sometimes_inactive():
    """Return results of two schemes, of which the first has an inactive UE in 8 of 40 realizations."""
    first = np.where(np.arange(40) < 8, 0, 3 + np.arange(40) / 50)
    return synthetic([first, np.ones(40)], name="min_sindr")


def test_an_inactive_ue_counts_in_a_comparison(sometimes_inactive):
    with pytest.warns(UserWarning, match="tested by ranks"):
        table = ob.compare(sometimes_inactive, metric="min_sindr_db")
    (row,) = table.itertuples()
    assert (row.n_pairs, row.wins, row.losses, row.mean_a) == (40, 32, 8, -np.inf)
    assert np.isnan([row.mean_diff, row.ci_low]).all()
    assert row.p_value == pytest.approx(stats.wilcoxon(np.where(np.arange(40) < 8, -99, np.arange(40))).pvalue)
    assert "infinite in 20 % of the realizations with a" in findings(table)[0]
    assert standings(table) == [("b", 1, "best"), ("a", 2, "switches a UE off in 20 %")]


def test_an_inactive_ue_counts_in_means_quantiles_and_cdfs(sometimes_inactive):
    first = sometimes_inactive.sel(solver="a")
    with pytest.warns(UserWarning, match="no finite mean"):
        mean = ob.summary.mean(first, "min_sindr_db")
    assert (mean["mean"], mean.reliable) == (-np.inf, False)
    expected = [-np.inf, np.median(10 * np.log10(first.min_sindr.clip(1e-9)))]
    np.testing.assert_allclose(ob.summary.quantiles(first, "min_sindr_db", [0.1, 0.5]).value, expected)
    ax = ob.plots.cdf(first, Figure().subplots(), metric="min_sindr_db")
    assert ax.lines[0].get_ydata()[[0, -1]].tolist() == [0.2, 1]
    assert "20 % inactive" in ax.get_legend().get_texts()[0].get_text()


@pytest.mark.parametrize(("level", "ratio", "verdict"), [(1e-4, 1.5, "better"), (1e4, 1.001, "same")])
def test_a_tie_is_a_hundredth_of_a_db_at_any_level(level, ratio, verdict):
    base = level * np.linspace(1, 2, 30)
    results = synthetic([ratio * base, base], name="min_sindr")
    (row,) = ob.compare(results).itertuples()
    assert (row.verdict, row.ties) == (verdict, 30 if verdict == "same" else 0)
    assert ob.compare(results, tolerance=2 * level).ties[0] == 30


def test_the_direction_is_stated_and_never_guessed():
    results = synthetic([np.arange(30) + 2.0, np.arange(30) * 1.01], name="power_saved")
    with pytest.warns(UserWarning, match="does not say which way"):
        table = ob.compare(results, metric="power_saved")
    assert (table.verdict[0], standings(table)) == ("higher", [("a", 1, "highest"), ("b", 2, "lower")])
    assert ob.compare(results, metric="power_saved", better="lower").verdict[0] == "worse"
    results.power_saved.attrs["better"] = "higher"
    with warnings.catch_warnings(action="error", category=UserWarning):
        assert ob.compare(results, metric="power_saved")[["verdict", "wins"]].values.tolist() == [["better", 30]]


def test_a_direction_inherited_through_arithmetic_is_warned_of():
    results = ob.run(None, [*SMALL, "solver=joint,full_power", "realizations=3"])
    assert results.min_sindr.better == "higher"
    results["mse"] = (1 / (1 + results.min_sindr)).assign_attrs(results.min_sindr.attrs)
    with pytest.warns(UserWarning, match="attributes of the variable"):
        ob.compare(results, metric="mse")


def test_a_missed_target_is_no_saving():
    words = ["scenario.num_antennas=16", "scenario.num_ues=2", "problem=min_power", "problem.target=[4,3]"]
    results = ob.run(None, [*words, "scoring=exact", "receiver.distortion=exact,uncorrelated", "realizations=5"])
    by_hand = (10 * np.log10(np.array([4, 3]) / results.sindr)).max("ue").clip(0)
    np.testing.assert_allclose(results.shortfall_db, by_hand, atol=1e-5)
    for version in (results, results.drop_vars("shortfall_db")):  # the first release did not store it
        table = ob.compare(version)
        (row,) = table.itertuples()
        assert (row.mean_diff > 0, row.wins, row.shortfall_db_a) == (True, 5, 0)
        assert row.shortfall_db_b == pytest.approx(by_hand[1].mean())
    assert findings(table)[0].startswith("Overall: uncorrelated misses its target in 100 %")
    assert [side for side, *_ in standings(table)] == ["exact", "uncorrelated"]
    ticks = ob.plots.curves(results.expand_dims(x=[1, 2]), Figure().subplots(), x="x").get_legend().get_texts()
    assert "misses its target" in ticks[1].get_text()


@pytest.mark.parametrize(
    ("spread_db", "count", "min_coverage"), [(0.1, 30, 0.94), (3, 30, 0.93), (6, 100, 0.9), (10, 30, None)]
)
def test_intervals_of_skewed_means_cover_or_are_flagged(spread_db, count, min_coverage):
    sigma = spread_db * np.log(10) / 10
    results = synthetic(np.random.default_rng(0).lognormal(0, sigma, (3000, count)), dims=POINTS, name="min_sindr")
    summary = ob.summary.mean(results)
    inside = covered(summary, np.exp(sigma**2 / 2))
    if min_coverage is None:  # the values are too skewed for the interval to cover
        assert inside.mean() < 0.9
    else:
        assert inside.mean() >= min_coverage
    assert (inside | ~summary.reliable).mean() >= 0.94
    assert spread_db > 1 or summary.reliable.mean() > 0.95


@pytest.mark.parametrize(("count", "correlation"), [(30, 1), (30, 0), (400, 0.5), (400, 0)])
def test_intervals_of_quantiles_cover_or_stay_open(count, correlation):
    rng = np.random.default_rng(2)
    sindr = np.sqrt(correlation) * rng.normal(size=(400, count, 1)) + np.sqrt(1 - correlation) * rng.normal(
        size=(400, count, 4)
    )
    results = synthetic(sindr[..., 0], dims=POINTS).assign(sindr=((*POINTS, "ue"), sindr))
    summary = ob.summary.quantiles(results, q=[0.01, 0.05, 0.5])
    assert (covered(summary, stats.norm.ppf(summary["quantile"])).mean("point") >= 0.92).all()
    assert summary.reliable.equals(np.isfinite(summary.ci_low) & np.isfinite(summary.ci_high))
    assert summary.reliable.sel(quantile=0.01).any() == (count > 367)  # 0.99^n must be under 2.5 %


def test_precision_does_not_stop_on_a_sample_that_has_not_seen_the_tail():
    plan = planned(None, "seed=range(300)", "precision=0.3", "realizations=5000").plan
    values = np.random.default_rng(0).lognormal(0, 1.4, (300, 5000))
    stop = stopping(plan, np.ones(values.shape, np.int8), {"min_sindr": values}, VARIABLES)
    means = [row[:count].mean() for row, count in zip(values, stop.wanted, strict=True)]
    assert np.mean(means) == pytest.approx(np.exp(1.4**2 / 2), rel=0.04)


def test_realizations_from_one_snapshot_are_one_sample():
    rng = np.random.default_rng(3)
    snapshot = np.arange(200) % 25
    values = rng.normal(size=(2, 800, 25))[..., snapshot] + rng.normal(0, 0.3, (2, 800, 200))
    results = synthetic(values, dims=("solver", *POINTS)).assign(snapshot=("realization", snapshot))
    first = results.sel(solver="a")
    table = ob.compare(results, metric="total_power_dbm")
    for summary in (ob.summary.mean(first, "total_power_dbm"), table):
        assert 0.93 < covered(summary, 0).mean() < 0.98
    assert covered(ob.summary.quantiles(first, "total_power_dbm", [0.5]), 0).mean() > 0.93
    solved = first.assign(status=xr.where(first.total_power_dbm > 0, "solved", "infeasible"))
    assert covered(ob.summary.solved_share(solved), 0.5).mean() > 0.92


@pytest.mark.parametrize(
    ("snapshots", "words", "reliable"), [(3, "come from 3 snapshots", False), (1, "that snapshot", True)]
)
def test_a_files_snapshots_are_stored_and_mentioned(snapshots, words, reliable, cli):
    np.save("h.npy", rayleigh(0, np.full((snapshots, 200), 40), 8))
    words_of_run = ["run", "-m", *FILE, "solver=full_power,fractional", "realizations=60", "output=run"]
    assert words in cli(*words_of_run)[1]
    results = ob.load("run")
    assert (results.snapshot == np.arange(60) % snapshots).all()
    summary = ob.summary.mean(results, "min_sindr_db")
    assert (words in summary.note, bool(summary.reliable.any())) == (True, reliable)
    assert words in cli("compare", "run")[2]

    results.drop_vars("snapshot").to_netcdf("run/results.nc")  # as the first release wrote it
    assert not ob.summary.mean(ob.load("run"), "min_sindr_db").reliable.any()
    cli(*words_of_run)
    assert ob.load("run").snapshot.equals(results.snapshot)


def test_an_interval_and_its_verdict_never_disagree():
    rng = np.random.default_rng(4)
    values = rng.exponential(size=(3, 200, 25)) + rng.uniform(0, 1.5, (3, 200, 1))
    table = ob.compare(synthetic(values, dims=("solver", *POINTS)), metric="total_power_dbm")
    leaves_out_zero = (table.holm_low > 0) | (table.holm_high < 0)
    assert leaves_out_zero.equals(table.p_value < 0.05)
    assert leaves_out_zero.equals(table.verdict != "undecided")
    assert ((table.ci_low > 0) | (table.ci_high < 0)).equals(table.p_raw < 0.05)
    assert 0 < leaves_out_zero.sum() < (table.p_raw < 0.05).sum()
    assert ["cannot be told apart" in text for text in findings(table)] == (~leaves_out_zero).tolist()


def test_the_ranking_orders_schemes_and_shares_ranks():
    rng = np.random.default_rng(5)
    need = rng.normal(20, 3, 40)
    noise = np.tile([0.3, -0.3], 20)
    values = [need + 2, need - 5, need, need + 0.001, need + 0.02 + noise, need]
    solved = np.ones((6, 40), bool)
    solved[1, :20] = solved[5] = False
    table = ob.compare(synthetic(values, solved), metric="total_power_dbm")
    assert standings(table) == [
        ("c", 1, "best"),
        ("d", 1, "within 0.01 dB"),
        ("e", 1, "cannot be told apart"),
        ("a", 4, "worse"),
        ("b", 5, "solves fewer"),
        ("f", 6, "solves none"),
    ]
    against_a = ob.compare(synthetic(values, solved), metric="total_power_dbm", baseline="a")
    assert (against_a.a.tolist(), set(against_a.b)) == (list("bcdef"), {"a"})
    (case,) = ranking(table, baseline="a")
    assert [entry.rank for entry in case.entries] == [1, 1, 1, 4, 5, 6]  # a baseline changes no rank
    assert case.entries[0].gap.mean == pytest.approx(-2)
    assert headline(table, [case]).startswith("c and d rank first, within 0.01 dB. The realizations do not settle")
    with pytest.raises(ValueError, match="baseline=z is not one of the schemes"):
        ob.compare(synthetic(values, solved), metric="total_power_dbm", baseline="z")


def test_a_scheme_with_few_finished_realizations_gains_nothing_by_it():
    need = np.linspace(10, 20, 40)
    results = synthetic([need, need + 3], [np.arange(40) < 33] * 2)
    results["status"][1, 1:] = "pending"
    with pytest.warns(UserWarning, match="39 of 80 trials are not computed"):
        table = ob.compare(results, metric="total_power_dbm")
    assert (
        headline(table, ranking(table))
        == "a ranks first. The realizations do not settle how the best scheme compares with b."
    )


def test_the_terminal_says_what_was_averaged_and_mentions_omitted_rows(cli):
    words = ["run", "-m", *SMALL, "problem=fixed_power", "realizations=1"]
    out = cli(*words, "problem.power_dbm=range(40)", "output=short")[1]
    assert out.count("1 of 1") == 40
    assert "min_sindr is linear" in out
    assert "first 100 of 130 rows; summary.csv has all" in cli(*words, "problem.power_dbm=range(130)", "output=long")[1]
    assert len(Path("long/summary.csv").read_text().splitlines()) == 131

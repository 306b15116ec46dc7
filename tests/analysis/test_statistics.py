"""Tests of comparisons and summaries against SciPy, worked examples and simulated coverage."""

import numpy as np
import pytest
import xarray as xr
from helpers import SMALL, synthetic, write
from scipy import optimize, stats

import onebit_mc as ob
from onebit_mc.analysis.ranking.findings import findings
from onebit_mc.analysis.statistics.significance import holm


def covers(low, high, truth):
    """Return whether 93 % to 97 % of the confidence intervals contain the true value."""
    return 0.93 <= np.mean((np.asarray(low) <= truth) & (truth <= np.asarray(high))) <= 0.97


def test_a_paired_row_against_scipy():
    rng = np.random.default_rng(0)
    values, solved = rng.normal(size=40) + rng.normal([[0], [0.4]], 0.3, (2, 40)), rng.random((2, 40)) < [[0.9], [0.6]]
    (row,) = ob.compare(synthetic(values, solved), by="solver", metric="total_power_dbm", tolerance=0.2).itertuples()
    a, b = values[:, solved.all(0)]
    test, only_a, only_b = stats.ttest_rel(a, b), (solved[0] > solved[1]).sum(), (solved[0] < solved[1]).sum()
    assert (row.a, row.b, row.n_pairs, row.paired) == ("a", "b", len(a), True)
    # The end away from the long tail is Student's, and the other is where Hall's statistic reaches Student's quantile.
    skewness, error, quantile = stats.skew(a - b) / np.sqrt(len(a)), stats.sem(a - b), stats.t.ppf(0.975, len(a) - 1)

    def hall(t):
        return t + skewness * t**2 / 3 + skewness**2 * t**3 / 27 + skewness / 6

    ends = [np.mean(a - b) - error * optimize.brentq(lambda t, q=q: hall(t) - q, -9, 9) for q in (quantile, -quantile)]
    student = test.confidence_interval()
    p_value = max(test.pvalue, 2 * stats.t.sf(abs(hall(test.statistic)), len(a) - 1))
    expected = [np.mean(a - b), min(student.low, ends[0]), max(student.high, ends[1]), p_value]
    np.testing.assert_allclose([row.mean_diff, row.ci_low, row.ci_high, row.p_value], expected)
    assert (row.wins, row.losses, row.ties) == ((a < b - 0.2).sum(), (a > b + 0.2).sum(), (abs(a - b) <= 0.2).sum())
    assert row.share_p_value == pytest.approx(2 * stats.binom.cdf(min(only_a, only_b), only_a + only_b, 0.5))
    interval = stats.binomtest(solved[1].sum(), 40).proportion_ci(method="wilson")
    np.testing.assert_allclose([row.solved_b_low, row.solved_b_high], interval)


def test_intervals_cover_although_the_ues_of_a_realization_are_correlated():
    rng, dims = np.random.default_rng(1), ("solver", "point", "realization")
    values = (
        rng.normal(size=(2, 1500, 40, 1)) + rng.normal(0, 0.2, (2, 1500, 40, 6)) + 5 * rng.normal(size=(1500, 40, 1))
    )
    values[0] += 0.4
    results = synthetic(values[..., 0], rng.random((2, 1500, 40)) < 0.7, dims).assign(power_dbm=((*dims, "ue"), values))
    table = ob.compare(results, metric="power_dbm")
    assert covers(table.ci_low, table.ci_high, 0.4)
    assert covers(table.solved_a_low, table.solved_a_high, 0.7)
    assert np.mean(table.share_p_raw < 0.05) <= 0.05
    summary = ob.summary.mean(results.sel(solver="a"), "power_dbm")
    assert covers(summary.ci_low, summary.ci_high, 0.4)


def test_false_alarms_stay_at_their_level():
    values = np.random.default_rng(2).normal(size=(3, 2000, 12))
    table = ob.compare(synthetic(values, dims=("solver", "point", "realization")), metric="total_power_dbm")
    assert 0.04 < np.mean(table.p_raw < 0.05) < 0.06
    families = table.p_raw.to_numpy().reshape(3, 2000).T.reshape(1000, 6)
    assert 0.03 < np.mean([(holm(family) < 0.05).any() for family in families]) < 0.07
    np.testing.assert_array_equal(table.p_value, holm(table.p_raw.to_numpy()))


def test_holm_by_hand():
    np.testing.assert_allclose(holm(np.array([0.04, np.nan, 0.01, 0.03])), [0.06, np.nan, 0.03, 0.06])


def test_unpaired_intervals_cover():
    rng, dims = np.random.default_rng(3), ("solver", "point", "realization")
    a, b = (synthetic(rng.normal(mean, sd, (1, 1200, n)), dims=dims) for mean, sd, n in ((1, 3, 10), (0, 1, 30)))
    with pytest.warns(UserWarning):
        table = ob.compare([a, b.assign_coords(solver=["b"])], metric="total_power_dbm")
    assert not table.paired.any()
    assert covers(table.ci_low, table.ci_high, 1)


def test_failing_on_the_hard_cases_gives_no_advantage():
    need = np.arange(20.0)
    table = ob.compare(synthetic([need + 0.5, need], [need < 10, need >= 0]), metric="total_power_dbm")
    assert (table.mean_diff[0], table.n_pairs[0], table.solved_a[0]) == (0.5, 10, 0.5)
    assert "0.5 dB higher" in findings(table)[0]
    assert "a solves 50 % of the realizations and b 100 %" in findings(table)[0]


@pytest.mark.parametrize(
    ("values", "solved", "expected", "words"),
    [
        ([[1, 2, 3]] * 2, None, [0, 0, 1, 3], "the same"),
        ([[1], [3]], None, [-2, np.nan, np.nan, 1], "too few"),
        ([[1, 2]] * 2, [[True, False], [False, True]], [np.nan, np.nan, np.nan, 0], "no solved realizations"),
    ],
)
def test_degenerate_comparisons(values, solved, expected, words):
    table = ob.compare(synthetic(values, solved), metric="total_power_dbm")
    np.testing.assert_array_equal(table[["mean_diff", "ci_low", "p_value", "n_pairs"]].iloc[0], expected)
    assert words in findings(table)[0]


def test_one_failure_among_many_is_not_rounded_away():
    table = ob.compare(synthetic(np.ones((2, 5000)), np.arange(5000) >= [[1], [0]]), metric="total_power_dbm")
    assert "a solves 99.9 % of the realizations and b 100 %" in findings(table)[0]


def test_pending_trials_count_for_neither_scheme():
    results = synthetic([[1, 2, 3], [1, 2, 3]])
    results["status"][0, 2] = "pending"
    assert ob.compare(results, metric="total_power_dbm")[["n_pairs", "n_b", "solved_a"]].iloc[0].tolist() == [2, 2, 1]


def test_separate_runs_are_compared_only_if_their_settings_match():
    def run(name, *keys):
        ob.run(None, [*SMALL, "realizations=6", "n_jobs=1", f"output={name}", *keys])
        return name

    both = run("both", "solver=joint,full_power", "scenario.distance_m=30,50")
    joint, full = run("joint"), run("full", "solver=full_power", "realizations=8")
    inside, across = ob.compare(both).iloc[1], ob.compare([joint, full]).iloc[0]
    assert (inside.distance_m, across.paired, across.n_pairs, across.mean_diff) == (50, True, 6, inside.mean_diff)
    with pytest.warns(UserWarning, match="points they share"):
        assert ob.compare([ob.load(both).sel(solver="joint"), full]).mean_diff.tolist() == [inside.mean_diff]
    with pytest.warns(UserWarning, match="unpaired"):
        assert ob.compare([joint, run("seed", "seed=1")]).b[0] == "joint (seed)"
    weak = run("weak", "solver=full_power", "problem.max_power_dbm=0")
    with pytest.raises(ValueError, match=r"problem\.max_power_dbm \(20.0 against 0.0\)"):
        ob.compare([joint, weak])
    with pytest.raises(ValueError, match="differ in solver"):
        ob.compare([joint, weak], by="max_power_dbm")
    assert ob.compare([full, weak], by="max_power_dbm")[["a", "b", "wins"]].iloc[0].tolist() == [20, 0, 6]
    with pytest.raises(ValueError, match="only one solver"):
        ob.compare(joint)
    with pytest.raises(ValueError, match="did you mean min_sindr"):
        ob.compare(both, metric="min_sinr")


def test_the_default_metric_follows_the_selected_problem():
    cases = "goal: {fair: {problem: max_min}, cheap: {problem: min_power, problem.target: 1}}"
    results = ob.run(write("s.yaml", f"sweep: {{{cases}, solver: [joint, bcd]}}"), [*SMALL, "realizations=2"])
    assert ob.compare(results.sel(goal="cheap")).metric[0] == "total_power_dbm"
    for mixed in (results, results.sel(goal="cheap", drop=True)):
        with pytest.raises(ValueError, match="name the metric"):
            ob.compare(mixed)


def with_sindr(sindr, status):
    """Return results with the given SINDRs, ([point,] realization, ue), and trial statuses."""
    dims = ("point", "realization")[3 - np.ndim(sindr) :]
    return xr.Dataset({"sindr": ((*dims, "ue"), sindr), "status": (dims, status)})


def test_summaries_by_hand():
    results = with_sindr([[1, 3], [7, 15], [np.nan] * 2, [np.nan] * 2], ["solved", "solved", "infeasible", "pending"])
    efficiency = ob.summary.spectral_efficiency(results)
    assert (efficiency.per_ue.values.tolist(), efficiency.summed, efficiency.solved_share) == ([2, 3], 5, 2 / 3)
    assert efficiency.fifth_percentile == pytest.approx(1.15)
    assert ob.summary.outage(results, threshold=2).value == 0.5
    assert ob.summary.quantiles(results, q=[0.5]).value == 5


def test_outage_and_quantile_intervals_cover():
    rng = np.random.default_rng(4)
    sindr = np.exp(0.8 * rng.normal(size=(2000, 100, 1)) + 0.6 * rng.normal(size=(2000, 100, 3)))
    results = with_sindr(sindr, np.full((2000, 100), "solved"))
    outage = ob.summary.outage(results, threshold=np.exp(-1))
    assert covers(outage.ci_low, outage.ci_high, stats.norm.cdf(-1))
    median = ob.summary.quantiles(results.isel(point=slice(600), realization=slice(40)), q=[0.5])
    assert covers(median.ci_low, median.ci_high, 1)


def test_no_symbol_errors_give_an_upper_bound():
    results = with_sindr(np.ones((5, 2)), ["solved"] * 5)
    rate = ob.summary.symbol_error_rate(
        results.assign(symbol_errors=0 * results.sindr, symbols_sent=("realization", [100] * 5))
    )
    assert rate.value == 0
    assert stats.binom.pmf(0, 1000, rate.ci_high) == pytest.approx(0.05)

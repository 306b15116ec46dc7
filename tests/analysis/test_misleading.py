"""Tests of combinations of features that could lead a reader to a wrong conclusion."""

import json
import re
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import rayleigh
from scipy import stats

import onebit_mc as ob
from onebit_mc.analysis.ranking.ranks import ranking
from onebit_mc.analysis.ranking.wording import headline

TINY = {"scenario.num_antennas": 4, "scenario.num_ues": 2, "realizations": 3, "engine": "inline"}
ERGODIC = TINY | {"timescale": "ergodic", "problem": "min_power", "problem.target": 2, "scenario.num_antennas": 16}


def as_of_release(results, release):
    """Save results as if the given release had written them, and return the file's name."""
    results.assign_attrs(environments=json.dumps([{"onebit_mc": release}])).to_netcdf("old.nc")
    return "old.nc"


def test_bussgang_combiners_against_ideal_adcs_are_warned_of_and_the_textbook_ones_never_win():
    sweep = {"receiver": ["few_bit", "ideal"]}
    network = TINY | {"scenario": "two_bs", "scenario.distance_m": 10, "solver": "full_power", "realizations": 10}
    with pytest.warns(UserWarning, match="textbook_mr"):
        old = ob.run(overrides=network | {"receiver.combiner": "mr"}, sweep=sweep)
    with pytest.warns(UserWarning, match="textbook_mr"):
        ob.compare(old)
    with warnings.catch_warnings(action="error", category=UserWarning):
        new = ob.run(overrides=network | {"receiver.combiner": "textbook_mr"}, sweep=sweep)
        assert ob.compare(new).losses.item() == 10
    assert new.sindr.sel(receiver="ideal").equals(old.sindr.sel(receiver="ideal"))


def test_dithering_with_bussgang_combiners_is_warned_of():
    with pytest.warns(UserWarning, match="Dithering changes"):
        ob.run(overrides=TINY | {"receiver.combiner": "zf", "problem.dithering": "optimized"})


def test_the_margin_that_a_run_proposes_meets_the_targets():
    margin_db = 0.02  # too small, and the proposed margin must include it
    with pytest.warns(UserWarning, match="margin_db") as caught:
        results = ob.run(overrides=ERGODIC | {"problem.margin_db": margin_db, "realizations": 8})
    np.testing.assert_allclose(results.promised_min_sindr, 2 * 10 ** (margin_db / 10), rtol=1e-4)
    np.testing.assert_allclose(results.shortfall_db, np.maximum(10 * np.log10(2 / results.min_sindr), 0), atol=1e-9)
    proposed_db = float(re.search(r"margin_db=([\d.]+)", str(caught[-1].message))[1])
    assert 0 < proposed_db - margin_db - results.shortfall_db.max() < 0.2
    assert (ob.run(overrides=ERGODIC | {"problem.margin_db": proposed_db, "realizations": 8}).shortfall_db == 0).all()


def test_the_headline_gives_the_first_schemes_extra_power_and_the_report_one_shortfall(cli):
    with pytest.warns(UserWarning, match="margin_db"):
        results = ob.run(
            overrides=ERGODIC | {"output": "run", "realizations": 6}, sweep={"solver": ["joint", "full_power"]}
        )
    _, out, err = cli("compare", "run")
    price_db = results.total_power_dbm.diff("solver").mean().item()
    assert f"is {price_db:.3g} dB higher than that of joint" in " ".join(out.split())
    assert "margin_db" in err
    page = Path("run/report.html").read_text(encoding="utf-8")
    assert set(re.findall(r"mean shortfall ([\d.]+) dB", page)) == {f"{results.shortfall_db[0].mean().item():.3g}"}
    assert "margin_db=" in page


def with_errors(errors, sent=400):
    """Return results with the given symbol error counts, (study, realization, ue), out of `sent` symbols per UE."""
    dims = ("seed", "realization", "ue")
    per_trial = {"symbols_sent": float(sent), "status": "solved"}
    variables = {name: (dims[:2], np.full(errors.shape[:2], value)) for name, value in per_trial.items()}
    return xr.Dataset(variables | {"symbol_errors": (dims, errors.astype(float))})


@pytest.mark.parametrize("num_realizations", [1, 2, 5, 30, 300])
def test_the_upper_limit_of_few_errors_stays_near_them(num_realizations):
    errors = np.zeros((6, num_realizations, 2))
    errors[:4, 0, 0] = [0, 1, 2, 5]  # in one realization
    errors[4, :3, 0] = 1  # in several
    errors[5, :, 0] = 1  # in all
    summary = ob.summary.symbol_error_rate(with_errors(errors))
    counts = errors.sum(axis=(1, 2))
    most_errors = summary.ci_high.values * summary.n_symbols.values
    assert (most_errors >= 0.99 * stats.gamma.ppf(0.95, counts + 1)).all()  # Poisson's own limit
    assert (np.diff(most_errors[:4]) > 0).all()
    if num_realizations > 2:  # with fewer, nothing is known about the other channels
        assert (most_errors[1:] < 30 * counts[1:]).all()
    assert not summary.reliable[:5].any()


def few_errors(expected_errors):
    """Return 400 studies with about `expected_errors` symbol errors each, and their true error rate."""
    rate = expected_errors / 24_000
    rng = np.random.default_rng(expected_errors)
    return with_errors(rng.binomial(400, rate * rng.exponential(size=(400, 30, 1)), (400, 30, 2))), rate


def errors_in_deep_fades(num_realizations):
    """Return 400 studies in which a few bad channels cause most symbol errors, and their true error rate."""
    rng = np.random.default_rng(1)
    errors = rng.binomial(10_000, np.exp(-rng.gamma(2, 10, (400, num_realizations, 1))) / 2)
    return with_errors(errors, sent=10_000), 1 / (2 * 11**2)


@pytest.mark.parametrize(
    ("simulate", "size", "min_coverage"),
    [(few_errors, expected_errors, 0.921) for expected_errors in (1, 3, 10, 40)]
    + [(errors_in_deep_fades, num_realizations, 0.87) for num_realizations in (30, 100)],
)
def test_intervals_of_error_rates_cover(simulate, size, min_coverage):
    results, rate = simulate(size)
    summary = ob.summary.symbol_error_rate(results)
    assert ((summary.ci_low <= rate) & (rate <= summary.ci_high)).mean() >= min_coverage


QPSK = TINY | {"problem": "fixed_power", "problem.snr_db": 0, "symbols": "qpsk", "realizations": 25}


def test_error_rates_compare_whatever_the_number_of_symbols():
    results = ob.run(overrides=QPSK, sweep={"symbols.count": [200, 2000]})
    row = ob.compare(results, by="symbols.count", metric="symbol_error_rate").iloc[0]
    summary = ob.summary.symbol_error_rate(results)
    assert [row.mean_a, row.mean_b] == pytest.approx(summary["value"].values)
    assert (row.better, row.verdict) == ("lower", "undecided")
    xr.testing.assert_allclose(ob.summary.mean(results, "symbol_error_rate").ci_high, summary.ci_high)
    with pytest.warns(UserWarning, match="use symbol_error_rate"):
        ob.compare(results, by="symbols.count", metric="symbol_errors")


def test_no_errors_in_either_scheme_is_no_tie():
    row = ob.compare(with_errors(np.zeros((2, 30, 2))).rename(seed="solver"), metric="symbol_error_rate").iloc[0]
    assert (row.verdict, row.reliable) == ("undecided", False)


def test_precision_adds_realizations_until_an_error_rate_is_known():
    study = QPSK | {
        "precision": 0.1,
        "precision_metric": "symbol_error_rate",
        "symbols.count": 100,
        "receiver": "ideal",
    }
    study = {key: value for key, value in study.items() if key != "problem.snr_db"} | {"realizations": 1500}
    results = ob.run(overrides=study, sweep={"problem.snr_db": [-6, 40]})
    assert results.stop_reason.values.tolist() == ["precision", "realizations"]
    summary = ob.summary.mean(results.sel(snr_db=-6), "symbol_error_rate")
    assert summary.ci_high / summary["mean"] < 1.1


def test_a_users_metric_keeps_the_name_of_the_error_rate():
    metrics = {"symbol_error_rate": lambda problem, solution: 7.0}
    study = QPSK | {"precision": 0.01, "precision_metric": "symbol_error_rate", "realizations": 200}
    results = ob.run(overrides=study, metrics=metrics)
    assert (results.num_realizations, ob.summary.mean(results, "symbol_error_rate")["mean"]) == (30, 7)


@pytest.mark.parametrize(
    ("name", "units", "half_width"), [("level", "dBm", 0.0433), ("level", "dBW", 0.0433), ("level_db", "mW", 0.9)]
)
def test_precision_goes_by_the_unit_and_not_the_name(name, units, half_width):
    level = ob.Metric(lambda problem, solution: np.random.normal(90, 10 * half_width), units=units)
    study = TINY | {"solver": "full_power", "realizations": 2000, "precision": 0.01, "precision_metric": name}
    summary = ob.summary.mean(ob.run(overrides=study, metrics={name: level}), name)
    assert 0.7 * half_width < summary.ci_high - summary["mean"] < 1.01 * half_width


def test_a_stored_run_that_stopped_too_early_says_so():
    study = TINY | {"solver": "full_power", "realizations": 900, "precision": 0.01, "precision_metric": "level"}
    results = ob.run(overrides=study, metrics={"level": lambda problem, solution: np.random.normal(-90, 0.4)})
    results.level.attrs["units"] = "dBm"  # release 0.2.0 treated this unit like no unit
    with pytest.warns(UserWarning, match="less precise than its stop_reason says"):
        ob.load(as_of_release(results, "0.2.0"))


@pytest.mark.parametrize(
    ("receiver", "is_wrong"),
    [
        ({"receiver.combiner": "zf", "receiver.fusion": "sum"}, True),
        ({"receiver.combiner": "zf", "receiver.serving_bs": 1, "receiver": "few_bit"}, True),
        ({"receiver.combiner": "zf", "receiver.fusion": "sum", "receiver": "ideal"}, False),
        ({"receiver.combiner": "zf"}, False),
        ({"receiver.fusion": "sum"}, False),
    ],
)
def test_stored_zero_forcing_on_quantised_estimates_is_flagged(receiver, is_wrong):
    results = ob.run(overrides=TINY | {"scenario": "two_bs", "csi": "estimated", "solver": "full_power"} | receiver)
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
        ob.load(results.encoding["source"])
        assert not caught
        ob.load(as_of_release(results, "0.2.0"))
    assert len(caught) == is_wrong


def test_pilots_follow_the_snr_and_metrics_see_the_data_fraction():
    study = TINY | {"problem": "fixed_power", "csi": "estimated", "csi.pilot_length": 8, "receiver": "ideal"}
    study |= {"problem.snr_db": 3, "csi.pilot_snr_db": "${problem.snr_db}"}
    metrics = {"share": lambda problem, solution: problem.data_share}
    with warnings.catch_warnings(action="error", category=UserWarning):
        results = ob.run(overrides=study, sweep={"scenario.distance_m": [50, 200]}, metrics=metrics)
    np.testing.assert_allclose(results.estimation_error, 1 / (1 + 8 * 10**0.3))
    assert (results.share == 0.96).all()
    assert (ob.run(overrides=TINY, metrics=metrics).share == 1).all()


@pytest.mark.parametrize("key", ["problem.snr_db", "csi.pilot_snr_db"])
def test_one_snr_without_the_other_is_warned_of(key):
    with pytest.warns(UserWarning, match=f"{key} sets only"):
        ob.run(overrides=TINY | {"problem": "fixed_power", "csi": "estimated", key: 0})


@pytest.mark.parametrize("silent", [0, 1])
def test_seeds_over_a_file_that_has_no_ue_to_spare_are_warned_of(silent):
    h = rayleigh(0, np.full((3, 2 + silent), 40), 4)
    h[..., :silent] = 0
    np.save("h.npy", h)
    file = {"channel": "file", "channel.path": "h.npy", "channel.axes": ["realization", "antenna", "ue"]}
    with pytest.warns(UserWarning, match="every seed has the same channels"):
        ob.run(overrides=TINY | file | {"channel.drop_silent": True}, sweep={"seed": [1, 2]})


def test_a_case_without_errors_counts_for_no_scheme():
    errors = np.zeros((2, 3, 30, 2))
    errors[:, 0] = np.random.default_rng(0).poisson([[[40]], [[20]]], (2, 30, 2))
    sides = [with_errors(each).rename(seed="snr_db").assign_coords(snr_db=[0, 10, 20]) for each in errors]
    results = xr.concat(sides, "solver").assign_coords(solver=["worse", "better"])
    table = ob.compare(results, metric="symbol_error_rate")
    assert headline(table, ranking(table)) == "better ranks first."


def test_no_margin_is_promised_to_work_under_another_receiver():
    study = TINY | {"problem": "min_power", "problem.target": 5, "receiver": "ideal", "scoring": "one_bit"}
    with pytest.warns(UserWarning, match="if the receiver can reach the target at all"):
        results = ob.run(overrides=study, sweep={"problem.margin_db": [0, 3]}, metrics={"mine": lambda *_: 1})
    with pytest.warns(UserWarning, match="miss their target"):
        ob.compare(results, metric="mine", better="lower")


def test_a_tie_that_the_scoring_receivers_own_bits_make_is_explained():
    study = TINY | {"receiver": "few_bit", "scoring": "few_bit"}
    with pytest.warns(UserWarning, match=r"ignores receiver\.bits=4"):
        results = ob.run({"sweep": {"receiver.bits": [1, 4]}}, study)
    with pytest.warns(UserWarning, match=r"ignores receiver\.bits=4"):
        ob.compare(results, by="bits")

"""Users' metrics, solvers' info and reasons, and sweeps as papers state them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import write

import onebit_mc as ob
from onebit_mc.results.derived import DERIVED
from onebit_mc.results.names import RESERVED_METRICS

SMALL = {"scenario.num_antennas": 8, "scenario.num_ues": 2, "realizations": 4}


def test_metrics_become_variables_like_any_other(cli):
    metrics = {
        "spent": ob.Metric(lambda problem, solution: solution.power_mw.sum(), units="mW", better="lower"),
        "rate": ob.Metric(lambda problem, solution: np.log2(1 + solution.sindr), per="ue"),
        "noise": ob.Metric(lambda problem, solution: solution.noise_mw, per="bs"),
    }
    overrides = SMALL | {"scenario": "two_bs", "output": "run", "realizations": 25}
    results = ob.run(overrides=overrides, sweep={"solver": ["joint", "full_power"]}, metrics=metrics)
    assert results.spent.values == pytest.approx(10 ** (results.total_power_dbm.values / 10))
    assert results.rate.values == pytest.approx(np.log2(1 + results.sindr.values))
    assert (results.rate.dims[-1], results.noise.dims[-1]) == ("ue", "bs")
    assert ob.compare(results, metric="spent", baseline="full_power").verdict.tolist() == ["better"]
    assert "mW" in ob.plots.curves(results, y="spent").get_ylabel()
    assert cli("export", "run", "--to", "csv")[0] == 0
    assert any("spent" in pd.read_csv(path) for path in Path("run").rglob("*.csv"))


def test_a_metric_sees_the_scored_solution():
    overrides = SMALL | {"receiver": "ideal", "scoring": "one_bit"}
    results = ob.run(overrides=overrides, metrics={"least": lambda problem, solution: solution.sindr.min()})
    assert (results.least == results.min_sindr).all()
    assert (results.least < results.promised_min_sindr).all()


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("sindr", 1, "name of another"),
        ("solver", 1, "name of another"),
        ("a b", 1, "letters"),
        ("mine", [1, 2, 3], r"shape \(3,\)"),
        ("mine", 1j, "real number"),
        ("mine", "text", "real number"),
    ],
)
def test_a_bad_metric_or_info_stops_the_run_at_once(name, value, message):
    class Mine:
        def solve(self, problem):
            return problem.solution(1.0, info={name: value})

    many = SMALL | {"realizations": 100_000}
    with pytest.raises(ValueError, match=message):
        ob.run(overrides=many, sweep={"solver": ["joint", "bcd"]}, metrics={name: lambda problem, solution: value})
    with pytest.raises(ValueError, match=message):
        ob.run(overrides=many, sweep={"solver": ["joint", Mine()]})


@pytest.mark.parametrize("name", sorted(DERIVED.keys() & RESERVED_METRICS))
def test_no_metric_can_take_a_released_derived_ones_name(name):
    with pytest.raises(ValueError, match=name):
        ob.run(overrides=SMALL, metrics={name: lambda problem, solution: 1.0})


def test_precision_takes_a_metric():
    overrides = SMALL | {"realizations": 200, "precision": 0.01, "solver": "full_power"}
    steady = {"steady": lambda problem, solution: 1000 + solution.sindr.min()}
    assert ob.run(overrides=overrides, metrics=steady).stop_reason != "precision"
    assert ob.run(overrides=overrides | {"precision_metric": "steady"}, metrics=steady).stop_reason == "precision"


def test_the_commonest_reason_is_shown(cli):
    write(
        "mine.py",
        """
        class Mine:
            def solve(self, problem):
                return problem.no_solution("not_converged", "the step collapsed", info={"steps": 7})
        """,
    )
    code, out, _ = cli("run", "solver=mine.Mine", "realizations=2", "output=run")
    assert code == 0
    assert "the step collapsed" in out
    assert ob.load("run").message.values.tolist() == ["the step collapsed"] * 2
    assert ob.load("run").steps.values.tolist() == [7, 7]


def test_fixed_power_by_snr():
    overrides = SMALL | {"scenario": "cell_free", "scenario.num_bs": 4, "problem": "fixed_power"}
    results = ob.run(overrides=overrides, sweep={"problem.snr_db": "linspace(-10,10,3)"})
    snr_db = results.power_dbm + (results.gain_db - results.noise_dbm).max("bs")
    assert results.snr_db.values.tolist() == [-10, 0, 10]
    assert abs(snr_db - results.snr_db).max() < 1e-9


def test_a_target_cannot_be_given_twice():
    with pytest.raises(ValueError, match="takes the place of"):
        ob.run(overrides={"problem": "min_power", "problem.target": 2, "problem.target_db": 2})


def test_keys_that_move_together_make_one_curve_on_a_log_axis():
    cases = {count: {"scenario.num_bs": count, "scenario.num_antennas": 16 // count} for count in (1, 4, 16)}
    overrides = {"scenario": "cell_free", "scenario.num_ues": 2, "realizations": 2}
    overrides |= {"plot.log_x": True, "plot.x_label": "Sites"}
    ax = ob.plots.curves(ob.run(overrides=overrides, sweep={"sites": cases}))
    assert (ax.get_xscale(), ax.get_xlabel()) == ("log", "Sites")
    assert any(list(line.get_xdata()) == [1, 4, 16] and line.get_linestyle() != "None" for line in ax.lines)

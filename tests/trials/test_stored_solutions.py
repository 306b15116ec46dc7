"""Metrics come from the stored solutions, and an odd `info` costs at most its own trial."""

import numpy as np
import pytest
import xarray as xr
from helpers import assert_same, write

import onebit_mc as ob

TINY = {"scenario.num_antennas": 4, "scenario.num_ues": 2, "realizations": 4, "engine": "inline"}
METRICS = {
    "at_cap": lambda problem, solution: (solution.power_mw == problem.max_power_mw).sum(),
    "link": lambda problem, solution: problem.link.sindr(solution.power_mw / 2, solution.noise_mw) / solution.sindr,
    "cost": lambda problem, solution: solution.evaluations + len(range(solution.info.get("steps", 0))),
    "luck": lambda problem, solution: np.random.random(),
}


def mine(problem):
    return problem.solution(problem.max_power_mw / np.arange(1, problem.link.num_ues + 1), info={"steps": 3})


@pytest.mark.parametrize("output", [None, "run"])
@pytest.mark.parametrize("study", [{}, {"csi": "estimated", "timescale": "ergodic", "timescale.draws": 4}])
def test_added_metrics_are_those_of_a_fresh_run(output, study):
    overrides = {key: value for key, value in TINY.items() if key != "scenario.num_ues"} | study
    overrides |= {"problem.max_power_dbm": 7.3}
    sweep = {"solver": {"mine": mine, "joint": "joint"}, "scenario.num_ues": [2, 3]}
    first = ob.run(overrides=overrides | {"output": output}, sweep=sweep)
    added = ob.run(overrides=overrides | {"output": output}, sweep=sweep, metrics=METRICS)
    fresh = ob.run(overrides=overrides | {"output": "fresh"}, sweep=sweep, metrics=METRICS)
    xr.testing.assert_equal(added[list(first)], first)
    xr.testing.assert_allclose(added[list(METRICS)], fresh[list(METRICS)], rtol=1e-6)
    xr.testing.assert_equal(ob.load(added.encoding["source"]), added)


@pytest.mark.parametrize("output", [None, "run"])
def test_an_edit_to_a_metric_or_its_file_spares_the_solver_beside_it(output):
    code = """
        import numpy as np
        def solve(problem): return problem.solution(1.0)
        def price(problem, solution): return {} * np.load("price.npy")
        """
    runs = []
    for factor, price in ((1, 2.0), (5, 2.0), (5, 3.0)):
        write("lab.py", code.format(factor))
        np.save("price.npy", price)
        runs.append(ob.run(overrides=TINY | {"solver": "lab.solve", "metrics.price": "lab.price", "output": output}))
        assert (runs[-1].price == factor * price).all()
        assert runs[-1].seconds.equals(runs[0].seconds)


def test_a_changed_metric_leaves_no_old_value_at_points_that_are_not_asked_for():
    def run(seeds, value):
        metrics = {"mine": lambda problem, solution: value}
        return ob.run(overrides=TINY | {"output": "run"}, sweep={"seed": seeds}, metrics=metrics)

    run([0, 1], 1)
    run([0], 2)
    assert ob.load("run").mine.sel(seed=1).isnull().all()
    assert (run([0, 1], 2).mine == 2).all()


def test_a_metric_that_is_left_out_keeps_its_values():
    first = ob.run(overrides=TINY | {"output": "run"}, metrics=METRICS)
    with pytest.warns(UserWarning, match="keeps its values of the metric"):
        ob.run(overrides=TINY | {"output": "run"})
    xr.testing.assert_equal(ob.load("run"), first)


def test_a_metric_that_fails_later_costs_no_solution():
    first = ob.run(overrides=TINY | {"output": "run"})
    odd = first.min_sindr[2].item()
    with pytest.raises(ValueError, match="realization 2, with ZeroDivisionError"):
        ob.run(
            overrides=TINY | {"output": "run"}, metrics={"mine": lambda _, each: 1 / (each.sindr.min() != odd).item()}
        )
    xr.testing.assert_equal(ob.load("run")[list(first)], first)


def odd_at_random(usual, odd):
    def solve(problem):
        is_odd = np.random.random() < 0.1
        return problem.solution(1.0 + is_odd, info=odd if is_odd else {"gap": usual})

    return solve


def odd_draws():
    is_odd = ob.run(overrides=TINY | {"solver": odd_at_random(1, {}), "realizations": 60}).power_dbm.max("ue") > 1
    assert is_odd.any() and not is_odd[0]
    return is_odd


@pytest.mark.parametrize("usual", [0.5, [0.5, 1]])
@pytest.mark.parametrize("blank", [None, np.nan])
def test_none_is_nan(usual, blank):
    results = ob.run(overrides=TINY | {"solver": odd_at_random(usual, {"gap": blank}), "realizations": 60})
    assert (results.status == "solved").all()
    assert (results.gap.isnull() == odd_draws()).all()


def test_an_entry_that_is_always_none_is_stored_and_takes_its_shape_later():
    solver = odd_at_random(None, {"gap": [1, 2]})
    assert ob.run(overrides=TINY | {"solver": solver, "realizations": 1}).gap.isnull().all()
    assert (ob.run(overrides=TINY | {"solver": solver, "realizations": 60}).gap.notnull() == odd_draws()).all()


@pytest.mark.parametrize("odd", [{"gap": "large"}, {"gap": 1j}, {"gap": [1, 2]}, {"gap": [1, 2, 3]}, {"a b": 1}])
def test_any_other_odd_value_fails_its_trial_alone(odd):
    overrides = TINY | {"solver": odd_at_random(0.5, odd), "realizations": 60}
    with pytest.warns(UserWarning, match="trials failed"):
        results = ob.run(overrides=overrides)
        assert_same(ob.run(overrides=overrides), results)
    assert ((results.status == "failed") == odd_draws()).all()
    assert (results.gap.dropna("realization") == 0.5).all()


def test_solvers_that_give_one_name_two_shapes_stop_the_run():
    solvers = {"one": odd_at_random(0.5, {}), "each": odd_at_random([1, 2], {})}
    with pytest.raises(ValueError, match="changes its shape"):
        ob.run(overrides=TINY, sweep={"solver": solvers})

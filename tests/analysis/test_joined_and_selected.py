"""Tests of results that a user has joined, selected or relabelled, and of channel files whose snapshots repeat."""

import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import onebit_mc as ob
from onebit_mc.results.corrections import corrected_since
from onebit_mc.results.store import load_plan

TINY = {"scenario.num_antennas": 4, "scenario.num_ues": 2, "realizations": 3, "engine": "inline"}
SOLVERS = {"solver": ["joint", "full_power"]}


def differences_of(results):
    """Return the joint solver's minimum SINDR minus that of full power, in each realization."""
    return (results.min_sindr.sel(solver="joint") - results.min_sindr.sel(solver="full_power")).values


def channels(*shape):
    """Return i.i.d. Rayleigh fading channels of the given shape."""
    return 3e-6 * np.random.default_rng(0).normal(size=(*shape, 2)) @ [1, 1j]


def test_all_joined_seeds_are_compared():
    joined = xr.concat([ob.run(overrides=TINY | {"seed": seed}, sweep=SOLVERS) for seed in (0, 1)], "realization")
    schemes = [joined.sel(solver=name) for name in SOLVERS["solver"]]
    for row in (ob.compare(joined).iloc[0], ob.compare(schemes).iloc[0]):
        assert row.n_pairs == 6
        assert row.mean_diff == pytest.approx(differences_of(joined).mean())


def test_one_seed_that_is_joined_to_itself_counts_once():
    results = ob.run(overrides=TINY, sweep=SOLVERS)
    repeated = xr.concat(5 * [results], "realization")
    with pytest.warns(UserWarning, match="more than once"):
        assert ob.compare(repeated).p_value[0] == pytest.approx(ob.compare(results).p_value[0])
    xr.testing.assert_allclose(ob.summary.mean(repeated).ci_high, ob.summary.mean(results).ci_high)


def test_identical_snapshots_are_one_sample():
    distinct = channels(3, 2, 4, 2)
    with pytest.warns(UserWarning, match="3 distinct snapshots among its 12"):
        results = ob.run(overrides={"channel": distinct.repeat(4, axis=0), "engine": "inline"}, sweep=SOLVERS)
    alone = ob.run(overrides={"channel": distinct, "engine": "inline"}, sweep=SOLVERS)
    assert ob.compare(results).p_value[0] == pytest.approx(ob.compare(alone).p_value[0])
    assert ob.compare(results).p_value[0] >= stats.ttest_1samp(differences_of(alone), 0).pvalue * (1 - 1e-9)

    plan = load_plan(results.encoding["source"])
    as_released = results.assign_attrs(environments='[{"onebit_mc": "0.3.0"}]')
    assert corrected_since(as_released, lambda: plan.points) is None
    as_released["snapshot"] = 0 * results.snapshot + results.realization
    assert "identical snapshots" in corrected_since(as_released, lambda: plan.points)


@pytest.mark.parametrize(("ues_in_file", "freedom"), [(2, None), (3, 2)])
def test_in_a_static_scene_each_choice_of_ues_is_a_sample(ues_in_file, freedom):
    study = TINY | {"channel": channels(1, 2, 4, ues_in_file).repeat(30, axis=0), "realizations": 30}
    results = ob.run(overrides=study | {"solver": "full_power"})
    summary = ob.summary.mean(results)
    assert not summary.reliable
    if freedom is None:
        assert summary.ci_high.isnull()
    else:
        assert summary.ci_high - summary["mean"] > stats.t.ppf(0.975, freedom) * results.min_sindr.std() / 3


def test_relabelled_results_and_one_selected_ue():
    study = {"symbols": "qam16", "symbols.count": 100, "energy": "walden", "scenario": "two_bs"}
    results = ob.run(overrides=TINY | study)
    relabelled = results.copy(deep=True)
    for variable in relabelled.data_vars.values():
        variable.attrs["long_name"] = "Mine"
    as_list, as_scalar = results.sel(ue=[1], bs=[0]), relabelled.sel(ue=1, bs=0)
    summaries = {
        "value": [ob.summary.bit_error_rate, ob.summary.symbol_error_rate, ob.summary.quantiles],
        "summed": [ob.summary.spectral_efficiency],
        "solved_share": [ob.summary.solved_share],
    }
    summaries["value"].append(lambda selection: ob.summary.outage(selection, 0.5))
    metrics = ["bit_error_rate", "sum_spectral_efficiency", "fair_spectral_efficiency", "total_fronthaul_gbps"]
    summaries["ci_high"] = [lambda selection, metric=metric: ob.summary.mean(selection, metric) for metric in metrics]
    for column, functions in summaries.items():
        for function in functions:
            np.testing.assert_allclose(function(as_scalar)[column], function(as_list)[column])
    expected = results.bit_errors.sel(ue=1).sum() / results.bits_sent.sum()
    assert ob.summary.bit_error_rate(as_scalar)["value"] == pytest.approx(expected.item())
    for plot in (ob.plots.cdf, ob.plots.noise_levels):
        plot(as_scalar)


def test_a_metric_is_there_even_if_no_trial_is_solved():
    metrics = {"rate": ob.Metric(lambda problem, solution: solution.sindr, units="µW")}
    study = TINY | {"problem": "min_power", "output": "run"}
    results = ob.run(overrides=study | {"problem.target": 1e6}, metrics=metrics)
    assert results.rate.isnull().all() and results.rate.units == "µW"
    results = ob.run(overrides=study, sweep={"problem.target": [1e6, 0.1]}, metrics=metrics)
    np.testing.assert_array_equal(results.rate, results.sindr)


@pytest.mark.parametrize("folder", ["run", "Tölli"])
@pytest.mark.parametrize("engine", ["netcdf4", "h5netcdf"])
def test_units_beyond_ascii_read_back(engine, folder):
    metrics = {"leak": ob.Metric(lambda problem, solution: 1, units="µW", long_name="Leak Δ")}
    ob.run(overrides=TINY | {"output": folder}, metrics=metrics)
    for results in (xr.load_dataset(f"{folder}/results.nc", engine=engine), ob.load(folder)):
        assert results.leak.attrs == {"units": "µW", "long_name": "Leak Δ"}


def test_threads_can_load_results_and_kernels():
    ob.run(overrides=TINY | {"output": "run"})
    code = """
from concurrent.futures import ThreadPoolExecutor
import numba, onebit_mc as ob
from onebit_mc.radio import kernel
users_folder = numba.config.CACHE_DIR
with ThreadPoolExecutor(4) as pool:
    list(pool.map(kernel.load_kernel, ["solve", "products", "unit_power", "detect"], 4 * [False]))
    assert len({results.min_sindr.sum().item() for results in pool.map(ob.load, 80 * ["run"])}) == 1
assert numba.config.CACHE_DIR == users_folder
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_unsolved_and_renumbered_copies_add_no_confidence(tmp_path):
    network = ["scenario.num_antennas=8", "scenario.num_ues=2", "engine=inline", f"output={tmp_path}"]
    results = ob.run(None, [*network, "problem=min_power", "problem.target=4.2", "realizations=20"])
    assert 0 < (results.status == "solved").sum() < 20
    joined = xr.concat([results] * 4, "realization")
    once = ob.summary.solved_share(results)
    for copies in (joined, joined.assign_coords(realization=np.arange(80))):
        repeated = ob.summary.solved_share(copies)
        assert repeated.ci_high - repeated.ci_low >= 0.99 * (once.ci_high - once.ci_low)


def test_a_trial_of_joined_seeds_is_refused(tmp_path):
    network = ["scenario.num_antennas=8", "solver=full_power", "engine=inline", "realizations=2"]
    runs = [ob.run(None, [*network, f"seed={seed}", f"output={tmp_path / str(seed)}"]) for seed in (1, 2)]
    joined = xr.concat(runs, "realization")
    for selection in (joined, joined.isel(realization=slice(2, None))):
        with pytest.raises(ValueError, match="joined dataset"):
            ob.trial(selection, realization=1)

import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import FLOOR_MW, ROOT, SMALL, assert_same, calls, planned, textbook, write, write_slow_solver

import onebit_mc as ob
from onebit_mc.results.precision import stopping
from onebit_mc.results.variables import VARIABLES
from onebit_mc.study.reuse import PROBES

SWEEP = [*SMALL, "scenario=two_bs", "problem=min_power", "problem.target=2,50", "solver=bcd,joint"]


def test_a_multirun_from_the_command_line(cli):
    code, out, err = cli("run", *SWEEP[:3], "-m", *SWEEP[3:], "realizations=3", "output=demo")
    assert code == 0
    shape, size, snr, *_ = out.splitlines()
    assert shape == "network: 2 BSs of 8 antennas, and 2 UEs"
    assert "12 trials" in size
    assert "SNR" in snr
    assert "12/12" in err
    assert out.endswith("wrote demo/results.nc\n")
    assert sorted(path.name for path in Path("demo").glob("[!.]*")) == ["config.yaml", "results.nc"]

    with xr.open_dataset("demo/results.nc") as results:
        assert results.sindr.dims == ("target", "solver", "realization", "ue")
        assert all({"units", "long_name"} <= set(variable.attrs) for variable in results.values())
        assert (results.format_version, results.seed, json.loads(results.config)["scenario"]["name"]) == (
            2,
            0,
            "two_bs",
        )
        assert (results.status.sel(target=50) == "infeasible").all()
        assert results.sindr.sel(target=50).isnull().all()
        one = results.sel(target=2, solver="bcd", realization=2)
        problem = ob.trial("demo", realization=2, target=2, solver="bcd")
        np.testing.assert_allclose(one.sindr, textbook(problem.link.h, 10 ** (one.power_dbm.values / 10), FLOOR_MW)[3])
        assert ob.solvers.BCD().solve(problem).evaluations == one.evaluations


def test_the_numbers_do_not_depend_on_how_they_were_computed():
    study = ["scenario=two_bs", "scenario.num_ues=2", "problem.dithering=optimized", "seed=5"]  # the iterative kernel
    whole = ob.run(None, [*study, "scenario.distance_m=12.5,20,30", "realizations=9", "n_jobs=1", "output=whole"])
    first = ob.run(None, [*study, "scenario.distance_m=20", "realizations=2", "n_jobs=2", "output=parts"])
    ob.run(None, [*study, "scenario.distance_m=30,12.5", "realizations=9", "n_jobs=3", "output=parts"])
    assert (ob.load("parts").status == "pending").sum() == 7
    assert_same(ob.run("parts/results.nc", ["output=parts"]), whole)
    assert_same(ob.load("parts"), whole)
    assert ob.load("parts").seconds.sel(distance_m=20)[1] == first.seconds[1]
    assert not whole.sindr.isel(realization=0).equals(whole.sindr.isel(realization=1))
    # Sweep points share their fading.
    near, far = (ob.trial(whole, realization=3, distance_m=d).link.h[0] for d in (20, 30))
    np.testing.assert_allclose(near / far, 1.5**1.5)


def test_only_what_is_missing_is_computed_and_nothing_is_dropped():
    write_slow_solver(0)
    repeated = 1  # the first trial of a user's solver is computed twice
    study = [*SMALL, "n_jobs=1"]
    ob.run(None, [*study, "solver=slow.Slow", "realizations=3"])
    more = ob.run(None, [*study, "solver=slow.Slow,full_power", "scenario.distance_m=50,60", "realizations=4"])
    assert calls() == 8 + repeated + PROBES
    (folder,) = Path("outputs").iterdir()
    fewer = ob.run(None, [*study, "solver=slow.Slow", "realizations=2", f"output={folder}"])
    assert (calls(), dict(fewer.status.sizes)) == (8 + repeated + 2 * PROBES, {"realization": 2})
    assert ob.load(folder).equals(more)

    before = (folder / "results.nc").read_bytes()
    for change, words in {
        "seed=1": r"seed \(0 against 1\)",
        "problem.max_power_dbm=3": r"problem\.max_power_dbm",
    }.items():
        with pytest.raises(ValueError, match=f"{words}.*\n.*output"):
            ob.run(None, [*study, "solver=slow.Slow", change, f"output={folder}"])
    write_slow_solver(0.0)
    with pytest.raises(ValueError, match=r"the function Slow\.solve of solver"):
        ob.run(None, [*study, "solver=slow.Slow", f"output={folder}"])
    assert (folder / "results.nc").read_bytes() == before


def test_plugins_of_every_kind_start_afresh_in_each_trial():
    write("lab/tools/scale.py", "GAIN_DB = -100.0")
    write(
        "lab/mine.py",
        """
        import numpy as np
        import onebit_mc as ob

        class Ring:
            def draw(self, rng):
                from tools.scale import GAIN_DB
                count = rng.integers(1, 4)
                return ob.Layout([[0, 0]], np.ones((count, 2)), 4, gain_db=np.full((1, count), GAIN_DB))

        class Flat:
            def draw(self, layout, rng):
                return 10 ** (layout.gain_db[:, None] / 20) * np.exp(1j * rng.random(layout.shape))

        class Stateful:
            def __init__(self, share: float = 1.0):
                self.share = share

            def solve(self, problem):
                self.share /= 2
                return problem.solution(problem.max_power_mw * self.share * np.random.rand())
        """,
    )
    text = (
        "scenario: {_target_: mine.Ring}\nchannel: {_target_: mine.Flat}\nsolver: {_target_: mine.Stateful, share: 0.5}"
    )
    study = write("lab/study.yaml", text + "\nrealizations: 12")
    one, two = (ob.run(study, [f"n_jobs={n}", f"output=n{n}"]) for n in (1, 2))
    assert_same(one, two)
    assert set(one.sindr.count("ue").values) == {1, 2, 3}
    assert len(set(one.power_dbm.sel(ue=0).values)) == 12
    np.testing.assert_allclose(abs(ob.trial(one, realization=1).link.h), 1e-5)
    with pytest.raises(ValueError, match=r"unknown key solver\.shore"):
        ob.run(study, ["solver.shore=1"])
    write("lab/tools/scale.py", "GAIN_DB = -90.0")
    with pytest.raises(ValueError, match=r"the module tools\.scale of scenario"):
        ob.run(study, ["output=n1"])


def test_the_framework_scores_and_counts_for_the_solver():
    write(
        "liar.py",
        """
        from types import SimpleNamespace

        class Liar:
            def __init__(self, factor=1):
                self.factor = factor

            def solve(self, problem):
                problem.link.sindr(1, 1), problem.link.sindr(2, 1)
                problem.max_power_mw *= self.factor
                return SimpleNamespace(status="solved", power_mw=problem.max_power_mw, sindr=[99, 99], evaluations=0)
        """,
    )
    sweep = ["problem=min_power", "problem.target=0.1,50", "solver=liar.Liar", "solver.factor=1,2", "realizations=1"]
    with pytest.warns(UserWarning, match="2 trials failed"):
        results = ob.run(None, [*SMALL, *sweep]).squeeze()
    assert results.status.values.tolist() == [["solved", "failed"], ["infeasible", "failed"]]
    assert results.min_sindr.max() < 50
    assert (results.evaluations == 2).all()


def test_scoring_symbols_and_traces_change_no_other_number():
    study = [*SMALL, "receiver.distortion=uncorrelated", "realizations=3"]
    plain = ob.run(None, study)
    rich = ob.run(None, [*study, "scoring=exact", "symbols=qpsk", "symbols.keep=5", "solver.record=true"])
    np.testing.assert_array_equal(rich.power_dbm, plain.power_dbm)
    np.testing.assert_array_equal(rich.promised_sindr, plain.sindr)
    h = ob.trial(rich, realization=0).link.h
    np.testing.assert_allclose(rich.sindr[0], textbook(h, 10 ** (rich.power_dbm.values[0] / 10), FLOOR_MW)[3])
    assert rich.soft_real.shape == (3, 2, 5)
    assert (rich.symbols_sent == 10_000).all()
    assert rich.trace_evaluations.max("iterate").equals(rich.evaluations)


def test_every_scenario_channel_and_solver_work_together():
    text = """
        realizations: 1
        scenario: {num_antennas: 4, num_ues: 2, num_bs: 3, bs: [[0, 0], [50, 0]], ue: [[9, 9], [30, -9], [1, 20]]}
        problem: {target: 0.2}
        pathloss: {shadowing_db: 4}
        sweep:
          network:
            line: {scenario: single_bs, channel: rician, channel.spread_deg: 20}
            square: {scenario: cell_free, channel: correlated}
            given: {scenario: positions, channel: rician}
          problem: [min_power, max_min]
          solver: glob(*)
        """
    results = ob.run(write("all.yaml", text), ["scenario.sector_deg=90"])
    assert (results.status.drop_sel(solver=["fractional", "full_power"]) == "solved").all()
    assert results.noise_dbm.sel(solver="joint").count("bs").max(["problem", "realization"]).values.tolist() == [
        1,
        3,
        2,
    ]
    assert set(results.ue_x_m.sel(network="given").values.ravel()) < {9, 30, 1}


@pytest.mark.parametrize(("problem", "metric"), [("max_min", "min_sindr"), ("min_power", "total_power_dbm")])
def test_stopping_on_precision(problem, metric):
    study = [*SMALL, f"problem={problem}", "solver=fixed_point,joint", "precision=0.05", "min_realizations=10"]
    study += ["problem.target=1"] * (problem == "min_power") + ["scenario.distance_m=50,60", "engine=inline"]
    capped = ob.run(None, [*study, "realizations=12", "output=run"])
    assert "realizations" in capped.stop_reason
    results = ob.run(None, [*study, "realizations=1000", "output=run"])
    assert (results.stop_reason == "precision").all()
    assert results.num_realizations.sel(solver="joint", drop=True).equals(results.num_realizations.max("solver"))
    summary = ob.summary.mean(results, metric)
    allowed = 0.05 * summary["mean"] if problem == "max_min" else 10 * np.log10(1.05)
    assert 0.6 < ((summary.ci_high - summary["mean"]) / allowed).max() <= 1
    assert_same(results, ob.run(None, [*study, "realizations=1000", "n_jobs=1", "output=fresh"]))


def test_intervals_still_cover_after_stopping_on_precision():
    """One antenna and an ideal ADC: the SINDR is exponential, a hard case, and its mean is known."""
    plan = planned(None, "seed=range(2000)", "precision=0.1", "realizations=2000").plan
    draws = np.random.default_rng(0).exponential(size=(2000, 2000))
    stop = stopping(plan, np.ones(draws.shape, np.int8), {"min_sindr": draws}, VARIABLES)
    status = np.where(np.arange(2000) < stop.wanted[:, None], "solved", "pending")
    summary = ob.summary.mean(
        xr.Dataset({"min_sindr": (("a", "realization"), draws), "status": (("a", "realization"), status)})
    )
    assert set(stop.reasons) == {"precision"}
    assert 0.93 <= ((summary.ci_low < 1) & (summary.ci_high > 1)).mean() <= 0.97


def test_files_that_are_not_results_are_refused_and_left_alone():
    Path("run").mkdir()
    cut = (ROOT / "tests/data/format_1.nc").read_bytes()[:9000]
    Path("run/results.nc").write_bytes(cut)
    with pytest.raises(ValueError, match="cut off"):
        ob.run(None, ["output=run"])
    assert Path("run/results.nc").read_bytes() == cut
    xr.Dataset(attrs={"format_version": 99}).to_netcdf("new.nc")
    xr.Dataset().to_netcdf("other.nc")
    for name, words in {"new.nc": "upgrade", "other.nc": "not a results file", "no/such.nc": "no such file"}.items():
        with pytest.raises(ValueError, match=words):
            ob.load(name)


def test_loaded_results_survive_a_users_merge_and_save():
    old = ob.load(ROOT / "tests/data/format_1.nc")
    xr.concat([old, old.assign_coords(target=[12.5, 13.5])], "target").assign_coords(
        solver=["a", "much longer"]
    ).to_netcdf("m.nc")
    with xr.open_dataset("m.nc") as merged:
        assert (merged.target[2], merged.solver[1]) == (12.5, "much longer")

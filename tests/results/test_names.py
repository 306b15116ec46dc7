"""A file keeps its dimensions' names, and a user's key may have any name."""

import shutil

import numpy as np
import pytest
from helpers import ROOT, write

import onebit_mc as ob

FILE = ["channel=file", "channel.path=h.npy", "channel.axes=[realization,antenna,ue,snapshot]", "scenario.num_ues=2"]


def test_a_folder_keeps_a_dimension_whose_name_a_later_variable_has():
    """Release 0.1.0 made tests/data/snapshot_1 from this array, with these words and two realizations."""
    np.save("h.npy", 3e-6 * np.random.default_rng(1).normal(size=(3, 4, 4, 2, 2)).view(complex)[..., 0])
    shutil.copytree(ROOT / "tests/data/snapshot_1", "run")
    old = ob.load("run")
    assert ob.summary.mean(old)["mean"].dims == ("snapshot",)
    words = [*FILE, "channel.index.snapshot=0,1", "solver=full_power", "engine=inline", "output=run"]
    with pytest.warns(UserWarning, match="continues with"):
        ob.run(None, [*words, "realizations=6"])
    assert ob.run(None, [*words, "realizations=3"]).seconds[:, :2].equals(old.seconds)
    new = ob.load("run")
    assert new.trial_snapshot.values.tolist() == [[0, 1, 2, 0, 1, 2]] * 2
    assert "3 snapshots" in ob.summary.mean(new.sel(snapshot=1)).note
    assert ob.trial(new, snapshot=1, realization=0).link.sindr(100, 10**-9.5) == pytest.approx(old.sindr[1, 0].values)


@pytest.mark.parametrize("names", [("mean", "quantile"), ("value", "reliable"), ("a", "solved"), ("size", "name")])
def test_a_users_key_may_have_the_name_of_a_column(names, cli):
    first, second = names
    write("keys.py", f"def solve(problem, {first}=1.0, {second}=1.0): return problem.solution({first} + {second})")
    words = ["solver=keys.solve", f"solver.{first}=1,2,3", f"solver.{second}=1,10", f"plot.x={first}", "symbols=qpsk"]
    small = ["scenario.num_antennas=4", "symbols.count=10", "realizations=3", "engine=inline", "output=run"]
    code, _, err = cli("run", "-m", *words, *small)
    assert (code, err.count("no figure")) == (0, 0), err
    results = ob.load("run")
    assert results.status.dims == (first, second, "realization")
    total_dbm = 10 * np.log10(4 * (results[first] + results[second])).values
    np.testing.assert_allclose(ob.summary.mean(results, "total_power_dbm")["mean"], total_dbm)
    np.testing.assert_allclose(ob.summary.quantiles(results, "total_power_dbm", [0.5])["value"][..., 0], total_dbm)
    for summary in (ob.summary.spectral_efficiency, ob.summary.solved_share, ob.summary.symbol_error_rate):
        assert summary(results)["n_solved"].shape == (3, 2)
    assert ob.plots.curves(results, x=second).lines[0].get_xdata().tolist() == [1, 10]
    ob.plots.heatmap(results, x=first)
    for command in (f"compare run --by {first}", f"compare run --by {second}", "export run --to pgfplots"):
        code, _, err = cli(*command.split())
        assert code == 0, err

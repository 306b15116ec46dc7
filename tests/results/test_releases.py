"""Results outlive releases. The files in tests/data were written by the release that made each format."""

import json
import shutil
import subprocess
import sys
import warnings
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import ROOT, SMALL, assert_same, borrow_kernel, write

import onebit_mc as ob
from onebit_mc.results import corrections
from onebit_mc.results.formats import FORMAT_VERSION

DATA = ROOT / "tests/data"
FORMATS = range(1, FORMAT_VERSION + 1)
UNFINISHED = [
    *("scenario=two_bs", "scenario.num_antennas=4", "scenario.num_ues=2", "receiver=few_bit"),
    *("problem=min_power", "problem.target=0.5", "solver=fixed_point,full_power", "realizations=4"),
]


def releases(results):
    return [environment["onebit_mc"] for environment in json.loads(results.environments)]


def test_the_version_is_set_in_one_place():
    assert version("onebit-mc") == ob.__version__


@pytest.mark.parametrize("number", FORMATS)
def test_a_stored_file_opens_whole_and_runs_again(number):
    shutil.copy(DATA / f"format_{number}.nc", "old.nc")
    old = ob.load("old.nc")
    with xr.open_dataset("old.nc") as plain:
        xr.testing.assert_identical(old, plain)
    assert old.format_version == number
    assert old.status.sel(solver="joint").values.tolist() == [["solved"] * 2, ["infeasible"] * 2]
    again = ob.run("old.nc")
    xr.testing.assert_allclose(again[["sindr", "gain_db", "ue_x_m"]], old[["sindr", "gain_db", "ue_x_m"]], rtol=1e-3)
    one = old.sel(solver="bcd", target=1, realization=1)
    levels = 10 ** (one.power_dbm.values / 10), 10 ** (one.noise_dbm.values / 10)
    np.testing.assert_allclose(ob.trial(one, realization=1).link.sindr(*levels), one.sindr, rtol=1e-8)


@pytest.mark.parametrize("number", FORMATS)
def test_an_unfinished_folder_is_finished_extended_and_paired(number):
    shutil.copytree(DATA / f"unfinished_{number}", "run")
    old = ob.load("run")
    was_done = old.status != "pending"
    assert was_done.sum("realization").values.tolist() == [2, 3]  # the second solver's are in a part

    finished = ob.run(None, [*UNFINISHED, "output=run"])
    assert finished.seconds.where(was_done).equals(old.seconds)
    fresh = ob.run(None, [*UNFINISHED, "output=fresh"])
    xr.testing.assert_allclose(finished[["sindr", "power_dbm"]], fresh[["sindr", "power_dbm"]], rtol=1e-6)

    ob.run(None, [*UNFINISHED, "solver=joint", "realizations=5", "output=run"])
    assert (ob.load("run").status != "pending").sum("realization").values.tolist() == [4, 4, 5]
    rival = ob.run(None, [*UNFINISHED, "solver=bcd"])
    assert ob.compare([old.sel(solver="fixed_point"), rival])[["paired", "n_pairs"]].values.tolist() == [[True, 2]]


def test_another_release_is_mentioned_once_and_recorded_only_if_it_computes(cli):
    shutil.copytree(DATA / "unfinished_1", "run")
    words = ["run", "-m", *UNFINISHED, "output=run"]
    assert "0.1.0" not in cli(*words, "realizations=2")[2]
    assert releases(ob.load("run")) == ["0.1.0"]
    assert cli(*words)[2].count(f"computed with onebit_mc 0.1.0 and continues with {ob.__version__}") == 1
    assert "0.1.0" not in cli(*words, "realizations=5")[2]
    assert releases(ob.load("run")) == ["0.1.0", ob.__version__]
    assert json.loads(ob.load("run").versions)["onebit_mc"] == "0.1.0"


def test_an_old_default_folder_is_taken_over():
    shutil.copytree(DATA / "unfinished_1", "outputs/run-0123abcd")
    with pytest.warns(UserWarning, match="continues with"):
        ob.run(None, UNFINISHED)
    assert [path.name for path in Path("outputs").iterdir()] == ["run-0123abcd"]


def test_a_release_that_corrects_a_result_refuses_to_mix(monkeypatch):
    def correction(receiver):
        return corrections.Correction("0.1.1", "a gain", lambda points, results: points[0]["receiver"] == receiver)

    shutil.copytree(DATA / "unfinished_1", "run")
    monkeypatch.setattr(corrections, "CORRECTIONS", [correction("few_bit")])
    with pytest.raises(ValueError, match=r"trials from onebit_mc 0\.1\.0, and 0\.1\.1 corrected a gain"):
        ob.run(None, [*UNFINISHED, "output=run"])
    with pytest.warns(UserWarning, match="corrected a gain"):
        ob.load("run")
    ob.run(None, [*UNFINISHED, "output=new"])
    with warnings.catch_warnings(action="error", category=UserWarning):
        ob.run(None, [*UNFINISHED, "output=new", "realizations=5"])
        monkeypatch.setattr(corrections, "CORRECTIONS", [correction("ideal")])
        ob.load("run")


@pytest.mark.parametrize(("header", "was_misread"), [("#,x,y", True), ("id,x,y", False)])
def test_positions_that_the_first_release_misread_are_not_mixed(header, was_misread):
    write("ue.csv", f"{header}\n1,10,20")
    words = ["scenario=positions", "scenario.bs=[[0,0]]", "scenario.ue=ue.csv", "scenario.num_antennas=4"]
    results = ob.run(None, [*words, "realizations=1", "output=run"])
    assert (results.ue_x_m.item(), results.ue_y_m.item()) == (10, 20)
    results.assign_attrs(environments='[{"onebit_mc": "0.1.0"}]').to_netcdf("old.nc")
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
        ob.load("old.nc")
    assert any("headed #" in str(warning.message) for warning in caught) == was_misread


@pytest.mark.skipif(
    not (ROOT / "onebit_mc").exists(), reason="edits a copy of the source, which is not beside the tests"
)
def test_a_later_release_with_a_new_key_a_new_group_and_a_moved_class_continues_a_folder():
    ob.run(None, [*SMALL, "solver=fractional", "realizations=2", "output=run"])
    before = ob.load("run")
    for name in ("onebit_mc", "conf", "experiments"):
        shutil.copytree(ROOT / name, Path("later", name))
    borrow_kernel("later/onebit_mc")

    def edit(name, old, new):
        path = Path("later", name)
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))

    edit("onebit_mc/__init__.py", ob.__version__, "9.0.0")
    edit("onebit_mc/control/baselines.py", "exponent: float = 0.5\n", "exponent: float = 0.5\n    new: int = 3\n")
    edit("conf/solver/fractional.yaml", "record:", "new: 3\nrecord:")
    edit("conf/solver/fractional.yaml", "onebit_mc.solvers.", "onebit_mc.control.baselines.")
    edit("conf/config.yaml", "  - engine: local", "  - weather: dry\n  - engine: local")
    write("later/conf/weather/dry.yaml", "# No rain.\n_target_: null")
    edit("onebit_mc/trials/setup.py", "    symbols: Any =", "    weather: Any\n    symbols: Any =")

    words = ["run", *SMALL, "solver=fractional", "realizations=3", f"output={Path.cwd() / 'run'}"]
    done = subprocess.run([sys.executable, "-m", "onebit_mc", *words], cwd="later", capture_output=True, text=True)
    assert "2 already done" in done.stdout, done.stderr
    after = ob.load("run")
    assert releases(after) == [ob.__version__, "9.0.0"]
    assert after.seconds[:2].equals(before.seconds)


def test_no_module_path_of_ours_is_stored_and_the_released_ones_still_work():
    write("receiver/coarse.yaml", "_target_: onebit_mc.study.parts.FewBitReceiver\nbits: 3")
    study = write(
        "s.yaml",
        """
        defaults: [{override receiver: coarse}]
        scenario: {_target_: onebit_mc.network.scenarios.CellFree, num_bs: 2}
        problem: {_target_: onebit_mc.study.parts.MinPowerConfig, target: 1}
        engine: {_target_: onebit_mc.study.engines.Local}
        """,
    )
    results = ob.run(study, ["realizations=2"])
    assert "onebit_mc." not in results.attrs["plan"] + results.attrs["config"]
    words = "scenario=cell_free scenario.num_bs=2 problem=min_power problem.target=1 receiver=few_bit receiver.bits=3"
    assert_same(results, ob.run(None, [*words.split(), "realizations=2"]))
    assert ob.summary.mean(results)["mean"].attrs["units"] == "dBm"

"""Arrays, functions and paths as a notebook holds them, and the errors that it gets."""

import functools
import re
import sys
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import FLOOR_MW, from_cell, rayleigh, textbook, write

import onebit_mc as ob

QUICK = {"solver": "full_power", "engine": "inline"}
TINY = QUICK | {"scenario.num_antennas": 4, "scenario.num_ues": 2, "realizations": 2}
H = np.stack([rayleigh(seed, [[20, 40, 60], [50, 30, 20], [25, 35, 45]], 3) for seed in range(3)])  # all axes alike
NAMED = xr.DataArray(H, dims=["realization", "bs", "antenna", "ue"])
GAIN_DB = np.array([[-100.0, -np.inf], [-110.0, -95.0]])


@pytest.mark.parametrize(
    "channel",
    [
        NAMED.transpose("ue", "realization", "antenna", "bs"),
        NAMED.rename(bs="APs", ue="user").T.expand_dims("subcarrier"),
        NAMED.rename(realization="trial"),
        xr.concat([NAMED.real, NAMED.imag], "part").T,
        list(H),
        (draw.T for draw in NAMED),
    ],
    ids=["transposed", "other words", "in order", "parts", "list", "list of named"],
)
def test_channels_are_read_by_their_names(channel):
    expected = [textbook(h, 100, FLOOR_MW)[-1] for h in H]
    np.testing.assert_allclose(ob.run(overrides=QUICK | {"channel": channel}).sindr, expected, rtol=1e-8)


def test_links_and_estimators_read_names_too():
    gain = xr.DataArray(np.mean(abs(H[0]) ** 2, axis=1), dims=["bs", "ue"])
    assert (ob.Uplink(NAMED[0].T).h == H[0]).all()
    assert (ob.Uplink(NAMED[0, 0].T).h == H[0, :1]).all()
    assert (ob.ErgodicUplink(NAMED.T, path_gain=gain.T).path_gain == gain.values).all()
    named, plain = (ob.Estimator(each, np.eye(3), power_mw=1, noise_mw=FLOOR_MW) for each in (gain.T, gain.values))
    assert (named.estimate(NAMED.T, np.random.default_rng(0)) == plain.estimate(H, np.random.default_rng(0))).all()


@pytest.mark.parametrize(
    ("channel", "message"), [(NAMED.rename(bs="site").T, r"\(ue, antenna, site"), ([H[0], H[1, :2]], "of one shape")]
)
def test_channels_that_cannot_be_read(channel, message):
    with pytest.raises(ValueError, match=message):
        ob.run(overrides=QUICK | {"channel": channel})


@pytest.mark.parametrize("table", [GAIN_DB, xr.DataArray(GAIN_DB.T, dims=["ue", "bs"])])
def test_gains_with_no_path_are_stored_and_run_again(table):
    results = ob.run(overrides=TINY | {"scenario": "gain_table", "scenario.path": table, "output": "run"})
    assert (results.gain_db == GAIN_DB).all()
    for study in ("run/results.nc", "run/config.yaml"):
        assert ob.run(study, {"engine": "inline"}).sindr.equals(results.sindr)


def test_positions_go_by_their_columns():
    places = {
        "scenario": "positions",
        "scenario.bs": [[0, 0]],
        "scenario.ue": pd.DataFrame({"y": [1, 2], "x": [30, 40]}),
    }
    assert ob.run(overrides=TINY | places).ue_x_m[0].values.tolist() == [30, 40]


def test_a_function_is_a_solver():
    write("mine.py", "def solve(problem, power_mw=1.0): return problem.solution(power_mw)")
    solve = from_cell(Path("mine.py").read_text())["solve"]
    solvers = {"bare": solve, "bound": functools.partial(solve, power_mw=10), "dotted": "mine.solve"}
    overrides = {key: value for key, value in TINY.items() if key != "solver"} | {"solver.power_mw": 100}
    results = ob.run(overrides=overrides, sweep={"solver": solvers})
    np.testing.assert_allclose(results.power_dbm.max(["realization", "ue"]), [0, 10, 20], atol=1e-9)
    ob.check_solver(lambda problem: problem.solution(problem.max_power_mw))


def test_what_cannot_be_sent_is_named():
    cell = from_cell("class Mine:\n    def solve(self, problem): return helper()\ndef helper(): return LOCK")
    mine = cell["Mine"]()
    mine.steps = (each for each in "a")
    with pytest.raises(ValueError, match="the attribute steps"):
        ob.run(overrides={"solver": mine})
    cell["LOCK"] = threading.Lock()
    with pytest.raises(ValueError, match="the global LOCK"):
        ob.run(overrides={"solver": cell["Mine"]()})


@pytest.mark.parametrize(
    "overrides",
    [
        {"scenario.distance_m": object()},
        {"problem.max_power_dbm": np.arange(500.0) / 10},
        {"problem.max_power_dbm": np.arange(500.0)},
        {"solver": lambda problem: None, "solver.record": True},
        {"problem": "min_power", "problem.target": 2, "problem.target_db": 2},
        {"output": "run", "seed": 1, "solver": lambda problem: problem.solution(2.0)},
    ],
)
def test_errors_are_short_and_worded_for_python(overrides):
    ob.run(overrides=TINY | {"output": "run", "solver": lambda problem: problem.solution(1.0)})
    with pytest.raises(ValueError) as caught:
        ob.run(overrides=TINY | overrides)
    assert len(str(caught.value)) < 300
    assert not re.search(r"[0-9a-f]{16}|fingerprint|_object_|--\w|'~|output=|command", str(caught.value))


@pytest.mark.parametrize("typed", ["/data/./north", "/data/./north.csv", "sets/./north"])
@pytest.mark.parametrize("where", ["override", "file", "sweep"])
def test_a_plug_ins_path_arrives_whole(typed, where):
    write(
        "data/walk.py",
        f"""
        import onebit_mc as ob

        class Walk:
            def __init__(self, path):
                assert path == "{typed}"

            def draw(self, rng):
                return ob.Layout([[0, 0]], [[30, 0]], 4)
        """,
    )
    given = {"override": "", "file": f"  path: {typed}", "sweep": f"sweep:\n  scenario.path: [{typed}]"}
    study = write("data/study.yaml", f"realizations: 1\nscenario:\n  _target_: walk.Walk\n{given[where]}")
    overrides = QUICK | ({"scenario.path": typed} if where == "override" else {})
    assert (ob.run(study, overrides).status == "solved").all()


@pytest.mark.skipif(sys.version_info < (3, 14), reason="annotations are lazy from Python 3.14 on")
@pytest.mark.parametrize("form", ["object", "dotted"])
def test_annotations_that_only_a_type_checker_can_resolve(form):
    code = """
        import dataclasses, typing
        if typing.TYPE_CHECKING:
            from lab import Problem, Table

        @dataclasses.dataclass
        class Mine:
            power_mw: float = 10.0
            table: Table | None = None

            def solve(self, problem: Problem) -> Table:
                return problem.solution(self.power_mw)
        """
    write("mine.py", code)
    overrides = TINY | {"engine": "local", "output": "run"}
    runs = [
        ob.run(overrides=overrides | {"solver": "mine.Mine" if form == "dotted" else from_cell(code)["Mine"]()})
        for _ in "ab"
    ]
    assert (runs[0].power_dbm == 10).all()
    assert runs[1].seconds.equals(runs[0].seconds)

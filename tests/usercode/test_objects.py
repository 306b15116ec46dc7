"""Objects handed to ob.run: when their trials are computed again, and that they give the same numbers."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import FLOOR_MW, assert_same, from_cell, rayleigh, shell, textbook, write

import onebit_mc as ob
from onebit_mc.results.points import OBJECT
from onebit_mc.usercode.objects import Collector

SMALL = {"scenario.num_antennas": 8, "scenario.num_ues": 2, "realizations": 3}
CELL = """
import functools
import numpy as np

SHARE = 0.5
UNUSED = 1
TABLE = np.array([1.0, 2.0])

@functools.cache
def helper():
    return SHARE

def make(offset):
    return lambda power: power + offset

shift = make(0.0)

class Base:
    def scale(self):
        return 1.0

class Mine(Base):
    def __init__(self, steps):
        self.steps = steps

    @functools.cached_property
    def first(self):
        return TABLE[0]

    def solve(self, problem):
        import json
        power = problem.max_power_mw * helper() * self.scale() * self.first / self.steps
        return problem.solution(shift(power))

solver = Mine(2)
"""


def fingerprint(code):
    return Collector().reference(from_cell(code)["solver"], "solver")[OBJECT]["fingerprint"]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("Mine(2)", "Mine(3)"),
        ("/ self.steps", "* self.steps"),
        ("SHARE = 0.5", "SHARE = 0.25"),
        ("return SHARE", "return SHARE / 2"),
        ("[1.0, 2.0]", "[0.5, 2.0]"),
        ("TABLE[0]", "TABLE[1]"),
        ("make(0.0)", "make(0.1)"),
        ("return 1.0", "return 0.9"),
    ],
)
def test_any_edit_that_could_matter_changes_the_fingerprint(old, new):
    assert fingerprint(CELL.replace(old, new)) != fingerprint(CELL)


@pytest.mark.parametrize(("old", "new"), [("UNUSED = 1", "UNUSED = 2"), ("class Base", "# a comment\n\nclass Base")])
def test_other_edits_do_not(old, new):
    assert fingerprint(CELL.replace(old, new)) == fingerprint(CELL)


def test_after_an_edit_only_that_part_is_computed_again():
    def run(code):
        return ob.run(overrides=SMALL, sweep={"solver": {"mine": from_cell(code)["solver"], "joint": "joint"}})

    first = run(CELL)
    xr.testing.assert_equal(run(CELL).seconds, first.seconds)
    edited = run(CELL.replace("SHARE = 0.5", "SHARE = 0.25"))
    xr.testing.assert_equal(edited.seconds.sel(solver="joint"), first.seconds.sel(solver="joint"))
    assert edited.power_dbm.sel(solver="mine").values == pytest.approx(10 * np.log10(12.5))


def test_the_users_live_class_still_sees_its_globals_after_a_run():
    namespace = from_cell(CELL)
    results = ob.run(overrides=SMALL | {"solver": namespace["solver"], "engine": "inline"})
    namespace["shift"] = lambda power: power / 5
    assert namespace["solver"].solve(ob.trial(results, realization=0)).power_mw == pytest.approx(5)


def test_each_trial_gets_a_fresh_copy():
    class Counting:
        def __init__(self):
            self.calls = []

        def solve(self, problem):
            self.calls.append(1)
            return problem.solution(problem.max_power_mw, info={"calls": len(self.calls)})

    assert ob.run(overrides=SMALL | {"solver": Counting()}).calls.values.tolist() == [1, 1, 1]


def test_a_new_process_reuses_trials_and_sees_an_edited_module():
    write("helper.py", "def share(): return 0.5")
    write(
        "script.py",
        f"""
        import helper
        import onebit_mc as ob

        class Mine:
            def solve(self, problem):
                return problem.solution(problem.max_power_mw * helper.share() / len({{"a", "b"}}))

        results = ob.run(overrides={SMALL} | {{"solver": Mine(), "engine": "inline"}})
        print(results.seconds.values[0], results.power_dbm.values[0, 0])
        """,
    )
    first = shell("python script.py")
    assert shell("python script.py") == first
    write("helper.py", "def share(): return 0.02")
    assert float(shell("python script.py").split()[1]) == pytest.approx(0)


def test_an_edited_plug_in_file_keeps_the_built_in_solvers_trials():
    code = "class Mine:\n    def solve(self, problem):\n        return problem.solution({})\n"
    write("mine.py", code.format(1.0))
    first = ob.run(overrides=SMALL, sweep={"solver": ["mine.Mine", "joint"]})
    write("mine.py", code.format(10.0))
    edited = ob.run(overrides=SMALL, sweep={"solver": ["mine.Mine", "joint"]})
    assert edited.power_dbm[0].values == pytest.approx(10)
    xr.testing.assert_equal(edited.seconds[1], first.seconds[1])


def test_a_named_folder_refuses_an_edited_object():
    ob.run(overrides=SMALL | {"solver": from_cell(CELL)["solver"], "output": "run"})
    with pytest.raises(ValueError, match="the attribute steps of solver=Mine"):
        ob.run(overrides=SMALL | {"solver": from_cell(CELL)["Mine"](3), "output": "run"})


def test_results_work_without_their_objects_and_say_what_is_missing():
    ob.run(overrides=SMALL | {"output": "run"}, sweep={"solver": [from_cell(CELL)["solver"], "joint"]})
    assert "Mine" in json.dumps(ob.load("run").attrs["plan"])
    assert b"cloudpickle" not in Path("run/results.nc").read_bytes()
    shell("MPLBACKEND=module://no.such.backend onebit-mc plot run && onebit-mc compare run")
    assert "`Mine`, an object from Python" in shell("! onebit-mc run run/results.nc output=again 2>&1")


def test_an_array_of_channels():
    h = np.stack([rayleigh(seed, [[20, 40, 60], [50, 30, 20]], 4) for seed in range(5)])
    results = ob.run(overrides={"channel": h, "problem": "fixed_power", "problem.power_dbm": 10, "n_jobs": 2})
    assert results.sindr.values == pytest.approx(np.array([textbook(each, 10, FLOOR_MW)[-1] for each in h]), rel=1e-9)
    assert (ob.trial(results, realization=3).link.h == h[3]).all()


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"channel": np.ones((2, 3, 4))}, "realization, bs, antenna, ue"),
        ({"channel": np.full((1, 1, 2, 2), np.nan)}, "NaN"),
        ({"solver": ob.solvers.Joint}, "is a class"),
        ({"solver": object()}, "solve"),
        ({"solver": (each for each in "a")}, "cannot be sent"),
    ],
)
def test_bad_objects(overrides, message):
    with pytest.raises(ValueError, match=message):
        ob.run(overrides=overrides)
    assert not Path("outputs").exists()


def test_python_yaml_and_the_command_line_give_the_same_bits(cli):
    overrides = SMALL | {"scenario": "two_bs", "problem": "min_power", "problem.target_db": 2}
    sweep = {"solver": [ob.solvers.Joint(), "bcd"], "scenario.distance_m": np.logspace(1, 1.5, 3)}
    from_python = ob.run(overrides=overrides, sweep=sweep)
    write(
        "study.yaml",
        """
        defaults: [config, override scenario: two_bs, override problem: min_power, _self_]
        realizations: 3
        scenario: {num_antennas: 8, num_ues: 2}
        problem: {target_db: 2}
        sweep:
          solver: [joint, bcd]
          scenario.distance_m: logspace(1,1.5,3)
        """,
    )
    assert cli("run", "study.yaml", "output=yaml")[0] == 0
    words = [f"{key}={value}" for key, value in overrides.items()]
    assert cli("run", "-m", *words, "solver=joint,bcd", "scenario.distance_m=logspace(1,1.5,3)", "output=cli")[0] == 0
    assert_same(ob.load("yaml"), from_python)
    assert_same(ob.load("cli"), from_python)
    assert from_python.min_sindr.values == pytest.approx(10**0.2, rel=1e-3)


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_inside_a_pool_and_at_a_breakpoint():
    write(
        "script.py",
        f"""
        import multiprocessing
        import onebit_mc as ob

        def least(seed):
            return ob.run(overrides={SMALL} | {{"seed": seed, "n_jobs": 1}}).min_sindr.values.tolist()

        class Mine:
            def solve(self, problem):
                breakpoint()
                return problem.solution(1.0)

        with multiprocessing.get_context("fork").Pool(2) as pool:
            print(pool.map(least, [0, 1])[1])
        ob.run(overrides={SMALL} | {{"solver": Mine(), "engine": "inline", "realizations": 1}})
        """,
    )
    output = shell("printf 'p type(problem).__name__\\nc\\nc\\n' | python script.py")
    assert str(ob.run(overrides=SMALL | {"seed": 1, "output": "again"}).min_sindr.values.tolist()) in output
    assert "'MaxMin'" in output


def test_a_cached_function_runs_once_per_worker(fresh_workers):
    code = CELL.replace("return SHARE", "return open('loads.log', 'a', buffering=1).write('\\n')")
    ob.run(overrides=SMALL | {"solver": from_cell(code)["solver"]})
    assert Path("loads.log").read_text() == "\n"


def test_a_run_leaves_the_users_imports_as_they_were():
    write("mine.py", "POWER = 1\nclass Mine:\n    def solve(self, problem): return problem.solution(POWER)")
    write(
        "script.py",
        f"""
        import importlib, pathlib
        import mine
        import onebit_mc as ob

        ob.run(overrides={SMALL} | {{"solver": "mine.Mine"}})
        file = pathlib.Path("mine.py")
        file.write_text(file.read_text().replace("= 1", "= 100"))
        importlib.reload(mine)
        print(ob.run(overrides={SMALL} | {{"solver": mine.Mine()}}).power_dbm.max().item())
        """,
    )
    assert float(shell("python script.py")) == 20


def test_what_would_mislead_is_warned_of():
    with pytest.warns(UserWarning, match="same numbers"):
        fingerprint(CELL.replace("Mine(2)", "Mine(np.random.default_rng())"))
    h = rayleigh(0, np.full((3, 1), 40), 2)[:, None]
    with pytest.warns(UserWarning, match="fading away"):
        ob.run(overrides={"channel": h, "problem": "fixed_power", "problem.snr_db": 10})

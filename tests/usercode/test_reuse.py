"""A stored trial is reused only if it would come out the same, and unchanged code always continues."""

import json
import os
import shutil
import warnings
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr
from helpers import ROOT, from_cell, shell, write

import onebit_mc as ob

TINY = {"scenario.num_antennas": 4, "scenario.num_ues": 2, "realizations": 8, "engine": "inline"}
# Only realization 2 of the 8 takes the rare branch, and no probe looks at that one.
SOLVER = """
import functools, importlib, os
import numpy as np
{top}

class Mine:
    def solve(self, problem):
        is_rare = np.isclose(abs(problem.link.h).sum(), {mark}, rtol=1e-9, atol=0)
        {inside}
        power_mw = {power}
        return problem.solution(power_mw if is_rare or {always} else 1.0)
"""


@pytest.fixture
def solver(monkeypatch):
    """Makes a solver from pieces of code, as an object or as a dotted name."""
    monkeypatch.syspath_prepend(Path("lab").resolve())
    plain = ob.run(overrides=TINY | {"solver": "full_power", "output": "plain"})
    mark = abs(ob.trial(plain, realization=2).link.h).sum()

    def make(form, power, top="", inside="", always=False):
        code = SOLVER.format(top=top, mark=mark, inside=inside, power=power, always=always)
        write("mine.py", code)
        return "mine.Mine" if form == "dotted" else from_cell(code)["Mine"]()

    return make


def run(solver, **more):
    return ob.run(overrides=TINY | {"solver": solver} | more)


def rare_power_mw(results):
    return round(10 ** (results.power_dbm.sel(realization=2).max().item() / 10), 6)


def save_text(value):
    write("settings.txt", f"{value}")


def save_array(value):
    Path("model").mkdir(exist_ok=True)
    np.save("model/w2.npy", value)


def save_module(value):
    write("lab/labpkg/__init__.py", "")
    write("lab/labpkg/tuning.py", f"POWER = {value}")


def save_package(value):
    shutil.rmtree("lab", ignore_errors=True)
    write("lab/labkit.py", f"POWER = {value}")
    write(f"lab/labkit-{value}.dist-info/RECORD", "labkit.py,,")


CACHED = "@functools.cache\ndef load(): return np.load('model/w2.npy')"
READERS = {
    "text": (save_text, "the file settings.txt", {"power": "float(Path('settings.txt').read_text())"}),
    "built name": (save_array, "the file model/w2.npy", {"power": "np.load('model/w%d.npy' % problem.link.num_ues)"}),
    "memory map": (save_array, "the file model/w2.npy", {"power": "float(np.load('model/w2.npy', mmap_mode='r+'))"}),
    "cached": (save_array, "the file model/w2.npy", {"power": "load()", "top": CACHED}),
    "submodule": (
        save_module,
        "the module labpkg.tuning",
        {"power": "tuning.POWER", "inside": "from labpkg import tuning"},
    ),
    "built import": (
        save_module,
        "the file lab/labpkg/tuning.py",
        {"power": "importlib.import_module('labpkg.' + 'tuning').POWER"},
    ),
}


@pytest.mark.parametrize("form", ["object", "dotted"])
@pytest.mark.parametrize("reader", READERS)
def test_what_the_code_reads_counts_even_if_one_trial_uses_it(solver, form, reader):
    save, named, pieces = READERS[reader]
    mine = solver(form, **{"top": "from pathlib import Path"} | pieces)
    save(2.0)
    first = run(mine)
    run(mine, output="named")
    assert run(mine).seconds.equals(first.seconds)
    save(3.0)
    with pytest.raises(ValueError, match=named):
        run(mine, output="named")
    with pytest.warns(UserWarning, match=f"computed again: {named}"):
        assert rare_power_mw(run(mine)) == 3
    save(2.0)
    assert run(mine).seconds.equals(first.seconds)


def test_a_library_in_another_folder_is_read_anew_and_the_function_named(solver):
    write("lab/lablib.py", "def power(): return 2.0\n")
    mine = solver("dotted", "lablib.power()", top="import lablib")
    run(mine, output="named")
    write("lab/lablib.py", "def power(): return 3.0\n")
    with pytest.raises(ValueError, match=r"the function power of solver=mine\.Mine"):
        run(mine, output="named")
    assert rare_power_mw(run(mine)) == 3


def test_an_installed_package_goes_by_its_version(fresh_workers, solver):
    mine = solver("dotted", "labkit.POWER", inside="import labkit")
    save_package(2.0)
    run(mine, output="named", engine="local")
    save_package(3.0)
    with pytest.raises(ValueError, match="the package labkit"):
        run(mine, output="named", engine="local")


def test_only_what_the_code_can_reach_in_a_module_counts(solver):
    write("lab/lablib.py", "def power(): 'In mW'; return 2.0\ndef other(): return 1\n")
    first = run(solver("dotted", "lablib.power()", top="import lablib"), output="plain call")
    run(solver("dotted", "getattr(lablib, 'oth' + 'er')()", top="import lablib"), output="by name")
    write("lab/lablib.py", "def power(): 'In mW.'; return 2.0\ndef other(): return 2\n")
    with pytest.raises(ValueError, match="the function other"):
        run("mine.Mine", output="by name")
    assert run(solver("dotted", "lablib.power()", top="import lablib"), output="plain call").equals(first)


def test_what_a_c_library_loads_on_import_counts_by_its_value(solver):
    mine = solver("dotted", "POWER", top="import h5py\nwith h5py.File('w.h5') as file: POWER = float(file['w'][()])")
    for power_mw in (2.0, 3.0):
        with h5py.File("w.h5", "w") as file:
            file["w"] = power_mw
        assert rare_power_mw(run(mine)) == power_mw


def test_a_file_that_changes_during_the_run_is_warned_of(solver):
    class Trainer:
        def gain_db(self, layout, rng):
            os.system("echo 2.0 >> settings.txt; touch -d 2020-01-01 settings.txt")
            return np.full((1, 2), -100.0)

    save_text("1.0\n")
    with pytest.warns(UserWarning, match=r"another settings\.txt than is here now"):
        run(solver("object", "np.loadtxt('settings.txt').sum()"), pathloss=Trainer())


def test_a_function_reached_through_globals_counts(solver):
    run(solver("dotted", "globals()['power']()", top="def power(): return 2.0"), output="named")
    with pytest.raises(ValueError, match="the function power"):
        run(solver("dotted", "globals()['power']()", top="def power(): return 3.0"), output="named")


@pytest.mark.parametrize("form", ["object", "dotted"])
def test_the_environment_shows_in_the_numbers(solver, form, monkeypatch):
    mine = solver(form, "float(os.environ['LAB_POWER'])", always=True)
    monkeypatch.setenv("LAB_POWER", "2")
    first = run(mine)
    run(mine, output="named")
    monkeypatch.setenv("LAB_POWER", "2.001")
    with pytest.raises(ValueError, match=r"its numbers differ.*results_version"):
        ob.run(overrides=TINY | {"solver": mine, "output": "named"}, sweep={"scenario.distance_m": [77]})  # a new point
    assert rare_power_mw(run(mine)) == 2.001
    monkeypatch.setenv("LAB_POWER", "2")
    assert run(mine).seconds.equals(first.seconds)


def test_a_file_that_a_c_library_opens_shows_in_the_draws_and_in_a_replay():
    class Measured:
        def gain_db(self, layout, rng):
            with h5py.File("gain.h5") as file:
                return np.full((1, 2), file["gain_db"][()])

    for gain_db in (-100, -101):
        with h5py.File("gain.h5", "w") as file:
            file["gain_db"] = gain_db
        results = run("joint", pathloss=Measured())
        assert (results.gain_db == gain_db).all()
    assert ob.trial(results, realization=1).link.evaluations == 0
    with h5py.File("gain.h5", "w") as file:
        file["gain_db"] = -102
    with pytest.raises(ValueError, match="has changed"):
        ob.trial(results, realization=1)


def test_objects_that_share_a_cache_both_depend_on_its_file(solver):
    kind = type(solver("object", "load()", top=CACHED))
    first, second = kind(), kind()
    second.label = "other"
    for power_mw in (2.0, 3.0):
        save_array(power_mw)
        results = ob.run(overrides=TINY, sweep={"solver": {"a": first, "b": second}})
        assert rare_power_mw(results.sel(solver="b")) == power_mw


def test_retraining_one_model_keeps_the_others_trials():
    class Net:
        def __init__(self, path):
            self.path = path

        def solve(self, problem):
            return problem.solution(np.load(self.path))

    sweep = {"solver": {"a": Net("a.npy"), "b": Net("b.npy")}}
    np.save("a.npy", 1.0), np.save("b.npy", 2.0)
    first = ob.run(overrides=TINY, sweep=sweep)
    np.save("a.npy", 3.0)
    second = ob.run(overrides=TINY, sweep=sweep)
    assert rare_power_mw(second.sel(solver="a")) == 3
    assert second.seconds.sel(solver="b").equals(first.seconds.sel(solver="b"))


@pytest.mark.parametrize(
    "power",
    [
        "Path('log.txt').open('a', buffering=1).write('\\n')",
        "Path('scratch').write_text(str(problem.link.h.sum())) and len(Path('scratch').read_text()[:2])",
        "os.system(f'sleep 0.02; echo {abs(problem.link.h.sum())} > scratch') or len(Path('scratch').read_text()[:2])",
    ],
    ids=["log", "scratch file", "another program's"],
)
def test_what_trials_write_is_no_input(solver, power):
    mine = solver("dotted", power, top="from pathlib import Path")
    with warnings.catch_warnings(action="error", category=UserWarning):
        first = run(mine, output="named")
        assert run(mine, output="named", realizations=9).seconds[:8].equals(first.seconds)


def test_trials_that_failed_for_want_of_a_file_continue_once_it_is_there(solver):
    mine = solver("dotted", "np.load('model/w2.npy') if is_rare else 1.0")
    with pytest.warns(UserWarning, match="1 trials failed"):
        run(mine, output="named")
    save_array(2.0)
    assert rare_power_mw(run(mine, output="named")) == 2


def test_a_plug_in_survives_comments_other_functions_a_clock_and_a_move(solver, monkeypatch):
    top = "import threading\nLOCK = threading.Lock()\nHERE = os.path.dirname(__file__)"
    save_array(2.0)
    power = "np.load(HERE + '/model/w2.npy') if LOCK else 0"
    first = run(solver("dotted", power, top=top), output="named")
    solver("dotted", power, top=f"# a comment\n{top}\ndef efficiency(problem, solution): return 1")
    shutil.copytree(".", "../moved" + Path.cwd().name)
    monkeypatch.chdir("../moved" + Path.cwd().name)
    assert run("mine.Mine", output="named", realizations=9).seconds[:8].equals(first.seconds)

    mine = solver("dotted", "1.0 + (START < 0)", top="import time\nSTART = time.time()")
    assert run(mine).seconds.equals(run(mine).seconds)


def test_libraries_whose_pickles_differ_between_processes_resume():
    write(
        "script.py",
        f"""
        import dataclasses, enum, sys, typing
        import numba, pydantic
        from scipy import stats
        import onebit_mc as ob

        T = typing.TypeVar("T")
        FROZEN = stats.norm(0, 2)

        class Settings(pydantic.BaseModel):
            share: float = 0.5

        class Mode(enum.Enum):
            FAST = 1

        @numba.njit
        def half(x): return x / 2

        @numba.vectorize
        def third(x): return x / 3

        @dataclasses.dataclass
        class Mine(typing.Generic[T]):
            settings: Settings = dataclasses.field(default_factory=Settings)
            modes: frozenset = frozenset({{"a", "b", Mode.FAST}})

            def solve(self, problem: T):
                return problem.solution(third(half(self.settings.share)) * stats.norm.sf(0) * FROZEN.cdf(0))

        more = dict(solver=Mine(), realizations=int(sys.argv[1]), output="run")
        print(ob.run(overrides={TINY} | more).seconds.values[:2])
        """,
    )
    assert shell("python script.py 2") == shell("python script.py 3")


def test_compiled_code_sees_an_edited_global():
    cell = from_cell(
        """
        import numba
        POWER = 2.0
        power = numba.njit(lambda: POWER)
        def solve(problem): return problem.solution(power())
        power()
        """
    )
    assert rare_power_mw(run(cell["solve"])) == 2
    cell["POWER"] = 3.0
    assert rare_power_mw(run(cell["solve"])) == 3


class Noisy:
    def __init__(self, version, most_mw=1.0):
        self.results_version = version
        self.most_mw = most_mw

    def solve(self, problem):
        return problem.solution(self.most_mw * np.random.default_rng().uniform(0.5, 1))


def test_a_results_version_is_taken_on_trust():
    run(Noisy(None), output="unversioned")
    with pytest.raises(ValueError, match="results_version"):
        run(Noisy(None), output="unversioned")
    first = run(Noisy(1), output="named")
    with pytest.warns(UserWarning, match="although the attribute most_mw has changed"):
        assert run(Noisy(1, most_mw=5), output="named", realizations=9).sindr[:8].equals(first.sindr)
    with pytest.raises(ValueError, match=r"results_version \(1 against 2\)"):
        run(Noisy(2), output="named")


def test_a_results_version_covers_the_classes_that_a_plug_in_nests():
    write(
        "mine.py",
        """
        import os

        class Level:
            def mw(self): return 1 + os.urandom(1)[0] / 256

        class Mine:
            results_version = 1
            def __init__(self, level): self.level = level
            def solve(self, problem): return problem.solution(self.level.mw())
        """,
    )
    study = {"solver": {"_target_": "mine.Mine", "level": {"_target_": "mine.Level"}}, "output": "named"}
    assert ob.run(study, TINY).equals(ob.run(study, TINY))


def test_one_results_version_cannot_stand_for_two_objects():
    with pytest.raises(ValueError, match="would share their trials"):
        ob.run(overrides=TINY, sweep={"solver": {"a": Noisy(1), "b": Noisy(1, most_mw=5)}})


def test_a_wider_run_does_not_lock_out_the_first():
    small = [f"{key}={value}" for key, value in TINY.items()]
    first = ob.run(None, [*small, "solver=joint"])
    ob.run(None, [*small, "solver=joint,bcd", "solver.step_db=2"])
    again = ob.run(None, [*small, "solver=joint", "realizations=9"])
    assert again.seconds[:8].equals(first.seconds)
    assert (ob.load(again.encoding["source"]).status == "solved").sum("realization").values.tolist() == [9, 8]


def test_runs_whose_channel_read_other_files_are_not_compared(solver):
    class Measured:
        def gain_db(self, layout, rng):
            return np.full((1, 2), np.load("model/w2.npy"))

    runs = []
    for name, gain_db in (("joint", -100), ("bcd", -101)):
        save_array(gain_db)
        runs.append(run(name, pathloss=Measured()))
    with pytest.raises(ValueError, match=r"the file model/w2\.npy"):
        ob.compare(runs, by="solver")


OLD_PLUG_IN = "class Even:\n    def solve(self, problem): return problem.solution({})\n"


def continue_the_old_folder(dotted_mw, object_mw):
    """tests/data/own_code_2 has these solvers from release 0.2.0, with 2 and 3 mW."""
    shutil.copytree(ROOT / "tests/data/own_code_2", "old", dirs_exist_ok=True)
    write("even.py", OLD_PLUG_IN.format(dotted_mw))
    solvers = {"dotted": "even.Even", "object": from_cell(OLD_PLUG_IN.format(object_mw))["Even"]()}
    metrics = {"spent": lambda problem, solution: solution.power_mw.sum()}
    return ob.run(overrides=TINY | {"realizations": 4, "output": "old"}, sweep={"solver": solvers}, metrics=metrics)


def test_a_folder_of_an_earlier_release_continues_by_its_numbers():
    old = ob.load(ROOT / "tests/data/own_code_2")
    with pytest.warns(UserWarning, match="only their numbers could be compared"):
        new = continue_the_old_folder(2.0, 3.0)
    xr.testing.assert_equal(new[list(old)].isel(realization=slice(3)), old)
    assert new.spent.values.tolist() == [[4] * 4, [6] * 4]
    assert len(json.loads(new.plan)["code"]) == 3


@pytest.mark.parametrize(("powers_mw", "named"), [((2.1, 3.0), "even.Even"), ((2.0, 3.1), "Even")])
def test_it_refuses_edited_code(powers_mw, named):
    with pytest.raises(ValueError, match=f"solver={named} .* numbers differ"):
        continue_the_old_folder(*powers_mw)
    assert os.path.getsize("old/results.nc") == os.path.getsize(ROOT / "tests/data/own_code_2/results.nc")

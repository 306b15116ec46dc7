"""What differs between users' machines: folder names, terminals, settings and the kernel's cache."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import SMALL, assert_same, finish, planned, rayleigh, start, write

import onebit_mc as ob
from onebit_mc.radio.kernel import cache

QUICK = [*SMALL, "solver=full_power", "engine=inline"]


@pytest.mark.parametrize("folder", ["Tölli", "研究 (1)", "Иванов"])
def test_a_run_is_saved_continued_and_exported_under_any_folder_name(folder, cli, monkeypatch):
    expected = ob.run(None, [*QUICK, "realizations=4", "output=plain"])
    Path(folder).mkdir()
    monkeypatch.chdir(folder)
    ob.run(None, [*QUICK, "realizations=2", "output=run"])
    ob.run(None, [*QUICK, "realizations=4", "output=run"])
    assert_same(ob.load(Path("run").resolve()), expected)
    assert cli("export", "run", "--to", "mat")[0] == 0


@pytest.mark.parametrize("encoding", ["cp1251", "ascii"])
def test_output_that_is_not_unicode(encoding):
    code = (
        "import onebit_mc as ob, onebit_mc.cli as cli, sys;"
        f"ob.run(None, {[*QUICK, 'seed=1,2', 'realizations=2', 'output=Tölli']!a});"
        f"sys.exit(cli.main({['run', '-m', *QUICK, 'seed=1,2', 'realizations=3', 'output=Tölli']!a}))"
    )
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | {"PYTHONIOENCODING": encoding}, capture_output=True
    )
    assert done.returncode == 0, done.stderr
    assert (ob.load("Tölli").status == "solved").sum() == 6


def test_a_printed_config_keeps_its_characters_on_such_output():
    settings = os.environ | {"PYTHONIOENCODING": "cp1252"}
    code, out, _ = finish(start("run", "title=é δ", "--cfg", "job", env=settings))
    assert code == 0
    assert planned(write("again.yaml", out)).plan.run.title == "é δ"


def test_a_disabled_compiler_is_named_before_anything_is_written():
    settings = {"NUMBA_DISABLE_JIT": "1", "NUMBA_CACHE_DIR": "cache"}
    code, _, err = finish(start("run", *SMALL, "output=run", env=os.environ | settings))
    assert (code, err.count("\n")) == (2, 1)
    assert "NUMBA_DISABLE_JIT" in err
    assert not Path("run").exists()
    assert not list(Path("cache").rglob("*ready"))


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
def test_an_empty_file_in_the_kernels_cache_is_compiled_again(ending):
    copy = Path("cache", cache._tag())
    shutil.copytree(cache._folder(), copy)
    files = list(copy.rglob(f"*.combined-*.{ending}"))
    assert files
    for file in files:
        file.write_bytes(b"")
    h = rayleigh(0, np.full((1, 2), 40), 8)
    np.save("h.npy", h)
    code = "import numpy, onebit_mc; print(*onebit_mc.Uplink(numpy.load('h.npy')).sindr(10, 3e-10))"
    settings = os.environ | {"NUMBA_CACHE_DIR": "cache"}
    done = subprocess.run([sys.executable, "-c", code], env=settings, capture_output=True, text=True)
    assert "compiled again" in done.stderr
    np.testing.assert_allclose(np.array(done.stdout.split(), float), ob.Uplink(h).sindr(10, 3e-10), rtol=1e-12)
    assert all(file.stat().st_size for file in copy.rglob("*.nb?"))


def test_the_room_kept_for_numbas_names_is_enough():
    folder = cache._folder()
    longest = max(len(str(file.relative_to(folder))) for file in folder.rglob("*.nb?"))
    assert len("/") + longest + len(".tmp.0123456789abcdef") <= cache.NUMBAS_PATH_LENGTH


def test_a_worker_that_grows_is_kept(recwarn, fresh_workers):
    write(
        "large.py",
        """
        import os, sys, time
        import numpy as np

        class Large:
            def solve(self, problem):
                time.sleep(0.3)  # joblib looks at the memory once a second
                sys.calls = getattr(sys, "calls", 0) + 1
                if sys.calls == 3:
                    sys.model = np.ones(50_000_000)
                return problem.solution(problem.max_power_mw, info={"process": os.getpid()})
        """,
    )
    results = ob.run(None, [*SMALL, "solver=large.Large", "realizations=9", "n_jobs=1"])
    assert len(set(results.process.values)) == 1
    assert not [warning for warning in recwarn if "leak" in str(warning.message)]

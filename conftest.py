"""Settings for the tests, and for the examples in docstrings."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as in workers, so that results can be compared bit for bit
os.environ["MPLBACKEND"] = "Agg"
os.environ["LOKY_MAX_CPU_COUNT"] = "1"  # one worker unless a test asks for more: each takes a while to start
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or each of those would compile the package anew

import pytest
from hypothesis import settings

from onebit_mc.cli import main
from onebit_mc.engines import local
from onebit_mc.engines.local import KEEP_MEMORY, workers_kept
from onebit_mc.garbage import collect_rarely
from onebit_mc.radio.kernel import load_kernel

os.environ.update(KEEP_MEMORY)  # for the processes that the tests start
settings.register_profile("quick", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("quick")


def pytest_sessionstart(session):
    """Compile before any test runs, so that none meets the notice or the wait."""
    collect_rarely()
    if session.config.getoption("numprocesses", None):  # xdist's workers do it
        return
    in_both = ["solve", "products", "growth", "forms_by_bs", "fill", "products_and_forms"]
    detectors = ["detect", "score_groups", "sample_scores"]
    singles = [(name, True) for name in (*in_both, "iterate")]
    doubles = [(name, False) for name in (*in_both, "unit_power", "combined", "curve_values", *detectors)]
    is_odd = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw")) % 2
    for name, is_single in singles + doubles if is_odd else doubles + singles:  # two workers share the work
        load_kernel(name, is_single)


@pytest.fixture(autouse=True, scope="session")
def _shared_workers():
    """A worker starts slower than most tests run."""
    with workers_kept():
        yield


@pytest.fixture
def fresh_workers():
    """For tests that are about workers, or whose code in a worker needs the test's folder."""
    token = local._kept.set(None)
    yield
    local._kept.reset(token)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("ONEBIT_MC_TRACEBACK", raising=False)


@pytest.fixture
def cli(capsys):
    """Call the command line in this process: its exit code, output and errors."""

    def call(*words):
        code = main([str(word) for word in words])
        return code, *capsys.readouterr()

    return call

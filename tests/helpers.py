import os
import subprocess
import sys
import textwrap
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
import xarray as xr

from onebit_mc.config.overrides import parse_overrides
from onebit_mc.config.planner import Planner

ROOT = Path(__file__).parents[1]
OPTION_FILES = sorted(path for path in (ROOT / "conf").glob("*/*.yaml") if path.parent.name != "shared")
FLOOR_MW = 10**-9.5
SMALL = ["scenario.num_antennas=8", "scenario.num_ues=2"]
COMMAND = [sys.executable, "-m", "onebit_mc"]


def rayleigh(seed, distance_m, num_antennas):
    distance_m = np.asarray(distance_m, float)
    fading = np.random.default_rng(seed).normal(size=(len(distance_m), num_antennas, distance_m.shape[1], 2)) @ [1, 1j]
    return fading * np.sqrt(10**-6.1 / 2 * distance_m[:, None] ** -3)


def textbook(h, power, noise):
    """The paper's A, C_y, C_r and MMSE SINDR, with none of the package's code."""
    H = h.reshape(-1, h.shape[2])
    C_y = H @ np.diag(power * np.ones(h.shape[2])) @ H.conj().T + np.kron(
        np.diag(noise * np.ones(len(h))), np.eye(h.shape[1])
    )
    rms = np.sqrt(C_y.diagonal().real)
    X = C_y / np.outer(rms, rms)
    np.fill_diagonal(X, 1)
    C_r, A = 2 / np.pi * (np.arcsin(X.real) + 1j * np.arcsin(X.imag)), np.sqrt(2 / np.pi) / rms
    AH = A[:, None] * H
    t = power * np.einsum("ik,ik->k", AH.conj(), np.linalg.solve(C_r, AH)).real
    return A, C_y, C_r, t / (1 - t)


def write(path, text, **options):
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(textwrap.dedent(text).lstrip("\n"), **{"encoding": "utf-8"} | options)
    return path


def from_cell(code):
    """The globals that a notebook's cell leaves."""
    namespace = {"__name__": "__main__"}
    exec(textwrap.dedent(code), namespace)
    return namespace


def planned(study=None, *overrides):
    """The request that `onebit-mc run -m` would carry out."""
    return Planner(study, parse_overrides(overrides, multirun=True)).request()


def assert_same(a, b):
    """Bit for bit, times aside."""
    xr.testing.assert_equal(a.drop_vars("seconds"), b.drop_vars("seconds"))


def start(*words, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "start_new_session": True}
    return subprocess.Popen([*COMMAND, *map(str, words)], **pipes | options)


def finish(process, seconds=120):
    out, err = process.communicate(timeout=seconds)
    return process.returncode, out, err


def shell(script):
    """Run a block from the docs with this environment's commands."""
    if os.name == "nt":
        pytest.skip("needs bash")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(["bash", "-ec", script], env=os.environ | {"PATH": path}, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return found


def all_gone(processes):
    def alive(process):
        try:
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return not any(map(alive, processes))


def write_slow_solver(seconds):
    """A solver that takes its time, and logs each call as a line in calls.log."""
    write(
        "slow.py",
        f"""
        import time

        class Slow:
            def solve(self, problem):
                time.sleep({seconds})
                with open({str(Path.cwd() / "calls.log")!r}, "a") as log:
                    log.write("call\\n")
                return problem.solution(problem.max_power_mw / 2)
        """,
    )


def calls():
    return len(Path("calls.log").read_text().split()) if Path("calls.log").exists() else 0


def synthetic(values, solved=None, dims=("solver", "realization"), name="total_power_dbm"):
    """A user's bare dataset: a metric and a status."""
    solved = np.ones(np.shape(values), bool) if solved is None else np.asarray(solved)
    status = np.where(solved, "solved", "infeasible")
    coords = {"solver": list("abcdef"[: len(values)])} if "solver" in dims else {}
    return xr.Dataset({name: (dims, np.where(solved, values, np.nan)), "status": (dims, status)}, coords)


def borrow_kernel(package):
    """Have a copy of the package use the kernel that is compiled already."""
    with open(Path(package, "radio/kernel/__init__.py"), "a") as file:
        file.write(f"__path__ = [{str(ROOT / 'onebit_mc/radio/kernel')!r}]\n")

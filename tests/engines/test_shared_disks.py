"""Disks without locks, a results file that cannot be replaced, and a launched job that starts again."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import SMALL, assert_same, calls, finish, planned, start, write, write_slow_solver

import onebit_mc as ob
from onebit_mc.engines.scheduler import Job
from onebit_mc.engines.shares import Shares
from onebit_mc.results.journal import read_parts

STUDY = [*SMALL, "solver=full_power,fractional", "engine=inline"]


@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("cc"), reason="preloads a compiled library")
def test_a_disk_without_locks():
    write("no_locks.c", "#include <errno.h>\nint flock(int file, int how) { errno = ENOLCK; return -1; }\n")
    subprocess.run(["cc", "-shared", "-fPIC", "-o", "no_locks.so", "no_locks.c"], check=True)
    no_locks = {"env": os.environ | {"LD_PRELOAD": str(Path("no_locks.so").resolve())}}
    ob.run(None, [*STUDY, "realizations=2", "output=run"])
    words = ["run", "-m", *STUDY, "realizations=4", "output=run"]

    write("run/.in-use", "4321\nanother-host\n")  # as a killed run leaves it
    assert "if that run was killed, delete run/.in-use" in finish(start(*words, **no_locks))[2].replace(
        f"{Path.cwd()}/", ""
    )
    Path("run/.in-use").unlink()
    code, _, err = finish(start(*words, **no_locks))
    assert code == 0, err
    assert_same(ob.load("run"), ob.run(None, [*STUDY, "realizations=4", "output=other"]))


def test_while_a_reader_blocks_results_nc_as_on_windows_the_parts_keep_everything(monkeypatch):
    first = ob.run(None, [*STUDY, "realizations=2", "output=run"])
    wider = [*STUDY, "solver=full_power,fractional,joint", "realizations=3", "output=run"]
    replace = os.replace

    def as_on_windows(source, target):
        if Path(target).name == "results.nc":
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    with monkeypatch.context() as patch, pytest.warns(UserWarning, match="close it, and run the study again"):
        patch.setattr(os, "replace", as_on_windows)
        blocked = ob.run(None, wider)
    assert (blocked.status == "solved").all()
    assert ob.load("run").sindr.equals(first.sindr)
    assert ob.run(None, wider).seconds.equals(blocked.seconds)  # so nothing was computed again
    assert not Path("run/parts").exists()


def test_a_launched_job_that_starts_again_skips_what_it_saved():
    write_slow_solver(0)
    request = planned(None, *SMALL, "solver=slow.Slow", "realizations=20")
    token = write("run/parts/.running", "")

    def run_share(realizations):
        jobs = [Job(0, np.arange(realizations))]
        Shares(request=request, jobs=jobs, count=2, workers=1, folder=Path("run"), token=token)(1)

    run_share(8)  # as far as it got the first time
    with open(f"{token}.1", "ab") as saved:
        saved.write(b"cut")
    run_share(20)
    assert calls() == 10
    assert sorted(np.concatenate([part.realizations for part in read_parts(Path("run")).values()])) == [
        *range(1, 20, 2)
    ]

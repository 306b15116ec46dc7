"""Real processes and real signals."""

import os
import random
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil
import pytest
import xarray as xr
from helpers import (
    SMALL,
    all_gone,
    assert_same,
    calls,
    finish,
    planned,
    rayleigh,
    start,
    wait_for,
    write,
    write_slow_solver,
)

import onebit_mc as ob
from onebit_mc.engines.workload import Workload
from onebit_mc.study.memory import check_results_fit, fit_workers

fcntl, resource, termios = (pytest.importorskip(name, reason="needs Unix") for name in ("fcntl", "resource", "termios"))
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's signals and limits")
SLOW = [*SMALL, "solver=slow.Slow", "n_jobs=2"]
IN_FLIGHT = 2 * 11  # each worker hands in after half a second, which is at most 11 trials of 0.05 s


def done(folder="run"):
    return int((ob.load(folder).status != "pending").sum()) if Path(folder, "results.nc").exists() else 0


@pytest.mark.slow
def test_a_study_killed_at_20_random_moments_equals_an_undisturbed_one():
    write_slow_solver("0.025 * __import__('os').path.exists('slowly')")
    study = [*SLOW, "scenario.distance_m=10,20,30", "realizations=400", "n_jobs=1"]
    expected = ob.run(None, [*study, "engine=inline", "output=calm"])
    Path("slowly").touch()
    rng, saved = random.Random(0), [0]
    for _ in range(20):
        process = start("run", "-m", *study, "output=run")
        wait_for(lambda: Path("run").exists())
        time.sleep(rng.uniform(0, 3))
        children = psutil.Process(process.pid).children(recursive=True)
        process.kill()
        finish(process)
        wait_for(lambda: all_gone(children), 20)  # noqa: B023
        saved.append(done())
    assert saved == sorted(saved)
    assert saved[-1] < 1200
    Path("slowly").unlink()
    assert_same(ob.run(None, [*study, "engine=inline", "output=run"]), expected)
    assert sorted(path.name for path in Path("run").glob("[!.]*")) == ["config.yaml", "results.nc"]
    assert not list(Path("run").glob(".*.tmp"))


@contextmanager
def running(number):
    """A run that is well under way, and is then sent that signal. It must leave no traceback and no worker."""
    write_slow_solver(0.05)
    process = start("run", *SLOW, "realizations=5000", "output=run")
    wait_for(lambda: calls() > (130 if number == signal.SIGKILL else 40))
    children = psutil.Process(process.pid).children(recursive=True)
    try:
        yield process
    finally:
        (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)  # Ctrl-C reaches the whole group
        _, _, err = finish(process)
    assert "Traceback" not in err
    wait_for(lambda: all_gone(children), 20)


def test_ctrl_c_loses_only_the_trials_in_flight():
    with running(signal.SIGINT) as process:
        pass
    assert process.returncode == 128 + signal.SIGINT
    assert calls() - done() <= IN_FLIGHT


def test_a_kill_loses_only_the_last_seconds():
    with running(signal.SIGKILL) as process:
        pass
    assert process.returncode == -signal.SIGKILL
    assert calls() - done() <= 100  # the work of two and a half seconds


def test_a_folder_in_use_can_be_read_but_not_run_in(cli):
    with running(signal.SIGTERM):
        assert "another run is using" in cli("run", *SLOW, "realizations=5000", "output=run")[2]
        wait_for(done)
        assert "not computed yet" in cli("plot", "run")[2]
        reader = xr.open_dataset("run/results.nc")
    with reader:
        assert reader.sindr.load().shape == (5000, 2)


def test_asking_for_less_after_sigterm_keeps_the_trials_but_not_the_room_for_all(cli):
    with running(signal.SIGTERM) as process:
        pass
    assert process.returncode == 128 + signal.SIGTERM
    saved = done()
    assert calls() - saved <= IN_FLIGHT
    assert "keeps earlier trials" in cli("run", *SLOW, "realizations=2", "output=run")[1]
    assert done() == saved <= ob.load("run").sizes["realization"] < 5000


def test_a_closed_terminal_stops_the_run_as_sigterm_does():
    write_slow_solver(0.05)
    window, terminal = os.openpty()
    own_terminal = {"stdin": terminal, "stdout": terminal, "stderr": terminal}
    process = start(
        "run",
        *SLOW,
        "realizations=5000",
        "output=run",
        **own_terminal,
        preexec_fn=lambda: fcntl.ioctl(0, termios.TIOCSCTTY, 0),
    )
    os.close(terminal)
    wait_for(lambda: calls() > 30)
    os.close(window)
    assert process.wait(30) == 128 + signal.SIGHUP
    with xr.open_dataset("run/results.nc") as saved:
        assert set(saved.status.values) == {"solved", "pending"}


def test_exceptions_and_dying_workers_fail_only_their_trial_and_are_retried(cli, fresh_workers):
    write(
        "fragile.py",
        """
        import os, pathlib, signal

        class Fragile:
            def solve(self, problem):
                cap = round(problem.max_power_mw[0])
                if not os.path.exists("mended") and problem.link.h[0, 0, 0].real > 0:
                    if cap == 10:
                        raise ZeroDivisionError("no luck")
                    if cap == 100 or not os.path.exists("died once"):
                        pathlib.Path("died once").touch()
                        os.kill(os.getpid(), signal.SIGKILL)
                return problem.solution(problem.max_power_mw)
        """,
    )
    words = [
        "run",
        "-m",
        *SMALL,
        "solver=fragile.Fragile",
        "problem.max_power_dbm=0,10,20",
        "realizations=4",
        "output=run",
    ]
    code, _, err = cli(*words)
    results = ob.load("run")
    unlucky = np.array([ob.trial("run", realization=i, max_power_dbm=0).link.h[0, 0, 0].real > 0 for i in range(4)])
    assert 0 < unlucky.sum() < 4
    np.testing.assert_array_equal(results.status == "failed", [unlucky & False, unlucky, unlucky])
    assert code == 1
    assert f"{2 * unlucky.sum()} of 12 trials failed" in err
    assert f"max_power_dbm=10, realization={unlucky.argmax()}: ZeroDivisionError: no luck (fragile.py" in err
    assert "killing its worker" in results.message.values[2, unlucky.argmax()]
    Path("mended").touch()
    code, _, err = cli(*words)
    assert code == 0, err
    assert "message" not in ob.load("run")


def test_a_write_that_fails_leaves_what_was_saved():
    first = ob.run(None, [*SMALL, "realizations=3", "output=run"])
    limit = Path("run/results.nc").stat().st_size + 100_000
    options = {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))}
    code, _, err = finish(start("run", *SMALL, "realizations=50000", "engine=inline", "output=run", **options))
    assert (code, err.count("\n")) == (2, 1)
    assert "cannot write" in err
    xr.testing.assert_identical(ob.load("run"), first)


def test_memory_is_checked_under_ulimit():
    options = {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9))}
    code, _, err = finish(start("run", "scenario.num_antennas=12000", **options))
    assert (code, err.count("\n")) == (2, 1)
    assert "scenario.num_antennas=12000" in err


def test_fewer_workers_are_used_if_that_makes_it_fit():
    with (
        Workload(planned(None, "scenario.num_antennas=4000").plan, {}, {}) as work,
        pytest.warns(UserWarning, match="only"),
    ):
        workers = fit_workers(work, 10**5, check_results_fit(work))
    assert 1 <= workers < psutil.virtual_memory().total / (16 * 4000**2)


def test_two_runs_at_once_get_a_folder_each():
    runs = [start("run", *SMALL, "realizations=2", "engine=inline", f"seed={seed}") for seed in (1, 2)]
    assert [finish(run)[0] for run in runs] == [0, 0]
    assert sorted(ob.load(folder).seed for folder in Path("outputs").iterdir()) == [1, 2]


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


@contextmanager
def cluster(*options):
    """A scheduler and two workers in a folder of their own: the address, and the three processes."""
    pytest.importorskip("distributed", reason="needs the dask extra")
    port, local = free_port(), ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    Path("elsewhere").mkdir()

    def dask(role, *words):
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *local, *words]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        settings = os.environ | {"DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "1"}
        return subprocess.Popen(command, cwd="elsewhere", env=settings, start_new_session=True, **quiet)

    address = f"tcp://127.0.0.1:{port}"
    members = [dask("scheduler", "--port", str(port)), *(dask("worker", address, *options) for _ in "ab")]
    try:
        wait_for(lambda: any(c.laddr.port == port for c in psutil.Process(members[0].pid).net_connections()))
        yield ["engine=dask", f"engine.address={address}"], members
    finally:
        for member in members:
            os.killpg(member.pid, signal.SIGKILL)
            member.wait()


def test_dask_with_no_shared_disk_survives_a_lost_worker():
    write_slow_solver(0.02)
    np.save("h.npy", rayleigh(0, np.full((200, 2), 40), 8))
    study = [*SLOW, "channel=file", "channel.path=h.npy", "channel.axes=[realization,antenna,ue]", "realizations=200"]
    with cluster("--nthreads=1", "--no-nanny") as (engine, members):
        expected = ob.run(None, [*study, "output=local"])
        process = start("run", *study, *engine, "output=run")
        wait_for(lambda: calls() > 201)  # the local run has computed its first trial twice
        Path("slow.py").unlink()
        wait_for(lambda: calls() > 280)
        members[1].kill()
        code, _, err = finish(process)
    assert code == 0, err
    assert_same(ob.load("run"), expected)


def test_objects_and_arrays_reach_dask_and_its_threads_give_the_same_bits():
    share = 0.25

    class Mine:
        def solve(self, problem):
            time.sleep(0.01)  # so that another thread may come between the seeding and the draw
            return problem.solution(share * np.random.random() * problem.max_power_mw)

    h = rayleigh(0, np.full((64, 2), 40), 8)[:, None]
    overrides = {"channel": h, "solver": Mine(), "realizations": 64}
    metrics = {"most": lambda problem, solution: solution.sindr.max()}
    with cluster("--nthreads=2", "--no-nanny") as (engine, members):
        ports = [
            each.laddr.port for each in psutil.Process(members[0].pid).net_connections() if each.status == "LISTEN"
        ]
        (dashboard,) = {f"tcp://127.0.0.1:{port}" for port in ports} - {engine[1].partition("=")[2]}
        with pytest.raises(ValueError, match="not the dashboard's"):
            ob.run(overrides={"engine": "dask", "engine.address": dashboard})
        on_dask = ob.run(overrides=overrides | dict(word.split("=") for word in engine), metrics=metrics)
    assert_same(on_dask, ob.run(overrides=overrides | {"output": "local"}, metrics=metrics))


def test_on_dask_only_the_trial_that_kills_its_worker_fails(cli):
    write(
        "poison.py",
        """
        import os, time

        class Poison:
            def solve(self, problem):
                time.sleep(0.1)
                if problem.max_power_mw[0] > 50:
                    os._exit(3)
                return problem.solution(problem.max_power_mw)
        """,
    )
    study = [*SMALL, "solver=poison.Poison", "problem.max_power_dbm=0,20,1,2,3", "realizations=1", "output=run"]
    with cluster("--nthreads=2") as (engine, _):
        assert cli("run", "-m", *study, *engine)[0] == 1
    assert ob.load("run").status.values.ravel().tolist() == ["solved", "failed", "solved", "solved", "solved"]


@pytest.mark.parametrize("address", ["tcp://127.0.0.1:{}", "127.0.0.1:port"])
def test_an_unreachable_scheduler(cli, address):
    pytest.importorskip("distributed", reason="needs the dask extra")
    code, _, err = cli("run", "engine=dask", f"engine.address={address.format(free_port())}")
    assert (code, err.count("\n")) == (2, 1)
    assert "no Dask scheduler answers" in err
    assert not Path("outputs").exists()


@pytest.mark.parametrize("launcher", ["joblib", "submitit_local"])
def test_hydras_launchers_end_in_one_file(launcher):
    pytest.importorskip(f"hydra_plugins.hydra_{launcher.split('_')[0]}_launcher", reason="needs the launchers extra")
    write_slow_solver(0)
    study = [*SMALL, "solver=slow.Slow,joint", "scenario.distance_m=10,30", "realizations=5"]
    if launcher == "joblib":  # it then computes ahead, and must drop what was not needed
        study += ["precision=0.08", "min_realizations=10", "realizations=200"]
    code, _, err = finish(start("run", "-m", *study, f"hydra/launcher={launcher}", "output=run"))
    assert code == 0, err
    with xr.open_dataset("run/results.nc") as merged:
        assert_same(merged, ob.run(None, [*study, "output=local"]))
    assert len(list(Path("run").rglob("*.nc"))) == 1


@pytest.mark.parametrize(("launcher", "number"), [("joblib", signal.SIGKILL), ("submitit_local", signal.SIGTERM)])
def test_launcher_jobs_end_with_their_run(launcher, number):
    pytest.importorskip(f"hydra_plugins.hydra_{launcher.split('_')[0]}_launcher", reason="needs the launchers extra")
    write_slow_solver(0.05)
    process = start("run", *SLOW, "realizations=5000", f"hydra/launcher={launcher}", "output=run")
    wait_for(lambda: done() > 40)
    children = psutil.Process(process.pid).children(recursive=True)
    process.send_signal(number)
    finish(process)
    wait_for(lambda: all_gone(children), 20)
    assert 40 < done() < 5000

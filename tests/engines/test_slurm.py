"""Against a real Slurm with two CPUs, which try_slurm.sh starts."""

import os
import re
import signal
import subprocess
from pathlib import Path

import pytest
from helpers import SMALL, assert_same, calls, finish, start, wait_for, write_slow_solver

import onebit_mc as ob

pytestmark = pytest.mark.skipif("ONEBIT_MC_TEST_SLURM" not in os.environ, reason="try_slurm.sh runs these")
SLURM = ["hydra/launcher=submitit_slurm", "output=run"]
SLOW = [*SMALL, "solver=slow.Slow"]


def slurm(*command):
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def queue(*options):
    return slurm("squeue", "--noheader", "--array", "--format=%i", *options).split()


@pytest.fixture(autouse=True)
def _empty_queue():
    wait_for(lambda: not queue())
    yield
    slurm("scancel", "--name=onebit_mc")


def test_precision_takes_few_rounds_and_gives_the_local_results():
    study = [*SMALL, "solver=full_power", "precision=0.02", "realizations=5000"]
    code, _, err = finish(start("run", *study, *SLURM, "n_jobs=2"))
    assert code == 0, err
    assert len(re.findall(r"submitted 2 Slurm jobs: \d+_0 to \d+_1", err)) == 2
    assert ob.load("run").num_realizations > 4 * 30  # which takes at least three looks
    assert_same(ob.load("run"), ob.run(None, [*study, "output=local"]))
    assert not Path("run/parts").exists()


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_stopping_cancels_running_and_queued_jobs(name):
    number = signal.Signals[name]
    write_slow_solver(0.1)
    process = start("run", *SLOW, *SLURM, "realizations=5000")
    wait_for(lambda: calls() > 60)
    assert len(queue()) == 16  # the default, whatever this machine's cores
    process.send_signal(number)
    code, _, err = finish(process)
    assert code == 128 + number
    assert "cancelled Slurm job" in err
    assert not queue("--states=PENDING")
    wait_for(lambda: not queue(), 20)
    assert (ob.load("run").status == "solved").any()


def test_running_again_after_a_kill_does_not_double_the_jobs():
    write_slow_solver(0.1)
    words = ["run", *SLOW, *SLURM, "realizations=5000", "n_jobs=5"]
    killed = start(*words)
    wait_for(lambda: calls() > 5)
    old = set(queue())
    killed.kill()
    finish(killed)
    process = start(*words)
    wait_for(lambda: len(queue()) == 5 and not old & set(queue()))
    process.terminate()
    finish(process)


def test_a_short_job_that_is_interrupted_goes_on_where_it_was():
    write_slow_solver(0.1)
    process = start("run", *SLOW, *SLURM, "realizations=150", "n_jobs=1", "hydra.launcher.timeout_min=10")
    wait_for(lambda: calls() > 100)
    (job,) = queue()
    slurm("scancel", "--signal=USR2", job)  # as before a pre-emption
    wait_for(lambda: queue("--states=PENDING"))
    code, _, err = finish(process, seconds=300)
    assert code == 0, err
    assert (ob.load("run").status == "solved").all()
    assert calls() < 170


def test_a_job_that_is_out_of_time_ends_the_run_with_the_reason():
    write_slow_solver(0.1)
    limit = ["hydra.launcher.timeout_min=2", "hydra.launcher.signal_delay_s=90"]
    process = start("run", *SLOW, *SLURM, "realizations=5000", "n_jobs=1", *limit)
    assert "hydra.launcher.max_num_timeout" in finish(process)[2]


def test_a_job_that_is_cancelled_ends_the_run_with_the_reason():
    process = start("run", *SMALL, *SLURM, "n_jobs=1", "+hydra.launcher.additional_parameters.begin=now+600")
    slurm("scancel", *wait_for(queue))
    assert "was cancelled or killed" in finish(process)[2]


def test_a_users_filter_for_squeue_does_not_hide_a_job():
    waits = "+hydra.launcher.additional_parameters.begin=now+65"  # longer than a job that has left is waited for
    settings = os.environ | {"SQUEUE_PARTITION": "another"}
    code, _, err = finish(start("run", *SMALL, *SLURM, "realizations=4", "n_jobs=1", waits, env=settings), 200)
    assert code == 0, err


def test_two_tasks_on_a_node_compute_each_trial_once():
    write_slow_solver(0.05)
    code, _, err = finish(start("run", *SLOW, *SLURM, "realizations=40", "n_jobs=1", "hydra.launcher.tasks_per_node=2"))
    assert code == 0, err
    assert calls() == 40


def test_a_partition_that_does_not_exist():
    code, _, err = finish(start("run", *SMALL, *SLURM, "hydra.launcher.partition=nowhere"))
    assert code == 2
    assert "Slurm refused the jobs" in err
    assert "Traceback" not in err

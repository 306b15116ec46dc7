"""Checks before the first trial: the study fits in memory, every point can be posed, and its scale is sane."""

import warnings
from dataclasses import dataclass

import numpy as np
from joblib import cpu_count

from onebit_mc.config.planner import Request
from onebit_mc.engines.local import Local
from onebit_mc.engines.workload import Workload
from onebit_mc.results.plan import Plan
from onebit_mc.results.points import Point
from onebit_mc.study import memory
from onebit_mc.trials.trial import Draw, Setup
from onebit_mc.units import Array, decibels, linear

TYPICAL_POWER_DBM = 20
PLAUSIBLE_SNR_DB = (-40, 55)  # per antenna, from one UE at that power
ADVISED_SNR_DB = 10
USED_WITH_A_FILE = ("scenario.num_ues", "scenario.noise_floor_dbm")


@dataclass(frozen=True)
class Checked:
    """What the checks found.

    Attributes:
        workers: how many local workers, or launched jobs, to use.
        is_local: whether they are local workers.
        snr_db: for each point, the per-antenna SNR (bs,) that full power gives in its first trial.
    """

    workers: int
    is_local: bool
    snr_db: list[Array]


def check(request: Request, work: Workload, engine: object) -> Checked:
    """Raise on what cannot work, and warn of what is probably not meant."""
    if request.launcher and not isinstance(engine, Local):
        raise ValueError("choose either engine=dask or hydra/launcher, not both")
    is_local = isinstance(engine, Local) and not request.launcher
    workers = _wanted_workers(request.plan)
    spare_bytes = memory.check_results_fit(work)
    if is_local:
        workers = memory.fit_workers(work, workers, spare_bytes)
    return Checked(workers, is_local, _pose_first_trials(work))


def _wanted_workers(plan: Plan) -> int:
    """As in joblib, n_jobs=-1 means all cores, and -2 all but one."""
    n_jobs = plan.run.n_jobs
    wanted = n_jobs if n_jobs > 0 else max(cpu_count() + 1 + n_jobs, 1)
    return min(wanted, len(plan.points) * plan.run.realizations)


def _pose_first_trials(work: Workload) -> list[Array]:
    snr_db = []
    notices = []
    network_id = None
    for index, point in enumerate(work.plan.points):
        setup = work.setup(index)
        if setup.network_id != network_id:
            network_id = setup.network_id
            draw = work.draw(index, 0)
            notices += _file_notices(work, index, float(np.mean(draw.noise_floor_dbm)))
        snr_db.append(_full_power_snr_db(setup, draw))
        notices += _solver_notices(work.plan, point)
    for notice in dict.fromkeys(notices):
        warnings.warn(notice, stacklevel=2)
    return snr_db


def _full_power_snr_db(setup: Setup, draw: Draw) -> Array:
    try:
        problem = setup.pose(draw)
        setup.scoring_link(draw)
    except ValueError as error:
        if str(error).startswith("combiner"):  # the link knows only the key's last name
            raise ValueError(f"receiver.{error}") from None
        raise
    received_mw = draw.path_gain @ problem.max_power_mw
    return decibels(received_mw / linear(draw.noise_floor_dbm))


def _solver_notices(plan: Plan, point: Point) -> list[str]:
    is_fixed = point.choices["problem"].built_in == "fixed_power" and point["problem.dithering"] != "optimized"
    if is_fixed and any(axis.key == "solver" for axis in plan.axes):
        return ["problem=fixed_power calls no solver unless its dithering is optimized"]
    return []


def _file_notices(work: Workload, index: int, noise_floor_dbm: float) -> list[str]:
    file = work.file(index)
    if file is None:
        return []
    array = file.array
    count = work.plan.run.realizations
    file.check_count(count)

    notices = []
    snr_db = TYPICAL_POWER_DBM + decibels(array.mean_gain) - noise_floor_dbm
    lowest, highest = PLAUSIBLE_SNR_DB
    if not lowest < snr_db < highest:
        advised_gain_db = array.spec.gain_db + ADVISED_SNR_DB - snr_db
        notices.append(
            f"{array.name} implies an SNR of {snr_db:.0f} dB per antenna at {TYPICAL_POWER_DBM} dBm, so its scale is "
            f"probably relative: channel.gain_db={advised_gain_db:.0f} would make that {ADVISED_SNR_DB} dB"
        )
    if array.dropped:
        notices.append(f"{array.name}: dropped {array.dropped} along {array.spec.drop_nan} for NaN gaps")
    if count > file.disjoint:
        notices.append(f"{array.name}: realizations after the first {file.disjoint} reuse its UEs, in new combinations")
    for axis in work.plan.axes:
        if axis.key.startswith(("scenario.", "pathloss")) and axis.key not in USED_WITH_A_FILE:
            notices.append(f"{axis.key} has no effect on channel=file: the file decides the network")
    return notices

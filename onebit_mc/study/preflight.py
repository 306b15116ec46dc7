"""Checks before the first trial: the study fits in memory, every point can be posed, and its scale is sane."""

import math
import warnings
from pathlib import Path

import numpy as np
import psutil

from onebit_mc.engines.workload import Workload
from onebit_mc.trials.plugins import built
from onebit_mc.units import Array, decibels, linear

INTERPRETER = 200e6  # bytes, for a worker with NumPy and SciPy loaded
RESULT_COPIES = 3  # the table, and what loading and saving it take
PLAUSIBLE_SNR_DB = (-40, 55)  # per antenna, from one UE at 20 dBm


def fit_workers(work: Workload, wanted: int) -> int:
    """As many of the `wanted` local workers as memory allows. With none wanted, only the results are checked."""
    plan, points = work.plan, range(len(work.plan.points))
    num_bs, _, num_ues = work.widest()
    kept = max(point.get("symbols.keep", 0) for point in plan.points)
    traced = any(point.get("solver.record") for point in plan.points)
    per_trial = 8 * (10 + 4 * num_bs + (8 + num_bs + 2 * kept) * num_ues + 300 * traced)
    results = RESULT_COPIES * per_trial * len(points) * plan.run.realizations
    free, per_process = _free_bytes(), _address_room()
    if results > min(free, per_process):
        raise ValueError(
            f"realizations={plan.run.realizations} at {len(points):,} points needs about {_gb(results)} for the "
            f"results, and {_gb(min(free, per_process))} is free: lower it, or split the sweep"
        )
    if not wanted:
        return 0
    largest = max(points, key=lambda index: _solve_bytes(work, index))
    need = _solve_bytes(work, largest)
    fitting = int((free - results) // (need + INTERPRETER))
    if not fitting or need > per_process:
        num_bs, num_antennas, num_ues = work.shape(largest)
        key = "channel.path" if work.file(largest) else f"scenario.num_antennas={num_antennas}"
        raise ValueError(
            f"{key}: a solve with {num_bs * num_antennas:,} antennas in all and {num_ues} UEs needs about {_gb(need)}, "
            f"and {_gb(min(free - results - INTERPRETER, per_process))} is free: use fewer antennas or UEs"
        )
    if fitting < wanted:
        warnings.warn(f"memory allows only {fitting} of {wanted} workers, at about {_gb(need)} each", stacklevel=2)
    return min(fitting, wanted)


def _solve_bytes(work: Workload, index: int) -> float:
    (num_bs, num_antennas, K), setup, point = work.shape(index), work.setup(index), work.plan.points[index]
    N, scored = num_bs * num_antennas, setup.scoring is not None
    dense = 24 * N**2 + 48 * min(N * K**2, 2**22) if scored or built(setup.receiver).adc.correlated else 0
    variables = K + num_bs * (point.get("problem.dithering") == "optimized")
    waves = 80 * (num_antennas + num_bs * K) * (num_antennas + 200) if point.get("channel.spread_deg") else 0
    return dense + 300 * N * K + 100 * variables**2 + waves


def _free_bytes() -> float:
    """Within a container's or a batch job's limit, if there is one."""
    free, own = float(psutil.virtual_memory().available), Path("/proc/self/cgroup")
    limits = []
    for line in own.read_text().splitlines() if own.exists() else ():
        _, controllers, path = line.split(":", 2)
        if controllers in ("", "memory"):  # cgroups of version 2, and of version 1
            name, group = "memory.limit_in_bytes" if controllers else "memory.max", Path(path.lstrip("/"))
            limits += [Path("/sys/fs/cgroup", controllers, folder, name) for folder in (group, *group.parents)]
    for file in limits:
        if file.is_file() and (limit := file.read_text().strip()).isdigit():
            free = min(free, int(limit) - psutil.Process().memory_info().rss)
    return free


def _address_room() -> float:
    """What `ulimit -v` leaves to a process like this one."""
    if not hasattr(psutil, "RLIMIT_AS"):
        return math.inf
    limit = psutil.Process().rlimit(psutil.RLIMIT_AS)[0]
    return math.inf if limit == psutil.RLIM_INFINITY else limit - psutil.Process().memory_info().vms - INTERPRETER


def _gb(size: float) -> str:
    return f"{max(size, 0) / 1e9:,.1f} GB"


def inspect_points(work: Workload) -> list[Array]:
    """Pose each point's first trial, and return the per-antenna SNR in dB that full power gives at each BS."""
    plan, snr_db, notices, drawn = work.plan, [], dict[str, None](), None
    for index, point in enumerate(plan.points):
        setup = work.setup(index)
        if drawn is None or drawn[0] != setup.network_id:
            drawn = setup.network_id, work.draw(index, 0)
            notices |= dict.fromkeys(_file_notices(work, index, float(np.mean(drawn[1].noise_floor_dbm))))
        draw = drawn[1]
        try:
            problem = setup.pose(draw)
            setup.scoring_link(draw)
        except ValueError as error:
            raise ValueError(f"receiver.{error}" if str(error).startswith("combiner") else str(error)) from None
        snr_db.append(decibels(draw.path_gain @ problem.max_power_mw / linear(draw.noise_floor_dbm)))
        unused = point["problem"] == "fixed_power" and point["problem.dithering"] != "optimized"
        if unused and any(axis.key == "solver" for axis in plan.axes):
            notices["problem=fixed_power calls no solver unless its dithering is optimized"] = None
    for notice in notices:
        warnings.warn(notice, stacklevel=2)
    return snr_db


def _file_notices(work: Workload, index: int, noise_floor_dbm: float) -> list[str]:
    if (file := work.file(index)) is None:
        return []
    array, count, notices = file.array, work.plan.run.realizations, []
    file.check_count(count)
    snr_db = 20 + decibels(array.mean_gain) - noise_floor_dbm
    if not PLAUSIBLE_SNR_DB[0] < snr_db < PLAUSIBLE_SNR_DB[1]:
        notices.append(
            f"{array.name} implies an SNR of {snr_db:.0f} dB per antenna at 20 dBm, so its scale is probably relative: "
            f"channel.gain_db={array.spec.gain_db + 10 - snr_db:.0f} would make that 10 dB"
        )
    if array.dropped:
        notices.append(f"{array.name}: dropped {array.dropped} along {array.spec.drop_nan} for NaN gaps")
    if count > file.disjoint:
        notices.append(f"{array.name}: realizations after the first {file.disjoint} reuse its UEs, in new combinations")
    used = ("scenario.num_ues", "scenario.noise_floor_dbm")
    idle = [a.key for a in work.plan.axes if a.key.startswith(("scenario.", "pathloss")) and a.key not in used]
    return notices + [f"{key} has no effect on channel=file: the file decides the network" for key in idle]

"""Checks that a study fits in memory. All sizes are generous estimates, in bytes."""

import math
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import psutil

from onebit_mc.engines.workload import Workload
from onebit_mc.network.fading import Rayleigh
from onebit_mc.radio.adcs.front_end import FrontEnd
from onebit_mc.radio.adcs.mixed import antennas_listed
from onebit_mc.results.description import describe_point
from onebit_mc.rules.memory import Size
from onebit_mc.rules.table import peak_bytes
from onebit_mc.trials.receivers import ExactScoring, as_receiver
from onebit_mc.trials.trial import MAX_ITERATES
from onebit_mc.usercode.plugins import built

INTERPRETER_BYTES = 200e6  # a worker with NumPy and SciPy loaded
RESULT_COPIES = 3  # the table itself, and the copies made while it is loaded and saved


def check_results_fit(work: Workload) -> float:
    """Check that the study's results fit in memory, and return the number of bytes that remain free."""
    plan = work.plan
    needed = RESULT_COPIES * _trial_bytes(work) * len(plan.points) * plan.run.realizations
    free = _free_bytes()
    available = min(free, _free_address_space())
    if needed > available:
        raise ValueError(
            f"realizations={plan.run.realizations} at {len(plan.points):,} sweep points needs about {_gb(needed)} of "
            f"memory for the results, and {_gb(available)} is free: use fewer realizations, or split the sweep"
        )
    return free - needed


def fit_workers(work: Workload, wanted: int, spare_bytes: float) -> int:
    """Return how many of the `wanted` local workers fit in memory, and raise ValueError if none fits."""
    largest = max(range(len(work.plan.points)), key=lambda index: solve_bytes(work, index))
    needed = solve_bytes(work, largest)
    available = min(spare_bytes - INTERPRETER_BYTES, _free_address_space())
    if needed > available:
        num_bs, num_antennas, num_ues = work.shape(largest)
        raise ValueError(
            f"a solve with {num_bs * num_antennas:,} antennas in all and {num_ues:,} UEs needs about {_gb(needed)}, "
            f"and {_gb(available)} is free. Most of that is due to {_dominant_key(work, largest)}: lower it"
        )
    fitting = int(spare_bytes // (needed + INTERPRETER_BYTES))
    if fitting < wanted:
        warnings.warn(f"memory allows only {fitting} of {wanted} workers, at about {_gb(needed)} each", stacklevel=2)
    return min(fitting, wanted)


def _trial_bytes(work: Workload) -> float:
    """Return the size in bytes of one trial's stored results."""
    points = work.plan.points
    num_bs, _, num_ues = work.widest()
    numbers = 10 + 4 * num_bs + 8 * num_ues + num_bs * num_ues  # per trial, per BS, per UE, and the gains
    if any(describe_point(point).is_estimated for point in points):
        numbers += 2 * num_bs * num_ues + num_bs  # the estimation errors, and the pilots' noise
    numbers += num_bs * len(work.plan.option_variables)
    numbers += 2 * num_ues * max(point.get("symbols.keep", 0) for point in points)
    if any(point.get("solver.record") for point in points):
        numbers += 3 * MAX_ITERATES
    return 8 * numbers


def solve_bytes(work: Workload, index: int) -> float:
    """Return a worker's peak memory in bytes for one trial of the sweep point at `index`."""
    return peak_bytes(describe_point(work.plan.points[index]), _size(work, index))


def _size(work: Workload, index: int) -> Size:
    """Return the dimensions and options that determine the memory of a trial of the sweep point at `index`."""
    shape, setup, point = work.shape(index), work.setup(index), work.plan.points[index]
    description, file = describe_point(point), work.file(index)
    receivers = [as_receiver(built(getattr(setup, each.group)), shape) for each in description.receivers]
    adcs = [receiver.adc for receiver in receivers]
    may_be_exact = isinstance(setup.scoring, ExactScoring) and not description.receiver.is_ideal
    waveform, subcarriers = built(setup.waveform), work.subcarriers(index)
    taps = 1 if waveform is None else min(file.array.subcarriers, subcarriers) if file else waveform.taps
    has_independent_antennas = file is not None or isinstance(setup.channel, Rayleigh)
    return Size(
        *shape,
        subcarriers=subcarriers,
        taps=taps,
        oversampling=1 if waveform is None else waveform.oversampling,
        draws=description.draws or 1,
        scoring_draws=description.scoring_draws or 1,
        pilot_length=point.get("csi.pilot_length") or shape[2],
        serving_bs=max(receiver.serving_bs or shape[0] for receiver in description.receivers),
        is_correlated=may_be_exact or any(FrontEnd(adc, *shape[:2]).correlated for adc in adcs),
        has_antenna_covariance=not has_independent_antennas or any(map(antennas_listed, adcs)),
        has_dft_pilots=point.get("csi.pilots", "dft") == "dft",
        keeps_combiners=description.scoring_receiver.fusion == "lsfd" or description.alphabet != "none",
        optimises_noise=description.dithering == "optimized",
        has_angular_spread=bool(point.get("channel.spread_deg")),
    )


def _dominant_key(work: Workload, index: int) -> str:
    """Return the setting that would save the most memory if it had its usual value."""
    size, description = _size(work, index), describe_point(work.plan.points[index])
    in_file = work.file(index) is not None
    usual = {
        "num_antennas": ("the antennas in channel.path" if in_file else "scenario.num_antennas", 128),
        "num_bs": ("the BSs in channel.path" if in_file else "the scenario's number of BSs", 4),
        "num_ues": ("scenario.num_ues", 4),
        "subcarriers": ("waveform.subcarriers", 16),
        "taps": ("waveform.subcarriers" if in_file else "waveform.taps", 4),
        "oversampling": ("waveform.oversampling", 1),
        "draws": ("timescale.draws", 100),
        "scoring_draws": ("timescale.scoring_draws", 400),
        "pilot_length": ("csi.pilot_length", 4),
    }

    def bytes_without(field: str) -> float:
        usual_value: Any = min(usual[field][1], getattr(size, field))
        return peak_bytes(description, replace(size, **{field: usual_value}))

    field = min(usual, key=bytes_without)
    key, value = usual[field][0], getattr(size, "subcarriers" if in_file and field == "taps" else field)
    return f"{key} ({value:,})" if " " in key else f"{key}={value}"


def _free_bytes() -> float:
    """Return the free memory in bytes, within the limit of a container or a batch job if there is one."""
    free = float(psutil.virtual_memory().available)
    for file in _cgroup_limit_files():
        limit = file.read_text().strip() if file.is_file() else ""
        if limit.isdigit():
            free = min(free, int(limit) - psutil.Process().memory_info().rss)
    return free


def _cgroup_limit_files() -> list[Path]:
    """Return the files with the memory limits of this process's Linux control groups and all their ancestors."""
    membership = Path("/proc/self/cgroup")
    if not membership.exists():
        return []
    name_by_controller = {"": "memory.max", "memory": "memory.limit_in_bytes"}  # cgroup v2 and v1
    files = []
    for line in membership.read_text().splitlines():
        _, controller, path = line.split(":", 2)
        if controller in name_by_controller:
            group = Path(path.lstrip("/"))
            for folder in (group, *group.parents):
                files.append(Path("/sys/fs/cgroup", controller, folder, name_by_controller[controller]))
    return files


def _free_address_space() -> float:
    """Return the bytes of address space that `ulimit -v` leaves to a process as large as the current one."""
    if not hasattr(psutil, "RLIMIT_AS"):
        return math.inf
    process = psutil.Process()
    limit, _ = process.rlimit(psutil.RLIMIT_AS)
    if limit == psutil.RLIM_INFINITY:
        return math.inf
    return limit - process.memory_info().vms - INTERPRETER_BYTES


def _gb(size: float) -> str:
    """Format a number of bytes as gigabytes."""
    return f"{max(size, 0) / 1e9:,.1f} GB"

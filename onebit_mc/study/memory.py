"""Whether a study fits in memory. The sizes are generous estimates, in bytes."""

import math
import warnings
from pathlib import Path

import psutil

from onebit_mc.engines.workload import Workload
from onebit_mc.network.fading import Rayleigh
from onebit_mc.network.files.channel_file import ChannelFile
from onebit_mc.radio.adcs.mixed import antennas_listed
from onebit_mc.results.points import Point
from onebit_mc.trials.receivers import as_receiver
from onebit_mc.trials.trial import MAX_ITERATES
from onebit_mc.usercode.plugins import built

INTERPRETER = 200e6  # a worker with NumPy and SciPy loaded
RESULT_COPIES = 3  # the table, and what loading and saving it take


def check_results_fit(work: Workload) -> float:
    """Raise unless the results fit, and return the memory that remains beside them."""
    plan = work.plan
    needed = RESULT_COPIES * _trial_bytes(work) * len(plan.points) * plan.run.realizations
    free = _free_bytes()
    available = min(free, _address_room())
    if needed > available:
        raise ValueError(
            f"realizations={plan.run.realizations} at {len(plan.points):,} points needs about {_gb(needed)} for the "
            f"results, and {_gb(available)} is free: lower it, or split the sweep"
        )
    return free - needed


def fit_workers(work: Workload, wanted: int, spare_bytes: float) -> int:
    """As many of the `wanted` local workers as fit; an error if none does."""
    largest = max(range(len(work.plan.points)), key=lambda index: _solve_bytes(work, index))
    needed = _solve_bytes(work, largest)
    available = min(spare_bytes - INTERPRETER, _address_room())
    if needed > available:
        num_bs, num_antennas, num_ues = work.shape(largest)
        key = "channel.path" if work.file(largest) else f"scenario.num_antennas={num_antennas}"
        or_draws = ", or lower timescale.draws and timescale.scoring_draws" if _draws(work.plan.points[largest]) else ""
        if (subcarriers := work.subcarriers(largest)) > 1:
            raise ValueError(
                f"a solve on {subcarriers:,} subcarriers with {num_bs * num_antennas:,} antennas needs about "
                f"{_gb(needed)}, and {_gb(available)} is free: set waveform.subcarriers to fewer, such as 64"
            )
        raise ValueError(
            f"{key}: a solve with {num_bs * num_antennas:,} antennas in all and {num_ues} UEs needs about "
            f"{_gb(needed)}, and {_gb(available)} is free: use fewer antennas or UEs{or_draws}"
        )
    fitting = int(spare_bytes // (needed + INTERPRETER))
    if fitting < wanted:
        warnings.warn(f"memory allows only {fitting} of {wanted} workers, at about {_gb(needed)} each", stacklevel=2)
    return min(fitting, wanted)


def _trial_bytes(work: Workload) -> float:
    """One trial's record."""
    points = work.plan.points
    num_bs, _, num_ues = work.widest()
    numbers = 10 + 4 * num_bs + 8 * num_ues + num_bs * num_ues  # per trial, per BS, per UE, and the gains
    if any(point["csi"] != "perfect" for point in points):
        numbers += 2 * num_bs * num_ues + num_bs  # the estimation errors, and the pilots' noise
    numbers += num_bs * len(work.plan.option_variables)
    numbers += 2 * num_ues * max(point.get("symbols.keep", 0) for point in points)
    if any(point.get("solver.record") for point in points):
        numbers += 3 * MAX_ITERATES
    return 8 * numbers


def _solve_bytes(work: Workload, index: int) -> float:
    """A worker's peak, with N antennas in all and K UEs."""
    num_bs, num_antennas, K = work.shape(index)
    N = num_bs * num_antennas
    setup = work.setup(index)
    point = work.plan.points[index]

    total = 300.0 * N * K  # channels, combiners and their copies
    total += 200 * N * K * _draws(point)  # channels and estimates in two layouts, and combiners
    adc = as_receiver(built(setup.receiver), work.shape(index)).adc
    antennas_differ = antennas_listed(adc) or point.get("scoring.fine_antennas")
    if setup.csi is not None and (antennas_differ or not isinstance(setup.channel, Rayleigh | ChannelFile)):
        total += 200 * N * num_antennas * K  # covariances, errors and the estimator's filters
    if setup.scoring is not None or adc.correlated:
        total += 16 * N**2  # the distortion's covariance, where it is factorised in double precision
    if setup.waveform is not None:
        total += _band_bytes(work, index, correlated=setup.scoring is not None or adc.correlated)
    variables = K + num_bs if point.get("problem.dithering") == "optimized" else K
    total += 100 * variables**2  # SLSQP's work space
    if point.get("channel.spread_deg"):
        total += 80 * (num_antennas + num_bs * K) * (num_antennas + 200)  # the plane waves of correlated fading
    return total


def _band_bytes(work: Workload, index: int, *, correlated: bool) -> float:
    """Each subcarrier's vectors and, in both precisions, its matrices. Clusters may overlap."""
    num_bs, num_antennas, K = work.shape(index)
    point, S = work.plan.points[index], work.subcarriers(index)
    N = num_bs * num_antennas
    clusters = [point.get(f"{group}.serving_bs") or num_bs for group in ("receiver", "scoring")]
    entries = max(N**2 if size >= num_bs else K * (size * num_antennas) ** 2 for size in clusters)
    fft_size = S * built(work.setup(index).waveform).oversampling
    return 400 * S * N * K + (32 * S * entries + 200 * fft_size * (N + 16) if correlated else 0)


def _draws(point: Point) -> int:
    """The fading draws that an ergodic trial holds."""
    return point.get("timescale.draws", 0) + point.get("timescale.scoring_draws", 0)


def _free_bytes() -> float:
    """Within a container's or a batch job's limit, if there is one."""
    free = float(psutil.virtual_memory().available)
    for file in _cgroup_limit_files():
        limit = file.read_text().strip() if file.is_file() else ""
        if limit.isdigit():
            free = min(free, int(limit) - psutil.Process().memory_info().rss)
    return free


def _cgroup_limit_files() -> list[Path]:
    """Those of this process's control groups, and of all above them."""
    membership = Path("/proc/self/cgroup")
    if not membership.exists():
        return []
    name_by_controller = {"": "memory.max", "memory": "memory.limit_in_bytes"}  # in versions 2 and 1
    files = []
    for line in membership.read_text().splitlines():
        _, controller, path = line.split(":", 2)
        if controller in name_by_controller:
            group = Path(path.lstrip("/"))
            for folder in (group, *group.parents):
                files.append(Path("/sys/fs/cgroup", controller, folder, name_by_controller[controller]))
    return files


def _address_room() -> float:
    """What `ulimit -v` leaves to a process like this one."""
    if not hasattr(psutil, "RLIMIT_AS"):
        return math.inf
    process = psutil.Process()
    limit, _ = process.rlimit(psutil.RLIMIT_AS)
    if limit == psutil.RLIM_INFINITY:
        return math.inf
    return limit - process.memory_info().vms - INTERPRETER


def _gb(size: float) -> str:
    return f"{max(size, 0) / 1e9:,.1f} GB"

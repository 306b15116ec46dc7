"""Print a trial's peak memory, compared with the run's estimate and with the size of the trial's channel draws."""

import tracemalloc
import warnings

from onebit_mc.config.planner import Planner
from onebit_mc.config.python_input import read_arguments
from onebit_mc.engines.workload import Workload
from onebit_mc.radio.links import room
from onebit_mc.study.memory import solve_bytes
from onebit_mc.trials.trial import Trial
from onebit_mc.usercode.modules import Sources

ERGODIC = "csi=estimated timescale=ergodic scenario=cell_free scenario.num_antennas=4"
OFDM = f"{ERGODIC} waveform=ofdm waveform.subcarriers=8"
STUDIES = {
    "Ergodic OFDM, 25 + 100 fading draws": f"{OFDM} timescale.draws=25 timescale.scoring_draws=100",
    "The same with ten times the fading draws": f"{OFDM} timescale.draws=250 timescale.scoring_draws=1000",
    "Ergodic, with symbols": f"{ERGODIC} timescale.scoring_draws=2000 symbols=qpsk solver=full_power",
    "Ergodic OFDM, with symbols": f"{OFDM} timescale.draws=4 symbols=qpsk solver=full_power",
    "OFDM, 200 UEs on 4 antennas": "waveform=ofdm waveform.subcarriers=64 scenario.num_antennas=4 "
    "scenario.num_ues=200 solver.max_iterations=1 solver.start_snr_db=[7]",
    "The same with ideal ADCs": "waveform=ofdm waveform.subcarriers=64 scenario.num_antennas=4 "
    "scenario.num_ues=200 solver.max_iterations=1 solver.start_snr_db=[7] receiver=ideal",
    "OFDM, 256 antennas": "waveform=ofdm waveform.subcarriers=64 scenario=two_bs",
    "OFDM estimates of correlated channels": "waveform=ofdm channel=correlated csi=estimated scenario.num_antennas=64",
}


def measure(overrides: str) -> tuple[float, float, float]:
    """Return a trial's peak memory, the estimate of that peak, and the size of the true channel draws, in bytes."""
    planner = Planner(*read_arguments(None, overrides.split(), None, None))
    with Workload(planner.request().plan, Sources([]), {}) as work:
        draw = work.draw(0, 0)
        Trial(work.setup(0), draw).run()  # loads the kernels
        room._kept.room = ()
        tracemalloc.start()
        Trial(work.setup(0), draw).run()
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        point = work.plan.points[0]
        draws = point.get("timescale.draws", 0) + point.get("timescale.scoring_draws", 1)
        return peak, solve_bytes(work, 0), draws * (draw.h if draw.band is None else draw.band.h).nbytes


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print("| Study | Peak (MB) | Peak / size of the channels | Estimate / peak |\n|---|---|---|---|")
    for name, overrides in STUDIES.items():
        peak, estimate, draws = measure(overrides)
        print(f"| {name} | {peak / 1e6:.0f} | {peak / draws:.1f} | {estimate / peak:.1f} |", flush=True)

"""Print the speed, quality and scale tables of docs/performance.md: python benchmarks/run.py [PART ...]"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import itertools
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import joblib
import numpy as np
from allocations import PROBLEMS, cost_in_solves, shares_of_the_best
from detection import ADCS, SIZES, SNRS_DB, channel, symbol_errors
from ergodic_drops import LIMITS, drop, losses
from random_starts import FLOOR_MW, random_problems, rate_problems, rayleigh, score_db
from yardsticks import by_cholesky

import onebit_mc as ob
from onebit_mc.network.fading import Correlated, Rayleigh, Rician
from onebit_mc.network.pathloss import PathLoss
from onebit_mc.network.scenarios import CellFree
from onebit_mc.radio.symbols import Symbols

Rows = Iterator[tuple[str, str]]  # work, measured
rng = np.random.default_rng(0)


def seconds(function: Callable, *arguments: object) -> float:
    start = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - start


def in_turn(num_bs: int, repeats: int, *names: str, adc: object = None) -> np.ndarray:
    """Times (evaluation, function) for four UEs at useful powers, each function in turn on the same input."""
    rows = []
    for _ in range(5):
        h, noise = rayleigh(rng, rng.uniform(35, 65, (num_bs, 4)), 128), np.full(num_bs, FLOOR_MW)
        link = ob.Uplink(h, adc)
        functions = [partial(by_cholesky, h) if name == "by_cholesky" else getattr(link, name) for name in names]
        link.sindr(1, noise)
        for power in 10 ** rng.uniform(0.8, 1.6, (repeats, 4)):
            rows.append([seconds(function, power, noise) for function in functions])
        if num_bs <= 10 and adc is None:
            np.testing.assert_allclose(link.sindr(power, noise), by_cholesky(h, power, noise), rtol=1e-9)
    return np.array(rows)


def ratio(times: np.ndarray) -> float:
    return np.median(times[:, 0] / times[:, 1])


def in_a_fresh_process(code: str) -> list[float]:
    """The numbers that `code` prints. peak() is the most memory used so far, in bytes; this needs Linux."""
    peak = "def peak(): return 1024 * int(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])\n"
    done = subprocess.run([sys.executable, "-c", peak + code], capture_output=True, text=True, check=True)
    return [float(word) for word in done.stdout.split()]


def kernel() -> Rows:
    for num_bs, repeats, bits in ((2, 100, 1), (10, 4, 1), (2, 100, 3)):
        cost = ratio(in_turn(num_bs, repeats, "sindr", "by_cholesky", adc=ob.adc.LloydMax(bits) if bits > 1 else None))
        yield f"SINDR, {128 * num_bs:,} antennas, 4 UEs, {bits}-bit", f"{cost:.2f} `by_cholesky`"
    small, large = (np.median(in_turn(num_bs, 1, "sindr")) for num_bs in (10, 40))
    yield "Growth from 1,280 to 5,120 antennas", f"N^{np.log(large / small) / np.log(4):.2f}"
    both = ratio(in_turn(2, 50, "sindr_and_jacobian", "by_cholesky"))
    yield "SINDR and Jacobian, 256 antennas", f"{both:.2f} `by_cholesky`"
    ideal = [ob.Uplink(rayleigh(rng, np.full((1, 4), 50), size), ob.adc.Ideal()) for size in (4000, 64000)]
    small, large = (min(seconds(link.sindr, 1, FLOOR_MW) for _ in range(9)) for link in ideal)
    yield "Ideal ADCs, growth from 4,000 to 64,000 antennas", f"N^{np.log(large / small) / np.log(16):.2f}"


def dithered(h: np.ndarray, adc: object = None) -> ob.MaxMin:
    return ob.MaxMin(ob.Uplink(h, adc), max_power_mw=100, noise_floor_mw=FLOOR_MW, optimize_noise=True)


def cholesky_seconds(h: np.ndarray) -> float:
    return np.median([seconds(by_cholesky, h, np.ones(h.shape[2]), np.full(len(h), FLOOR_MW)) for _ in range(5)])


def solve_cost(h: np.ndarray, adc: object = None) -> float:
    return seconds(ob.solvers.Joint().solve, dithered(h, adc)) / cholesky_seconds(h)


def two_bs() -> list[np.ndarray]:
    return [rayleigh(rng, np.repeat([[d], [100 - d]], 4, axis=1), 128) for d in range(5, 51, 5)]


def cell_free(channel: object, **keys: float) -> Callable[[], np.ndarray]:
    placed = CellFree(**keys).draw(rng)
    layout = replace(placed, gain_db=PathLoss().gain_db(placed, rng))
    return partial(channel.draw, layout, rng)


def solves() -> Rows:
    ob.solvers.Joint().solve(dithered(two_bs()[0]))  # loads the kernel
    for name, adc in (("1-bit", None), ("3-bit", ob.adc.LloydMax(3))):
        cost = np.median([solve_cost(h, adc) for h in two_bs() + two_bs()])
        yield f"Max-min with dithering, two BSs, {name}", f"{cost:.0f} `by_cholesky`"
    for num_bs, num_antennas, num_ues, sides in ((16, 16, 8, [200] * 9), (100, 4, 40, [150, 300, 500, 700, 1000])):
        sizes = {"num_bs": num_bs, "num_antennas": num_antennas, "num_ues": num_ues}
        cost = np.median([solve_cost(cell_free(Rayleigh(), **sizes, side_m=side)()) for side in sides])
        yield f"The same, 1-bit, {num_bs} BSs of {num_antennas}, {num_ues} UEs", f"{cost:.0f} `by_cholesky`"


def large() -> Rows:
    for num_bs, num_antennas, num_ues in ((100, 4, 25), (100, 4, 50), (100, 4, 100), (10, 64, 16), (40, 64, 16)):
        h = cell_free(Rayleigh(), num_bs=num_bs, num_antennas=num_antennas, num_ues=num_ues, side_m=500)()
        with tempfile.TemporaryDirectory() as folder:
            np.save(f"{folder}/h.npy", h)
            spent, evaluations, grown = in_a_fresh_process(
                "import time, numpy as np, onebit_mc as ob\n"
                "def solve(h):\n"
                f"    limits = dict(max_power_mw=100, noise_floor_mw={FLOOR_MW}, optimize_noise=True)\n"
                "    return ob.solvers.Joint().solve(ob.MaxMin(ob.Uplink(h), **limits)).evaluations\n"
                f"h = np.load('{folder}/h.npy'); solve(h[:2, :, :2]); before = peak(); start = time.perf_counter()\n"
                "count = solve(h); print(time.perf_counter() - start, count, peak() - before)"
            )
        cost = spent / cholesky_seconds(h)
        arrays = grown / (16 * (num_bs * num_antennas) ** 2)
        measured = f"{cost:.0f} `by_cholesky` ({spent:.2f} s) in {evaluations:.0f} evaluations; {arrays:.1f} N×N arrays"
        yield f"The same, {num_bs} BSs of {num_antennas}, {num_ues} UEs", measured


def rivals() -> Rows:
    def race(h: np.ndarray) -> tuple[float, float]:
        problem, results = dithered(h), []
        times = [seconds(lambda s: results.append(s.solve(problem)), s) for s in (ob.solvers.BCD(), ob.solvers.Joint())]
        return times[0] / times[1], score_db(problem, results[1]) - score_db(problem, results[0])

    networks = [cell_free(Rayleigh(), num_bs=4, num_antennas=32, num_ues=4, side_m=100)() for _ in range(10)]
    for name, channels in {"two BSs": two_bs(), "four BSs in a square": networks}.items():
        speed, gain = np.transpose([race(h) for h in channels])
        measured = f"{np.median(speed):.0f} × as fast; {gain.min():+.3f} to {gain.max():+.3f} dB"
        yield f"`joint` against BCD with its noise search, {name}", measured
    draw = cell_free(Rician(spread_deg=10))
    share = np.median([seconds(draw) / seconds(ob.Uplink(draw()).sindr, 100, FLOOR_MW) for _ in range(20)])
    wide = cell_free(Correlated(), num_bs=2, num_antennas=128, num_ues=4)
    other = np.median([seconds(wide) / seconds(ob.Uplink(wide()).sindr, 100, FLOOR_MW) for _ in range(20)])
    yield (
        "A correlated draw: 16 BSs of 16, and 2 of 128",
        f"{share:.2f} and {other:.2f} of one SINDR",
    )


def framework() -> Rows:
    with tempfile.TemporaryDirectory() as folder:
        ob.run("fig1", ["realizations=1", f"output={folder}/imports"])
        one, two = (
            seconds(ob.run, "fig3", ["realizations=500", f"n_jobs={n}", f"output={folder}/{n}"]) for n in (1, 2)
        )
        solving = ob.load(f"{folder}/1").seconds.sum().item()
    yield f"Two workers against one, Fig. 3 with 500 realizations ({one:.0f} s)", f"{one / two:.2f} × as fast"
    yield "The share of that study spent outside solves, on one worker", f"{100 * (1 - solving / one):.0f} %"
    command = [sys.executable, "-X", "importtime", "-m", "onebit_mc", "--help"]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    heavy = [name for name in ("numpy", "scipy", "matplotlib", "seaborn", "pandas") if name in imports]
    yield "`onebit-mc --help` imports", ", ".join(heavy) or "no numerical library"


def commands() -> Rows:
    def command(*words: str, **settings: str) -> float:
        return seconds(partial(subprocess.run, env=os.environ | settings, capture_output=True, check=True), words)

    with tempfile.TemporaryDirectory() as folder:
        load = [sys.executable, "-c", "import onebit_mc as ob; ob.Uplink([[[1]]]).sindr(1, 1)"]
        first, warm = (command(*load, NUMBA_CACHE_DIR=folder) for _ in range(2))
        without = command(sys.executable, "-c", "import onebit_mc as ob; ob.Uplink([[[1]]])")
        yield "Compiling the kernel; loading it afterwards", f"{first - without:.0f} s; {warm - without:.1f} s"
        ours = [sys.executable, "-m", "onebit_mc"]
        yield "A run of one trial", f"{command(*ours, 'run', 'realizations=1', f'output={folder}/one'):.1f} s"
        spent = command(*ours, "reproduce", "n_jobs=2", f"output={folder}/paper")
    unit = np.median([cholesky_seconds(h) for h in two_bs()])
    yield "`onebit-mc reproduce`, two workers", f"{round(spent / unit, -3):,.0f} `by_cholesky` ({spent:.0f} s)"


def scale() -> Rows:
    for count in (100_000, 1_000_000):
        with tempfile.TemporaryDirectory() as folder:
            keys = ["problem=fixed_power", "scenario.num_antennas=4", "problem.power_dbm=range(10)"]
            keys += [f"realizations={count // 10}", f"output={folder}"]
            total, saving, memory, files = in_a_fresh_process(
                "import os, time, onebit_mc as ob; from onebit_mc.results import journal, store\n"
                "spent, files, write = [], [], store.write_atomically\n"
                "def timed(path, how):\n"
                "    start = time.perf_counter(); write(path, how); spent.append(time.perf_counter() - start)\n"
                f"    files.append(sum(len(names) for *_, names in os.walk({folder!r})))\n"
                "store.write_atomically = journal.write_atomically = timed\n"
                "run = ob.run; before = peak(); start = time.perf_counter()\n"
                f"results = run(None, {keys})\n"
                "print(time.perf_counter() - start, sum(spent), (peak() - before) / results.nbytes, max(files))"
            )
            size = Path(folder, "results.nc").stat().st_size / 1e6
        measured = (
            f"{total:.0f} s, {saving:.1f} s of it saving; {memory:.1f} × the {size:.0f} MB; {files:.0f} files at most"
        )
        yield f"{count:,} cheap trials", measured


def estimated() -> Rows:
    def correlated_drop(num_bs: int, num_antennas: int, num_ues: int, fading: object) -> tuple[np.ndarray, Callable]:
        layout = CellFree(num_bs=num_bs, num_antennas=num_antennas, num_ues=num_ues, side_m=100).draw(rng)
        layout = replace(layout, gain_db=PathLoss().gain_db(layout, rng))
        pilots = np.fft.fft(np.eye(32))[:, :num_ues]
        make_estimator = partial(ob.Estimator, fading.covariance(layout), pilots, power_mw=100, noise_mw=FLOOR_MW)
        return np.array([fading.draw(layout, rng) for _ in range(25)]), make_estimator

    def median(function: Callable, *arguments: object) -> float:
        return np.median([seconds(function, *arguments) for _ in range(7)])

    for num_bs, fading, fusion in itertools.product((2, 16), (Rayleigh(), Correlated()), ("central", "lsfd")):
        h, make_estimator = correlated_drop(num_bs, 256 // num_bs, 8, fading)
        estimator = make_estimator()
        link = ob.ErgodicUplink(h, estimate=estimator.estimate(h, rng), error=estimator.error, fusion=fusion)
        levels = np.full(8, 10.0), np.full(num_bs, FLOOR_MW)
        cost = median(link.sindr_and_jacobian, *levels) / len(h) / median(by_cholesky, h[0], *levels)
        about = f"{num_bs} BSs, {type(fading).__name__}, {fusion}"
        yield f"Ergodic SINDR and Jacobian, 256 antennas, 8 UEs, {about}", f"{cost:.1f} `by_cholesky` per draw"

    h, make_estimator = correlated_drop(2, 128, 4, Correlated())
    estimator = make_estimator()
    believed = dithered(h[0])
    believed.link = ob.Uplink(estimator.estimate(h[0], rng), error=estimator.error)
    shares = [median(make_estimator) / median(ob.solvers.Joint().solve, each) for each in (believed, dithered(h[0]))]
    measured = "{:.2f} of a dithered solve on its estimate; {:.2f} of one on the known channel".format(*shares)
    yield "Building the estimator: 2 BSs of 128 correlated antennas, 32 pilots", measured


def ergodic() -> Rows:
    standard = {"shape": (100, 100, 4, 40), "side_m": 1000, "serving_bs": 8}
    for fusion in ("lsfd", "central"):
        link = ob.ErgodicUplink(**drop(rng, **standard, fusion=fusion))
        spent = np.median([seconds(link.sindr_and_jacobian, 30, FLOOR_MW) for _ in range(4)])
        cost = spent / len(link.h) / cholesky_seconds(link.h[0])
        yield f"Ergodic SINDR and Jacobian, 100 BSs of 4, 40 UEs, clusters of 8, {fusion}", f"{cost:.2f} per draw"
    for kind, network, repeats in (
        (ob.MaxMin, {"shape": (100, 16, 4, 8), "side_m": 500}, 15),
        (ob.SumRate, {"shape": (100, 16, 4, 8), "side_m": 500, "fusion": "lsfd"}, 15),
        (ob.MaxMin, {"shape": (100, 16, 16, 8), "side_m": 500}, 9),
        (ob.MaxMin, standard | {"fusion": "lsfd"}, 3),
    ):
        costs = []
        for _ in range(repeats):
            link = ob.ErgodicUplink(**drop(rng, **network))
            spent = seconds(ob.solvers.Joint().solve, kind(link, **LIMITS))
            costs.append(spent / len(link.h) / cholesky_seconds(link.h[0]))
        yield f"{kind.__name__}, {network}", f"{np.median(costs):.0f} per draw; {min(costs):.0f} to {max(costs):.0f}"
    for network in ({"shape": (1000, 16, 4, 8), "side_m": 500}, standard | {"shape": (1000, 100, 4, 40)}):
        (grown,) = in_a_fresh_process(
            f"import sys; sys.path.append({str(Path(__file__).parent)!r})\n"
            "from ergodic_drops import *\n"
            "def solve(arguments): ob.solvers.Joint().solve(ob.MaxMin(ob.ErgodicUplink(**arguments), **LIMITS))\n"
            "rng = np.random.default_rng(0); solve(drop(rng, (40, 2, 2, 2), 100)); before = peak()\n"
            f"arguments = drop(rng, **{network}, fusion='lsfd'); solve(arguments)\n"
            "print((peak() - before) / (2 * arguments['h'].nbytes))"
        )
        yield f"Memory of a solve, {network}", f"{grown:.1f} × the channels and their estimates"


def ergodic_quality() -> Rows:
    by_drop = np.array(joblib.Parallel(-1)(joblib.delayed(losses)(seed) for seed in range(9200, 9240)))
    names = {"max-min": "dB", "min-power": "dB", "sum-rate": "%", "proportional fairness": "%"}
    for (name, unit), lost in zip(names.items(), by_drop.T, strict=True):
        measured = f"{lost.mean():+.4f} {unit} on average; from {lost.min():+.3f} to {lost.max():+.3f}"
        yield f"Lost by exploring on few draws, {name}, {len(lost)} drops", measured


def mixed() -> Rows:
    costs = []
    for _ in range(9):
        h = rayleigh(rng, rng.uniform(35, 65, (16, 4)), 16)
        link = ob.Uplink(h, ob.adc.Mixed([ob.adc.LloydMax(1 + bs % 4) for bs in range(16)]))
        powers = 10 ** rng.uniform(0.8, 1.6, (21, 4))
        costs.append(np.median([seconds(link.sindr, power, FLOOR_MW) for power in powers]) / cholesky_seconds(h))
    yield "SINDR, 16 BSs of 16 at four resolutions, 4 UEs", f"{np.median(costs):.2f} `by_cholesky`"
    ergodic_link = {"csi": "estimated", "timescale": "ergodic"}
    for name in ("max-min", "max-min with dithering", "sum-rate", "energy efficiency"):
        for about, keys, count in (("", {}, 20), (", ergodic", ergodic_link, 3)):
            cost = cost_in_solves(PROBLEMS[name] | keys, count)
            yield f"Allocation over 16 BSs, {name}{about}", f"{cost:.0f} solves with fixed bits"


def wideband() -> Rows:
    def link_with(subcarriers: int) -> ob.WidebandUplink:
        taps = np.array([rayleigh(rng, np.repeat([[10], [90]], 4, axis=1), 128) / 2 for _ in range(4)])
        return ob.WidebandUplink(np.fft.fftshift(np.fft.fft(taps, subcarriers, axis=0), axes=0))

    def per_subcarrier(link: ob.WidebandUplink) -> float:
        spent = np.median([seconds(link.sindr, power, FLOOR_MW) for power in 10 ** rng.uniform(0.8, 1.6, (7, 4))])
        return spent / len(link.h) / cholesky_seconds(link.h[0])

    few, many = (np.median([per_subcarrier(link_with(count)) for _ in range(3)]) for count in (16, 160))
    yield "OFDM SINDR, 256 antennas, 4 UEs, 16 and 160 subcarriers", f"{few:.2f} and {many:.2f} per subcarrier"
    costs = []
    for link in (link_with(16) for _ in range(5)):
        costs.append(seconds(ob.solvers.Joint().solve, ob.MaxMin(link, **LIMITS)) / 16 / cholesky_seconds(link.h[0]))
    yield "OFDM max-min with dithering, 16 subcarriers", f"{np.median(costs):.0f} per subcarrier"


def detectors() -> Rows:
    def cost(alphabet: str, adc: str, snr_db: float) -> float:
        link = ob.Uplink(channel(rng, 64, 8), ADCS[adc](64))
        levels = np.full(8, 10 ** (snr_db / 10)), np.ones(1)
        send = partial(Symbols(alphabet=alphabet, count=2000).send, link, *levels, rng)
        return np.median([seconds(send, ob.detectors.NearML()) / min(seconds(send), seconds(send)) for _ in range(3)])

    cases = list(itertools.product(("qpsk", "qam16", "qam64"), ADCS, SNRS_DB))
    costs = [cost(*case) for case in cases]
    measured = f"{np.median(costs):.0f} × the linear chain; at most {max(costs):.0f} ×, at {cases[np.argmax(costs)]}"
    yield "Sending and detecting with `near_ml`, 64 antennas, 8 UEs", measured


def detector_quality() -> Rows:
    cases = list(itertools.product(SIZES, ADCS, SNRS_DB))
    jobs = (joblib.delayed(symbol_errors)(*case, seed) for seed, case in enumerate(cases, 5000))
    near, exact = np.transpose(joblib.Parallel(-1)(jobs))
    has_many = exact >= 50
    ratios = np.where(has_many, near, 0) / np.maximum(exact, 1)
    measured = f"{ratios[has_many].mean():.3f} × on average; at most {ratios.max():.2f} ×, at {cases[ratios.argmax()]}"
    yield f"Symbol errors of `near_ml` over `ml`, in the {has_many.sum()} cases where that makes 50 or more", measured
    excess = np.where(has_many, 0, near - exact)
    totals = f"{near[~has_many].sum():.0f} against {exact[~has_many].sum():.0f} in all"
    measured = f"{totals}; at most {excess.max():.0f} more in one"
    yield f"The same in the other {(~has_many).sum()} cases", measured


def allocation() -> Rows:
    by_problem = joblib.Parallel(-1)(joblib.delayed(shares_of_the_best)(keys, 60) for keys in PROBLEMS.values())
    for name, shares in zip(PROBLEMS, by_problem, strict=True):
        lost = 100 * (1 - shares)
        measured = f"{lost.mean():.2f} % behind on average; worst {lost.max():.1f} %"
        yield f"Allocation against exhaustive search, {name}, {len(lost)} drops", measured


def gaps_db(seed: int) -> list[float]:
    solve = ob.solvers.Joint().solve
    return [best - score_db(problem, solve(problem)) for problem, best in random_problems(seed) if best > -np.inf]


def rate_gaps(seed: int) -> list[float]:
    """In percent."""
    gaps = []
    for problem, best in rate_problems(seed):
        solution = ob.solvers.Joint().solve(problem)
        gaps.append(100 * (1 - problem.value(solution.sindr, solution.power_mw) / best))
    return gaps


def quality() -> Rows:
    gaps = np.concatenate(joblib.Parallel(-1)(joblib.delayed(gaps_db)(seed) for seed in range(4000, 4300)))
    measured = (
        f"{(gaps > 0.01).sum()} over 0.01 dB behind, {(gaps > 0.05).sum()} over 0.05 dB; worst {gaps.max():.2f} dB"
    )
    yield f"`joint` against the best of 30 random starts, {len(gaps):,} problems on 300 networks", measured
    gaps = np.concatenate(joblib.Parallel(-1)(joblib.delayed(rate_gaps)(seed) for seed in range(7000, 7150)))
    measured = f"{(gaps > 0.05).sum()} over 0.05 % behind, {(gaps > 0.2).sum()} over 0.2 %; worst {gaps.max():.2f} %"
    yield f"The same for sum-rate and proportional fairness, {len(gaps):,} problems on 150 networks", measured


if __name__ == "__main__":
    timed = (kernel, solves, estimated, ergodic, mixed, wideband, detectors, large, rivals, framework, commands, scale)
    parts = {part.__name__: part for part in (*timed, quality, ergodic_quality, detector_quality, allocation)}
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"unknown part {unknown.pop()}; choose from {', '.join(parts)}")
    print("| Work | Measured |\n|---|---|")
    for name in sys.argv[1:] or parts:
        for row in parts[name]():
            print(f"| {' | '.join(row)} |", flush=True)

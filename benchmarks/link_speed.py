"""The speed of SINDR evaluations and of solves, on every kind of link."""

import itertools
import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from allocations import PROBLEMS, cost_in_solves
from ergodic_drops import LIMITS, drop
from random_starts import FLOOR_MW, rayleigh, score_db
from timing import Rows, cholesky_seconds, in_a_fresh_process, rng, seconds, two_bs
from yardsticks import by_cholesky

import onebit_mc as ob
from onebit_mc.network.fading import Correlated, Rayleigh, Rician
from onebit_mc.network.pathloss import PathLoss
from onebit_mc.network.scenarios import CellFree


def interleaved_times(num_bs: int, repeats: int, *names: str, adc: object = None) -> np.ndarray:
    """Return the times (evaluation, function) of the named functions, which are called in turn on the same inputs.

    Each name is a method of the link or `by_cholesky`. The link has BSs of 128 antennas, and four UEs at
    typical powers.
    """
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
    """Return the median ratio of the first function's time to the second's, from times (evaluation, function)."""
    return np.median(times[:, 0] / times[:, 1])


def kernel() -> Rows:
    """Yield the time of one SINDR evaluation and of its Jacobian, and the growth with the number of antennas."""
    for num_bs, repeats, bits in ((2, 100, 1), (10, 4, 1), (2, 100, 3)):
        cost = ratio(
            interleaved_times(num_bs, repeats, "sindr", "by_cholesky", adc=ob.adc.LloydMax(bits) if bits > 1 else None)
        )
        yield f"SINDR, {128 * num_bs:,} antennas, 4 UEs, {bits}-bit", f"{cost:.2f} `by_cholesky`"
    small, large = (np.median(interleaved_times(num_bs, 1, "sindr")) for num_bs in (10, 40))
    yield "Growth from 1,280 to 5,120 antennas", f"N^{np.log(large / small) / np.log(4):.2f}"
    both = ratio(interleaved_times(2, 50, "sindr_and_jacobian", "by_cholesky"))
    yield "SINDR and Jacobian, 256 antennas", f"{both:.2f} `by_cholesky`"
    ideal = [ob.Uplink(rayleigh(rng, np.full((1, 4), 50), size), ob.adc.Ideal()) for size in (4000, 64000)]
    small, large = (min(seconds(link.sindr, 1, FLOOR_MW) for _ in range(9)) for link in ideal)
    yield "Ideal ADCs, growth from 4,000 to 64,000 antennas", f"N^{np.log(large / small) / np.log(16):.2f}"


def dithered(h: np.ndarray, adc: object = None) -> ob.MaxMin:
    """Return the max-min problem with optimised dithering on the channel `h`."""
    return ob.MaxMin(ob.Uplink(h, adc), max_power_mw=100, noise_floor_mw=FLOOR_MW, optimize_noise=True)


def solve_cost(h: np.ndarray, adc: object = None) -> float:
    """Return the time that `joint` takes for max-min with dithering, in units of `by_cholesky`."""
    return seconds(ob.solvers.Joint().solve, dithered(h, adc)) / cholesky_seconds(h)


def cell_free(channel: object, **keys: float) -> Callable[[], np.ndarray]:
    """Return a function that draws channels from the fading model `channel`, on one random cell-free layout."""
    placed = CellFree(**keys).draw(rng)
    layout = replace(placed, gain_db=PathLoss().gain_db(placed, rng))
    return partial(channel.draw, layout, rng)


def solves() -> Rows:
    """Yield the time of a max-min solve with dithering, for two BSs and for cell-free networks."""
    ob.solvers.Joint().solve(dithered(two_bs()[0]))  # loads the kernel
    for name, adc in (("1-bit", None), ("3-bit", ob.adc.LloydMax(3))):
        cost = np.median([solve_cost(h, adc) for h in two_bs() + two_bs()])
        yield f"Max-min with dithering, two BSs, {name}", f"{cost:.0f} `by_cholesky`"
    for num_bs, num_antennas, num_ues, sides in ((16, 16, 8, [200] * 9), (100, 4, 40, [150, 300, 500, 700, 1000])):
        sizes = {"num_bs": num_bs, "num_antennas": num_antennas, "num_ues": num_ues}
        cost = np.median([solve_cost(cell_free(Rayleigh(), **sizes, side_m=side)()) for side in sides])
        yield f"The same, 1-bit, {num_bs} BSs of {num_antennas}, {num_ues} UEs", f"{cost:.0f} `by_cholesky`"


def large() -> Rows:
    """Yield the time, the number of evaluations and the memory of a max-min solve with dithering on large networks."""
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
    """Yield the speed and the gain of `joint` against BCD, and the time to draw a correlated channel."""

    def race(h: np.ndarray) -> tuple[float, float]:
        """Return BCD's time over that of `joint` on one channel, and the gain of `joint` in dB."""
        problem, results = dithered(h), []
        times = [seconds(lambda s: results.append(s.solve(problem)), s) for s in (ob.solvers.BCD(), ob.solvers.Joint())]
        return times[0] / times[1], score_db(problem, results[1]) - score_db(problem, results[0])

    networks = [cell_free(Rayleigh(), num_bs=4, num_antennas=32, num_ues=4, side_m=100)() for _ in range(10)]
    for name, channels in {"two BSs": two_bs(), "four BSs in a square": networks}.items():
        speed, gain = np.transpose([race(h) for h in channels])
        measured = f"{np.median(speed):.0f} × as fast; {gain.min():+.3f} to {gain.max():+.3f} dB"
        yield f"`joint` against BCD with its noise search, {name}", measured
    draw = cell_free(Rician(spread_deg=10))
    rician_cost = np.median([seconds(draw) / seconds(ob.Uplink(draw()).sindr, 100, FLOOR_MW) for _ in range(20)])
    wide = cell_free(Correlated(), num_bs=2, num_antennas=128, num_ues=4)
    correlated_cost = np.median([seconds(wide) / seconds(ob.Uplink(wide()).sindr, 100, FLOOR_MW) for _ in range(20)])
    yield (
        "Drawing a correlated channel: 16 BSs of 16, and 2 of 128",
        f"{rician_cost:.2f} and {correlated_cost:.2f} of one SINDR evaluation",
    )


def estimated() -> Rows:
    """Yield the time of an ergodic SINDR and Jacobian with estimated channels, and the time to build an estimator."""

    def correlated_drop(num_bs: int, num_antennas: int, num_ues: int, fading: object) -> tuple[np.ndarray, Callable]:
        """Return 25 fading draws of one random drop, and a function that builds the drop's channel estimator."""
        layout = CellFree(num_bs=num_bs, num_antennas=num_antennas, num_ues=num_ues, side_m=100).draw(rng)
        layout = replace(layout, gain_db=PathLoss().gain_db(layout, rng))
        pilots = np.fft.fft(np.eye(32))[:, :num_ues]
        make_estimator = partial(ob.Estimator, fading.covariance(layout), pilots, power_mw=100, noise_mw=FLOOR_MW)
        return np.array([fading.draw(layout, rng) for _ in range(25)]), make_estimator

    def median(function: Callable, *arguments: object) -> float:
        """Return the median time of seven calls of a function, in seconds."""
        return np.median([seconds(function, *arguments) for _ in range(7)])

    for num_bs, fading, fusion in itertools.product((2, 16), (Rayleigh(), Correlated()), ("central", "lsfd")):
        h, make_estimator = correlated_drop(num_bs, 256 // num_bs, 8, fading)
        estimator = make_estimator()
        link = ob.ErgodicUplink(h, estimate=estimator.estimate(h, rng), error=estimator.error, fusion=fusion)
        levels = np.full(8, 10.0), np.full(num_bs, FLOOR_MW)
        cost = median(link.sindr_and_jacobian, *levels) / len(h) / median(by_cholesky, h[0], *levels)
        about = f"{num_bs} BSs, {type(fading).__name__}, {fusion}"
        yield f"Ergodic SINDR and Jacobian, 256 antennas, 8 UEs, {about}", f"{cost:.1f} `by_cholesky` per fading draw"

    h, make_estimator = correlated_drop(2, 128, 4, Correlated())
    estimator = make_estimator()
    on_estimate = dithered(h[0])
    on_estimate.link = ob.Uplink(estimator.estimate(h[0], rng), error=estimator.error)
    relative_times = [
        median(make_estimator) / median(ob.solvers.Joint().solve, each) for each in (on_estimate, dithered(h[0]))
    ]
    measured = "{:.2f} of a dithered solve on its estimate; {:.2f} of one with perfect CSI".format(*relative_times)
    yield "Building the estimator: 2 BSs of 128 correlated antennas, 32 pilots", measured


def ergodic() -> Rows:
    """Yield the time of ergodic evaluations and solves, in `by_cholesky` per fading draw, and the memory of a solve."""
    standard = {"shape": (100, 100, 4, 40), "side_m": 1000, "serving_bs": 8}
    for fusion in ("lsfd", "central"):
        link = ob.ErgodicUplink(**drop(rng, **standard, fusion=fusion))
        spent = np.median([seconds(link.sindr_and_jacobian, 30, FLOOR_MW) for _ in range(4)])
        cost = spent / len(link.h) / cholesky_seconds(link.h[0])
        yield (
            f"Ergodic SINDR and Jacobian, 100 BSs of 4, 40 UEs, clusters of 8, {fusion}",
            f"{cost:.2f} per fading draw",
        )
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
        yield (
            f"{kind.__name__}, {network}",
            f"{np.median(costs):.0f} per fading draw; {min(costs):.0f} to {max(costs):.0f}",
        )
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


def mixed() -> Rows:
    """Yield the time of an SINDR evaluation with mixed ADC resolutions, and the time of bit allocation over 16 BSs."""
    costs = []
    for _ in range(9):
        h = rayleigh(rng, rng.uniform(35, 65, (16, 4)), 16)
        link = ob.Uplink(h, ob.adc.Mixed([ob.adc.LloydMax(1 + bs % 4) for bs in range(16)]))
        powers = 10 ** rng.uniform(0.8, 1.6, (21, 4))
        costs.append(np.median([seconds(link.sindr, power, FLOOR_MW) for power in powers]) / cholesky_seconds(h))
    yield "SINDR, 16 BSs of 16 at four resolutions, 4 UEs", f"{np.median(costs):.2f} `by_cholesky`"
    ergodic_link = {"csi": "estimated", "timescale": "ergodic"}
    for name in ("max-min", "max-min with dithering", "sum rate", "energy efficiency"):
        for about, keys, count in (("", {}, 20), (", ergodic", ergodic_link, 3)):
            cost = cost_in_solves(PROBLEMS[name] | keys, count)
            yield f"Allocation over 16 BSs, {name}{about}", f"{cost:.0f} solves with fixed bits"


def wideband() -> Rows:
    """Yield the time of an OFDM SINDR evaluation and of an OFDM solve, in `by_cholesky` per subcarrier."""

    def link_with(subcarriers: int) -> ob.WidebandUplink:
        """Return a random OFDM link with two BSs of 128 antennas, four UEs and four taps."""
        taps = np.array([rayleigh(rng, np.repeat([[10], [90]], 4, axis=1), 128) / 2 for _ in range(4)])
        return ob.WidebandUplink(np.fft.fftshift(np.fft.fft(taps, subcarriers, axis=0), axes=0))

    def per_subcarrier(link: ob.WidebandUplink) -> float:
        """Return the time of one SINDR evaluation, in `by_cholesky` per subcarrier."""
        spent = np.median([seconds(link.sindr, power, FLOOR_MW) for power in 10 ** rng.uniform(0.8, 1.6, (7, 4))])
        return spent / len(link.h) / cholesky_seconds(link.h[0])

    few, many = (np.median([per_subcarrier(link_with(count)) for _ in range(3)]) for count in (16, 160))
    yield "OFDM SINDR, 256 antennas, 4 UEs, 16 and 160 subcarriers", f"{few:.2f} and {many:.2f} per subcarrier"
    costs = []
    for link in (link_with(16) for _ in range(5)):
        costs.append(seconds(ob.solvers.Joint().solve, ob.MaxMin(link, **LIMITS)) / 16 / cholesky_seconds(link.h[0]))
    yield "OFDM max-min with dithering, 16 subcarriers", f"{np.median(costs):.0f} per subcarrier"


def large_allocation() -> Rows:
    """Yield the time of bit allocation over 196 and 400 BSs, relative to a solve with fixed bits."""
    for num_bs, name in itertools.product((196, 400), ("max-min", "sum rate")):
        network = {"scenario.num_bs": num_bs, "scenario.num_antennas": 2, "scenario.side_m": 1000}
        cost = cost_in_solves(PROBLEMS[name] | network, 3)
        yield f"Allocation over {num_bs} BSs, {name}", f"{cost:.0f} solves with fixed bits"

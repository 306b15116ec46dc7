"""Random networks, and the best that plain SLSQP finds on them from random starts: a yardstick for `joint`."""

import numpy as np
from scipy.optimize import minimize

import onebit_mc as ob

FLOOR_MW = 10**-9.5


def rayleigh(rng: np.random.Generator, distance_m: np.ndarray, num_antennas: int) -> np.ndarray:
    """Channels (bs, antenna, ue) with the paper's path loss, for distances (bs, ue)."""
    fading = rng.normal(size=(len(distance_m), num_antennas, distance_m.shape[1], 2)) @ [1, 1j]
    return fading * np.sqrt(10**-6.1 / 2 * distance_m[:, None, :] ** -3.0)


def random_network(rng: np.random.Generator) -> tuple[ob.Uplink, np.ndarray]:
    """A link, and its UEs' caps in mW."""
    num_bs, num_ues = rng.choice([1, 2, 2, 3, 4, 6, 8]), rng.integers(1, 9)
    bs, ue = rng.uniform(0, 120, (num_bs, 2)), rng.uniform(0, 120, (num_ues, 2))
    if rng.random() < 0.3:  # a crowd near one BS gives several peaks
        ue = bs[0] + rng.normal(0, 8, (num_ues, 2))
    distance = np.maximum(np.linalg.norm(bs[:, None] - ue, axis=2), 1)
    link = ob.Uplink(rayleigh(rng, distance, rng.choice([8, 16, 32] if num_bs > 3 else [16, 32, 64])))
    cap_dbm = rng.uniform(5, 35) + rng.uniform(-3, 3, num_ues) * rng.integers(2)
    return link, 10 ** (cap_dbm / 10)


def dense_network(rng: np.random.Generator) -> tuple[ob.Uplink, float]:
    """The same with many small BSs and high SNRs, where the rates have most peaks."""
    num_bs, num_antennas = [(2, 32), (3, 32), (4, 16), (9, 8), (16, 4)][rng.integers(5)]
    side_m = rng.choice([40, 80, 120])
    bs, ue = rng.uniform(0, side_m, (num_bs, 2)), rng.uniform(0, side_m, (rng.integers(3, 9), 2))
    near = rng.integers(2) * rng.integers(1, len(ue) + 1)
    ue[:near] = bs[0] + rng.normal(0, 5, (near, 2))
    distance = np.maximum(np.linalg.norm(bs[:, None] - ue, axis=2), 1)
    return ob.Uplink(rayleigh(rng, distance, num_antennas)), 100.0


def random_start(problem: ob.protocols.Problem, rng: np.random.Generator) -> np.ndarray:
    """The logarithms of the powers over their caps, and of the noise levels over their floors."""
    link = problem.link
    level = np.log(FLOOR_MW / link.path_gain.max(axis=0) / problem.max_power_mw) * rng.integers(2)
    power = np.minimum(level + rng.uniform(-5, 8) + rng.normal(0, 1.5, link.num_ues), 0)
    noise = rng.uniform(0, 7, link.num_bs) * rng.integers(2, size=link.num_bs) * problem.optimize_noise
    return np.concatenate([power, noise])


def random_problems(seed: int) -> list[tuple[ob.MaxMin | ob.MinPower, float]]:
    """Both problems on one network, with and without dithering, each with the best score known."""
    rng = np.random.default_rng(seed)
    link, cap_mw = random_network(rng)
    cases = []
    for dither in (False, True):
        limits = {"max_power_mw": cap_mw, "noise_floor_mw": FLOOR_MW, "optimize_noise": dither}
        max_min = ob.MaxMin(link, **limits)
        best = best_of_random_starts(max_min, rng)
        target = 10 ** (best / 10) * rng.uniform(0.6, 0.98) * rng.uniform(1 - 0.3 * rng.integers(2), 1, link.num_ues)
        min_power = ob.MinPower(link, target=target, **limits)
        cases += [(max_min, best), (min_power, best_of_random_starts(min_power, rng))]
    return cases


def score_db(problem: ob.MaxMin | ob.MinPower, solution: ob.Solution) -> float:
    """Higher is better: the least SINDR, or minus the summed power."""
    if solution.status != "solved":
        return -np.inf
    return 10 * np.log10(1 / solution.power_mw.sum() if isinstance(problem, ob.MinPower) else solution.sindr.min())


def best_of_random_starts(problem: ob.MaxMin | ob.MinPower, rng: np.random.Generator, starts: int = 30) -> float:
    link, K, saving = problem.link, problem.link.num_ues, isinstance(problem, ob.MinPower)
    scale, target = np.append(problem.max_power_mw, problem.noise_floor_mw), problem.target if saving else 1
    bounds = [(-25, 0)] * K + [(0, 18 * problem.optimize_noise)] * link.num_bs + [(0, 0) if saving else (None, None)]
    cache: dict[bytes, tuple[np.ndarray, np.ndarray]] = {}

    def levels(x: np.ndarray) -> list[np.ndarray]:
        return np.split(scale * np.exp(x[:-1]), [K])

    def constraint(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if x.tobytes() not in cache:
            sindr, jacobian = link.sindr_and_jacobian(*levels(x))
            cache[x.tobytes()] = np.log(sindr / target) - x[-1], np.column_stack([jacobian, -np.ones(K)])
        return cache[x.tobytes()]

    def objective(x: np.ndarray) -> tuple[float, np.ndarray]:
        power, slope = levels(x)[0], np.zeros(len(x))
        slope[:K], slope[-1] = saving * power / power.sum(), saving - 1
        return np.log(power.sum()) if saving else -x[-1], slope

    best = -np.inf
    for _ in range(starts):
        rule = {"type": "ineq", "fun": lambda x: constraint(x)[0], "jac": lambda x: constraint(x)[1]}
        start = np.append(random_start(problem, rng), 0)
        x = minimize(objective, start, jac=True, method="SLSQP", bounds=bounds, constraints=rule, tol=1e-7).x
        best = max(best, score_db(problem, problem.solution(*levels(x))))
    return best


def rate_problems(seed: int) -> list[tuple[ob.Utility, float]]:
    """Sum-rate and proportional fairness on one network, with and without dithering, each with the best value known."""
    rng = np.random.default_rng(seed)
    link, cap_mw = dense_network(rng) if seed % 2 else random_network(rng)
    if rng.random() < 0.2:
        link = ob.Uplink(link.h, [ob.adc.LloydMax(bits=2), ob.adc.LloydMax(bits=3)][rng.integers(2)])
    cases = []
    for kind in (ob.SumRate, ob.ProportionalFair):
        for dither in (False, True):
            problem = kind(link, max_power_mw=cap_mw, noise_floor_mw=FLOOR_MW, optimize_noise=dither)
            cases.append((problem, best_value_of_random_starts(problem, rng)))
    return cases


def best_value_of_random_starts(problem: ob.Utility, rng: np.random.Generator, starts: int = 30) -> float:
    link, K = problem.link, problem.link.num_ues
    scale = np.append(problem.max_power_mw, problem.noise_floor_mw)
    bounds = [(-25, 0)] * K + [(0, 18 * problem.optimize_noise)] * link.num_bs

    def cost(x: np.ndarray) -> tuple[float, np.ndarray]:
        power, noise = np.split(scale * np.exp(x), [K])
        sindr, jacobian = link.sindr_and_jacobian(power, noise)
        value, by_log_sindr, _ = problem.value_and_slopes(sindr, power)
        return -value, -by_log_sindr @ jacobian

    ends = [minimize(cost, random_start(problem, rng), jac=True, bounds=bounds, tol=1e-10) for _ in range(starts)]
    return -min(end.fun for end in ends)

"""Random networks, and the best that plain SLSQP finds on them from random starts: a yardstick for `joint`."""

import numpy as np
from scipy.optimize import minimize

import onebit_mc as ob

FLOOR_MW = 10**-9.5


def rayleigh(rng: np.random.Generator, distance_m: np.ndarray, num_antennas: int) -> np.ndarray:
    """Channels (bs, antenna, ue) with the paper's path loss, for distances (bs, ue)."""
    fading = rng.normal(size=(len(distance_m), num_antennas, distance_m.shape[1], 2)) @ [1, 1j]
    return fading * np.sqrt(10**-6.1 / 2 * distance_m[:, None, :] ** -3.0)


def random_problems(seed: int) -> list[tuple[ob.MaxMin | ob.MinPower, float]]:
    """Both problems on one network, with and without dithering, each with the best score known."""
    rng = np.random.default_rng(seed)
    num_bs, num_ues = rng.choice([1, 2, 2, 3, 4, 6, 8]), rng.integers(1, 9)
    bs, ue = rng.uniform(0, 120, (num_bs, 2)), rng.uniform(0, 120, (num_ues, 2))
    if rng.random() < 0.3:  # a crowd near one BS gives several peaks
        ue = bs[0] + rng.normal(0, 8, (num_ues, 2))
    distance = np.maximum(np.linalg.norm(bs[:, None] - ue, axis=2), 1)
    link = ob.Uplink(rayleigh(rng, distance, rng.choice([8, 16, 32] if num_bs > 3 else [16, 32, 64])))
    cap_dbm = rng.uniform(5, 35) + rng.uniform(-3, 3, num_ues) * rng.integers(2)
    cases = []
    for dither in (False, True):
        limits = {"max_power_mw": 10 ** (cap_dbm / 10), "noise_floor_mw": FLOOR_MW, "optimize_noise": dither}
        max_min = ob.MaxMin(link, **limits)
        best = best_of_random_starts(max_min, rng)
        target = 10 ** (best / 10) * rng.uniform(0.6, 0.98) * rng.uniform(1 - 0.3 * rng.integers(2), 1, num_ues)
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
        level = np.log(FLOOR_MW / link.path_gain.max(axis=0) / problem.max_power_mw) * rng.integers(2)
        power = np.minimum(level + rng.uniform(-5, 8) + rng.normal(0, 1.5, K), 0)
        noise = rng.uniform(0, 7, link.num_bs) * rng.integers(2, size=link.num_bs) * problem.optimize_noise
        rule = {"type": "ineq", "fun": lambda x: constraint(x)[0], "jac": lambda x: constraint(x)[1]}
        start = np.concatenate([power, noise, [0]])
        x = minimize(objective, start, jac=True, method="SLSQP", bounds=bounds, constraints=rule, tol=1e-7).x
        best = max(best, score_db(problem, problem.solution(*levels(x))))
    return best

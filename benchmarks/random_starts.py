"""Random networks, and the best solutions that SciPy finds on them from random starts, as a reference for `joint`."""

import numpy as np
from scipy.optimize import minimize

import onebit_mc as ob

FLOOR_MW = 10**-9.5


def rayleigh(rng: np.random.Generator, distance_m: np.ndarray, num_antennas: int) -> np.ndarray:
    """Return Rayleigh channels (bs, antenna, ue) with the paper's path loss, for distances (bs, ue)."""
    fading = rng.normal(size=(len(distance_m), num_antennas, distance_m.shape[1], 2)) @ [1, 1j]
    return fading * np.sqrt(10**-6.1 / 2 * distance_m[:, None, :] ** -3.0)


def random_network(rng: np.random.Generator) -> tuple[ob.Uplink, np.ndarray]:
    """Return a random link with 1 to 8 BSs and UEs, and the UEs' power limits in mW."""
    num_bs, num_ues = rng.choice([1, 2, 2, 3, 4, 6, 8]), rng.integers(1, 9)
    bs, ue = rng.uniform(0, 120, (num_bs, 2)), rng.uniform(0, 120, (num_ues, 2))
    if rng.random() < 0.3:  # UEs that crowd around one BS give several local optima
        ue = bs[0] + rng.normal(0, 8, (num_ues, 2))
    distance = np.maximum(np.linalg.norm(bs[:, None] - ue, axis=2), 1)
    link = ob.Uplink(rayleigh(rng, distance, rng.choice([8, 16, 32] if num_bs > 3 else [16, 32, 64])))
    limit_dbm = rng.uniform(5, 35) + rng.uniform(-3, 3, num_ues) * rng.integers(2)
    return link, 10 ** (limit_dbm / 10)


def dense_network(rng: np.random.Generator) -> tuple[ob.Uplink, float]:
    """Return a random link with many small BSs and high SNRs, and the UEs' power limit in mW.

    The rate problems have the most local optima on such networks.
    """
    num_bs, num_antennas = [(2, 32), (3, 32), (4, 16), (9, 8), (16, 4)][rng.integers(5)]
    side_m = rng.choice([40, 80, 120])
    bs, ue = rng.uniform(0, side_m, (num_bs, 2)), rng.uniform(0, side_m, (rng.integers(3, 9), 2))
    near = rng.integers(2) * rng.integers(1, len(ue) + 1)
    ue[:near] = bs[0] + rng.normal(0, 5, (near, 2))
    distance = np.maximum(np.linalg.norm(bs[:, None] - ue, axis=2), 1)
    return ob.Uplink(rayleigh(rng, distance, num_antennas)), 100.0


def random_start(problem: ob.protocols.Problem, rng: np.random.Generator) -> np.ndarray:
    """Return a random start: the logarithms of the powers over their limits, then of the noise over its floor."""
    link = problem.link
    level = np.log(FLOOR_MW / link.path_gain.max(axis=0) / problem.max_power_mw) * rng.integers(2)
    power = np.minimum(level + rng.uniform(-5, 8) + rng.normal(0, 1.5, link.num_ues), 0)
    noise = rng.uniform(0, 7, link.num_bs) * rng.integers(2, size=link.num_bs) * problem.optimize_noise
    return np.concatenate([power, noise])


def random_problems(seed: int) -> list[tuple[ob.MaxMin | ob.MinPower, float]]:
    """Return max-min and min-power on a random network, with and without dithering, each with its best known score."""
    rng = np.random.default_rng(seed)
    link, limit_mw = random_network(rng)
    cases = []
    for dither in (False, True):
        limits = {"max_power_mw": limit_mw, "noise_floor_mw": FLOOR_MW, "optimize_noise": dither}
        max_min = ob.MaxMin(link, **limits)
        best = best_of_random_starts(max_min, rng)
        target = 10 ** (best / 10) * rng.uniform(0.6, 0.98) * rng.uniform(1 - 0.3 * rng.integers(2), 1, link.num_ues)
        min_power = ob.MinPower(link, target=target, **limits)
        cases += [(max_min, best), (min_power, best_of_random_starts(min_power, rng))]
    return cases


def score_db(problem: ob.MaxMin | ob.MinPower, solution: ob.Solution) -> float:
    """Return a solution's score in dB, where higher is better: the minimum SINDR, or minus the total transmit power."""
    if solution.status != "solved":
        return -np.inf
    return 10 * np.log10(1 / solution.power_mw.sum() if isinstance(problem, ob.MinPower) else solution.sindr.min())


def best_of_random_starts(problem: ob.MaxMin | ob.MinPower, rng: np.random.Generator, starts: int = 30) -> float:
    """Return the best score in dB that SLSQP finds from random starts.

    The variables are those of `random_start` and a last variable t, with the constraints log(SINDR / target) ≥ t.
    Max-min maximises t, which is its epigraph form. Min-power fixes t at 0, and minimises the total transmit power.
    """
    link, K, is_min_power = problem.link, problem.link.num_ues, isinstance(problem, ob.MinPower)
    scale, target = np.append(problem.max_power_mw, problem.noise_floor_mw), problem.target if is_min_power else 1
    bounds = (
        [(-25, 0)] * K + [(0, 18 * problem.optimize_noise)] * link.num_bs + [(0, 0) if is_min_power else (None, None)]
    )
    cache: dict[bytes, tuple[np.ndarray, np.ndarray]] = {}

    def levels(x: np.ndarray) -> list[np.ndarray]:
        """Return the powers and the noise levels in mW for the variables x."""
        return np.split(scale * np.exp(x[:-1]), [K])

    def constraint(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the SINDR constraints and their Jacobian, which are cached since SLSQP asks for them separately."""
        if x.tobytes() not in cache:
            sindr, jacobian = link.sindr_and_jacobian(*levels(x))
            cache[x.tobytes()] = np.log(sindr / target) - x[-1], np.column_stack([jacobian, -np.ones(K)])
        return cache[x.tobytes()]

    def objective(x: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the objective to minimise, and its gradient."""
        power, gradient = levels(x)[0], np.zeros(len(x))
        gradient[:K], gradient[-1] = is_min_power * power / power.sum(), is_min_power - 1
        return np.log(power.sum()) if is_min_power else -x[-1], gradient

    best = -np.inf
    for _ in range(starts):
        rule = {"type": "ineq", "fun": lambda x: constraint(x)[0], "jac": lambda x: constraint(x)[1]}
        start = np.append(random_start(problem, rng), 0)
        x = minimize(objective, start, jac=True, method="SLSQP", bounds=bounds, constraints=rule, tol=1e-7).x
        best = max(best, score_db(problem, problem.solution(*levels(x))))
    return best


def rate_problems(seed: int) -> list[tuple[ob.Utility, float]]:
    """Return the sum rate and proportional fairness problems on one random network, each with its best known value.

    Each problem comes with and without dithering.
    """
    rng = np.random.default_rng(seed)
    link, limit_mw = dense_network(rng) if seed % 2 else random_network(rng)
    if rng.random() < 0.2:
        link = ob.Uplink(link.h, [ob.adc.LloydMax(bits=2), ob.adc.LloydMax(bits=3)][rng.integers(2)])
    cases = []
    for kind in (ob.SumRate, ob.ProportionalFair):
        for dither in (False, True):
            problem = kind(link, max_power_mw=limit_mw, noise_floor_mw=FLOOR_MW, optimize_noise=dither)
            cases.append((problem, best_value_of_random_starts(problem, rng)))
    return cases


def best_value_of_random_starts(problem: ob.Utility, rng: np.random.Generator, starts: int = 30) -> float:
    """Return the highest utility that L-BFGS-B finds from random starts."""
    link, K = problem.link, problem.link.num_ues
    scale = np.append(problem.max_power_mw, problem.noise_floor_mw)
    bounds = [(-25, 0)] * K + [(0, 18 * problem.optimize_noise)] * link.num_bs

    def cost(x: np.ndarray) -> tuple[float, np.ndarray]:
        """Return minus the utility, and its gradient."""
        power, noise = np.split(scale * np.exp(x), [K])
        sindr, jacobian = link.sindr_and_jacobian(power, noise)
        value, by_log_sindr, _ = problem.value_and_slopes(sindr, power)
        return -value, -by_log_sindr @ jacobian

    ends = [minimize(cost, random_start(problem, rng), jac=True, bounds=bounds, tol=1e-10) for _ in range(starts)]
    return -min(end.fun for end in ends)

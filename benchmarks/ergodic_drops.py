"""Ergodic links on random drops, and the loss in the objective from searching on a subset of the fading draws."""

import numpy as np
from random_starts import FLOOR_MW, score_db

import onebit_mc as ob

LIMITS = {"max_power_mw": 100, "noise_floor_mw": FLOOR_MW, "optimize_noise": True}


class AllDraws(ob.ErgodicUplink):
    """An ergodic link that `joint` must evaluate on all fading draws, and always with the exact Jacobian.

    The solver treats every link that overrides `sindr_and_jacobian` in this way.
    """

    def sindr_and_jacobian(self, *levels: np.ndarray, rough: bool = False) -> tuple[np.ndarray, np.ndarray]:
        return super().sindr_and_jacobian(*levels, rough=rough)


def drop(
    rng: np.random.Generator,
    shape: tuple[int, int, int, int],
    side_m: float,
    *,
    adc: object = None,
    serving_bs: int | None = None,
    **options: str,
) -> dict:
    """Return the arguments of an `ErgodicUplink` for a random drop, with channels estimated from ten pilots.

    `shape` is (draw, bs, antenna, ue), and `side_m` is the side length of the square area.
    """
    _, num_bs, _, num_ues = shape
    apart_m = side_m * np.linalg.norm(rng.random((num_bs, 1, 2)) - rng.random((num_ues, 2)), axis=2)
    gain_db = -30.5 - 36.7 * np.log10(np.hypot(apart_m, 10)) + rng.normal(0, 4, apart_m.shape)
    gain = 10 ** (gain_db / 10)
    h = rng.normal(size=(*shape, 2)).view(complex)[..., 0] * np.sqrt(gain / 2)[:, None]
    pilots = np.fft.fft(np.eye(10))[:, np.arange(num_ues) % 10]
    estimator = ob.Estimator(gain, pilots, power_mw=100, noise_mw=FLOOR_MW, adc=adc)
    serving = None if serving_bs is None else gain >= np.sort(gain, axis=0)[-serving_bs]
    known = {"estimate": estimator.estimate(h, rng), "error": estimator.error}
    return {"h": h, "adc": adc, "serving": serving} | known | options


def losses(seed: int) -> list[float]:
    """Return how much `joint` loses on one random drop, against a solve that uses all fading draws throughout.

    The losses are in dB for max-min and min-power, and in percent for the sum rate and proportional fairness.
    """
    rng = np.random.default_rng(seed)
    shape = [(100, 16, 4, 8), (100, 9, 4, 6), (100, 4, 16, 4), (100, 2, 72, 3), (100, 16, 2, 14)][seed % 5]
    adc = [ob.adc.OneBit(), ob.adc.OneBit(), ob.adc.LloydMax(3), ob.adc.Ideal()][rng.integers(4)]
    options = {"fusion": ["central", "lsfd"][rng.integers(2)], "serving_bs": [None, min(4, shape[1])][rng.integers(2)]}
    arguments = drop(rng, shape, rng.choice([200, 500]), adc=adc, **options)
    links = AllDraws(**arguments), ob.ErgodicUplink(**arguments)
    solve = ob.solvers.Joint().solve

    def in_db(kind: type, **target: float) -> list[float]:
        """Return a problem's score in dB, solved on all fading draws and solved in the default way."""
        problems = [kind(link, **target, **LIMITS) for link in links]
        return [score_db(problem, solve(problem)) for problem in problems]

    def in_percent(kind: type) -> list[float]:
        """Return 100 times the logarithm of a utility, solved on all fading draws and solved in the default way."""
        problems = [kind(link, **LIMITS) for link in links]
        solutions = [solve(problem) for problem in problems]
        return [100 * np.log(problems[0].value(each.sindr, each.power_mw)) for each in solutions]

    max_min = in_db(ob.MaxMin)
    min_power = in_db(ob.MinPower, target=10 ** (max_min[0] / 10) * rng.uniform(0.6, 0.98))
    return [
        whole - quick for whole, quick in (max_min, min_power, in_percent(ob.SumRate), in_percent(ob.ProportionalFair))
    ]

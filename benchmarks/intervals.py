"""Print the table of docs/statistics.md: how often each kind of interval holds the true value."""

import time
import warnings

import numpy as np
import xarray as xr
from scipy import stats

import onebit_mc as ob

REPEATS = 2000
COUNTS = (10, 30, 100, 1000)
DIMS = ("repeat", "realization", "ue")
rng = np.random.default_rng(0)


def dataset(**variables):
    shape = next(iter(variables.values())).shape[:2]
    data = {name: (DIMS[: values.ndim], values) for name, values in variables.items()}
    return xr.Dataset(data | {"status": (DIMS[:2], np.full(shape, "solved", object))})


def shadowed_mean(spread_db):
    sigma = spread_db * np.log(10) / 10

    def trial(count):
        return ob.summary.mean(dataset(min_sindr=rng.lognormal(0, sigma, (REPEATS, count)))), np.exp(sigma**2 / 2)

    return trial


def paired_difference(count):
    first = rng.normal(size=(REPEATS, count))
    sides = [dataset(min_sindr=first + rng.exponential(size=first.shape)), dataset(min_sindr=first)]
    return ob.compare(xr.concat(sides, "solver").assign_coords(solver=["a", "b"])), 1


def error_rate(count):
    snr = stats.gamma(2, scale=20)

    def qpsk(snr):
        return 1 - stats.norm.cdf(np.sqrt(snr)) ** 2

    errors = rng.binomial(10_000, qpsk(snr.rvs((REPEATS, count, 1), random_state=rng)))
    results = dataset(symbol_errors=errors, symbols_sent=np.full((REPEATS, count), 1e4))
    return ob.summary.symbol_error_rate(results), snr.expect(qpsk, ub=200)


def few_errors(expected):
    """That many in all, with a rate that is exponential over the draws."""

    def trial(count):
        rate = expected / (800 * count)
        errors = rng.binomial(800, rate * rng.exponential(size=(REPEATS, count, 1)))
        results = dataset(symbol_errors=errors, symbols_sent=np.full((REPEATS, count), 800.0))
        return ob.summary.symbol_error_rate(results), rate

    return trial


def four_ues(count):
    """Normal in dB, with half of the variance common to a draw's UEs."""
    levels = (rng.normal(size=(REPEATS, count, 1)) + rng.normal(size=(REPEATS, count, 4))) / np.sqrt(2)
    return dataset(sindr=np.exp(levels))


def quantile(q):
    return lambda count: (ob.summary.quantiles(four_ues(count), q=[q]), np.exp(stats.norm.ppf(q)))


def outage(count):
    return ob.summary.outage(four_ues(count), np.exp(stats.norm.ppf(0.05))), 0.05


def solved_share(count):
    status = np.where(rng.random((REPEATS, count)) < 0.98, "solved", "infeasible")
    return ob.summary.solved_share(xr.Dataset({"status": (DIMS[:2], status)})), 0.98


def snapshots(count):
    snapshot = np.tile(np.arange(4 * count) % count, (REPEATS, 1))
    values = np.take_along_axis(rng.normal(size=(REPEATS, count)), snapshot, 1) + rng.normal(0, 0.3, snapshot.shape)
    return ob.summary.mean(dataset(min_sindr=values, snapshot=snapshot)), 0


KINDS = {
    "Mean, nearly normal": shadowed_mean(0.1),
    "Mean, 6 dB of shadowing": shadowed_mean(6),
    "Mean, 10 dB of shadowing": shadowed_mean(10),
    "Mean over that many snapshots, four draws each": snapshots,
    "Paired difference, exponential": paired_difference,
    "QPSK error rate under fading": error_rate,
    "Error rate with 2 errors in all": few_errors(2),
    "Error rate with 10 errors in all": few_errors(10),
    "Median of four correlated UEs": quantile(0.5),
    "Their 1 % quantile": quantile(0.01),
    "Their outage, at 5 %": outage,
    "Solved share, at 98 %": solved_share,
}


def cell(summary, truth):
    inside = np.ravel((summary.ci_low <= truth) & (truth <= summary.ci_high))
    return f"{100 * inside.mean():.0f} ({100 * np.mean(np.ravel(summary.reliable)):.0f})"


def seconds_for_a_million(num_points):
    sindr = rng.lognormal(size=(num_points, 10**6 // num_points, 4))
    results = dataset(sindr=sindr, min_sindr=sindr.min(axis=2))
    start = time.perf_counter()
    ob.summary.mean(results), ob.summary.quantiles(results), ob.summary.outage(results, 1)
    return time.perf_counter() - start


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    print("| Interval | " + " | ".join(f"{count:,} draws" for count in COUNTS) + " |")
    print("|---" * (len(COUNTS) + 1) + "|")
    for name, trial in KINDS.items():
        print(f"| {name} | " + " | ".join(cell(*trial(count)) for count in COUNTS) + " |", flush=True)
    for num_points in (10, 10_000):
        seconds = seconds_for_a_million(num_points)
        print(f"mean, quantiles and outage of a million trials at {num_points:,} points: {seconds:.1f} s")

"""Print the table of docs/statistics.md: how often each kind of confidence interval contains the true value.

Each experiment in `KINDS` takes a number of realizations, simulates `REPEATS` studies of that size, and returns their
summary and the true value.
"""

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
    """Return a dataset of solved trials, from arrays of shape (repeat, realization) or (repeat, realization, ue)."""
    shape = next(iter(variables.values())).shape[:2]
    data = {name: (DIMS[: values.ndim], values) for name, values in variables.items()}
    return xr.Dataset(data | {"status": (DIMS[:2], np.full(shape, "solved", object))})


def shadowed_mean(spread_db):
    """Return an experiment on the mean of a log-normal metric whose standard deviation is `spread_db`."""
    sigma = spread_db * np.log(10) / 10

    def trial(count):
        return ob.summary.mean(dataset(min_sindr=rng.lognormal(0, sigma, (REPEATS, count)))), np.exp(sigma**2 / 2)

    return trial


def paired_difference(count):
    """Return the comparison of two schemes whose paired difference is exponential, and the true mean difference."""
    first = rng.normal(size=(REPEATS, count))
    sides = [dataset(min_sindr=first + rng.exponential(size=first.shape)), dataset(min_sindr=first)]
    return ob.compare(xr.concat(sides, "solver").assign_coords(solver=["a", "b"])), 1


def error_rate(count):
    """Return the estimated QPSK symbol error rate under a gamma-distributed SNR, and the true rate."""
    snr = stats.gamma(2, scale=20)

    def qpsk(snr):
        """Return the symbol error rate of QPSK in Gaussian noise at a linear SNR."""
        return 1 - stats.norm.cdf(np.sqrt(snr)) ** 2

    errors = rng.binomial(10_000, qpsk(snr.rvs((REPEATS, count, 1), random_state=rng)))
    results = dataset(symbol_errors=errors, symbols_sent=np.full((REPEATS, count), 1e4))
    return ob.summary.symbol_error_rate(results), snr.expect(qpsk, ub=200)


def few_errors(expected):
    """Return an experiment with `expected` errors in total, whose error rate is exponential over the realizations."""

    def trial(count):
        rate = expected / (800 * count)
        errors = rng.binomial(800, rate * rng.exponential(size=(REPEATS, count, 1)))
        results = dataset(symbol_errors=errors, symbols_sent=np.full((REPEATS, count), 800.0))
        return ob.summary.symbol_error_rate(results), rate

    return trial


def four_ues(count):
    """Return SINDRs of four UEs that are normal in dB, with half of the variance common to a realization's UEs."""
    levels = (rng.normal(size=(REPEATS, count, 1)) + rng.normal(size=(REPEATS, count, 4))) / np.sqrt(2)
    return dataset(sindr=np.exp(levels))


def quantile(q):
    """Return an experiment on the quantile `q` of the SINDRs of four correlated UEs."""
    return lambda count: (ob.summary.quantiles(four_ues(count), q=[q]), np.exp(stats.norm.ppf(q)))


def outage(count):
    """Return the estimated outage probability of four correlated UEs, and its true value of 5 %."""
    return ob.summary.outage(four_ues(count), np.exp(stats.norm.ppf(0.05))), 0.05


def solved_share(count):
    """Return the estimated fraction of solved trials, and its true value of 98 %."""
    status = np.where(rng.random((REPEATS, count)) < 0.98, "solved", "infeasible")
    return ob.summary.solved_share(xr.Dataset({"status": (DIMS[:2], status)})), 0.98


def snapshots(count):
    """Return the estimated mean over `count` snapshots with four correlated realizations each, and the true mean."""
    snapshot = np.tile(np.arange(4 * count) % count, (REPEATS, 1))
    values = np.take_along_axis(rng.normal(size=(REPEATS, count)), snapshot, 1) + rng.normal(0, 0.3, snapshot.shape)
    return ob.summary.mean(dataset(min_sindr=values, snapshot=snapshot)), 0


KINDS = {
    "Mean of a nearly normal metric": shadowed_mean(0.1),
    "Mean with 6 dB of shadowing": shadowed_mean(6),
    "Mean with 10 dB of shadowing": shadowed_mean(10),
    "Mean over that many snapshots, with four realizations each": snapshots,
    "Exponentially distributed paired difference": paired_difference,
    "QPSK error rate under fading": error_rate,
    "Error rate with 2 errors in all": few_errors(2),
    "Error rate with 10 errors in all": few_errors(10),
    "Median over four correlated UEs": quantile(0.5),
    "1 % quantile of those UEs": quantile(0.01),
    "Outage probability of 5 % for those UEs": outage,
    "Solved fraction of 98 %": solved_share,
}


def coverage_text(summary, truth):
    """Return the percentage of intervals that contain the true value and, in brackets, of those called reliable."""
    inside = np.ravel((summary.ci_low <= truth) & (truth <= summary.ci_high))
    return f"{100 * inside.mean():.0f} ({100 * np.mean(np.ravel(summary.reliable)):.0f})"


def seconds_for_a_million(num_points):
    """Return the time to compute the mean, quantiles and outage of a million trials at `num_points` sweep points."""
    sindr = rng.lognormal(size=(num_points, 10**6 // num_points, 4))
    results = dataset(sindr=sindr, min_sindr=sindr.min(axis=2))
    start = time.perf_counter()
    ob.summary.mean(results), ob.summary.quantiles(results), ob.summary.outage(results, 1)
    return time.perf_counter() - start


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    print("| Estimate | " + " | ".join(f"{count:,} realizations" for count in COUNTS) + " |")
    print("|---" * (len(COUNTS) + 1) + "|")
    for name, trial in KINDS.items():
        print(f"| {name} | " + " | ".join(coverage_text(*trial(count)) for count in COUNTS) + " |", flush=True)
    for num_points in (10, 10_000):
        seconds = seconds_for_a_million(num_points)
        print(f"mean, quantiles and outage of a million trials at {num_points:,} points: {seconds:.1f} s")

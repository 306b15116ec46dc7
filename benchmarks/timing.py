"""The timers, the unit of time and the random generator that all benchmarks share."""

import subprocess
import sys
import time
from collections.abc import Callable, Iterator

import numpy as np
from random_starts import FLOOR_MW, rayleigh
from yardsticks import by_cholesky

Rows = Iterator[tuple[str, str]]  # the work, and what was measured
rng = np.random.default_rng(0)


def seconds(function: Callable, *arguments: object) -> float:
    """Return the wall time of one call of a function, in seconds."""
    start = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - start


def in_a_fresh_process(code: str) -> list[float]:
    """Run Python code in a new process, and return the numbers that it prints.

    The code may call `peak()` for the process's peak memory so far, in bytes. That needs Linux.
    """
    peak = "def peak(): return 1024 * int(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])\n"
    done = subprocess.run([sys.executable, "-c", peak + code], capture_output=True, text=True, check=True)
    return [float(word) for word in done.stdout.split()]


def cholesky_seconds(h: np.ndarray) -> float:
    """Return the median time of `by_cholesky` on the channel `h`, which is the benchmarks' unit of time."""
    return np.median([seconds(by_cholesky, h, np.ones(h.shape[2]), np.full(len(h), FLOOR_MW)) for _ in range(5)])


def two_bs() -> list[np.ndarray]:
    """Return ten channels for two BSs that are 100 m apart, with four UEs at 5 to 50 m from the first BS."""
    return [rayleigh(rng, np.repeat([[d], [100 - d]], 4, axis=1), 128) for d in range(5, 51, 5)]

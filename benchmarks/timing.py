"""What all benchmarks share: clocks, the unit of time, and a random generator."""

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
    start = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - start


def in_a_fresh_process(code: str) -> list[float]:
    """The numbers that `code` prints. peak() is the most memory used so far, in bytes; this needs Linux."""
    peak = "def peak(): return 1024 * int(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])\n"
    done = subprocess.run([sys.executable, "-c", peak + code], capture_output=True, text=True, check=True)
    return [float(word) for word in done.stdout.split()]


def cholesky_seconds(h: np.ndarray) -> float:
    return np.median([seconds(by_cholesky, h, np.ones(h.shape[2]), np.full(len(h), FLOOR_MW)) for _ in range(5)])


def two_bs() -> list[np.ndarray]:
    return [rayleigh(rng, np.repeat([[d], [100 - d]], 4, axis=1), 128) for d in range(5, 51, 5)]

"""Small numerical helpers: decibels, random samples, and checks of the numbers that users give."""

import math
import sys
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from onebit_mc.text import brief

Array = NDArray[Any]
MAX_DB = 300  # far beyond any real radio, yet products of such levels do not overflow a double


class BadKey(ValueError):
    """An error for an invalid config value. It names the key without its group, which the caller may put in front."""

    def __init__(self, key: str, rest: str) -> None:
        super().__init__(key, rest)
        self.key = key

    def __str__(self) -> str:
        return "".join(self.args)


class UnusableAnswer(ValueError):
    """An error for users' code that returned an array of the wrong shape or type.

    Every trial would fail in the same way, so this error stops the run.
    """


def as_array(value: Any) -> Array:
    """Convert a user's value to a plain NumPy array, where `np.asarray` would fail or lose information.

    Masked entries become NaN. A torch tensor may be on any device, and may have a gradient or a conjugate bit.
    """
    if type(value) is np.ndarray:
        return value
    if isinstance(value, list | tuple) and not all(isinstance(item, int | float | complex) for item in value):
        return np.array([as_array(item) for item in value])
    torch = sys.modules.get("torch")
    if torch and isinstance(value, torch.Tensor):
        return (value.float() if value.dtype == torch.bfloat16 else value).numpy(force=True)
    array = np.asanyarray(value)
    if np.ma.is_masked(array) and array.dtype.kind in "biufc":
        return np.where(np.ma.getmask(array), np.nan, np.ma.getdata(array))
    return np.asarray(array)


def linear(level_db: ArrayLike) -> Array:
    """Convert dB to a linear power ratio, or dBm to mW."""
    return 10 ** (np.asarray(level_db, float) / 10)


def decibels(ratio: ArrayLike) -> Array:
    """Convert a linear power ratio to dB, or mW to dBm. Zero gives -inf, without a warning."""
    with np.errstate(divide="ignore"):
        return 10 * np.log10(ratio)


def rate(sindr: Any) -> Any:
    """Return the rate log2(1 + SINDR) in bit/s/Hz, at full precision even for a tiny SINDR."""
    return np.log1p(sindr) / math.log(2)


def column_products(a: Array, b: Array) -> Array:
    """Return the inner product a_k^H b_k of each column k of the matrices `a` and `b`."""
    return np.vecdot(a.T, b.T)


def complex_normal(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """Return an array of independent circularly symmetric complex Gaussian samples, CN(0, 1)."""
    real_and_imag = rng.standard_normal((*shape, 2))
    return real_and_imag.view(complex)[..., 0] * math.sqrt(0.5)


def levels(name: str, value: ArrayLike, count: int, per: str, *, zero_ok: bool = False) -> Array:
    """Check a user's linear powers or ratios, and return them as a new array of `count` positive numbers.

    `value` is one number for all, or one number for each UE or BS; `per` says which, and `name` names the value in
    error messages. With `zero_ok`, zeros are accepted too.
    """
    given = as_array(value)
    if given.dtype.kind not in "iuf" or given.shape not in ((), (count,)):
        raise ValueError(f"{name}={brief(value)} must be one real number, or {count} of them: one per {per}")
    result = given.astype(float) if given.shape else np.full(count, given, float)
    numbers = result.tolist()  # faster than NumPy's reductions at these sizes
    minimum = min(numbers)
    too_low = minimum < 0 if zero_ok else minimum <= 0
    if too_low or not math.isfinite(sum(numbers)):
        sign = "not negative" if zero_ok else "positive"
        raise ValueError(f"{name}={brief(value)} must be finite and {sign}: it is linear, not in dB")
    return result


def check_range(name: str, value: Any, low: float, high: float = math.inf, *, whole: bool = False) -> None:
    """Check that a number, or every number in a list, lies in [low, high], and raise `BadKey` otherwise.

    Infinity and booleans are always refused. With `whole`, only integers are accepted.
    """
    numbers = value if isinstance(value, list | tuple) else [value]
    kind = Integral if whole else Real
    for number in numbers:
        right_kind = isinstance(number, kind) and not isinstance(number, bool)
        if right_kind and low <= number <= high and abs(number) != math.inf:
            continue
        noun = "whole number" if whole else "number"
        span = f"of at least {low:,.12g}" if high == math.inf else f"from {low:,.12g} to {high:,.12g}"
        raise BadKey(name, f"={brief(value)} must be a {noun} {span}")

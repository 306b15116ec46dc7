"""Small numerical helpers: decibels, random samples, and checks of the numbers that users hand in."""

import math
import sys
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from onebit_mc.text import brief

Array = NDArray[Any]
MAX_DB = 300  # far beyond any radio, and products of such levels still fit a double


class BadKey(ValueError):
    """A wrong value, from a class that knows only its key's last name. The caller may put the group in front."""

    def __init__(self, key: str, rest: str) -> None:
        super().__init__(key, rest)
        self.key = key

    def __str__(self) -> str:
        return "".join(self.args)


class UnusableAnswer(ValueError):
    """A user's code returned an array of the wrong shape or type. Every trial would do so, and the run stops."""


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
    """A power ratio from dB, or mW from dBm."""
    return 10 ** (np.asarray(level_db, float) / 10)


def decibels(ratio: ArrayLike) -> Array:
    """dB from a power ratio, or dBm from mW. Zero gives -inf, without a warning."""
    with np.errstate(divide="ignore"):
        return 10 * np.log10(ratio)


def rate(sindr: Any) -> Any:
    """log2(1 + SINDR) in bit/s/Hz, with all its digits also for a tiny SINDR."""
    return np.log1p(sindr) / math.log(2)


def column_products(a: Array, b: Array) -> Array:
    """a_k^H b_k for each column k."""
    return np.vecdot(a.T, b.T)


def complex_normal(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """Independent CN(0, 1) samples."""
    real_and_imag = rng.standard_normal((*shape, 2))
    return real_and_imag.view(complex)[..., 0] * math.sqrt(0.5)


def levels(name: str, value: ArrayLike, count: int, per: str, *, zero_ok: bool = False) -> Array:
    """A fresh array of `count` positive numbers, from one number or one `per` UE or BS."""
    given = as_array(value)
    if given.dtype.kind not in "iuf" or given.shape not in ((), (count,)):
        raise ValueError(f"{name}={brief(value)} must be one real number, or {count} of them: one per {per}")
    result = given.astype(float) if given.shape else np.full(count, given, float)
    numbers = result.tolist()  # faster than NumPy's reductions at these sizes
    least = min(numbers)
    too_low = least < 0 if zero_ok else least <= 0
    if too_low or not math.isfinite(sum(numbers)):
        sign = "not negative" if zero_ok else "positive"
        raise ValueError(f"{name}={brief(value)} must be finite and {sign}: it is linear, not in dB")
    return result


def check_range(name: str, value: Any, low: float, high: float = math.inf, *, whole: bool = False) -> None:
    """Refuse a number, or any in a list, outside [low, high]. Infinity and booleans are always refused."""
    numbers = value if isinstance(value, list | tuple) else [value]
    kind = Integral if whole else Real
    for number in numbers:
        right_kind = isinstance(number, kind) and not isinstance(number, bool)
        if right_kind and low <= number <= high and abs(number) != math.inf:
            continue
        noun = "whole number" if whole else "number"
        span = f"of at least {low:,.12g}" if high == math.inf else f"from {low:,.12g} to {high:,.12g}"
        raise BadKey(name, f"={brief(value)} must be a {noun} {span}")

"""How a function becomes an entry that Python calls."""

import sys
from collections.abc import Callable
from typing import Any

from numba import boolean, float32, float64, intp, njit, types

from onebit_mc.radio.adcs.law_table import Curve
from onebit_mc.radio.kernel.cache import forget
from onebit_mc.radio.kernel.options import COMMON_OPTIONS

SINGLE = types.NamedTuple(
    [float32[:, :, ::1], float64, float32[:, :, ::1], float32[:, :, :, ::1], boolean, intp[:, ::1]], Curve
)
DOUBLE = types.NamedTuple(
    [float64[:, :, ::1], float64, float64[:, :, ::1], float64[:, :, :, ::1], boolean, intp[:, ::1]], Curve
)


def entry(function: Any, *signatures: tuple[Any, ...]) -> Callable[..., Any]:
    """The function, compiled for exactly these types."""
    compiled = njit(list(signatures), cache=True, nogil=True, **COMMON_OPTIONS)
    try:
        return compiled(function)
    except Exception:  # a damaged file in the cache can raise anything; any other fault comes again below
        print(f"The kernel's cache is damaged, so {function.__name__} is compiled again.", file=sys.stderr)
        forget(function)
        return compiled(function)

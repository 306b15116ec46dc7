"""How a function becomes an entry that Python calls."""

from collections.abc import Callable
from typing import Any

from numba import boolean, float32, float64, njit, types

from onebit_mc.radio.adcs.law_table import Curve

SINGLE = types.NamedTuple([float32[::1], float64, float32[:, ::1], boolean], Curve)
DOUBLE = types.NamedTuple([float64[::1], float64, float64[:, ::1], boolean], Curve)


def entry(function: Any, *signatures: tuple[Any, ...]) -> Callable[..., Any]:
    """The function, compiled for exactly these types."""
    return njit(list(signatures), cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)

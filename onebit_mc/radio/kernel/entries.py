"""The compiled functions that Python calls. Their types are fixed here, so no size or ADC ever compiles them again."""

from collections.abc import Callable
from typing import Any

from numba import boolean, complex64, complex128, float32, float64, intp, njit, types

from onebit_mc.radio.kernel import iteration, matrix, scaling
from onebit_mc.radio.kernel.cache import compiled_once
from onebit_mc.radio.law_table import Curve

SINGLE = types.NamedTuple([float32[::1], float64, float32[:, ::1], boolean], Curve)
DOUBLE = types.NamedTuple([float64[::1], float64, float64[:, ::1], boolean], Curve)
VECTORS = complex128[:, ::1]


def _compiled(function: Any, *signatures: tuple[Any, ...]) -> Callable[..., Any]:
    return njit(list(signatures), cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)


with compiled_once():
    fill = _compiled(matrix.fill, (SINGLE, VECTORS, complex64[:, ::1]), (DOUBLE, VECTORS, complex128[:, ::1]))
    products_and_forms = _compiled(
        matrix.products_and_forms, *((curve, VECTORS, VECTORS, VECTORS, VECTORS, intp) for curve in (SINGLE, DOUBLE))
    )
    iterate = _compiled(iteration.iterate, (SINGLE, DOUBLE, float64, VECTORS, float64[::1], float64, float32[::1]))
    unit_power = _compiled(scaling.unit_power, (VECTORS, float64[::1], float64[::1]))
    combined = _compiled(scaling.combined, (VECTORS, VECTORS, VECTORS))

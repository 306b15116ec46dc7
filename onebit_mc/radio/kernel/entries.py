"""The compiled functions that Python calls. Their types are fixed here, so no size or ADC ever compiles them again."""

from numba import complex64, complex128, float32, float64, intp

from onebit_mc.radio.kernel import iteration, matrix, scaling
from onebit_mc.radio.kernel.cache import compiled_once
from onebit_mc.radio.kernel.signatures import DOUBLE, SINGLE, entry

VECTORS = complex128[:, ::1]

with compiled_once():
    fill = entry(matrix.fill, (SINGLE, VECTORS, complex64[:, ::1]), (DOUBLE, VECTORS, complex128[:, ::1]))
    products_and_forms = entry(
        matrix.products_and_forms, *((curve, VECTORS, VECTORS, VECTORS, VECTORS, intp) for curve in (SINGLE, DOUBLE))
    )
    iterate = entry(iteration.iterate, (SINGLE, DOUBLE, float64[::1], VECTORS, float64[::1], float64, float32[::1]))
    unit_power = entry(scaling.unit_power, (VECTORS, float64[::1], float64[::1]))
    combined = entry(scaling.combined, (VECTORS, VECTORS, VECTORS))

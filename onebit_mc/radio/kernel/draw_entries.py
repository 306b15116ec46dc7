"""The compiled functions of `draws` that Python calls."""

from numba import boolean, complex128, float64, intp, types, uint8

from onebit_mc.radio.kernel import draws
from onebit_mc.radio.kernel.arguments import CellTable, Signal
from onebit_mc.radio.kernel.cache import compiled_once
from onebit_mc.radio.kernel.signatures import DOUBLE, SINGLE, entry

VECTORS = complex128[:, :, ::1]
REALS = float64[:, :, ::1]
SIGNAL = types.NamedTuple([complex128[:, :, :, ::1], float64[::1], REALS, VECTORS, REALS], Signal)
CELLS = types.NamedTuple([intp[::1], intp[::1], intp[:, ::1], intp[:, ::1], intp[:, :, ::1]], CellTable)
COMMON = [(curve, SIGNAL, CELLS, boolean, VECTORS, VECTORS) for curve in (SINGLE, DOUBLE)]

with compiled_once("kernel for estimated channels and many draws"):
    solve = entry(draws.solve, *((*common, uint8[::1]) for common in COMMON))
    products = entry(draws.products, *COMMON)
    forms_by_bs = entry(draws.forms_by_bs, *COMMON)
    growth = entry(draws.growth, *((*common, boolean, boolean, REALS, float64[:, ::1], VECTORS) for common in COMMON))
    sums_by_ue = entry(draws.sums_by_ue, (REALS, float64[:, ::1], intp[::1], intp[::1]))
    excess = entry(draws.excess, (DOUBLE, float64[::1]))

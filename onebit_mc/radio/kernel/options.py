"""The options with which Numba compiles the kernels."""

from typing import Any

from numba import njit
from numba.extending import register_jitable

from onebit_mc.radio.kernel.checked import IS_CHECKED, buffer_of_nans

COMMON_OPTIONS: dict[str, Any] = {"error_model": "numpy", "boundscheck": IS_CHECKED, "no_cfunc_wrapper": True}

# Decorators for functions that only other compiled functions call. `summing` also lets LLVM reorder a sum.
inner = njit(**COMMON_OPTIONS, no_cpython_wrapper=True, fastmath={"contract"})
summing = njit(**COMMON_OPTIONS, no_cpython_wrapper=True, fastmath={"contract", "reassoc"})

register_jitable(buffer_of_nans)

"""The compiled functions that Python calls. Their types are fixed, so no new size or ADC triggers a recompilation."""

import sys
from collections.abc import Callable
from typing import Any

from numba import boolean, complex64, complex128, float32, float64, intp, njit, types, uint8

from onebit_mc.radio.adcs.law_table import Curve
from onebit_mc.radio.kernel import covariances, enumeration, intervals, iteration, laws, matrix, scaling, shortlist
from onebit_mc.radio.kernel.arguments import Bins, GroupTable, Signal
from onebit_mc.radio.kernel.cache import compiled_once, forget
from onebit_mc.radio.kernel.options import COMMON_OPTIONS


def _array(dtype: Any, ndim: int) -> Any:
    """Return Numba's type for a C-contiguous array."""
    return types.Array(dtype, ndim, "C")


def _curve(real: Any) -> Any:
    """Return Numba's type for a `Curve` whose coefficients have the floating-point type `real`."""
    return types.NamedTuple(
        [_array(real, 3), float64, _array(real, 3), _array(real, 4), boolean, _array(intp, 2)], Curve
    )


REALS = _array(float64, 1)
MATRIX = _array(float64, 2)
CUBE = _array(float64, 3)
INDICES = _array(intp, 2)
ROWS = _array(complex128, 2)  # (vector, antenna)
VECTORS = _array(complex128, 4)  # (pair, antenna, subcarrier, draw)
KINDS = types.Array(intp, 2, "A", readonly=True)
BINS = types.NamedTuple([_array(intp, 1), _array(complex128, 1), _array(intp, 1)], Bins)
SIGNAL = types.NamedTuple([_array(complex128, 5), REALS, _array(float64, 4), VECTORS, _array(float64, 4), BINS], Signal)
GROUPS = types.NamedTuple([_array(intp, ndim) for ndim in (1, 1, 2, 2, 3)], GroupTable)


def _signatures(is_single: bool) -> dict[Callable[..., Any], tuple[Any, ...]]:
    """Return the argument types of every kernel, in single or double precision."""
    curve = _curve(float32 if is_single else float64)
    common = curve, SIGNAL, GROUPS, boolean, VECTORS
    return {
        covariances.solve: (*common, VECTORS, _array(uint8, 1)),
        covariances.products: (*common, VECTORS),
        covariances.forms_by_bs: (*common, _array(complex128, 3)),
        covariances.growth: (*common, VECTORS, boolean, boolean, _array(float64, 4), MATRIX, VECTORS),
        laws.curve_values: (curve, KINDS, KINDS, _array(float64, 3)),
        matrix.fill: (curve, ROWS, _array(complex64 if is_single else complex128, 2)),
        matrix.products_and_forms: (curve, ROWS, ROWS, ROWS, ROWS, intp),
        iteration.iterate: (curve, _curve(float64), REALS, ROWS, REALS, float64, _array(float32, 1)),
        scaling.unit_power: (ROWS, REALS, REALS),
        scaling.combined: (ROWS, ROWS, ROWS),
        shortlist.detect: (MATRIX, MATRIX, MATRIX, MATRIX, MATRIX, REALS, MATRIX, CUBE),
        enumeration.score_groups: (CUBE, INDICES, CUBE, MATRIX, MATRIX, INDICES, REALS, _array(intp, 1), CUBE, MATRIX),
        intervals.sample_scores: (CUBE, CUBE, CUBE, MATRIX, CUBE, MATRIX),
    }


def compiled_entry(name: str, is_single: bool) -> Callable[..., Any]:
    """Compile the kernel with the given name, or load it from the disk cache."""
    ((function, signature),) = (entry for entry in _signatures(is_single).items() if entry[0].__name__ == name)
    compiled = njit([signature], cache=True, nogil=True, **COMMON_OPTIONS)
    with compiled_once(name, is_single):
        try:
            return compiled(function)
        except Exception:  # a damaged cache file can raise anything; any other error is raised again by the retry
            print(f"The cached kernel '{name}' is damaged, so it is being compiled again.", file=sys.stderr)
            forget(function)
            return compiled(function)

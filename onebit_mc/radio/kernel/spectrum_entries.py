"""The compiled functions of `spectra` and `kept_matrices` that Python calls."""

from numba import complex128, float32, float64, intp, types

from onebit_mc.radio.kernel import kept_matrices, spectra
from onebit_mc.radio.kernel.arguments import Bins
from onebit_mc.radio.kernel.cache import compiled_once
from onebit_mc.radio.kernel.signatures import DOUBLE, SINGLE, entry

VECTORS = complex128[:, :, ::1]
TILES = float32[:, :, :, ::1], float64[:, :, :, ::1]
BINS = types.NamedTuple([intp[::1], complex128[::1], intp[::1]], Bins)

with compiled_once("kernel for OFDM"):
    matrices = entry(spectra.matrices, *((curve, BINS, VECTORS) for curve in (SINGLE, DOUBLE)))
    solve = entry(kept_matrices.solve, *((tiles, float64[:, ::1], VECTORS) for tiles in TILES))
    multiply = entry(kept_matrices.multiply, *((tiles, VECTORS) for tiles in TILES))
    growth = entry(
        spectra.growth,
        *((curve, BINS, VECTORS, VECTORS, VECTORS, float64[:, ::1], float64[:, ::1]) for curve in (SINGLE, DOUBLE)),
    )

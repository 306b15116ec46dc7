"""The compiled functions of `spectra` that Python calls."""

from numba import complex64, complex128, float64, intp, types

from onebit_mc.radio.kernel import spectra
from onebit_mc.radio.kernel.arguments import Bins
from onebit_mc.radio.kernel.cache import compiled_once
from onebit_mc.radio.kernel.signatures import DOUBLE, SINGLE, entry

VECTORS = complex128[:, :, ::1]
BINS = types.NamedTuple([intp[::1], complex128[::1], intp[::1]], Bins)

with compiled_once("kernel for OFDM"):
    fill = entry(
        spectra.fill,
        (SINGLE, BINS, VECTORS, float64[::1], complex64[:, :, ::1]),
        (DOUBLE, BINS, VECTORS, float64[::1], VECTORS),
    )
    growth = entry(
        spectra.growth,
        *((curve, BINS, VECTORS, VECTORS, VECTORS, float64[:, ::1], float64[:, ::1]) for curve in (SINGLE, DOUBLE)),
    )

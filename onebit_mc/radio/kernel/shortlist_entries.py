"""The compiled function of `shortlist` that Python calls."""

from numba import float64

from onebit_mc.radio.kernel import shortlist
from onebit_mc.radio.kernel.cache import compiled_once
from onebit_mc.radio.kernel.signatures import entry

MATRIX = float64[:, ::1]

with compiled_once("kernel for detectors"):
    detect = entry(shortlist.detect, (MATRIX, MATRIX, MATRIX, MATRIX, MATRIX, float64[::1], MATRIX))

"""The checked build of the kernels, which the tests use to find memory errors. This module does not load Numba.

With the environment variable ONEBIT_MC_CHECKED_KERNELS=1, every array access in a kernel is bounds-checked, including
the vector loads and stores that Numba's own checks cannot see. Every new buffer is filled with NaN, so a value that is
read before it is written shows in the result. The checked build is much slower, and has its own cache.
"""

import os
from typing import Any

import numpy as np

from onebit_mc.units import Array

IS_CHECKED = os.environ.get("ONEBIT_MC_CHECKED_KERNELS") == "1"


def buffer_of_nans(shape: Any, dtype: Any = np.float64) -> Array:
    """Return a floating-point array that is filled with NaN."""
    return np.full(shape, np.nan, dtype)


new_buffer: Any = buffer_of_nans if IS_CHECKED else np.empty  # for all memory that a kernel must write before reading

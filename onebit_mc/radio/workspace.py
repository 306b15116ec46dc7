"""Work arrays that outlive a call, because the page faults of fresh ones can double the time of a solve."""

import math
import threading

import numpy as np
from numpy.typing import DTypeLike

from onebit_mc.units import Array

_buffers = threading.local()


def scratch(name: str, shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """An uninitialised array, valid until this thread asks for `name` again."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    buffers = vars(_buffers)
    if name not in buffers or len(buffers[name]) < size:
        buffers.pop(name, None)
        raw = np.empty(size + 64, np.uint8)
        buffers[name] = raw[-raw.ctypes.data % 64 :]  # aligned for the widest SIMD loads
    return np.ndarray(shape, dtype, buffers[name])

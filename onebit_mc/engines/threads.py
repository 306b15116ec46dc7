"""A limit of one thread for Apple's BLAS library, Accelerate, because the number of threads changes the rounding.

threadpoolctl limits the other BLAS libraries.
"""

import ctypes
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

ACCELERATE = "/System/Library/Frameworks/Accelerate.framework/Accelerate"
SINGLE_THREADED = 1  # in Apple's enum BLAS_THREADING


@contextmanager
def one_accelerate_thread() -> Iterator[None]:
    """Limit Apple's Accelerate library to one thread inside this context, for the calling thread only."""
    library = _accelerate()
    if library is None:
        yield
        return
    before = library.BLASGetThreading()
    library.BLASSetThreading(SINGLE_THREADED)
    try:
        yield
    finally:
        library.BLASSetThreading(before)


@cache
def _accelerate() -> Any:
    """Load Apple's Accelerate library, or return None if its threads need no limit or cannot be limited.

    Before macOS 15, the library has no call for this. It only reads VECLIB_MAXIMUM_THREADS when it is loaded.
    """
    if sys.platform != "darwin" or os.environ.get("VECLIB_MAXIMUM_THREADS") == "1":
        return None
    library = ctypes.CDLL(ACCELERATE)
    if hasattr(library, "BLASSetThreading"):
        return library
    warnings.warn(
        "for exactly the same results as in a worker process, start Python with VECLIB_MAXIMUM_THREADS=1", stacklevel=2
    )
    return None

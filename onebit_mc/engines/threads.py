"""One thread for Apple's BLAS, since their number changes the rounding. threadpoolctl limits the other libraries."""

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
    """For Apple's library, which threadpoolctl cannot limit. It holds for the calling thread alone."""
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
    """None where it needs no limit, or has no switch. Before macOS 15 it reads only its variable, as it loads."""
    if sys.platform != "darwin" or os.environ.get("VECLIB_MAXIMUM_THREADS") == "1":
        return None
    library = ctypes.CDLL(ACCELERATE)
    if hasattr(library, "BLASSetThreading"):
        return library
    warnings.warn("for the same bits as in a worker, start Python with VECLIB_MAXIMUM_THREADS=1", stacklevel=2)
    return None

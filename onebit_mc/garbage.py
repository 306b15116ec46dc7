"""Settings that make Python's cyclic garbage collector run less often.

At its default rate, the collector would take a quarter of a short run's time, mostly during imports.
"""

import atexit
import gc
from collections.abc import Iterator
from contextlib import contextmanager

COLLECTION_THRESHOLD = 100_000  # new objects between two garbage collections; Python's default is 700


def collect_rarely() -> None:
    """Make garbage collection rare for the rest of a process that onebit_mc owns: the command line or a worker."""
    gc.set_threshold(COLLECTION_THRESHOLD)
    atexit.register(gc.freeze)  # otherwise the collection at exit would visit every object once more


@contextmanager
def collecting_rarely() -> Iterator[None]:
    """Make garbage collection rare inside a `with` block only, because the process may belong to a user."""
    before = gc.get_threshold()
    gc.set_threshold(COLLECTION_THRESHOLD)
    try:
        yield
    finally:
        gc.set_threshold(*before)

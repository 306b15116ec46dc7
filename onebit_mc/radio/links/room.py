"""A reusable buffer for one N×N matrix at a time. A new array's page faults would cost as much as filling it."""

import threading

import numpy as np

from onebit_mc.radio.kernel.checked import IS_CHECKED
from onebit_mc.units import Array

_kept = threading.local()


def kept_room(size: int) -> Array:
    """Return a buffer of `size` bytes, which stays valid until this thread calls the function again."""
    if len(getattr(_kept, "room", ())) < size:
        _kept.room = None  # freed first, so that both never exist at once
        _kept.room = np.empty(size, np.uint8)
    room = _kept.room[:size]
    if IS_CHECKED:
        room.fill(0xFF)  # this byte pattern is NaN in both precisions
    return room

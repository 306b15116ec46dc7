"""The compiled steps of an evaluation, each module built on those above it.

| Module | Job |
|---|---|
| `checked`, `options` | The compiler's options, and the bounds-checked build for tests |
| `tiles` | A small matrix that lives in the CPU's vector registers |
| `bands` | Loops over a few rows of a Hermitian matrix |
| `laws` | The ADCs' law at each entry of those rows |
| `vectors` | Small steps on vectors, and their layout for tiles |
| `matrix` | The distortion's N×N matrix: stored, multiplied and differentiated |
| `preconditioner`, `iteration` | Conjugate gradients for the MMSE combiners |
| `scaling` | From powers to the scaled channel, and from combiners to SINDRs |
| `cache`, `signatures`, `entries` | Compiling once, and what Python calls |
| `arguments`, `packs` | A cell's vectors in many draws, and their layout for tiles |
| `error_blocks`, `cholesky`, `draws`, `draw_entries` | Each cell's matrix in each draw, with estimation errors |
| `kept_matrices`, `spectra`, `spectrum_entries` | Each subcarrier's matrix |
| `shortlist`, `shortlist_entries` | The detector `near_ml`, which stands alone |
"""

import os
import threading
from functools import cache
from importlib import import_module
from typing import Any

from onebit_mc.garbage import collecting_rarely

_loading = threading.RLock()  # loading a kernel changes Numba's cache folder, which all threads share


@cache
def compiled() -> Any:
    """The module `entries`. It is loaded on first use, and compiled if this installation has not done so yet."""
    return _load("entries")


@cache
def compiled_for_draws() -> Any:
    """The same for `draw_entries`, which is compiled apart because the paper's model does without it."""
    return _load("draw_entries")


@cache
def compiled_for_spectra() -> Any:
    """The same for `spectrum_entries`, which only OFDM needs."""
    return _load("spectrum_entries")


@cache
def compiled_for_detectors() -> Any:
    """The same for `shortlist_entries`."""
    return _load("shortlist_entries")


def _load(module: str) -> Any:
    require_compiler()
    with _loading, collecting_rarely():
        return import_module(f"{__name__}.{module}")


def require_compiler() -> None:
    """The kernel is written in vector instructions, which Python cannot run."""
    if os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0"):
        raise ValueError(
            "NUMBA_DISABLE_JIT is set, and onebit_mc's kernel runs only compiled: unset it. To debug a function of "
            "your own, call its .py_func"
        )

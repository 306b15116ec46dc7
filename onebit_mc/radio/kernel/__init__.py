"""The numerical kernels, which Numba compiles. Each module is built on those above it in this table.

| Module | Job |
|---|---|
| `checked`, `options` | The compiler's options, and the bounds-checked build for tests |
| `tiles` | A small matrix that lives in the CPU's vector registers |
| `strips` | Loops over a strip, which is a few rows of a Hermitian matrix |
| `laws` | The ADCs' correlation function, written law(x), at each entry of a strip |
| `vectors` | Basic operations on vectors, and their layout for tiles |
| `arguments`, `packs` | The vectors of a BS group in many draws, and their layout for tiles |
| `transforms` | The FFT between subcarriers and time lags, applied to strips |
| `error_blocks`, `cholesky`, `covariances` | Solves, products and derivatives with any link's output covariance |
| `matrix`, `preconditioner`, `iteration`, `scaling` | The fast path for the paper's receiver, by conjugate gradients |
| `intervals` | A Gaussian input that lies in a quantiser's interval |
| `soft_list`, `shortlist` | The detector `near_ml` for narrowband links |
| `enumeration` | The detector `ml` |
| `cache`, `entries` | The functions that Python calls, each compiled on its first use and then kept on disk |
"""

import os
import threading
import time
from collections.abc import Callable
from functools import cache
from typing import Any

from onebit_mc.garbage import collecting_rarely
from onebit_mc.radio.adcs.law_table import Curve

_loading = threading.RLock()  # loading a kernel changes Numba's cache folder, which all threads share
_this_thread = threading.local()


def run_kernel(name: str, *arguments: Any) -> Any:
    """Run the compiled kernel with the given name, and return its result. `entries` lists the kernels.

    If the first argument is a `Curve`, the kernel works in that curve's precision.
    """
    first = arguments[0]
    is_single = isinstance(first, Curve) and first.pieces.itemsize == 4
    return load_kernel(name, is_single)(*arguments)


@cache
def load_kernel(name: str, is_single: bool) -> Callable[..., Any]:
    """Return the named kernel in single or double precision, compiling it if it is not in the disk cache."""
    require_compiler()
    start = time.perf_counter()
    with _loading, collecting_rarely():
        from onebit_mc.radio.kernel.entries import compiled_entry  # Numba is slow to import

        function = compiled_entry(name, is_single)
    _this_thread.loading_seconds = _loading_seconds() + time.perf_counter() - start
    return function


def working_seconds() -> float:
    """Read a clock that stops while this thread compiles or loads a kernel, for timing users' solvers."""
    return time.perf_counter() - _loading_seconds()


def _loading_seconds() -> float:
    """Return the total time that this thread has spent compiling and loading kernels."""
    return getattr(_this_thread, "loading_seconds", 0.0)


def require_compiler() -> None:
    """Raise an error if Numba is switched off, because Python cannot run the kernels' vector instructions."""
    if os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0"):
        raise ValueError(
            "NUMBA_DISABLE_JIT is set, and onebit_mc's numerical kernels cannot run without Numba's compiler: unset "
            "it. To debug a Numba function of your own, call its .py_func"
        )

"""Pickling of a user's object, so that any worker can rebuild it.

All of the user's own code is pickled by value, as it currently is in memory: what a notebook or a script defines, and
the modules that are not installed. Installed packages are pickled by name.

Fingerprints hash the names of the functions that rebuild an object, so those functions must never be renamed or moved.
"""

import functools
import io
import pkgutil
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np
from numpy.lib.npyio import NpzFile

from onebit_mc.usercode.generators import GLOBAL_GENERATORS
from onebit_mc.usercode.packages import OURS, is_own

CACHED_FUNCTION = type(functools.cache(print))
ID_PLACE = -2  # the index of a class's random id among the arguments from which cloudpickle rebuilds the class
kept_functions: dict[str, Any] = {}  # cached and compiled functions, shared within a process during a run
_REGISTRY_LOCK = threading.RLock()


class Pickler(cloudpickle.Pickler):
    """A cloudpickle pickler that also handles what users' code often holds, such as caches and CVXPY problems.

    Use it within `own_code_by_value`. Objects pickled with the same `run_id` share their classes when they are rebuilt.
    """

    def __init__(self, file: io.BytesIO, run_id: str) -> None:
        super().__init__(file)
        self._run_id = run_id

    def reducer_override(self, obj: Any) -> Any:
        """Return how to rebuild an object, as `__reduce__` does, or NotImplemented for standard pickling."""
        key = f"{self._run_id} {id(obj)}"
        if id(obj) in GLOBAL_GENERATORS:  # a copy would not be seeded
            return pkgutil.resolve_name, (GLOBAL_GENERATORS[id(obj)],)
        if isinstance(obj, ModuleType) and travels(obj.__name__):
            contents = {name: value for name, value in vars(obj).items() if not name.startswith("__")}
            return ModuleType, (obj.__name__,), contents
        if isinstance(obj, CACHED_FUNCTION) and travels(obj.__module__):
            return _kept, (key, _with_cache, obj.cache_parameters() | {"function": obj.__wrapped__})
        if is_a(obj, "numba.core.dispatcher:Dispatcher") and travels(obj.__module__):
            # Under its own uuid, Numba would bring back code that has the globals of an earlier run compiled in.
            return _kept, (key, obj._rebuild, obj._reduce_states() | {"uuid": key})
        if isinstance(obj, NpzFile):  # its open file cannot be pickled
            return _npz_archive, (dict(obj),)
        if is_a(obj, "cvxpy:Problem"):
            count = sys.modules["cvxpy"].lin_ops.lin_utils.ID_COUNTER.count
            return _cvxpy_problem, (type(obj), obj.objective, obj.constraints, count)
        if isinstance(obj, functools.cached_property):
            return functools.cached_property, (obj.func,), {"attrname": obj.attrname}
        try:
            reduced = super().reducer_override(obj)
        except NameError:  # from Python 3.14 on, annotations are first evaluated here, and may fail
            reduced = super().reducer_override(_without_annotations(obj))
        if isinstance(obj, type) and reduced is not NotImplemented and len(reduced[1]) > 2:  # built-in types have fewer
            # With the live class's id, unpickling in this process would overwrite that class's methods with copies
            # that no longer see the notebook's globals.
            arguments = list(reduced[1])
            arguments[ID_PLACE] = f"{arguments[ID_PLACE]} {self._run_id}"
            return reduced[0], tuple(arguments), *reduced[2:]
        return reduced


def is_a(obj: object, kind: str) -> bool:
    """Return whether `obj` is an instance of the class `kind`, written MODULE:NAME, without importing the module."""
    module, _, name = kind.partition(":")
    return module in sys.modules and isinstance(obj, getattr(sys.modules[module], name, ()))


def _kept(key: str, make: Callable[..., Any], arguments: dict[str, Any]) -> Any:
    """Return the function kept under `key` in this process, building it with `make(**arguments)` on first use."""
    if key not in kept_functions:
        kept_functions[key] = make(**arguments)
    return kept_functions[key]


def _with_cache(function: Callable[..., Any], **parameters: Any) -> Any:
    """Return the function wrapped in a new `lru_cache` with the given parameters."""
    return functools.lru_cache(**parameters)(function)


def _npz_archive(arrays: dict[str, Any]) -> NpzFile:
    """Return an open .npz archive of the arrays, held in memory."""
    file = io.BytesIO()
    np.savez(file, **arrays)
    file.seek(0)
    return NpzFile(file, allow_pickle=True)


def _cvxpy_problem(kind: Any, objective: Any, constraints: Any, count: int) -> Any:
    """Rebuild a CVXPY problem, and advance this process's CVXPY id counter to at least `count`.

    CVXPY identifies variables by a counter in each process, and new variables must not reuse the ids of unpickled ones.
    """
    counter = sys.modules["cvxpy"].lin_ops.lin_utils.ID_COUNTER
    counter.count = max(counter.count, count)
    return kind(objective, constraints)


def _without_annotations(function: FunctionType) -> FunctionType:
    """Return a copy of a function without its type annotations."""
    copy = FunctionType(function.__code__, function.__globals__, None, function.__defaults__, function.__closure__)
    copy.__kwdefaults__ = function.__kwdefaults__
    vars(copy).update(vars(function))
    return copy


def travels(module: str | None) -> bool:
    """Return whether a module is pickled by value, because it is the user's or cannot be imported again.

    The answer is valid only within `own_code_by_value`.
    """
    top = str(module).partition(".")[0]
    return top == "__main__" or top in cloudpickle.list_registry_pickle_by_value() or module not in sys.modules


@contextmanager
def own_code_by_value() -> Iterator[None]:
    """Make cloudpickle pickle the user's imported modules by value, as it does a notebook's cells."""
    with _REGISTRY_LOCK:
        settled = {"__main__", *OURS, *cloudpickle.list_registry_pickle_by_value()}
        own = []
        for name, module in list(sys.modules.items()):  # libraries put other things there too
            is_top_level = isinstance(module, ModuleType) and "." not in name and module.__name__ == name
            if is_top_level and name not in settled and is_own(vars(module).get("__spec__")):
                own.append(module)
                cloudpickle.register_pickle_by_value(module)
        try:
            yield
        finally:
            for module in own:
                cloudpickle.unregister_pickle_by_value(module)


def dumps(obj: object, run_id: str) -> bytes:
    """Return an object pickled with `Pickler`. Call this function within `own_code_by_value`."""
    file = io.BytesIO()
    Pickler(file, run_id).dump(obj)
    return file.getvalue()

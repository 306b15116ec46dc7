"""A user's object as bytes that any worker can rebuild it from.

All of the user's own code travels by value, as it is in memory now: what a notebook or a script defines, and the
modules that are not installed. Installed packages go by name.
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
ID_PLACE = -2  # of a class's random id, among the arguments from which cloudpickle rebuilds it
kept_functions: dict[str, Any] = {}  # cached and compiled ones, which all copies in a process share during a run
_REGISTRY_LOCK = threading.RLock()


class Pickler(cloudpickle.Pickler):
    """Cloudpickle, taught what users' code holds. Use it within `own_code_by_value`.

    Objects pickled with the same `run_id` share their classes when they are rebuilt.
    """

    def __init__(self, file: io.BytesIO, run_id: str) -> None:
        super().__init__(file)
        self._run_id = run_id

    def reducer_override(self, obj: Any) -> Any:
        """As `__reduce__` gives it, or NotImplemented for the usual way."""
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
        except NameError:  # from Python 3.14 on, an annotation is evaluated only now
            reduced = super().reducer_override(_without_annotations(obj))
        if isinstance(obj, type) and reduced is not NotImplemented and len(reduced[1]) > 2:  # built-in types have fewer
            # With the live class's id, unpickling in this process would overwrite that class's methods with copies
            # that no longer see the notebook's globals.
            arguments = list(reduced[1])
            arguments[ID_PLACE] = f"{arguments[ID_PLACE]} {self._run_id}"
            return reduced[0], tuple(arguments), *reduced[2:]
        return reduced


def is_a(obj: object, kind: str) -> bool:
    """Whether it is of the class MODULE:NAME, from a library that is not imported for asking."""
    module, _, name = kind.partition(":")
    return module in sys.modules and isinstance(obj, getattr(sys.modules[module], name, ()))


def _kept(key: str, make: Callable[..., Any], arguments: dict[str, Any]) -> Any:
    if key not in kept_functions:
        kept_functions[key] = make(**arguments)
    return kept_functions[key]


def _with_cache(function: Callable[..., Any], **parameters: Any) -> Any:
    return functools.lru_cache(**parameters)(function)


def _npz_archive(arrays: dict[str, Any]) -> NpzFile:
    """Return an open .npz archive of these arrays, held in memory."""
    file = io.BytesIO()
    np.savez(file, **arrays)
    file.seek(0)
    return NpzFile(file, allow_pickle=True)


def _cvxpy_problem(kind: Any, objective: Any, constraints: Any, count: int) -> Any:
    """CVXPY tells variables apart by a count in each process. New ones here must not get the numbers of these."""
    counter = sys.modules["cvxpy"].lin_ops.lin_utils.ID_COUNTER
    counter.count = max(counter.count, count)
    return kind(objective, constraints)


def _without_annotations(function: FunctionType) -> FunctionType:
    copy = FunctionType(function.__code__, function.__globals__, None, function.__defaults__, function.__closure__)
    copy.__kwdefaults__ = function.__kwdefaults__
    vars(copy).update(vars(function))
    return copy


def travels(module: str | None) -> bool:
    """Whether that module is the user's, or one that no import would bring back. Only within `own_code_by_value`."""
    top = str(module).partition(".")[0]
    return top == "__main__" or top in cloudpickle.list_registry_pickle_by_value() or module not in sys.modules


@contextmanager
def own_code_by_value() -> Iterator[None]:
    """Have cloudpickle treat the user's imported modules as it treats a notebook's cells."""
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
    """Within `own_code_by_value`."""
    file = io.BytesIO()
    Pickler(file, run_id).dump(obj)
    return file.getvalue()

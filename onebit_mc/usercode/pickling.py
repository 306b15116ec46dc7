"""A user's object as bytes that any worker can rebuild it from.

All of the user's own code travels by value, as it is in memory now: what a notebook or a script defines, and the
modules that are not installed. Installed packages go by name.
"""

import functools
import io
import sys
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from onebit_mc.usercode.modules import is_installed

CACHED_FUNCTION = type(functools.cache(print))
ID_PLACE = -2  # of a class's random id, among the arguments from which cloudpickle rebuilds it
MAX_KEPT_CACHES = 64
_kept_caches: dict[str, Any] = {}
_REGISTRY_LOCK = threading.RLock()


class Pickler(cloudpickle.Pickler):
    """Cloudpickle, taught the user's modules and cached functions. Use it within `own_code_by_value`.

    Objects pickled with the same `run_id` share their classes when they are rebuilt.
    """

    def __init__(self, file: io.BytesIO, run_id: str) -> None:
        super().__init__(file)
        self._run_id = run_id

    def reducer_override(self, obj: Any) -> Any:
        """As `__reduce__` gives it, or NotImplemented for the usual way."""
        if isinstance(obj, ModuleType) and travels(obj):
            contents = {name: value for name, value in vars(obj).items() if not name.startswith("__")}
            return ModuleType, (obj.__name__,), contents
        if isinstance(obj, CACHED_FUNCTION) and is_own(obj.__module__):
            key = f"{self._run_id} {id(obj)}" if self._run_id else ""
            return _cached, (key, obj.__wrapped__, obj.cache_parameters())
        if isinstance(obj, functools.cached_property):
            return functools.cached_property, (obj.func,), {"attrname": obj.attrname}
        reduced = super().reducer_override(obj)
        if reduced is not NotImplemented and has_class_id(obj, reduced[1]):
            # With the live class's id, unpickling in this process would overwrite that class's methods with copies
            # that no longer see the notebook's globals.
            arguments = list(reduced[1])
            arguments[ID_PLACE] = f"{arguments[ID_PLACE]} {self._run_id}"
            return reduced[0], tuple(arguments), *reduced[2:]
        return reduced


def has_class_id(obj: object, arguments: tuple[Any, ...]) -> bool:
    """Whether these are the arguments of a class that travels by value. Built-in types have fewer."""
    return isinstance(obj, type) and len(arguments) > 2


def _cached(key: str, function: Any, parameters: dict[str, Any]) -> Any:
    """All copies in a process share one cache during a run, so what is slow to load is loaded once."""
    if key not in _kept_caches:
        if len(_kept_caches) >= MAX_KEPT_CACHES:
            _kept_caches.clear()
        _kept_caches[key] = functools.lru_cache(**parameters)(function)
    return _kept_caches[key]


def new_run_id() -> str:
    """For the objects of one run."""
    return uuid.uuid4().hex


def is_own(module: str) -> bool:
    """Whether that module travels by value. Only within `own_code_by_value`."""
    top = module.partition(".")[0]
    return top == "__main__" or top in cloudpickle.list_registry_pickle_by_value()


def travels(module: ModuleType) -> bool:
    """Whether that module is the user's, or else one that no import would bring back."""
    return is_own(module.__name__) or module.__name__ not in sys.modules


@contextmanager
def own_code_by_value() -> Iterator[None]:
    """Have cloudpickle treat the user's imported modules as it treats a notebook's cells."""
    with _REGISTRY_LOCK:
        already = cloudpickle.list_registry_pickle_by_value()
        own = [sys.modules[name] for name in _own_top_level_modules() if name not in already]
        for module in own:
            cloudpickle.register_pickle_by_value(module)
        try:
            yield
        finally:
            for module in own:
                cloudpickle.unregister_pickle_by_value(module)


def _own_top_level_modules() -> list[str]:
    """Those that are not installed. A package with compiled modules cannot travel, and counts as installed."""
    files = {
        name: str(vars(module).get("__file__")) for name, module in list(sys.modules.items()) if _is_module(module)
    }
    compiled = {name.partition(".")[0] for name, file in files.items() if file.endswith(tuple(EXTENSION_SUFFIXES))}
    own = []
    for name in files:
        module = sys.modules[name]
        is_top_level = "." not in name and module.__name__ == name
        goes_by_name = name in compiled or name in sys.stdlib_module_names or name == "onebit_mc"
        if not is_top_level or goes_by_name:
            continue
        home = _home(module)
        if home and name != "__main__" and not is_installed(name, Path(home).parent):
            own.append(name)
    return own


def _home(module: ModuleType) -> str | None:
    """A package's folder, or a module's file."""
    folders = list(vars(module).get("__path__") or [])
    return folders[0] if folders else vars(module).get("__file__")


def _is_module(module: object) -> bool:
    return isinstance(module, ModuleType)  # libraries put other things into sys.modules too


def dumps(obj: object, run_id: str) -> bytes:
    """Within `own_code_by_value`."""
    file = io.BytesIO()
    Pickler(file, run_id).dump(obj)
    return file.getvalue()

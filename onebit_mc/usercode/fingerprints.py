"""A hash of a user's class, function or object, by value.

The walk covers the state, the code, and every global that this code reads, down to the packages, which count by their
version. It leaves out what differs between two processes with the same code: line numbers, addresses, counters and
the order of a set. Beside the one hash it keeps a short one for each function, global, attribute and package, so that
a later run can say which of them has changed.
"""

import dis
import hashlib
import io
import itertools
import os
import sys
import time
from collections import defaultdict, deque
from collections.abc import Iterator
from datetime import date
from types import CodeType, FunctionType, ModuleType
from typing import Any
from uuid import UUID

import numpy as np

from onebit_mc.results.own_code import Code
from onebit_mc.results.points import ID_LENGTH
from onebit_mc.usercode.hazards import hazard_in, hazard_in_code
from onebit_mc.usercode.modules import Sources, imports_in
from onebit_mc.usercode.packages import version_of
from onebit_mc.usercode.pickling import CACHED_FUNCTION, Pickler, is_a, travels

METHOD = f"1 {sys.implementation.cache_tag}"  # hashes compare only within one way of walking, and one kind of bytecode
ATOMS = (type(None), bool, int, float, complex, bytes, range, type(...))
REACH_ALL_GLOBALS = {"eval", "exec", "globals"}
REACH_ALL_ATTRIBUTES = {"getattr", "vars", "__dict__", "getmembers", "attrgetter", "methodcaller", *REACH_ALL_GLOBALS}
IMPORT_S = 60  # that importing a module may take
MAX_PIECES = 200  # of each kind, the nearest first


class Walk:
    """Over one object. Use it within `own_code_by_value`; modules that its code imports are added to `sources`.

    Attributes:
        digest: of everything.
        steady_digest: of all but the globals that one and the same file may set otherwise on each import.
        pieces: as in `Code`.
        hazards: what may give wrong numbers, each with the place that holds it.
        unsendable: the places of what cannot be pickled.
    """

    def __init__(self, obj: Any, sources: Sources) -> None:
        self.pieces: dict[str, dict[str, str]] = defaultdict(dict)
        self.hazards: dict[str, str] = {}
        self.unsendable: list[str] = []
        self._sources = sources
        self._pickler = Pickler(io.BytesIO(), run_id="")
        self._done: dict[int, tuple[object, str]] = {}  # each is kept alive, so that no other gets its id
        self._globals: deque[tuple[dict[str, Any], str]] = deque()  # a queue keeps the recursion shallow
        self._modules: list[ModuleType] = []  # the user's own that the code holds
        self._names: set[str] = set()  # of all globals and attributes in the code
        self._imports: list[str] = []
        self._folder = ""  # of the module under way. It is left out of paths, so that a project may move
        self._place = "it"
        self._turns = itertools.count()

        if not isinstance(obj, type):
            for name, value in getattr(obj, "__dict__", {}).items():
                self._named("attribute", name, value)
        itself = self._of(obj)
        by_global = dict(self._reached_globals())
        imported = list(self._imported_when_run())
        steady = [digest for digest, value in by_global.items() if not _may_vary_by_import(value)]
        self.digest = _hashed(itself, *sorted(by_global), *imported)[:ID_LENGTH]
        self.steady_digest = _hashed(itself, *sorted(steady), *imported)

    def _named(self, kind: str, name: str, value: object) -> str:
        outer_place = self._place
        self._place = f"the {kind} {name}"
        digest = self._of(value)
        self._place = outer_place
        has_own_name = issubclass(type(value), FunctionType | type | ModuleType)
        return digest if has_own_name else self._note(kind, name, digest)

    def _note(self, kind: str, name: str, digest: str) -> str:
        pieces = self.pieces[kind]
        if name in pieces or len(pieces) < MAX_PIECES:
            pieces[name] = _hashed(pieces.get(name, ""), digest)[:8]
        return digest

    def _reached_globals(self) -> Iterator[tuple[str, object]]:
        """Each one's digest and value. Walking one may queue more."""
        seen = set()
        while self._globals:
            namespace, name = self._globals.popleft()
            is_new = (id(namespace), name) not in seen
            seen.add((id(namespace), name))
            if is_new and name in namespace and not name.startswith("__"):
                module = namespace.get("__name__", "__main__")
                self._folder = os.path.dirname(namespace.get("__file__") or "")
                full_name = name if module == "__main__" else f"{module}.{name}"
                yield _hashed(full_name, self._named("global", full_name, namespace[name])), namespace[name]
            if not self._globals:
                self._globals += [(space, name) for space, name in self._members() if (id(space), name) not in seen]

    def _members(self) -> Iterator[tuple[dict[str, Any], str]]:
        """Those of the user's modules that the code so far can reach, as in `module.name`."""
        reaches_all = not self._names.isdisjoint(REACH_ALL_ATTRIBUTES)
        for module in self._modules:
            for name, value in vars(module).items():
                # A package has whichever submodules happen to be imported.
                is_submodule = isinstance(value, ModuleType) and value.__name__ == f"{module.__name__}.{name}"
                if name in self._names or (reaches_all and not is_submodule):
                    yield vars(module), name

    def _imported_when_run(self) -> Iterator[str]:
        for name in sorted(self._sources.read(self._imports)):
            if name in self._sources.texts:
                yield self._note("module", name, _hashed(self._sources.texts[name].content.hex()))
            elif "." not in name:
                yield self._package(name)

    def _package(self, module: str) -> str:
        top = module.partition(".")[0]
        if top not in self.pieces["package"] and (version := version_of(self._sources.find(top))):
            self._note("package", top, version)
        return self.pieces["package"].get(top, "")

    def _of(self, obj: Any) -> str:
        if type(obj) in ATOMS:
            return _hashed(hex(obj) if type(obj) is int else repr(obj))
        try:
            isinstance(obj, os.PathLike)
        except Exception:  # a proxy whose attributes cannot be read, such as the `f` of an .npz archive
            self.unsendable.append(self._place)
            return ""
        if type(obj) is str or isinstance(obj, os.PathLike):
            return _hashed(repr(str(os.fspath(obj)).replace(self._folder, "")))
        if id(obj) not in self._done:
            self._done[id(obj)] = obj, "itself"
            self._done[id(obj)] = obj, _hashed(type(obj).__name__, *self._contents(obj))
        return self._done[id(obj)][1]

    def _all(self, *objects: object) -> list[str]:
        return [self._of(obj) for obj in objects]

    def _contents(self, obj: Any) -> list[str]:
        if type(obj) in (list, tuple):
            return self._all(*obj)
        if type(obj) in (set, frozenset):
            return sorted(self._all(*obj))
        if type(obj) is dict:
            return self._all(*itertools.chain(*obj.items()))
        if type(obj) in (np.ndarray, np.memmap) and not obj.dtype.hasobject:
            return [array_fingerprint(obj)]
        if isinstance(obj, ModuleType):
            return self._module(obj)
        if isinstance(obj, type | FunctionType | CACHED_FUNCTION) and _goes_by_name(obj):
            return [obj.__module__, obj.__qualname__, self._package(obj.__module__)]
        if isinstance(obj, FunctionType):
            return self._function(obj)
        if isinstance(obj, type):
            return self._class(obj)
        return self._instance(obj)

    def _module(self, module: ModuleType) -> list[str]:
        if not travels(module.__name__):
            return [module.__name__, self._package(module.__name__)]
        self._modules.append(module)
        return [module.__name__]

    def _function(self, function: FunctionType) -> list[str]:
        namespace = function.__globals__
        code = function.__code__
        held = self._all(function.__defaults__, function.__kwdefaults__)
        enclosed = self._all(function.__closure__, vars(function))
        if not travels(namespace.get("__name__")):  # a library's wrapper, as a decorator gives
            return [code.co_qualname, self._package(namespace["__name__"]), *held, *enclosed]
        self._imports += imports_in(code, namespace.get("__package__") or "")
        own = _hashed(self._code(code, function), *held)
        return [self._note("function", function.__qualname__.rpartition("<locals>.")[2], own), *enclosed]

    def _code(self, code: CodeType, function: FunctionType) -> str:
        namespace = function.__globals__
        self._names.update(code.co_names)
        self._warn_of(hazard_in_code(code))
        read = [step.argval for step in dis.get_instructions(code) if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")]
        if REACH_ALL_GLOBALS.intersection(read) and namespace.get("__name__") != "__main__":
            read = list(namespace)
        self._globals += [(namespace, name) for name in read]
        constants = []
        for constant in code.co_consts:
            if type(constant) is CodeType:
                constants.append(self._code(constant, function))
            else:
                constants.append("" if constant is function.__doc__ else self._of(constant))
        signature = code.co_argcount, code.co_kwonlyargcount, code.co_varnames, code.co_freevars, code.co_names
        return _hashed(code.co_code.hex(), code.co_exceptiontable.hex(), repr(signature), *constants)

    def _class(self, kind: type) -> list[str]:
        """Of the special attributes only the methods count: the others are the bookkeeping of Python and libraries."""
        found = [kind.__name__, *self._all(kind.__bases__, type(kind))]
        for name, value in sorted(vars(kind).items()):
            is_method = isinstance(value, FunctionType | classmethod | staticmethod) and "annotate" not in name
            if is_method or name == "__pydantic_fields__" or not name.startswith(("__", "_abc_")):
                found += [name, self._named("attribute", f"{kind.__name__}.{name}", value)]
        return found

    def _instance(self, obj: Any) -> list[str]:
        try:
            reduced = self._reduced(obj)
        except Exception:  # a class from a file need not be pickled, and its locks and open files hold no numbers
            self.unsendable.append(self._place)
            return []
        if isinstance(reduced, str):  # a library's function or constant
            return [reduced, self._package(getattr(obj, "__module__", None) or "")]
        self._warn_of(hazard_in(obj))
        items = [list(each or ()) for each in reduced[3:5]]  # those of a list and of a dict come as iterators
        return self._all(*reduced[:3], *items)

    def _warn_of(self, hazard: str | None) -> None:
        if hazard:
            self.hazards.setdefault(hazard, self._place)

    def _reduced(self, obj: Any) -> Any:
        """As pickling takes it apart, but for the kinds whose pickles hold an address, a uuid or a counter."""
        if is_a(obj, "torch:Tensor"):
            values = obj.detach().cpu().to_dense().resolve_conj()
            is_exact = values.is_complex() or not values.is_floating_point()
            return type(obj), (str(obj.dtype), (values if is_exact else values.double()).numpy())
        if is_a(obj, "numba.core.dispatcher:Dispatcher") or is_a(obj, "numba.np.ufunc.ufuncbuilder:UFuncDispatcher"):
            return type(obj), (obj.py_func, obj.targetoptions)
        if is_a(obj, "numba.core.serialize:ReduceMixin"):
            return type(obj), (obj._reduce_states().get("dispatcher"),)
        if is_a(obj, "cvxpy.expressions.leaf:Leaf"):
            given = None if is_a(obj, "cvxpy:Variable") else obj.value
            return type(obj), (next(self._turns), obj.shape, obj.attributes, given)  # its turn stands for its id
        if is_a(obj, "cvxpy.utilities.canonical:Canonical"):
            return type(obj), (obj.args, [each for each in obj.get_data() or () if each is not getattr(obj, "id", ())])
        if is_a(obj, "typing:TypeVar"):
            return obj.__name__
        if isinstance(obj, CACHED_FUNCTION):
            return type(obj), (obj.__wrapped__,)
        reduced = self._pickler.reducer_override(obj)
        if reduced is NotImplemented:
            reducer = self._pickler.dispatch_table.get(type(obj))
            return reducer(obj) if reducer else obj.__reduce_ex__(4)
        return reduced


def _may_vary_by_import(value: object) -> bool:
    """Whether it may be a clock's reading, a process's id, or a name made from those."""
    if type(value) is int or type(value) is float:
        clocks = (time.time(), time.monotonic(), time.perf_counter())
        is_a_reading = type(value) is float and any(0 <= clock - value < IMPORT_S for clock in clocks)
        return is_a_reading or value == os.getpid()
    return issubclass(type(value), str | os.PathLike | date | UUID)


def _goes_by_name(obj: Any) -> bool:
    """Whether a class or function is a library's own, and not one that it has made for the user."""
    if travels(obj.__module__):
        return False
    found: Any = sys.modules[obj.__module__]
    for name in obj.__qualname__.split("."):
        found = getattr(found, name, None)
    return found is obj or (isinstance(obj, type) and obj.__module__ == "builtins")


def known_by(obj: Any, walk: Walk, text: str = "") -> tuple[str, Code]:
    """Its fingerprint, and what results keep of it. `text` is as in `Code`."""
    version = getattr(obj, "results_version", None)
    if version is not None:
        name = getattr(obj, "__name__", type(obj).__name__)
        attributes = {key: piece for key, piece in walk.pieces["attribute"].items() if "." not in key}
        return _hashed(name, repr(version))[:ID_LENGTH], Code(METHOD, {"attribute": attributes}, version=repr(version))
    return walk.digest, Code(METHOD, dict(walk.pieces), text)


def text_fingerprint(modules: set[str], sources: Sources, walk: Walk) -> str:
    """Of the user's modules among these, the versions of the others, and the walk's steady values."""
    texts = [sources.texts[name].content.hex() for name in sorted(modules & sources.texts.keys())]
    versions = [version_of(sources.find(name)) for name in sorted(modules - sources.texts.keys())]
    return _hashed(*texts, *versions, walk.steady_digest)[:ID_LENGTH]


def array_fingerprint(array: np.ndarray[Any, Any]) -> str:
    """Of its shape and values, without a copy of more than one row."""
    digest = hashlib.sha256(f"{array.dtype} {array.shape}".encode())
    for row in array if array.ndim > 1 else [array]:
        digest.update(row.tobytes())
    return digest.hexdigest()


def _hashed(*pieces: str) -> str:
    return hashlib.sha256(repr(pieces).encode()).hexdigest()

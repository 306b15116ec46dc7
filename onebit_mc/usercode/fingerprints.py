"""Fingerprints: hashes of a user's class, function or object, computed from its contents.

A traversal (`Walk`) covers the state, the code, and every global that the code reads. It stops at installed packages,
which are identified by their version. It leaves out what differs between two processes that run identical code: line
numbers, addresses, counters and the order of a set. Besides the overall hash, it keeps a short hash of each "piece" (a
function, global, attribute, module or package), so that a later run can say which piece has changed.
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

# Hashes are comparable only if both the version of the traversal and the bytecode format are the same.
METHOD = f"1 {sys.implementation.cache_tag}"
ATOMS = (type(None), bool, int, float, complex, bytes, range, type(...))
REACH_ALL_GLOBALS = {"eval", "exec", "globals"}
REACH_ALL_ATTRIBUTES = {"getattr", "vars", "__dict__", "getmembers", "attrgetter", "methodcaller", *REACH_ALL_GLOBALS}
IMPORT_S = 60  # the longest time that importing a module is assumed to take
MAX_PIECES = 200  # the most pieces recorded of each kind; those nearest to the object come first


class Walk:
    """A traversal that hashes one object and everything that its code can reach.

    Use it within `own_code_by_value`. The modules that the object's code imports are added to `sources`.

    Attributes:
        digest: The hash of everything that was reached.
        steady_digest: The hash without the globals that an unchanged file may set differently on each import.
        pieces: A short hash of each piece, by kind and by name, as in `Code.pieces`.
        hazards: The warnings about what may give wrong numbers, each with the place where it was found.
        unsendable: The places that hold something that cannot be pickled.
    """

    def __init__(self, obj: Any, sources: Sources) -> None:
        self.pieces: dict[str, dict[str, str]] = defaultdict(dict)
        self.hazards: dict[str, str] = {}
        self.unsendable: list[str] = []
        self._sources = sources
        self._pickler = Pickler(io.BytesIO(), run_id="")
        self._done: dict[int, tuple[object, str]] = {}  # objects are kept alive, so that ids are not reused
        self._globals: deque[tuple[dict[str, Any], str]] = deque()  # a queue keeps the recursion shallow
        self._modules: list[ModuleType] = []  # the user's modules that the code refers to
        self._names: set[str] = set()  # the names of all globals and attributes in the code
        self._imports: list[str] = []
        self._folder = ""  # the current module's folder, removed from paths so that a project can be moved
        self._place = "it"
        self._leaf_counter = itertools.count()

        if not isinstance(obj, type):
            for name, value in getattr(obj, "__dict__", {}).items():
                self._named("attribute", name, value)
        itself = self._digest_of(obj)
        by_global = dict(self._reached_globals())
        imported = list(self._imported_when_run())
        steady = [digest for digest, value in by_global.items() if not _may_vary_by_import(value)]
        self.digest = _hashed(itself, *sorted(by_global), *imported)[:ID_LENGTH]
        self.steady_digest = _hashed(itself, *sorted(steady), *imported)

    def _named(self, kind: str, name: str, value: object) -> str:
        """Return the digest of an attribute or global, and record a piece unless it is a function, class or module."""
        outer_place = self._place
        self._place = f"the {kind} {name}"
        digest = self._digest_of(value)
        self._place = outer_place
        has_own_name = issubclass(type(value), FunctionType | type | ModuleType)
        return digest if has_own_name else self._record_piece(kind, name, digest)

    def _record_piece(self, kind: str, name: str, digest: str) -> str:
        """Record a short hash of `digest` in `pieces` under the kind and name, and return `digest` unchanged."""
        pieces = self.pieces[kind]
        if name in pieces or len(pieces) < MAX_PIECES:
            pieces[name] = _hashed(pieces.get(name, ""), digest)[:8]
        return digest

    def _reached_globals(self) -> Iterator[tuple[str, object]]:
        """Yield the digest and value of each global that the code reads. Hashing a global may queue more."""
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
        """Yield (namespace, name) for each member of a user's module that the code seen so far can access."""
        reaches_all = not self._names.isdisjoint(REACH_ALL_ATTRIBUTES)
        for module in self._modules:
            for name, value in vars(module).items():
                # Which submodules a package holds depends on earlier imports, so only those named in the code count.
                is_submodule = isinstance(value, ModuleType) and value.__name__ == f"{module.__name__}.{name}"
                if name in self._names or (reaches_all and not is_submodule):
                    yield vars(module), name

    def _imported_when_run(self) -> Iterator[str]:
        """Yield a digest of each user module and package that the code's import statements load when it runs."""
        for name in sorted(self._sources.read(self._imports)):
            if name in self._sources.texts:
                yield self._record_piece("module", name, _hashed(self._sources.texts[name].content.hex()))
            elif "." not in name:
                yield self._package(name)

    def _package(self, module: str) -> str:
        """Return a short hash of the version of the package that contains `module`, or "" if no version counts."""
        top = module.partition(".")[0]
        if top not in self.pieces["package"] and (version := version_of(self._sources.find(top))):
            self._record_piece("package", top, version)
        return self.pieces["package"].get(top, "")

    def _digest_of(self, obj: Any) -> str:
        """Return the digest of any object. An object is traversed only once, so reference cycles end."""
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

    def _digests_of(self, *objects: object) -> list[str]:
        """Return the digest of each object."""
        return [self._digest_of(obj) for obj in objects]

    def _contents(self, obj: Any) -> list[str]:
        """Return the strings that identify an object's contents, in the way that suits its type."""
        if type(obj) in (list, tuple):
            return self._digests_of(*obj)
        if type(obj) in (set, frozenset):
            return sorted(self._digests_of(*obj))
        if type(obj) is dict:
            return self._digests_of(*itertools.chain(*obj.items()))
        if type(obj) in (np.ndarray, np.memmap) and not obj.dtype.hasobject:
            return [array_fingerprint(obj)]
        if isinstance(obj, ModuleType):
            return self._module(obj)
        if isinstance(obj, type | FunctionType | CACHED_FUNCTION) and _is_from_a_library(obj):
            return [obj.__module__, obj.__qualname__, self._package(obj.__module__)]
        if isinstance(obj, FunctionType):
            return self._function(obj)
        if isinstance(obj, type):
            return self._class(obj)
        return self._instance(obj)

    def _module(self, module: ModuleType) -> list[str]:
        """Return the strings that identify a module. A user's module is also kept, to hash its members later."""
        if not travels(module.__name__):
            return [module.__name__, self._package(module.__name__)]
        self._modules.append(module)
        return [module.__name__]

    def _function(self, function: FunctionType) -> list[str]:
        """Return the strings that identify a function: its code, defaults, closure and attributes."""
        namespace = function.__globals__
        code = function.__code__
        held = self._digests_of(function.__defaults__, function.__kwdefaults__)
        enclosed = self._digests_of(function.__closure__, vars(function))
        if not travels(namespace.get("__name__")):  # a library's wrapper, as a decorator gives
            return [code.co_qualname, self._package(namespace["__name__"]), *held, *enclosed]
        self._imports += imports_in(code, namespace.get("__package__") or "")
        own = _hashed(self._code(code, function), *held)
        return [self._record_piece("function", function.__qualname__.rpartition("<locals>.")[2], own), *enclosed]

    def _code(self, code: CodeType, function: FunctionType) -> str:
        """Return the digest of a code object without its docstring, and queue the globals that the code reads."""
        namespace = function.__globals__
        self._names.update(code.co_names)
        self._record_hazard(hazard_in_code(code))
        read = [step.argval for step in dis.get_instructions(code) if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")]
        if REACH_ALL_GLOBALS.intersection(read) and namespace.get("__name__") != "__main__":
            read = list(namespace)
        self._globals += [(namespace, name) for name in read]
        constants = []
        for constant in code.co_consts:
            if type(constant) is CodeType:
                constants.append(self._code(constant, function))
            else:
                constants.append("" if constant is function.__doc__ else self._digest_of(constant))
        signature = code.co_argcount, code.co_kwonlyargcount, code.co_varnames, code.co_freevars, code.co_names
        return _hashed(code.co_code.hex(), code.co_exceptiontable.hex(), repr(signature), *constants)

    def _class(self, kind: type) -> list[str]:
        """Return the strings that identify a class: its name, bases, metaclass and attributes.

        Of the special (`__name__`-style) attributes, only methods and pydantic's fields count. The others are the
        bookkeeping of Python and of libraries.
        """
        found = [kind.__name__, *self._digests_of(kind.__bases__, type(kind))]
        for name, value in sorted(vars(kind).items()):
            is_method = isinstance(value, FunctionType | classmethod | staticmethod) and "annotate" not in name
            if is_method or name == "__pydantic_fields__" or not name.startswith(("__", "_abc_")):
                found += [name, self._named("attribute", f"{kind.__name__}.{name}", value)]
        return found

    def _instance(self, obj: Any) -> list[str]:
        """Return the strings that identify an instance, from the parts into which pickling splits it."""
        try:
            reduced = self._reduced(obj)
        except Exception:
            # This is not an error yet: a class named in a config is never pickled, and its locks and open files do not
            # affect the results.
            self.unsendable.append(self._place)
            return []
        if isinstance(reduced, str):  # a library's function or constant
            return [reduced, self._package(getattr(obj, "__module__", None) or "")]
        self._record_hazard(hazard_in(obj))
        items = [list(each or ()) for each in reduced[3:5]]  # list items and dict items come as iterators
        return self._digests_of(*reduced[:3], *items)

    def _record_hazard(self, hazard: str | None) -> None:
        """Record a hazard, if there is one, with the place where it was first found."""
        if hazard:
            self.hazards.setdefault(hazard, self._place)

    def _reduced(self, obj: Any) -> Any:
        """Return an object's parts as `__reduce__` gives them, but without addresses, uuids and counters."""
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
            return type(obj), (next(self._leaf_counter), obj.shape, obj.attributes, given)  # a count replaces its id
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
    """Return whether a value may be a clock reading, a process id, or a name built from either."""
    if type(value) is int or type(value) is float:
        clocks = (time.time(), time.monotonic(), time.perf_counter())
        is_a_reading = type(value) is float and any(0 <= clock - value < IMPORT_S for clock in clocks)
        return is_a_reading or value == os.getpid()
    return issubclass(type(value), str | os.PathLike | date | UUID)


def _is_from_a_library(obj: Any) -> bool:
    """Return whether a class or function is importable from a library, rather than defined by or for the user."""
    if travels(obj.__module__):
        return False
    found: Any = sys.modules[obj.__module__]
    for name in obj.__qualname__.split("."):
        found = getattr(found, name, None)
    return found is obj or (isinstance(obj, type) and obj.__module__ == "builtins")


def known_by(obj: Any, walk: Walk, text: str = "") -> tuple[str, Code]:
    """Return an object's fingerprint, and the `Code` record that results store. `text` becomes `Code.text`.

    An object that has a `results_version` is identified by its name and that version alone.
    """
    version = getattr(obj, "results_version", None)
    if version is not None:
        name = getattr(obj, "__name__", type(obj).__name__)
        attributes = {key: piece for key, piece in walk.pieces["attribute"].items() if "." not in key}
        return _hashed(name, repr(version))[:ID_LENGTH], Code(METHOD, {"attribute": attributes}, version=repr(version))
    return walk.digest, Code(METHOD, dict(walk.pieces), text)


def text_fingerprint(modules: set[str], sources: Sources, walk: Walk) -> str:
    """Return a hash of the source of the user's `modules`, the versions of the others, and `walk.steady_digest`."""
    texts = [sources.texts[name].content.hex() for name in sorted(modules & sources.texts.keys())]
    versions = [version_of(sources.find(name)) for name in sorted(modules - sources.texts.keys())]
    return _hashed(*texts, *versions, walk.steady_digest)[:ID_LENGTH]


def array_fingerprint(array: np.ndarray[Any, Any]) -> str:
    """Return a hash of an array's dtype, shape and values, copying at most one row at a time."""
    digest = hashlib.sha256(f"{array.dtype} {array.shape}".encode())
    for row in array if array.ndim > 1 else [array]:
        digest.update(row.tobytes())
    return digest.hexdigest()


def _hashed(*pieces: str) -> str:
    return hashlib.sha256(repr(pieces).encode()).hexdigest()

"""Import of the user's modules. A run reads their source once, and all its processes import that copy."""

import importlib
import sys
import threading
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import find_spec, resolve_name
from modulefinder import ModuleFinder
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from onebit_mc.usercode.packages import OURS, is_own


@dataclass(frozen=True)
class ModuleText:
    """The source of a .py file and, for a package, its folders. A package without an __init__.py has no source."""

    path: str
    content: bytes
    folders: list[str] | None

    @staticmethod
    def of(spec: ModuleSpec) -> "ModuleText":
        """Read the current source of a module from disk."""
        folders = None if spec.submodule_search_locations is None else list(spec.submodule_search_locations)
        return ModuleText(spec.origin or spec.name, Path(spec.origin).read_bytes() if spec.origin else b"", folders)

    def compiled(self) -> CodeType:
        """Compile the source. A .pyc file is never used, because it can miss an edit made within one second."""
        return compile(self.content, self.path, "exec", dont_inherit=True)


@dataclass
class Sources:
    """The user's modules in one run, by dotted name. They are searched for in `folders`, then on Python's path."""

    folders: Sequence[str]
    texts: dict[str, ModuleText] = field(default_factory=dict)
    run_id: str = field(default_factory=lambda: uuid.uuid4().hex)

    def __post_init__(self) -> None:
        importlib.invalidate_caches()  # otherwise a newly created file or folder might not be found

    def find(self, top: str) -> ModuleSpec | None:
        """Return the spec of a top-level module without importing it, or None if it is absent or in `OURS`."""
        if top in OURS or not top.isidentifier():
            return None
        with suppress(ValueError):  # raised for a module that exists only in memory
            return PathFinder.find_spec(top, [*self.folders, *sys.path]) or find_spec(top)
        return None

    def read(self, names: list[str]) -> set[str]:
        """Read the user's modules among `names` and, recursively, among their imports. Return all names reached."""
        reached: set[str] = set()
        while names:
            name = names.pop()
            if name in reached:
                continue
            reached.add(name)
            text = self._text(name)
            parent = name.rpartition(".")[0]
            names += [parent] if parent else []
            if text is not None:
                with suppress(SyntaxError):  # the import reports the error later
                    names += imports_in(text.compiled(), parent if text.folders is None else name)
        return reached

    def _text(self, name: str) -> ModuleText | None:
        """Return the source of a user's module, read on first use, or None if the name is not such a module."""
        if name in self.texts:
            return self.texts[name]
        parent, _, last = name.rpartition(".")
        if parent:
            package = self._text(parent)
            spec = PathFinder.find_spec(last, package.folders) if package and package.folders else None
        else:
            spec = self.find(name)
            spec = spec if is_own(spec) else None
        if spec is None or not _is_source(spec):
            return None
        return self.texts.setdefault(name, ModuleText.of(spec))


def _is_source(spec: ModuleSpec) -> bool:
    """Return whether a module is a .py file, or a package without an __init__.py."""
    return spec.origin is None or spec.origin.endswith(".py")


def imports_in(code: CodeType, package: str) -> Iterator[str]:
    """Yield the module names in the code's import statements, at any depth. `from a import b` gives a and a.b."""
    for kind, details in ModuleFinder().scan_opcodes(code):
        if kind == "store":
            continue
        statement: Any = details if kind == "relative_import" else (0, *details)
        level, members, name = statement
        with suppress(ImportError):  # a relative import outside a package
            module = resolve_name("." * level + name, package)
            yield from (module, *(f"{module}.{member}" for member in members or ()))
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from imports_in(constant, package)


class _Loader(SourceFileLoader):
    """A module loader that runs the stored source instead of reading the file."""

    text: ModuleText

    def get_code(self, fullname: str) -> CodeType:
        return self.text.compiled()


class _Importer(MetaPathFinder):
    """An import hook that loads a run's modules from stored source, even if their files are not on this machine."""

    def __init__(self) -> None:
        self.sources: Sources | None = None
        self.imported: set[str] = set()
        self.displaced: dict[str, ModuleType] = {}  # modules of the same names that were imported before
        self.open_blocks = 0  # the number of active `imports_restored` blocks
        self.lock = threading.Lock()

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        """Return a spec that loads a user's module from its source, or None to leave the import to Python."""
        if self.sources is None:
            return None
        text = self.sources.texts.get(name)
        if text is None:  # not read in advance, for example because its name is computed at run time
            top, _, below = name.partition(".")
            if top in OURS or (below and top not in self.imported):
                return None
            found = PathFinder.find_spec(name, path or [*sys.path, *self.sources.folders])
            if found is None or not _is_source(found) or not (below or is_own(found)):
                return found if found and found.origin else None
            text = ModuleText.of(found)
        self.imported.add(name)
        loader = _Loader(name, text.path)
        loader.text = text
        spec = ModuleSpec(name, loader, origin=text.path)
        spec.submodule_search_locations = text.folders
        spec.has_location = True
        return spec

    def forget(self) -> None:
        """Remove the modules that this importer has loaded from `sys.modules`."""
        for name in self.imported:
            sys.modules.pop(name, None)
        self.imported.clear()
        importlib.invalidate_caches()


_IMPORTER = _Importer()


def install(sources: Sources, *, afresh: bool = False) -> None:
    """Make later imports of the user's modules use `sources`.

    Modules imported for an earlier run are discarded, with all their state. With `afresh`, so are those of this run.
    """
    with _IMPORTER.lock:
        if _IMPORTER not in sys.meta_path:
            sys.meta_path.insert(sys.meta_path.index(PathFinder), _IMPORTER)
        if afresh or _IMPORTER.sources is None or _IMPORTER.sources.run_id != sources.run_id:
            _IMPORTER.forget()
        _IMPORTER.sources = sources
        for name in (sources.texts.keys() & sys.modules.keys()) - _IMPORTER.imported:
            _IMPORTER.displaced.setdefault(name, sys.modules.pop(name))


def count_imported() -> int:
    """Return the number of the user's modules that this run has imported."""
    return len(_IMPORTER.imported)


@contextmanager
def imports_restored() -> Iterator[None]:
    """Undo `install` on exit, so that the user's own `import` and `reload` see their modules and files again."""
    with _IMPORTER.lock:
        _IMPORTER.open_blocks += 1
    try:
        yield
    finally:
        with _IMPORTER.lock:
            _IMPORTER.open_blocks -= 1
            if not _IMPORTER.open_blocks and _IMPORTER.sources is not None:
                _IMPORTER.forget()
                _IMPORTER.sources = None
                sys.modules.update(_IMPORTER.displaced)
                _IMPORTER.displaced.clear()

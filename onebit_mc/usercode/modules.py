"""The user's modules. A run reads their text once; that is what it imports, here and on every worker."""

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
    """A .py file's content and, for a package, its folders. A package without an __init__.py has no content."""

    path: str
    content: bytes
    folders: list[str] | None

    @staticmethod
    def of(spec: ModuleSpec) -> "ModuleText":
        """As it is on the disk now."""
        folders = None if spec.submodule_search_locations is None else list(spec.submodule_search_locations)
        return ModuleText(spec.origin or spec.name, Path(spec.origin).read_bytes() if spec.origin else b"", folders)

    def compiled(self) -> CodeType:
        """Never from a .pyc file, which misses an edit within the same second."""
        return compile(self.content, self.path, "exec", dont_inherit=True)


@dataclass
class Sources:
    """The modules of one run, by dotted name. They are looked for in `folders`, and then on Python's path."""

    folders: Sequence[str]
    texts: dict[str, ModuleText] = field(default_factory=dict)
    run_id: str = field(default_factory=lambda: uuid.uuid4().hex)

    def __post_init__(self) -> None:
        importlib.invalidate_caches()  # or a file or folder that is new might not be found

    def find(self, top: str) -> ModuleSpec | None:
        """A top-level module, without importing it."""
        if top in OURS or not top.isidentifier():
            return None
        with suppress(ValueError):  # a module in memory alone
            return PathFinder.find_spec(top, [*self.folders, *sys.path]) or find_spec(top)
        return None

    def read(self, names: list[str]) -> set[str]:
        """Take in the user's among these modules, and all that their import statements name. Returns all names."""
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
                with suppress(SyntaxError):  # importing it will say so
                    names += imports_in(text.compiled(), parent if text.folders is None else name)
        return reached

    def _text(self, name: str) -> ModuleText | None:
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
    return spec.origin is None or spec.origin.endswith(".py")


def imports_in(code: CodeType, package: str) -> Iterator[str]:
    """What its import statements name, at any depth. In `from a import b`, b may be a module too."""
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
    text: ModuleText

    def get_code(self, fullname: str) -> CodeType:
        return self.text.compiled()


class _Importer(MetaPathFinder):
    """Imports a run's modules from their text, whether or not their files exist on this machine."""

    def __init__(self) -> None:
        self.sources: Sources | None = None
        self.imported: set[str] = set()
        self.displaced: dict[str, ModuleType] = {}  # what the process itself had imported under those names
        self.open_blocks = 0  # of `imports_restored`
        self.lock = threading.Lock()

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if self.sources is None:
            return None
        text = self.sources.texts.get(name)
        if text is None:  # as when its name is put together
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
        for name in self.imported:
            sys.modules.pop(name, None)
        self.imported.clear()
        importlib.invalidate_caches()


_IMPORTER = _Importer()


def install(sources: Sources, *, afresh: bool = False) -> None:
    """Import from these from now on. Nothing that an earlier run left in a module survives; `afresh`, nor this one."""
    with _IMPORTER.lock:
        if _IMPORTER not in sys.meta_path:
            sys.meta_path.insert(sys.meta_path.index(PathFinder), _IMPORTER)
        if afresh or _IMPORTER.sources is None or _IMPORTER.sources.run_id != sources.run_id:
            _IMPORTER.forget()
        _IMPORTER.sources = sources
        for name in (sources.texts.keys() & sys.modules.keys()) - _IMPORTER.imported:
            _IMPORTER.displaced.setdefault(name, sys.modules.pop(name))


def count_imported() -> int:
    """How many of the user's modules this run has imported."""
    return len(_IMPORTER.imported)


@contextmanager
def imports_restored() -> Iterator[None]:
    """Undo `install` on leaving, so that the user's own `import` and `reload` see their modules and files again."""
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

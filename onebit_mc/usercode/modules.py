"""The modules behind users' classes. Their text is read once; that is what every worker runs and the results record."""

import hashlib
import site
import sys
import sysconfig
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import find_spec, spec_from_file_location
from modulefinder import ModuleFinder
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any


@dataclass(frozen=True)
class ModuleText:
    """A .py file with its content, or a package's folder without an __init__.py and so with none."""

    path: str
    content: bytes


Modules = dict[str, ModuleText]  # by dotted name


@dataclass(frozen=True)
class UserCode:
    """The modules that workers must be sent, and a fingerprint that changes with any edit."""

    modules: Modules
    fingerprint: str


def read_code(target: str, folders: Sequence[str]) -> UserCode:
    """The module of a dotted class name, with all that it imports from its own folder.

    An installed package is not sent to workers; only the fingerprint of its .py files is kept.
    """
    top = target.partition(".")[0]
    home = _find_home(top, target, folders)
    if not home.exists() or is_installed(top, home.parent):
        files = [home] if home.is_file() else sorted(home.rglob("*.py"))
        content = b"".join(path.read_bytes() for path in files)
        return UserCode({}, hashlib.sha256(content).hexdigest())

    finder = _LocalFinder([str(home.parent)], excludes=["onebit_mc", *_installed_in(home.parent)])
    try:
        finder.import_hook(target.rpartition(".")[0] or top)
    except (ImportError, SyntaxError) as error:
        raise ValueError(f"cannot import {target}: {error}") from None
    modules = _texts_of(finder)
    content = b"\0".join(module.content for module in modules.values())
    return UserCode(modules, hashlib.sha256(content).hexdigest())


def _find_home(top: str, target: str, folders: Sequence[str]) -> Path:
    """The file or folder of a top-level module. For one that is built into Python, no such path exists."""
    if top == "__main__":
        raise ValueError(f"{target}: workers cannot import __main__; name the class by its file, as in my_file.MyClass")
    spec = PathFinder.find_spec(top, [*folders, *sys.path])
    if spec is None and top.isidentifier():
        spec = find_spec(top)  # an editable install may have a finder of its own
    if spec is None:
        raise ValueError(f"cannot find {top}.py for {target}: put it beside the study file or in the working folder")
    if spec.submodule_search_locations:
        return Path(next(iter(spec.submodule_search_locations)))
    return Path(str(spec.origin))


def is_installed(top: str, folder: Path) -> bool:
    """Whether the top-level module of that name, found in that folder, was put there by an installer."""
    return _is_site_folder(folder) or top in _installed_in(folder)


@cache
def _is_site_folder(folder: Path) -> bool:
    """Whether this Python keeps its standard library or installs packages there."""
    known = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    known += [*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_config_var("DESTSHARED")]
    return folder.resolve() in {Path(path).resolve() for path in known if path}


def _installed_in(folder: Path) -> set[str]:
    """The top-level modules that an installer has put into this folder, as `pip install --target` does anywhere."""
    names = set()
    for distribution in metadata.distributions(path=[str(folder)]):
        for line in (distribution.read_text("RECORD") or "").splitlines():
            first_step = line.partition(",")[0].partition("/")[0]
            names.add(first_step.partition(".")[0])
    return names


def _texts_of(finder: ModuleFinder) -> Modules:
    """Files first and then folders, each by name: stored fingerprints depend on this order."""
    files: Modules = {}
    folders: Modules = {}
    for name, module in sorted(finder.modules.items()):
        path = getattr(module, "__file__", None) or ""
        if path.endswith(".py"):
            files[name] = ModuleText(path, Path(path).read_bytes())
        elif path and Path(path).is_dir():
            folders[name] = ModuleText(path, b"")
    return files | folders


class _LocalFinder(ModuleFinder):
    """Also finds a package without an __init__.py, on which the standard finder fails."""

    BARE_FOLDER = ("", "", -1)  # in the place of the standard finder's (suffix, mode, kind)

    def find_module(self, name: str, path: Any, parent: Any = None) -> Any:
        spec = PathFinder.find_spec(name, path or self.path)
        if spec is None or spec.origin is not None or not spec.submodule_search_locations:
            return super().find_module(name, path, parent)
        is_new_top_level = path is None and name not in _IMPORTER.modules
        if is_new_top_level and getattr(find_spec(name), "origin", None):
            raise ImportError(name)  # a real package of that name comes first
        folder = next(iter(spec.submodule_search_locations))
        return None, folder, self.BARE_FOLDER

    def load_module(self, fqname: str, fp: Any, pathname: str, file_info: Any) -> Any:
        if file_info != self.BARE_FOLDER:
            return super().load_module(fqname, fp, pathname, file_info)
        module: Any = self.add_module(fqname)
        module.__file__ = pathname
        module.__path__ = [pathname]
        return module


class _Loader(SourceFileLoader):
    def get_code(self, fullname: str) -> CodeType:
        return compile(_IMPORTER.modules[fullname].content, self.path, "exec", dont_inherit=True)


class _Importer(MetaPathFinder):
    """Imports the installed modules from their text, whether or not their files exist on this machine."""

    def __init__(self) -> None:
        self.modules: Modules = {}
        self.displaced: dict[str, ModuleType | None] = {}  # what the process had imported under those names
        self.open_blocks = 0  # of `imports_restored`
        self.lock = threading.Lock()

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name not in self.modules:
            return None
        file = Path(self.modules[name].path)
        if file.name == "__init__.py":
            package_folders = [str(file.parent)]
        elif file.suffix != ".py":
            package_folders = [str(file)]
        else:
            package_folders = None
        loader = _Loader(name, str(file))
        return spec_from_file_location(name, file, loader=loader, submodule_search_locations=package_folders)


_IMPORTER = _Importer()


def install(modules: Modules) -> None:
    """Make these modules importable from their text, in place of any other version."""
    with _IMPORTER.lock:
        if modules and _IMPORTER not in sys.meta_path:
            sys.meta_path.insert(0, _IMPORTER)
        if any(_IMPORTER.modules.get(name) != text for name, text in modules.items()):
            _IMPORTER.modules |= modules
            for name in modules:
                _IMPORTER.displaced.setdefault(name, sys.modules.pop(name, None))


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
            if not _IMPORTER.open_blocks:
                _put_back()


def _put_back() -> None:
    for name, module in _IMPORTER.displaced.items():
        sys.modules.pop(name, None)
        if module is not None:
            sys.modules[name] = module
    _IMPORTER.displaced.clear()
    _IMPORTER.modules.clear()

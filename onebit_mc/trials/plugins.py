"""Users' own classes. Their source is read once, and that text is what every worker runs and the results record."""

import copy
import hashlib
import sys
import sysconfig
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import find_spec, spec_from_file_location
from modulefinder import ModuleFinder
from pathlib import Path
from pkgutil import resolve_name
from types import CodeType
from typing import Any

Sources = dict[str, tuple[str, bytes]]  # module name: path and content


def is_builtin(target: str) -> bool:
    return target.startswith("onebit_mc.")


def targets(config: Any) -> Iterator[str]:
    """Every class of the user's that a config names, at any depth."""
    if isinstance(config, dict) and isinstance(target := config.get("_target_"), str) and not is_builtin(target):
        yield target
    for child in config.values() if isinstance(config, dict) else config if isinstance(config, list) else ():
        yield from targets(child)


def read_sources(target: str, folders: Sequence[str]) -> tuple[Sources, str]:
    """The target's module with all that it imports from its own folder, and their fingerprint.

    An installed package is not sent to workers; only its .py files' fingerprint is kept.
    """
    module, top = target.rpartition(".")[0], target.partition(".")[0]
    if top == "__main__":
        raise ValueError(f"{target}: workers cannot import __main__; name the class by its file, as in my_file.MyClass")
    spec = PathFinder.find_spec(top, [*folders, *sys.path]) or (find_spec(top) if top.isidentifier() else None)
    if spec is None:
        raise ValueError(f"cannot find {top}.py for {target}: put it beside the study file or in the working folder")
    home = Path(next(iter(spec.submodule_search_locations or [str(spec.origin)])))
    if home.is_relative_to(sysconfig.get_path("stdlib")) or "site-packages" in home.parts or not home.exists():
        files = sorted(home.rglob("*.py")) or [home][: home.is_file()]
        return {}, hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()
    finder = _LocalFinder([str(home.parent)], excludes=["onebit_mc"])
    try:
        finder.import_hook(module or top)
    except (ImportError, SyntaxError) as error:
        raise ValueError(f"cannot import {target}: {error}") from None
    paths = {name: getattr(found, "__file__", None) or "" for name, found in sorted(finder.modules.items())}
    sources = {name: (path, Path(path).read_bytes()) for name, path in paths.items() if path.endswith(".py")}
    sources |= {name: (path, b"") for name, path in paths.items() if path and Path(path).is_dir()}
    return sources, hashlib.sha256(b"\0".join(content for _, content in sources.values())).hexdigest()


class _LocalFinder(ModuleFinder):
    def find_module(self, name: str, path: Any, parent: Any = None) -> Any:
        """Also finds a folder with no __init__.py, on which the standard finder fails."""
        spec = PathFinder.find_spec(name, path or self.path)
        if not (spec and spec.origin is None and spec.submodule_search_locations):
            return super().find_module(name, path, parent)
        if path is None and name not in _IMPORTER.sources and getattr(find_spec(name), "origin", None):
            raise ImportError(name)  # a real package of that name comes first
        return None, next(iter(spec.submodule_search_locations)), ("", "", -1)

    def load_module(self, fqname: str, fp: Any, pathname: str, file_info: Any) -> Any:
        if file_info[2] != -1:
            return super().load_module(fqname, fp, pathname, file_info)
        module: Any = self.add_module(fqname)
        module.__file__, module.__path__ = pathname, [pathname]
        return module


class _Loader(SourceFileLoader):
    def get_code(self, fullname: str) -> CodeType:
        return compile(_IMPORTER.sources[fullname][1], self.path, "exec", dont_inherit=True)


class _Importer(MetaPathFinder):
    def __init__(self) -> None:
        self.sources: Sources = {}
        self.lock = threading.Lock()

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name not in self.sources:
            return None
        file = Path(self.sources[name][0])
        folder = [str(file.parent)] if file.name == "__init__.py" else None if file.suffix == ".py" else [str(file)]
        return spec_from_file_location(name, file, loader=_Loader(name, str(file)), submodule_search_locations=folder)


_IMPORTER = _Importer()


def install(sources: Sources) -> None:
    """Make these modules importable from their text, in place of any other version."""
    with _IMPORTER.lock:
        if sources and _IMPORTER not in sys.meta_path:
            sys.meta_path.insert(0, _IMPORTER)
        if not sources.items() <= _IMPORTER.sources.items():
            _IMPORTER.sources |= sources
            for name in sources:
                sys.modules.pop(name, None)


def locate(target: str) -> Callable[..., Any]:
    try:
        found = resolve_name(target)
    except Exception as error:
        raise ValueError(f"cannot import {target}: {type(error).__name__}: {error}") from error
    if not callable(found):
        raise ValueError(f"{target} is not a class: write module.ClassName")
    return found


@dataclass(frozen=True)
class Plugin:
    """A user's part. It is built anew for each trial, so that nothing one trial leaves in it can reach another."""

    config: dict[str, Any]

    @cached_property
    def _factory(self) -> Callable[[], Any]:
        from hydra.utils import instantiate

        return instantiate(self.config, _partial_=True, _convert_="all")

    def build(self) -> Any:
        return copy.deepcopy(self._factory)()

    def __reduce__(self) -> tuple[Any, ...]:
        return Plugin, (self.config,)


def built(part: Any) -> Any:
    return part.build() if isinstance(part, Plugin) else part

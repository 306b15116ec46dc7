"""The distinction between the user's modules, which are sent to workers, and packages, known by name and version."""

import hashlib
import site
import sys
import sysconfig
from functools import cache
from importlib.machinery import EXTENSION_SUFFIXES, ModuleSpec
from pathlib import Path

from onebit_mc.results.environments import PACKAGES

# These packages do not enter fingerprints: trials of built-in options also stay valid when they are upgraded, and a
# results file records their versions.
OURS = {"onebit_mc", "cloudpickle", *PACKAGES, *sys.stdlib_module_names}
COMPILED = tuple(suffix for suffix in EXTENSION_SUFFIXES if suffix != ".so")  # a plain .so may be a C library


@cache
def library_folders() -> set[Path]:
    """Return the folders of this Python's standard library and installed packages."""
    known = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    known += [*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_config_var("DESTSHARED")]
    return {Path(path).resolve() for path in known if path}


def is_own(spec: ModuleSpec | None) -> bool:
    """Return whether a top-level module is the user's: not installed, and with no compiled code (it cannot be sent)."""
    home = _home(spec)
    if spec is None or home is None or spec.name in OURS:
        return False
    if home.parent.resolve() in library_folders() or _installed_in(home.parent).get(spec.name):
        return False
    return not any(file.name.endswith(COMPILED) for file in _code_files(home))


def version_of(spec: ModuleSpec | None) -> str:
    """Return a package's release, or "" for a package that is in `OURS` or has no files.

    A package from a folder or a git URL can change within a release, so a hash of its code files is returned instead.
    """
    home = _home(spec)
    if spec is None or home is None or spec.name in OURS:
        return ""
    records = _installed_in(home.parent).get(spec.name, [])
    if records and not any((record / "direct_url.json").exists() for record in records):
        return " ".join(record.stem for record in records)
    return hashlib.sha256(b"".join(file.read_bytes() for file in _code_files(home))).hexdigest()


def _home(spec: ModuleSpec | None) -> Path | None:
    """Return a package's folder or a module's file, or None if the module has no location."""
    if spec is not None and spec.submodule_search_locations:
        return Path(next(iter(spec.submodule_search_locations)))
    return Path(str(spec.origin)) if spec is not None and spec.has_location else None


def _code_files(home: Path) -> list[Path]:
    """Return the Python files and compiled extensions of the package or module at `home`."""
    files = [home] if home.is_file() else sorted(home.rglob("*"))
    return [file for file in files if file.name.endswith((".py", *COMPILED))]


def _installed_in(folder: Path) -> dict[str, list[Path]]:
    """Return the .dist-info folders of each top-level module installed in `folder`.

    Any folder may hold installed packages, because of `pip install --target`.
    """
    return _read_records(tuple(sorted(folder.glob("*.dist-info/RECORD"))))


@cache
def _read_records(records: tuple[Path, ...]) -> dict[str, list[Path]]:
    """Return the .dist-info folders whose RECORD files list each top-level module, by module name."""
    found: dict[str, list[Path]] = {}
    for record in records:
        paths = [line.partition(",")[0] for line in record.read_text(encoding="utf-8").splitlines()]
        for top in {path.partition("/")[0].partition(".")[0] for path in paths}:
            found.setdefault(top, []).append(record.parent)
    return found

"""Forwarding of module paths that released option files name in `_target_`, and that users' files may still use."""

import importlib
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVED = {  # each released module path, and the modules that hold its classes
    "onebit_mc.study.parts": ["onebit_mc.trials.problems", "onebit_mc.trials.receivers"],
    "onebit_mc.study.engines": ["onebit_mc.engines.local", "onebit_mc.engines.dask_cluster"],
    "onebit_mc.network.channel_file": ["onebit_mc.network.files.channel_file"],
}


class _Forwarder(MetaPathFinder, Loader):
    """An import hook that makes the paths in `MOVED` importable, so that they also work in Hydra's `instantiate`."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        """Return an import specification if `name` is a forwarded module path, and otherwise None."""
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        """Fill a forwarded module with the classes of the modules that `MOVED` lists for it."""
        for module_path in MOVED[module.__name__]:
            contents = vars(importlib.import_module(module_path))
            vars(module).update({name: value for name, value in contents.items() if isinstance(value, type)})


def forward_old_paths() -> None:
    """Install the import hook for the module paths in `MOVED`. The package calls this once, on import."""
    sys.meta_path.append(_Forwarder())

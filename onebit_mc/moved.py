"""Module paths that released option files name in `_target_`. Users' own files may still have them."""

import importlib
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVED = {  # where the classes of each are now
    "onebit_mc.study.parts": ["onebit_mc.trials.problems", "onebit_mc.trials.receivers"],
    "onebit_mc.study.engines": ["onebit_mc.engines.local", "onebit_mc.engines.dask_cluster"],
    "onebit_mc.network.channel_file": ["onebit_mc.network.files.channel_file"],
}


class _Forwarder(MetaPathFinder, Loader):
    """Makes the old paths importable, so that they also work in Hydra's own `instantiate`."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        for home in MOVED[module.__name__]:
            contents = vars(importlib.import_module(home))
            vars(module).update({name: value for name, value in contents.items() if isinstance(value, type)})


def forward_old_paths() -> None:
    """Once, when the package is imported."""
    sys.meta_path.append(_Forwarder())

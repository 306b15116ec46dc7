"""One run's use of the user's code in one process. Nothing that an earlier run has loaded or cached reaches it."""

import sys
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache

from onebit_mc.results.batch import Outcome
from onebit_mc.results.own_code import Reads
from onebit_mc.results.variables import FAILED
from onebit_mc.usercode import modules, pickling
from onebit_mc.usercode.packages import OURS
from onebit_mc.usercode.plugins import Plugin
from onebit_mc.usercode.watching import Watcher, watched


class Session:
    """Runs trials under watch, so that none depends on being the first in its process."""

    def __init__(self, run_id: str) -> None:
        self.run_id = run_id
        self._watcher = Watcher()
        self._built: set[int] = set()  # the recipes' hashes
        self._uncached: set[str] = set()  # the ids of points that read anew in each trial, and need no second run

    def watch(self, trial: Callable[[], Outcome], point_id: str, plugins: list[Plugin]) -> Outcome:
        """Importing and loading may draw random numbers, and a torch that is imported late has missed its seed.

        So each plug-in is built once beforehand, and a trial that has still loaded something is run once more.
        """
        with watched(self._watcher):
            for plugin in plugins:
                if hash(plugin.recipe) not in self._built:
                    self._built.add(hash(plugin.recipe))
                    with suppress(Exception, SystemExit):  # the trial will say so
                        plugin.build()
            imported, files = _imported(), len(self._watcher.inputs)
            outcome = trial()
            opened = list(self._watcher.inputs.values())[files:] if len(self._watcher.inputs) > files else []
            if _imported() != imported or (opened and point_id not in self._uncached):
                outcome = trial()
                if opened and all(file.is_read_again for file in opened):
                    self._uncached.add(point_id)
        if outcome.status == FAILED:
            self._watcher.forget_absent(list(self._watcher.inputs)[files:])
        return outcome

    def reads(self, plugins: list[Plugin]) -> Reads:
        """The files that may have reached these so far."""
        return self._watcher.reads([plugin.part for plugin in plugins if plugin.part])


def _imported() -> tuple[int, int]:
    """How many of the user's modules, and how many packages that are not ours."""
    return modules.count_imported(), _count_packages(len(sys.modules))


@lru_cache(maxsize=1)
def _count_packages(num_modules: int) -> int:
    return len({name.partition(".")[0] for name in list(sys.modules) if not name.startswith("_")} - OURS)


_session = Session(run_id="")


def session_of(sources: modules.Sources) -> Session:
    """The one that is under way, or a new one if these are another run's."""
    global _session
    is_new = _session.run_id != sources.run_id
    if is_new:
        _session = Session(sources.run_id)
        pickling.kept_functions.clear()
    modules.install(sources, afresh=is_new)
    return _session

"""One run's use of the user's code in one process. Nothing that an earlier run has loaded or cached reaches it."""

import sys
from collections.abc import Callable
from contextlib import suppress

from onebit_mc.results.batch import Outcome
from onebit_mc.results.own_code import Reads
from onebit_mc.results.variables import FAILED
from onebit_mc.usercode import modules, pickling
from onebit_mc.usercode.plugins import Plugin
from onebit_mc.usercode.watching import Watcher, watched


class Session:
    """Runs trials under watch, so that none depends on being the first in its process."""

    def __init__(self, run_id: str) -> None:
        self.run_id = run_id
        self._watcher = Watcher()
        self._built: set[int] = set()  # the recipes' hashes
        self._begun: set[str] = set()  # the points' ids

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
            is_first = point_id not in self._begun  # later ones may each have a file of their own
            self._begun.add(point_id)
            imported, files = _imported(), len(self._watcher.inputs)
            outcome = trial()
            if _imported() != imported or (is_first and len(self._watcher.inputs) > files):
                outcome = trial()
        if outcome.status == FAILED:
            self._watcher.forget_absent(list(self._watcher.inputs)[files:])
        return outcome

    def reads(self, plugins: list[Plugin]) -> Reads:
        """The files that may have reached these so far."""
        return self._watcher.reads([plugin.part for plugin in plugins if plugin.part])


def _imported() -> tuple[int, bool]:
    return modules.count_imported(), "torch" in sys.modules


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

"""The state of the user's code for one run in one process, isolated from what earlier runs loaded or cached."""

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
    """A runner of trials that tracks their imports and file reads, so that no result depends on running first."""

    def __init__(self, run_id: str) -> None:
        self.run_id = run_id
        self._watcher = Watcher()
        self._built: set[int] = set()  # the recipes' hashes
        self._uncached: set[str] = set()  # ids of points that reread their files in each trial, so need no rerun

    def watch(self, trial: Callable[[], Outcome], point_id: str, plugins: list[Plugin]) -> Outcome:
        """Run a trial while recording the files that it reads, and return its outcome.

        Importing modules and loading files may draw random numbers, and torch misses its seed if it is imported during
        a trial. So each plug-in is built once beforehand, and a trial that still loads something new is run a second
        time.
        """
        with watched(self._watcher):
            for plugin in plugins:
                if hash(plugin.recipe) not in self._built:
                    self._built.add(hash(plugin.recipe))
                    with suppress(Exception, SystemExit):  # the trial reports the error
                        plugin.build()
            imported, files = _import_counts(), len(self._watcher.inputs)
            outcome = trial()
            opened = list(self._watcher.inputs.values())[files:] if len(self._watcher.inputs) > files else []
            if _import_counts() != imported or (opened and point_id not in self._uncached):
                outcome = trial()
                if opened and all(file.is_read_again for file in opened):
                    self._uncached.add(point_id)
        if outcome.status == FAILED:
            self._watcher.forget_absent(list(self._watcher.inputs)[files:])
        return outcome

    def reads(self, plugins: list[Plugin]) -> Reads:
        """Return the files that may have influenced the plug-ins so far, with hashes of their contents."""
        return self._watcher.reads([plugin.part for plugin in plugins if plugin.part])


def _import_counts() -> tuple[int, int]:
    """Return the numbers of imported user modules and of imported packages outside `OURS`."""
    return modules.count_imported(), _count_packages(len(sys.modules))


@lru_cache(maxsize=1)
def _count_packages(num_modules: int) -> int:
    """Return the number of imported packages outside `OURS`. `num_modules` serves only as the cache key."""
    return len({name.partition(".")[0] for name in list(sys.modules) if not name.startswith("_")} - OURS)


_session = Session(run_id="")


def session_of(sources: modules.Sources) -> Session:
    """Return the session of the run that `sources` belongs to, starting it if needed, and install its modules."""
    global _session
    is_new = _session.run_id != sources.run_id
    if is_new:
        _session = Session(sources.run_id)
        pickling.kept_functions.clear()
    modules.install(sources, afresh=is_new)
    return _session

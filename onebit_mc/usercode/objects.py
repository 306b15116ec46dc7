"""Objects that a user passes to `ob.run`. A config, and therefore a results file, holds only a reference to each.

A reference is plain data: {"_object_": {"name": ..., "fingerprint": ...}}.
"""

import uuid
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from onebit_mc.results.own_code import Code
from onebit_mc.results.points import ARRAY, ID_LENGTH, OBJECT
from onebit_mc.text import first_line
from onebit_mc.units import Array
from onebit_mc.usercode import pickling
from onebit_mc.usercode.fingerprints import Walk, array_fingerprint, known_by
from onebit_mc.usercode.modules import ModuleText, Sources
from onebit_mc.usercode.plugins import Plugin

MAX_RECENT_BYTES = 2**28


@dataclass(frozen=True)
class Handed:
    """A snapshot of an object passed to `ob.run`, or a channel array, which stays in the main process."""

    plugin: Plugin | None = None
    code: Code | None = None
    modules: dict[str, ModuleText] = field(default_factory=dict)  # the modules that the object imports when it runs
    channels: Array | None = None

    @property
    def size(self) -> int:
        """The size of the pickled object or of the channel array, in bytes."""
        return len(self.plugin.recipe) if self.plugin else np.asarray(self.channels).nbytes


Objects = Mapping[str, Handed]  # by fingerprint
_recent: dict[str, Handed] = {}  # so that `ob.trial`, and a rerun from the results, work in the same process


class Collector:
    """A collector of the objects passed to one run, which returns a reference for each."""

    def __init__(self) -> None:
        self.objects: dict[str, Handed] = {}
        self._digests: dict[str, str] = {}  # by fingerprint
        self._run_id = uuid.uuid4().hex

    def reference(self, obj: object, key: str) -> dict[str, Any]:
        """Pickle and fingerprint an object, and return its reference. Errors and warnings name the config `key`."""
        name = name_of(obj)
        sources = Sources([str(Path.cwd())])
        with pickling.own_code_by_value():
            walk = Walk(obj, sources)
            try:
                recipe = pickling.dumps(partial(_itself, obj), self._run_id)  # a recipe is a function
            except Exception as error:
                culprit = " and ".join(dict.fromkeys(walk.unsendable[:3])) or "it"
                raise ValueError(
                    f"{key}: {name} cannot be sent to the workers, since {culprit} cannot be pickled "
                    f"({first_line(error):.100}): create that value inside the method that uses it"
                ) from None
        for hazard, place in walk.hazards.items():
            warnings.warn(f"{key}: in {name}, {place} holds {hazard}", stacklevel=2)
        fingerprint, code = known_by(obj, walk)
        if self._digests.setdefault(fingerprint, walk.digest) != walk.digest:
            raise ValueError(
                f"{key}: two different objects of {name} have results_version={code.version}, and would share their "
                "trials: include the settings that differ, as in self.results_version = (1, alpha)"
            )
        return self._add(name, fingerprint, Handed(Plugin(recipe), code, sources.texts))

    def channels(self, array: Array) -> dict[str, Any]:
        """Validate and keep a channel array (realization, [subcarrier,] bs, antenna, ue); return its reference."""
        if array.ndim not in (4, 5) or array.size == 0 or array.dtype.kind not in "iufc":
            raise ValueError(
                f"channel must be a complex array (realization, bs, antenna, ue), not {array.dtype} of shape "
                f"{array.shape}: add an axis of length 1 with h[None] or h[:, None]"
            )
        for realization, h in enumerate(array):
            if array.ndim == 4 and not np.isfinite(h).all():  # unused subcarriers may hold NaN, and are checked later
                raise ValueError(
                    f"channel[{realization}] holds NaN, infinity or masked entries: leave that realization out"
                )
        return self._add(ARRAY, array_fingerprint(array)[:ID_LENGTH], Handed(channels=array))

    def _add(self, name: str, fingerprint: str, handed: Handed) -> dict[str, Any]:
        """Keep an object for this run and in the size-limited cache of recent objects, and return its reference."""
        self.objects[fingerprint] = handed
        _recent.pop(fingerprint, None)  # so that it goes to the end, and is dropped last
        _recent[fingerprint] = handed
        while len(_recent) > 1 and sum(each.size for each in _recent.values()) > MAX_RECENT_BYTES:
            del _recent[next(iter(_recent))]
        return {OBJECT: {"name": name, "fingerprint": fingerprint}}


def name_of(obj: object) -> str:
    """Return the name that labels an object in the results: its function's or its class's name."""
    named = obj.func if isinstance(obj, partial) else obj
    return getattr(named, "__name__", None) or type(named).__name__


def _itself(obj: object) -> object:
    """Return the argument, so that `partial(_itself, obj)` is a recipe for `obj`."""
    return obj


def find(fingerprint: str, objects: Objects) -> Handed | None:
    """Return the object with a fingerprint, from this run or from an earlier run in this process, or None."""
    return objects.get(fingerprint) or _recent.get(fingerprint)


def look_up(reference: dict[str, Any], objects: Objects, key: str) -> Handed:
    """Return the object that a reference names, or raise an error about `key` if it is gone or has changed."""
    fingerprint = reference[OBJECT]["fingerprint"]
    handed = find(fingerprint, objects)
    if handed is None:
        raise ValueError(
            f"{key} was `{reference[OBJECT]['name']}`, an object from Python, and results hold only its name: "
            "pass the object to ob.run again, in `overrides`, `sweep` or `metrics`"
        )
    is_earlier_array = handed.channels is not None and fingerprint not in objects
    if is_earlier_array and not array_fingerprint(np.asarray(handed.channels)).startswith(fingerprint):
        raise ValueError(f"{key} was an array that has changed since that run: pass its original values to ob.run")
    return handed

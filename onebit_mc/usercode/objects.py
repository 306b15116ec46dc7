"""Objects that a user hands to `ob.run`. A config, and so a results file, holds only a reference to each.

A reference is plain data: {"_object_": {"name": ..., "fingerprint": ...}}.
"""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from onebit_mc.results.points import ID_LENGTH, OBJECT
from onebit_mc.text import first_line
from onebit_mc.units import Array
from onebit_mc.usercode import pickling
from onebit_mc.usercode.fingerprints import Fingerprinter, array_fingerprint
from onebit_mc.usercode.modules import Modules
from onebit_mc.usercode.plugins import Plugin

MAX_RECENT_BYTES = 2**28


@dataclass(frozen=True)
class Handed:
    """An object as it was when it was handed over, or else an array of channels, which stays with the driver."""

    plugin: Plugin | None = None
    channels: Array | None = None
    modules: Modules = field(default_factory=dict)  # that its code imports when it runs

    @property
    def size(self) -> int:
        """In bytes."""
        return len(self.plugin.recipe) if self.plugin else np.asarray(self.channels).nbytes


Objects = Mapping[str, Handed]  # by fingerprint
_recent: dict[str, Handed] = {}  # so that `ob.trial`, and a rerun from the results, work in the same process


class Collector:
    """Takes the objects of one run, and gives a reference for each."""

    def __init__(self) -> None:
        self.objects: dict[str, Handed] = {}
        self._run_id = pickling.new_run_id()

    def reference(self, obj: object, key: str) -> dict[str, Any]:
        """`key` says where it was given, for errors."""
        name = getattr(obj, "__name__", None) or type(obj).__name__
        with pickling.own_code_by_value():
            try:
                recipe = pickling.dumps(partial(_itself, obj), self._run_id)  # a recipe is a function
                fingerprinter = Fingerprinter()
                fingerprint = fingerprinter.of(obj)
            except Exception as error:
                raise ValueError(
                    f"{key}: {name} cannot be sent to the workers ({first_line(error)}); neither it nor a global "
                    "that it reads may hold an open file, a lock or a generator, so make those inside its methods"
                ) from error
        if fingerprinter.has_generator:
            warnings.warn(
                f"{key}: {name} holds or reads a random generator, and each trial gets a copy that draws the same "
                "numbers. For new ones, use np.random.normal and the like, which are seeded for each trial",
                stacklevel=2,
            )
        return self._add(name, fingerprint, Handed(Plugin(recipe), modules=fingerprinter.modules))

    def channels(self, array: Array) -> dict[str, Any]:
        """For an array (realization, bs, antenna, ue)."""
        if array.ndim != 4 or array.size == 0 or array.dtype.kind not in "iufc":
            raise ValueError(
                f"channel must be a complex array (realization, bs, antenna, ue), not {array.dtype} of shape "
                f"{array.shape}: add an axis of length 1 with h[None] or h[:, None]"
            )
        for realization, h in enumerate(array):
            if not np.isfinite(h).all():
                raise ValueError(f"channel[{realization}] holds NaN or infinity: leave such realizations out")
        return self._add("array", array_fingerprint(array), Handed(channels=array))

    def _add(self, name: str, fingerprint: str, handed: Handed) -> dict[str, Any]:
        fingerprint = fingerprint[:ID_LENGTH]
        self.objects[fingerprint] = handed
        _recent.pop(fingerprint, None)  # so that it goes to the end, and is dropped last
        _recent[fingerprint] = handed
        while len(_recent) > 1 and sum(each.size for each in _recent.values()) > MAX_RECENT_BYTES:
            del _recent[next(iter(_recent))]
        return {OBJECT: {"name": name, "fingerprint": fingerprint}}


def _itself(obj: object) -> object:
    return obj


def is_reference(value: object) -> bool:
    """Whether a config's value stands for an object."""
    return isinstance(value, dict) and OBJECT in value


def references_in(value: object) -> Iterator[dict[str, Any]]:
    """At any depth of plain data."""
    if isinstance(value, dict) and OBJECT in value:
        yield value
    elif isinstance(value, dict | list):
        for child in value.values() if isinstance(value, dict) else value:
            yield from references_in(child)


def look_up(reference: dict[str, Any], objects: Objects, key: str) -> Handed:
    """Among this run's objects, or else those of this process's earlier runs."""
    name = reference[OBJECT]["name"]
    fingerprint = reference[OBJECT]["fingerprint"]
    if fingerprint in objects:
        return objects[fingerprint]
    handed = _recent.get(fingerprint)
    if handed is not None and _was_changed_in_place(handed, fingerprint):
        raise ValueError(f"{key} was an array that has been changed since: hand its old values to ob.run again")
    if handed is None:
        raise ValueError(
            f"{key} was `{name}`, an object from Python, and results hold only its name: "
            "hand it to ob.run again, in `overrides`, `sweep` or `metrics`"
        )
    return handed


def _was_changed_in_place(handed: Handed, fingerprint: str) -> bool:
    return handed.channels is not None and not array_fingerprint(handed.channels).startswith(fingerprint)

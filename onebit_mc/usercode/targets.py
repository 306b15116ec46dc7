"""A user's classes and functions that a config names, as in `solver=my_file.MyClass`. Workers import them by name."""

import warnings
from collections.abc import Sequence
from typing import Any

from onebit_mc.results.own_code import Code
from onebit_mc.usercode import modules
from onebit_mc.usercode.fingerprints import Walk, known_by, text_fingerprint
from onebit_mc.usercode.hazards import REPEATS
from onebit_mc.usercode.packages import OURS
from onebit_mc.usercode.pickling import own_code_by_value
from onebit_mc.usercode.plugins import locate


def import_target(target: str, sources: modules.Sources, *, must_be_callable: bool = True) -> Any:
    """Import and return the object with the dotted name `target`, adding its current source files to `sources`."""
    top = target.partition(".")[0]
    if top == "__main__":
        raise ValueError(f"{target}: workers cannot import __main__; name the class by its file, as in my_file.MyClass")
    if top not in OURS and sources.find(top) is None:
        raise ValueError(f"cannot find {top}.py for {target}: put it beside the study file or in the working folder")
    sources.read([target])
    modules.install(sources)
    return locate(target, must_be_callable=must_be_callable)


def warn_of_own_generator(example: object, name: str) -> None:
    """Warn if an instance of a user's class holds its own random generator.

    The instance is rebuilt for each trial, so its generator may repeat the same numbers in every trial.
    """
    with own_code_by_value():
        walk = Walk(getattr(example, "__dict__", {}), modules.Sources([]))
    if REPEATS in walk.hazards:
        warnings.warn(f"{name} holds {REPEATS}", stacklevel=2)


def known_targets(targets: Sequence[str], sources: modules.Sources) -> tuple[str, Code]:
    """Return one fingerprint for a user's class and the code that its keys name, with the `Code` record to store."""
    found = [import_target(target, sources, must_be_callable=False) for target in targets]
    with own_code_by_value():
        walk = Walk(found, sources)
    for hazard, place in walk.hazards.items():
        warnings.warn(f"in {targets[0]}, {place} holds {hazard}", stacklevel=2)
    return known_by(found[0], walk, text_fingerprint(sources.read(list(targets)), sources, walk))

"""Plug-ins, which are users' own classes in place of a built-in option, and the error messages for their exceptions."""

import pickle
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from onebit_mc.catalog import MISSING
from onebit_mc.results.own_code import OwnPart
from onebit_mc.results.points import Choice
from onebit_mc.usercode import watching


@dataclass(frozen=True)
class Plugin:
    """A user's object, which is rebuilt for each trial so that no state passes from one trial to another.

    Attributes:
        recipe: A pickled function without arguments that returns the object. It stays pickled so that a worker can
            first install the user's modules. It is never written to a results file.
        part: The object's role in a trial, or None for an argument of another plug-in.
    """

    recipe: bytes
    part: OwnPart | None = None

    def build(self) -> Any:
        """Return a new instance of the user's object, and attribute later file reads to its `part`."""
        if self.part:
            watching.turn_to(self.part)
        return pickle.loads(self.recipe)()


def built(option: Any) -> Any:
    """Return a new instance if `option` is a plug-in, and otherwise `option` unchanged."""
    return option.build() if isinstance(option, Plugin) else option


def construct(kind: Callable[..., Any], arguments: dict[str, Any]) -> Any:
    """Return `kind(**arguments)`, with each plug-in among the arguments replaced by a new instance."""
    return kind(**_all_built(arguments))


def _all_built(value: Any) -> Any:
    """Return `value` with each plug-in in its lists and dicts, at any depth, replaced by a new instance."""
    if type(value) is list:
        return [_all_built(item) for item in value]
    if type(value) is dict:
        return {key: _all_built(item) for key, item in value.items()}
    return built(value)


def is_ours(target: str) -> bool:
    """Return whether a dotted name refers to something in onebit_mc."""
    return target.startswith("onebit_mc.")


def user_code_in(choice: Choice) -> list[str]:
    """Return the dotted names of all the user's classes and functions that a choice names, at any depth."""
    named = [value for value in choice.code_keys.values() if isinstance(value, str) and value != MISSING]
    targets = [*all_targets({"_target_": choice.user_class, **choice.keys}), *named]
    return [target for target in targets if not is_ours(target)]


def all_targets(config: Any) -> Iterator[str]:
    """Yield the dotted name of every class that a config names with `_target_`, at any depth."""
    if isinstance(config, dict):
        if isinstance(config.get("_target_"), str):
            yield config["_target_"]
        config = list(config.values())
    if isinstance(config, list):
        for child in config:
            yield from all_targets(child)


def locate(target: str, *, must_be_callable: bool = True) -> Any:
    """Import and return the class, function or other object with the dotted name `target`."""
    try:
        found = resolve_name(target)
    except Exception as error:
        raise ValueError(f"cannot import {target}: {type(error).__name__}: {storable(str(error))}") from error
    if must_be_callable and not callable(found):
        raise ValueError(f"{target} is not a class: write module.ClassName")
    return found


def storable(text: str) -> str:
    """Return a text as one line of at most 500 characters that netCDF can store."""
    one_line = " ".join(text.split())
    return one_line.encode(errors="replace").decode().replace("\0", "")[:500]


def describe_error(error: BaseException) -> str:
    """Describe an exception in one line, with the place where it was raised."""
    *_, (frame, line) = traceback.walk_tb(error.__traceback__)
    file = frame.f_globals.get("__file__")  # pickled code has no file
    place = f"{Path(file).name}, line {line}" if file else f"in {frame.f_code.co_name}(), line {line} of its cell"
    return f"{type(error).__name__}: {storable(str(error))} ({place})"


@contextmanager
def explained(what: str) -> Iterator[None]:
    """Turn an exception in a user's code into a one-line error about `what`."""
    try:
        yield
    except MemoryError:
        raise
    except ValueError as error:
        raise ValueError(f"{what}: {error}") from error
    except Exception as error:
        raise ValueError(f"{what}: {describe_error(error)}") from error

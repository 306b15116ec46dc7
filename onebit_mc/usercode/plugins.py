"""Plug-ins: users' own classes in the place of a built-in option, and what to say when one raises."""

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
    """A user's object. It is built anew for each trial, so that nothing one trial leaves in it can reach another.

    Attributes:
        recipe: a pickled function without arguments that returns the object. It stays pickled so that a worker can
            first install the user's modules. It never reaches a results file.
        part: what it stands for in a trial; None for an argument of another plug-in.
    """

    recipe: bytes
    part: OwnPart | None = None

    def build(self) -> Any:
        """A fresh object."""
        if self.part:
            watching.turn_to(self.part)
        return pickle.loads(self.recipe)()


def built(option: Any) -> Any:
    """A plug-in's fresh object, or a built-in option as it is."""
    return option.build() if isinstance(option, Plugin) else option


def construct(kind: Callable[..., Any], arguments: dict[str, Any]) -> Any:
    """Call a class, with a fresh object for each plug-in among its arguments."""
    return kind(**_all_built(arguments))


def _all_built(value: Any) -> Any:
    if type(value) is list:
        return [_all_built(item) for item in value]
    if type(value) is dict:
        return {key: _all_built(item) for key, item in value.items()}
    return built(value)


def is_ours(target: str) -> bool:
    """Whether a dotted name lies in this package."""
    return target.startswith("onebit_mc.")


def user_code_in(choice: Choice) -> list[str]:
    """The dotted name of every class or function of the user's that a choice names, at any depth."""
    named = [value for value in choice.code_keys.values() if isinstance(value, str) and value != MISSING]
    targets = [*all_targets({"_target_": choice.user_class, **choice.keys}), *named]
    return [target for target in targets if not is_ours(target)]


def all_targets(config: Any) -> Iterator[str]:
    """Every class that a config names with `_target_`, at any depth."""
    if isinstance(config, dict):
        if isinstance(config.get("_target_"), str):
            yield config["_target_"]
        config = list(config.values())
    if isinstance(config, list):
        for child in config:
            yield from all_targets(child)


def locate(target: str, *, must_be_callable: bool = True) -> Any:
    """The class or function with this dotted name."""
    try:
        found = resolve_name(target)
    except Exception as error:
        raise ValueError(f"cannot import {target}: {type(error).__name__}: {storable(str(error))}") from error
    if must_be_callable and not callable(found):
        raise ValueError(f"{target} is not a class: write module.ClassName")
    return found


def storable(text: str) -> str:
    """One short line that netCDF can hold."""
    one_line = " ".join(text.split())
    return one_line.encode(errors="replace").decode().replace("\0", "")[:500]


def describe_error(error: BaseException) -> str:
    """An exception in one line, with the place where it was raised."""
    *_, (frame, line) = traceback.walk_tb(error.__traceback__)
    file = frame.f_globals.get("__file__")  # pickled code has lost its own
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

"""Validation of config values with pydantic, against the typed signature of the class that takes them."""

import inspect
import json
import sys
import types
from collections.abc import Callable
from functools import cache
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from pydantic import ConfigDict, JsonValue, TypeAdapter

from onebit_mc.catalog import MISSING
from onebit_mc.results.points import by_name
from onebit_mc.text import brief, key_suggestion

WORDS = {float: "a finite number", int: "a whole number", bool: "true or false", str: "text", type(None): "null"}
UNIONS = (Union, types.UnionType)
CONTAINERS = (list, tuple, dict)


class Schema:
    """The keys that a class or function accepts, with their types and defaults.

    Attributes:
        names: The names of the keys.
        defaults: The default of each key, or ??? for a required key. Defaults that are not plain data are left out.
    """

    def __init__(self, target: Callable[..., Any]) -> None:
        parameters = signature_of(target).parameters.values()
        named = [each for each in parameters if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)]
        self.names = [parameter.name for parameter in named]
        self._takes_any = any(parameter.kind == parameter.VAR_KEYWORD for parameter in parameters)
        self._hints = _hints_of(target)
        self._may_be_infinite = getattr(target, "infinite_keys", ())
        self.defaults: dict[str, Any] = {}
        for parameter in named:
            if parameter.default is parameter.empty:
                self.defaults[parameter.name] = MISSING
                continue
            try:
                self.defaults[parameter.name] = _convert(parameter.default, self._hint(parameter.name))
            except ValueError:  # an object, which the class will supply itself
                continue

    def _hint(self, name: str) -> Any:
        """Return the type that a key is validated against. A type that configs cannot express allows any data."""
        hint = self._hints.get(name)
        return hint if _is_plain(hint) else JsonValue

    def takes(self, name: str) -> bool:
        """Return whether a config may set the key `name`."""
        return self._takes_any or name in self.names

    def check(self, values: dict[str, Any], prefix: str) -> dict[str, Any]:
        """Validate the values and return them converted to their keys' types. Errors put `prefix` before a key."""
        checked = {}
        for name, value in values.items():
            if not self.takes(name):
                raise ValueError(f"unknown key {prefix}{name}; {key_suggestion(name, self.names)}")
            try:
                is_finite = name not in self._may_be_infinite
                checked[name] = value if value == MISSING else _convert(value, self._hint(name), is_finite)
            except ValueError:
                aside = "; YAML reads off, on, no and yes as booleans" if isinstance(value, bool) else ""
                given = f"{prefix}{name}={brief(by_name(value))}"
                raise ValueError(f"{given} must be {_describe(self._hint(name))}{aside}") from None
        return checked


def refuse_missing(values: dict[str, Any], prefix: str) -> None:
    """Raise an error if any value is still ???. The error puts `prefix` before the key."""
    for name, value in values.items():
        if value == MISSING:
            raise ValueError(f"{prefix}{name} is missing: set it, as in {prefix}{name}=...")


def signature_of(target: Callable[..., Any]) -> inspect.Signature:
    """Return a callable's signature, even if an annotation names something undefined, as Python 3.14 allows."""
    if sys.version_info >= (3, 14):
        from annotationlib import Format

        return inspect.signature(target, annotation_format=Format.FORWARDREF)
    return inspect.signature(target)


def _hints_of(target: Callable[..., Any]) -> dict[str, Any]:
    """Return the type hints of a function or of a class and its `__init__`, or {} if they cannot be resolved."""
    try:
        return get_type_hints(target) | get_type_hints(getattr(target, "__init__", target))
    except (NameError, TypeError):  # a plug-in's annotations need not resolve
        return {}


def _is_plain(hint: Any) -> bool:
    """Return whether a type hint describes only plain data, which a config can express."""
    origin = get_origin(hint)
    if origin in (*UNIONS, *CONTAINERS):
        arguments = [argument for argument in get_args(hint) if argument is not ...]
        return bool(arguments) and all(map(_is_plain, arguments))
    return origin is Literal or any(hint is scalar for scalar in WORDS)


@cache
def _adapter(hint: Any, is_finite: bool) -> TypeAdapter[Any]:
    """Return the cached pydantic validator for a type. With `is_finite`, it rejects NaN and infinity."""
    return TypeAdapter(hint, config=ConfigDict(allow_inf_nan=not is_finite))


def _convert(value: Any, hint: Any, is_finite: bool = True) -> Any:
    """Return `value` as plain data of the type `hint`, or raise a ValueError."""
    adapter = _adapter(hint, is_finite)
    try:
        converted = adapter.validate_python(value)
    except ValueError:
        if not isinstance(value, str):
            raise
        converted = adapter.validate_python(float(value))  # for a count given as text, such as "1e4"
    if _count_booleans(converted) < _count_booleans(value):  # pydantic would take YAML's `yes` for 1
        raise ValueError
    return json.loads(json.dumps(converted, allow_nan=not is_finite))


def _count_booleans(value: Any) -> int:
    """Return the number of booleans in plain data, at any depth."""
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list | tuple):
        return sum(map(_count_booleans, value))
    return 1 if isinstance(value, bool) else 0


def _describe(hint: Any) -> str:
    """Describe a type hint in words, to follow "must be" in an error message."""
    origin = get_origin(hint)
    arguments = get_args(hint)
    if origin in UNIONS:
        return ", or ".join(map(_describe, arguments))
    if origin is Literal:
        return f"one of {', '.join(map(str, arguments))}"
    if origin is dict:
        return f"a mapping in which each value is {_describe(arguments[1])}"
    if origin in CONTAINERS:
        return f"a list in which each item is {_describe(arguments[0])}"
    return WORDS.get(hint, "finite numbers, text, lists or dicts")

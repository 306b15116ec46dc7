"""Config values, checked against the typed signature of the class that takes them."""

import inspect
import math
import types
from collections.abc import Callable
from functools import cache
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from onebit_mc.catalog import suggestion

WORDS = {float: "a finite number", int: "a whole number", bool: "true or false", str: "text", type(None): "null"}
REQUIRED = inspect.Parameter.empty


class Schema:
    """The keys that a class or function takes, with their types and defaults."""

    def __init__(self, target: Callable[..., Any]) -> None:
        parameters = inspect.signature(target).parameters.values()
        self.open = any(p.kind == p.VAR_KEYWORD for p in parameters)
        self.defaults = {p.name: p.default for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)}
        try:
            self.hints = get_type_hints(target) | get_type_hints(getattr(target, "__init__", target))
        except (NameError, TypeError):  # a plug-in's annotations need not resolve
            self.hints = {}

    def takes(self, name: str) -> bool:
        return self.open or name in self.defaults

    def unknown(self, prefix: str, name: str, where: str = "") -> ValueError:
        return ValueError(f"unknown key {prefix}{name}{where}; {suggestion(name, self.defaults)}")

    def plain_defaults(self) -> dict[str, Any]:
        """Those that a config can hold, so that stored configs are whole."""
        found = {}
        for name, default in self.defaults.items():
            try:
                found[name] = _convert(default, self.hints.get(name, Any))
            except ValueError:
                continue
        return found

    def check(self, values: dict[str, Any], prefix: str) -> dict[str, Any]:
        for name, default in self.defaults.items():
            if default is REQUIRED and name not in values:
                raise ValueError(f"{prefix}{name} is missing: set it, as in {prefix}{name}=...")
        checked = {}
        for name, value in values.items():
            if not self.takes(name):
                raise self.unknown(prefix, name)
            hint = self.hints.get(name, Any)
            try:
                checked[name] = _convert(value, hint)
            except ValueError:
                aside = "; YAML reads off, on, no and yes as booleans" if isinstance(value, bool) else ""
                raise ValueError(f"{prefix}{name}={value!s:.80} must be {_describe(hint)}{aside}") from None
        return checked


schema_of = cache(Schema)


def _convert(value: Any, hint: Any) -> Any:
    """`value` as plain data of that type. A type that configs cannot express takes any plain data."""
    origin, arguments = get_origin(hint), get_args(hint)
    if origin in (Union, types.UnionType):
        for option in arguments:
            try:
                return _convert(value, option)
            except ValueError:
                continue
    elif origin is Literal:
        if value in arguments:
            return value
    elif hint in (int, float):
        if isinstance(value, str):  # quoted, or from the environment
            value = int(value) if value.strip().isdigit() else float(value)
        if type(value) in (int, float) and abs(value) < 1e300 and (hint is float or value == int(value)):
            return hint(value)
    elif hint in WORDS:
        if type(value) is hint:
            return value
    elif origin in (list, tuple) and isinstance(value, list | tuple):
        inner = arguments[0] if origin is list or arguments[1:] == (...,) else Any
        return [_convert(item, inner) for item in value]
    elif origin is dict and isinstance(value, dict):
        return {str(key): _convert(item, arguments[1]) for key, item in value.items()}
    elif origin not in (list, tuple, dict):
        if type(value) in (list, dict):
            return _convert(value, list[Any] if isinstance(value, list) else dict[str, Any])
        if type(value) in WORDS and not (isinstance(value, float) and not math.isfinite(value)):
            return value
    raise ValueError


def _describe(hint: Any) -> str:
    origin, arguments = get_origin(hint), get_args(hint)
    if origin in (Union, types.UnionType):
        return ", or ".join(map(_describe, arguments))
    if origin is Literal:
        return f"one of {', '.join(map(str, arguments))}"
    if origin in (list, tuple, dict):
        inner = _describe(arguments[origin is dict])
        return f"a {'mapping' if origin is dict else 'list'} in which each is {inner}"
    return WORDS.get(hint, "finite plain data")

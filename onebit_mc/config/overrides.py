"""Parsing of command-line overrides, which follow Hydra's grammar."""

import math
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from hydra.core.override_parser.types import ChoiceSweep, Glob, QuotedString, RangeSweep

from onebit_mc.catalog import OWN_INPUT_FILES, PATH_KEYS
from onebit_mc.config import hydra_api
from onebit_mc.results.plan import MAX_POINTS
from onebit_mc.usercode.objects import Objects

FREE_TEXT_KEYS = (*PATH_KEYS, "title")  # Hydra's grammar would refuse the accents and brackets in these
IN_HYDRAS_GRAMMAR = re.compile(r"""['"\[]|null$|choice\(""")  # a free-text value that starts so is parsed by Hydra
SWEEP_FUNCTION = re.compile(r"(range|choice|glob|linspace|logspace)\(")
SPACED = re.compile(r"(?P<function>linspace|logspace)\((?P<arguments>.*)\)")
MAX_EXPONENT = 30
ROUNDING = 1e-9  # the fraction of a step within which a range counts as having reached its end


@dataclass
class Overrides:
    """The changes that a command makes to a study.

    Attributes:
        values: The single values, by key or group.
        sweeps: The sweeps, by key or group, each in the form of an entry of a study's `sweep`.
        removed: The sweeps and keys that were removed with `~`.
        experiment: The name in `+experiment=NAME`.
        launcher: The overrides of Hydra's launcher as typed, which Hydra applies itself.
        objects: The Python objects that the values refer to.
    """

    values: dict[str, Any] = field(default_factory=dict)
    sweeps: dict[str, Any] = field(default_factory=dict)
    removed: list[str] = field(default_factory=list)
    experiment: str | None = None
    launcher: list[str] = field(default_factory=list)
    objects: Objects = field(default_factory=dict)


@dataclass(frozen=True)
class Parsed:
    """The parsed right side of an override. A glob stays unexpanded until the group's options are known."""

    values: list[Any] | Glob
    is_sweep: bool


def parse_overrides(texts: Sequence[str], *, multirun: bool) -> Overrides:
    """Parse command-line overrides. The last override of a key wins. Without `multirun`, a sweep is an error."""
    overrides = Overrides()
    for text in texts:
        key, equals, value = text.lstrip("+~").partition("=")
        if re.match(r"hydra[./]launcher\b", key):
            overrides.launcher.append(text)
        elif re.match(r"hydra[./]", key):
            raise ValueError(f"{key} has no effect here: only hydra/launcher does, and output= sets the run's folder")
        elif text.startswith("~"):
            overrides.removed.append(key)
        elif not equals or not re.fullmatch(r"\w+(\.\w+)*", key):
            raise ValueError(f"{text!r} is not an override: write key=value, with no spaces around the =")
        elif key == "experiment":
            if "," in value or overrides.experiment:
                raise ValueError(f"{text}: each experiment has its own results file, so run one at a time")
            overrides.experiment = value.strip("'\"")
        else:
            _add(overrides, key, value, multirun=multirun)
    return overrides


def _add(overrides: Overrides, key: str, text: str, *, multirun: bool) -> None:
    """Record `key=text` in `overrides` as a single value or a sweep, replacing any earlier override of the key."""
    overrides.values.pop(key, None)
    overrides.sweeps.pop(key, None)
    parsed = parse_values(key, text, Path.cwd())
    if not parsed.is_sweep:
        assert isinstance(parsed.values, list)
        overrides.values[key] = parsed.values[0]
    elif multirun:
        overrides.sweeps[key] = text
    else:
        raise ValueError(f"{key}={text} is a sweep: add -m, or write '{key}=[{text}]' if you mean one list")


def parse_values(key: str, text: str, folder: Path) -> Parsed:
    """Parse the values of `key=text`. A path may contain a comma, so it is looked up in `folder` before splitting."""
    is_free_text = key in FREE_TEXT_KEYS or (key in OWN_INPUT_FILES and os.path.isfile(folder / text))
    if is_free_text and not IN_HYDRAS_GRAMMAR.match(text):
        is_one = key in ("output", "title") or (folder / text).exists()
        paths = [text] if is_one else re.split(r",(?![^{]*})", text)  # not within an interpolation's braces
        return Parsed([path.strip() for path in paths], is_sweep=len(paths) > 1)

    spaced = SPACED.fullmatch(text.strip())
    if spaced and "${" not in text:
        return Parsed(_spaced_values(spaced["function"], spaced["arguments"], f"{key}={text}"), is_sweep=True)
    override = hydra_api.parse_value(text)
    if override is None and SWEEP_FUNCTION.match(text) and "${" in text:  # parsed again after interpolation
        return Parsed([text], is_sweep=True)
    if override is None:
        raise ValueError(f"cannot read {key}={text:.80}: close its brackets, or put quotes around the value")
    value = override.value()
    if not override.is_sweep_override():
        return Parsed([value], is_sweep=False)
    if isinstance(value, RangeSweep):
        return Parsed(_range_values(value, f"{key}={text}"), is_sweep=True)
    if isinstance(value, ChoiceSweep):
        return Parsed(_unquoted(value.list), is_sweep=True)
    if isinstance(value, Glob):
        return Parsed(value, is_sweep=True)
    raise ValueError(f"{key}={text} has no list of values: use range(start,stop,step) or commas")


def _range_values(sweep: RangeSweep, override: str) -> list[Any]:
    """Return the values of `range(start,stop,step)`, each computed as start + i · step and rounded.

    Hydra adds up the steps instead, and its rounding errors can include `stop` or give 0.30000000000000004.
    """
    start = sweep.start or 0
    stop = sweep.stop or 0
    steps = (stop - start) / sweep.step if sweep.step else 0
    if not ROUNDING < steps <= MAX_POINTS:
        raise ValueError(f"{override} must hold 1 to {MAX_POINTS:,} values: range(start,stop,step) excludes stop")
    digits = 10 - math.floor(math.log10(abs(sweep.step)))
    values = [round(start + i * sweep.step, digits) for i in range(math.ceil(steps - ROUNDING))]
    return [abs(value) if value == 0 else value for value in values]  # never -0.0


def _spaced_values(function: str, arguments: str, override: str) -> list[float]:
    """Return the values of `linspace(...)` or `logspace(...)`.

    As in NumPy, both ends are included, and the ends of `logspace` are exponents of ten.
    """
    try:
        start, stop, count = (float(argument) for argument in arguments.split(","))
    except ValueError:
        start = stop = count = math.nan
    if not (math.isfinite(start + stop) and count.is_integer() and 1 <= count <= MAX_POINTS):
        raise ValueError(f"{override} must be {function}(start,stop,count), with a count of 1 to {MAX_POINTS:,}")
    if function == "linspace":
        return np.linspace(start, stop, int(count)).tolist()
    if max(start, stop) > MAX_EXPONENT:
        raise ValueError(f"{override} would reach 1e{max(start, stop):g}: the ends are exponents, so 2 means 100")
    return np.logspace(start, stop, int(count)).tolist()


def _unquoted(value: Any) -> Any:
    """Return a parsed value with each of Hydra's `QuotedString` objects, at any depth, replaced by its text."""
    if isinstance(value, QuotedString):
        return value.text
    if isinstance(value, list):
        return [_unquoted(item) for item in value]
    if isinstance(value, dict):
        return {key: _unquoted(item) for key, item in value.items()}
    return value

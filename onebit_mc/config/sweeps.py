"""Overrides and sweeps, from the command line or a study file, in Hydra's grammar."""

import json
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import ChoiceSweep, Glob, Override, RangeSweep
from hydra.errors import HydraException

from onebit_mc.catalog import PATH_KEYS, TRIAL_GROUPS, anchored, suggestion
from onebit_mc.results.plan import MAX_POINTS, Axis, Label
from onebit_mc.results.variables import TAKEN_NAMES

Options = Callable[[str], list[str]]  # lists a group's options


@dataclass
class Overrides:
    values: dict[str, Any] = field(default_factory=dict)
    sweeps: dict[str, list[Any]] = field(default_factory=dict)
    removed: list[str] = field(default_factory=list)
    hydra: list[str] = field(default_factory=list)  # those of the launcher, which Hydra applies itself


def parse_overrides(texts: Sequence[str], options: Options, *, multirun: bool) -> Overrides:
    overrides = Overrides()
    for text in texts:
        key, equals, value = text.lstrip("+~").partition("=")
        if re.match(r"hydra[./]launcher\b", key):
            overrides.hydra.append(text)
        elif re.match(r"hydra[./]", key):
            raise ValueError(f"{key} has no effect here: only hydra/launcher does, and output= sets the run's folder")
        elif text.startswith("~"):
            overrides.removed.append(key)
        elif not equals or not re.fullmatch(r"\w+(\.\w+)*", key):
            raise ValueError(f"{text!r} is not an override: write key=value, with no spaces around the =")
        else:
            overrides.values.pop(key, None)
            overrides.sweeps.pop(key, None)
            values, swept = parse_values(key, value, options, Path.cwd())
            if swept and not multirun:
                raise ValueError(f"{text} is a sweep: add -m, or write '{key}=[{value}]' if you mean one list")
            if swept:
                overrides.sweeps[key] = values
            else:
                overrides.values[key] = values[0]
    return overrides


def parse_values(key: str, text: str, options: Options, folder: Path) -> tuple[list[Any], bool]:
    """The values that `key=text` stands for, and whether it is a sweep."""
    if key in (*PATH_KEYS, "title") and not re.match(r"""['"\[]|null$|choice\(""", text):
        # Hydra's grammar would refuse accents and brackets.
        paths = [text] if key in ("output", "title") or (folder / text).exists() else text.split(",")
        return [path.strip() for path in paths], len(paths) > 1
    try:
        override = OverridesParser.create().parse_override(f"key={text}")
    except (HydraException, RecursionError):
        raise ValueError(f"cannot read {key}={text:.80}: close its brackets, or put quotes around the value") from None
    value = override.value()
    if isinstance(value, RangeSweep):
        # Counted, not accumulated, so that rounding neither adds the end nor leaves 0.30000000000000004.
        start, stop, step = value.start or 0, value.stop or 0, value.step
        count = (stop - start) / step if step else 0
        if not 1e-9 < count <= MAX_POINTS:
            raise ValueError(f"{key}={text} must hold 1 to {MAX_POINTS:,} values: range(start,stop,step) omits stop")
        digits = 10 - math.floor(math.log10(abs(step)))
        return [round(start + i * step, digits) + 0 for i in range(math.ceil(count - 1e-9))], True
    if isinstance(value, ChoiceSweep):
        return [Override._convert_value(item) for item in value.list], True
    if isinstance(value, Glob):
        return value.filter(options(key)), True
    if override.is_sweep_override():
        raise ValueError(f"{key}={text} has no list of values: use range(start,stop,step) or commas")
    return [value], False


def label_of(value: Any) -> Label:
    """Numbers are rounded, so that nearly equal ones are one point."""
    if type(value) is float:
        return float(f"{value:.12g}")
    return value if type(value) in (int, str) else json.dumps(value)


def value_axis(key: str, values: list[Any], folder: Path) -> Axis:
    if key != "seed" and key.partition(".")[0] not in TRIAL_GROUPS:
        known = suggestion(key.partition(".")[0], ["seed", *TRIAL_GROUPS])
        raise ValueError(f"{key} cannot be swept: only the seed, groups and their keys change a trial; {known}")
    if not values:
        raise ValueError(f"the sweep over {key} is empty: give it at least one value")
    rounded = [label_of(value) if type(value) is float else value for value in values]
    return Axis(key, {label_of(value): {key: anchored(key, value, folder)} for value in rounded})


def file_axis(key: str, given: Any, options: Options, folder: Path) -> Axis:
    """One entry of a study's `sweep`: a list, a sweep in Hydra's grammar, or named cases."""
    if not isinstance(given, dict):
        if isinstance(given, str):
            return value_axis(key, parse_values(key, given, options, folder)[0], folder)
        values = []
        for item in given if isinstance(given, list) else [given]:
            ranged = isinstance(item, str) and item.startswith("range(")
            values += parse_values(key, item, options, folder)[0] if ranged else [item]
        return value_axis(key, values, folder)
    if not given or not all(isinstance(case, dict) for case in given.values()):
        raise ValueError(f"sweep.{key} must be values (with the whole key, as in scenario.num_ues) or named cases")
    if not re.fullmatch(r"[A-Za-z]\w*", key) or key in TAKEN_NAMES:
        raise ValueError(f"sweep.{key}: give these cases another name, of letters, digits and underscores")
    cases: dict[Label, dict[str, Any]] = {name: {} for name in given}
    for name, case in given.items():
        for case_key, value in case.items():
            (overrides,) = value_axis(case_key, [value], folder).cases.values()
            cases[name] |= overrides
    return Axis(key, cases)


def merge_axes(axes: list[Axis], overrides: Overrides) -> list[Axis]:
    """The study's sweeps under the overrides, which it takes out of `overrides.values` where they choose a label."""
    merged = {axis.key: axis for axis in axes if axis.key not in overrides.removed}
    chosen = {key: [overrides.values.pop(key)] for key in merged if key in overrides.values} | overrides.sweeps
    for key, values in chosen.items():
        if key not in merged or (merged[key].keys == {key} and set(map(str, values)) - set(merged[key].cases)):
            merged[key] = value_axis(key, values, Path.cwd())
        elif unknown := [str(name) for name in values if str(name) not in merged[key].cases]:
            raise ValueError(f"{key}={unknown[0]} is not a case; {suggestion(unknown[0], map(str, merged[key].cases))}")
        else:
            merged[key] = Axis(key, {str(name): merged[key].cases[str(name)] for name in values})
    setters = dict.fromkeys(overrides.values, "an override")
    for axis in merged.values():
        for key in axis.keys:
            if key in setters:
                raise ValueError(f"{key} is set by {setters[key]} and the sweep {axis.key}; '~{axis.key}' drops it")
            setters[key] = f"the sweep {axis.key}"
    return list(merged.values())

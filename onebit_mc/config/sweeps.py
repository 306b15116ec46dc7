"""Conversion of the sweeps in a study and in the overrides to the axes of a plan."""

import json
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from onebit_mc.catalog import MISSING, NOT_BY_THEMSELVES, TRIAL_GROUPS
from onebit_mc.config.overrides import SWEEP_FUNCTION, Overrides, parse_values
from onebit_mc.config.paths import anchored
from onebit_mc.results.names import RESERVED
from onebit_mc.results.plan import Axis, Label, label_of
from onebit_mc.results.points import is_reference
from onebit_mc.text import removal, suggestion

NUMBER = re.compile(r"-?(0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)?")


def value_axis(key: str, values: list[Any], folder: Path) -> Axis:
    """Return the axis on which one key or group takes each of `values`. Paths are relative to `folder`."""
    _check_sweepable(key)
    if not values:
        raise ValueError(f"the sweep over {key} is empty: give it at least one value")
    cases = {}
    for value in values:
        label = label_of(value)
        if label in cases and is_reference(value):
            raise ValueError(f"the sweep over {key} has {label} twice: give a dict from labels to values")
        rounded = label if type(value) is float else value
        cases[label] = {key: anchored(key, rounded, folder)}
    return Axis(key, cases)


def _check_sweepable(key: str) -> None:
    group = key.partition(".")[0]
    if key != "seed" and group not in TRIAL_GROUPS:
        known = suggestion(group, ["seed", *TRIAL_GROUPS])
        raise ValueError(f"{key} cannot be swept: only the seed, groups and their keys affect a trial; {known}")


@dataclass(frozen=True)
class SweepReader:
    """A reader that turns sweep entries into axes.

    Attributes:
        options: A function that lists a group's options, for `glob(...)`.
        resolve: A function that resolves the interpolations in a value, or returns the value unchanged if they depend
            on the sweep.
    """

    options: Callable[[str], list[str]]
    resolve: Callable[[Any], Any]

    def axis(self, key: str, given: Any, folder: Path) -> Axis:
        """Return the axis for an entry of a study's `sweep`: a list, a sweep in Hydra's grammar, or named cases."""
        if given == MISSING:
            return Axis(key, {MISSING: {key: MISSING}})  # a placeholder, which an override must replace
        if isinstance(given, dict):
            return self._named_cases(key, given, folder)
        return value_axis(key, self.values(key, given, folder), folder)

    def values(self, key: str, given: Any, folder: Path) -> list[Any]:
        """Expand a list, a text in Hydra's grammar or a single value to the list of swept values."""
        if isinstance(given, str):
            whole = self.resolve(given) if re.fullmatch(r"\$\{.*\}", given) else given
            items = whole if isinstance(whole, list) else self._parsed(key, given, folder)
        else:
            items = given if isinstance(given, list) else [given]
        values = []
        for item in items:
            resolved = self.resolve(item)
            # Text from the environment may hold numbers, and a list may hold ranges.
            was_interpolated = resolved != item
            if isinstance(resolved, str) and (was_interpolated or SWEEP_FUNCTION.match(resolved)):
                values += self._parsed(key, resolved, folder)
            else:
                values.append(resolved)
        return values

    def _parsed(self, key: str, text: str, folder: Path) -> list[Any]:
        """Return the values of a text in Hydra's grammar, with a glob expanded to the matching options."""
        values = parse_values(key, text, folder).values
        if isinstance(values, list):
            return values
        return [option for option in values.filter(self.options(key)) if f"{key}={option}" not in NOT_BY_THEMSELVES]

    def _named_cases(self, key: str, given: dict[str, Any], folder: Path) -> Axis:
        """Return the axis for named cases, in which each label stands for a value of `key` or for some overrides.

        If all labels are numbers, the axis is numeric.
        """
        is_a_key = "." in key or key == "seed"
        if not given:
            raise ValueError(f"the sweep over {key} is empty: give it at least one value")
        if not is_a_key and (not re.fullmatch(r"[A-Za-z]\w*", key) or key in RESERVED):
            raise ValueError(f"sweep.{key}: give these cases another name, of letters, digits and underscores")
        cases: dict[Label, dict[str, Any]] = {}
        for label, case in zip(_as_numbers(list(given)), given.values(), strict=True):
            if not isinstance(case, dict) or is_reference(case):
                if not is_a_key and not (key in TRIAL_GROUPS and isinstance(case, str | dict)):
                    raise ValueError(
                        f"sweep.{key} must be values (with the whole key, as in scenario.num_ues) or named cases"
                    )
                case = {key: case}
            elif is_a_key and not isinstance(label, str):
                case = {key: label} | case
            cases[label] = {}
            for case_key, value in case.items():
                (override,) = value_axis(case_key, [self.resolve(value)], folder).cases.values()
                cases[label] |= override
        return Axis(key, cases)

    def overridden(self, own: list[Axis], overrides: Overrides) -> list[Axis]:
        """Return the study's axes after the overrides have removed, narrowed, replaced or added axes."""
        axes = {axis.key: axis for axis in own if axis.key not in overrides.removed}
        narrowed = {key: [value] for key, value in overrides.values.items() if key in axes}
        for key, given in (narrowed | overrides.sweeps).items():
            if isinstance(given, dict):
                axes[key] = self._named_cases(key, given, Path.cwd())
            else:
                axes[key] = _with_values(axes.get(key), key, self.values(key, given, Path.cwd()))
        _check_set_once(list(axes.values()), [key for key in overrides.values if key not in narrowed])
        return list(axes.values())


def _as_numbers(labels: list[str]) -> list[Label]:
    """Return the labels as numbers if all are numeric and remain distinct as numbers, and otherwise unchanged."""
    if not all(NUMBER.fullmatch(str(label)) for label in labels):
        return list(labels)
    numbers = [label_of(json.loads(str(label))) for label in labels]
    return numbers if len(set(numbers)) == len(numbers) else list(labels)


def _with_values(axis: Axis | None, key: str, values: list[Any]) -> Axis:
    """Return `axis` narrowed to the cases that the values name, or else a new axis over the values."""
    if axis is None:
        return value_axis(key, values, Path.cwd())
    labels = {str(label): label for label in axis.cases}
    unknown = [str(value) for value in values if str(value) not in labels]
    if unknown and (axis.keys == {key} or any(map(is_reference, values))):
        return value_axis(key, values, Path.cwd())
    if unknown:
        raise ValueError(f"{key}={unknown[0]} is not a case of that sweep; {suggestion(unknown[0], labels)}")
    return Axis(key, {labels[str(value)]: axis.cases[labels[str(value)]] for value in values})


def _check_set_once(axes: list[Axis], overridden: list[str]) -> None:
    """Check that no key is set by two sweep axes, or by both an axis and an override."""
    setters = dict.fromkeys(overridden, "an override")
    for axis in axes:
        for key in axis.keys:
            if key in setters:
                raise ValueError(
                    f"{key} is set by {setters[key]} and the sweep {axis.key}; {removal(axis.key)} drops that sweep"
                )
            setters[key] = f"the sweep {axis.key}"

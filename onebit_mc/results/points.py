"""Sweep points, each of which holds exactly the settings that decide the results of its trials.

Two points with the same `id` give the same trials. The id depends on no module path, file path or version number, so
stored results stay usable when classes or files move, and in later releases.
"""

import hashlib
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from onebit_mc.catalog import (
    CODE_KEYS,
    DEFAULT_OPTIONS,
    NAME_OR_CODE_KEYS,
    TRIAL_GROUPS,
    built_in_options,
    closest_option,
    options_with_class,
)
from onebit_mc.network.files.patterns import matching_files
from onebit_mc.results.own_code import Code, OwnPart, file_fingerprint
from onebit_mc.results.variables import OF_ENERGY, OF_MIXED_ADCS, OF_PILOT_CONTROL, OF_SOFT_DETECTION
from onebit_mc.text import brief

ID_LENGTH = 24  # hexadecimal digits
OBJECT = "_object_"  # the only key of a reference to a Python object; see usercode/objects.py
ARRAY = "array"  # the name in a reference to an array of channels
METRICS = "metrics"  # the group of a user's metric
MAX_NAMED = 3  # the maximum number of changed pieces of code that a message names


@dataclass(frozen=True, kw_only=True)
class Choice:
    """The option that is chosen for one config group, with the values of all its keys.

    Attributes:
        group: The config group, such as `solver`.
        name: The label in the results: an option file's name, or the dotted name of a user's class.
        built_in: The built-in option whose class runs, or None for a user's class.
        user_class: The dotted name of a user's class, or None for a built-in class.
        keys: The arguments of the class, as plain data. If there is no class, the reference to a Python object.
        source: The fingerprint of the user's code that this choice runs, if any.
        contents: The fingerprint of each input file, by the key that names the file.
    """

    group: str
    name: str
    built_in: str | None = None
    user_class: str | None = None
    keys: dict[str, Any]
    source: str = ""
    contents: dict[str, str] = field(default_factory=dict)

    @staticmethod
    def of_class(group: str, name: str, target: str | None, keys: dict[str, Any]) -> "Choice":
        """Build the choice for the class with the dotted name `target`. A built-in class is stored as its option."""
        candidates = options_with_class(group, target)
        if not candidates:
            return Choice(group=group, name=name, user_class=target, keys=keys)
        if not name or name.startswith("onebit_mc."):
            name = closest_option(group, target, keys) or name
        built_in = name if name in candidates else candidates[0]
        return Choice(group=group, name=name, built_in=built_in, keys=keys)

    @property
    def target(self) -> str | None:
        """The dotted name of the chosen class in this release; None for an option without one, as `symbols=none`."""
        if self.built_in is None:
            return self.user_class
        options = built_in_options(self.group)
        if self.built_in not in options:
            raise ValueError(f"these results use {self.group}={self.built_in}, which needs a newer onebit_mc")
        return options[self.built_in].target

    @property
    def reference(self) -> dict[str, Any] | None:
        """The reference to the Python object that was passed for the whole group, or None if none was passed."""
        return self.keys if OBJECT in self.keys else None

    @property
    def is_stored_channel(self) -> bool:
        """Whether this choice is a file or an array of channels, as opposed to a channel model."""
        return self.built_in == "file" or bool(self.reference and self.name == ARRAY)

    @property
    def code_keys(self) -> dict[str, Any]:
        """The keys, with their values, that name or refer to a user's function or model."""
        found = {}
        for key, value in self.keys.items():
            is_code = is_reference(value) or (isinstance(value, str) and "." in value)
            if f"{self.group}.{key}" in CODE_KEYS or (f"{self.group}.{key}" in NAME_OR_CODE_KEYS and is_code):
                found[key] = value
        return found

    @cached_property
    def id(self) -> str:
        """A hash that identifies this choice. An input file counts by its content, so the file may be moved."""
        return digest([self.name, self.built_in, self.user_class, self.keys | self.contents, self.source])

    @cached_property
    def fingerprints(self) -> list[str]:
        """The fingerprints of all the user's code and objects in this choice."""
        of_objects = [reference[OBJECT]["fingerprint"] for reference in references_in(self.keys)]
        return [self.source, *of_objects] if self.source else of_objects

    @cached_property
    def settings_id(self) -> str:
        """A hash of the settings alone, which is equal for choices that differ only in the user's code and objects."""
        return digest([self.group, self.name, self.built_in, self.user_class, by_name(self.keys) | self.contents])

    def as_config(self) -> dict[str, Any]:
        """Return this choice as a config mapping, for a person who reads the attributes of a results file."""
        config = {"name": self.name}
        if self.user_class:
            config["_target_"] = self.user_class
        elif self.built_in and self.built_in != self.name:
            config["built_in"] = self.built_in
        return config | self.keys

    def brought_up_to_date(self) -> "Choice":
        """Return this choice with the keys that later releases added, whose defaults keep the earlier behaviour."""
        if self.group not in TRIAL_GROUPS or self.built_in not in built_in_options(self.group):
            return self
        option = built_in_options(self.group)[self.built_in]
        current = Choice.of_class(self.group, self.name, option.target, option.keys | self.keys)
        return replace(current, source=self.source, contents=self.contents)


@dataclass(frozen=True)
class Point(Mapping[str, Any]):
    """One sweep point: the seed and a choice for each config group.

    A point can be read as a mapping: `point["solver"]`, `point["solver.step_db"]`.

    Attributes:
        seed: The seed of all random numbers.
        choices: The choice for each group, by group name.
        metric: The variable that the problem optimises.
        own_metrics: The user's metrics, by name.
    """

    seed: int
    choices: dict[str, Choice]
    metric: str
    own_metrics: dict[str, Choice] = field(default_factory=dict)

    @cached_property
    def id(self) -> str:
        """A hash that is equal for sweep points that give the same trials."""
        if not self.own_metrics:
            return self.solutions_id
        return digest([self.solutions_id, sorted(metric.id for metric in self.own_metrics.values())])

    @cached_property
    def solutions_id(self) -> str:
        """A hash that is equal for sweep points whose trials differ at most in the user's metrics."""
        return self.id_of(*self.choices)

    @property
    def all_choices(self) -> list[Choice]:
        """The choices of all groups, followed by the user's metrics."""
        return [*self.choices.values(), *self.own_metrics.values()]

    @property
    def option_variables(self) -> list[str]:
        """The names of the variables that this point's options store. In other studies, users may take these names."""
        names = list(OF_MIXED_ADCS) if self.choices["receiver"].built_in == "mixed" else []
        if self.get("csi.pilot_control", "fixed") != "fixed":
            names += OF_PILOT_CONTROL
        if self.get("symbols.soft") and "symbols.alphabet" in self:
            names += OF_SOFT_DETECTION
        return names if self.choices["energy"].built_in == "none" else [*names, *OF_ENERGY]

    def own_parts(self, code: Mapping[str, Code]) -> dict[str, OwnPart]:
        """Return the user's code at this point, by group, with all metrics as one entry. `code` is `Plan.code`."""
        groups = {group: [choice] for group, choice in self.choices.items()} | {METRICS: [*self.own_metrics.values()]}
        parts = {}
        for group, choices in groups.items():
            known = [code[each] for choice in choices for each in choice.fingerprints if each in code]
            if not known:
                continue
            # A later release may add keys to a built-in option, which changes its id, so use its fingerprints.
            part_id = digest(
                sorted(choice.id if choice.built_in is None else choice.fingerprints for choice in choices)
            )
            name = f"{group}={','.join(choice.name for choice in choices)}"
            names = [name for each in known for kind in ("function", "module") for name in each.pieces.get(kind, ())]
            parts[group] = OwnPart(part_id, name, frozenset(names), all(each.version for each in known))
        return parts

    def id_of(self, *groups: str) -> str:
        """Return a hash that is equal for sweep points with the same seed and the same choices in `groups`."""
        ids = [self.choices[group].id for group in sorted(groups)]
        return fingerprint(f"{self.seed} {ids}".encode())[:ID_LENGTH]

    def __getitem__(self, key: str) -> Any:
        if key == "seed":
            return self.seed
        group, _, name = key.partition(".")
        choice = self.choices[group]
        return choice.keys[name] if name else choice.name

    def __iter__(self) -> Iterator[str]:
        yield "seed"
        for group, choice in self.choices.items():
            yield group
            for name in choice.keys:
                yield f"{group}.{name}"

    def __len__(self) -> int:
        return len(list(iter(self)))


def is_reference(value: object) -> bool:
    """Return whether a config value is a reference to a Python object."""
    return isinstance(value, dict) and OBJECT in value


def references_in(value: Any) -> Iterator[dict[str, Any]]:
    """Yield every reference to a Python object in nested dicts and lists."""
    if is_reference(value):
        yield value
    elif isinstance(value, dict | list):
        for child in value.values() if isinstance(value, dict) else value:
            yield from references_in(child)


def by_name(value: Any) -> Any:
    """Return a copy of nested dicts and lists in which each reference to an object keeps only the object's name."""
    if is_reference(value):
        return {"object": value[OBJECT]["name"]}
    if isinstance(value, dict):
        return {key: by_name(item) for key, item in value.items()}
    return [by_name(item) for item in value] if isinstance(value, list) else value


def default_choice(group: str) -> Choice:
    """Return a group's default choice, which is given to points that were stored before the group existed."""
    name = DEFAULT_OPTIONS[group]
    return Choice(group=group, name=name, built_in=name, keys=built_in_options(group)[name].keys)


def fingerprint(data: bytes) -> str:
    """Return the SHA-256 hash of the bytes, in hexadecimal digits."""
    return hashlib.sha256(data).hexdigest()


def input_fingerprint(path: Any) -> str | None:
    """Return a hash of the file or files that a config value names; None if it names no file, or a missing file."""
    is_names = isinstance(path, str) or (isinstance(path, list) and all(isinstance(item, str) for item in path))
    files = matching_files(path) if is_names else []
    if not files or not all(Path(file.name).is_file() for file in files):
        return None
    if not files[0].labels:
        return file_fingerprint(files[0].name)
    return digest([[file.labels, file_fingerprint(file.name)] for file in files])


def digest(data: object) -> str:
    """Return a short hash of plain data, in which 2 and 2.0 count as equal."""
    uniform = json.loads(json.dumps(data), parse_float=_whole_if_possible)
    return fingerprint(json.dumps(uniform, sort_keys=True).encode())[:ID_LENGTH]


def _whole_if_possible(text: str) -> float:
    """Parse a number, and return it as an int if its value is whole."""
    number = float(text)
    return int(number) if number.is_integer() else number


def differences(a: Point, b: Point, code: Mapping[str, Code]) -> dict[str, str]:
    """Return a short description of each key or group in which two sweep points differ. `code` is `Plan.code`."""
    found = {}
    if a.seed != b.seed:
        found["seed"] = _describe_difference("seed", a.seed, b.seed)
    for group in a.choices | b.choices:
        if a.get(group) != b.get(group):  # different options have different keys, so those are not listed
            found[group] = _describe_difference(group, a.get(group), b.get(group))
        else:
            found |= _differences_within(a.choices[group], b.choices[group], code)
    for name in a.own_metrics | b.own_metrics:
        if a.own_metrics.get(name) != b.own_metrics.get(name):
            found[f"{METRICS}.{name}"] = f"the metric {name}"
    return found


def _differences_within(a: Choice, b: Choice, code: Mapping[str, Code]) -> dict[str, str]:
    """Return a short description of each difference between two choices of one group with the same option name."""
    group = a.group
    if (a.built_in, a.user_class) != (b.built_in, b.user_class):
        return {
            group: _describe_difference(f"the class of {group}", a.built_in or a.user_class, b.built_in or b.user_class)
        }
    found = {}
    for name in a.keys | b.keys:
        key = group if name == OBJECT else f"{group}.{name}"
        first, second = a.keys.get(name), b.keys.get(name)
        if a.contents.get(name) != b.contents.get(name):
            found[key] = f"the content of {key}"
        elif name not in a.contents and first != second:
            is_in_an_object = name == OBJECT or by_name(first) == by_name(second)
            found[key] = code_changes(a, b, code) if is_in_an_object else _describe_difference(key, first, second)
    if a.source != b.source:
        found[group] = code_changes(a, b, code)
    return found


def code_changes(old: Choice, new: Choice, code: Mapping[str, Code]) -> str:
    """Return a phrase that names the user's code or objects that differ between two choices with equal settings."""
    pieces = []
    for before, now in zip(old.fingerprints, new.fingerprints, strict=False):
        if before in code and now in code and code[before].method == code[now].method:
            pieces += code[now].changes_since(code[before])
    return f"{', '.join(pieces[:MAX_NAMED]) or 'the code or the data'} of {old.group}={old.name}"


def _describe_difference(what: str, first: object, second: object) -> str:
    """Return a phrase that shows two values of a setting, such as "seed (0 against 1)"."""
    return f"{what} ({brief(by_name(first))} against {brief(by_name(second))})"

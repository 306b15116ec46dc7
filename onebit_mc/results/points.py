"""A sweep point: everything that decides the numbers of its trials, and nothing else.

Two points with the same `id` give the same trials. The id holds no module path, file path or version number, so
classes and files may move and releases may follow each other without stranding any result.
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
OBJECT = "_object_"  # the one key of a reference to an object from Python; see usercode/objects.py
ARRAY = "array"  # the name in a reference to an array of channels
METRICS = "metrics"  # the group of a user's metric
MAX_NAMED = 3  # changed pieces of code, in a message


@dataclass(frozen=True, kw_only=True)
class Choice:
    """One group's option, with all its keys.

    Attributes:
        group: such as `solver`.
        name: what labels the results: an option file's name, or a user's dotted class.
        built_in: the built-in option whose class runs, or None for a user's class.
        user_class: the dotted name of a user's class, or None for a built-in one.
        keys: the arguments of that class, as plain data; or, with neither class, the reference to an object.
        source: the fingerprint of the user's code that it runs, if any.
        contents: the fingerprint of each input file, by the key that names the file.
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
        """The choice of the class `target`, known by its option's name if it is built in."""
        candidates = options_with_class(group, target)
        if not candidates:
            return Choice(group=group, name=name, user_class=target, keys=keys)
        if not name or name.startswith("onebit_mc."):
            name = closest_option(group, target, keys) or name
        built_in = name if name in candidates else candidates[0]
        return Choice(group=group, name=name, built_in=built_in, keys=keys)

    @property
    def target(self) -> str | None:
        """Where the class is today; None for an option such as `symbols=none`, which has no class."""
        if self.built_in is None:
            return self.user_class
        options = built_in_options(self.group)
        if self.built_in not in options:
            raise ValueError(f"these results use {self.group}={self.built_in}, which needs a newer onebit_mc")
        return options[self.built_in].target

    @property
    def reference(self) -> dict[str, Any] | None:
        """If an object from Python stands for the whole group."""
        return self.keys if OBJECT in self.keys else None

    @property
    def is_stored_channel(self) -> bool:
        """Whether it is a file or an array of channels, and no model."""
        return self.built_in == "file" or bool(self.reference and self.name == ARRAY)

    @property
    def code_keys(self) -> dict[str, Any]:
        """Those that name or refer to a function or a model of the user's."""
        found = {}
        for key, value in self.keys.items():
            is_code = is_reference(value) or (isinstance(value, str) and "." in value)
            if f"{self.group}.{key}" in CODE_KEYS or (f"{self.group}.{key}" in NAME_OR_CODE_KEYS and is_code):
                found[key] = value
        return found

    @cached_property
    def id(self) -> str:
        """An input file counts by its content, so that it may move."""
        return digest([self.name, self.built_in, self.user_class, self.keys | self.contents, self.source])

    @cached_property
    def fingerprints(self) -> list[str]:
        """Of all the user's code and objects in it."""
        of_objects = [reference[OBJECT]["fingerprint"] for reference in references_in(self.keys)]
        return [self.source, *of_objects] if self.source else of_objects

    @cached_property
    def settings_id(self) -> str:
        """The same for choices that differ only in the user's code and objects."""
        return digest([self.group, self.name, self.built_in, self.user_class, by_name(self.keys) | self.contents])

    def as_config(self) -> dict[str, Any]:
        """For the reader of a results file."""
        config = {"name": self.name}
        if self.user_class:
            config["_target_"] = self.user_class
        elif self.built_in and self.built_in != self.name:
            config["built_in"] = self.built_in
        return config | self.keys

    def brought_up_to_date(self) -> "Choice":
        """With the keys that later releases added, whose defaults give the behaviour from before them."""
        if self.group not in TRIAL_GROUPS or self.built_in not in built_in_options(self.group):
            return self
        option = built_in_options(self.group)[self.built_in]
        current = Choice.of_class(self.group, self.name, option.target, option.keys | self.keys)
        return replace(current, source=self.source, contents=self.contents)


@dataclass(frozen=True)
class Point(Mapping[str, Any]):
    """The seed and a choice for each group. It reads as a mapping: `point["solver"]`, `point["solver.step_db"]`.

    Attributes:
        seed: of all random draws.
        choices: by group.
        metric: the variable that the problem optimises.
        own_metrics: the user's, by name.
    """

    seed: int
    choices: dict[str, Choice]
    metric: str
    own_metrics: dict[str, Choice] = field(default_factory=dict)

    @cached_property
    def id(self) -> str:
        """The same for points that give the same trials."""
        if not self.own_metrics:
            return self.solutions_id
        return digest([self.solutions_id, sorted(metric.id for metric in self.own_metrics.values())])

    @cached_property
    def solutions_id(self) -> str:
        """The same for points whose trials differ at most in the user's metrics."""
        return self.id_of(*self.choices)

    @property
    def all_choices(self) -> list[Choice]:
        """The groups' and the metrics'."""
        return [*self.choices.values(), *self.own_metrics.values()]

    @property
    def option_variables(self) -> list[str]:
        """The names that its options store, and that are free for users in other studies."""
        names = list(OF_MIXED_ADCS) if self.choices["receiver"].built_in == "mixed" else []
        if self.get("csi.pilot_control", "fixed") != "fixed":
            names += OF_PILOT_CONTROL
        if self.get("symbols.soft") and "symbols.alphabet" in self:
            names += OF_SOFT_DETECTION
        return names if self.choices["energy"].built_in == "none" else [*names, *OF_ENERGY]

    def own_parts(self, code: Mapping[str, Code]) -> dict[str, OwnPart]:
        """The user's code at this point, by group. All metrics are one part. `code` is as in `Plan`."""
        groups = {group: [choice] for group, choice in self.choices.items()} | {METRICS: [*self.own_metrics.values()]}
        parts = {}
        for group, choices in groups.items():
            known = [code[each] for choice in choices for each in choice.fingerprints if each in code]
            if not known:
                continue
            # A built-in option may gain keys, and with them another id.
            part_id = digest(
                sorted(choice.id if choice.built_in is None else choice.fingerprints for choice in choices)
            )
            name = f"{group}={','.join(choice.name for choice in choices)}"
            names = [name for each in known for kind in ("function", "module") for name in each.pieces.get(kind, ())]
            parts[group] = OwnPart(part_id, name, frozenset(names), all(each.version for each in known))
        return parts

    def id_of(self, *groups: str) -> str:
        """The same for points that agree in the seed and these groups."""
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
    """Whether a config's value stands for an object."""
    return isinstance(value, dict) and OBJECT in value


def references_in(value: Any) -> Iterator[dict[str, Any]]:
    """At any depth of plain data."""
    if is_reference(value):
        yield value
    elif isinstance(value, dict | list):
        for child in value.values() if isinstance(value, dict) else value:
            yield from references_in(child)


def by_name(value: Any) -> Any:
    """Plain data, in which each reference has only its object's name."""
    if is_reference(value):
        return {"object": value[OBJECT]["name"]}
    if isinstance(value, dict):
        return {key: by_name(item) for key, item in value.items()}
    return [by_name(item) for item in value] if isinstance(value, list) else value


def default_choice(group: str) -> Choice:
    """What a point from before this group existed has in it."""
    name = DEFAULT_OPTIONS[group]
    return Choice(group=group, name=name, built_in=name, keys=built_in_options(group)[name].keys)


def fingerprint(data: bytes) -> str:
    """A hash in hexadecimal digits."""
    return hashlib.sha256(data).hexdigest()


def input_fingerprint(path: Any) -> str | None:
    """That of the file or files which a key's value names; None if it names none, or one that is missing."""
    is_names = isinstance(path, str) or (isinstance(path, list) and all(isinstance(item, str) for item in path))
    files = matching_files(path) if is_names else []
    if not files or not all(Path(file.name).is_file() for file in files):
        return None
    if not files[0].labels:
        return file_fingerprint(files[0].name)
    return digest([[file.labels, file_fingerprint(file.name)] for file in files])


def digest(data: object) -> str:
    """A short fingerprint of plain data, in which 2 and 2.0 are the same."""
    uniform = json.loads(json.dumps(data), parse_float=_whole_if_possible)
    return fingerprint(json.dumps(uniform, sort_keys=True).encode())[:ID_LENGTH]


def _whole_if_possible(text: str) -> float:
    number = float(text)
    return int(number) if number.is_integer() else number


def differences(a: Point, b: Point, code: Mapping[str, Code]) -> dict[str, str]:
    """The keys and groups in which two points differ, each with a few words on how. `code` is as in `Plan`."""
    found = {}
    if a.seed != b.seed:
        found["seed"] = _against("seed", a.seed, b.seed)
    for group in a.choices | b.choices:
        if a.get(group) != b.get(group):  # the keys then differ without saying
            found[group] = _against(group, a.get(group), b.get(group))
        else:
            found |= _differences_within(a.choices[group], b.choices[group], code)
    for name in a.own_metrics | b.own_metrics:
        if a.own_metrics.get(name) != b.own_metrics.get(name):
            found[f"{METRICS}.{name}"] = f"the metric {name}"
    return found


def _differences_within(a: Choice, b: Choice, code: Mapping[str, Code]) -> dict[str, str]:
    group = a.group
    if (a.built_in, a.user_class) != (b.built_in, b.user_class):
        return {group: _against(f"the class of {group}", a.built_in or a.user_class, b.built_in or b.user_class)}
    found = {}
    for name in a.keys | b.keys:
        key = group if name == OBJECT else f"{group}.{name}"
        first, second = a.keys.get(name), b.keys.get(name)
        if a.contents.get(name) != b.contents.get(name):
            found[key] = f"the content of {key}"
        elif name not in a.contents and first != second:
            is_in_an_object = name == OBJECT or by_name(first) == by_name(second)
            found[key] = code_changes(a, b, code) if is_in_an_object else _against(key, first, second)
    if a.source != b.source:
        found[group] = code_changes(a, b, code)
    return found


def code_changes(old: Choice, new: Choice, code: Mapping[str, Code]) -> str:
    """How the user's code or objects differ between two choices with the same settings, in a few words."""
    pieces = []
    for before, now in zip(old.fingerprints, new.fingerprints, strict=False):
        if before in code and now in code and code[before].method == code[now].method:
            pieces += code[now].changes_since(code[before])
    return f"{', '.join(pieces[:MAX_NAMED]) or 'the code or the data'} of {old.group}={old.name}"


def _against(what: str, first: object, second: object) -> str:
    return f"{what} ({brief(by_name(first))} against {brief(by_name(second))})"

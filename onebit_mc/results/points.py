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
    TRIAL_GROUPS,
    built_in_options,
    closest_option,
    options_with_class,
)
from onebit_mc.network.patterns import matching_files

ID_LENGTH = 24  # hexadecimal digits
OBJECT = "_object_"  # the one key of a reference to an object from Python; see usercode/objects.py
METRICS = "metrics"  # the group of a user's metric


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
    def code_keys(self) -> dict[str, Any]:
        """Those that name or refer to a function or a model of the user's."""
        return {key: value for key, value in self.keys.items() if f"{self.group}.{key}" in CODE_KEYS}

    @cached_property
    def id(self) -> str:
        """An input file counts by its content, so that it may move."""
        return digest([self.name, self.built_in, self.user_class, self.keys | self.contents, self.source])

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
        trials = self.id_of(*self.choices)
        if not self.own_metrics:
            return trials
        return digest([trials, sorted(metric.id for metric in self.own_metrics.values())])

    @property
    def all_choices(self) -> list[Choice]:
        """The groups' and the metrics'."""
        return [*self.choices.values(), *self.own_metrics.values()]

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


def default_choice(group: str) -> Choice:
    """What a point from before this group existed has in it."""
    name = DEFAULT_OPTIONS[group]
    return Choice(group=group, name=name, built_in=name, keys=built_in_options(group)[name].keys)


def fingerprint(data: bytes) -> str:
    """A hash in hexadecimal digits."""
    return hashlib.sha256(data).hexdigest()


def file_fingerprint(path: str) -> str:
    """That of the file's content, which need not fit in memory."""
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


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


def differences(a: Point, b: Point) -> dict[str, str]:
    """The keys and groups in which two points differ, each with a few words on how."""
    found = {}
    if a.seed != b.seed:
        found["seed"] = _against("seed", a.seed, b.seed)
    for group in a.choices | b.choices:
        if a.get(group) != b.get(group):  # the keys then differ without saying
            found[group] = _against(group, a.get(group), b.get(group))
        else:
            found |= _differences_within(a.choices[group], b.choices[group])
    for name in a.own_metrics | b.own_metrics:
        if a.own_metrics.get(name) != b.own_metrics.get(name):
            found[f"{METRICS}.{name}"] = f"the metric {name}"
    return found


def _differences_within(a: Choice, b: Choice) -> dict[str, str]:
    group = a.group
    if (a.built_in, a.user_class) != (b.built_in, b.user_class):
        return {group: _against(f"the class of {group}", a.built_in or a.user_class, b.built_in or b.user_class)}
    found = {}
    for name in a.keys | b.keys:
        key = f"{group}.{name}"
        if a.contents.get(name) != b.contents.get(name):
            found[key] = f"the content of {key}"
        elif a.keys.get(name) != b.keys.get(name) and OBJECT in json.dumps({name: a.keys.get(name)}):
            found[group if name == OBJECT else key] = f"the code or the data of {group}={a.name}"
        elif name not in a.contents and a.keys.get(name) != b.keys.get(name):
            found[key] = _against(key, a.keys.get(name), b.keys.get(name))
    if a.source != b.source:
        found[group] = f"the source of {group}"
    return found


def _against(what: str, first: object, second: object) -> str:
    return f"{what} ({first!s:.60} against {second!s:.60})"

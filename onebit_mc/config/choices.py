"""From a group's composed keys to a checked choice, with the fingerprints of the user's code and files."""

import inspect
import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from onebit_mc.catalog import GROUPS_OF_FUNCTIONS, INPUT_FILES, MISSING, OWN_INPUT_FILES
from onebit_mc.config.paths import anchored, resolved
from onebit_mc.config.schema import Schema
from onebit_mc.results.own_code import Code
from onebit_mc.results.points import METRICS, OBJECT, Choice, input_fingerprint, is_reference
from onebit_mc.trials.metrics import Metric
from onebit_mc.usercode.modules import Sources
from onebit_mc.usercode.objects import Objects, find
from onebit_mc.usercode.plugins import is_ours, locate, user_code_in
from onebit_mc.usercode.targets import import_target, known_targets


class Chooser:
    """Reads each class and file once, however many points use it.

    Attributes:
        sources: the modules that workers must be sent.
        code: as in `Plan`.
    """

    def __init__(self, code_folders: Sequence[str], objects: Objects) -> None:
        self.sources = Sources(code_folders)
        self.code: dict[str, Code] = {}
        self._objects = objects
        self._schemas: dict[str | None, Schema] = {None: Schema(lambda: None)}
        self._code_fingerprints: dict[tuple[str, ...], str] = {}
        self._file_fingerprints: dict[str, str | None] = {}
        self._choices: dict[str, Choice] = {}

    def schema(self, target: str | None) -> Schema:
        """The keys of a class; with no class there are none."""
        if target not in self._schemas:
            assert target is not None
            self._schemas[target] = Schema(locate(target) if is_ours(target) else import_target(target, self.sources))
        return self._schemas[target]

    def choice(self, group: str, name: str, entry: dict[str, Any]) -> Choice:
        """From an option's name, and its `_target_` and keys, complete and resolved."""
        key = json.dumps([group, name, entry])
        if key not in self._choices:
            self._choices[key] = self._checked(group, name, entry)
        return self._choices[key]

    def _checked(self, group: str, name: str, entry: dict[str, Any]) -> Choice:
        if OBJECT in entry:
            return self.with_code(Choice(group=group, name=name, keys={OBJECT: entry[OBJECT]}))
        keys = {key: anchored(f"{group}.{key}", value, Path.cwd()) for key, value in entry.items()}
        target = entry["_target_"]
        del keys["_target_"]
        if group in GROUPS_OF_FUNCTIONS and target and inspect.isfunction(locate(target)):
            first = next(iter(self.schema(target).defaults), "")
            if keys.get(first) == MISSING:  # it stands for a method, and that argument is the problem or the block
                del keys[first]
        choice = Choice.of_class(group, name, target, self.schema(target).check(keys, f"{group}."))
        keys = dict(choice.keys)
        contents = {}
        for key in keys:
            full_key = f"{group}.{key}"
            is_own_input = choice.built_in is not None and OWN_INPUT_FILES.get(full_key) == choice.built_in
            if is_own_input:
                keys[key] = resolved(keys[key], Path.cwd())
            path = keys[key]
            is_one_file = full_key in INPUT_FILES and isinstance(path, str) and Path(path).is_file()
            if (is_own_input or is_one_file) and (content := self._read_files(path)):
                contents[key] = content
        return self.with_code(replace(choice, keys=keys, contents=contents))

    def metric(self, name: str, entry: Any) -> Choice:
        """From one entry of `metrics`: the keys of `Metric`, or its function alone."""
        if not isinstance(entry, dict) or OBJECT in entry:
            entry = {"function": entry}
        schema = Schema(Metric)
        keys = schema.check(schema.defaults | entry, f"{METRICS}.{name}.")
        function = keys["function"]
        if not (function is None or isinstance(function, str) or is_reference(function)):
            raise ValueError(f"{METRICS}.{name} needs a function, or its dotted name as in my_file.my_function")
        return self.with_code(Choice(group=METRICS, name=name, keys=keys))

    def with_code(self, choice: Choice) -> Choice:
        """With today's fingerprint of the user's code that it names."""
        targets = tuple(user_code_in(choice))
        if targets and targets not in self._code_fingerprints:
            fingerprint, code = known_targets(targets, self.sources)
            self._code_fingerprints[targets] = fingerprint
            self.code[fingerprint] = code
        for fingerprint in choice.fingerprints:
            handed = find(fingerprint, self._objects)
            if handed and handed.code:
                self.code[fingerprint] = handed.code
        return replace(choice, source=self._code_fingerprints.get(targets, ""))

    def _read_files(self, path: Any) -> str | None:
        if repr(path) not in self._file_fingerprints:
            self._file_fingerprints[repr(path)] = input_fingerprint(path)
        return self._file_fingerprints[repr(path)]

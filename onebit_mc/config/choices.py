"""Validation of a group's composed keys into a `Choice`, with fingerprints of the user's code and input files."""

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
    """A factory of validated choices, which reads each class and file once, however many sweep points use it.

    Attributes:
        sources: The user's modules, which must be sent to the workers.
        code: The details behind each fingerprint of the user's code, as in `Plan.code`.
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
        """Return the schema of the class with the dotted name `target`, or an empty schema for None."""
        if target not in self._schemas:
            assert target is not None
            self._schemas[target] = Schema(locate(target) if is_ours(target) else import_target(target, self.sources))
        return self._schemas[target]

    def choice(self, group: str, name: str, entry: dict[str, Any]) -> Choice:
        """Return the validated, cached choice for an option. `entry` holds its `_target_` and all keys, resolved."""
        key = json.dumps([group, name, entry])
        if key not in self._choices:
            self._choices[key] = self._checked(group, name, entry)
        return self._choices[key]

    def _checked(self, group: str, name: str, entry: dict[str, Any]) -> Choice:
        """Validate an option's keys, fingerprint its code and input files, and return the resulting choice."""
        if OBJECT in entry:
            return self.with_code(Choice(group=group, name=name, keys={OBJECT: entry[OBJECT]}))
        keys = {key: anchored(f"{group}.{key}", value, Path.cwd()) for key, value in entry.items()}
        target = entry["_target_"]
        del keys["_target_"]
        if group in GROUPS_OF_FUNCTIONS and target and inspect.isfunction(locate(target)):
            first = next(iter(self.schema(target).defaults), "")
            if keys.get(first) == MISSING:  # the function replaces a method, so this is the problem or block, not a key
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
            if (is_own_input or is_one_file) and (content := self._input_fingerprint(path)):
                contents[key] = content
        return self.with_code(replace(choice, keys=keys, contents=contents))

    def metric(self, name: str, entry: Any) -> Choice:
        """Return the choice for an entry of `metrics`, which holds the keys of `Metric` or only the function."""
        if not isinstance(entry, dict) or OBJECT in entry:
            entry = {"function": entry}
        schema = Schema(Metric)
        keys = schema.check(schema.defaults | entry, f"{METRICS}.{name}.")
        function = keys["function"]
        if not (function is None or isinstance(function, str) or is_reference(function)):
            raise ValueError(f"{METRICS}.{name} needs a function, or its dotted name as in my_file.my_function")
        return self.with_code(Choice(group=METRICS, name=name, keys=keys))

    def with_code(self, choice: Choice) -> Choice:
        """Return the choice with the current fingerprint of the user's code that it names."""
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

    def _input_fingerprint(self, path: Any) -> str | None:
        """Return the fingerprint of the input files at `path`, reading them only on the first call."""
        if repr(path) not in self._file_fingerprints:
            self._file_fingerprints[repr(path)] = input_fingerprint(path)
        return self._file_fingerprints[repr(path)]

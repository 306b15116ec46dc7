"""From a group's composed keys to a checked choice, with the fingerprints of the user's code and files."""

import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from onebit_mc.catalog import INPUT_FILES, OWN_INPUT_FILES
from onebit_mc.config.paths import anchored, settled
from onebit_mc.config.schema import Schema
from onebit_mc.results.points import METRICS, OBJECT, Choice, input_fingerprint
from onebit_mc.trials.metrics import Metric
from onebit_mc.usercode import modules as user_modules
from onebit_mc.usercode.objects import is_reference
from onebit_mc.usercode.plugins import is_ours, locate, user_code_in


class Chooser:
    """Reads each class and file once, however many points use it. `modules` gathers what workers must be sent."""

    def __init__(self, code_folders: Sequence[str]) -> None:
        self.modules: user_modules.Modules = {}
        self._code_folders = code_folders
        self._schemas: dict[str | None, Schema] = {None: Schema(lambda: None)}
        self._code_fingerprints: dict[str, str] = {}
        self._file_fingerprints: dict[str, str | None] = {}
        self._choices: dict[str, Choice] = {}

    def schema(self, target: str | None) -> Schema:
        """The keys of a class; with no class there are none."""
        if target not in self._schemas:
            assert target is not None
            if not is_ours(target):
                self._read_code(target)
            self._schemas[target] = Schema(locate(target))
        return self._schemas[target]

    def choice(self, group: str, name: str, entry: dict[str, Any]) -> Choice:
        """From an option's name, and its `_target_` and keys, complete and resolved."""
        key = json.dumps([group, name, entry])
        if key not in self._choices:
            self._choices[key] = self._checked(group, name, entry)
        return self._choices[key]

    def _checked(self, group: str, name: str, entry: dict[str, Any]) -> Choice:
        if OBJECT in entry:
            return Choice(group=group, name=name, keys={OBJECT: entry[OBJECT]})
        keys = {key: anchored(f"{group}.{key}", value, Path.cwd()) for key, value in entry.items()}
        target = entry["_target_"]
        del keys["_target_"]
        choice = Choice.of_class(group, name, target, self.schema(target).check(keys, f"{group}."))
        keys = dict(choice.keys)
        contents = {}
        for key in keys:
            full_key = f"{group}.{key}"
            is_own_input = choice.built_in is not None and OWN_INPUT_FILES.get(full_key) == choice.built_in
            if full_key in OWN_INPUT_FILES:
                keys[key] = settled(keys[key], is_path=is_own_input)
            path = keys[key]
            is_one_file = full_key in INPUT_FILES and isinstance(path, str) and Path(path).is_file()
            if (is_own_input or is_one_file) and (content := self._read_files(path)):
                contents[key] = content
        return self._with_source(replace(choice, keys=keys, contents=contents))

    def metric(self, name: str, entry: Any) -> Choice:
        """From one entry of `metrics`: the keys of `Metric`, or its function alone."""
        if not isinstance(entry, dict) or OBJECT in entry:
            entry = {"function": entry}
        schema = Schema(Metric)
        keys = schema.check(schema.defaults | entry, f"{METRICS}.{name}.")
        function = keys["function"]
        if not (function is None or isinstance(function, str) or is_reference(function)):
            raise ValueError(f"{METRICS}.{name} needs a function, or its dotted name as in my_file.my_function")
        return self._with_source(Choice(group=METRICS, name=name, keys=keys))

    def _with_source(self, choice: Choice) -> Choice:
        return replace(choice, source="".join(self._read_code(target) for target in user_code_in(choice)))

    def _read_code(self, target: str) -> str:
        """Make a user's class importable, and return its fingerprint."""
        if target not in self._code_fingerprints:
            code = user_modules.read_code(target, self._code_folders)
            user_modules.install(code.modules)
            self.modules |= code.modules
            self._code_fingerprints[target] = code.fingerprint
        return self._code_fingerprints[target]

    def _read_files(self, path: Any) -> str | None:
        if repr(path) not in self._file_fingerprints:
            self._file_fingerprints[repr(path)] = input_fingerprint(path)
        return self._file_fingerprints[repr(path)]

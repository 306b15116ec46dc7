"""A record of the queries that a Hydra composition made of the config files, to tell when its result can be reused."""

from collections.abc import Callable
from typing import Any

from onebit_mc.config.config_files import ConfigFiles
from onebit_mc.config.yaml_files import YamlFile

Question = Callable[[ConfigFiles, str], Any]


class Lookups:
    """The queries made of the config files, with their answers. Each query is evaluated only once."""

    def __init__(self, files: ConfigFiles) -> None:
        self._files = files
        self._answers: dict[tuple[Question, str], Any] = {}

    def ask(self, question: Question, name: str) -> Any:
        """Return the cached result of calling the `ConfigFiles` method `question` with `name`."""
        if (question, name) not in self._answers:
            self._answers[question, name] = question(self._files, name)
        return self._answers[question, name]

    def agree_with(self, earlier: "Lookups") -> bool:
        """Return whether the current files answer the queries of `earlier`, in order, as they were answered then."""
        # Compare as text, because == cannot tell 1 from 1.0, or mappings whose keys are in a different order.
        return all(repr(self.ask(*asked)) == repr(answer) for asked, answer in earlier._answers.items())

    @property
    def tell_all(self) -> bool:
        """Whether the recorded answers fully determine the composed config.

        They do not if the study used Hydra's config store, or has an interpolation in a defaults list.
        """
        for (question, name), answer in self._answers.items():
            if question is ConfigFiles.has and not answer and not name.startswith("hydra/"):
                return False
            if isinstance(answer, YamlFile) and "${" in str(answer.content.get("defaults")):
                return False
        return True

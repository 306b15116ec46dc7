"""What one composition asked of the config files, to tell whether another would come out the same."""

from collections.abc import Callable
from typing import Any

from onebit_mc.config.config_files import ConfigFiles
from onebit_mc.config.yaml_files import YamlFile

Question = Callable[[ConfigFiles, str], Any]


class Lookups:
    """Each question is put to the files once."""

    def __init__(self, files: ConfigFiles) -> None:
        self._files = files
        self._answers: dict[tuple[Question, str], Any] = {}

    def ask(self, question: Question, name: str) -> Any:
        """The answer of that method of the files."""
        if (question, name) not in self._answers:
            self._answers[question, name] = question(self._files, name)
        return self._answers[question, name]

    def agree_with(self, earlier: "Lookups") -> bool:
        """Whether the same questions, in the same order, get the same answers."""
        # As text, since 1 and 1.0 are equal, and so are mappings with their keys in another order.
        return all(repr(self.ask(*asked)) == repr(answer) for asked, answer in earlier._answers.items())

    @property
    def tell_all(self) -> bool:
        """False if the study drew on more than these files: on Hydra's store, or an interpolation among defaults."""
        for (question, name), answer in self._answers.items():
            if question is ConfigFiles.has and not answer and not name.startswith("hydra/"):
                return False
            if isinstance(answer, YamlFile) and "${" in str(answer.content.get("defaults")):
                return False
        return True

"""YAML files as people save them, offered to Hydra as a config source."""

import json
import re
from pathlib import Path
from typing import Any

import yaml
from hydra._internal.core_plugins.file_config_source import FileConfigSource
from hydra.core.object_type import ObjectType
from hydra.plugins.config_source import ConfigResult
from omegaconf import OmegaConf

from onebit_mc.catalog import CONF, GROUPS, anchored, names_in
from onebit_mc.text import read_text

MAX_BYTES, MAX_DEPTH, MAX_VALUES = 10**6, 20, 200_000
STUDY = "_study_"  # the name under which Hydra finds the study file


class _Loader(yaml.SafeLoader):
    """Reads 1e4, -.5 and 010 as the numbers they look like, and refuses a key given twice."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if str(key.value) in seen:
                raise yaml.MarkedYAMLError(problem=f"{key.value} is given twice", problem_mark=key.start_mark)
            seen.add(str(key.value))
        return {str(key): value for key, value in super().construct_mapping(node, deep).items()}


_INT, _FLOAT = "tag:yaml.org,2002:int", "tag:yaml.org,2002:float"
_Loader.yaml_implicit_resolvers = {
    first: [(tag, rule) for tag, rule in rules if not tag.endswith(("int", "float", "timestamp", "value"))]
    for first, rules in yaml.SafeLoader.yaml_implicit_resolvers.items()
}
_Loader.add_implicit_resolver(_INT, re.compile(r"[-+]?\d+(_\d{3})*$"), "-+0123456789")
_Loader.add_implicit_resolver(_FLOAT, re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"), "-+.0123456789")
_Loader.add_constructor(_INT, lambda loader, node: int(node.value))


def read_yaml(path: Path) -> tuple[dict[str, Any], str | None]:
    """The file's mapping, and the package that a `# @package` line names."""
    text = read_text(path, max_bytes=MAX_BYTES, keeps_words=True).replace(":\xa0", ": ")
    indents = {space for indent in re.findall(r"(?m)^[ \t]+(?=[^\s#])", text) for space in indent}
    if len(indents) > 1:
        raise ValueError(f"{path} is indented with both tabs and spaces: use spaces only")
    text = text.expandtabs(2)
    try:
        _check_size(path, text)
        content = yaml.load(text, _Loader)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        place = f", line {mark.line + 1}" if mark else ""
        reason = getattr(error, "problem", None) or str(error).splitlines()[0]
        raise ValueError(f"{path}{place} is not valid YAML: {reason}") from None
    if not isinstance(content, dict):
        raise ValueError(f"{path} must hold `key: value` lines, but is empty or holds something else")
    package = re.search(r"(?m)^\s*#\s*@package\s+(\S+)", text)
    return content, package[1] if package else None


def _check_size(path: Path, text: str) -> None:
    """Count on the parser's events, before aliases can multiply or nesting can overflow the stack."""
    count, sizes, stack = 0, dict[str | None, int](), []
    for event in yaml.parse(text, _Loader):
        if isinstance(event, yaml.CollectionStartEvent):
            stack.append((event.anchor, count))
            sizes[event.anchor] = MAX_VALUES  # an alias inside its own anchor has no end
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = stack.pop()
            sizes[anchor] = count - before
        count += sizes.get(event.anchor, 1) if isinstance(event, yaml.AliasEvent) else 1
        if len(stack) > MAX_DEPTH or count > MAX_VALUES:
            raise ValueError(f"{path} passes the limit of {MAX_DEPTH} levels or {MAX_VALUES:,} values, aliases counted")


class StudySource(FileConfigSource):
    """Serves the study file and then the folders' YAML files. Its path is a JSON list of the file and the folders."""

    def __init__(self, provider: str, path: str) -> None:
        super().__init__(provider, path)
        self.study, *self.folders = map(Path, json.loads(self.path))

    @staticmethod
    def scheme() -> str:
        return "onebit"

    def available(self) -> bool:
        return True

    def is_group(self, config_path: str) -> bool:
        return config_path in ("", *GROUPS)

    def is_config(self, config_path: str) -> bool:
        return self.find(config_path) is not None

    def list(self, config_path: str, results_filter: ObjectType | None) -> list[str]:
        return sorted({name for folder in self.folders for name in names_in(folder / config_path)})

    def find(self, config_path: str) -> Path | None:
        name = Path(re.sub(r"\.ya?ml$", "", config_path))
        if str(name) in (STUDY, "config"):
            return self.study if str(name) == STUDY else CONF / "config.yaml"
        files = (path for folder in self.folders for path in sorted((folder / name.parent).glob("*.[yY]*[lL]")))
        return next((path for path in files if path.stem == name.name and path != self.study), None)

    def load_config(self, config_path: str) -> ConfigResult:
        path = self.find(config_path)
        assert path is not None
        content, package = read_yaml(path)
        group = "" if package == "_global_" else str(Path(config_path).parent).strip(".")
        for holder, prefix in [(content, group and f"{group}."), *((content.get(g), f"{g}.") for g in GROUPS)]:
            if isinstance(holder, dict):
                holder.update({key: anchored(prefix + key, value, path.parent) for key, value in holder.items()})
        if not group:
            _tidy_study(content, path, needs_base=path == self.study != CONF / "config.yaml")
        header = {"package": package}
        return ConfigResult(self.provider, str(path), OmegaConf.create(content), header)


def _tidy_study(content: dict[str, Any], path: Path, *, needs_base: bool) -> None:
    """Move Hydra's sweep to ours, and refuse what Hydra would take and then ignore."""
    for group in GROUPS:
        if not isinstance(content.get(group, {}), dict):
            raise ValueError(f"{path}: {group} holds keys; choose its option in defaults: `- override {group}: NAME`")
    hydra = content.get("hydra") or {}
    if not isinstance(hydra, dict) or not isinstance(content.get("sweep") or {}, dict):
        raise ValueError(f"{path}: hydra and sweep must hold `key: value` lines")
    sweeper = hydra.pop("sweeper", None) or {}
    if not isinstance(sweeper, dict) or set(sweeper) - {"params"} or not isinstance(sweeper.get("params", {}), dict):
        raise ValueError(f"{path}: hydra.sweeper takes only `params`, with a `key: values` line for each sweep")
    if sweeper:
        content["sweep"] = {**(content.get("sweep") or {}), **sweeper["params"]}
    if unused := set(hydra) - {"mode", "launcher", "searchpath", "job"}:
        raise ValueError(f"{path}: hydra.{unused.pop()} has no effect here; the key `output` sets the run's folder")
    hydra.pop("mode", None)
    defaults = content.get("defaults") or []
    if not isinstance(defaults, list):
        raise ValueError(f"{path}: defaults must be a list, with `- ` before each entry")
    if needs_base and not any(isinstance(entry, str) and entry != "_self_" for entry in defaults):
        defaults = ["config", *defaults]
    if defaults:
        content["defaults"] = defaults if "_self_" in defaults else [*defaults, "_self_"]

"""Reading and writing of YAML files, tolerant of the encodings and number formats that people use.

OmegaConf's own reader is not used, because it reads 010 as eight and -.5 as text, and accepts only UTF-8.
"""

import codecs
import copy
import re
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import yaml

from onebit_mc.text import first_line, read_text

MAX_BYTES = 10**6
MAX_DEPTH = 20
MAX_VALUES = 200_000


@dataclass(frozen=True)
class YamlFile:
    """The mapping in a YAML file, and the Hydra package that its `# @package` line names, if any."""

    content: dict[str, Any]
    package: str | None


class _Loader(yaml.SafeLoader):
    """A YAML loader that reads 1e4, -.5 and 010 as decimal numbers, and rejects duplicate keys."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if str(key.value) in seen:
                raise yaml.MarkedYAMLError(problem=f"{key.value} is given twice", problem_mark=key.start_mark)
            seen.add(str(key.value))
        return {str(key): value for key, value in super().construct_mapping(node, deep).items()}


def _use_plain_numbers() -> None:
    """Make `_Loader` read only decimal numbers, instead of YAML 1.1's octal and base-60 numbers and dates."""
    replaced = ("int", "float", "timestamp", "value")
    _Loader.yaml_implicit_resolvers = {}
    for first_character, rules in yaml.SafeLoader.yaml_implicit_resolvers.items():
        _Loader.yaml_implicit_resolvers[first_character] = [rule for rule in rules if not rule[0].endswith(replaced)]
    whole = re.compile(r"[-+]?\d+(_\d{3})*$")
    decimal = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$")
    _Loader.add_implicit_resolver("tag:yaml.org,2002:int", whole, "-+0123456789")
    _Loader.add_implicit_resolver("tag:yaml.org,2002:float", decimal, "-+.0123456789")
    _Loader.add_constructor("tag:yaml.org,2002:int", lambda loader, node: int(node.value))


_use_plain_numbers()


def read_yaml(path: Path) -> YamlFile:
    """Read a YAML file that holds a mapping. Any fault raises a one-line error that names the file."""
    return copy.deepcopy(_parsed(path, read_text(path, max_bytes=MAX_BYTES, keeps_words=True)))


@lru_cache(maxsize=128)  # planning reads each file many times
def _parsed(path: Path, text: str) -> YamlFile:
    """Parse and validate the text of a YAML file. The result is cached, so callers must copy it."""
    text = text.replace(":\N{NO-BREAK SPACE}", ": ")
    indents = "".join(re.findall(r"(?m)^[ \t]+(?=[^\s#])", text))
    if " " in indents and "\t" in indents:
        raise ValueError(f"{path} is indented with both tabs and spaces: use spaces only")
    text = text.expandtabs(2)
    try:
        _check_size(path, text)
        content = yaml.load(text, _Loader)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        place = f", line {mark.line + 1}" if mark else ""
        reason = getattr(error, "problem", None) or first_line(error)
        raise ValueError(f"{path}{place} is not valid YAML: {reason}") from None
    if not isinstance(content, dict):
        raise ValueError(f"{path} must hold `key: value` lines, but is empty or holds something else")
    package = re.search(r"(?m)^\s*#\s*@package\s+(\S+)", text)
    return YamlFile(content, package[1] if package else None)


def _check_size(path: Path, text: str) -> None:
    """Check that a YAML text stays within `MAX_DEPTH` levels and `MAX_VALUES` values, with aliases expanded.

    The count uses the parser's events, before aliases can multiply the data or nesting can overflow the stack.
    """
    count = 0
    anchor_sizes: dict[str | None, int] = {}
    open_collections = []  # each open list or mapping, as its anchor and the count at its start
    for event in yaml.parse(text, _Loader):
        if isinstance(event, yaml.CollectionStartEvent):
            open_collections.append((event.anchor, count))
            anchor_sizes[event.anchor] = MAX_VALUES  # an alias inside its own anchor would expand forever
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, count_before = open_collections.pop()
            anchor_sizes[anchor] = count - count_before
        count += anchor_sizes.get(event.anchor, 1) if isinstance(event, yaml.AliasEvent) else 1
        if len(open_collections) > MAX_DEPTH or count > MAX_VALUES:
            raise ValueError(
                f"{path} exceeds the limit of {MAX_DEPTH} levels or {MAX_VALUES:,} values, aliases counted"
            )


class _Dumper(yaml.SafeDumper):
    """A YAML writer that quotes any text that `read_yaml` would read as a number, and writes no aliases."""

    yaml_implicit_resolvers = _Loader.yaml_implicit_resolvers

    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_list(self, data: Any) -> Any:
        """Write a list inline, as [a, b], unless it holds mappings."""
        holds_mappings = any(isinstance(item, dict) for item in data)
        return self.represent_sequence("tag:yaml.org,2002:seq", data, flow_style=not holds_mappings)


_Dumper.add_representer(list, _Dumper.represent_list)


def yaml_text(content: dict[str, Any]) -> str:
    """Return YAML text that `read_yaml` reads back as `content`."""
    return yaml.dump(content, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=120)


def portable(text: str, encoding: str | None) -> str:
    """Return YAML text that is safe to write in `encoding`, with non-ASCII characters escaped unless it is UTF-8."""
    if text.isascii() or codecs.lookup(encoding or "utf-8").name == "utf-8":
        return text
    return yaml.dump(yaml.load(text, _Loader), Dumper=_Dumper, sort_keys=False, width=120)

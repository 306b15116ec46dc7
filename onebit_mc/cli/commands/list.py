"""`onebit-mc list`: print the built-in studies, options and keys."""

from typing import Any

from onebit_mc.catalog import DEFAULT_OPTIONS, EXPERIMENTS, GROUPS, TOP_LEVEL, built_in_options, names_in
from onebit_mc.config.yaml_files import read_yaml
from onebit_mc.results.plan import label_of
from onebit_mc.text import fitted

NAME_WIDTH = 27


def main() -> int:
    """Print the built-in studies, and each option with its keys."""
    print("Studies")
    for name in names_in(EXPERIMENTS):
        _print_entry(name, read_yaml(EXPERIMENTS / f"{name}.yaml").content["title"])
    print("\nTop-level keys")
    print(fitted(f"  {_as_overrides(TOP_LEVEL)}", indent="  "))
    print("\nOptions and their keys (* marks the default)")
    for group in GROUPS:
        for name, option in built_in_options(group).items():
            _print_entry(f"{group}={name}*" if name == DEFAULT_OPTIONS[group] else f"{group}={name}", option.about)
            if option.keys:
                _print_entry("", _as_overrides(option.keys))
    return 0


def _print_entry(name: str, text: str) -> None:
    """Print a name and its text in two columns."""
    print(fitted(f"  {name:<{NAME_WIDTH}}{text}", indent=" " * (NAME_WIDTH + 2)))


def _as_overrides(keys: dict[str, Any]) -> str:
    """Return keys and their values as key=value words, as they are typed on the command line."""
    return " ".join(f"{key}={label_of(value)}".replace(" ", "") for key, value in keys.items())

"""The rules of docs/layout.md."""

import ast
import inspect
import re

import pytest
from helpers import ROOT

import onebit_mc as ob

PAGE = (ROOT / "docs/layout.md").read_text(encoding="utf-8")
PACKAGES = re.findall(r"(?m)^\| `(\w+)/` \|", PAGE)  # from the top down


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def test_the_page_lists_every_package():
    assert sorted(PACKAGES) == sorted(path.parent.name for path in (ROOT / "onebit_mc").glob("*/__init__.py"))


@pytest.mark.parametrize("package", PACKAGES)
def test_imports_point_down(package):
    above = tuple(f"onebit_mc.{name}." for name in PACKAGES[: PACKAGES.index(package)])
    for path in (ROOT / "onebit_mc" / package).rglob("*.py"):
        assert [name for name in imports_of(path) if name.startswith(above)] == [], path


def test_only_the_config_package_knows_hydra_and_one_file_its_private_names():
    for path in (ROOT / "onebit_mc").rglob("*.py"):
        names = [name for name in imports_of(path) if name.startswith(("hydra", "omegaconf"))]
        assert not names or path.parent.name == "config", path
        assert not [name for name in names if "._" in name] or path.name == "hydra_api.py", path


def test_the_files_that_the_page_names_exist():
    for name in re.findall(r"`([\w/]+/\w+\.py)`", PAGE):
        assert (ROOT / "onebit_mc" / name).exists() or (ROOT / name).exists(), name


def public_callables():
    for name in ob.__all__:
        value = getattr(ob, name)
        if inspect.ismodule(value):
            yield from ((f"{name}.{inner}", getattr(value, inner)) for inner in value.__all__)
        elif name != "Status":
            yield name, value


@pytest.mark.parametrize(
    ("name", "value"), list(public_callables()), ids=lambda value: str(value)[:30].split(" at ")[0]
)
def test_help_names_every_argument(name, value):
    arguments = [argument for argument in inspect.signature(value).parameters if argument not in ("args", "kwargs")]
    assert [argument for argument in arguments if not re.search(rf"\b{argument}\b", value.__doc__)] == []


def test_the_api_page_has_every_public_name_as_code():
    page = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    listed = set(re.findall(r"`(?:\w+\.)*(\w+)[(`]", page))
    assert {name.rpartition(".")[2] for name, _ in public_callables()} - listed == set()

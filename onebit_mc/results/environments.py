"""The record of which software versions computed the trials in a results file."""

import json
import platform
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from importlib.metadata import version
from typing import Any

from packaging.version import Version

from onebit_mc import __version__

Environment = dict[str, str]  # versions, by package
PACKAGES = ("numpy", "scipy", "numba", "xarray", "netCDF4", "hydra-core", "joblib")


@cache
def this_environment() -> Environment:
    """Return the versions of Python and the packages in this process. A remote worker may have other versions."""
    packages = {name: version(name) for name in PACKAGES}
    return {"onebit_mc": __version__, "python": platform.python_version(), **packages}


def distinct(environments: Iterable[Environment]) -> list[Environment]:
    """Return the environments without duplicates, in the order of their first appearance."""
    found: list[Environment] = []
    for environment in environments:
        if environment not in found:
            found.append(environment)
    return found


def environments_to_attrs(environments: Sequence[Environment]) -> dict[str, str]:
    """Return a results file's attributes `environments` (all that computed trials) and `versions` (the first)."""
    first = environments[0] if environments else this_environment()
    return {"versions": json.dumps(first), "environments": json.dumps(environments)}


def environments_from_attrs(attrs: Mapping[str, Any]) -> list[Environment]:
    """Read the list of environments from a results file's attributes. Format 1 recorded only one environment."""
    if "environments" in attrs:
        return json.loads(attrs["environments"])
    return [json.loads(attrs["versions"])] if "versions" in attrs else []


def releases(environments: Iterable[Environment]) -> list[str]:
    """Return the distinct versions of onebit_mc in the environments, oldest first."""
    return sorted({environment["onebit_mc"] for environment in environments}, key=Version)

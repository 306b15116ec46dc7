"""Which software computed a file's trials."""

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
    """That of the calling process, which for a remote worker may not be the command's."""
    packages = {name: version(name) for name in PACKAGES}
    return {"onebit_mc": __version__, "python": platform.python_version(), **packages}


def distinct(environments: Iterable[Environment]) -> list[Environment]:
    """Each once, in the order in which they first come."""
    found: list[Environment] = []
    for environment in environments:
        if environment not in found:
            found.append(environment)
    return found


def environments_to_attrs(environments: Sequence[Environment]) -> dict[str, str]:
    """`environments` lists all that computed trials; `versions` is the first."""
    first = environments[0] if environments else this_environment()
    return {"versions": json.dumps(first), "environments": json.dumps(environments)}


def environments_from_attrs(attrs: Mapping[str, Any]) -> list[Environment]:
    """Format 1 recorded only one."""
    if "environments" in attrs:
        return json.loads(attrs["environments"])
    return [json.loads(attrs["versions"])] if "versions" in attrs else []


def releases(environments: Iterable[Environment]) -> list[str]:
    """Their versions of onebit_mc, oldest first."""
    return sorted({environment["onebit_mc"] for environment in environments}, key=Version)

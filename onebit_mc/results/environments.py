"""Which software computed a file's trials, and whether today's release may add to them."""

import json
import platform
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

from packaging.version import Version

from onebit_mc import __version__

if TYPE_CHECKING:
    from onebit_mc.results.points import Point

Environment = dict[str, str]  # versions, by package
PACKAGES = ("numpy", "scipy", "xarray", "netCDF4", "hydra-core", "joblib")


@dataclass(frozen=True)
class Correction:
    """A wrong result that a release has corrected. Trials from before it are never mixed with new ones.

    Attributes:
        release: the first version that is right.
        what: what was wrong, as a noun phrase for the message.
        affects: whether a sweep point's trials were wrong.
    """

    release: str
    what: str
    affects: Callable[["Point"], bool]


CORRECTIONS: list[Correction] = []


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


def corrected_since(environments: Iterable[Environment], points: Sequence["Point"]) -> str | None:
    """Why these points' trials from those environments are wrong, if they are."""
    for release in releases(environments):
        for correction in CORRECTIONS:
            if Version(release) < Version(correction.release) and any(map(correction.affects, points)):
                return f"trials from onebit_mc {release}, and {correction.release} corrected {correction.what}"
    return None

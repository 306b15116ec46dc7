"""A study, fully resolved: its sweep and the settings of every point. It is stored with the results."""

import hashlib
import itertools
import json
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any, Literal

from onebit_mc.catalog import GROUPS
from onebit_mc.results.variables import TAKEN_NAMES
from onebit_mc.units import check_range

MAX_POINTS, MAX_TRIALS = 100_000, 10**8
Label = int | float | str
# "solver" holds the option's name, "solver.step_db" a key, and "channel.path#content" a file's fingerprint.
Point = dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class PlotConfig:
    """How a study wants its main figure drawn."""

    kind: Literal["curves", "cdf", "errors", "heatmap"] | None = None
    x: str | None = None
    y: str | list[str] | None = None
    col: str | None = None
    log_y: bool = False


@dataclass(frozen=True, kw_only=True)
class RunConfig:
    """The keys that say how much to run and where. None changes the numbers of any trial."""

    realizations: int
    precision: float | None
    min_realizations: int
    n_jobs: int
    output: str | None
    title: str = ""
    plot: dict[str, Any] = field(default_factory=dict)
    engine: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_range("realizations", self.realizations, 1, MAX_TRIALS, whole=True)
        check_range("min_realizations", self.min_realizations, 5, MAX_TRIALS, whole=True)
        if self.precision is not None and not 0 < self.precision < 1:
            raise ValueError(f"precision={self.precision} must lie between 0 and 1: 0.01 means 1 %")
        if self.n_jobs == 0:
            raise ValueError("n_jobs=0 must be a number of workers, or -1 for all cores")
        if self.output == "":
            raise ValueError("output is empty: name a folder, or leave it out")


@dataclass(frozen=True)
class Axis:
    """A swept key or group, or a named set of cases. Each label stands for some overrides."""

    key: str
    cases: dict[Label, dict[str, Any]]

    @property
    def keys(self) -> set[str]:
        return {key for case in self.cases.values() for key in case}

    @property
    def coordinate(self) -> list[Any]:
        mixed = any(isinstance(label, str) for label in self.cases)
        return [str(label) if mixed else label for label in self.cases]


@dataclass(frozen=True)
class Plan:
    study: str
    run: RunConfig
    axes: list[Axis]
    points: list[Point]  # in the order of the axes' product
    folders: list[str]  # in which plug-ins are looked for
    sources: dict[str, tuple[str, bytes]] = field(default_factory=dict)  # of plug-ins; not stored
    launcher: dict[str, Any] | None = None  # not stored

    @cached_property
    def ids(self) -> list[str]:
        return [digest(settings(point)) for point in self.points]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.cases) for axis in self.axes)

    @property
    def dims(self) -> list[str]:
        """Named after the key's last part or, where that is taken, the whole key."""
        short = [axis.key.rpartition(".")[2] for axis in self.axes]
        taken = TAKEN_NAMES | {*GROUPS, *(name for name, count in Counter(short).items() if count > 1)}
        return [a.key.replace(".", "_") if name in taken else name for a, name in zip(self.axes, short, strict=True)]

    def labels(self) -> Iterator[dict[str, Any]]:
        """Each point's coordinates."""
        dims = self.dims
        for labels in itertools.product(*(axis.coordinate for axis in self.axes)):
            yield dict(zip(dims, labels, strict=True))

    def index(self, labels: Mapping[str, Any]) -> int:
        index = 0
        for dim, axis in zip(self.dims, self.axes, strict=True):
            if labels.get(dim) not in axis.coordinate:
                raise ValueError(f"give {dim}= as one of {axis.coordinate}")
            index = index * len(axis.cases) + axis.coordinate.index(labels[dim])
        return index

    def to_attrs(self) -> dict[str, Any]:
        first = self.points[0]
        sweep = {axis.key: list(axis.cases) for axis in self.axes}
        changes = [
            [{k: p[k] for k in p if k not in first or p[k] != first[k]}, [*first.keys() - p]] for p in self.points
        ]
        plan = {
            "run": asdict(self.run),
            "axes": [[axis.key, list(axis.cases.items())] for axis in self.axes],
            "first": first,
            "changes": changes,
            "folders": self.folders,
        }
        config = {**nested(first, name_key="name"), **asdict(self.run), "sweep": sweep}
        return {"study": self.study, "seed": first["seed"], "config": json.dumps(config), "plan": json.dumps(plan)}

    @staticmethod
    def from_attrs(attrs: Mapping[str, Any]) -> "Plan":
        if "plan" not in attrs:
            raise ValueError("these results have lost their attributes: use the dataset as it was loaded")
        plan = json.loads(attrs["plan"])
        points = [{k: v for k, v in (plan["first"] | new).items() if k not in gone} for new, gone in plan["changes"]]
        axes = [Axis(key, dict(map(tuple, cases))) for key, cases in plan["axes"]]
        return Plan(attrs["study"], RunConfig(**plan["run"]), axes, points, plan["folders"])


def part(point: Point, group: str) -> dict[str, Any]:
    """One group's `_target_` and keys."""
    return {key[len(group) + 1 :]: v for key, v in point.items() if key.startswith(f"{group}.") and "#" not in key}


def nested(point: Point, *, name_key: str) -> dict[str, Any]:
    groups = {group: {name_key: point[group], **part(point, group)} for group in GROUPS if group in point}
    return {"seed": point["seed"], **groups}


def settings(point: Point) -> Point:
    """What decides a point's numbers: a file counts by its content, so that it may move."""
    return {key: value for key, value in point.items() if f"{key}#content" not in point}


def digest(data: object) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()[:24]


def file_fingerprint(path: str) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def differences(a: Point, b: Point) -> dict[str, str]:
    """The keys that differ, each with a few words on how. Where the option differs, its keys go without saying."""
    a, b = settings(a), settings(b)
    keys = [key for key in a | b if a.get(key) != b.get(key)]
    found = {}
    for key in keys:
        name, _, kind = key.partition("#")
        if name == key and name.partition(".")[0] in {*keys} - {key}:
            continue
        if not kind:
            found[key] = f"{key} ({a.get(key)!s:.60} against {b.get(key)!s:.60})"
        elif name.partition(".")[0] not in keys:
            found[key] = f"the {kind} of {name}"
    return found

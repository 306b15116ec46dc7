"""The plan of a study: its sweep and the resolved settings of every sweep point. It is stored with the results."""

import itertools
import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

from onebit_mc.results.names import dims_for
from onebit_mc.results.own_code import Code
from onebit_mc.results.points import OBJECT, Point, by_name, is_reference
from onebit_mc.text import brief
from onebit_mc.units import check_range

MAX_POINTS = 100_000
MAX_TRIALS = 10**8
Label = int | float | str


@dataclass(frozen=True, kw_only=True)
class PlotConfig:
    """The settings of a study's main figure. A setting that is None is chosen from the data."""

    kind: Literal["curves", "cdf", "errors", "costs", "heatmap"] | None = None
    x: str | None = None
    y: str | list[str] | None = None
    against: str | None = None  # a metric whose mean replaces the values of x on the horizontal axis
    col: str | None = None
    log_x: bool = False
    log_y: bool = False
    x_label: str | None = None
    y_label: str | None = None
    notes: bool = True
    style: str | None = None  # a Matplotlib style, by name or file
    math: bool = False  # whether $...$ in labels is rendered as mathematics
    x_range: list[float] | None = None
    y_range: list[float] | None = None
    legend: Literal["below", "inside", "none"] = "below"
    bands: bool = True

    def __post_init__(self) -> None:
        for key, limits in (("x_range", self.x_range), ("y_range", self.y_range)):
            if limits is not None and not (len(limits) == 2 and -math.inf < limits[0] < limits[1] < math.inf):
                raise ValueError(f"plot.{key}={limits} must be two increasing numbers, as in 'plot.{key}=[0,30]'")


@dataclass(frozen=True, kw_only=True)
class RunConfig:
    """The top-level keys that say how much to run and where. No key here changes the result of any trial."""

    realizations: int
    precision: float | None
    min_realizations: int
    n_jobs: int
    output: str | None
    precision_metric: str | None = None
    title: str = ""
    plot: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_range("realizations", self.realizations, 1, MAX_TRIALS, whole=True)
        check_range("min_realizations", self.min_realizations, 5, MAX_TRIALS, whole=True)
        if self.precision is not None and not 0 < self.precision < 1:
            raise ValueError(f"precision={self.precision} must lie between 0 and 1: 0.01 means 1 %")
        if self.n_jobs == 0:
            raise ValueError("n_jobs=0 must be a number of workers, or -1 for all cores")
        if self.output == "":
            raise ValueError("output is empty: name a folder, or leave it out")


def label_of(value: Any) -> Label:
    """Convert a swept value to a coordinate label. Floats are rounded, so that nearly equal values are one point."""
    if type(value) is float:
        return float(f"{value:.12g}")
    if is_reference(value):
        return value[OBJECT]["name"]
    return value if type(value) in (int, str) else json.dumps(by_name(value))


@dataclass(frozen=True)
class Axis:
    """One axis of a sweep: a swept key or group, or a named set of cases. `cases` maps each label to its overrides."""

    key: str
    cases: dict[Label, dict[str, Any]]

    @property
    def keys(self) -> set[str]:
        """The config keys that any case of this axis overrides."""
        return {key for case in self.cases.values() for key in case}

    @property
    def coordinate(self) -> list[Any]:
        """The labels of this axis as a dataset coordinate. If any label is text, all are converted to text."""
        if any(isinstance(label, str) for label in self.cases):
            return [str(label) for label in self.cases]
        return list(self.cases)


@dataclass(frozen=True)
class Cell:
    """One combination of the cases of a sweep's axes: the label on each axis, and the merged overrides."""

    labels: dict[str, Label]
    overrides: dict[str, Any]


def cells(axes: list[Axis]) -> Iterator[Cell]:
    """Yield every combination of the axes' cases, in the order of a plan's points: the last axis changes fastest."""
    keys = [axis.key for axis in axes]
    for labels in itertools.product(*(axis.cases for axis in axes)):
        overrides: dict[str, Any] = {}
        for axis, label in zip(axes, labels, strict=True):
            overrides.update(axis.cases[label])
        yield Cell(dict(zip(keys, labels, strict=True)), overrides)


@dataclass(frozen=True)
class Plan:
    """The full specification of what a study computes.

    Attributes:
        study: The name of the study.
        run: The settings for how much to run, and where.
        axes: The axes of the sweep.
        points: The sweep points, one for each item of `cells(axes)`.
        folders: The folders that are searched for the user's classes.
        code: The details of the user's code, by fingerprint. Releases before 0.3.0 did not store them.
        names: The dimension names of a stored file that differ from those of a new file, by swept key.
    """

    study: str
    run: RunConfig
    axes: list[Axis]
    points: list[Point]
    folders: list[str]
    code: dict[str, Code] = field(default_factory=dict)
    names: dict[str, str] = field(default_factory=dict)

    @cached_property
    def ids(self) -> list[str]:
        """The id of each sweep point, in order."""
        return [point.id for point in self.points]

    @cached_property
    def solutions_ids(self) -> set[str]:
        """The ids of the sweep points' settings apart from the user's metrics. Equal ids give equal solver results."""
        return {point.solutions_id for point in self.points}

    @cached_property
    def own_part_ids(self) -> set[str]:
        """The id of every `OwnPart` (the user's code in one group) at all sweep points."""
        return {part.id for point in self.points for part in point.own_parts(self.code).values()}

    @cached_property
    def option_variables(self) -> list[str]:
        """The names of the variables that any point's options store. No dimension or user's variable can use them."""
        return list(dict.fromkeys(name for point in self.points for name in point.option_variables))

    @cached_property
    def fingerprints(self) -> set[str]:
        """The fingerprints of all the user's code and objects in the plan."""
        return {each for point in self.points for choice in point.all_choices for each in choice.fingerprints}

    @property
    def shape(self) -> tuple[int, ...]:
        """The length of each axis of the sweep."""
        return tuple(len(axis.cases) for axis in self.axes)

    @property
    def dims(self) -> list[str]:
        """The dimension name of each sweep axis in a dataset."""
        keys = [axis.key for axis in self.axes]
        return [self.names.get(key, dim) for key, dim in zip(keys, dims_for(keys), strict=True)]

    def labels(self) -> Iterator[dict[str, Any]]:
        """Yield the coordinates of each sweep point, by dimension name."""
        dims = self.dims
        for labels in itertools.product(*(axis.coordinate for axis in self.axes)):
            yield dict(zip(dims, labels, strict=True))

    def index(self, labels: Mapping[str, Any]) -> int:
        """Return the index of the sweep point with the given coordinates, which are keyed by dimension name."""
        index = 0
        for dim, axis in zip(self.dims, self.axes, strict=True):
            coordinate = axis.coordinate
            label = labels.get(dim)
            if dim in labels and isinstance(coordinate[0], str):  # for example, a sweep over numbers and lists
                label = str(label_of(label))
            if label not in coordinate:
                raise ValueError(f"give {dim}= as one of {brief(coordinate)}")
            index = index * len(coordinate) + coordinate.index(label)
        return index

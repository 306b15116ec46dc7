"""The schemes of a comparison, and the sweep points that two schemes have in common."""

import itertools
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import xarray as xr

from onebit_mc.analysis.sweep import is_numeric, labels_of, plan_of, settings_of, swept_dims, varied_dims
from onebit_mc.results.namesakes import may_be_the_same
from onebit_mc.results.own_code import reads_from_attrs
from onebit_mc.results.plan import Axis, label_of
from onebit_mc.results.points import METRICS, Point, differences
from onebit_mc.text import worded

Labels = dict[str, Any]


@dataclass(frozen=True)
class Side:
    """One scheme in a comparison: one value of the compared dimension, with its results.

    Attributes:
        label: The value of the compared dimension, with the run's name if several runs have that value.
        run: The index of the run that the scheme comes from.
        results: The scheme's results, without the compared dimension.
        keys: The config keys in which this scheme may differ from the others.
    """

    label: Any
    run: int
    results: xr.Dataset
    keys: set[str]

    @property
    def groups(self) -> set[str]:
        """The config groups of the keys in which this scheme may differ from the others."""
        return {key.partition(".")[0] for key in self.keys}


@dataclass(frozen=True)
class Meeting:
    """A sweep point that two schemes have in common.

    Attributes:
        labels: The point's label on each swept dimension.
        index_a: The point's index among the points of scheme a.
        index_b: The point's index among the points of scheme b.
        share_draws: Whether both schemes use the same realizations at this point.
    """

    labels: Labels
    index_a: int
    index_b: int
    share_draws: bool


def default_dim(runs: Sequence[xr.Dataset]) -> str:
    """Return the dimension to compare along if the user names none.

    This is the solver, unless a single run does not sweep the solver and has one obvious dimension.
    """
    dims = varied_dims(runs[0])
    if len(runs) > 1 or "solver" in dims:
        return "solver"
    named = [dim for dim in dims if not is_numeric(runs[0], dim)]
    candidates = named or dims
    return candidates[0] if len(candidates) == 1 else "solver"


def sides_of(runs: Sequence[xr.Dataset], by: str) -> list[Side]:
    """Return the schemes to compare: one for each value of `by` in each run, with distinct labels.

    `by` is a swept dimension, or a config key that is constant within each run.
    """
    sides = []
    for number, results in enumerate(runs):
        sides += _sides_in(results, number, by)
    if len(sides) < 2:
        raise ValueError(
            f"there is only one {by} to compare: add a run, or give {_by_option('one')} of {swept_dims(runs[0])}"
        )
    counts = Counter(side.label for side in sides)
    names = _run_names(runs)
    for index, side in enumerate(sides):
        if counts[side.label] > 1:
            sides[index] = replace(side, label=f"{side.label} ({names[side.run]})")
    return sides


def _by_option(key: str) -> str:
    """Return the option that compares along `key`, as typed on the command line or in Python, for a message."""
    return worded(command_line=f"--by {key}", python=f"by={key}")


def _sides_in(results: xr.Dataset, number: int, by: str) -> list[Side]:
    """Return the schemes within one run, whose index is `number`: one scheme for each value of `by`."""
    axes = _axes_by_dim(results)
    dim = next((dim for dim, axis in axes.items() if axis.key == by), by)
    keys = axes[dim].keys if dim in axes else {dim}
    if dim in swept_dims(results):
        labels = labels_of(results, dim)
        return [Side(label, number, results.isel({dim: index}), keys) for index, label in enumerate(labels)]
    was_selected = dim in results.coords and results[dim].ndim == 0
    if was_selected:
        return [Side(results[dim].item(), number, results, keys)]

    settings = settings_of(results, {})
    matches = [key for key in settings or () if by in (key, key.rpartition(".")[2], key.replace(".", "_"))]
    if settings is None or len(matches) != 1:
        raise ValueError(
            f"cannot compare by {by}: give a whole config key, or one of the swept dimensions {swept_dims(results)}"
        )
    return [Side(label_of(settings[matches[0]]), number, results, set(matches))]


def _axes_by_dim(results: xr.Dataset) -> dict[str, Axis]:
    """Return the plan's sweep axes by dimension name; an empty dict if the results have no plan."""
    plan = plan_of(results)
    return dict(zip(plan.dims, plan.axes, strict=True)) if plan else {}


def _run_names(runs: Sequence[xr.Dataset]) -> list[str]:
    """Return a name for each run: its folder's name if all of these differ, and otherwise "run 1", "run 2", ..."""
    names = [Path(results.encoding.get("source", "")).parent.name for results in runs]
    if all(names) and len(set(names)) == len(names):
        return names
    return [f"run {index + 1}" for index in range(len(runs))]


def meetings(a: Side, b: Side, metric: str) -> Iterator[Meeting]:
    """Yield the sweep points that both schemes have, in the order of scheme a."""
    points_a = _point_labels(a, b)
    points_b = _point_labels(b, a)
    index_in_b = {frozenset(labels.items()): index for index, labels in enumerate(points_b)}
    shared = [index for index, labels in enumerate(points_a) if frozenset(labels.items()) in index_in_b]
    if not shared:
        dims = [dim for dim, label in points_a[0].items() if label != points_b[0].get(dim)]
        raise ValueError(f"{a.label} and {b.label} share no sweep point: they differ in {', '.join(dims)}")
    if len(shared) < max(len(points_a), len(points_b)):
        warnings.warn(f"{a.label} and {b.label} are compared only at the {len(shared)} points they share", stacklevel=2)
    for index in shared:
        labels = points_a[index]
        yield Meeting(labels, index, index_in_b[frozenset(labels.items())], _have_same_seed(a, b, labels, metric))


def _point_labels(side: Side, other: Side) -> list[Labels]:
    """Return the labels of a scheme's sweep points, in the order of its arrays.

    Each point is also labelled on the dimensions that only the `other` scheme sweeps.
    """
    dims = swept_dims(side.results)
    other_axes = _axes_by_dim(other.results)
    dims_of_other = [dim for dim in swept_dims(other.results) if dim not in dims]
    points = []
    for values in itertools.product(*(labels_of(side.results, dim) for dim in dims)):
        labels = dict(zip(dims, values, strict=True))
        settings = settings_of(side.results, labels) if dims_of_other else None
        for dim in dims_of_other:
            key = other_axes[dim].key if dim in other_axes else dim
            labels[dim] = label_of(settings.get(key) if settings else None)
        points.append(labels)
    return points


def _differences(a: Side, b: Side, point_a: Point, point_b: Point) -> dict[str, str]:
    """Return the settings in which two schemes' sweep points differ, with a description of each difference.

    A changed file that the user's code reads also counts as a difference. User code that cannot be compared does not
    count, and gives a warning.
    """
    plan_a, plan_b = plan_of(a.results), plan_of(b.results)
    assert plan_a and plan_b
    code = plan_a.code | plan_b.code
    found = differences(point_a, point_b, code)
    reads_a, reads_b = reads_from_attrs(a.results.attrs), reads_from_attrs(b.results.attrs)
    for group, part in point_a.own_parts(code).items():
        files_a, files_b = reads_a.get(part.id, {}), reads_b.get(part.id, {})
        for path in files_a.keys() & files_b.keys():
            if files_a[path] != files_b[path] and group != METRICS:
                found[group] = f"the file {path}, which {part.name} reads"
    for group, choice in point_a.choices.items():
        other = point_b.choices[group]
        if group in found and choice.id != other.id and may_be_the_same(choice, other, code):
            warnings.warn(f"could not check whether {group}={choice.name} is the same code in both runs", stacklevel=2)
            found = {key: words for key, words in found.items() if key.partition(".")[0] != group}
    return found


def _have_same_seed(a: Side, b: Side, labels: Labels, metric: str) -> bool:
    """Return whether two schemes have the same seed, and so the same realizations, at a sweep point.

    Raise an error if the schemes differ there in a setting other than the seed and the compared key.
    """
    if a.run == b.run and "seed" not in a.keys:
        return True
    settings_a = settings_of(a.results, labels)
    settings_b = settings_of(b.results, labels)
    if settings_a is None or settings_b is None:
        warnings.warn("these results have no settings, so they could not be checked for comparability", stacklevel=2)
        seed = a.results.attrs.get("seed")
        return a.run != b.run and seed is not None and seed == b.results.attrs.get("seed")
    may_differ = a.keys | b.keys | {"seed"}
    for key, words in _differences(a, b, settings_a, settings_b).items():
        group = key.partition(".")[0]
        if group == METRICS and key != f"{METRICS}.{metric}":
            continue
        if key not in may_differ and group not in may_differ:
            raise ValueError(
                f"the runs also differ in {words}: make that the same, or compare along it with {_by_option(key)}"
            )
    return settings_a.seed == settings_b.seed

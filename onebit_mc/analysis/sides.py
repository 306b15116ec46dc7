"""What is compared with what: the sides of a comparison, and the sweep points at which two of them meet."""

import itertools
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import xarray as xr

from onebit_mc.analysis.metrics import is_numeric, plan_of, settings_of, swept_dims
from onebit_mc.config.sweeps import label_of
from onebit_mc.results.plan import differences

Labels = dict[str, Any]


@dataclass(frozen=True)
class Side:
    label: Any
    run: int
    results: xr.Dataset  # without the compared dimension
    keys: set[str]  # of the config, that being on this side may change


def default_dim(runs: Sequence[xr.Dataset]) -> str:
    dims = [dim for dim in swept_dims(runs[0]) if runs[0].sizes[dim] > 1]
    candidates = [dim for dim in dims if not is_numeric(runs[0], dim)] or dims
    return candidates[0] if len(runs) == 1 and "solver" not in dims and len(candidates) == 1 else "solver"


def sides_of(runs: Sequence[xr.Dataset], by: str) -> list[Side]:
    sides = []
    for number, results in enumerate(runs):
        plan, point = plan_of(results), settings_of(results, {}) or {}
        axes = dict(zip(plan.dims, plan.axes, strict=True)) if plan else {}
        dim = next((dim for dim, axis in axes.items() if by == axis.key), by)
        keys = axes[dim].keys if dim in axes else {dim}
        named = [key for key in point if by in (key, key.rpartition(".")[2], key.replace(".", "_"))]
        if dim in swept_dims(results):
            labels = results[dim].values.tolist()
            sides += [Side(label, number, results.isel({dim: i}), keys) for i, label in enumerate(labels)]
        elif dim in results.coords and not results[dim].ndim:
            sides.append(Side(results[dim].item(), number, results, keys))
        elif len(named) == 1:
            sides.append(Side(label_of(point[named[0]]), number, results, {named[0]}))
        else:
            raise ValueError(
                f"cannot compare by {by}: give a whole config key, or a swept one of {swept_dims(results)}"
            )
    if len(sides) < 2:
        raise ValueError(
            f"there is only one {by} to compare: add a run, or choose from {swept_dims(runs[0])} with --by"
        )
    counts, names = Counter(side.label for side in sides), _run_names(runs)
    return [replace(s, label=f"{s.label} ({names[s.run]})") if counts[s.label] > 1 else s for s in sides]


def _run_names(runs: Sequence[xr.Dataset]) -> list[str]:
    names = [Path(results.encoding.get("source", "")).parent.name for results in runs]
    return names if all(names) and len(set(names)) == len(names) else [f"run {i + 1}" for i in range(len(runs))]


def _points(side: Side, other: Side) -> dict[frozenset[Any], tuple[int, Labels]]:
    """By their labels, including those that only the other side sweeps; in the order of the side's arrays."""
    dims, plan = swept_dims(side.results), plan_of(other.results)
    axes = dict(zip(plan.dims, plan.axes, strict=True)) if plan else {}
    foreign = [dim for dim in swept_dims(other.results) if dim not in dims]
    found = {}
    for row, values in enumerate(itertools.product(*(side.results[dim].values.tolist() for dim in dims))):
        labels = dict(zip(dims, values, strict=True))
        point = settings_of(side.results, labels) or {} if foreign else {}
        labels |= {dim: label_of(point.get(axes[dim].key if dim in axes else dim)) for dim in foreign}
        found[frozenset(labels.items())] = row, labels
    return found


def meetings(a: Side, b: Side) -> Iterator[tuple[Labels, int, int, bool]]:
    """For each point on both sides: its labels, its row in each, and whether they share their draws."""
    ours, theirs = _points(a, b), _points(b, a)
    shared = [key for key in ours if key in theirs]
    if not shared:
        first, second = (next(iter(points.values()))[1] for points in (ours, theirs))
        keys = [dim for dim in first if first[dim] != second.get(dim)]
        raise ValueError(f"{a.label} and {b.label} share no sweep point: they differ in {', '.join(keys)}")
    if len(shared) < max(len(ours), len(theirs)):
        warnings.warn(f"{a.label} and {b.label} are compared only at the {len(shared)} points they share", stacklevel=2)
    for key in shared:
        (row_a, labels), row_b = ours[key], theirs[key][0]
        yield labels, row_a, row_b, _share_draws(a, b, labels)


def _share_draws(a: Side, b: Side, labels: Labels) -> bool:
    if a.run == b.run and "seed" not in a.keys:
        return True
    first, second = settings_of(a.results, labels), settings_of(b.results, labels)
    if first is None or second is None:
        warnings.warn("these results have no settings, so whether they are comparable was not checked", stacklevel=2)
        seeds = [side.results.attrs.get("seed") for side in (a, b)]
        return a.run != b.run and seeds[0] is not None and seeds[0] == seeds[1]
    for key, words in differences(first, second).items():
        name = key.partition("#")[0]
        if name == "onebit_mc":
            warnings.warn("the runs come from different versions of onebit_mc", stacklevel=2)
        elif not {name, name.partition(".")[0]} & (a.keys | b.keys | {"seed"}):
            raise ValueError(
                f"the runs also differ in {words}: make that the same, or compare along it with --by {name}"
            )
    return first["seed"] == second["seed"]

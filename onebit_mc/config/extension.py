"""Extension of stored results: a plan that has both the stored and the newly requested sweep points on one grid."""

from dataclasses import replace
from pathlib import Path

from onebit_mc.config.planner import Planner, Request
from onebit_mc.config.sweeps import value_axis
from onebit_mc.results.namesakes import with_todays_code
from onebit_mc.results.plan import Axis, Plan, label_of
from onebit_mc.results.points import differences

MAX_DIFFERENCES = 4  # the most differences that an error lists


class Unfit(ValueError):
    """The error raised when a folder cannot take the requested run. Its text says what the folder holds."""


def covering(planner: Planner, asked: Request, stored: Plan) -> Request:
    """Return a request that contains both the requested and the stored sweep points.

    Raises `Unfit` if the two plans differ in anything but their swept values and their metrics.
    """
    if holds(asked.plan, stored):
        return asked
    merged = _on_one_grid(planner, asked, stored)
    if holds(merged.plan, stored):
        return merged
    stored = with_todays_code(stored, merged.plan)
    if asked.plan.solutions_ids <= stored.solutions_ids:
        return _on_the_stored_grid(asked, stored)
    raise Unfit(f"a run that differs in {_first_difference(stored, merged.plan)}")


def _on_one_grid(planner: Planner, asked: Request, stored: Plan) -> Request:
    """Return the request over the merged requested and stored sweeps, or `asked` if they do not fit one grid."""
    try:
        merged = planner.request(_merged_axes(asked.plan, stored))
    except ValueError:
        return asked
    return merged if asked.plan.solutions_ids <= merged.plan.solutions_ids else asked


def _on_the_stored_grid(asked: Request, stored: Plan) -> Request:
    """Return the request laid on the stored grid, whose remaining points are copied from the stored plan.

    This is for a request that is a subset of an earlier run, but whose config cannot reproduce the other points.
    """
    requested = {point.solutions_id: point for point in asked.plan.points}
    metrics = asked.plan.points[0].own_metrics
    points = [requested.get(point.solutions_id, replace(point, own_metrics=metrics)) for point in stored.points]
    plan = replace(asked.plan, axes=stored.axes, points=points)
    return replace(asked, plan=plan, interpolations=[{} for _ in points])


def with_room_for(request: Request, realizations: int) -> Request:
    """Return the request with its number of realizations raised to at least `realizations`."""
    run = request.plan.run
    run = replace(run, realizations=max(run.realizations, realizations))
    return replace(request, plan=replace(request.plan, run=run))


def holds(plan: Plan, stored: Plan) -> bool:
    """Return whether a plan contains all the stored sweep points, ignoring their metrics."""
    return with_todays_code(stored, plan).solutions_ids <= plan.solutions_ids


def _merged_axes(new: Plan, old: Plan) -> list[Axis]:
    """Return the union of two plans' sweep axes. An axis of numeric labels is sorted if `old` adds labels to it."""
    merged = []
    for key in dict.fromkeys(axis.key for axis in [*new.axes, *old.axes]):
        new_cases = _axis_of(new, key).cases
        old_cases = _axis_of(old, key).cases
        if old_cases.keys() <= new_cases.keys():
            cases = new_cases
        else:
            cases = old_cases | new_cases
            if not any(isinstance(label, str) for label in cases):
                cases = dict(sorted(cases.items()))
        merged.append(Axis(key, cases))
    return merged


def _axis_of(plan: Plan, key: str) -> Axis:
    """Return the plan's sweep axis for a key or, if the key is not swept, an axis of its values in the plan."""
    for axis in plan.axes:
        if axis.key == key:
            return axis
    values = {label_of(point[key]): point[key] for point in plan.points if key in point}
    return value_axis(key, list(values.values()), Path.cwd()) if values else Axis(key, {})


def _first_difference(stored: Plan, plan: Plan) -> str:
    """Describe how the first stored point that the plan lacks differs from the most similar point of the plan."""
    lost = next(point for point in stored.points if point.solutions_id not in plan.solutions_ids)

    def distance(index: int) -> int:
        return len([key for key in lost if plan.points[index].get(key) != lost[key]])

    nearest = plan.points[min(range(len(plan.points)), key=distance)]
    words = list(differences(replace(lost, own_metrics=nearest.own_metrics), nearest, stored.code | plan.code).values())
    return ", ".join(words[:MAX_DIFFERENCES])

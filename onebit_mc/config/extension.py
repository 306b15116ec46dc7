"""The plan for a folder that holds earlier results: their points and the new ones, on one grid."""

from dataclasses import replace
from pathlib import Path

from onebit_mc.config.planner import Planner, Request
from onebit_mc.config.sweeps import value_axis
from onebit_mc.results.namesakes import with_todays_code
from onebit_mc.results.plan import Axis, Plan, label_of
from onebit_mc.results.points import differences

MAX_DIFFERENCES = 4  # that an error lists


class Unfit(ValueError):
    """What a folder holds, so that it cannot take this run."""


def covering(planner: Planner, asked: Request, stored: Plan) -> Request:
    """The request with all points of both, if they differ only along sweeps and in their metrics; otherwise `Unfit`."""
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
    """The request over the sweeps of both; or as it was asked, if they cannot be laid on one grid."""
    try:
        merged = planner.request(_merged_axes(asked.plan, stored))
    except ValueError:
        return asked
    return merged if asked.plan.solutions_ids <= merged.plan.solutions_ids else asked


def _on_the_stored_grid(asked: Request, stored: Plan) -> Request:
    """For a request that is a part of an earlier one, but no longer says what the other points were."""
    todays = {point.solutions_id: point for point in asked.plan.points}
    metrics = asked.plan.points[0].own_metrics
    points = [todays.get(point.solutions_id, replace(point, own_metrics=metrics)) for point in stored.points]
    plan = replace(asked.plan, axes=stored.axes, points=points)
    return replace(asked, plan=plan, interpolations=[{} for _ in points])


def with_room_for(request: Request, realizations: int) -> Request:
    """With at least that many realizations."""
    run = request.plan.run
    run = replace(run, realizations=max(run.realizations, realizations))
    return replace(request, plan=replace(request.plan, run=run))


def holds(plan: Plan, stored: Plan) -> bool:
    """Whether the plan has all the stored points, with any metrics."""
    return with_todays_code(stored, plan).solutions_ids <= plan.solutions_ids


def _merged_axes(new: Plan, old: Plan) -> list[Axis]:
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
    """The plan's sweep over a key or, if it has none, the values that the key has at its points."""
    for axis in plan.axes:
        if axis.key == key:
            return axis
    values = {label_of(point[key]): point[key] for point in plan.points if key in point}
    return value_axis(key, list(values.values()), Path.cwd()) if values else Axis(key, {})


def _first_difference(stored: Plan, plan: Plan) -> str:
    """How the first stored point that the plan lacks differs from the plan's nearest."""
    lost = next(point for point in stored.points if point.solutions_id not in plan.solutions_ids)

    def distance(index: int) -> int:
        return len([key for key in lost if plan.points[index].get(key) != lost[key]])

    nearest = plan.points[min(range(len(plan.points)), key=distance)]
    words = list(differences(replace(lost, own_metrics=nearest.own_metrics), nearest, stored.code | plan.code).values())
    return ", ".join(words[:MAX_DIFFERENCES])

"""The plan for a folder that holds earlier results: their points and the new ones, on one grid."""

from dataclasses import replace
from pathlib import Path

from onebit_mc.config.planner import Planner, Request
from onebit_mc.config.sweeps import value_axis
from onebit_mc.results.plan import Axis, Plan, label_of
from onebit_mc.results.points import differences

MAX_DIFFERENCES = 4  # that an error lists


def covering(planner: Planner, asked: Request, stored: Plan, folder: Path) -> Request:
    """The request with all points of both, if they differ only along sweeps; otherwise an error that says in what."""
    if _holds(asked.plan, stored):
        return asked
    merged = _on_one_grid(planner, asked, stored)
    if _holds(merged.plan, stored):
        return merged
    raise ValueError(
        f"{folder} holds a run that differs in {_first_difference(stored, merged.plan)}\n"
        "choose another folder with output=, or go back to the stored settings"
    )


def _on_one_grid(planner: Planner, asked: Request, stored: Plan) -> Request:
    """The request over the sweeps of both; or as it was asked, if they cannot be laid on one grid."""
    try:
        merged = planner.request(_merged_axes(asked.plan, stored))
    except ValueError:
        return asked
    return merged if _holds(merged.plan, asked.plan) else asked


def with_room_for(request: Request, realizations: int) -> Request:
    """With at least that many realizations."""
    run = request.plan.run
    run = replace(run, realizations=max(run.realizations, realizations))
    return replace(request, plan=replace(request.plan, run=run))


def _holds(plan: Plan, other: Plan) -> bool:
    return set(other.ids) <= set(plan.ids)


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
    known = set(plan.ids)
    lost = next(point for point in stored.points if point.id not in known)

    def distance(index: int) -> int:
        return len([key for key in lost if plan.points[index].get(key) != lost[key]])

    nearest = plan.points[min(range(len(plan.points)), key=distance)]
    words = list(differences(lost, nearest).values())
    return ", ".join(words[:MAX_DIFFERENCES])

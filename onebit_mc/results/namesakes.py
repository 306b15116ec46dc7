"""Matching of the user's code in a stored plan with the current code that has the same name and settings.

Two choices that match in this way, but have different fingerprints, are called namesakes.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace

from onebit_mc.results.own_code import Code
from onebit_mc.results.plan import Label, Plan, cells
from onebit_mc.results.points import Choice, Point, code_changes

Place = frozenset[tuple[str, Label]]  # a choice's place in a sweep: its labels on the axes that set its group


def may_be_the_same(a: Choice, b: Choice, code: Mapping[str, Code]) -> bool:
    """Return whether two choices may run the same code, although their fingerprints differ.

    Only their results can then tell them apart. This is the case if the fingerprints come from different versions of
    onebit_mc or Python. It is also the case if the source files are the same, and only values that can change on each
    import differ, such as a time stamp.
    """
    if a.settings_id != b.settings_id or len(a.fingerprints) != len(b.fingerprints):
        return False
    for first, second in zip(a.fingerprints, b.fingerprints, strict=True):
        if first == second:
            continue
        known = [code[each] for each in (first, second) if each in code]
        if not known or any(each.version for each in known):  # arrays differ, or the user's results_version does
            return False
        are_comparable = len(known) == 2 and known[0].method == known[1].method
        if are_comparable and (not known[0].text or known[0].text != known[1].text):
            return False
    return True


def with_todays_code(stored: Plan, today: Plan) -> Plan:
    """Return the stored plan, with each choice replaced by its current namesake if both may run the same code."""
    if not stored.fingerprints:
        return stored
    code = stored.code | today.code
    replacements = {
        key: new for key, (old, new) in _namesakes(stored, today).items() if may_be_the_same(old, new, code)
    }
    return replace(stored, points=[_with_replaced_choices(point, replacements) for point in stored.points], code=code)


def edits(stored: Plan, today: Plan) -> dict[str, str]:
    """Describe the code changes at each current sweep point that differs from a stored point only in the user's code.

    The result maps the point's `solutions_id` to a phrase for messages.
    """
    namesakes = _namesakes(stored, today)
    replacements = {key: new for key, (_, new) in namesakes.items()}
    found = {}
    for point in stored.points:
        for choice in point.choices.values():
            if choice.id in namesakes:
                words = code_changes(*namesakes[choice.id], stored.code | today.code)
                found[_with_replaced_choices(point, replacements).solutions_id] = f"{words} has changed"
    return found


def _with_replaced_choices(point: Point, replacements: Mapping[str, Choice]) -> Point:
    """Return a copy of a sweep point in which each choice whose id is a key of `replacements` is replaced."""
    choices = {group: replacements.get(choice.id, choice) for group, choice in point.choices.items()}
    metrics = {name: replacements.get(choice.id, choice) for name, choice in point.own_metrics.items()}
    return replace(point, choices=choices, own_metrics=metrics)


def _namesakes(stored: Plan, today: Plan) -> dict[str, tuple[Choice, Choice]]:
    """Pair each stored choice that the current plan lacks with the current choice of the same name and settings.

    The result maps the stored choice's id to the pair (stored, current). Objects of one class have the same name, so
    their labels in the sweep must agree too.
    """
    todays: dict[str, dict[tuple[Place, str], Choice]] = defaultdict(dict)
    for place, choice in _users_choices(today):
        todays[choice.settings_id][place, choice.id] = choice
    found = {}
    for place, old in {(place, choice.id): (place, choice) for place, choice in _users_choices(stored)}.values():
        candidates = todays[old.settings_id]
        fitting = {new.id: new for (other, _), new in candidates.items() if _labels_agree(place, other)}
        if len(fitting) == 1 and all(new.id != old.id for new in candidates.values()):
            found[old.id] = old, fitting.popitem()[1]
    return found


def _labels_agree(a: Place, b: Place) -> bool:
    """Return whether one set of sweep labels contains the other, since one plan may sweep more keys, or none."""
    return a <= b or b <= a


def _users_choices(plan: Plan) -> Iterator[tuple[Place, Choice]]:
    """Yield each choice in a plan that contains the user's code or objects, with its labels in the sweep."""
    groups_by_axis = {axis.key: {key.partition(".")[0] for key in axis.keys} for axis in plan.axes}
    for point, cell in zip(plan.points, cells(plan.axes), strict=True):
        for choice in point.all_choices:
            if choice.fingerprints:
                labels = [item for item in cell.labels.items() if choice.group in groups_by_axis[item[0]]]
                yield frozenset(labels), choice

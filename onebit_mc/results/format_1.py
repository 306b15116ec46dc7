"""The reader for the sweep points of a plan in format 1, which release 0.1.0 wrote.

In this format a point is a flat mapping: "solver" holds the option's name, "solver._target_" the module path of its
class, and "solver.step_db" a key. "solver#source" and "channel.path#content" hold fingerprints. The first point is
stored in full. Every point is stored as its difference from the first: the keys that it changes and the keys that it
lacks.
"""

import json
from dataclasses import replace
from typing import Any

from onebit_mc.results.points import ID_LENGTH, Choice, Point, fingerprint

GROUPS = ("scenario", "pathloss", "channel", "receiver", "scoring", "problem", "solver", "symbols")
Flat = dict[str, Any]


def is_format_1(stored: dict[str, Any]) -> bool:
    """Return whether a stored plan is in format 1.

    The answer comes from the plan itself, because a dataset that a user has processed may have lost its other
    attributes.
    """
    return "first" in stored


def points(stored: dict[str, Any]) -> list[Point]:
    """Return the sweep points of a format-1 plan as `Point` objects."""
    known: dict[str, Choice] = {}
    found = []
    for flat in _flat_points(stored):
        choices = {}
        for group in GROUPS:
            entries = {key: value for key, value in flat.items() if key.startswith(group)}
            text = json.dumps(entries)
            if text not in known:
                known[text] = _choice(group, entries)
            choices[group] = known[text]
        metric = "total_power_dbm" if choices["problem"].built_in == "min_power" else "min_sindr"
        found.append(Point(flat["seed"], choices, metric))
    return found


def ids(stored: dict[str, Any]) -> list[str]:
    """Return the ids of the sweep points of a format-1 plan, as release 0.1.0 computed them."""
    found = []
    for flat in _flat_points(stored):
        without_paths = {key: value for key, value in flat.items() if f"{key}#content" not in flat}
        found.append(fingerprint(json.dumps(without_paths, sort_keys=True).encode())[:ID_LENGTH])
    return found


def _flat_points(stored: dict[str, Any]) -> list[Flat]:
    """Return the full flat mapping of each sweep point, by applying its stored changes to the first point."""
    found = []
    for changed, lacking in stored["changes"]:
        flat = stored["first"] | changed
        for key in lacking:
            del flat[key]
        found.append(flat)
    return found


def _choice(group: str, entries: Flat) -> Choice:
    """Build the `Choice` of one group from that group's entries in a flat format-1 point."""
    entries = dict(entries)
    name = entries.pop(group)
    target = entries.pop(f"{group}._target_")
    source = entries.pop(f"{group}#source", "")
    keys = {}
    contents = {}
    for key, value in entries.items():
        short = key.removeprefix(f"{group}.")
        if short.endswith("#content"):
            contents[short.removesuffix("#content")] = value
        else:
            keys[short] = value
    return replace(Choice.of_class(group, name, target, keys), source=source, contents=contents)

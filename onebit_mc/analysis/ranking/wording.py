"""The text of a ranking for the terminal and the report: a headline, a table for each sweep point, and notes."""

import math
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from onebit_mc.analysis.ranking.findings import interval_words, no_effect_words, point_columns, tie_words
from onebit_mc.analysis.ranking.ranks import Case, Entry, Flaws, times_first
from onebit_mc.analysis.tables import UNRELIABLE_MARK, UNRELIABLE_NOTE
from onebit_mc.analysis.words import inside_a_sentence, number, percent
from onebit_mc.text import counted


def headline(table: pd.DataFrame, cases: list[Case]) -> str:
    """Return a few sentences that say which scheme ranks first, with any reasons for caution."""
    if table.attrs.get("has_no_effect"):
        return f"The setting {no_effect_words(table)}."
    counts = times_first(cases)
    most = max(counts.values(), default=0)
    if most == 0:
        return "No scheme has a solved realization, or an error, to compare."
    leaders = [side for side, count in counts.items() if count == most]
    first = "first" if isinstance(table["better"].iloc[0], str) else "highest"
    text = f"{_scheme_list(table, leaders)} {'ranks' if len(leaders) == 1 else 'rank'} {first}"
    if len(cases) > 1:
        text += f", or within {tie_words(table)} of it, in {most} of {len(cases)} cases"
        others = [f"{_scheme_name(table, side)} in {count}" for side, count in counts.items() if 0 < count < most]
        text += f" ({', '.join(others)})" if others else ""
    elif len(leaders) > 1:
        text += f", within {tie_words(table)}"
    return " ".join([f"{text}.", *_cheapest_leader_sentence(table, cases, leaders), *_reservations(table, cases)])


def _cheapest_leader_sentence(table: pd.DataFrame, cases: list[Case], leaders: list[Any]) -> list[str]:
    """Return a list with a sentence on which of the leading schemes costs the least computation.

    The list is empty unless the leaders differ in cost, and rank first at exactly the same sweep points.
    """
    entries = {side: [each for case in cases for each in case.entries if each.side == side] for side in leaders}
    patterns = {tuple(entry.is_first for entry in own) for own in entries.values()}
    cost, least = "evaluations", "the fewest evaluations"
    if "detector_seconds_a" in table:
        cost, least = "detector_seconds", "the least time to detect"
    costs = {side: np.mean([getattr(entry.facts, cost) for entry in own]) for side, own in entries.items()}
    cheapest = min(costs, key=costs.__getitem__)
    if len(patterns) > 1 or not costs[cheapest] < max(costs.values()):
        return []
    return [f"Of those, {_scheme_name(table, cheapest)} needs {least}."]


def _reservations(table: pd.DataFrame, cases: list[Case]) -> list[str]:
    """Return sentences that qualify the first rank: undecided differences, missed targets and similar problems."""
    entries = [entry for case in cases for entry in case.entries]
    sentences = []
    at_the_top = [each for each in entries if each.rank == 1 and not each.flaws.has_no_value]
    undecided = Counter(each.side for each in at_the_top if not each.is_first)
    if undecided:
        num_open = sum(
            any(each.rank == 1 and each.side in undecided and not each.is_first for each in case.entries)
            for case in cases
        )
        where = f" in {num_open} of those {len(cases)} cases, where they share the first rank" if len(cases) > 1 else ""
        sentences.append(
            f"The realizations do not settle how the best scheme compares with {_scheme_list(table, undecided)}{where}."
        )
    for side in dict.fromkeys(each.side for each in entries if _is_passed_over(each)):
        sentences.append(
            _sacrifice_sentence(table, [each for each in entries if each.side == side and _is_passed_over(each)])
        )
    if any(each.is_first and each.flaws != Flaws() for each in entries):
        sentences.append(
            "In some cases even the first scheme misses targets, solves fewer realizations or switches UEs off."
        )
    return sentences


def _is_passed_over(entry: Entry) -> bool:
    """Return whether a scheme has a better metric than the first scheme, but ranks lower for a reason in `Flaws`."""
    gap = entry.to_first
    return entry.rank > 1 and entry.flaws != Flaws() and gap is not None and gap.lead > 0 and not gap.is_same


def _sacrifice_sentence(table: pd.DataFrame, passed_over: list[Entry]) -> str:
    """Return a sentence on how much worse the first scheme's metric is than that of a scheme that ranks lower.

    `passed_over` holds the lower scheme's entries at several sweep points. The sentence gives the largest difference.
    """
    entry = max(passed_over, key=lambda each: abs(each.to_first.mean) if each.to_first else 0)
    assert entry.to_first
    size = f"{number(abs(entry.to_first.mean), 3)} {table.attrs['unit']}".strip()
    if table.attrs["scale"] == "linear":
        size += " (linear)"
    most = "up to " if len(passed_over) > 1 else ""
    direction = "higher" if entry.to_first.mean < 0 else "lower"
    return (
        f"The first scheme's {inside_a_sentence(table.attrs['name'])} is {most}{size} {direction} than that "
        f"of {_scheme_name(table, entry.side)}, which ranks lower only because it {entry.standing}."
    )


def _scheme_name(table: pd.DataFrame, side: Any) -> str:
    """Return a scheme's name for a sentence. A numeric label gets its key, as in "bits=4"."""
    return side if isinstance(side, str) else f"{table.attrs['by']}={side:g}"


def _scheme_list(table: pd.DataFrame, sides: Iterable[Any]) -> str:
    """Return the names of schemes as a list in words, such as "a, b and c"."""
    *others, last = [_scheme_name(table, side) for side in sides]
    return f"{', '.join(others)} and {last}" if others else last


def ranking_cells(table: pd.DataFrame, case: Case, baseline: Any = None) -> pd.DataFrame:
    """Return one sweep point's ranking as a table of text, with each scheme's mean and difference from the best."""
    scale, own_scale = table.attrs["scale"], table.attrs.get("own_scale")
    mean_column = f"mean ({own_scale})" if own_scale else "mean"
    difference_column = f"difference from {'the first' if baseline is None else _scheme_name(table, baseline)}"
    if scale:
        difference_column += f" ({scale})"
    counts_differ = len({entry.facts.n for entry in case.entries}) > 1
    rows = []
    for entry in case.entries:
        facts = entry.facts
        rank = f"={entry.rank}" if entry.shares_rank else str(entry.rank)
        solved = f"{percent(facts.solved)} of {facts.n:,}" if counts_differ else percent(facts.solved)
        values = [number(facts.own_mean), _difference_cell(entry, scale)]
        costs = [number(facts.evaluations, 3), number(facts.seconds, 2), number(facts.detector_seconds, 2)]
        rows.append([rank, str(entry.side), *values, entry.standing, solved, *costs])
    columns = [
        "rank",
        table.attrs["by"],
        mean_column,
        difference_column,
        "standing",
        "solved",
        "evaluations",
        "seconds",
    ]
    cells = pd.DataFrame(rows, columns=[*columns, "detector_seconds"])
    return cells if "detector_seconds_a" in table else cells.iloc[:, :-1]


def _difference_cell(entry: Entry, scale: str) -> str:
    """Format a scheme's difference from the first scheme or the baseline, with its confidence interval."""
    gap = entry.gap
    if gap is None or math.isnan(gap.mean):
        return ""
    if math.isinf(gap.mean):
        return f"{gap.mean:+}"
    text = _signed(gap.mean)
    if not math.isnan(gap.low):
        text += f" ({_signed(gap.low)} to {_signed(gap.high)})"
    if not gap.reliable:
        text += UNRELIABLE_MARK
    if scale == "linear" and math.isfinite(gap.in_db(gap.mean)):
        text += f", {_signed(gap.in_db(gap.mean))} dB"
    return text


def _signed(value: float) -> str:
    """Format a number to two or three significant digits, with a plus sign if it is positive."""
    text = number(value, digits=3 if abs(value) >= 0.1 else 2)
    return f"+{text}" if value > 0 else text


def ranking_notes(table: pd.DataFrame, cases: list[Case]) -> list[str]:
    """Return the notes that explain how to read a ranking's tables."""
    name = inside_a_sentence(table.attrs["name"])
    better = table["better"].iloc[0]
    direction = f"; {better} is better" if isinstance(better, str) else ""
    most_realizations = max((entry.facts.n for case in cases for entry in case.entries), default=0)
    notes = [
        f"The metric is the {name} ({table['averaging'].iloc[0]}{direction}), from up to "
        f"{counted(most_realizations, 'realization')}. A scheme's mean is over the realizations that it solved, and a "
        f"difference is over those that both schemes solved. Brackets hold {interval_words(table)}. Schemes share a "
        f"rank if they cannot be told apart, or surely lie within {tie_words(table)}. Costs are means over all "
        "realizations."
    ]
    gaps = [entry.gap for case in cases for entry in case.entries if entry.gap]
    if any(not gap.reliable and math.isfinite(gap.mean) for gap in gaps):
        notes.append(UNRELIABLE_NOTE)
    dims = point_columns(table)
    num_points = len(table[dims].drop_duplicates()) if dims else 1
    if len(cases) < num_points:
        left_out = counted(num_points - len(cases), "case")
        notes.append(
            f"The ranking leaves out {left_out} in which no two schemes have finished the same realization, or no "
            "scheme has made an error."
        )
    return notes

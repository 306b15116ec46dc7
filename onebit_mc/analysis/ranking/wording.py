"""A ranking as the terminal and the report show it: a headline, a table per case, and notes."""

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
    """The ranking in a few sentences, with whatever speaks against its first side."""
    if table.attrs.get("has_no_effect"):
        return f"The setting {no_effect_words(table)}."
    counts = times_first(cases)
    most = max(counts.values(), default=0)
    if most == 0:
        return "No scheme has a solved realization, or an error, to compare."
    leaders = [side for side, count in counts.items() if count == most]
    first = "first" if isinstance(table["better"].iloc[0], str) else "highest"
    text = f"{_listed(table, leaders)} {'ranks' if len(leaders) == 1 else 'rank'} {first}"
    if len(cases) > 1:
        text += f", or within {tie_words(table)} of it, in {most} of {len(cases)} cases"
        others = [f"{_name(table, side)} in {count}" for side, count in counts.items() if 0 < count < most]
        text += f" ({', '.join(others)})" if others else ""
    elif len(leaders) > 1:
        text += f", within {tie_words(table)}"
    return " ".join([f"{text}.", *_cheapest(table, cases, leaders), *_reservations(table, cases)])


def _cheapest(table: pd.DataFrame, cases: list[Case], leaders: list[Any]) -> list[str]:
    """Only among sides that are first in the very same cases."""
    entries = {side: [each for case in cases for each in case.entries if each.side == side] for side in leaders}
    patterns = {tuple(entry.is_first for entry in own) for own in entries.values()}
    cost, least = "evaluations", "the fewest evaluations"
    if "detector_seconds_a" in table:
        cost, least = "detector_seconds", "the least time to detect"
    costs = {side: np.mean([getattr(entry.facts, cost) for entry in own]) for side, own in entries.items()}
    cheapest = min(costs, key=costs.__getitem__)
    if len(patterns) > 1 or not costs[cheapest] < max(costs.values()):
        return []
    return [f"Of those, {_name(table, cheapest)} needs {least}."]


def _reservations(table: pd.DataFrame, cases: list[Case]) -> list[str]:
    entries = [entry for case in cases for entry in case.entries]
    sentences = []
    at_the_top = [each for each in entries if each.rank == 1 and not each.flaws.has_no_value]
    undecided = Counter(each.side for each in at_the_top if not each.is_first)
    if undecided:
        where = " in some cases" if len(cases) > 1 else ""
        sentences.append(
            f"The realizations do not settle how the best scheme compares with {_listed(table, undecided)}{where}."
        )
    for side in dict.fromkeys(each.side for each in entries if _is_passed_over(each)):
        sentences.append(_price(table, [each for each in entries if each.side == side and _is_passed_over(each)]))
    if any(each.is_first and each.flaws != Flaws() for each in entries):
        sentences.append(
            "In some cases even the first scheme misses targets, solves fewer realizations or switches UEs off."
        )
    return sentences


def _is_passed_over(entry: Entry) -> bool:
    """Whether it has the better metric, and ranks lower for a flaw."""
    gap = entry.to_first
    return entry.rank > 1 and entry.flaws != Flaws() and gap is not None and gap.lead > 0 and not gap.is_same


def _price(table: pd.DataFrame, passed_over: list[Entry]) -> str:
    """What the first side costs against this one, in the case where that is most."""
    entry = max(passed_over, key=lambda each: abs(each.to_first.mean) if each.to_first else 0)
    assert entry.to_first
    size = f"{number(abs(entry.to_first.mean), 3)} {table.attrs['unit']}".strip()
    if table.attrs["scale"] == "linear":
        size += " (linear)"
    most = "up to " if len(passed_over) > 1 else ""
    direction = "higher" if entry.to_first.mean < 0 else "lower"
    return (
        f"The first scheme's {inside_a_sentence(table.attrs['name'])} is {most}{size} {direction} than that "
        f"of {_name(table, entry.side)}, which ranks lower only because it {entry.standing}."
    )


def _name(table: pd.DataFrame, side: Any) -> str:
    return side if isinstance(side, str) else f"{table.attrs['by']}={side:g}"


def _listed(table: pd.DataFrame, sides: Iterable[Any]) -> str:
    *others, last = [_name(table, side) for side in sides]
    return f"{', '.join(others)} and {last}" if others else last


def ranking_cells(table: pd.DataFrame, case: Case, baseline: Any = None) -> pd.DataFrame:
    """Return the ranking of one case as a table of text, with each scheme's mean and its difference from the best."""
    scale, own_scale = table.attrs["scale"], table.attrs.get("own_scale")
    mean_column = f"mean ({own_scale})" if own_scale else "mean"
    gap_column = f"difference from {'the first' if baseline is None else _name(table, baseline)}"
    if scale:
        gap_column += f" ({scale})"
    counts_differ = len({entry.facts.n for entry in case.entries}) > 1
    rows = []
    for entry in case.entries:
        facts = entry.facts
        rank = f"={entry.rank}" if entry.shares_rank else str(entry.rank)
        solved = f"{percent(facts.solved)} of {facts.n:,}" if counts_differ else percent(facts.solved)
        values = [number(facts.own_mean), _gap_cell(entry, scale)]
        costs = [number(facts.evaluations, 3), number(facts.seconds, 2), number(facts.detector_seconds, 2)]
        rows.append([rank, str(entry.side), *values, entry.standing, solved, *costs])
    columns = ["rank", table.attrs["by"], mean_column, gap_column, "standing", "solved", "evaluations", "seconds"]
    cells = pd.DataFrame(rows, columns=[*columns, "detector seconds"])
    return cells if "detector_seconds_a" in table else cells.iloc[:, :-1]


def _gap_cell(entry: Entry, scale: str) -> str:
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
    text = number(value, digits=3 if abs(value) >= 0.1 else 2)
    return f"+{text}" if value > 0 else text


def ranking_notes(table: pd.DataFrame, cases: list[Case]) -> list[str]:
    """How to read the ranking."""
    name = inside_a_sentence(table.attrs["name"])
    better = table["better"].iloc[0]
    direction = f"; {better} is better" if isinstance(better, str) else ""
    most_draws = max((entry.facts.n for case in cases for entry in case.entries), default=0)
    notes = [
        f"The metric is the {name} ({table['averaging'].iloc[0]}{direction}), from up to "
        f"{counted(most_draws, 'realization')}. A scheme's mean is over the realizations that it solved, and a "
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

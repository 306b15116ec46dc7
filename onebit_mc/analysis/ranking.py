"""Which side to use: the table of `compare` as a ranking for each case, a case being one point of the other sweeps.

A side is in the running if it meets its targets and solves about as many draws as any that does. Of those, the one
that leads the most others in the metric is the best. Sides that cannot be told apart share a rank.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import pandas as pd

from onebit_mc.analysis.findings import point_columns, point_words, ratio_db, tie_words
from onebit_mc.analysis.metrics import POWER_METRICS
from onebit_mc.analysis.significance import SIGNIFICANCE_LEVEL
from onebit_mc.analysis.verdicts import Verdict
from onebit_mc.analysis.words import number, percent

SHARE_MARGIN = 0.05  # of the draws, that a side may solve fewer than the top and still be in the running
SIDE_COLUMNS = ("n", "solved", "missed", "shortfall_db", "evaluations", "seconds")


class Tier(IntEnum):
    """What counts before the metric, best first."""

    in_the_running = 0
    solves_fewer = 1
    misses_target = 2
    solves_none = 3


@dataclass(frozen=True)
class Gap:
    """One side minus another, from their row of `compare`, whichever of them is a there."""

    mean: float = math.nan
    low: float = math.nan  # the ends allow for the whole table
    high: float = math.nan
    in_db: float = math.nan  # the ratio of the means, for a linear metric
    lead: float = 0  # 1 if the side leans to be the better, -1 if the worse
    verdict: str = Verdict.no_data
    reliable: bool = True
    share_differs: bool = False
    share_compared: float = 1  # of the draws, that the gap rests on

    @staticmethod
    def of(row: pd.Series, side: Any) -> "Gap":
        """For `side`, against the row's other side."""
        turn = 1 if row["a"] == side else -1
        direction = -1 if row["better"] == "lower" else 1
        low, high = sorted([turn * row["holm_low"], turn * row["holm_high"]])
        share_in_pairs = row["n_pairs"] / max(row["n_a"], 1)
        share_compared = share_in_pairs if row["paired"] else min(row["solved_a"], row["solved_b"])
        return Gap(
            mean=turn * row["mean_diff"],
            low=low,
            high=high,
            in_db=turn * ratio_db(row["mean_a"], row["mean_b"]),
            lead=turn * direction * row["leans"],
            verdict=row["verdict"],
            reliable=row["reliable"],
            share_differs=row["share_p_value"] < SIGNIFICANCE_LEVEL,
            share_compared=share_compared,
        )

    @property
    def is_level(self) -> bool:
        """Whether the two cannot be told apart, or are shown to be the same."""
        return self.verdict in (Verdict.same, Verdict.undecided)


@dataclass(frozen=True)
class Entry:
    """One side in one case. `gap` is to the case's reference, and None for the reference itself."""

    side: Any
    rank: int
    shares_rank: bool
    standing: str
    gap: Gap | None
    draws: int
    solved: float
    evaluations: float
    seconds: float
    is_first: bool


@dataclass(frozen=True)
class Case:
    """The ranking at one sweep point, best first."""

    title: str
    entries: list[Entry]


def ranking(table: pd.DataFrame) -> list[Case]:
    """Gaps are to each case's best side or, if the table was made with one, to the baseline."""
    return [_Contest(table, rows).case() for rows in rows_by_case(table)]


def rows_by_case(table: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """The table's rows for each sweep point, in the table's order."""
    dims = point_columns(table)
    if not dims:
        yield table
        return
    for _, rows in table.groupby(dims, sort=False, dropna=False):
        yield rows


def times_first(cases: list[Case]) -> dict[Any, int]:
    """For each side, the number of cases in which it ranks first, alone or not; the most first."""
    counts: dict[Any, int] = {}
    for case in cases:
        for entry in case.entries:
            counts.setdefault(entry.side, 0)
            if entry.is_first:
                counts[entry.side] += 1
    return dict(sorted(counts.items(), key=lambda item: -item[1]))


class _Contest:
    """The sides of one case."""

    def __init__(self, table: pd.DataFrame, rows: pd.DataFrame) -> None:
        self._title = point_words(table, rows.iloc[0])
        self._tie = tie_words(table)
        self._baseline = table.attrs["baseline"]
        self._has_direction = isinstance(table["better"].iloc[0], str)
        self._targets_count = table["metric"].iloc[0] in POWER_METRICS
        self._gaps: dict[tuple[Any, Any], Gap] = {}
        self._facts: dict[Any, dict[str, float]] = {}
        for _, row in rows.iterrows():
            self._gaps[row["a"], row["b"]] = Gap.of(row, row["a"])
            self._gaps[row["b"], row["a"]] = Gap.of(row, row["b"])
            for letter in "ab":
                facts = {name: row[f"{name}_{letter}"] for name in SIDE_COLUMNS}
                known = self._facts.get(row[letter])
                if known is None or facts["n"] > known["n"]:  # a pair counts only the draws that both finished
                    self._facts[row[letter]] = facts
        self._sides = [side for side in table.attrs["sides"] if side in self._facts]
        self._tiers = {side: self._tier(side) for side in self._sides}

    def _gap(self, side: Any, other: Any) -> Gap:
        return self._gaps.get((side, other), Gap())

    def _misses_target(self, side: Any) -> bool:
        return self._targets_count and self._facts[side]["missed"] > 0

    def _tier(self, side: Any) -> Tier:
        solved = self._facts[side]["solved"]
        if not solved > 0:
            return Tier.solves_none
        if self._misses_target(side):
            return Tier.misses_target
        rivals = [facts["solved"] for other, facts in self._facts.items() if not self._misses_target(other)]
        if any(solved < share - SHARE_MARGIN for share in rivals):
            return Tier.solves_fewer
        return Tier.in_the_running

    def _merit(self, side: Any) -> tuple[float, float]:
        """Within a tier; more is better."""
        tier = self._tiers[side]
        if tier == Tier.misses_target:
            return -self._facts[side]["shortfall_db"], 0
        if self._baseline is None:
            quality = sum(self._gap(side, other).lead for other in self._sides if self._tiers[other] == tier)
        else:
            gap = self._gap(side, self._baseline)
            quality = gap.lead * (math.inf if gap.lead and math.isnan(gap.mean) else abs(_or_zero(gap.mean)))
        solved = self._facts[side]["solved"] if tier == Tier.solves_fewer else 0
        return solved, quality

    def _are_level(self, side: Any, other: Any) -> bool:
        tier = self._tiers[side]
        if side == other or tier == self._tiers[other] == Tier.solves_none:
            return True
        same_share = self._facts[side]["solved"] == self._facts[other]["solved"]
        comparable = tier == self._tiers[other] and (tier == Tier.in_the_running or same_share)
        return comparable and self._gap(side, other).is_level

    def case(self) -> Case:
        waiting = sorted(self._sides, key=self._merit, reverse=True)
        waiting.sort(key=self._tiers.__getitem__)
        reference = waiting[0] if self._baseline is None else self._baseline
        entries: list[Entry] = []
        while waiting:
            level = [side for side in waiting if self._are_level(side, waiting[0])]
            rank = len(entries) + 1
            entries += [self._entry(side, reference, rank, shares_rank=len(level) > 1) for side in level]
            waiting = [side for side in waiting if side not in level]
        return Case(self._title, entries)

    def _entry(self, side: Any, reference: Any, rank: int, *, shares_rank: bool) -> Entry:
        facts = self._facts[side]
        return Entry(
            side=side,
            rank=rank,
            shares_rank=shares_rank,
            standing=self._standing(side, reference),
            gap=None if side == reference else self._gap(side, reference),
            draws=int(facts["n"]),
            solved=facts["solved"],
            evaluations=facts["evaluations"],
            seconds=facts["seconds"],
            is_first=rank == 1 and self._tiers[side] == Tier.in_the_running,
        )

    def _standing(self, side: Any, reference: Any) -> str:
        tier = self._tiers[side]
        facts = self._facts[side]
        gap = self._gap(side, reference)
        if tier == Tier.solves_none:
            return "solves none" if facts["n"] else "not computed"
        if tier == Tier.misses_target:
            return f"misses target by {number(facts['shortfall_db'], 2)} dB, on {percent(facts['missed'])}"
        if tier == Tier.solves_fewer:
            is_certain = any(
                self._gap(side, other).share_differs for other in self._sides if self._solves_more(other, side)
            )
            return "solves fewer" if is_certain else "solves fewer, maybe by chance"
        if side == reference:
            if self._baseline is not None:
                return "baseline"
            return "best" if self._has_direction else "highest"
        if gap.verdict == Verdict.same:
            return f"within {self._tie}"
        if gap.verdict == Verdict.undecided:
            return "cannot be told apart"
        if self._tiers[reference] >= Tier.misses_target:
            return "meets its target" if self._tiers[reference] == Tier.misses_target else "solves more"
        if gap.verdict == Verdict.no_data:
            return "no draws in common"
        ahead, behind = ("better", "worse") if self._has_direction else ("higher", "lower")
        return ahead if gap.lead > 0 else behind

    def _solves_more(self, side: Any, other: Any) -> bool:
        return self._facts[side]["solved"] > self._facts[other]["solved"]


def _or_zero(value: float) -> float:
    return 0 if math.isnan(value) else value

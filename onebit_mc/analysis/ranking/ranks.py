"""Which side to use: all pairs of `compare` as a ranking for each case, a case being one point of the other sweeps.

A side with a flaw ranks below those without it, whatever its metric. Among sides with the same flaws, the one that
beats most others comes first. Sides that cannot be told apart share a rank.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from onebit_mc.analysis.ranking.findings import miss_words, point_columns, point_words, tie_words
from onebit_mc.analysis.ranking.gaps import Gap
from onebit_mc.analysis.ranking.verdicts import TIE_DB, Verdict
from onebit_mc.analysis.words import percent
from onebit_mc.results.derived import POWER_METRICS

SHARE_MARGIN = 0.05  # of the draws, that a side may solve fewer than another without that being a flaw


@dataclass(frozen=True)
class Facts:
    """One side's own columns of `compare`, without their letter."""

    n: int
    n_values: int
    own_mean: float
    solved: float
    missed: float
    shortfall_db: float
    infinite: float
    evaluations: float
    seconds: float
    detector_seconds: float  # NaN unless detectors are compared


@dataclass(frozen=True, order=True)
class Flaws:
    """The gravest first, so that sorting puts better sides in front."""

    has_no_value: bool = False
    misses_target: bool = False
    nearer_misses: int = 0  # how many of the rivals that also miss it come nearer, by more than a tie
    solves_fewer: bool = False
    silences_ues: bool = False


@dataclass(frozen=True)
class Entry:
    """One side in one case.

    Attributes:
        side: its label.
        rank: from 1.
        shares_rank: whether another side has the same.
        standing: in words, against the case's first side.
        to_first: the gap to that side; None for itself.
        gap: the one to show, which is that to the baseline if there is one.
    """

    side: Any
    rank: int
    shares_rank: bool
    standing: str
    to_first: Gap | None
    gap: Gap | None
    facts: Facts
    flaws: Flaws

    @property
    def is_first(self) -> bool:
        """Whether it is the first side, or shown to be as good."""
        is_as_good = self.to_first is None or self.to_first.is_same
        return self.rank == 1 and is_as_good and not self.flaws.has_no_value


@dataclass(frozen=True)
class Case:
    """The ranking at one sweep point, best first."""

    title: str
    entries: list[Entry]


def ranking(table: pd.DataFrame, baseline: Any = None) -> list[Case]:
    """From a table with all pairs.

    A sweep point is left out if no two sides have finished a common draw there, or if none has made an error.
    """
    compared = table[(table["n_a"] > 0) & (table["n_b"] > 0)]
    return [_Contest(table, rows).case(baseline) for rows in _rows_by_case(compared) if not _has_no_errors(rows)]


def _has_no_errors(rows: pd.DataFrame) -> bool:
    """Only error rates are undecided when both are 0."""
    return bool(((rows["mean_a"] == 0) & (rows["mean_b"] == 0) & (rows["verdict"] == Verdict.undecided)).all())


def _rows_by_case(table: pd.DataFrame) -> Iterator[pd.DataFrame]:
    dims = point_columns(table)
    if dims:
        yield from (rows for _, rows in table.groupby(dims, sort=False, dropna=False))
    elif len(table):
        yield table


def times_first(cases: list[Case]) -> dict[Any, int]:
    """For each side, the number of cases in which it is first or shown to be as good; the most first."""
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
        self._has_direction = isinstance(table["better"].iloc[0], str)
        self._targets_count = table["metric"].iloc[0] in POWER_METRICS
        self._gaps: dict[Any, dict[Any, Gap]] = {}  # by side, and by the other
        self._facts: dict[Any, Facts] = {}
        for _, row in rows.iterrows():
            for own, other in ("ab", "ba"):
                side = row[own]
                self._gaps.setdefault(side, {})[row[other]] = Gap.of(row, side)
                facts = Facts(*(row.get(f"{name}_{own}", math.nan) for name in Facts.__annotations__))
                if side not in self._facts or facts.n > self._facts[side].n:  # a pair counts only common draws
                    self._facts[side] = facts
        self._sides = [side for side in table.attrs["sides"] if side in self._facts]
        self._flaws = {side: self._flaws_of(side) for side in self._sides}

    def _misses_target(self, side: Any) -> bool:
        return self._targets_count and self._facts[side].missed > 0

    def _nearer_misses(self, side: Any) -> int:
        """Missing by more saves power, so that saving must not decide among sides that all miss."""
        nearer_db = self._facts[side].shortfall_db - TIE_DB
        rivals = [self._facts[other] for other in self._sides if self._misses_target(other)]
        return len([rival for rival in rivals if rival.shortfall_db < nearer_db])

    def _shown_up_by(self, side: Any) -> list[Gap]:
        """The gaps to the rivals that solve clearly more. A rival's missed targets do not count as solved."""
        rivals = [other for other in self._gaps[side] if self._misses_target(side) or not self._misses_target(other)]
        gaps = [self._gaps[side][other] for other in rivals]
        return [gap for gap in gaps if gap.solves_more_by < -SHARE_MARGIN]

    def _flaws_of(self, side: Any) -> Flaws:
        facts = self._facts[side]
        if facts.n_values == 0:
            return Flaws(has_no_value=True)
        return Flaws(
            misses_target=self._misses_target(side),
            nearer_misses=self._nearer_misses(side),
            solves_fewer=any(gap.shares_differ for gap in self._shown_up_by(side)),
            silences_ues=facts.infinite > 0,
        )

    def _order(self, side: Any) -> tuple[Any, ...]:
        """Flaws; then the rivals that it surely beats, the draws that it solves, those that it leans to beat, cost."""
        facts = self._facts[side]
        peers = [gap for other, gap in self._gaps[side].items() if self._flaws[other] == self._flaws[side]]
        surely_beaten = sum(gap.lead for gap in peers if gap.is_decided)
        solves_more = sum(gap.solves_more_by for gap in peers)
        probably_beaten = sum(gap.lead for gap in peers)
        return self._flaws[side], -surely_beaten, -solves_more, -probably_beaten, facts.evaluations

    def _are_level(self, side: Any, other: Any) -> bool:
        if side == other:
            return True
        if self._flaws[side] != self._flaws[other]:
            return False
        gap = self._gaps[side].get(other)
        return gap is None or not gap.is_decided

    def case(self, baseline: Any) -> Case:
        waiting = sorted(self._sides, key=self._order)
        first = waiting[0]
        reference = first if baseline is None else baseline
        entries: list[Entry] = []
        while waiting:
            level = [side for side in waiting if self._are_level(side, waiting[0])]
            rank = len(entries) + 1
            for side in level:
                entry = Entry(
                    side=side,
                    rank=rank,
                    shares_rank=len(level) > 1,
                    standing=self._standing(side, first),
                    to_first=self._gaps[side].get(first),
                    gap=self._gaps[side].get(reference),
                    facts=self._facts[side],
                    flaws=self._flaws[side],
                )
                entries.append(entry)
            waiting = [side for side in waiting if side not in level]
        return Case(self._title, entries)

    def _standing(self, side: Any, first: Any) -> str:
        flaws = self._flaws[side]
        facts = self._facts[side]
        if flaws.has_no_value:
            return "solves none" if facts.solved == 0 else "lacks the metric"
        words = []
        if flaws == self._flaws[first]:
            words.append(self._against_the_first(side, first))
        if flaws.misses_target:
            words.append(miss_words(facts.missed, facts.shortfall_db))
        if self._shown_up_by(side):
            words.append("solves fewer" if flaws.solves_fewer else "solves fewer, maybe by chance")
        if flaws.silences_ues:
            words.append(f"switches a UE off in {percent(facts.infinite)}")
        return "; ".join(words)

    def _against_the_first(self, side: Any, first: Any) -> str:
        if side == first:
            return "best" if self._has_direction else "highest"
        gap = self._gaps[side].get(first)
        if gap is None or math.isnan(gap.mean):
            return "no realizations in common"
        if gap.is_same:
            return f"within {self._tie}"
        if not gap.is_decided:
            return "cannot be told apart"
        ahead, behind = ("better", "worse") if self._has_direction else ("higher", "lower")
        return ahead if gap.lead > 0 else behind

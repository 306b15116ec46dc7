"""The ranking of schemes, computed from the pairs of `compare`. Each point of the other sweeps is ranked as one case.

Some reasons, listed in `Flaws`, put a scheme below the others whatever its metric. Among schemes with the same such
reasons, the scheme that beats most others comes first. Schemes that cannot be told apart share a rank.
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

SOLVED_FRACTION_MARGIN = 0.05  # a scheme may solve this much smaller a fraction than another, and not rank lower


@dataclass(frozen=True)
class Facts:
    """The columns of `compare` that describe one scheme alone, without their ending `_a` or `_b`."""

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
    """The reasons for ranking a scheme below the others, whatever its metric.

    The most serious reason comes first, so that sorting puts the better schemes in front.
    """

    has_no_value: bool = False
    misses_target: bool = False
    nearer_misses: int = 0  # how many other schemes also miss the target, but come nearer to it by more than a tie
    solves_fewer: bool = False
    silences_ues: bool = False


@dataclass(frozen=True)
class Entry:
    """One scheme's place in the ranking at one sweep point.

    Attributes:
        side: The scheme's label.
        rank: The scheme's rank, from 1.
        shares_rank: Whether another scheme has the same rank.
        standing: How the scheme compares with the first scheme, in words.
        to_first: The difference from the first scheme; None for the first scheme itself.
        gap: The difference to show: from the baseline if there is one, and otherwise from the first scheme.
        facts: The scheme's own mean, solved fraction and costs.
        flaws: The reasons, if any, for ranking the scheme below the others.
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
        """Whether this scheme ranks first, or is shown to be within a tie of the first scheme."""
        is_as_good = self.to_first is None or self.to_first.is_same
        return self.rank == 1 and is_as_good and not self.flaws.has_no_value


@dataclass(frozen=True)
class Case:
    """The ranking at one sweep point, with the best scheme first."""

    title: str
    entries: list[Entry]


def ranking(table: pd.DataFrame, baseline: Any = None) -> list[Case]:
    """Return the ranking at each sweep point, given a table from `compare` that has all pairs of schemes.

    A sweep point is left out if no two schemes have finished a common realization there, or if the metric is an error
    rate and no scheme has made an error.
    """
    compared = table[(table["n_a"] > 0) & (table["n_b"] > 0)]
    return [_Contest(table, rows).case(baseline) for rows in _rows_by_case(compared) if not _has_no_errors(rows)]


def _has_no_errors(rows: pd.DataFrame) -> bool:
    """Return whether the rows of one sweep point compare error rates that are all 0.

    Two means of 0 have the verdict "undecided" only if they are error rates.
    """
    return bool(((rows["mean_a"] == 0) & (rows["mean_b"] == 0) & (rows["verdict"] == Verdict.undecided)).all())


def _rows_by_case(table: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Yield the rows of a comparison for each sweep point in turn."""
    dims = point_columns(table)
    if dims:
        yield from (rows for _, rows in table.groupby(dims, sort=False, dropna=False))
    elif len(table):
        yield table


def times_first(cases: list[Case]) -> dict[Any, int]:
    """Return for each scheme the number of sweep points at which it is first or tied with the first, highest first."""
    counts: dict[Any, int] = {}
    for case in cases:
        for entry in case.entries:
            counts.setdefault(entry.side, 0)
            if entry.is_first:
                counts[entry.side] += 1
    return dict(sorted(counts.items(), key=lambda item: -item[1]))


class _Contest:
    """The schemes at one sweep point with their pairwise differences, from which their ranking is computed."""

    def __init__(self, table: pd.DataFrame, rows: pd.DataFrame) -> None:
        self._title = point_words(table, rows.iloc[0])
        self._tie = tie_words(table)
        self._has_direction = isinstance(table["better"].iloc[0], str)
        self._needs_targets_met = table["metric"].iloc[0] in POWER_METRICS
        self._gaps: dict[Any, dict[Any, Gap]] = {}  # indexed by a scheme, and then by the other scheme
        self._facts: dict[Any, Facts] = {}
        for _, row in rows.iterrows():
            for own, other in ("ab", "ba"):
                side = row[own]
                self._gaps.setdefault(side, {})[row[other]] = Gap.of(row, side)
                facts = Facts(*(row.get(f"{name}_{own}", math.nan) for name in Facts.__annotations__))
                if side not in self._facts or facts.n > self._facts[side].n:  # a row has only common realizations
                    self._facts[side] = facts
        self._sides = [side for side in table.attrs["sides"] if side in self._facts]
        self._flaws = {side: self._flaws_of(side) for side in self._sides}

    def _misses_target(self, side: Any) -> bool:
        """Return whether transmit powers are compared, and the scheme misses its target in some realization."""
        return self._needs_targets_met and self._facts[side].missed > 0

    def _nearer_misses(self, side: Any) -> int:
        """Return how many schemes miss the target by less than this scheme does, by more than a tie.

        A larger shortfall saves power, so that saving must not decide among schemes that all miss the target.
        """
        nearer_db = self._facts[side].shortfall_db - TIE_DB
        rivals = [self._facts[other] for other in self._sides if self._misses_target(other)]
        return len([rival for rival in rivals if rival.shortfall_db < nearer_db])

    def _gaps_to_rivals_solving_more(self, side: Any) -> list[Gap]:
        """Return a scheme's differences from the other schemes that solve clearly more realizations.

        A scheme that misses its target does not count against a scheme that meets its target.
        """
        rivals = [other for other in self._gaps[side] if self._misses_target(side) or not self._misses_target(other)]
        gaps = [self._gaps[side][other] for other in rivals]
        return [gap for gap in gaps if gap.solves_more_by < -SOLVED_FRACTION_MARGIN]

    def _flaws_of(self, side: Any) -> Flaws:
        """Return the reasons, if any, for ranking a scheme below the others."""
        facts = self._facts[side]
        if facts.n_values == 0:
            return Flaws(has_no_value=True)
        return Flaws(
            misses_target=self._misses_target(side),
            nearer_misses=self._nearer_misses(side),
            solves_fewer=any(gap.shares_differ for gap in self._gaps_to_rivals_solving_more(side)),
            silences_ues=facts.infinite > 0,
        )

    def _sort_key(self, side: Any) -> tuple[Any, ...]:
        """Return the key that sorts the schemes from best to worst.

        The criteria, in order, are the scheme's `Flaws`, its significant wins minus losses against other schemes, its
        solved fraction, its wins minus losses whether significant or not, and its number of evaluations.
        """
        facts = self._facts[side]
        peers = [gap for other, gap in self._gaps[side].items() if self._flaws[other] == self._flaws[side]]
        surely_beaten = sum(gap.lead for gap in peers if gap.is_decided)
        solves_more = sum(gap.solves_more_by for gap in peers)
        probably_beaten = sum(gap.lead for gap in peers)
        return self._flaws[side], -surely_beaten, -solves_more, -probably_beaten, facts.evaluations

    def _share_a_rank(self, side: Any, other: Any) -> bool:
        """Return whether two schemes share a rank: they have the same `Flaws`, and no decided difference."""
        if side == other:
            return True
        if self._flaws[side] != self._flaws[other]:
            return False
        gap = self._gaps[side].get(other)
        return gap is None or not gap.is_decided

    def case(self, baseline: Any) -> Case:
        """Return the ranking, with differences from `baseline`, or from the first scheme if `baseline` is None."""
        waiting = sorted(self._sides, key=self._sort_key)
        first = waiting[0]
        reference = first if baseline is None else baseline
        entries: list[Entry] = []
        while waiting:
            level = [side for side in waiting if self._share_a_rank(side, waiting[0])]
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
        """Return a scheme's standing in words: how it compares with the first scheme, and any reason to rank lower."""
        flaws = self._flaws[side]
        facts = self._facts[side]
        if flaws.has_no_value:
            return "solves none" if facts.solved == 0 else "lacks the metric"
        words = []
        if flaws == self._flaws[first]:
            words.append(self._against_the_first(side, first))
        if flaws.misses_target:
            words.append(miss_words(facts.missed, facts.shortfall_db))
        if self._gaps_to_rivals_solving_more(side):
            words.append("solves fewer" if flaws.solves_fewer else "solves fewer, maybe by chance")
        if flaws.silences_ues:
            words.append(f"switches a UE off in {percent(facts.infinite)}")
        return "; ".join(words)

    def _against_the_first(self, side: Any, first: Any) -> str:
        """Return how a scheme's metric compares with the first scheme's, in a few words such as "worse"."""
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

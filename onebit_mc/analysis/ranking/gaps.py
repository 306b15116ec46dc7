"""A row of `compare`, seen from either of its two sides."""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

from onebit_mc.analysis.ranking.findings import ratio_db
from onebit_mc.analysis.statistics.significance import SIGNIFICANCE_LEVEL


@dataclass(frozen=True)
class Gap:
    """One side minus another.

    Attributes:
        mean: in the metric's unit; infinite where a side's mean is, and NaN with no draws to compare.
        low: with `high`, the interval that allows for the whole table.
        other_mean: the other side's mean on the same draws.
        lead: 1 if the side leans to be the better, -1 if the worse; with no direction, higher counts as better.
        is_same: whether the whole interval lies within a tie.
        is_decided: whether the difference is significant, and not so small.
        reliable: whether the draws are enough for that.
        share_compared: of the draws, that the gap rests on.
        solves_more_by: the side's solved share minus the other's, on the draws that both finished.
        shares_differ: whether that is significant by itself.
    """

    mean: float
    low: float
    high: float
    other_mean: float
    lead: float
    is_same: bool
    is_decided: bool
    reliable: bool
    share_compared: float
    solves_more_by: float
    shares_differ: bool

    @staticmethod
    def of(row: pd.Series, side: Any) -> "Gap":
        """For `side`, against the row's other side."""
        own, other = "ab" if row["a"] == side else "ba"
        turn = 1 if own == "a" else -1
        direction = -1 if row["better"] == "lower" else 1
        mean = turn * row["mean_diff"]
        if row["tested_by"] == "ranks":
            mean = -math.inf if math.isinf(row[f"mean_{own}"]) else math.inf
        low, high = sorted([turn * row["holm_low"], turn * row["holm_high"]])
        share_in_pairs = row["n_pairs"] / max(row["n_a"], 1)
        is_same = bool(row["within_tie"])
        return Gap(
            mean=mean,
            low=low,
            high=high,
            other_mean=row[f"mean_{other}"],
            lead=turn * direction * row["leans"],
            is_same=is_same,
            is_decided=not is_same and row["p_value"] < SIGNIFICANCE_LEVEL,
            reliable=row["reliable"],
            share_compared=share_in_pairs if row["paired"] else min(row["solved_a"], row["solved_b"]),
            solves_more_by=row[f"solved_{own}"] - row[f"solved_{other}"],
            shares_differ=row["share_p_raw"] < SIGNIFICANCE_LEVEL,
        )

    def in_db(self, difference: float) -> float:
        """A difference in a linear metric, as the ratio that it makes to the other side's mean."""
        if math.isnan(difference) or not self.other_mean > 0:
            return math.nan
        shifted = self.other_mean + difference
        return ratio_db(shifted, self.other_mean) if shifted > 0 else -math.inf

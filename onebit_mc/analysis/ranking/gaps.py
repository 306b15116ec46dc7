"""A row of the table from `compare`, as the difference of either scheme from the other."""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

from onebit_mc.analysis.ranking.findings import ratio_db
from onebit_mc.analysis.statistics.significance import SIGNIFICANCE_LEVEL


@dataclass(frozen=True)
class Gap:
    """The difference in the metric between two schemes: this scheme minus the other scheme.

    Attributes:
        mean: The mean difference, in the metric's unit. It is infinite if a scheme's mean is infinite, and NaN if there
            are no realizations to compare.
        low: The lower end of the confidence interval, adjusted for multiple comparisons.
        high: The upper end of that interval.
        other_mean: The other scheme's mean over the same realizations.
        lead: 1 if the test suggests that this scheme is better, and -1 if worse. If the metric does not say which way
            is better, higher counts as better.
        is_same: Whether the whole confidence interval lies within a tie.
        is_decided: Whether the difference is significant, and not within a tie.
        reliable: Whether there are enough realizations for the test.
        share_compared: The fraction of the realizations on which the difference is based.
        solves_more_by: This scheme's solved fraction minus the other's, over the realizations that both finished.
        shares_differ: Whether the solved fractions differ significantly, without adjusting for multiple comparisons.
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
        """Return the difference of the scheme `side` from the other scheme in a row of `compare`."""
        own, other = "ab" if row["a"] == side else "ba"
        sign = 1 if own == "a" else -1
        direction = -1 if row["better"] == "lower" else 1
        mean = sign * row["mean_diff"]
        if row["tested_by"] == "ranks":
            mean = -math.inf if math.isinf(row[f"mean_{own}"]) else math.inf
        low, high = sorted([sign * row["holm_low"], sign * row["holm_high"]])
        share_in_pairs = row["n_pairs"] / max(row["n_a"], 1)
        is_same = bool(row["within_tie"])
        return Gap(
            mean=mean,
            low=low,
            high=high,
            other_mean=row[f"mean_{other}"],
            lead=sign * direction * row["leans"],
            is_same=is_same,
            is_decided=not is_same and row["p_value"] < SIGNIFICANCE_LEVEL,
            reliable=row["reliable"],
            share_compared=share_in_pairs if row["paired"] else min(row["solved_a"], row["solved_b"]),
            solves_more_by=row[f"solved_{own}"] - row[f"solved_{other}"],
            shares_differ=row["share_p_raw"] < SIGNIFICANCE_LEVEL,
        )

    def in_db(self, difference: float) -> float:
        """Convert a difference in a linear metric to dB, as the ratio (other_mean + difference) / other_mean."""
        if math.isnan(difference) or not self.other_mean > 0:
            return math.nan
        shifted = self.other_mean + difference
        return ratio_db(shifted, self.other_mean) if shifted > 0 else -math.inf

"""The rules for ties, wins and verdicts in a comparison."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Any

import numpy as np
import xarray as xr

from onebit_mc.analysis.statistics.significance import SIGNIFICANCE_LEVEL, Draws, gaps
from onebit_mc.analysis.words import is_in_decibels, unit_of
from onebit_mc.results.derived import POWER_METRICS
from onebit_mc.results.variables import Better
from onebit_mc.units import Array, linear

TIE_DB = 0.01


class Verdict(StrEnum):
    """The outcome for scheme a against scheme b in the metric, over the realizations that both schemes solved."""

    better = "better"
    worse = "worse"
    is_higher = "higher"  # this and the next are for a metric that does not say which way is better
    is_lower = "lower"
    same = "same"  # the whole confidence interval lies within a tie
    undecided = "undecided"
    no_data = "no data"
    misses_target = "a misses its target"  # this and the next two are only for comparisons of transmit powers
    other_misses_target = "b misses its target"
    both_miss_target = "both miss their targets"


@dataclass(frozen=True)
class Rules:
    """The rules by which two schemes are compared in one metric.

    Attributes:
        better: Which values are better, "higher" or "lower"; None if that is unknown.
        tolerance: The largest difference that counts as a tie.
        tolerance_unit: The unit of the tolerance.
        is_ratio: Whether the tolerance is in dB on the ratio of two linear values, and not on their difference.
        needs_targets_met: Whether a scheme that misses its target loses, whatever its metric.
        counts_errors: Whether the metric is an error rate.
    """

    better: Better | None
    tolerance: float
    tolerance_unit: str
    is_ratio: bool
    needs_targets_met: bool
    counts_errors: bool

    @staticmethod
    def of(values: xr.DataArray, better: Better | None, tolerance: float | None, *, counts_errors: bool) -> "Rules":
        """Return the rules for the metric `values`. The user's `better` and `tolerance` replace the defaults."""
        better = better or values.attrs.get("better")
        if better not in (None, "higher", "lower"):
            raise ValueError(f"better={better} must be higher or lower")
        needs_targets_met = values.name in POWER_METRICS
        if tolerance is None:
            return Rules(better, TIE_DB, "dB", not is_in_decibels(values), needs_targets_met, counts_errors)
        return Rules(better, tolerance, unit_of(values, of_difference=True), False, needs_targets_met, counts_errors)

    @property
    def direction(self) -> int:
        """The sign of an improvement in the metric: -1 if lower is better, and otherwise 1."""
        return -1 if self.better == "lower" else 1

    @property
    def allowed_miss_db(self) -> float:
        """The largest shortfall, in dB, that still counts as meeting a target. It is the width of a tie."""
        return self.tolerance if self.tolerance_unit == "dB" else TIE_DB

    def tie_width(self, a: Any, b: Any) -> Any:
        """Return the largest difference between the values a and b that counts as a tie, in the metric's unit."""
        if not self.is_ratio:
            return self.tolerance
        return (linear(self.tolerance) - 1) * np.minimum(abs(a), abs(b))

    def leads(self, a: Draws, b: Draws) -> Array:
        """Return for each realization that both schemes solved: 1 if a wins, 0 for a tie, and -1 if a loses.

        If the metric does not say which way is better, the higher value wins.
        """
        differences = gaps(a, b)
        is_tie = abs(differences) <= self.tie_width(a.value, b.value)
        leads = np.where(is_tie, 0, self.direction * np.sign(differences))
        if self.needs_targets_met:
            extra_shortfall_db = a.shortfall_db - b.shortfall_db
            leads = np.where(abs(extra_shortfall_db) > self.allowed_miss_db, -np.sign(extra_shortfall_db), leads)
        return leads[~np.isnan(differences)]

    def is_within_tie(self, row: dict[str, Any]) -> bool:
        """Return whether the whole adjusted confidence interval in a row of `compare` lies within a tie."""
        largest_difference = np.maximum(abs(row["holm_low"]), abs(row["holm_high"]))
        return bool(largest_difference <= self.tie_width(row["mean_a"], row["mean_b"])) and not self.saw_no_errors(row)

    def saw_no_errors(self, row: dict[str, Any]) -> bool:
        """Return whether a row compares two error rates of 0, which does not show that the true rates are equal."""
        return self.counts_errors and row["mean_a"] == row["mean_b"] == 0

    def verdict(self, row: dict[str, Any]) -> Verdict:
        """Return the verdict for a row of `compare` that has all its other columns."""
        a_misses = self.needs_targets_met and row["missed_a"] > 0
        b_misses = self.needs_targets_met and row["missed_b"] > 0
        if np.isnan([row["mean_a"], row["mean_b"]]).any():
            return Verdict.no_data
        if a_misses and b_misses:
            return Verdict.both_miss_target
        if a_misses or b_misses:
            return Verdict.misses_target if a_misses else Verdict.other_misses_target
        if row["within_tie"]:
            return Verdict.same
        if not row["p_value"] < SIGNIFICANCE_LEVEL:
            return Verdict.undecided
        if self.better is None:
            return Verdict.is_higher if row["leans"] > 0 else Verdict.is_lower
        return Verdict.better if row["leans"] == self.direction else Verdict.worse

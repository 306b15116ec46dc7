"""The construction of the rows of the table from `compare`, with their tests and verdicts."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from onebit_mc.analysis.metrics import error_counts, is_error_rate, per_realization, shortfall_db
from onebit_mc.analysis.ranking.findings import no_effect_words
from onebit_mc.analysis.ranking.sides import Side, meetings
from onebit_mc.analysis.ranking.verdicts import Rules
from onebit_mc.analysis.statistics import significance
from onebit_mc.analysis.statistics.proportions import wilson
from onebit_mc.analysis.statistics.significance import Difference, Draws, holm, holm_level, mean_or_nan
from onebit_mc.analysis.statistics.snapshots import are_known, samples_of
from onebit_mc.analysis.sweep import selected_points, swept_dims
from onebit_mc.analysis.words import describe
from onebit_mc.results.names import our_variable
from onebit_mc.units import Array


@dataclass(frozen=True)
class _Row:
    """The comparison of two schemes at one sweep point, before the adjustment for multiple comparisons."""

    point: dict[str, Any]  # a label for each swept dimension
    difference: Difference
    columns: dict[str, Any]
    is_identical: bool  # whether both schemes have the same value in every realization


def comparison_rows(sides: Sequence[Side], baseline: Side | None, metric: str, rules: Rules) -> Iterator[_Row]:
    """Yield a row for each pair of schemes at each common sweep point. With a baseline, only its pairs are compared."""
    if metric == "utility" and len({_utility_functions(side) for side in sides}) > 1:
        raise ValueError(
            "these utilities are different functions: name a metric that all schemes share, such as min_sindr"
        )
    draws = [_draws_of(side.results, metric) for side in sides]
    pairs = list(itertools.combinations(range(len(sides)), 2))
    if baseline is not None:
        base = next(index for index, side in enumerate(sides) if side is baseline)
        pairs = [(other, base) for other in range(len(sides)) if other != base]

    for first, second in pairs:
        side_a, side_b = sides[first], sides[second]
        snapshots_known = bool(are_known(side_a.results).all() and are_known(side_b.results).all())
        common_in_a, common_in_b = _common_realizations(side_a.results, side_b.results)
        for meeting in meetings(side_a, side_b, metric):
            a = draws[first].select(meeting.index_a)
            b = draws[second].select(meeting.index_b)
            if meeting.share_draws and len(common_in_a) > 0:
                both_finished = a.finished[common_in_a] & b.finished[common_in_b]
                a = a.select(common_in_a[both_finished])
                b = b.select(common_in_b[both_finished])
                difference = significance.paired_difference(a, b)
                columns = _paired_columns(a, b, rules)
                is_identical = columns["n_pairs"] > 0 and np.array_equal(a.value, b.value, equal_nan=True)
            else:
                a = a.select(a.finished)
                b = b.select(b.finished)
                difference = significance.unpaired_difference(a, b)
                columns = _unpaired_columns(a, b)
                is_identical = False
            columns |= _side_columns(a, "a", rules) | _side_columns(b, "b", rules) | _difference_columns(difference)
            columns |= {"a": side_a.label, "b": side_b.label, "reliable": difference.reliable and snapshots_known}
            yield _Row(meeting.labels, difference, columns, is_identical and not rules.saw_no_errors(columns))


def records_with_verdicts(rows: Sequence[_Row], rules: Rules) -> list[dict[str, Any]]:
    """Return each row's columns, with Holm's adjusted p-values and confidence interval and the verdict added."""
    p_values = holm(np.array([row.difference.p_value for row in rows]))
    share_p_values = holm(np.array([row.columns["share_p_raw"] for row in rows]))
    level = holm_level(p_values)
    records = []
    for row, p_value, share_p_value in zip(rows, p_values, share_p_values, strict=True):
        low, high = row.difference.estimate.interval(level)
        record = row.point | row.columns
        record |= {"p_value": p_value, "share_p_value": share_p_value, "holm_low": float(low), "holm_high": float(high)}
        record["within_tie"] = rules.is_within_tie(record)
        record["reliable"] = record["reliable"] and not rules.saw_no_errors(record)
        record["verdict"] = str(rules.verdict(record))
        records.append(record)
    return records


def no_effect_notices(table: pd.DataFrame, rows: Sequence[_Row]) -> list[str]:
    """Return a warning if all schemes have identical values at some sweep point, which would look like a mere tie."""
    is_identical: dict[str, bool] = {}
    for row in rows:
        where = describe(row.point, table.attrs["units"])
        is_identical[where] = is_identical.get(where, True) and row.is_identical
    places = [where for where, identical in is_identical.items() if identical]
    if not places:
        return []
    if len(places) == len(is_identical):
        return [no_effect_words(table)]
    return [f"{no_effect_words(table)} at {len(places)} of the {len(is_identical)} sweep points, such as: {places[0]}"]


def _utility_functions(side: Side) -> frozenset[str]:
    """Return the values of `problem.function` at a scheme's sweep points, as text."""
    return frozenset(str(point.choices["problem"].keys.get("function")) for point in selected_points(side.results))


def _common_realizations(a: xr.Dataset, b: xr.Dataset) -> tuple[Array, Array]:
    """Return the positions, in a and in b, of the realizations that both datasets have.

    A realization number repeats if several seeds have been joined. Its first occurrence in a is then paired with its
    first occurrence in b, and so on.
    """

    def with_occurrence(results: xr.Dataset) -> pd.DataFrame:
        """Return each realization's number, how often that number occurred before, and the realization's position."""
        table = pd.DataFrame({"number": results["realization"].values})
        return table.assign(occurrence=table.groupby("number").cumcount(), position=table.index)

    pairs = with_occurrence(a).merge(with_occurrence(b), on=["number", "occurrence"], sort=True)
    return pairs["position_x"].to_numpy(), pairs["position_y"].to_numpy()


def _difference_columns(difference: Difference) -> dict[str, Any]:
    """Return the columns for the mean difference, its unadjusted confidence interval, and its test."""
    low, high = difference.estimate.interval()
    return {
        "mean_diff": float(difference.estimate.mean),
        "ci_low": float(low),
        "ci_high": float(high),
        "p_raw": difference.p_value,
        "tested_by": difference.test,
        "leans": difference.sign,
    }


def _paired_columns(a: Draws, b: Draws, rules: Rules) -> dict[str, Any]:
    """Return the means, the wins, ties and losses, and the test of the solved fractions, for two paired schemes."""
    both = ~np.isnan(a.value) & ~np.isnan(b.value)
    leads = rules.leads(a, b)
    return {
        "paired": True,
        "n_pairs": int(both.sum()),
        "mean_a": mean_or_nan(a.value[both]),
        "mean_b": mean_or_nan(b.value[both]),
        "wins": int((leads > 0).sum()),
        "ties": int((leads == 0).sum()),
        "losses": int((leads < 0).sum()),
        "share_p_raw": significance.paired_share_p_value(a, b),
    }


def _unpaired_columns(a: Draws, b: Draws) -> dict[str, Any]:
    """Return the means and the test of the solved fractions for two unpaired schemes, with NaN for wins and losses."""
    return {
        "paired": False,
        "n_pairs": 0,
        "mean_a": mean_or_nan(a.value),
        "mean_b": mean_or_nan(b.value),
        "wins": np.nan,
        "ties": np.nan,
        "losses": np.nan,
        "share_p_raw": significance.unpaired_share_p_value(a, b),
    }


def _draws_of(results: xr.Dataset, metric: str) -> Draws:
    """Return one scheme's metric, status and costs in each trial, as arrays of shape (point, realization)."""
    status = results["status"]

    def by_point(variable: xr.DataArray) -> Array:
        """Return a variable as an array of shape (point, realization)."""
        ordered = variable.broadcast_like(status).transpose(*swept_dims(results), "realization")
        return ordered.values.reshape(-1, results.sizes["realization"])

    not_recorded = xr.DataArray(np.nan)
    one_error = xr.DataArray(0.0)
    if is_error_rate(results, metric):
        errors, sent_per_ue = error_counts(results, metric)
        num_ues = errors.count("ue").clip(min=1)
        one_error = 1 / (sent_per_ue * num_ues)
    samples = samples_of(results)
    detector_seconds = our_variable(results, "detector_seconds")
    return Draws(
        value=by_point(per_realization(results, metric)),
        one_error=by_point(one_error),
        solved=by_point(status == "solved"),
        finished=by_point(status != "pending"),
        evaluations=by_point(results.get("evaluations", not_recorded)),
        seconds=by_point(results.get("seconds", not_recorded)),
        detector_seconds=by_point(not_recorded if detector_seconds is None else detector_seconds),
        shortfall_db=by_point(shortfall_db(results)),
        snapshot=by_point(not_recorded if samples is None else samples),
    )


def _side_columns(draws: Draws, letter: str, rules: Rules) -> dict[str, Any]:
    """Return the columns that describe one scheme alone, with its `letter`, a or b, in their names.

    The solved fraction and the solver's costs count every finished realization, solved or not.
    """
    share = mean_or_nan(draws.solved.astype(float))
    low, high = wilson(np.asarray(share), np.asarray(significance.num_samples(draws)))
    shortfalls = draws.shortfall_db[~np.isnan(draws.shortfall_db)]
    return {
        f"n_{letter}": len(draws.solved),
        f"n_values_{letter}": int(np.count_nonzero(~np.isnan(draws.value))),
        f"own_mean_{letter}": mean_or_nan(draws.value[~np.isnan(draws.value)]),
        f"solved_{letter}": share,
        f"solved_{letter}_low": float(low),
        f"solved_{letter}_high": float(high),
        f"shortfall_db_{letter}": mean_or_nan(shortfalls),
        f"missed_{letter}": mean_or_nan((shortfalls > rules.allowed_miss_db).astype(float)),
        f"infinite_{letter}": mean_or_nan(np.isinf(draws.value[draws.solved]).astype(float)),
        f"evaluations_{letter}": mean_or_nan(draws.evaluations),
        f"seconds_{letter}": mean_or_nan(draws.seconds),
        f"detector_seconds_{letter}": mean_or_nan(draws.detector_seconds[draws.solved]),
    }

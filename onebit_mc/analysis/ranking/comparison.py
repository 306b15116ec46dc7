"""The table of `compare`: a row for each pair of sides at each sweep point where they meet."""

import itertools
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from onebit_mc.analysis.caveats import (
    count_notes,
    margin_notes,
    metric_notes,
    pilot_notes,
    silence_notes,
)
from onebit_mc.analysis.free_names import free_name, with_free_names
from onebit_mc.analysis.metrics import (
    detector_metric,
    error_counts,
    goes_by_errors,
    is_error_rate,
    main_metrics,
    per_realization,
    shortfall_db,
)
from onebit_mc.analysis.ranking.findings import no_effect_words
from onebit_mc.analysis.ranking.sides import Side, default_dim, meetings, sides_of
from onebit_mc.analysis.ranking.verdicts import Rules
from onebit_mc.analysis.statistics import significance
from onebit_mc.analysis.statistics.proportions import wilson
from onebit_mc.analysis.statistics.significance import Difference, Draws, holm, holm_level, mean_or_nan
from onebit_mc.analysis.statistics.snapshots import are_known, samples_of, snapshot_notes
from onebit_mc.analysis.sweep import pending_notes, plan_of, selected_points, swept_dims
from onebit_mc.analysis.words import averaging, describe, name_of, scale_of, unit_of
from onebit_mc.results.names import our_variable
from onebit_mc.results.store import load
from onebit_mc.results.variables import Better
from onebit_mc.rules.rule import Stage
from onebit_mc.rules.table import notes_on
from onebit_mc.text import suggestion, worded
from onebit_mc.units import Array, check_range

Results = xr.Dataset | str | Path
LEADING_COLUMNS = ["a", "b", "mean_diff", "ci_low", "ci_high", "p_value", "p_raw", "verdict", "reliable"]
PLAIN_COLUMNS = {*LEADING_COLUMNS, "metric", "averaging", "better", "paired", "wins", "ties", "losses", "n_pairs"}


@dataclass(frozen=True)
class _Row:
    point: dict[str, Any]  # a label for each swept dimension
    difference: Difference
    columns: dict[str, Any]
    is_identical: bool  # whether both sides have the same value in every realization


def compare(
    results: Results | Sequence[Results],
    by: str | None = None,
    metric: str | None = None,
    *,
    tolerance: float | None = None,
    baseline: Any = None,
    better: Better | None = None,
) -> pd.DataFrame:
    """Compare solvers, or the values of any other key, two at a time and draw by draw.

    Sides with different seeds share no draws. They are compared unpaired, with a warning.

    Args:
        results: A dataset, the path of a run, or a list of either. Several runs may differ only in `by`, the seed
            and their size.
        by: The swept dimension or config key whose values are the sides. If left out: the solver, unless a single
            run sweeps no solver and has one obvious dimension to compare along.
        metric: A numeric variable, or a derived one such as `min_sindr_db`. It is averaged over a draw's UEs first.
            If left out: what the problem optimises, but `bit_error_rate` between detectors, and in place of
            the least SINDR where a detector is not the linear one.
        tolerance: The largest difference on one draw that is a tie, in the metric's unit. If left out: 0.01 dB, which
            for a linear metric is a ratio of 1.0023.
        baseline: One of the sides. Only the pairs with it are compared, and it is always b.
        better: `higher` or `lower`, for a metric that has no attribute `better`.

    Returns:
        A row per pair and sweep point. The manual's page on statistics has all columns; the main ones are:

        - `a`, `b`: the two sides.
        - `mean_diff`, `ci_low`, `ci_high`: a - b with its own 95 % interval, in the metric's unit (dB for dBm).
        - `p_value`, `holm_low`, `holm_high`: the test and the interval that allow for the whole table.
        - `verdict`: what those say about a. `reliable`: false if the draws are too few or too skewed for them.
        - `n_pairs`, `wins`, `ties`, `losses`: the draws that both solved, counted for a.
        - `solved_a`, `shortfall_db_a`, `evaluations_a`, `seconds_a`: a's share of draws solved, its mean miss of a
          target, and its mean costs. Between detectors also `detector_seconds_a`. The same for b.

    Example:
        >>> import xarray as xr
        >>> import onebit_mc as ob
        >>> results = xr.Dataset(
        ...     {
        ...         "min_sindr": (("solver", "realization"), [[5.0, 7.0, 9.0], [4.0, 5.0, 9.0]]),
        ...         "status": (("solver", "realization"), [["solved"] * 3] * 2),
        ...     },
        ...     coords={"solver": ["mine", "baseline"], "realization": [0, 1, 2]},
        ... )
        >>> table = ob.compare(results, by="solver", metric="min_sindr")
        >>> table[["a", "b", "mean_diff", "wins", "ties", "losses"]]
              a         b  mean_diff  wins  ties  losses
        0  mine  baseline        1.0     2     1       0
    """
    if tolerance is not None:
        check_range("tolerance", tolerance, 0)
    runs = _loaded(results)
    in_summaries = {free_name(runs[0], dim): dim for dim in swept_dims(runs[0])} if "status" in runs[0] else {}
    by = in_summaries.get(by, by) or default_dim(runs)
    columns = PLAIN_COLUMNS - {by}
    runs = [with_free_names(run, columns) for run in runs]
    sides = sides_of(runs, by)
    metric = metric or _default_metric(runs[0], sides)
    values = per_realization(runs[0], metric)  # for its attributes; an unknown metric stops here
    rules = Rules.of(values, better, tolerance, counts_errors=is_error_rate(runs[0], metric))
    labels = [side.label for side in sides]
    base = None if baseline is None else sides[labels.index(side_named(labels, baseline))]
    rows = list(_rows(sides, base, metric, rules))

    dims = list(dict.fromkeys(dim for row in rows for dim in row.point))
    for dim in set(dims) & {*rows[0].columns, *LEADING_COLUMNS, "metric", "averaging", "better"}:
        raise ValueError(f"the dimension {dim} has the name of a column: use results.rename({dim}=...) first")
    records = _with_verdicts(rows, rules)
    table = pd.DataFrame(records)
    if not any("detector" in side.groups for side in sides):
        table = table.drop(columns=["detector_seconds_a", "detector_seconds_b"])
    table = table[[*dims, *LEADING_COLUMNS, *table.columns.drop([*dims, *LEADING_COLUMNS])]]
    table = table.assign(
        metric=metric,
        averaging=averaging(values),
        better=rules.better,
        tolerance=rules.tolerance,
        tolerance_unit=rules.tolerance_unit,
    )
    table.attrs = {
        "by": by,
        "sides": labels,
        "name": name_of(values),
        "unit": unit_of(values, of_difference=True),
        "scale": scale_of(values, of_difference=True),
        "own_scale": scale_of(values),
        "units": {dim: unit_of(run[dim]) for run in runs for dim in [*dims, by] if dim in run.coords},
        "plot": next((dict(plan.run.plot) for plan in map(plan_of, runs) if plan), {}),
        "notes": all(plan is None or plan.run.plot.get("notes", True) for plan in map(plan_of, runs)),
        "has_no_effect": all(row.is_identical for row in rows),
        "level": 1 - holm_level(table["p_value"].to_numpy(float)),
    }
    for notice in _no_effect_notices(table, rows) + _notices(table, runs, sides, rules):
        warnings.warn(notice, stacklevel=2)
    return table


def side_named(labels: Sequence[Any], given: Any) -> Any:
    """The label that a user means, who may have typed a number as text."""
    for label in labels:
        as_typed = f"{label:.12g}" if isinstance(label, float) else str(label)
        if given in (label, str(label), as_typed):
            return label
    raise ValueError(f"baseline={given} is not a side; {suggestion(str(given), map(str, labels))}")


def _with_verdicts(rows: Sequence[_Row], rules: Rules) -> list[dict[str, Any]]:
    """Each row's columns, with those that depend on the whole table."""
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


def _no_effect_notices(table: pd.DataFrame, rows: Sequence[_Row]) -> list[str]:
    """Say where all schemes have identical values, which a tie would hide."""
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


def _notices(table: pd.DataFrame, runs: Sequence[xr.Dataset], sides: Sequence[Side], rules: Rules) -> list[str]:
    metric = table["metric"].iloc[0]
    notices = []
    if not table["paired"].all():
        notices.append("some sides do not share their draws: they are compared unpaired, each on what it solved")
    if rules.better is None:
        notices.append(
            f"{metric} does not say which way is better, so verdicts are only higher or lower, and `wins` counts the "
            f"draws on which a is higher: give {worded(command_line='--better ', python='better=')}higher or lower"
        )
    if (table["tested_by"] == "ranks").any():
        notices.append(
            f"{metric} is infinite on some draws, as where a UE is silent: no mean difference exists there, "
            "so those pairs are tested by ranks"
        )
    points = [point for run in runs for point in selected_points(run)]
    notices += notes_on(points, Stage.COMPARISON, [metric], {group for side in sides for group in side.groups})
    notices += pilot_notes([side.results for side in sides], metric)
    notices += count_notes([side.results for side in sides], metric)
    for run in runs:
        notices += snapshot_notes(run) + pending_notes(run) + metric_notes(run, [metric])
        notices += margin_notes(run) + silence_notes(run, metric)
    return list(dict.fromkeys(notices))


def _loaded(results: Results | Sequence[Results]) -> list[xr.Dataset]:
    given = [results] if isinstance(results, Results) else list(results)
    if not given or not all(isinstance(run, Results) for run in given):
        raise ValueError("results must be a dataset or a path, or a list of them")
    return [run if isinstance(run, xr.Dataset) else load(run) for run in given]


def _default_metric(results: xr.Dataset, sides: Sequence[Side]) -> str:
    if all(side.groups == {"detector"} for side in sides) or goes_by_errors(results):
        return detector_metric(results)
    if all(side.groups == {"symbols"} for side in sides) and detector_metric(results) == "gmi":
        return "gmi"
    metrics = main_metrics(results)
    if len(metrics) > 1:
        raise ValueError(f"these problems optimise different things: name the metric, such as {metrics[0]}")
    return metrics[0]


def _utility_functions(side: Side) -> frozenset[str]:
    return frozenset(str(point.choices["problem"].keys.get("function")) for point in selected_points(side.results))


def _rows(sides: Sequence[Side], baseline: Side | None, metric: str, rules: Rules) -> Iterator[_Row]:
    if metric == "utility" and len({_utility_functions(side) for side in sides}) > 1:
        raise ValueError("these utilities are different functions: name a metric that all share, such as min_sindr")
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


def _common_realizations(a: xr.Dataset, b: xr.Dataset) -> tuple[Array, Array]:
    """Return the positions, in a and in b, of the realizations that both have.

    A number repeats where several seeds have been joined. Its first occurrences are then paired, and so on.
    """

    def with_occurrence(results: xr.Dataset) -> pd.DataFrame:
        table = pd.DataFrame({"number": results["realization"].values})
        return table.assign(occurrence=table.groupby("number").cumcount(), position=table.index)

    pairs = with_occurrence(a).merge(with_occurrence(b), on=["number", "occurrence"], sort=True)
    return pairs["position_x"].to_numpy(), pairs["position_y"].to_numpy()


def _difference_columns(difference: Difference) -> dict[str, Any]:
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
    """With arrays of shape (point, realization)."""
    status = results["status"]

    def by_point(variable: xr.DataArray) -> Array:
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
    """The columns of side `letter` alone. Shares and costs count every finished draw, solved or not."""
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

"""The pairwise comparison of schemes: a table with one row for each pair at each sweep point that both have."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from onebit_mc.analysis.caveats import count_notes, margin_notes, metric_notes, pilot_notes, silence_notes
from onebit_mc.analysis.free_names import free_name, with_free_names
from onebit_mc.analysis.metrics import detector_metric, goes_by_errors, is_error_rate, main_metrics, per_realization
from onebit_mc.analysis.ranking.rows import comparison_rows, no_effect_notices, records_with_verdicts
from onebit_mc.analysis.ranking.sides import Side, default_dim, sides_of
from onebit_mc.analysis.ranking.verdicts import Rules
from onebit_mc.analysis.statistics.significance import holm_level
from onebit_mc.analysis.statistics.snapshots import snapshot_notes
from onebit_mc.analysis.sweep import pending_notes, plan_of, selected_points, swept_dims
from onebit_mc.analysis.words import averaging, name_of, scale_of, unit_of
from onebit_mc.results.store import load
from onebit_mc.results.variables import Better
from onebit_mc.rules.rule import Stage
from onebit_mc.rules.table import notes_on
from onebit_mc.text import suggestion, worded
from onebit_mc.units import check_range

Results = xr.Dataset | str | Path
LEADING_COLUMNS = ["a", "b", "mean_diff", "ci_low", "ci_high", "p_value", "p_raw", "verdict", "reliable"]
PLAIN_COLUMNS = {*LEADING_COLUMNS, "metric", "averaging", "better", "paired", "wins", "ties", "losses", "n_pairs"}


def compare(
    results: Results | Sequence[Results],
    by: str | None = None,
    metric: str | None = None,
    *,
    tolerance: float | None = None,
    baseline: Any = None,
    better: Better | None = None,
) -> pd.DataFrame:
    """Compare solvers, or the values of any other key, two at a time on the same realizations.

    Schemes with different seeds share no realizations. They are compared unpaired, with a warning.

    Args:
        results: A dataset, the path of a run, or a list of either. Several runs may differ only in `by`, the seed
            and the number of realizations.
        by: The swept dimension or config key whose values are the schemes. The default is the solver, unless a single
            run sweeps no solver and has one obvious dimension to compare along.
        metric: A numeric variable, or a derived one such as `min_sindr_db`. It is first averaged over a trial's UEs.
            The default is the problem's main metric. But between detectors, and in place of the minimum SINDR where a
            detector is not linear, it is `bit_error_rate`, or `gmi` with `symbols.soft`.
        tolerance: The largest difference in one realization that counts as a tie, in the metric's unit. The default is
            0.01 dB, which for a linear metric is a ratio of 1.0023.
        baseline: One of the schemes. Only the pairs with this scheme are compared, and it is always b.
        better: Which values are better, `higher` or `lower`, for a metric that has no attribute `better`.

    Returns:
        A table with one row per pair of schemes and sweep point. docs/statistics.md lists all columns. The main
        columns are:

        - `a`, `b`: The two schemes.
        - `mean_diff`, `ci_low`, `ci_high`: The mean of a - b with the 95 % confidence interval of this row alone, in
          the metric's unit (dB for dBm).
        - `p_value`, `holm_low`, `holm_high`: The p-value and the confidence interval, adjusted for the whole table.
        - `verdict`: How a compares with b, according to the adjusted test.
        - `reliable`: False if the realizations are too few or too skewed for the test and the confidence interval.
        - `n_pairs`, `wins`, `ties`, `losses`: The number of realizations that both schemes solved, and in how many of
          them a is better, tied or worse.
        - `solved_a`, `shortfall_db_a`, `evaluations_a`, `seconds_a`: The fraction of realizations that a solved, its
          mean shortfall from a target, and its mean costs. Between detectors there is also `detector_seconds_a`.
          Scheme b has the same columns.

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
    runs = _load_runs(results)
    in_summaries = {free_name(runs[0], dim): dim for dim in swept_dims(runs[0])} if "status" in runs[0] else {}
    by = in_summaries.get(by, by) or default_dim(runs)
    columns = PLAIN_COLUMNS - {by}
    runs = [with_free_names(run, columns) for run in runs]
    sides = sides_of(runs, by)
    metric = metric or _default_metric(runs[0], sides)
    values = per_realization(runs[0], metric)  # gives the attributes, and raises an error for an unknown metric
    rules = Rules.of(values, better, tolerance, counts_errors=is_error_rate(runs[0], metric))
    labels = [side.label for side in sides]
    base = None if baseline is None else sides[labels.index(side_named(labels, baseline))]
    rows = list(comparison_rows(sides, base, metric, rules))

    dims = list(dict.fromkeys(dim for row in rows for dim in row.point))
    for dim in set(dims) & {*rows[0].columns, *LEADING_COLUMNS, "metric", "averaging", "better"}:
        raise ValueError(f"the dimension {dim} has the name of a column: use results.rename({dim}=...) first")
    records = records_with_verdicts(rows, rules)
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
    for notice in no_effect_notices(table, rows) + _caveats(table, runs, sides, rules):
        warnings.warn(notice, stacklevel=2)
    return table


def side_named(labels: Sequence[Any], given: Any) -> Any:
    """Return the label of the scheme that a user gave as the baseline. A number may be given as text."""
    for label in labels:
        as_typed = f"{label:.12g}" if isinstance(label, float) else str(label)
        if given in (label, str(label), as_typed):
            return label
    raise ValueError(f"baseline={given} is not one of the schemes; {suggestion(str(given), map(str, labels))}")


def _caveats(table: pd.DataFrame, runs: Sequence[xr.Dataset], sides: Sequence[Side], rules: Rules) -> list[str]:
    """Return the warnings that a reader needs to interpret a comparison, without duplicates."""
    metric = table["metric"].iloc[0]
    notices = []
    if not table["paired"].all():
        notices.append(
            "some schemes do not share their realizations, so they are compared unpaired, each on the realizations "
            "that it solved"
        )
    if rules.better is None:
        notices.append(
            f"{metric} does not say which way is better, so verdicts are only higher or lower, and `wins` counts the "
            "realizations in which a is higher: "
            f"give {worded(command_line='--better ', python='better=')}higher or lower"
        )
    if (table["tested_by"] == "ranks").any():
        notices.append(
            f"{metric} is infinite in some realizations, for example where a UE is inactive: no mean difference "
            "exists there, so those pairs are tested by ranks"
        )
    points = [point for run in runs for point in selected_points(run)]
    notices += notes_on(points, Stage.COMPARISON, [metric], {group for side in sides for group in side.groups})
    notices += pilot_notes([side.results for side in sides], metric)
    notices += count_notes([side.results for side in sides], metric)
    for run in runs:
        notices += snapshot_notes(run) + pending_notes(run) + metric_notes(run, [metric])
        notices += margin_notes(run) + silence_notes(run, metric)
    return list(dict.fromkeys(notices))


def _load_runs(results: Results | Sequence[Results]) -> list[xr.Dataset]:
    """Return one or several runs as a list of datasets, loading each run that is given as a path."""
    given = [results] if isinstance(results, Results) else list(results)
    if not given or not all(isinstance(run, Results) for run in given):
        raise ValueError("results must be a dataset or a path, or a list of them")
    return [run if isinstance(run, xr.Dataset) else load(run) for run in given]


def _default_metric(results: xr.Dataset, sides: Sequence[Side]) -> str:
    """Return the metric to compare if the user names none: a detector metric, or the problem's main metric."""
    if all(side.groups == {"detector"} for side in sides) or goes_by_errors(results):
        return detector_metric(results)
    if all(side.groups == {"symbols"} for side in sides) and detector_metric(results) == "gmi":
        return "gmi"
    metrics = main_metrics(results)
    if len(metrics) > 1:
        raise ValueError(f"these problems have different objectives: name the metric, such as {metrics[0]}")
    return metrics[0]

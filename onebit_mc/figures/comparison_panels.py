"""Panels that are built from the table of `compare`, and not from a dataset."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from onebit_mc.analysis.ranking.findings import interval_words, point_columns, point_words
from onebit_mc.analysis.ranking.gaps import Gap
from onebit_mc.analysis.ranking.ranks import Case, Entry
from onebit_mc.analysis.words import axis_label, inside_a_sentence, label_words
from onebit_mc.figures.panel import WIDE_RANGE, Line, Look, Panel
from onebit_mc.units import Array, linear

MIN_CURVE_POINTS = 3  # a shorter sweep is shown as categories
COST_LABELS = {
    "evaluations": "SINDR evaluations",
    "seconds": "Solve time (s)",
    "detector_seconds": "Detection time (s)",
}


def differences(table: pd.DataFrame, baseline: Any = None, *, in_db: bool = False) -> Panel:
    """Return a panel of mean differences: curves along a numeric sweep, or else one category for each sweep point.

    With a `baseline`, the panel shows each other scheme's difference from it. Otherwise it shows a - b of every row.
    `in_db` turns the differences of a linear metric into ratios of the means in dB, so that small and large values fit
    one scale.
    """
    table = table.reset_index(drop=True)
    points = _difference_rows(table, baseline, in_db=in_db)
    table = table.loc[points.index]
    x = _longest_numeric_sweep(table)
    if x:
        x_label = _sweep_label(table, x)
        points["position"] = table[x]
        points["rest"] = _words_per_row(table.drop(columns=x))  # the sweep point's values in the other dimensions
        ticks = None
    else:
        x_label = ""
        points["position"], categories = pd.factorize(_words_per_row(table))
        points["rest"] = ""
        ticks = list(categories)

    all_rests = list(points["rest"].unique())
    lines = []
    for (color, label, rest), rows in points.groupby(["color", "label", "rest"], sort=False):
        if len(all_rests) == 1:
            look = Look(color=color, color_label=label)
        elif points["label"].nunique() == 1:
            look = Look(color=all_rests.index(rest), color_label=f"{label}: {rest}")
        else:
            look = Look(color=color, color_label=label, dash=all_rests.index(rest), dash_label=rest)
        lines.append(_line(look, rows.sort_values("position")))
    title = "" if baseline is None else f"Baseline: {_scheme_label(table, baseline)}"
    panel = Panel(
        x_label,
        _difference_label(table, in_db=in_db),
        lines,
        ticks,
        title=title,
        zero_line=True,
        band=interval_words(table),
    )
    return _on_a_fitting_scale(replace(panel, strip_label="Left out"), _tie_tolerance(table, in_db=in_db))


def needs_decibels(table: pd.DataFrame) -> bool:
    """Return whether the means of a linear SINDR lie so far apart that their differences do not fit one scale."""
    means = table[["mean_a", "mean_b"]].to_numpy(float)
    return table.attrs["scale"] == "linear" and np.nanmax(means, initial=0) > 10 * np.nanmin(means, initial=np.inf)


def _difference_rows(table: pd.DataFrame, baseline: Any, *, in_db: bool) -> pd.DataFrame:
    """Return the colour, label and `Gap` fields of each table row that is drawn, under the table's index."""
    records = {}
    pairs: dict[str, int] = {}
    for index, row in table.iterrows():
        if baseline is None:
            side = row["a"]
            label = f"{_scheme_label(table, side)} − {_scheme_label(table, row['b'])}"
            color = pairs.setdefault(label, len(pairs))
        elif baseline in (row["a"], row["b"]):
            side = row["b"] if row["a"] == baseline else row["a"]
            label = _scheme_label(table, side) + _missed_targets_note(table, side)
            color = table.attrs["sides"].index(side)
        else:
            continue
        gap = Gap.of(row, side)
        if in_db:
            # The confidence interval of a difference does not apply to a ratio.
            gap = replace(gap, mean=gap.in_db(gap.mean), low=np.nan, high=np.nan)
        records[index] = {"color": color, "label": label, **vars(gap)}
    return pd.DataFrame.from_dict(records, orient="index")


def _missed_targets_note(table: pd.DataFrame, side: Any) -> str:
    """Return a suffix for a scheme's legend label if the scheme misses its SINDR targets, or else an empty string."""
    missed = pd.concat([table.loc[table[letter] == side, f"missed_{letter}"] for letter in "ab"])
    return " (misses targets)" if (missed > 0).any() else ""


def _line(look: Look, rows: pd.DataFrame) -> Line:
    """Return the line through rows of `_difference_rows`, with their confidence intervals."""
    y = rows["mean"].to_numpy(float)
    return Line(
        look,
        x=rows["position"].to_numpy(float),
        y=y,
        low=rows["low"].to_numpy(float),
        high=rows["high"].to_numpy(float),
        solved=rows["share_compared"].to_numpy(float),
        unreliable=~rows["reliable"].to_numpy(bool) & np.isfinite(y),
    )


def quality_against_cost(table: pd.DataFrame, cases: list[Case], baseline: Any, cost: str) -> Panel:
    """Return a scatter panel of each scheme's difference in the ranking against its mean cost.

    There is one point for each scheme at each sweep point. `cost` is a key of `COST_LABELS`.
    """
    in_db = needs_decibels(table)
    lines = []
    for color, side in enumerate(table.attrs["sides"]):
        entries = [entry for case in cases for entry in case.entries if entry.side == side]
        costs = np.array([getattr(entry.facts, cost) for entry in entries])
        gaps = np.array([_ranked_difference(entry, baseline, in_db=in_db) for entry in entries])
        solved = np.array([entry.facts.solved for entry in entries])
        look = Look(color=color, color_label=_scheme_label(table, side) + _missed_targets_note(table, side))
        lines.append(Line(look, np.where(costs > 0, costs, np.nan), gaps, solved=solved))
    title = f"Baseline: {'the first scheme' if baseline is None else _scheme_label(table, baseline)}"
    y_label = _difference_label(table, in_db=in_db)
    panel = Panel(COST_LABELS[cost], y_label, lines, title=title, scatter=True, log_x=True, zero_line=True)
    return _on_a_fitting_scale(panel, _tie_tolerance(table, in_db=in_db))


def _ranked_difference(entry: Entry, baseline: Any, *, in_db: bool) -> float:
    """Return a ranked scheme's mean difference from the baseline or the first scheme, or NaN if there is none."""
    if entry.flaws.has_no_value:
        return np.nan
    if entry.gap is None:
        is_the_reference = entry.rank == 1 if baseline is None else entry.side == baseline
        return 0.0 if is_the_reference else np.nan
    return entry.gap.in_db(entry.gap.mean) if in_db else entry.gap.mean


def _tie_tolerance(table: pd.DataFrame, *, in_db: bool) -> float:
    """Return the largest difference that counts as a tie, in the unit of the y axis.

    A tolerance that is a ratio is converted at the smallest mean, where it gives the smallest difference.
    """
    tolerance = table["tolerance"].iloc[0]
    is_in_own_unit = table["tolerance_unit"].iloc[0] == table.attrs.get("unit", "dB")
    if in_db:
        return 0.0 if is_in_own_unit else tolerance
    if is_in_own_unit:
        return tolerance
    means = abs(table[["mean_a", "mean_b"]].to_numpy(float))
    smallest_mean = means[np.isfinite(means)].min(initial=np.inf)
    return float((linear(tolerance) - 1) * smallest_mean) if np.isfinite(smallest_mean) else 0.0


def _on_a_fitting_scale(panel: Panel, tie: float) -> Panel:
    """Return a panel of differences with a y scale that suits their sizes.

    The scale is symmetric logarithmic if large differences would hide small ones that exceed `tie`. The range of ties
    is shaded if it is wide enough to be seen.
    """
    sizes: Array = abs(np.concatenate([[], *(line.y for line in panel.lines)]))
    sizes = sizes[np.isfinite(sizes)]
    largest = sizes.max(initial=0)
    if largest < WIDE_RANGE / 2 * tie:
        return replace(panel, tie=tie)
    sizes = sizes[sizes > max(tie, largest / WIDE_RANGE**2)]
    if not len(sizes) or largest < WIDE_RANGE * sizes.min():
        return panel
    edge = 10 ** np.floor(np.log10(sizes.min()))
    return replace(panel, linear_within=edge, notes=[f"the y axis is logarithmic beyond ±{edge:g}"])


def _scheme_label(table: pd.DataFrame, side: Any) -> str:
    """Return the name of a scheme as a legend shows it."""
    by = table.attrs.get("by", "")
    return label_words(by.replace(".", "_"), side, table.attrs.get("units", {}).get(by, ""))


def _difference_label(table: pd.DataFrame, *, in_db: bool) -> str:
    """Return the y label of a panel of differences."""
    name = inside_a_sentence(table.attrs.get("name", table["metric"].iloc[0]))
    scale = table.attrs.get("scale")
    if in_db:
        return f"Difference in mean {name} (dB)"
    return f"Difference in {name} ({scale})" if scale else f"Difference in {name}"


def _longest_numeric_sweep(table: pd.DataFrame) -> str | None:
    """Return the numeric sweep with the most values, or None if none has enough values for a curve."""
    numeric = [dim for dim in point_columns(table) if pd.api.types.is_numeric_dtype(table[dim])]
    long_enough = [dim for dim in numeric if table[dim].nunique() >= MIN_CURVE_POINTS]
    return max(long_enough, key=lambda dim: table[dim].nunique(), default=None)


def _words_per_row(table: pd.DataFrame) -> pd.Series:
    """Return the description of each row's sweep point."""
    return pd.Series([point_words(table, row) for _, row in table.iterrows()], index=table.index)


def _sweep_label(table: pd.DataFrame, dim: str) -> str:
    """Return the axis label of a swept dimension of a comparison table."""
    unit = table.attrs.get("units", {}).get(dim) or "1"
    # `axis_label` reads the name and unit off a coordinate.
    coordinate = xr.DataArray([0], {dim: [0]}, name=dim, attrs={"units": unit})
    return axis_label(coordinate)

"""Panels that come from the table of `compare`, and not from a dataset."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from onebit_mc.analysis.findings import level_words, point_columns, point_words
from onebit_mc.analysis.ranking import Case, Entry, Gap
from onebit_mc.analysis.verdicts import TIE_DB
from onebit_mc.analysis.words import axis_label, inside_a_sentence, label_words
from onebit_mc.figures.panel import Line, Look, Panel
from onebit_mc.units import Array

MIN_CURVE_POINTS = 3  # a shorter sweep is shown as categories
WIDE_RANGE = 100  # between gaps, beyond which a linear axis would hide the small ones


def differences(table: pd.DataFrame, baseline: Any = None) -> Panel:
    """Mean differences on one scale: curves along a numeric sweep, or else a category per point.

    With a `baseline`, those of each other side from it; otherwise a - b of every row.
    """
    table = table.reset_index(drop=True)
    points = _gaps(table, baseline)
    table = table.loc[points.index]
    x = _longest_numeric_sweep(table)
    if x:
        x_label = _sweep_label(table, x)
        points["position"] = table[x]
        points["others"] = _words_per_row(table.drop(columns=x))
        ticks = None
    else:
        x_label = ""
        points["position"], categories = pd.factorize(_words_per_row(table))
        points["others"] = ""
        ticks = list(categories)

    others = list(points["others"].unique())
    lines = []
    for (color, label, other), rows in points.groupby(["color", "label", "others"], sort=False):
        if points["label"].nunique() == 1 and len(others) > 1:
            look = Look(others.index(other), f"{label}, {other}")
        else:
            look = Look(color, label, others.index(other) if len(others) > 1 else None, other)
        lines.append(_line(look, rows.sort_values("position")))
    subject = "Difference" if baseline is None else f"Difference from {_side_words(table, baseline)}"
    panel = Panel(x_label, _gap_label(table, subject), lines, ticks, zero_line=True)
    return _on_a_fitting_scale(
        replace(panel, band=f"{level_words(table)} intervals, to allow for all comparisons"), table
    )


def _gaps(table: pd.DataFrame, baseline: Any) -> pd.DataFrame:
    """A row for each of the table's that is drawn, under the same index."""
    records = {}
    pairs: dict[str, int] = {}
    for index, row in table.iterrows():
        if baseline is None:
            side = row["a"]
            label = f"{_side_words(table, side)} − {_side_words(table, row['b'])}"
            color = pairs.setdefault(label, len(pairs))
        elif baseline in (row["a"], row["b"]):
            side = row["b"] if row["a"] == baseline else row["a"]
            label = _side_words(table, side)
            color = table.attrs["sides"].index(side)
        else:
            continue
        records[index] = {"color": color, "label": label, **vars(Gap.of(row, side))}
    return pd.DataFrame.from_dict(records, orient="index")


def _line(look: Look, rows: pd.DataFrame) -> Line:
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


def quality_against_cost(table: pd.DataFrame, cases: list[Case], cost: str = "evaluations") -> Panel:
    """A point for each side in each case: its gap in the ranking, against its mean cost."""
    lines = []
    for color, side in enumerate(table.attrs["sides"]):
        entries = [entry for case in cases for entry in case.entries if entry.side == side]
        costs = np.array([getattr(entry, cost) for entry in entries])
        gaps = np.array([_gap_of(entry) for entry in entries])
        solved = np.array([entry.solved for entry in entries])
        lines.append(
            Line(Look(color, _side_words(table, side)), np.where(costs > 0, costs, np.nan), gaps, solved=solved)
        )
    baseline = table.attrs["baseline"]
    subject = "Gap to the first" if baseline is None else f"Difference from {_side_words(table, baseline)}"
    x_label = "SINDR evaluations (mean of all draws)" if cost == "evaluations" else "Solve time (mean of all draws, s)"
    panel = Panel(x_label, _gap_label(table, subject), lines, scatter=True, log_x=True, zero_line=True)
    return _on_a_fitting_scale(panel, table)


def _gap_of(entry: Entry) -> float:
    if not entry.solved > 0:
        return np.nan
    return 0.0 if entry.gap is None else entry.gap.mean


def _on_a_fitting_scale(panel: Panel, table: pd.DataFrame) -> Panel:
    """Logarithmic away from 0, if some gaps that matter are dwarfed by others."""
    sizes: Array = abs(np.concatenate([[], *(line.y for line in panel.lines)]))
    largest = np.nanmax(sizes, initial=0)
    least_that_matters = TIE_DB if table.attrs.get("unit") == "dB" else largest / WIDE_RANGE**2
    sizes = sizes[sizes > least_that_matters]
    if not len(sizes) or largest < WIDE_RANGE * sizes.min():
        return panel
    return replace(panel, linear_within=10 ** np.floor(np.log10(sizes.min())))


def _side_words(table: pd.DataFrame, side: Any) -> str:
    by = table.attrs.get("by", "")
    return label_words(by.replace(".", "_"), side, table.attrs.get("units", {}).get(by, ""))


def _gap_label(table: pd.DataFrame, subject: str) -> str:
    name = inside_a_sentence(table.attrs.get("name", table["metric"].iloc[0]))
    scale = table.attrs.get("scale")
    return f"{subject} in {name} (mean, {scale})" if scale else f"{subject} in {name} (mean)"


def _longest_numeric_sweep(table: pd.DataFrame) -> str | None:
    numeric = [dim for dim in point_columns(table) if pd.api.types.is_numeric_dtype(table[dim])]
    long_enough = [dim for dim in numeric if table[dim].nunique() >= MIN_CURVE_POINTS]
    return max(long_enough, key=lambda dim: table[dim].nunique(), default=None)


def _words_per_row(table: pd.DataFrame) -> pd.Series:
    return pd.Series([point_words(table, row) for _, row in table.iterrows()], index=table.index)


def _sweep_label(table: pd.DataFrame, dim: str) -> str:
    unit = table.attrs.get("units", {}).get(dim) or "1"
    # `axis_label` reads the name and unit off a coordinate.
    coordinate = xr.DataArray([0], {dim: [0]}, name=dim, attrs={"units": unit})
    return axis_label(coordinate)

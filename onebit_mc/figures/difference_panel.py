"""The numbers behind the plot of a comparison: the one panel that comes from a table, not from a dataset."""

import numpy as np
import pandas as pd
import xarray as xr

from onebit_mc.analysis.findings import point_columns, point_words
from onebit_mc.analysis.words import axis_label
from onebit_mc.figures.panels import Line, Panel
from onebit_mc.units import Array

MIN_CURVE_POINTS = 3  # a shorter sweep is shown as categories


def difference_panel(table: pd.DataFrame) -> Panel:
    """The mean differences in a table from `compare`: curves along a numeric sweep, or else a category per point."""
    pairs = table["a"].astype(str) + " − " + table["b"].astype(str)
    title = ""
    if pairs.nunique() == 1:  # the title names the only pair, so the legend need not
        title = pairs.iloc[0]
        pairs = pd.Series("", index=table.index)

    x = _longest_numeric_sweep(table)
    if x:
        x_label = _sweep_label(table, x)
        positions = table[x]
        ticks = None
        other_sweeps = _words_per_row(table.drop(columns=x))
        line_labels = (pairs + ", " + other_sweeps).str.strip(", ")
    else:
        x_label = ""
        positions, categories = pd.factorize(_words_per_row(table))
        ticks = list(categories)
        line_labels = pairs

    points = table.assign(position=positions, share=_share_compared(table))
    lines = [_line(str(label), rows) for label, rows in points.groupby(line_labels, sort=False)]
    return Panel(x_label, _difference_label(table), lines, ticks, zero_line=True, title=title)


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


def _difference_label(table: pd.DataFrame) -> str:
    name = table.attrs.get("name", table["metric"].iloc[0])
    unit = table.attrs.get("unit")
    return f"Δ {name} ({unit})" if unit else f"Δ {name}"


def _share_compared(table: pd.DataFrame) -> Array:
    """The share of the finished draws that each row's difference rests on."""
    if_paired = table["n_pairs"] / table["n_a"].clip(lower=1)
    if_unpaired = table[["solved_a", "solved_b"]].min(axis=1)
    return np.where(table["paired"], if_paired, if_unpaired)


def _line(label: str, rows: pd.DataFrame) -> Line:
    rows = rows.sort_values("position")
    return Line(
        label,
        x=rows["position"].to_numpy(float),
        y=rows["mean_diff"].to_numpy(float),
        low=rows["ci_low"].to_numpy(float),
        high=rows["ci_high"].to_numpy(float),
        solved=rows["share"].to_numpy(float),
    )

"""The table of `compare` in words: a sentence for each row."""

import math

import numpy as np
import pandas as pd
import xarray as xr

from onebit_mc.analysis.significance import SIGNIFICANCE_LEVEL
from onebit_mc.analysis.words import describe, percent


def findings(table: pd.DataFrame) -> list[str]:
    """Each row as a sentence."""
    name = _inside_a_sentence(table.attrs["name"])
    unit = f" {table.attrs['unit']}".rstrip()
    sentences = []
    for _, row in table.iterrows():
        text = _difference_words(row, name, unit)
        if min(row["solved_a"], row["solved_b"]) < 1:
            text += f"; {_share_words(row)}"
        where = point_words(table, row) or "Overall"
        sentences.append(f"{where}: {text}.")
    return sentences


def point_columns(table: pd.DataFrame) -> list[str]:
    """The columns that hold the sweep point: those before `a`."""
    return list(table.columns[: table.columns.get_loc("a")])


def point_words(table: pd.DataFrame, row: pd.Series) -> str:
    """A row's sweep point in a few words, as a legend would give it."""
    labels = {dim: row[dim] for dim in point_columns(table) if not pd.isna(row[dim])}
    # `describe` looks for units on a dataset's coordinates.
    units = table.attrs.get("units", {})
    coords = {dim: xr.DataArray(0, attrs={"units": unit or "1"}) for dim, unit in units.items()}
    return describe(xr.Dataset(coords=coords), labels)


def _inside_a_sentence(name: str) -> str:
    starts_with_acronym = name[:2].isupper()
    if starts_with_acronym:
        return name
    return name[0].lower() + name[1:]


def _difference_words(row: pd.Series, name: str, unit: str) -> str:
    """`unit` is empty, or starts with a space."""
    a = row["a"]
    b = row["b"]
    gap = row["mean_diff"]
    if math.isnan(gap):
        return f"{a} and {b} have no solved draws to compare"

    direction = "lower" if gap < 0 else "higher"
    size = f"the {name} with {a} is {abs(gap):.3g}{unit} {direction} than with {b}"
    # "Lower" already says the sign, so the interval is turned round with the gap.
    sign = np.copysign(1, gap)
    low, high = sorted([sign * row["ci_low"], sign * row["ci_high"]])
    if math.isnan(low):
        return f"{size}, on too few draws for an interval"

    basis = f"on the {row['n_pairs']} draws that both solved" if row["paired"] else "unpaired"
    if max(abs(low), abs(high)) <= row["tolerance"]:
        return f"{a} and {b} give the same {name} to within {row['tolerance']:g}{unit}, {basis}"
    verdict = f"p = {row['p_value']:.2g}" if row["p_value"] < SIGNIFICANCE_LEVEL else "not significant"
    return f"{size} (95 % interval {low:.3g} to {high:.3g}, {verdict}), {basis}"


def _share_words(row: pd.Series) -> str:
    share_a = percent(row["solved_a"])
    share_b = percent(row["solved_b"])
    return f"{row['a']} solves {share_a} of the draws and {row['b']} {share_b} (p = {row['share_p_value']:.2g})"

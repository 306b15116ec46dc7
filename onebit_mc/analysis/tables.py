"""Short tables of text, for the terminal and the report."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from onebit_mc.analysis import summaries
from onebit_mc.analysis.metrics import main_metrics
from onebit_mc.analysis.sweep import swept_dims
from onebit_mc.analysis.words import percent

MAX_ROWS = 12
MAX_FAILURES_READ = 1000  # in the search for different messages


def number(value: Any, digits: int = 4) -> str:
    """To so many significant digits, but a large number in full; a dash for NaN."""
    if pd.isna(value):
        return "-"
    if abs(value) < 10**digits:
        return f"{value:.{digits}g}"
    return f"{value:.0f}"


def run_table(results: xr.Dataset) -> pd.DataFrame:
    """A row per sweep point: means over the solved trials, with the half-width of their 95 % interval."""
    dims = swept_dims(results)
    shares = _row_per_point(summaries.solved_share(results).transpose(*dims))
    table = shares[dims].copy()
    for metric in _shown_metrics(results):
        means = _row_per_point(summaries.mean(results, metric))
        half_widths = means["ci_high"] - means["mean"]
        table[metric] = means["mean"].map(number) + half_widths.map(_plus_minus)
    counts = zip(shares["n_solved"], shares["n_finished"], strict=True)
    table["solved"] = [f"{solved} of {finished}" for solved, finished in counts]
    for cost in ("evaluations", "seconds"):
        count = results[cost].count("realization")
        mean_cost = results[cost].sum("realization") / count.where(count > 0)
        table[cost] = [number(value, digits=3) for value in mean_cost.values.ravel()]
    if "stop_reason" in results:
        table["stopped by"] = results["stop_reason"].values.ravel()
    return table


def _shown_metrics(results: xr.Dataset) -> list[str]:
    wanted = list(main_metrics(results))
    if "promised_sindr" in results:
        wanted += ["min_sindr", "promised_min_sindr"]
    wanted.append("measured_sindr")
    return [metric for metric in dict.fromkeys(wanted) if metric in results]


def _row_per_point(summary: xr.Dataset) -> pd.DataFrame:
    if not summary.dims:  # nothing is swept, and pandas needs an index
        return summary.expand_dims("row").to_dataframe()
    return summary.to_dataframe().reset_index()


def _plus_minus(half_width: float) -> str:
    return "" if pd.isna(half_width) else f" ± {number(half_width, digits=2)}"


def comparison_table(table: pd.DataFrame) -> pd.DataFrame:
    """The main columns of `compare`, as text."""
    two_digits = partial(number, digits=2)
    three_digits = partial(number, digits=3)

    def cells(pattern: str, *columns: str, show: Callable[[float], str] = three_digits) -> list[str]:
        rows = table[list(columns)].to_numpy(float)
        return [_cell(pattern, row, show) for row in rows]

    num_label_columns = table.columns.get_loc("mean_diff")  # the sweep point, a and b
    short = table.iloc[:, :num_label_columns].copy()
    short["a - b"] = cells("{}", "mean_diff")
    short["95 % interval"] = cells("{} to {}", "ci_low", "ci_high")
    short["p (Holm)"] = cells("{}", "p_value", show=two_digits)
    short["pairs"] = table["n_pairs"]
    short["win/tie/loss"] = cells("{}/{}/{}", "wins", "ties", "losses")
    short["solved"] = cells("{} / {}", "solved_a", "solved_b", show=percent)
    short["p (solved)"] = cells("{}", "share_p_value", show=two_digits)
    short["evaluations"] = cells("{} / {}", "evaluations_a", "evaluations_b")
    short["seconds"] = cells("{} / {}", "seconds_a", "seconds_b", show=two_digits)
    return short


def _cell(pattern: str, values: np.ndarray, show: Callable[[float], str]) -> str:
    if np.isnan(values).all():
        return "-"
    return pattern.format(*map(show, values))


def as_text(table: pd.DataFrame, max_rows: int = MAX_ROWS) -> str:
    """The table for a terminal. Of a long one, evenly spaced rows from the first to the last."""
    if len(table) <= max_rows:
        return table.to_string(index=False)
    evenly_spaced = np.linspace(0, len(table) - 1, max_rows).round().astype(int)
    text = table.iloc[evenly_spaced].to_string(index=False)
    return f"{text}\n({max_rows} of {len(table)} rows)"


def failures(results: xr.Dataset, most: int = 3) -> list[str]:
    """Lines with the count of failed trials, and up to `most` different messages, each where it first occurs."""
    status = results["status"]
    failed = np.argwhere(status.values == "failed")
    first_places: dict[str, str] = {}
    for index in failed[:MAX_FAILURES_READ]:
        message = results["message"].values[tuple(index)]
        coordinates = [f"{dim}={status[dim].values[i]}" for dim, i in zip(status.dims, index, strict=True)]
        first_places.setdefault(message, ", ".join(coordinates))
    examples = [f"  {place}: {message}" for message, place in first_places.items()][:most]
    if not examples:
        return []
    return [f"{len(failed)} of {status.size} trials failed; running again retries them", *examples]

"""Short tables for the terminal and the report."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from onebit_mc.analysis import summaries
from onebit_mc.analysis.metrics import main_metrics, percent, swept_dims

MAX_ROWS = 12


def number(value: Any, digits: int = 4) -> str:
    return "-" if pd.isna(value) else f"{value:.{digits}g}" if abs(value) < 10**digits else f"{value:.0f}"


def _frame(summary: xr.Dataset) -> pd.DataFrame:
    return summary.to_dataframe().reset_index() if summary.dims else summary.expand_dims("row").to_dataframe()


def run_table(results: xr.Dataset) -> pd.DataFrame:
    """A row per sweep point: means over the solved trials, with the half-width of their 95 % interval."""
    dims = swept_dims(results)
    shares = _frame(summaries.solved_share(results).transpose(*dims))
    table = shares[dims].copy()
    promises = ["min_sindr", "promised_min_sindr"] * ("promised_sindr" in results)
    for metric in dict.fromkeys([*main_metrics(results), *promises, "measured_sindr"]):
        if metric in results:
            rows = _frame(summaries.mean(results, metric))
            halves = (rows["ci_high"] - rows["mean"]).map(lambda half: "" if pd.isna(half) else f" ± {number(half, 2)}")
            table[metric] = rows["mean"].map(number) + halves
    table["solved"] = [
        f"{solved} of {count}" for solved, count in zip(shares["n_solved"], shares["n_finished"], strict=True)
    ]
    for cost in ("evaluations", "seconds"):
        total, count = results[cost].sum("realization"), results[cost].count("realization")
        table[cost] = [number(value, 3) for value in (total / count.where(count > 0)).values.ravel()]
    if "stop_reason" in results:
        table["stopped by"] = results["stop_reason"].values.ravel()
    return table


def comparison_table(table: pd.DataFrame) -> pd.DataFrame:
    """The main columns of `compare`, as text."""
    short = table.iloc[:, : table.columns.get_loc("mean_diff")].copy()

    def join(pattern: str, *columns: str, show: Any = lambda value: number(value, 3)) -> list[str]:
        rows = table[list(columns)].to_numpy(float)
        return ["-" if np.isnan(row).all() else pattern.format(*map(show, row)) for row in rows]

    short["a - b"] = join("{}", "mean_diff")
    short["95 % interval"] = join("{} to {}", "ci_low", "ci_high")
    short["p (Holm)"] = join("{}", "p_value", show=lambda value: number(value, 2))
    short["pairs"] = table["n_pairs"]
    short["win/tie/loss"] = join("{}/{}/{}", "wins", "ties", "losses")
    short["solved"] = join("{} / {}", "solved_a", "solved_b", show=percent)
    short["p (solved)"] = join("{}", "share_p_value", show=lambda value: number(value, 2))
    short["evaluations"] = join("{} / {}", "evaluations_a", "evaluations_b")
    short["seconds"] = join("{} / {}", "seconds_a", "seconds_b", show=lambda value: number(value, 2))
    return short


def as_text(table: pd.DataFrame, max_rows: int = MAX_ROWS) -> str:
    if len(table) <= max_rows:
        return table.to_string(index=False)
    shown = table.iloc[np.linspace(0, len(table) - 1, max_rows).round().astype(int)]
    return f"{shown.to_string(index=False)}\n({max_rows} of {len(table)} rows)"


def failures(results: xr.Dataset, most: int = 3) -> list[str]:
    """The count of failed trials, and the first of each different message with its coordinates."""
    status = results["status"]
    failed, first = np.argwhere(status.values == "failed"), dict[str, str]()
    for index in failed[:1000]:
        where = ", ".join(f"{dim}={status[dim].values[i]}" for dim, i in zip(status.dims, index, strict=True))
        first.setdefault(results["message"].values[tuple(index)], where)
    lines = [f"  {where}: {message}" for message, where in list(first.items())[:most]]
    return [f"{len(failed)} of {status.size} trials failed; running again retries them", *lines] if lines else []

"""Short tables of text, for the terminal and the report."""

import textwrap
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from onebit_mc.analysis.caveats import margin_notes, metric_notes
from onebit_mc.analysis.free_names import with_free_names
from onebit_mc.analysis.metrics import (
    compares_detectors,
    detector_metric,
    goes_by_errors,
    has_metric,
    main_metrics,
    metric_values,
)
from onebit_mc.analysis.ranking.findings import interval_words, point_columns
from onebit_mc.analysis.statistics import summaries
from onebit_mc.analysis.statistics.snapshots import snapshot_notes
from onebit_mc.analysis.sweep import plan_of, selected_points, swept_dims
from onebit_mc.analysis.words import number, percent, scale_of
from onebit_mc.results.derived import ERROR_RATES
from onebit_mc.results.description import describe_point
from onebit_mc.results.names import our_variable
from onebit_mc.text import counted

MAX_MESSAGES = 3
MAX_REASON_LENGTH = 60  # characters
UNRELIABLE_MARK = "*"
UNRELIABLE_NOTE = f"{UNRELIABLE_MARK} The realizations are too few or too skewed to rely on this confidence interval."


@dataclass(frozen=True)
class TextTable:
    """A table of text cells, with the notes that explain it. The first `num_keys` columns identify a row."""

    cells: pd.DataFrame
    notes: list[str] = field(default_factory=list)
    num_keys: int = 0


def run_table(results: xr.Dataset) -> TextTable:
    """Return a run's summary table: one row per sweep point, with means and their 95 % confidence intervals."""
    results = with_free_names(results)
    dims = swept_dims(results)
    shares = _row_per_point(summaries.solved_share(results), dims)
    cells = shares[dims].copy()
    scale_phrases = []
    any_unreliable = False
    for metric in _shown_metrics(results):
        means = _row_per_point(summaries.mean(results, metric), dims)
        cells[metric] = [_mean_cell(row) for row in means.itertuples()]
        scale = scale_of(metric_values(results, metric))
        scale_phrases += [f"{metric} is {'linear' if scale == 'linear' else f'in {scale}'}"] if scale else []
        any_unreliable |= bool((means["mean"].notna() & ~means["reliable"]).any())
    counts = zip(shares["n_solved"], shares["n_finished"], strict=True)
    cells["solved"] = [f"{solved} of {finished}" for solved, finished in counts]
    for cost in ("evaluations", "seconds"):
        means = summaries.mean_columns(results, results[cost])["mean"].transpose(*dims)
        cells[cost] = [number(value, digits=3) for value in means.values.ravel()]
    if compares_detectors(results):
        means = our_variable(results, "detector_seconds").mean("realization").transpose(*dims)
        cells["detector_seconds"] = [number(value, digits=3) for value in means.values.ravel()]
    if "message" in results:
        cells["most common reason"] = _commonest_reasons(results, dims)
    if "stop_reason" in results:
        cells["stopped by"] = results["stop_reason"].transpose(*dims).values.ravel()

    scales = f" Each is averaged on its own scale: {', '.join(scale_phrases)}." if scale_phrases else ""
    notes = [
        f"The metrics are means over the solved realizations, with 95 % confidence intervals.{scales} Costs are means "
        "over all realizations."
    ]
    if any_unreliable:
        notes.append(UNRELIABLE_NOTE)
    caveats = snapshot_notes(results) + metric_notes(results, _shown_metrics(results)) + margin_notes(results)
    return TextTable(cells, notes + [sentence(note) for note in caveats], len(dims))


def sentence(text: str) -> str:
    """Return a warning's text as a sentence that starts with "Note:".

    The text is not capitalised, because it may start with the name of a key or a variable.
    """
    return f"Note: {text}."


def _commonest_reasons(results: xr.Dataset, dims: list[str]) -> list[str]:
    """Return for each sweep point the most common message of its unsolved trials, with the message's count."""
    by_point = results["message"].transpose(*dims, "realization").values.reshape(-1, results.sizes["realization"])
    reasons = []
    for messages in by_point:
        counts = Counter(message for message in messages.tolist() if message)
        reasons += [
            f"{textwrap.shorten(text, MAX_REASON_LENGTH)} ({count})" for text, count in counts.most_common(1)
        ] or [""]
    return reasons


def _shown_metrics(results: xr.Dataset) -> list[str]:
    """Return the metrics for a run's summary table. The plotted metrics come first, before the problem's objective."""
    plan = plan_of(results)
    plotted = (plan.run.plot.get("y") if plan else None) or []
    wanted = [plotted] if isinstance(plotted, str) else list(plotted)
    if compares_detectors(results) or goes_by_errors(results):
        wanted.append(detector_metric(results))
    wanted += main_metrics(results)
    if any(describe_point(point).has_energy_model for point in selected_points(results)):
        wanted.append("energy_efficiency")
    if "promised_sindr" in results:
        wanted += ["shortfall_db", "min_sindr", "promised_min_sindr"]
    if "data_share" in results.data_vars:  # an SINDR alone hides what the pilots cost
        wanted.append("sum_spectral_efficiency")
    if any(describe_point(point).is_soft for point in selected_points(results)):
        wanted += ["gmi", "qam_spectral_efficiency"] if "data_share" in results.data_vars else ["gmi"]
    wanted += ["measured_sindr", *ERROR_RATES]
    if plan:
        wanted += [*plan.points[0].own_metrics, plan.run.precision_metric or ""]
    return [metric for metric in dict.fromkeys(wanted) if has_metric(results, metric)]


def _row_per_point(summary: xr.Dataset, dims: list[str]) -> pd.DataFrame:
    """Return a summary as a DataFrame with one row per sweep point."""
    if not dims:  # nothing is swept, and pandas needs an index
        return summary.expand_dims("row").to_dataframe()
    return summary.to_dataframe(dim_order=dims).reset_index()


def _mean_cell(row: Any) -> str:
    """Format a mean with its confidence interval, and mark the interval if it is unreliable."""
    if pd.isna(row.mean):
        return "-"
    text = number(row.mean)
    if not pd.isna(row.ci_low):
        text += f" ({number(row.ci_low)} to {number(row.ci_high)})"
    return text if row.reliable else text + UNRELIABLE_MARK


def pairs_table(table: pd.DataFrame) -> TextTable:
    """Return the main columns of the table from `compare`, formatted as text."""

    def cells(pattern: str, *columns: str, show: Any = lambda value: number(value, 3)) -> list[str]:
        """Format each row of the given columns with `pattern`, or as a dash if all its values are NaN."""
        rows = table[list(columns)].to_numpy(float)
        return ["-" if np.isnan(row).all() else pattern.format(*map(show, row)) for row in rows]

    scale = table.attrs["scale"]
    counts = "win/tie/loss" if isinstance(table["better"].iloc[0], str) else "higher/tie/lower"
    marks = np.where(table["reliable"] | table["holm_low"].isna(), "", UNRELIABLE_MARK)
    short = table[[*point_columns(table), "a", "b", "verdict"]].copy()
    short[f"mean of a - b ({scale})" if scale else "mean of a - b"] = cells("{}", "mean_diff")
    short["confidence interval"] = np.char.add(cells("{} to {}", "holm_low", "holm_high"), marks)
    short["p (Holm)"] = cells("{}", "p_value", show=lambda value: number(value, 2))
    short["pairs"] = table["n_pairs"]
    short[counts] = cells("{}/{}/{}", "wins", "ties", "losses")
    short["solved"] = cells("{} / {}", "solved_a", "solved_b", show=percent)
    short["p (solved)"] = cells("{}", "share_p_value", show=lambda value: number(value, 2))
    if (table[["missed_a", "missed_b"]] > 0).any(axis=None):
        short["mean shortfall (dB)"] = cells("{} / {}", "shortfall_db_a", "shortfall_db_b")
    notes = [f"The table gives {interval_words(table)}."]
    return TextTable(short, [*notes, UNRELIABLE_NOTE] if UNRELIABLE_MARK in marks else notes)


def failures(results: xr.Dataset) -> list[str]:
    """Return lines that give the number of failed trials, and a few distinct messages with the first trial of each."""
    status = results["status"]
    failed = np.argwhere(status.values == "failed")
    if not len(failed):
        return []
    first_places: dict[str, Any] = {}
    messages = results["message"].values
    for index in failed:
        first_places.setdefault(messages[tuple(index)], index)
    lines = [f"{len(failed)} of {status.size} trials failed; running again retries them"]
    for message, index in list(first_places.items())[:MAX_MESSAGES]:
        coordinates = [f"{dim}={status[dim].values[i]}" for dim, i in zip(status.dims, index, strict=True)]
        lines.append(f"  {', '.join(coordinates)}: {message}")
    if len(first_places) > MAX_MESSAGES:
        lines.append(f"  and {counted(len(first_places) - MAX_MESSAGES, 'other message')}, in the variable `message`")
    return lines

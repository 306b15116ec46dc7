"""Short tables of text, for the terminal and the report."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from onebit_mc.analysis import summaries
from onebit_mc.analysis.findings import level_words, point_columns, tie_words
from onebit_mc.analysis.metrics import main_metrics, metric_values
from onebit_mc.analysis.ranking import Case, Entry, times_first
from onebit_mc.analysis.snapshots import snapshot_notes
from onebit_mc.analysis.sweep import swept_dims
from onebit_mc.analysis.words import averaging, inside_a_sentence, number, percent
from onebit_mc.text import counted

MAX_MESSAGES = 3
UNRELIABLE_MARK = "*"
UNRELIABLE_NOTE = f"{UNRELIABLE_MARK} The draws are too few or too skewed to rely on this interval."


@dataclass(frozen=True)
class TextTable:
    """Cells of text, and the sentences that say what they are."""

    cells: pd.DataFrame
    notes: list[str] = field(default_factory=list)


def run_table(results: xr.Dataset) -> TextTable:
    """A row per sweep point, with means and their 95 % intervals."""
    dims = swept_dims(results)
    shares = _row_per_point(summaries.solved_share(results), dims)
    cells = shares[dims].copy()
    meanings = []
    any_unreliable = False
    for metric in _shown_metrics(results):
        means = _row_per_point(summaries.mean(results, metric), dims)
        cells[metric] = [_mean_cell(row) for row in means.itertuples()]
        meanings.append(f"{metric}: {averaging(metric_values(results, metric))}")
        any_unreliable |= bool((means["mean"].notna() & ~means["reliable"]).any())
    counts = zip(shares["n_solved"], shares["n_finished"], strict=True)
    cells["solved"] = [f"{solved} of {finished}" for solved, finished in counts]
    for cost in ("evaluations", "seconds"):
        means = summaries.mean_columns(results, results[cost])["mean"].transpose(*dims)
        cells[cost] = [number(value, digits=3) for value in means.values.ravel()]
    if "stop_reason" in results:
        cells["stopped by"] = results["stop_reason"].transpose(*dims).values.ravel()

    notes = [f"Over the solved draws, with 95 % intervals. {'; '.join(meanings)}. Costs are means over all draws."]
    if any_unreliable:
        notes.append(UNRELIABLE_NOTE)
    return TextTable(cells, notes + [sentence(note) for note in snapshot_notes(results)])


def sentence(text: str) -> str:
    """A warning's text, with a full stop. It may start with a name, whose case must stay."""
    return f"Note: {text}."


def _shown_metrics(results: xr.Dataset) -> list[str]:
    wanted = list(main_metrics(results))
    if "promised_sindr" in results:
        wanted += ["shortfall_db", "min_sindr", "promised_min_sindr"]
    wanted.append("measured_sindr")
    return [metric for metric in dict.fromkeys(wanted) if metric in results]


def _row_per_point(summary: xr.Dataset, dims: list[str]) -> pd.DataFrame:
    if not dims:  # nothing is swept, and pandas needs an index
        return summary.expand_dims("row").to_dataframe()
    return summary.to_dataframe(dim_order=dims).reset_index()


def _mean_cell(row: Any) -> str:
    if pd.isna(row.mean):
        return "-"
    text = number(row.mean)
    if not pd.isna(row.ci_low):
        text += f" ({number(row.ci_low)} to {number(row.ci_high)})"
    return text if row.reliable else text + UNRELIABLE_MARK


def headline(table: pd.DataFrame, cases: list[Case]) -> str:
    """The ranking in a sentence or two."""
    counts = times_first(cases)
    leaders = [side for side, count in counts.items() if count == max(counts.values())]
    most = counts[leaders[0]]
    if most == 0:
        return "No side solves its draws and meets its targets."
    first = "first" if isinstance(table["better"].iloc[0], str) else "highest"
    text = f"{_listed(leaders)} {'ranks' if len(leaders) == 1 else 'rank'} {first}"
    if len(cases) > 1:
        text += f", alone or shared, in {most} of {len(cases)} cases"
        others = [f"{side} in {count}" for side, count in counts.items() if 0 < count < most]
        if others:
            text += f" ({', '.join(others)})"
    costs = {side: np.mean([entry.evaluations for entry in _entries_of(cases, side)]) for side in leaders}
    cheapest = min(costs, key=costs.__getitem__)
    if costs[cheapest] < max(costs.values()):
        text += f". Of those, {cheapest} needs the fewest evaluations"
    return text + "."


def _entries_of(cases: list[Case], side: Any) -> list[Entry]:
    return [entry for case in cases for entry in case.entries if entry.side == side]


def _listed(names: list[Any]) -> str:
    *others, last = map(str, names)
    return f"{', '.join(others)} and {last}" if others else last


def ranking_cells(table: pd.DataFrame, case: Case) -> pd.DataFrame:
    """One case of the ranking."""
    reference = "best" if isinstance(table["better"].iloc[0], str) else "highest"
    if table.attrs["baseline"] is not None:
        reference = "baseline"
    scale = table.attrs["scale"]
    rows = []
    for entry in case.entries:
        rank = f"={entry.rank}" if entry.shares_rank else str(entry.rank)
        rows.append([rank, str(entry.side), entry.standing, percent(entry.solved), _gap_cell(entry, scale)])
        rows[-1] += [number(entry.evaluations, 3), number(entry.seconds, 2)]
    gap_column = f"gap to {reference} ({scale})" if scale else f"gap to {reference}"
    return pd.DataFrame(
        rows, columns=["rank", table.attrs["by"], "standing", "solved", gap_column, "evaluations", "seconds"]
    )


def _gap_cell(entry: Entry, scale: str) -> str:
    gap = entry.gap
    if gap is None or not entry.solved > 0:
        return ""
    if np.isnan(gap.mean):
        return "no mean; by ranks" if gap.share_compared > 0 else "-"
    text = _signed(gap.mean)
    if not np.isnan(gap.low):
        text += f" ({_signed(gap.low)} to {_signed(gap.high)})"
    if not gap.reliable:
        text += UNRELIABLE_MARK
    if scale == "linear" and not np.isnan(gap.in_db):
        text += f", {_signed(gap.in_db)} dB"
    return text


def _signed(value: float) -> str:
    text = number(value, digits=3 if abs(value) >= 0.1 else 2)
    return f"+{text}" if value > 0 else text


def ranking_notes(table: pd.DataFrame, cases: list[Case]) -> list[str]:
    """How to read the ranking."""
    name = inside_a_sentence(table.attrs["name"])
    better = table["better"].iloc[0]
    direction = f"; {better} is better" if isinstance(better, str) else ""
    draws = sorted({entry.draws for case in cases for entry in case.entries})
    per_case = f"{draws[0]:,} to {draws[-1]:,} draws" if len(draws) > 1 else counted(draws[0], "draw")
    notes = [
        f"A gap is in the {name} ({table['averaging'].iloc[0]}{direction}), on the draws that both sides solved, of "
        f"{per_case}. Intervals are at {level_words(table)}, where Holm's correction for "
        f"the {counted(len(table), 'comparison')} stopped. "
        f"Sides share a rank if they cannot be told apart, or surely lie within {tie_words(table)}. "
        "Costs are means over all draws."
    ]
    gaps = [entry.gap for case in cases for entry in case.entries if entry.gap]
    if any(not gap.reliable and not np.isnan(gap.mean) for gap in gaps):
        notes.append(UNRELIABLE_NOTE)
    return notes


def pairs_table(table: pd.DataFrame) -> TextTable:
    """The main columns of `compare`."""

    def cells(pattern: str, *columns: str, show: Any = lambda value: number(value, 3)) -> list[str]:
        rows = table[list(columns)].to_numpy(float)
        return ["-" if np.isnan(row).all() else pattern.format(*map(show, row)) for row in rows]

    scale = table.attrs["scale"]
    counts = "win/tie/loss" if isinstance(table["better"].iloc[0], str) else "higher/tie/lower"
    marks = np.where(table["reliable"] | table["holm_low"].isna(), "", UNRELIABLE_MARK)
    short = table[[*point_columns(table), "a", "b", "verdict"]].copy()
    short[f"mean of a - b ({scale})" if scale else "mean of a - b"] = cells("{}", "mean_diff")
    short[f"{level_words(table)} interval"] = np.char.add(cells("{} to {}", "holm_low", "holm_high"), marks)
    short["p (Holm)"] = cells("{}", "p_value", show=lambda value: number(value, 2))
    short["pairs"] = table["n_pairs"]
    short[counts] = cells("{}/{}/{}", "wins", "ties", "losses")
    short["solved"] = cells("{} / {}", "solved_a", "solved_b", show=percent)
    short["p (solved)"] = cells("{}", "share_p_value", show=lambda value: number(value, 2))
    if (table[["missed_a", "missed_b"]] > 0).any(axis=None):
        short["mean shortfall (dB)"] = cells("{} / {}", "shortfall_db_a", "shortfall_db_b")
    return TextTable(short, [UNRELIABLE_NOTE] if UNRELIABLE_MARK in marks else [])


def failures(results: xr.Dataset) -> list[str]:
    """Lines with the count of failed trials, and a few different messages, each where it first occurs."""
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

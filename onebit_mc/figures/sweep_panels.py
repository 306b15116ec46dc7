"""Panels that show a summary along a sweep."""

from dataclasses import replace

import numpy as np
import xarray as xr

from onebit_mc.analysis.caveats import metric_notes
from onebit_mc.analysis.metrics import default_metric, is_error_rate, metric_values
from onebit_mc.analysis.ranking.verdicts import TIE_DB
from onebit_mc.analysis.statistics import summaries
from onebit_mc.analysis.statistics.snapshots import snapshot_notes
from onebit_mc.analysis.sweep import is_numeric, labels_of, swept_dims, varied_dims
from onebit_mc.analysis.words import (
    averaging_note,
    axis_label,
    inside_a_sentence,
    label_words,
    name_of,
    number,
    unit_of,
)
from onebit_mc.figures.looks import each_line
from onebit_mc.figures.panel import Line, Look, Panel
from onebit_mc.results.derived import DERIVED
from onebit_mc.results.intervals import MIN_SAMPLES
from onebit_mc.results.names import with_dim
from onebit_mc.text import counted
from onebit_mc.units import Array

MAX_BS_LINES = 3  # more BSs go on the x axis
MAX_BS_TICKS = 16  # more BSs get a numeric axis


def default_x(results: xr.Dataset) -> str | None:
    """Return the default sweep for the x axis: the longest, with numeric sweeps preferred and `solver` avoided."""

    def suitability(dim: str) -> tuple[bool, bool, bool, int]:
        return results.sizes[dim] > 1, is_numeric(results, dim), dim != "solver", results.sizes[dim]

    return max(swept_dims(results), key=suitability, default=None)


def curves(results: xr.Dataset, x: str | None = None, y: str | list[str] | None = None) -> Panel:
    """Return a panel with the mean of the metric `y` against the sweep `x`.

    Several metrics with the same unit share the panel, and each gets its own dash pattern.
    """
    metrics = y if isinstance(y, list) else [y or default_metric(results)]
    first_values = metric_values(results, metrics[0])
    y_label, averaging = axis_label(first_values), averaging_note(first_values)
    caveats = metric_notes(results, metrics)
    if len(metrics) == 1 and is_error_rate(results, metrics[0]):
        return error_rates(results, x, metrics[0])
    if len(metrics) == 1:
        panel = _along(results, summaries.mean(results, metrics[0]), x, "mean", y_label)
        return replace(panel, notes=panel.notes + caveats, averaging=averaging)

    lines = []
    for dash, metric in enumerate(metrics):
        values = metric_values(results, metric)
        if unit_of(values) != unit_of(first_values):
            raise ValueError(f"{metric} and {metrics[0]} have different units, so they cannot share an axis")
        panel = _along(results, summaries.mean(results, metric), x, "mean", y_label, dash_is_free=False)
        for line in panel.lines:
            lines.append(replace(line, look=replace(line.look, dash=dash, dash_label=name_of(values))))
    return replace(panel, lines=lines, notes=panel.notes + caveats, averaging=averaging)


def against(results: xr.Dataset, x: str | None, y: str | None, metric: str) -> Panel:
    """Return a panel with the mean of `y` against the mean of `metric`, as the sweep `x` varies.

    Each point is labelled with its value of `x`.
    """
    heights, places = curves(results, x, y), curves(results, x, metric)
    notes = [*heights.notes, *places.notes]
    if heights.ticks is None:
        notes.append(f"each point is labelled with its {inside_a_sentence(heights.x_label)}")
    lines = []
    for height, place in zip(heights.lines, places.lines, strict=True):
        tags = heights.ticks or [f"{value:g}" for value in height.x]
        lines.append(replace(height, x=place.y, tags=tags))
        unplaced = [tag for tag, mean in zip(tags, place.y, strict=True) if not np.isfinite(mean)]
        if unplaced:
            of_line = f" of {height.look.label}" if height.look.label else ""
            notes.append(
                f"no solved realization has {metric} at the points {', '.join(unplaced)}{of_line}, which are left out"
            )
    is_scatter = heights.ticks is not None
    notes = list(dict.fromkeys(notes))
    return replace(heights, x_label=places.y_label, lines=lines, ticks=None, scatter=is_scatter, notes=notes)


def solved_share(results: xr.Dataset, x: str | None = None) -> Panel:
    """Return a panel with the solved fraction of the finished trials against the sweep `x`; bars for categories."""
    panel = _along(results, summaries.solved_share(results), x, "solved_share", "Fraction of realizations solved")
    has_one_key = all(line.look.dash is None for line in panel.lines)
    return replace(panel, bars=panel.ticks is not None and has_one_key)


def cost(results: xr.Dataset, x: str | None = None, variable: str = "evaluations") -> Panel:
    """Return a panel with the mean cost of all finished trials, solved or not, against the sweep `x`."""
    values = results[variable].where(results["status"] != "pending").assign_attrs(results[variable].attrs)
    summary = xr.Dataset(summaries.mean_columns(results, values))
    summary = summary.assign_coords({dim: results[dim] for dim in swept_dims(results)})
    panel = _along(results, summary, x, "mean", axis_label(values))
    return replace(panel, log_y=True, averaging="Costs are means over all realizations, solved or not.")


def error_rates(results: xr.Dataset, x: str | None = None, metric: str = "symbol_error_rate") -> Panel:
    """Return a panel with the symbol or the bit error rate against the sweep `x`."""
    label = "BER" if metric == "bit_error_rate" else "SER"
    averaging = f"The {inside_a_sentence(DERIVED[metric].long_name)} ({label}) counts all UEs and solved realizations."
    panel = _along(results, summaries.error_rate(results, metric), x, "value", label)
    return replace(panel, log_y=True, averaging=averaging, notes=panel.notes + metric_notes(results, [metric]))


def noise_levels(results: xr.Dataset, x: str | None = None) -> Panel:
    """Return a panel with each BS's mean noise level against `x`, which is a swept dimension or `bs`."""
    summary = summaries.mean(results, "noise_dbm", keep=["bs"])
    if "bs" in summary.coords:
        summary = with_dim(summary, "bs")
    if x is None and (results.sizes.get("bs", 1) > MAX_BS_LINES or not varied_dims(results)):
        x = "bs"
    values = metric_values(results, "noise_dbm")
    return replace(_along(results, summary, x, "mean", axis_label(values)), averaging=averaging_note(values))


def _along(
    results: xr.Dataset, summary: xr.Dataset, x: str | None, variable: str, y_label: str, *, dash_is_free: bool = True
) -> Panel:
    """Return a panel of a summary's variable against the sweep `x`, with a line for each value of the other sweeps."""
    x = x or default_x(results)
    if x is None:  # nothing is swept: one category without a name
        x = "run"
        summary = summary.expand_dims(run=[""])
    elif x not in summary.dims:
        raise ValueError(f"x={x} is not a swept dimension; these results have {swept_dims(results)}")

    tick_per_bs = x == "bs" and summary.sizes[x] <= MAX_BS_TICKS
    if is_numeric(summary, x) and not tick_per_bs:
        summary = summary.sortby(x)
        positions = summary[x].values.astype(float)
        ticks = None
    else:
        positions = np.arange(summary.sizes[x], dtype=float)
        ticks = [label_words(x, str(label)) for label in labels_of(summary, x)]

    other_dims = [str(dim) for dim in summary[variable].dims if dim != x]
    lines = []
    for look, curve in each_line(summary, other_dims, dash_is_free=dash_is_free):
        lines.append(_summary_line(look, positions, curve, variable))
    x_label = axis_label(results[x]) if x in results.dims else ""
    notes = snapshot_notes(results)
    if len(lines) == 1 and lines[0].note:  # a single line has no legend entry to carry its note
        missing = summary[x].values[summary["shortfall_db"].values.ravel() > TIE_DB]
        where = f" at {x} = {', '.join(map(str, missing))}" if x in results.dims else ""
        notes.append(
            f"targets are missed{where}, by a mean of up to {number(summary['shortfall_db'].max().item(), 3)} dB"
        )
        lines = [replace(lines[0], note="")]
    # With so few realizations every point would be marked as unreliable, so one note replaces the marks.
    if results.sizes["realization"] < MIN_SAMPLES and variable != "solved_share":
        lines = [replace(line, unreliable=None) for line in lines]
        notes.append(
            f"the confidence intervals are unreliable with only {counted(results.sizes['realization'], 'realization')}"
        )
    return Panel(x_label, y_label, lines, ticks, notes=notes)


def _summary_line(look: Look, x: Array, curve: xr.Dataset, variable: str) -> Line:
    """Return the line of one curve of a summary, with its confidence intervals, marks and note on missed targets."""
    y = curve[variable].values
    high = curve["ci_high"].values
    unreliable = ~np.broadcast_to(curve["reliable"].values, y.shape) & np.isfinite(y)
    solved = None
    if "solved_share" in curve and variable != "solved_share":  # that curve already shows the unsolved trials
        solved = np.broadcast_to(curve["solved_share"].values, y.shape)
    bound = None
    if "n_errors" in curve:  # a log axis has no place for a rate of 0
        bound = (curve["n_errors"].values == 0) & np.isfinite(y)
        y = np.where(bound, high, y)
        unreliable = unreliable & ~bound
    note = ""
    if "shortfall_db" in curve and (curve["shortfall_db"] > TIE_DB).any():
        note = f"(misses its target: mean shortfall up to {number(curve['shortfall_db'].max().item(), 3)} dB)"
    return Line(look, x, y, curve["ci_low"].values, high, solved, bound, unreliable, note)

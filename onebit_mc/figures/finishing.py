"""The last step before panels are drawn or exported, which settles their bands, marks, hidden lines and notes."""

from dataclasses import replace

import numpy as np

from onebit_mc.figures.panel import UNRELIABLE_KEY, Line, Panel
from onebit_mc.figures.style import plot_settings
from onebit_mc.text import say
from onebit_mc.units import Array

VISIBLE_WIDTH = 0.04  # a fraction of the y axis; a narrower confidence interval is little wider than its line
SAME_HEIGHT = 0.005  # the fraction of the y axis within which one line hides another
MIN_HIDDEN_FRACTION = 0.8  # the fraction of its points at which a line must be hidden to be drawn wider
MAX_WIDENINGS = 2


def finished(panels: list[Panel]) -> tuple[list[Panel], str]:
    """Return the panels as they are to be shown under the study's `plot` keys, and their footnote.

    With `plot.notes=false` the footnote is empty. It is printed instead, together with the notes of the legends.
    """
    spec = plot_settings()
    if not spec.bands:
        panels = [_with_lines(panel, low=None, high=None, unreliable=None) for panel in panels]
    panels = [_as_visible(panel, _y_span(panel, panels)) for panel in panels]
    if spec.notes:
        return panels, _footnote(panels)
    lines = [(panel, line) for panel in panels for line in panel.lines]
    sentences = [_footnote(panels), *(f"{_line_name(panel, line)} {line.note}." for panel, line in lines if line.note)]
    marked = [_unreliable_points(panel, line) for panel, line in lines if UNRELIABLE_KEY in line.flags]
    if marked:
        sentences.append(f"Unreliable confidence intervals: {'; '.join(marked)}.")
    if any(sentences):
        say(f"For the caption: {' '.join(sentences).strip()}")
    return [replace(_with_lines(panel, unreliable=None, note=""), notes=[]) for panel in panels], ""


def _with_lines(panel: Panel, **changes: object) -> Panel:
    """Return a copy of a panel with the given fields changed in every line."""
    return replace(panel, lines=[replace(line, **changes) for line in panel.lines])  # type: ignore[arg-type]


def _heights(panel: Panel, values: Array) -> Array:
    """Return values as heights on the panel's y axis: their logarithms if the axis is logarithmic."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.log10(values) if panel.log_y else values


def _y_span(panel: Panel, panels: list[Panel]) -> float:
    """Return the length of the y axis, which the panels with the same label share."""
    sharing = [each for each in panels if each is panel or (panel.share_y and each.y_label == panel.y_label)]
    values = panel.y_range or np.concatenate([[], *(line.y for each in sharing for line in each.lines)])
    heights = _heights(panel, np.asarray(values))
    return float(np.ptp(heights[np.isfinite(heights)])) if np.isfinite(heights).any() else 0.0


def _as_visible(panel: Panel, span: float) -> Panel:
    """Return a panel with its hidden lines noted, and without "unreliable" marks at intervals too narrow to be seen.

    `span` is the length of the y axis.
    """
    lines = []
    for index, line in enumerate(panel.lines):
        if line.unreliable is not None and line.low is not None and line.high is not None:
            with np.errstate(invalid="ignore"):
                is_thin = _heights(panel, line.high) - _heights(panel, line.low) < VISIBLE_WIDTH * span
            line = replace(line, unreliable=line.unreliable & ~is_thin)
        if panel.joins_points:
            covering = sum(_hides(panel, later, line, span) for later in panel.lines[index + 1 :])
            line = replace(line, covered_by=min(covering, MAX_WIDENINGS))
        lines.append(line)
    return replace(panel, lines=lines)


def _hides(panel: Panel, upper: Line, lower: Line, span: float) -> bool:
    """Return whether the line `upper` covers most points of the line `lower`, on a y axis of length `span`."""
    is_drawn = np.isfinite(lower.measured)
    if upper.x.shape != lower.x.shape or not is_drawn.any():
        return False
    with np.errstate(invalid="ignore"):
        distances = abs(_heights(panel, upper.measured) - _heights(panel, lower.measured))
    is_hidden = (distances <= SAME_HEIGHT * span) & np.isclose(upper.x, lower.x, rtol=1e-3, atol=0)
    return bool(is_hidden[is_drawn].mean() >= MIN_HIDDEN_FRACTION)


def _footnote(panels: list[Panel]) -> str:
    """Return the footnote of a figure, which explains the averaging, bands and marks, and gives the panels' notes."""
    sentences = []
    for panel in panels:
        is_everywhere = all(other.averaging in ("", panel.averaging) for other in panels)
        if panel.averaging:
            sentences.append(panel.averaging if is_everywhere else f"{panel.y_label}: {panel.averaging}")
    sentences += [
        f"{'Bands' if each.joins_points else 'Whiskers'} show {each.band}." for each in panels if each.has_bands
    ]
    if any(UNRELIABLE_KEY in line.flags for panel in panels for line in panel.lines):
        sentences.append("A confidence interval is unreliable where the realizations are too few or too skewed.")
    if any(line.covered_by for panel in panels for line in panel.lines):
        sentences.append("A curve that lies under another is drawn wider.")
    for panel in panels:
        for note in panel.notes:
            is_everywhere = all(note in other.notes for other in panels)
            sentences.append(f"Note: {note}." if is_everywhere else f"Note ({panel.title}): {note}.")
    return " ".join(dict.fromkeys(sentences))


def _line_name(panel: Panel, line: Line) -> str:
    """Return the name of a line for a caption, from the panel's title and the line's label."""
    return ", ".join(words for words in (panel.title, line.look.label) if words) or "The curve"


def _unreliable_points(panel: Panel, line: Line) -> str:
    """Return a phrase that names a line and the x values at which its confidence intervals are unreliable."""
    positions = line.x[line.flags[UNRELIABLE_KEY]]
    places = [panel.ticks[int(x)] if panel.ticks else f"{x:.4g}" for x in positions]
    return f"{_line_name(panel, line)} at {', '.join(places)}" if any(places) else _line_name(panel, line)

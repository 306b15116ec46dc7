"""The footnotes of a figure. With `plot.notes=false` they are printed instead, as no journal takes them."""

from dataclasses import replace

import xarray as xr

from onebit_mc.analysis.sweep import plan_of
from onebit_mc.figures.panel import UNRELIABLE_KEY, Line, Panel
from onebit_mc.text import say


def shows_notes(results: xr.Dataset) -> bool:
    """The study's `plot.notes`."""
    plan = plan_of(results)
    return plan is None or plan.run.plot.get("notes", True)


def footnote(panels: list[Panel]) -> str:
    """All that a reader must be told about these panels."""
    sentences = [f"{'Bands' if each.joins_points else 'Whiskers'}: {each.band}." for each in panels if each.has_bands]
    if any(UNRELIABLE_KEY in line.flags for panel in panels for line in panel.lines):
        sentences.append("Not reliable means too few or too skewed draws.")
    for panel in panels:
        for note in panel.notes:
            is_everywhere = all(note in other.notes for other in panels)
            sentences.append(f"Note: {note}." if is_everywhere else f"Note ({panel.title}): {note}.")
    return " ".join(dict.fromkeys(sentences))


def with_notes_printed(panels: list[Panel]) -> list[Panel]:
    """The panels without their notes and their marks for unreliable intervals. Both are printed, for the caption."""
    marked = [_marked(panel, line) for panel in panels for line in panel.lines if UNRELIABLE_KEY in line.flags]
    text = footnote(panels) + (f" Not reliable: {'; '.join(marked)}." if marked else "")
    if text:
        say(f"For the caption: {text}")
    return [replace(each, notes=[], lines=[replace(line, unreliable=None) for line in each.lines]) for each in panels]


def _marked(panel: Panel, line: Line) -> str:
    positions = line.x[line.flags[UNRELIABLE_KEY]]
    places = [panel.ticks[int(x)] if panel.ticks else f"{x:.4g}" for x in positions]
    name = ", ".join(words for words in (panel.title, line.look.label) if words) or "the line"
    return f"{name} at {', '.join(places)}" if any(places) else name

"""Printing of tables that fit the terminal's width."""

import itertools
import textwrap

import pandas as pd

from onebit_mc.analysis.tables import TextTable
from onebit_mc.text import fitted, terminal_width

GAP = "  "
WIDEST_CELL = 36  # characters; a longer text, such as a solver's message, is wrapped
NARROWEST_KEY = 6  # characters; a key column, which identifies the row, is never squeezed below this width


def print_table(table: TextTable) -> None:
    """Print a table and its notes. Columns that do not fit continue in another block, which repeats the key columns."""
    columns = _as_text(table.cells)
    width = terminal_width()
    widths = [_natural_width(column) for column in columns]
    num_keys = table.num_keys
    room_for_keys = width - min(max(widths[num_keys:]), width // 2) - len(GAP) * num_keys
    while sum(widths[:num_keys]) > room_for_keys and max(widths[:num_keys]) > NARROWEST_KEY:
        widths[widths.index(max(widths[:num_keys]))] -= 1
    room = max(width - sum(widths[:num_keys]) - len(GAP) * num_keys, NARROWEST_KEY)

    blocks: list[list[int]] = [[]]
    for index in range(num_keys, len(columns)):
        widths[index] = min(widths[index], room)
        if sum(widths[each] + len(GAP) for each in blocks[-1]) + widths[index] > room:
            blocks.append([])
        blocks[-1].append(index)
    for block in blocks:
        shown = [*range(num_keys), *block]
        for row in zip(*(columns[index] for index in shown), strict=True):
            _print_row(row, [widths[index] for index in shown])
        print()
    for note in table.notes:
        print(fitted(note), flush=True)


def _as_text(cells: pd.DataFrame) -> list[list[str]]:
    """Return each column as its heading and its cells."""

    def text(value: object) -> str:
        return f"{value:.6g}" if isinstance(value, float) else str(value)

    return [[str(name), *map(text, column)] for name, column in cells.items()]


def _natural_width(column: list[str]) -> int:
    """Return a column's width. A heading of several words is wrapped to the width of its cells."""
    heading, *cells = column
    return min(max(len(text) for text in [*heading.split(), *cells, " "]), WIDEST_CELL)


def _print_row(cells: tuple[str, ...], widths: list[int]) -> None:
    """Print one row of a table, on several lines if a cell is wider than its column."""
    wrapped = [textwrap.wrap(cell, width) for cell, width in zip(cells, widths, strict=True)]
    for parts in itertools.zip_longest(*wrapped, fillvalue=""):
        print(GAP.join(part.ljust(width) for part, width in zip(parts, widths, strict=True)).rstrip())

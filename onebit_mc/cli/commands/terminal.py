"""Printing of tables that fit the terminal's width."""

import itertools
import textwrap

import pandas as pd

from onebit_mc.analysis.tables import TextTable
from onebit_mc.text import fitted, terminal_width

GAP = "  "
WIDEST_CELL = 36  # characters; a longer text, such as a solver's message, is wrapped
NARROWEST_COLUMN = 6  # characters


def fits_the_terminal(cells: pd.DataFrame) -> bool:
    """Return whether all columns of a table fit side by side."""
    return _total_width([_natural_width(column) for column in _as_text(cells)]) <= terminal_width()


def print_table(table: TextTable) -> None:
    """Print a table and its notes. Columns that do not fit continue in another block, which repeats the row labels."""
    columns = _as_text(table.cells)
    widths = _fitted_widths([_natural_width(column) for column in columns], table.num_keys)
    for block in _blocks(widths, table.num_keys):
        for row in zip(*(columns[index] for index in block), strict=True):
            _print_row(row, [widths[index] for index in block])
        print()
    for note in table.notes:
        print(fitted(note), flush=True)


def _total_width(widths: list[int]) -> int:
    return sum(widths) + len(GAP) * (len(widths) - 1)


def _fitted_widths(widths: list[int], num_labels: int) -> list[int]:
    """Narrow the columns until the first `num_labels`, which label the rows, fit beside any one of the others."""
    labels, values = widths[:num_labels], widths[num_labels:]
    kept_for_values = min(max(values), terminal_width() // 2)
    while _total_width([*labels, kept_for_values]) > terminal_width() and max(labels) > NARROWEST_COLUMN:
        labels[labels.index(max(labels))] -= 1
    widest_value = max(terminal_width() - _total_width([*labels, 0]), NARROWEST_COLUMN)
    return labels + [min(width, widest_value) for width in values]


def _blocks(widths: list[int], num_labels: int) -> list[list[int]]:
    """Return the indices of the columns in each block, which starts with the row labels."""
    blocks = [list(range(num_labels + 1))]
    for index in range(num_labels + 1, len(widths)):
        if _total_width([widths[each] for each in (*blocks[-1], index)]) > terminal_width():
            blocks.append(list(range(num_labels)))
        blocks[-1].append(index)
    return blocks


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

"""Shared code for reading tables of positions and gains, as spreadsheets, NumPy and MATLAB save them."""

import csv
import math
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from onebit_mc.network.files import variables
from onebit_mc.network.files.formats import open_arrays, reader_for
from onebit_mc.text import read_text
from onebit_mc.units import Array

MAX_BYTES = 10**8
ARRAY_SUFFIXES = (".npy", ".npz", ".mat", ".h5", ".hdf5", ".nc")
DELIMITERS = ";\t|,"  # the comma is last, because it may be a decimal mark
TOTALS = ("total", "grand total", "sum", "mean", "average")  # labels of summary rows
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 is ambiguous: it may mean 1234 or 1.234
COMMENT = re.compile(r"#(?![A-Z/0]+[!?]?[,;\t])")  # but not a spreadsheet's #DIV/0!
QUOTED_CELL = re.compile(r'(?:^|(?<=[,;\t|])) *"(?:[^"]|"")*"(?= *(?:[,;\t|]|$))', re.MULTILINE)
WORD = re.compile(r"\W*[^\W\d]")  # a letter comes before any digit


class Row(NamedTuple):
    """A line of a text table."""

    line: int  # counted from 1
    cells: list[str]


class NamedArray(NamedTuple):
    """An array read from a file, with its axis names and whether MATLAB or Octave wrote it."""

    values: Array
    dims: tuple[str, ...]
    is_matlab: bool


def is_array_file(path: Path) -> bool:
    """Return whether a file holds arrays, such as .npy or .mat, and not a text table, by its content or extension."""
    return reader_for(path) is not None or path.suffix.lower() in ARRAY_SUFFIXES


def read_array(path: Path, variable: str | None, key: str) -> NamedArray:
    """Read the array named `variable` from a file, or the file's only array if no name is given.

    `key` is the config key that sets `variable`, for the error message.
    """
    with open_arrays(path) as arrays:
        found = variables.chosen(arrays, variable or variables.only_one(arrays) or "")
        if len(found) != 1:
            raise ValueError(f"{variables.listing(path.name, arrays)}\nchoose one, with {key}=NAME")
        _, stored = found[0]
        return NamedArray(stored.read(()), stored.dims, stored.is_matlab)


def read_rows(path: Path, what: str, is_header: Callable[[list[str]], object]) -> tuple[list[Row], str | None]:
    """Return the non-empty rows of a text table, and its delimiter, which is None for whitespace.

    A comment line is kept only if `is_header` accepts its words. `what` names the table's content in errors.
    """
    all_lines = _numbered_lines(read_text(path, max_bytes=MAX_BYTES))
    lines = [(number, line) for number, line in all_lines if _has_content(line, is_header)]
    if not lines:
        raise ValueError(f"{path} holds no {what}")
    _, last_line = lines[-1]  # the least likely to be a title
    delimiter = _delimiter(QUOTED_CELL.sub('""', last_line))
    return [Row(number, _cells(line, delimiter)) for number, line in lines], delimiter


def _numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """Yield each row of the table with the number of its first line. A line break in a quoted cell becomes a space."""
    marked = QUOTED_CELL.sub(lambda cell: cell[0].replace("\n", "\0"), text)  # `read_text` returns no \0
    number = 1
    for row in marked.split("\n"):
        yield number, row.replace("\0", " ")
        number += 1 + row.count("\0")


def _has_content(line: str, is_header: Callable[[list[str]], object]) -> bool:
    """Return whether a line is part of the table, unlike empty lines, Excel's `sep=` hint and comments.

    A comment that `is_header` accepts is part of the table.
    """
    if not line.strip(' \t,;"') or line.startswith("sep="):
        return False
    if COMMENT.match(line):
        return bool(is_header(re.split(r"[,;\s]+", line)))
    return True


def _delimiter(line: str) -> str | None:
    """Return the delimiter between the cells of a line, or None if they are separated by whitespace."""
    for mark in DELIMITERS:
        if mark in line.strip():
            return mark
    return None


def _cells(line: str, delimiter: str | None) -> list[str]:
    """Split a line into its cells, without the empty cells at its end."""
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) if delimiter else line.split()
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def refuse_totals(path: Path, row: Row) -> None:
    """Refuse a row that is labelled as a total or a mean, as the last row of a spreadsheet often is."""
    if any(cell.lower().strip(":") in TOTALS for cell in row.cells):
        raise ValueError(f"{path}, line {row.line} is a row of totals: delete it")


def check_decimal_marks(path: Path, rows: list[Row], delimiter: str | None) -> None:
    """Refuse a table in which a point or a comma may be a thousands separator.

    A single mark is accepted if it is the usual one for this delimiter, or if some cell proves it to be decimal by
    not having the form of grouped thousands.
    """
    usual, unusual = (",", ".") if delimiter == ";" else (".", ",")
    cells = [cell for row in rows for cell in row.cells]
    with_unusual = [cell for cell in cells if unusual in cell]
    if not with_unusual:
        return
    mixed = any(usual in cell for cell in cells)
    proven = any(not GROUPED.fullmatch(cell) for cell in with_unusual)
    if mixed or not proven:
        cell = with_unusual[0]
        line = next(row.line for row in rows if cell in row.cells)
        raise ValueError(f"{path}, line {line}: {cell} is ambiguous; use one decimal mark and no thousands separator")


def number_in(cell: str) -> float:
    """Return the number in a table cell, or NaN if the cell holds no number."""
    plain = cell.replace(",", ".").replace("−", "-")  # a decimal comma, and a typographic minus
    try:
        return float(plain)
    except ValueError:
        return math.nan

"""Tables of coordinates, from .npy or from CSV as spreadsheets save it."""

import csv
import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from onebit_mc.network.array_files import open_arrays
from onebit_mc.text import read_text
from onebit_mc.units import Array

MAX_BYTES = 10**8
DELIMITERS = ";\t|,"  # the comma is last, because it may be a decimal mark
TOTALS = ("total", "grand total", "sum", "mean", "average")  # labels of rows that are no positions
AXIS = re.compile(r"(?:pos(?:ition)?|bs|ue)?(x|y|z|height)(?:m|metres|meters)?")  # a heading without its punctuation
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 may be a thousand or so, or about one
COMMENT = re.compile(r"#(?![A-Z/0]+[!?]?[,;\t])")  # but not a spreadsheet's #DIV/0!
WORD = re.compile(r"\W*[^\W\d]")  # a letter comes before any digit
NUMBER = re.compile(r"[\d.,eE+-]+")  # loosely


class _Row(NamedTuple):
    line: int  # counted from 1
    cells: list[str]


class _Table(NamedTuple):
    rows: list[_Row]  # without the title and the header
    columns: list[int]  # where x, y and perhaps z stand
    headings: list[str]  # one for each cell that a row may have

    @property
    def width(self) -> int:
        return len(self.headings)


def read_positions(path: Path) -> Array:
    """Rows of (x, y) or (x, y, z), in metres."""
    if path.suffix.lower() == ".npy":
        return _read_npy(path)
    return _read_table(path)


def _read_npy(path: Path) -> Array:
    with open_arrays(path) as arrays:
        (stored,) = arrays.values()
        points = stored.read(())
    is_vector = points.size == max(points.shape, default=1)
    if np.iscomplexobj(points) and is_vector:  # x + jy
        return np.column_stack([points.real.ravel(), points.imag.ravel()])
    if np.iscomplexobj(points) or points.ndim != 2 or points.shape[1] not in (2, 3):
        raise ValueError(f"{path} has shape {points.shape}: save one row of (x, y) or (x, y, z) per position")
    return points


def numbers_its_rows(path: Path) -> bool:
    """Whether it is a readable table with a column headed # in front of a coordinate."""
    try:
        table = _headed_table(*_rows(path))
    except (ValueError, OSError):
        return False
    return table is not None and "#" in table.headings[: max(table.columns)]


def _rows(path: Path) -> tuple[list[_Row], str | None]:
    """The rows that hold anything, and their delimiter."""
    all_lines = read_text(path, max_bytes=MAX_BYTES).split("\n")
    lines = [(number, line) for number, line in enumerate(all_lines, 1) if _has_content(line)]
    if not lines:
        raise ValueError(f"{path} holds no positions")
    _, last_line = lines[-1]  # the least likely to be a title
    delimiter = _delimiter(last_line)
    return [_Row(number, _cells(line, delimiter)) for number, line in lines], delimiter


def _read_table(path: Path) -> Array:
    rows, delimiter = _rows(path)
    table = _headed_table(rows, delimiter) or _bare_table(path, rows)
    coordinates = [_coordinates(path, row, table) for row in table.rows]
    if not coordinates:
        raise ValueError(f"{path} holds no positions")
    _check_decimal_marks(path, coordinates, delimiter)
    return np.array([_metres(path, row) for row in coordinates])


def _has_content(line: str) -> bool:
    """False for empty rows, Excel's `sep=` hint and comments, except a comment that is the header."""
    if not line.strip(' \t,;"') or line.startswith("sep="):
        return False
    if COMMENT.match(line):
        words = re.split(r"[,;\s]+", line)
        return bool(_columns(words))
    return True


def _delimiter(line: str) -> str | None:
    """None stands for spaces."""
    for mark in DELIMITERS:
        if mark in line.strip():
            return mark
    return None


def _cells(line: str, delimiter: str | None) -> list[str]:
    """A line's cells, without the empty ones at its end."""
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) if delimiter else line.split()
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _columns(cells: list[str]) -> list[int]:
    """Where x, y and perhaps z stand, if this is a header that names each once. Otherwise nothing."""
    found = []
    for column, heading in enumerate(cells):
        match = AXIS.fullmatch(re.sub(r"[\W_]", "", heading.lower()))
        if match:
            axis = match[1].replace("height", "z")
            found.append((axis, column))
    found.sort()
    axes = "".join(axis for axis, _ in found)
    if axes not in ("xy", "xyz"):
        return []
    return [column for _, column in found]


def _headed_table(rows: list[_Row], delimiter: str | None) -> _Table | None:
    """What follows the first header, if there is one."""
    for index, row in enumerate(rows):
        if _columns(row.cells):
            body = rows[index + 1 :]
            headings = row.cells[1:] if _opens_with_a_comment_mark(row, body, delimiter) else row.cells
            return _Table(body, _columns(headings), headings)
    return None


def _opens_with_a_comment_mark(header: _Row, body: list[_Row], delimiter: str | None) -> bool:
    """As in `# x y`. In `#,x,y`, or with a cell under it in the rows below, the # heads a column of row numbers."""
    is_spaced = delimiter in (None, "\t")
    has_no_cell_under_it = all(len(row.cells) < len(header.cells) for row in body)
    return header.cells[0] == "#" and is_spaced and has_no_cell_under_it


def _bare_table(path: Path, rows: list[_Row]) -> _Table:
    """Two or three columns of numbers, perhaps under a title."""
    top_cells = rows[0].cells
    has_title = len(top_cells) == 1 and WORD.match(top_cells[0])
    if has_title:
        rows = rows[1:]
    first_cells = rows[0].cells if rows else []
    width = len(first_cells)
    if width not in (2, 3) or not any(NUMBER.fullmatch(cell) for cell in first_cells):
        raise ValueError(f"{path} needs columns headed x, y and perhaps z, in metres, or two or three bare ones")
    return _Table(rows, list(range(width)), [""] * width)


def _coordinates(path: Path, row: _Row, table: _Table) -> _Row:
    """The row with only its cells for x, y and perhaps z, in that order."""
    if any(cell.lower().strip(":") in TOTALS for cell in row.cells):
        raise ValueError(f"{path}, line {row.line} is a row of totals, not a position: delete it")
    count = len(row.cells)
    if count > table.width or count <= max(table.columns):
        raise ValueError(f"{path}, line {row.line}: {count} cells, not {table.width}; decimal commas need semicolons")
    return _Row(row.line, [row.cells[column] for column in table.columns])


def _check_decimal_marks(path: Path, rows: list[_Row], delimiter: str | None) -> None:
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


def _metres(path: Path, row: _Row) -> list[float]:
    values = []
    for cell in row.cells:
        plain = cell.replace(",", ".").replace("−", "-")  # a decimal comma, and a typographic minus
        try:
            value = float(plain)
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise ValueError(f"{path}, line {row.line}: {cell!r} must be a plain number of metres")
        values.append(value)
    return values

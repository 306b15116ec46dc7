"""A reader of BS and UE coordinates from text tables and array files."""

import math
import re
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

from onebit_mc.network.files.number_tables import (
    WORD,
    Row,
    check_decimal_marks,
    is_array_file,
    number_in,
    read_array,
    read_rows,
    refuse_totals,
)
from onebit_mc.units import Array

AXIS = re.compile(r"(?:pos(?:ition)?|bs|ue)?(x|y|z|height)(?:m|metres|meters)?")  # a heading without its punctuation
NUMBER = re.compile(r"[\d.,eE+-]+")  # a loose test, which also accepts some malformed numbers


class _Table(NamedTuple):
    """The data rows of a table of positions, and which of its columns hold the coordinates."""

    rows: list[Row]  # without the title and the header
    columns: list[int]  # the indices of the columns of x, y and perhaps z
    headings: list[str]  # one for each cell that a row may have

    @property
    def width(self) -> int:
        """The largest number of cells that a row may have."""
        return len(self.headings)


def read_positions(path: Path, variable: str | None = None, key: str = "variable") -> Array:
    """Read positions from a text table or an array file, as rows of (x, y) or (x, y, z) in metres.

    `variable` selects an array in a file that has several, and `key` is its config key, for the error message.
    """
    if not is_array_file(path):
        return _read_table(path)
    points, _, is_matlab = read_array(path, variable, key)
    is_vector = points.size == max(points.shape, default=1)
    if np.iscomplexobj(points) and is_vector:  # x + jy
        return np.column_stack([points.real.ravel(), points.imag.ravel()])
    if np.iscomplexobj(points) or points.ndim != 2 or not {2, 3} & set(points.shape):
        raise ValueError(f"{path} has shape {points.shape}: save one row of (x, y) or (x, y, z) per position")
    if points.shape[1] not in (2, 3):  # a column per position, as in QuaDRiGa
        return points.T
    if is_matlab and len(points) == 3:
        warnings.warn(
            f"{path}: the {points.shape} array is read as 3 positions, one per row; transpose it if they are columns",
            stacklevel=2,
        )
    return points


def numbers_its_rows(path: Path) -> bool:
    """Return whether a file is a readable table of positions with a column headed # before a coordinate."""
    try:
        table = _headed_table(*read_rows(path, "positions", _coordinate_columns))
    except (ValueError, OSError):
        return False
    return table is not None and "#" in table.headings[: max(table.columns)]


def _read_table(path: Path) -> Array:
    """Read a text table of positions, with or without a header, as rows of (x, y) or (x, y, z) in metres."""
    rows, delimiter = read_rows(path, "positions", _coordinate_columns)
    table = _headed_table(rows, delimiter) or _bare_table(path, rows)
    coordinates = [_coordinates(path, row, table) for row in table.rows]
    if not coordinates:
        raise ValueError(f"{path} holds no positions")
    check_decimal_marks(path, coordinates, delimiter)
    return np.array([_metres(path, row) for row in coordinates])


def _coordinate_columns(cells: list[str]) -> list[int]:
    """Return the column indices of x, y and perhaps z if the cells name each once, and otherwise an empty list."""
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


def _headed_table(rows: list[Row], delimiter: str | None) -> _Table | None:
    """Return the table below the first row that names the coordinates, or None if there is no such header."""
    for index, row in enumerate(rows):
        if _coordinate_columns(row.cells):
            body = rows[index + 1 :]
            headings = row.cells[1:] if _opens_with_a_comment_mark(row, body, delimiter) else row.cells
            return _Table(body, _coordinate_columns(headings), headings)
    return None


def _opens_with_a_comment_mark(header: Row, body: list[Row], delimiter: str | None) -> bool:
    """Return whether a header's first cell is a comment mark, as in `# x y`, and not a column heading.

    In `#,x,y`, or with a cell under it in the rows below, the # heads a column of row numbers.
    """
    is_spaced = delimiter in (None, "\t")
    has_no_cell_under_it = all(len(row.cells) < len(header.cells) for row in body)
    return header.cells[0] == "#" and is_spaced and has_no_cell_under_it


def _bare_table(path: Path, rows: list[Row]) -> _Table:
    """Return a table without a header, which must be two or three columns of numbers, perhaps under a title."""
    top_cells = rows[0].cells
    has_title = len(top_cells) == 1 and WORD.match(top_cells[0])
    if has_title:
        rows = rows[1:]
    first_cells = rows[0].cells if rows else []
    width = len(first_cells)
    if width not in (2, 3) or not any(NUMBER.fullmatch(cell) for cell in first_cells):
        raise ValueError(
            f"{path} needs columns headed x, y and perhaps z, in metres, or two or three columns without a header"
        )
    return _Table(rows, list(range(width)), [""] * width)


def _coordinates(path: Path, row: Row, table: _Table) -> Row:
    """Return a row with only its cells for x, y and perhaps z, in that order."""
    refuse_totals(path, row)
    count = len(row.cells)
    if count > table.width or count <= max(table.columns):
        raise ValueError(f"{path}, line {row.line}: {count} cells, not {table.width}; decimal commas need semicolons")
    return Row(row.line, [row.cells[column] for column in table.columns])


def _metres(path: Path, row: Row) -> list[float]:
    """Convert a row's coordinate cells to numbers in metres, and refuse any cell that is not a finite number."""
    values = []
    for cell in row.cells:
        value = number_in(cell)
        if not math.isfinite(value):
            raise ValueError(f"{path}, line {row.line}: {cell!r} must be a plain number of metres")
        values.append(value)
    return values

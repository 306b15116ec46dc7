"""Tables of numbers as spreadsheets, NumPy and MATLAB save them: what positions and gains have in common."""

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
TOTALS = ("total", "grand total", "sum", "mean", "average")  # labels of rows that are no data
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 may be a thousand or so, or about one
COMMENT = re.compile(r"#(?![A-Z/0]+[!?]?[,;\t])")  # but not a spreadsheet's #DIV/0!
QUOTED_CELL = re.compile(r'(?:^|(?<=[,;\t|])) *"(?:[^"]|"")*"(?= *(?:[,;\t|]|$))', re.MULTILINE)
WORD = re.compile(r"\W*[^\W\d]")  # a letter comes before any digit


class Row(NamedTuple):
    """A line of a text table."""

    line: int  # counted from 1
    cells: list[str]


class NamedArray(NamedTuple):
    """From a file of arrays."""

    values: Array
    dims: tuple[str, ...]
    is_matlab: bool


def is_array_file(path: Path) -> bool:
    """And not a text table."""
    return reader_for(path) is not None or path.suffix.lower() in ARRAY_SUFFIXES


def read_array(path: Path, variable: str | None, key: str) -> NamedArray:
    """The array of that name, or the file's only one. `key` is the one that names it."""
    with open_arrays(path) as arrays:
        found = variables.chosen(arrays, variable or variables.only_one(arrays) or "")
        if len(found) != 1:
            raise ValueError(f"{variables.listing(path.name, arrays)}\nchoose one, with {key}=NAME")
        _, stored = found[0]
        return NamedArray(stored.read(()), stored.dims, stored.is_matlab)


def read_rows(path: Path, what: str, is_header: Callable[[list[str]], object]) -> tuple[list[Row], str | None]:
    """The rows that hold anything, and their delimiter. A comment counts only if `is_header` accepts its words."""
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
    """False for empty rows, Excel's `sep=` hint and comments."""
    if not line.strip(' \t,;"') or line.startswith("sep="):
        return False
    if COMMENT.match(line):
        return bool(is_header(re.split(r"[,;\s]+", line)))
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


def refuse_totals(path: Path, row: Row) -> None:
    """A spreadsheet's last row is often no data."""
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
    """NaN if it holds none."""
    plain = cell.replace(",", ".").replace("−", "-")  # a decimal comma, and a typographic minus
    try:
        return float(plain)
    except ValueError:
        return math.nan

"""A reader of text tables of large-scale gains, with a row per BS and a column per UE.

Headings and labels may be words or ids. An id looks like a gain, so whole numbers count as ids only where something
else shows it: they count up from 0 or 1, or stand beside a corner cell. Where they may be either, the table is refused.
"""

import math
import re
from pathlib import Path

import numpy as np

from onebit_mc.axes import meaning
from onebit_mc.network.files.number_tables import (
    TOTALS,
    WORD,
    Row,
    check_decimal_marks,
    number_in,
    read_rows,
    refuse_totals,
)
from onebit_mc.units import Array

GAPS = ("nan", "na", "n/a", "#n/a")
MIN_ID_COUNT = 3  # this many increasing whole numbers, or more, may be ids


def read_gains(path: Path) -> Array:
    """Read a text table of gains in dB as an array (bs, ue), skipping any title, header and columns of labels."""
    rows, delimiter = read_rows(path, "gains", is_header=lambda words: False)
    header: list[str] = []
    while len(rows) > 1 and _is_heading(rows[0].cells):
        header = rows.pop(0).cells
    for row in rows:
        refuse_totals(path, row)
    header = [""] * (len(rows[0].cells) - len(header)) + header if len(header) > 1 else []
    _check_header(path, header, _first_column(rows))
    while all(len(row.cells) > 1 for row in rows) and _are_labels(_first_column(rows), header):
        rows = [Row(row.line, row.cells[1:]) for row in rows]
        header = header[1:]
    if not header:
        _refuse_ids(path, rows)
    check_decimal_marks(path, rows, delimiter)
    return np.array([_gains(path, row, width=len(rows[0].cells)) for row in rows])


def _first_column(rows: list[Row]) -> list[str]:
    return [row.cells[0] for row in rows]


def _is_word(cell: str) -> bool:
    """Return whether a table cell holds a word, and not a number or a mark for a missing value."""
    return bool(WORD.match(cell)) and math.isnan(number_in(cell)) and cell.lower() not in GAPS


def _are_whole(cells: list[str]) -> bool:
    """Return whether every cell is an unsigned whole number."""
    return all(cell.isdecimal() for cell in cells)


def _count_up(cells: list[str]) -> bool:
    """Return whether the cells read 0, 1, 2 … or 1, 2, 3 …, as ids do and real gains never do."""
    return len(cells) > 1 and any(cells == [str(start + step) for step in range(len(cells))] for start in (0, 1))


def _stem(cell: str) -> str:
    """Return a heading in lower case without digits, spaces and punctuation, such as "ue" for "UE 3"."""
    return re.sub(r"[\W\d]", "", cell).strip("_").lower()


def _is_heading(cells: list[str]) -> bool:
    """Return whether a row is a title, or a header of UE names or ids, perhaps after corner cells.

    A first cell such as "BS 3" or "north" is not a corner cell: it labels a row of gains.
    """
    names = [cell for cell in cells if not cell.isdecimal()]
    if any(not math.isnan(number_in(cell)) or cell.lower() in GAPS for cell in names):
        return False
    ids = cells[len(names) :]
    if not ids or _count_up(ids):
        return True
    is_corner = bool(names) and (names[0] in ("", "#") or meaning(names[0]) is not None)
    return is_corner and _are_whole(ids)


def _are_labels(column: list[str], header: list[str]) -> bool:
    """Return whether a table's first column holds the names or ids of the BSs, and not gains."""
    if all(map(_is_word, column)) or _count_up(column):
        return True
    is_unlike_the_ues = len(header) > 1 and (not header[0] or _stem(header[0]) != _stem(header[-1]))
    return is_unlike_the_ues and _are_whole(column)


def _check_header(path: Path, header: list[str], first_column: list[str]) -> None:
    """Refuse a gain table whose headings show a column of totals, a row per link, or a row per UE."""
    meanings = [meaning(_stem(cell)) for cell in header]
    if any(cell.lower() in TOTALS for cell in header):
        raise ValueError(f"{path} has a column of totals: delete it")
    if {"bs", "ue"} <= {meaning(cell) for cell in header}:
        raise ValueError(f"{path} has a row per link: pivot it, so that it has a row per BS and a column per UE")
    has_ue_corner = meanings[:1] == ["ue"] and meanings[-1] != "ue"
    if has_ue_corner or meanings[-1:] == ["bs"] or all(meaning(_stem(cell)) == "ue" for cell in first_column):
        raise ValueError(f"{path} has a row per UE: transpose it, so that it has a row per BS and a column per UE")


def _refuse_ids(path: Path, rows: list[Row]) -> None:
    """Refuse a table without a header whose first row or column could be either ids or gains."""
    for where, cells in (("row", rows[0].cells), ("column", _first_column(rows))):
        if len(cells) >= MIN_ID_COUNT and _are_whole(cells) and (np.diff([int(cell) for cell in cells]) > 0).all():
            raise ValueError(
                f"{path}: its first {where} ({', '.join(cells[:MIN_ID_COUNT])} …) may be ids or gains; "
                f"delete the ids, or write the gains with a decimal mark, as in {cells[0]}.0"
            )


def _gains(path: Path, row: Row, width: int) -> list[float]:
    """Return the gains in dB in one row of a table, after checking that it has `width` numbers."""
    if len(row.cells) != width:
        raise ValueError(
            f"{path}, line {row.line}: {len(row.cells)} gains, not {width}; decimal commas need semicolons"
        )
    for cell in row.cells:
        if math.isnan(number_in(cell)):
            raise ValueError(f"{path}, line {row.line}: {cell!r} must be a plain number of dB, or -inf for no path")
    return [number_in(cell) for cell in row.cells]

"""Tables of coordinates, from .npy or from CSV as spreadsheets save it."""

import csv
import math
import re
from pathlib import Path

import numpy as np

from onebit_mc.network.array_files import open_arrays
from onebit_mc.text import read_text
from onebit_mc.units import Array

MAX_BYTES = 10**8
AXIS = re.compile(r"(?:pos(?:ition)?|bs|ue)?(x|y|z|height)(?:m|metres|meters)?")
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 may be a thousand or so, or about one
COMMENT = re.compile(r"#(?![A-Z/0]+[!?]?[,;\t])")  # but not a spreadsheet's #DIV/0!
Rows = list[tuple[int, list[str]]]  # line numbers and cells


def read_positions(path: Path) -> Array:
    """Rows of (x, y) or (x, y, z), in metres."""
    if path.suffix.lower() != ".npy":
        return _read_table(path)
    with open_arrays(path) as arrays:
        (stored,) = arrays.values()
        points = stored.read(())
    if np.iscomplexobj(points) and points.size == max(points.shape, default=1):
        return np.column_stack([points.real.ravel(), points.imag.ravel()])
    if np.iscomplexobj(points) or points.ndim != 2 or points.shape[1] not in (2, 3):
        raise ValueError(f"{path} has shape {points.shape}: save one row of (x, y) or (x, y, z) per position")
    return points


def _read_table(path: Path) -> Array:
    lines = read_text(path, max_bytes=MAX_BYTES).split("\n")
    numbered = [(n, line) for n, line in enumerate(lines, 1) if line.strip(' \t,;"') and not line.startswith("sep=")]
    numbered = [(n, line) for n, line in numbered if not COMMENT.match(line) or _columns(re.split(r"[,;\s]+", line))]
    if not numbered:
        raise ValueError(f"{path} holds no positions")
    delimiter = next((mark for mark in ";\t|," if mark in numbered[-1][1].strip()), None)
    rows = [(n, _cells(line, delimiter)) for n, line in numbered]

    header = next((i for i, (_, cells) in enumerate(rows) if _columns(cells)), None)
    if header is not None:
        columns, width, rows = _columns(rows[header][1]), len(rows[header][1]), rows[header + 1 :]
    else:
        if len(rows[0][1]) == 1 and re.match(r"\W*[^\W\d]", rows[0][1][0]):  # a title
            rows = rows[1:]
        width = len(rows[0][1]) if rows else 0
        columns = list(range(width))
        if width not in (2, 3) or not any(re.fullmatch(r"[\d.,eE+-]+", cell) for cell in rows[0][1]):
            raise ValueError(f"{path} needs columns headed x, y and perhaps z, in metres, or two or three bare ones")
    for number, cells in rows:
        if any(cell.lower().strip(":") in ("total", "grand total", "sum", "mean", "average") for cell in cells):
            raise ValueError(f"{path}, line {number} is a row of totals, not a position: delete it")
        if len(cells) > width or len(cells) <= max(columns):
            raise ValueError(f"{path}, line {number}: {len(cells)} cells, not {width}; decimal commas need semicolons")
    if not rows:
        raise ValueError(f"{path} holds no positions")
    return _numbers(path, [(number, [cells[i] for i in columns]) for number, cells in rows], delimiter)


def _cells(line: str, delimiter: str | None) -> list[str]:
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) if delimiter else line.split()
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _columns(cells: list[str]) -> list[int]:
    """Where x, y and perhaps z stand, if this is a header that names each once."""
    names = [AXIS.fullmatch(re.sub(r"[\W_]", "", cell.lower())) for cell in cells if cell != "#"]
    found = [(name[1].replace("height", "z"), i) for i, name in enumerate(names) if name]
    return [i for _, i in sorted(found)] if "".join(sorted(axis for axis, _ in found)) in ("xy", "xyz") else []


def _numbers(path: Path, rows: Rows, delimiter: str | None) -> Array:
    cells = [(number, cell) for number, row in rows for cell in row]
    marks = {mark for _, cell in cells for mark in ".," if mark in cell}
    # Only a cell that cannot be grouped thousands shows which mark is the decimal one.
    proven = {mark for _, cell in cells for mark in ".," if mark in cell and not GROUPED.fullmatch(cell)}
    usual = {"," if delimiter == ";" else "."}
    if len(marks) > 1 or marks - proven - usual:
        number, cell = next((n, cell) for n, cell in cells if any(mark in cell for mark in marks - usual))
        raise ValueError(f"{path}, line {number}: {cell} is ambiguous; use one decimal mark and no thousands separator")
    values = []
    for number, cell in cells:
        try:
            values.append(float(cell.replace(",", ".").replace("−", "-")))
        except ValueError:
            values.append(math.nan)
        if not math.isfinite(values[-1]):
            raise ValueError(f"{path}, line {number}: {cell!r} must be a plain number of metres")
    return np.reshape(values, (len(rows), -1))

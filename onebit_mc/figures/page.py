"""The building blocks of a self-contained HTML page. Every text is escaped here, so none can become markup."""

import base64
import io
import json
from collections.abc import Iterable, Mapping
from html import escape
from pathlib import Path
from typing import NewType

import pandas as pd
import xarray as xr
import yaml
from matplotlib.figure import Figure

from onebit_mc.analysis.tables import TextTable
from onebit_mc.figures.style import DPI, house_style
from onebit_mc.results.atomic import write_atomically

Html = NewType("Html", str)
MAX_ROWS = 2000  # a longer table or list is cut off
PIXELS_PER_INCH = 125  # the scale at which the page shows a figure
HEAD = '<meta charset="utf-8"><meta name="viewport" content="width=device-width"><link rel="icon" href="data:,">'
STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c1c1c; max-width: 84rem; margin: 1rem auto; padding: 0 1rem }
h1 { font-size: 1.4rem; margin: 0 }
h2 { font-size: 1.15rem; margin-top: 2rem; border-bottom: 1px solid #ddd }
p { margin: .4rem 0 }
.answer { font-size: 1.1rem; background: #e8f3ea; padding: .5rem .8rem }
section { flex: 1 1 38rem; min-width: 0 }
li { margin: .3rem 0; overflow-wrap: anywhere }
figure { display: inline-block; margin: .5rem 1rem 1rem 0; vertical-align: top; max-width: 100% }
figcaption, .note { color: #555; font-size: .82rem }
img { max-width: 100%; height: auto }
.wide, pre { overflow-x: auto }
.cards { display: flex; flex-wrap: wrap; gap: 0 1.4rem }
table { border-collapse: collapse; font-size: .8rem; font-variant-numeric: tabular-nums; margin: .3rem 0 }
caption { text-align: left; font-weight: 600; font-size: .85rem }
th, td { padding: .06rem .4rem; text-align: left; border-bottom: 1px solid #e4e4e4; white-space: nowrap }
th { color: #555; font-weight: 500 }
tr.first { background: #e8f3ea }
pre { background: #f6f6f6; padding: .8rem; font-size: .8rem }
summary { cursor: pointer; margin: .4rem 0 }
"""


def write_page(path: Path, title: str, blocks: Iterable[Html]) -> Path:
    """Write an HTML page with the title above the blocks, and return its path."""
    head = f"{HEAD}<title>{escape(title)}</title><style>{STYLE}</style>"
    body = "\n".join([f"<h1>{escape(title)}</h1>", *blocks])
    page = f'<!doctype html><html lang="en"><head>{head}</head><body>{body}</body></html>\n'
    write_atomically(path, lambda temporary: temporary.write_text(page, encoding="utf-8"))
    return path


def heading(text: str) -> Html:
    """Return a section heading."""
    return Html(f"<h2>{escape(text)}</h2>")


def paragraph(text: str) -> Html:
    """Return a paragraph of normal text."""
    return Html(f"<p>{escape(text)}</p>")


def answer(text: str) -> Html:
    """Return the paragraph that gives the page's main result."""
    return Html(f'<p class="answer">{escape(text)}</p>')


def section(blocks: Iterable[Html]) -> Html:
    """Return blocks as one unit, which takes the rest of a row beside a figure."""
    return Html(f"<section>{''.join(blocks)}</section>")


def note(text: str) -> Html:
    """Return a paragraph in small grey print."""
    return Html(f'<p class="note">{escape(text)}</p>')


def bullets(items: list[str]) -> Html:
    """Return a bulleted list of the first `MAX_ROWS` items."""
    entries = "".join(f"<li>{escape(item)}</li>" for item in items[:MAX_ROWS])
    return Html(f"<ul>{entries}</ul>{_left_out(len(items))}")


def folded(name: str, *blocks: Html) -> Html:
    """Return blocks that stay hidden until the reader clicks on `name`."""
    return Html(f"<details><summary>{escape(name)}</summary>{''.join(blocks)}</details>")


def side_by_side(blocks: Iterable[Html]) -> Html:
    """Return blocks arranged in rows, with as many in each row as fit."""
    return Html(f'<div class="cards">{"".join(blocks)}</div>')


def table(cells: pd.DataFrame, caption: str = "", *, num_highlighted: int = 0) -> Html:
    """Return an HTML table of the first `MAX_ROWS` rows, with the first `num_highlighted` rows highlighted."""
    rows = ["<tr>" + "".join(f"<th>{escape(str(name))}</th>" for name in cells) + "</tr>"]
    for index, row in enumerate(cells.iloc[:MAX_ROWS].itertuples(index=False)):
        opening = '<tr class="first">' if index < num_highlighted else "<tr>"
        rows.append(opening + "".join(f"<td>{escape(str(cell))}</td>" for cell in row) + "</tr>")
    title = f"<caption>{escape(caption)}</caption>" if caption else ""
    return Html(f'<div class="wide"><table>{title}{"".join(rows)}</table>{_left_out(len(cells))}</div>')


def table_with_notes(text_table: TextTable, caption: str = "") -> Html:
    """Return an HTML table with its notes below it."""
    return Html(table(text_table.cells, caption) + "".join(map(note, text_table.notes)))


def _left_out(count: int) -> str:
    """Return a note that a table or list of `count` rows was cut off, or an empty string if it is complete."""
    if count <= MAX_ROWS:
        return ""
    return note(f"These are the first {MAX_ROWS:,} of {count:,}; the CSV and netCDF files have all of them.")


def figure(caption: str, drawn: Figure) -> Html:
    """Return a Matplotlib figure as an embedded PNG with a caption."""
    png = io.BytesIO()
    with house_style():
        drawn.savefig(png, format="png", dpi=DPI)
    data = base64.b64encode(png.getvalue()).decode()
    width = round(PIXELS_PER_INCH * drawn.get_figwidth())
    image = f'<img alt="{escape(caption)}" width="{width}" src="data:image/png;base64,{data}">'
    return Html(f'<figure style="width:{width}px">{image}<figcaption>{escape(caption)}</figcaption></figure>')


def configs(runs: Mapping[str, xr.Dataset]) -> list[Html]:
    """Return a section with the config and the package versions of each run. `runs` maps names to results."""
    blocks = [heading("Config and versions")]
    for name, results in runs.items():
        versions = "environments" if "environments" in results.attrs else "versions"
        stored = {key: json.loads(results.attrs[key]) for key in ("config", versions) if key in results.attrs}
        text = yaml.safe_dump(stored, sort_keys=False, allow_unicode=True, default_flow_style=None)
        blocks.append(folded(f"The settings of {name}", Html(f"<pre>{escape(text)}</pre>")))
    return blocks

"""Findings, figures, tables and configs as one HTML file that needs nothing else."""

import base64
import io
import json
from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path

import pandas as pd
import xarray as xr
import yaml
from matplotlib.figure import Figure

from onebit_mc.figures.style import DPI, house_style
from onebit_mc.results.atomic import write_atomically

MAX_OPEN_FINDINGS = 16  # the others are folded away
MAX_ROWS = 2000  # of a table, and of the findings
PIXELS_PER_INCH = 145  # of a figure on the page
HEAD = '<meta charset="utf-8"><meta name="viewport" content="width=device-width"><link rel="icon" href="data:,">'
STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; max-width: 68rem; margin: 2rem auto; padding: 0 1rem }
h2 { margin-top: 2.2rem; border-bottom: 1px solid #ddd }
li { margin: .35rem 0; overflow-wrap: anywhere }
figure { display: inline-block; margin: .5rem 1rem 1rem 0; vertical-align: top; max-width: 100% }
figcaption, .note { color: #555; font-size: .9rem }
img { max-width: 100%; height: auto }
.wide, pre { overflow-x: auto }
table { border-collapse: collapse; font-size: .8rem; font-variant-numeric: tabular-nums; margin: .5rem 0 }
th, td { padding: .2rem .55rem; text-align: left; border-bottom: 1px solid #e4e4e4; white-space: nowrap }
pre { background: #f6f6f6; padding: .8rem; font-size: .8rem }
summary { cursor: pointer; margin: .4rem 0 }
"""


def write_report(
    path: Path,
    title: str,
    findings: Sequence[str],
    notes: Sequence[str],
    figures: Mapping[str, Figure],
    tables: Mapping[str, pd.DataFrame],
    runs: Mapping[str, xr.Dataset],
) -> Path:
    """Write the page, with `figures` by caption and `tables` and `runs` by name.

    Every text is escaped here, so none of a user's names can become markup.
    """
    blocks = [
        f"<h1>{escape(title)}</h1><h2>Findings</h2>",
        *_findings(findings),
        *(f'<p class="note">{escape(note)}</p>' for note in notes),
        "<h2>Figures</h2>",
        *(_figure(caption, figure) for caption, figure in figures.items()),
        "<h2>Tables</h2>",
        *(_table(name, table, is_open=index == 0) for index, (name, table) in enumerate(tables.items())),
        "<h2>Config and versions</h2>",
        *(_config(name, results) for name, results in runs.items()),
    ]
    head = f"{HEAD}<title>{escape(title)}</title><style>{STYLE}</style>"
    body = "\n".join(blocks)
    page = f'<!doctype html><html lang="en"><head>{head}</head><body>{body}</body></html>\n'
    write_atomically(path, lambda temporary: temporary.write_text(page, encoding="utf-8"))
    return path


def _findings(findings: Sequence[str]) -> list[str]:
    blocks = [_list(findings[:MAX_OPEN_FINDINGS])]
    rest = findings[MAX_OPEN_FINDINGS:MAX_ROWS]
    if rest:
        blocks.append(_folded(f"{len(rest)} more", _list(rest)))
    return blocks


def _figure(caption: str, figure: Figure) -> str:
    png = io.BytesIO()
    with house_style():
        figure.savefig(png, format="png", dpi=DPI)
    data = base64.b64encode(png.getvalue()).decode()
    width = round(PIXELS_PER_INCH * figure.get_figwidth())
    image = f'<img alt="{escape(caption)}" width="{width}" src="data:image/png;base64,{data}">'
    return f'<figure style="width:{width}px">{image}<figcaption>{escape(caption)}</figcaption></figure>'


def _table(name: str, table: pd.DataFrame, *, is_open: bool) -> str:
    html = table.to_html(index=False, border=0, escape=True, max_rows=MAX_ROWS, justify="left")
    return _folded(name, f'<div class="wide">{html}</div>', is_open=is_open)


def _config(name: str, results: xr.Dataset) -> str:
    stored = {
        key: json.loads(results.attrs[key]) for key in ("config", "versions", "environments") if key in results.attrs
    }
    text = yaml.safe_dump(stored, sort_keys=False, allow_unicode=True, default_flow_style=None)
    return _folded(name, f"<pre>{escape(text)}</pre>")


def _list(items: Sequence[str]) -> str:
    entries = "".join(f"<li>{escape(item)}</li>" for item in items)
    return f"<ul>{entries}</ul>"


def _folded(name: str, html: str, *, is_open: bool = False) -> str:
    opening_tag = "<details open>" if is_open else "<details>"
    return f"{opening_tag}<summary>{escape(name)}</summary>{html}</details>"

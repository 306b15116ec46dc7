"""One HTML file that needs nothing else."""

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

from onebit_mc.figures.drawing import DPI, house_style
from onebit_mc.results.store import write_atomically

MAX_FINDINGS, MAX_ROWS = 16, 2000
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
    """Every text is escaped here, so none of a user's names can become markup."""
    parts = [f"<h1>{escape(title)}</h1><h2>Findings</h2>", _list(findings[:MAX_FINDINGS])]
    if rest := findings[MAX_FINDINGS:MAX_ROWS]:
        parts.append(_folded(f"{len(rest)} more", _list(rest)))
    parts += [*(f'<p class="note">{escape(note)}</p>' for note in notes), "<h2>Figures</h2>"]
    parts += [*(_figure(caption, figure) for caption, figure in figures.items()), "<h2>Tables</h2>"]
    for number, (name, table) in enumerate(tables.items()):
        html = table.to_html(index=False, border=0, escape=True, max_rows=MAX_ROWS, justify="left")
        parts.append(_folded(name, f'<div class="wide">{html}</div>', shown=number == 0))
    parts.append("<h2>Config and versions</h2>")
    for name, results in runs.items():
        stored = {key: json.loads(results.attrs[key]) for key in ("config", "versions") if key in results.attrs}
        text = yaml.safe_dump(stored, sort_keys=False, allow_unicode=True, default_flow_style=None)
        parts.append(_folded(name, f"<pre>{escape(text)}</pre>"))
    head = '<meta charset="utf-8"><meta name="viewport" content="width=device-width"><link rel="icon" href="data:,">'
    page = f'<!doctype html><html lang="en"><head>{head}<title>{escape(title)}</title><style>{STYLE}</style></head>'
    page += f"<body>{chr(10).join(parts)}</body></html>\n"
    write_atomically(path, lambda temporary: temporary.write_text(page, encoding="utf-8"))
    return path


def _list(items: Sequence[str]) -> str:
    return f"<ul>{''.join(f'<li>{escape(item)}</li>' for item in items)}</ul>"


def _folded(name: str, html: str, *, shown: bool = False) -> str:
    return f"<details{' open' * shown}><summary>{escape(name)}</summary>{html}</details>"


def _figure(caption: str, figure: Figure) -> str:
    png, width = io.BytesIO(), round(145 * figure.get_figwidth())
    with house_style():
        figure.savefig(png, format="png", dpi=DPI)
    data = base64.b64encode(png.getvalue()).decode()
    image = f'<img alt="{escape(caption)}" width="{width}" src="data:image/png;base64,{data}">'
    return f'<figure style="width:{width}px">{image}<figcaption>{escape(caption)}</figcaption></figure>'

"""The fonts, line styles and sizes of all figures, and the study's own style that is applied on top of them."""

import os
import shutil
import tempfile
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import matplotlib as mpl
import seaborn as sns
from matplotlib import style as mpl_style
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.mathtext import MathTextParser

from onebit_mc.figures.panel import Stroke
from onebit_mc.figures.tex import has_math, tex
from onebit_mc.results.plan import PlotConfig
from onebit_mc.text import read_text

# The widths of a two-column IEEE paper.
COLUMN_IN = 3.5
PAGE_IN = 7.16
MAX_STYLE_BYTES = 10**6
DPI = 200
GREY = "0.25"

FONT_PT = 8
SMALL_FONT_PT = 7
TINY_FONT_PT = 5
# Colour-blind readers can tell these colours apart.
COLORS = ("#0173B2", "#D55E00", "#029E73", "#CC78BC", "#DE8F05", "#56B4E9", "#CA9161", "#949494")
LINE_PARAMS: Any = {"lines.linewidth": 1.2, "lines.markersize": 3.4, "lines.markeredgewidth": 0.7}
RC_PARAMS: Any = {
    **LINE_PARAMS,
    "axes.prop_cycle": mpl.rcsetup.cycler(color=COLORS),
    "font.size": FONT_PT,
    "axes.labelsize": FONT_PT,
    "axes.titlesize": FONT_PT,
    "figure.titlesize": FONT_PT,
    "xtick.labelsize": SMALL_FONT_PT,
    "ytick.labelsize": SMALL_FONT_PT,
    "legend.fontsize": SMALL_FONT_PT,
    "legend.title_fontsize": SMALL_FONT_PT,
    "legend.frameon": False,
    "legend.handlelength": 2.6,
    "legend.columnspacing": 1.2,
    "legend.labelspacing": 0.3,
    "grid.linewidth": 0.4,
    "pdf.fonttype": 42,  # TrueType, as publishers refuse the default Type 3
}
DASHES = [(), (4, 1.5), (1, 1), (5, 1.2, 1, 1.2), (2.2, 2.2), (8, 1.5), (3, 1, 1, 1, 1, 1), (1, 2.5), (6, 1, 3, 1)]
MARKERS = "osD^PXp"


_settings: ContextVar[PlotConfig | None] = ContextVar("settings", default=None)


@contextmanager
def styled_as(spec: PlotConfig) -> Iterator[None]:
    """Make all figures that are drawn or saved in this block follow a study's `plot` keys."""
    token = _settings.set(spec)
    try:
        yield
    finally:
        _settings.reset(token)


def plot_settings() -> PlotConfig:
    """Return the `plot` keys that are in force."""
    return _settings.get() or PlotConfig()


@contextmanager
def house_style() -> Iterator[None]:
    """Apply the package's style, and then `plot.style`, in this block only. The user's settings stay unchanged."""
    with sns.axes_style("whitegrid"), sns.plotting_context("paper"), mpl.rc_context(RC_PARAMS):
        style = plot_settings().style
        if style in (*mpl_style.available, "default") or (style and os.path.isfile(style)):
            mpl_style.use(_read_style(Path(style)) if os.path.isfile(style) else style)
            if mpl.rcParams["text.usetex"] and not shutil.which("latex"):
                raise ValueError(
                    f"plot.style={style} sets text.usetex, but LaTeX is not installed: remove that setting"
                )
        elif style:
            warnings.warn(f"plot.style={style} was not found, so the figure has the default style", stacklevel=1)
        yield


def _read_style(path: Path) -> Any:
    """Return the settings in a style file. Matplotlib alone would misread a byte-order mark or UTF-16."""
    with tempfile.TemporaryDirectory() as folder:
        in_utf_8 = Path(folder, path.name)
        in_utf_8.write_text(read_text(path, max_bytes=MAX_STYLE_BYTES), encoding="utf-8")
        return mpl.rc_params_from_file(in_utf_8, use_default_template=False)


def plain(text: str) -> str:
    """Return a label escaped for Matplotlib, so that it is shown literally, except for $...$ under `plot.math`."""
    if mpl.rcParams["text.usetex"]:
        return "\n".join(tex(line, math=plot_settings().math) for line in text.split("\n"))
    if not (plot_settings().math and has_math(text)):
        return text.replace("$", r"\$")
    try:
        for line in filter(has_math, text.split("\n")):
            MathTextParser("path").parse(line)
    except ValueError as error:
        reason = str(error).strip().splitlines()[-1]
        raise ValueError(f"plot.math=true cannot render the label {text}: {reason}") from None
    return text


def wrapped(text: str, width: int) -> str:
    """Return text with line breaks after at most `width` characters. A label with mathematics is never broken."""
    return text if plot_settings().math and has_math(text) else textwrap.fill(text, width)


def line_color(number: int | None) -> str:
    """Return the current style's colour with the index `number` as #rrggbb, or grey for None."""
    colors = mpl.rcParams["axes.prop_cycle"].by_key().get("color", COLORS)
    return to_hex(GREY if number is None else colors[number % len(colors)])


def line_style(stroke: Stroke) -> dict[str, Any]:
    """Return the keyword arguments with which `Axes.plot` draws a stroke."""
    cycle = mpl.rcParams["axes.prop_cycle"].by_key()  # a style may bring its own dashes and markers
    linestyles = list(dict.fromkeys(cycle.get("linestyle", ()))) or [
        (0, dashes) if dashes else "-" for dashes in DASHES
    ]
    markers = list(dict.fromkeys(cycle.get("marker", MARKERS)))
    return {
        "color": line_color(stroke.color),
        "linestyle": "none" if stroke.dash is None else linestyles[stroke.dash % len(linestyles)],
        "linewidth": mpl.rcParams["lines.linewidth"],
        "marker": "" if stroke.marker is None else markers[stroke.marker % len(markers)],
        "markersize": mpl.rcParams["lines.markersize"],
    }


def axes_or_new(ax: Axes | None) -> Axes:
    """Return the given Axes, or for None the Axes of a new pyplot figure that is as wide as a paper's column."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    with house_style():
        _, new = plt.subplots(figsize=(COLUMN_IN, 2.8), layout="constrained")
    return new

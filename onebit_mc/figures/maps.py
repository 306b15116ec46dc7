"""The functions of `ob.plots` that draw a plane: a heat map of two sweeps, a network map and a constellation."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import seaborn as sns
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from onebit_mc.analysis.free_names import free_name, with_free_names
from onebit_mc.analysis.metrics import default_metric, metric_values
from onebit_mc.analysis.statistics import summaries
from onebit_mc.analysis.sweep import is_numeric, one_realization, settings_of, swept_dims, varied_dims
from onebit_mc.analysis.words import averaging_note, axis_label, label_words, percent
from onebit_mc.figures.main_figure import stored_plot
from onebit_mc.figures.style import TINY_FONT_PT, axes_or_new, line_color, plain, plot_settings, styled_as, wrapped
from onebit_mc.radio.symbols.qam import ALPHABETS
from onebit_mc.text import say
from onebit_mc.units import Array

BS_MARKER = "^"
UE_MARKER = "o"
NODE_AREA_PT2 = 34
OUTLINE_COLOR = "0.2"
MIN_DITHERING_SCALE_DB = 1  # so that very weak dithering does not take the darkest colour
HEATMAP_NOTE_CHARACTERS = 45
CONSTELLATION_LIMITS = (-2, 2)


def heatmap(results: xr.Dataset, ax: Axes | None = None, *, x: str | None = None, metric: str | None = None) -> Axes:
    """Plot the mean of a metric over two swept dimensions. Points with unsolved trials show their percentage.

    Args:
        results: A run, or a selection from it, in which exactly two swept dimensions have several values.
        ax: The Axes to draw on. If left out: new Axes.
        x: The swept dimension on the x axis. If left out: the longer of the two.
        metric: A numeric variable, or a derived one such as `min_sindr_db`. If left out: what the problem optimises.

    Returns:
        The Axes drawn on.
    """
    with styled_as(stored_plot(results)):
        return draw_heatmap(with_free_names(results), ax, free_name(results, x), metric)


def draw_heatmap(results: xr.Dataset, ax: Axes | None, x: str | None, metric: str | None) -> Axes:
    """Draw the heat map of a metric over two sweeps. With `plot.notes=false`, its notes are printed and not drawn."""
    notes = plot_settings().notes
    dims = varied_dims(results)
    metric = metric or default_metric(results)
    if len(dims) != 2 or x not in (None, *dims):
        raise ValueError(
            f"a heat map needs exactly two swept dimensions, and x must be one of them; these results vary {dims}: "
            "select one value of any further dimension first, or choose another kind of figure"
        )
    x = x or max(dims, key=lambda dim: results.sizes[dim])
    (y,) = set(dims) - {x}

    summary = summaries.mean(results, metric).squeeze()
    summary = summary.sortby([dim for dim in dims if is_numeric(results, dim)])
    tick_labels = {dim: [plain(_tick(dim, label)) for label in summary[dim].values.tolist()] for dim in dims}
    summary = summary.assign_coords(tick_labels).transpose(y, x)

    ax = axes_or_new(ax)
    is_infinite = np.isinf(summary["mean"].values)
    summary["mean"] = summary["mean"].where(~is_infinite)
    color_limits = {}
    if summary["mean"].count() == 0:  # seaborn has no values to take them from
        color_limits = {"vmin": 0, "vmax": 1}
    color_bar = {"label": plain(axis_label(metric_values(results, metric)))}
    sns.heatmap(summary["mean"].to_pandas(), ax=ax, cmap="viridis", cbar_kws=color_bar, **color_limits)

    x_label = plain(axis_label(results[x]))
    unsolved = 1 - summary["solved_share"].values
    if (unsolved > 0).any():
        _write_unsolved(ax, unsolved)
        x_label += "\nnumbers: % of trials unsolved"
    is_unreliable = ~summary["reliable"].values & summary["mean"].notnull().values
    averaging = averaging_note(metric_values(results, metric))
    if not notes:
        count = f" {is_unreliable.sum()} of the {is_unreliable.size} points have too few or too skewed realizations."
        say(f"For the caption: {averaging}{count if is_unreliable.any() else ''}")
    elif is_unreliable.any():
        rows, columns = np.nonzero(is_unreliable)
        ax.plot(columns + 0.5, rows + 0.15, linestyle="none", marker=".", markersize=1.5, color="white")
        x_label += "\ndots: too few or too skewed realizations"
    if notes:
        x_label += "\n" + wrapped(averaging, HEATMAP_NOTE_CHARACTERS)
    for row, column in np.argwhere(is_infinite):
        ax.text(column + 0.5, row + 0.7, "−∞", ha="center", va="center", size=TINY_FONT_PT)
    ax.set(xlabel=x_label, ylabel=plain(axis_label(results[y])))
    ax.invert_yaxis()
    ax.grid(False)
    return ax


def _tick(dim: str, label: Any) -> str:
    """Return the tick label for one value of a swept dimension."""
    return label_words(dim, label) if isinstance(label, str) else f"{label:.6g}"


def _write_unsolved(ax: Axes, unsolved: Array) -> None:
    """Write the percentage of unsolved trials onto a heat map, from the unsolved fractions (row, column)."""
    box = {"facecolor": "white", "pad": 0.5, "linewidth": 0}
    for row, column in np.argwhere(unsolved > 0):
        text = percent(unsolved[row, column]).removesuffix(" %")
        ax.text(column + 0.5, row + 0.5, text, ha="center", va="center", size=TINY_FONT_PT, bbox=box)


def network_map(results: xr.Dataset, ax: Axes | None = None, *, realization: int | None = None) -> Axes:
    """Plot a map of one trial's network, in metres. UEs are coloured by their power, and BSs by their dithering.

    Args:
        results: One sweep point of a run with positions, as in `results.sel(solver="joint")`.
        ax: The Axes to draw on. If left out: new Axes.
        realization: The number of the realization. If left out: the first.

    Returns:
        The Axes drawn on.
    """
    trial = _one_trial(results, realization, needs="bs_x_m", fix="a channel file or a gain table has no positions")
    ax = axes_or_new(ax)

    dithering_db = _dithering_db(trial)
    _outline_nodes(ax, trial, "bs", BS_MARKER)
    if np.isfinite(dithering_db).any():
        darkest_db = max(np.nanmax(dithering_db), MIN_DITHERING_SCALE_DB)
        dots = _scatter_nodes(ax, trial, "bs", BS_MARKER, c=dithering_db, cmap="Oranges", vmin=0, vmax=darkest_db)
        _add_color_bar(ax, dots, "BS dithering (dB above the floor)", location="bottom")

    power_dbm = trial["power_dbm"].values
    _outline_nodes(ax, trial, "ue", UE_MARKER)
    if np.isfinite(power_dbm).any():
        dots = _scatter_nodes(ax, trial, "ue", UE_MARKER, c=power_dbm, cmap="viridis")
        _add_color_bar(ax, dots, "UE power (dBm)", location="right")

    _add_node_legend(ax, trial["status"].item())
    ax.set(xlabel="x (m)", ylabel="y (m)")
    ax.set_aspect("equal", adjustable="datalim")
    return ax


def _dithering_db(trial: xr.Dataset) -> Array:
    """Return each BS's noise level in dB above its floor. Without stored settings, the lowest level is the floor."""
    settings: Mapping[str, Any] = settings_of(trial, {}) or {}
    floor_dbm = settings.get("scenario.noise_floor_dbm", trial["noise_dbm"].min().item())
    noise_dbm = trial["noise_dbm"].values
    return noise_dbm - np.resize(floor_dbm, len(noise_dbm))


def _scatter_nodes(ax: Axes, trial: xr.Dataset, node: str, marker: str, linewidth: float = 0, **style: Any) -> Any:
    """Draw a marker at each BS or at each UE of a trial. `node` is `bs` or `ue`."""
    x_m = trial[f"{node}_x_m"].values
    y_m = trial[f"{node}_y_m"].values
    return ax.scatter(x_m, y_m, marker=marker, s=NODE_AREA_PT2, linewidth=linewidth, **style)


def _outline_nodes(ax: Axes, trial: xr.Dataset, node: str, marker: str) -> None:
    """Draw the outlines of the BSs or the UEs, which stay visible when an unsolved trial gives them no colour."""
    _scatter_nodes(ax, trial, node, marker, linewidth=0.6, facecolor="none", edgecolor=OUTLINE_COLOR, zorder=3)


def _add_color_bar(ax: Axes, dots: Any, label: str, location: str) -> None:
    bar = ax.figure.colorbar(dots, ax=ax, label=label, location=location, aspect=35)
    bar.ax.ticklabel_format(useOffset=False)


def _add_node_legend(ax: Axes, status: str) -> None:
    handles = [
        Line2D([], [], marker=marker, color=OUTLINE_COLOR, markerfacecolor="none", linestyle="none")
        for marker in (BS_MARKER, UE_MARKER)
    ]
    ue_label = "UE" if status == "solved" else f"UE (trial {status})"
    place: Any = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "borderaxespad": 0}
    ax.legend(handles, ["BS", ue_label], ncols=2, fontsize=ax.xaxis.label.get_fontsize(), frameon=False, **place)


def constellation(results: xr.Dataset, ax: Axes | None = None, *, realization: int | None = None, ue: int = 0) -> Axes:
    """Plot one UE's received symbols in one trial in the complex plane, with the transmitted points as crosses.

    Args:
        results: One sweep point of a run made with `symbols.keep`, as in `results.sel(solver="joint")`.
        ax: The Axes to draw on. If left out: new Axes.
        realization: The number of the realization. If left out: the first.
        ue: The number of the UE, counted from 0.

    Returns:
        The Axes drawn on.
    """
    trial = _one_trial(results, realization, needs="soft_real", fix="run with symbols.keep=500")
    symbols = trial.sel(ue=ue)
    ax = axes_or_new(ax)
    in_phase = symbols["soft_real"].values
    quadrature = symbols["soft_imag"].values
    sns.scatterplot(x=in_phase, y=quadrature, ax=ax, s=3, linewidth=0, alpha=0.6, color=line_color(0))
    settings = settings_of(trial, {})
    if settings is not None and settings.choices["symbols"].built_in and settings["symbols.alphabet"] in ALPHABETS:
        sent = ALPHABETS[settings["symbols.alphabet"]].points
        ax.plot(sent.real, sent.imag, linestyle="none", marker="+", markersize=5, markeredgewidth=0.9, color="black")
    ax.set(xlabel="In-phase", ylabel="Quadrature", xlim=CONSTELLATION_LIMITS, ylim=CONSTELLATION_LIMITS, aspect="equal")
    return ax


def _one_trial(results: xr.Dataset, realization: int | None, *, needs: str, fix: str) -> xr.Dataset:
    """Return one realization of the only sweep point. If the variable `needs` is absent, the error advises `fix`."""
    if needs not in results:
        raise ValueError(f"these results hold no variable {needs}: {fix}")
    dims = varied_dims(results)
    if dims:
        raise ValueError(f"select one sweep point first, as in results.isel({dims[0]}=0)")
    point = results.squeeze(swept_dims(results))
    if "realization" not in point.dims:
        return point
    return one_realization(point, realization)

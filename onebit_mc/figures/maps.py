"""Pictures of a plane: a two-dimensional sweep, a network, a constellation."""

import numpy as np
import seaborn as sns
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from onebit_mc.analysis import summaries
from onebit_mc.analysis.metrics import (
    axis_label,
    default_metric,
    is_numeric,
    metric_values,
    percent,
    settings_of,
    swept_dims,
)
from onebit_mc.figures.drawing import axes_or_new, line_style, plain
from onebit_mc.figures.panels import varied_dims


def heatmap(results: xr.Dataset, ax: Axes | None = None, *, x: str | None = None, metric: str | None = None) -> Axes:
    """The mean of a metric over two swept dimensions. A cell with unsolved trials shows their share."""
    dims, metric = varied_dims(results), metric or default_metric(results)
    if len(dims) != 2 or x not in (None, *dims):
        raise ValueError(f"a heat map needs two swept dimensions, with x one of them; select from {dims} first")
    x = x or max(dims, key=results.sizes.__getitem__)
    (y,) = set(dims) - {x}
    summary = summaries.mean(results, metric).squeeze().sortby([d for d in dims if is_numeric(results, d)])
    summary = summary.assign_coords({d: [plain(str(v)) for v in summary[d].values] for d in dims}).transpose(y, x)
    unsolved = 1 - summary["solved_share"].values
    ax, label = axes_or_new(ax), axis_label(metric_values(results, metric))
    limits = {} if summary["mean"].count() else {"vmin": 0, "vmax": 1}
    sns.heatmap(summary["mean"].to_pandas(), ax=ax, cmap="viridis", cbar_kws={"label": label}, **limits)
    for row, column in np.argwhere(unsolved > 0):
        box = {"facecolor": "white", "pad": 0.5, "linewidth": 0}
        ax.text(
            column + 0.5, row + 0.5, percent(unsolved[row, column])[:-2], ha="center", va="center", size=5, bbox=box
        )
    note = "\nnumbers: % of trials unsolved" * bool((unsolved > 0).any())
    ax.set(xlabel=plain(axis_label(results[x])) + note, ylabel=plain(axis_label(results[y])))
    ax.invert_yaxis()
    ax.grid(False)
    return ax


def _one_trial(results: xr.Dataset, realization: int | None, needs: str, fix: str) -> xr.Dataset:
    if needs not in results:
        raise ValueError(f"these results hold no {needs}: {fix}")
    if dims := varied_dims(results):
        raise ValueError(f"select one sweep point first, as in results.isel({dims[0]}=0)")
    results = results.squeeze(swept_dims(results))
    if "realization" not in results.dims:
        return results
    return results.isel(realization=0) if realization is None else results.sel(realization=realization)


def network_map(results: xr.Dataset, ax: Axes | None = None, *, realization: int | None = None) -> Axes:
    """One realization of one sweep point from above: UEs by their power, BSs by their dithering."""
    one, ax = _one_trial(results, realization, "bs_x_m", "a channel file has no positions"), axes_or_new(ax)
    floor = (settings_of(one, {}) or {}).get("scenario.noise_floor_dbm", one["noise_dbm"].min().item())
    noise = one["noise_dbm"].values
    layers = {
        "bs": (noise - np.resize(floor, len(noise)), "^", "Oranges", "BS dithering (dB above the floor)"),
        "ue": (one["power_dbm"].values, "o", "viridis", "UE power (dBm)"),
    }
    for who, (values, marker, colors, label) in layers.items():
        at = one[f"{who}_x_m"].values, one[f"{who}_y_m"].values
        ax.scatter(*at, marker=marker, s=34, facecolor="none", edgecolor="0.2", linewidth=0.6, zorder=3)
        if np.isfinite(values).any():
            limits = (0, max(np.nanmax(values), 1)) if who == "bs" else (None, None)
            dots = ax.scatter(*at, c=values, marker=marker, s=34, cmap=colors, vmin=limits[0], vmax=limits[1], lw=0)
            bar = ax.figure.colorbar(dots, ax=ax, label=label, location="right" if who == "ue" else "bottom", aspect=35)
            bar.ax.ticklabel_format(useOffset=False)
    handles = [Line2D([], [], marker=marker, color="0.2", mfc="none", ls="none") for marker in "^o"]
    status = one["status"].item()
    ax.legend(
        handles,
        ["BS", "UE" if status == "solved" else f"UE (trial {status})"],
        ncols=2,
        loc="lower center",
        bbox_to_anchor=(0.5, 0.97),
    )
    ax.set(xlabel="x (m)", ylabel="y (m)")
    ax.set_aspect("equal", adjustable="datalim")
    return ax


def constellation(results: xr.Dataset, ax: Axes | None = None, *, realization: int | None = None, ue: int = 0) -> Axes:
    """One UE's received symbols at one sweep point, kept with `symbols.keep`."""
    one, ax = _one_trial(results, realization, "soft_real", "run with symbols.keep=500").sel(ue=ue), axes_or_new(ax)
    sns.scatterplot(
        x=one["soft_real"].values, y=one["soft_imag"].values, ax=ax, s=3, linewidth=0, color=line_style(0)["color"]
    )
    ax.set(xlabel="In-phase", ylabel="Quadrature", xlim=(-2, 2), ylim=(-2, 2), aspect="equal")
    return ax

"""The choice of which swept key sets a line's colour, and which sets its dash pattern."""

from collections.abc import Iterator, Sequence

import xarray as xr

from onebit_mc.analysis.sweep import each_point, labels_of
from onebit_mc.analysis.words import describe, units_of
from onebit_mc.figures.panel import Look


def each_line(data: xr.Dataset, dims: Sequence[str], *, dash_is_free: bool = True) -> Iterator[tuple[Look, xr.Dataset]]:
    """Yield the look and the data of one line for each combination of the values of `dims`.

    If several dimensions vary and `dash_is_free`, the shortest other than `solver` sets the dash pattern, since colours
    are easier to tell apart. The other dimensions together set the colour.
    """
    varied = [dim for dim in dims if data.sizes[dim] > 1]
    dash_dim = None
    if dash_is_free and len(varied) > 1:
        dash_dim = min(reversed(varied), key=lambda dim: (dim == "solver", data.sizes[dim]))
    units = units_of(data)
    colors: dict[str, int] = {}
    for labels, line_data in each_point(data, dims):
        color_label = describe({dim: labels[dim] for dim in varied if dim != dash_dim}, units)
        color = colors.setdefault(color_label, len(colors))
        if dash_dim is None:
            yield Look(color, color_label), line_data
        else:
            dash = labels_of(data, dash_dim).index(labels[dash_dim])
            yield Look(color, color_label, dash, describe({dash_dim: labels[dash_dim]}, units)), line_data

"""Which swept key takes the colour and which the dash."""

from collections.abc import Iterator, Sequence

import xarray as xr

from onebit_mc.analysis.sweep import each_point, labels_of
from onebit_mc.analysis.words import describe, units_of
from onebit_mc.figures.panel import Look


def each_line(data: xr.Dataset, dims: Sequence[str], *, dash_is_free: bool = True) -> Iterator[tuple[Look, xr.Dataset]]:
    """A look and the data for each combination of the values of `dims`.

    Of several that vary, the shortest takes the dash, since colours are easier to tell apart; the others share the
    colour.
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

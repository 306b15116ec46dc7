"""What the kernels for many draws and for subcarriers are told about a link. This module loads no compiler.

A stream is one UE at one BS that serves it. Arrays of vectors are (stream, antenna, draw), with one BS's antennas.
"""

from typing import NamedTuple

from onebit_mc.units import Array


class Signal(NamedTuple):
    """Off its diagonal, a draw's X is G G^H + diag(scale) · error · diag(scale), with G = scale · H · amplitude."""

    H: Array  # (bs, ue, antenna, draw)
    amplitude: Array  # (ue,); none for a matrix of the errors alone
    scale: Array  # (bs, antenna, draw)
    error: Array  # (bs, antenna, antenna); with no BS if the antennas' errors are independent
    diagonal: Array  # of C, (bs, antenna, draw)


class CellTable(NamedTuple):
    """Sets of BSs that are taken jointly, each for some UEs. A row is used as far as its cell's count says."""

    num_bs: Array  # (cell,)
    num_ues: Array  # (cell,)
    bs: Array  # (cell, bs)
    ues: Array  # (cell, ue)
    streams: Array  # (cell, ue, bs)


class Bins(NamedTuple):
    """An FFT of the size F, and where the subcarriers lie in it."""

    used: Array  # each subcarrier's bin
    twiddles: Array  # exp(+j 2π n / F), (F,)
    radices: Array  # whose product is F


def pack_bytes(count: int, num_antennas: int, draw_per_lane: bool) -> int:
    """Enough for a pack of that many vectors, in either precision and on any CPU, with its padding."""
    per_part = 64 * (num_antennas + 4) if draw_per_lane else 8 * (num_antennas + 16)
    return 2 * count * per_part + 64

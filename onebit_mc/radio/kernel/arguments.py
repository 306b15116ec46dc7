"""The arguments that describe a link to the covariance kernels. This module does not load Numba.

A pair is one UE at one BS that serves it. Arrays of vectors are (pair, antenna, subcarrier, draw), with the antennas of
one BS. A narrowband link has one subcarrier.
"""

from typing import NamedTuple

from onebit_mc.units import Array


class Bins(NamedTuple):
    """An FFT of size F, and the bins that the used subcarriers occupy in it."""

    used: Array  # the FFT bin of each used subcarrier
    twiddles: Array  # exp(+j 2π n / F), (F,)
    radices: Array  # the radix of each FFT stage; their product is F


class Signal(NamedTuple):
    """The received signal after gain control.

    Off the diagonal, its covariance on a subcarrier is G G^H + diag(scale) · error · diag(scale), where
    G = scale · H · amplitude.
    """

    H: Array  # (bs, ue, antenna, subcarrier, draw)
    amplitude: Array  # (ue,)
    scale: Array  # (bs, antenna, 1, draw)
    error: Array  # (bs, subcarrier, antenna, antenna); empty if the antennas' estimation errors are independent
    diagonal: Array  # the diagonal of the output covariance C, (bs, antenna, subcarrier, draw)
    bins: Bins


class GroupTable(NamedTuple):
    """Groups of BSs that are processed jointly, each for some UEs. Rows are padded beyond each group's counts."""

    num_bs: Array  # (group,)
    num_ues: Array  # (group,)
    bs: Array  # (group, bs)
    ues: Array  # (group, ue)
    pairs: Array  # (group, ue, bs)


def pack_bytes(count: int, num_antennas: int, draw_per_lane: bool) -> int:
    """Return a buffer size in bytes that holds `count` vectors in the layout of `packs`, in any precision or CPU."""
    per_part = 64 * (num_antennas + 4) if draw_per_lane else 8 * (num_antennas + 16)
    return 2 * count * per_part + 64

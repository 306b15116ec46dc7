"""Copying one BS group's vectors into the layout of `tiles` and back, several fading draws at a time.

A pack is an array (vector, part, antenna, draw), with the antennas of the group's BSs one after the other. It holds one
draw, or one draw for each lane of the CPU's vectors. The argument `first` is the index of its first draw. Entries
beyond the group's antennas or the last draw are zero.
"""

import numpy as np

from onebit_mc.radio.kernel.arguments import Signal, pack_bytes
from onebit_mc.radio.kernel.checked import new_buffer
from onebit_mc.radio.kernel.options import inner
from onebit_mc.radio.kernel.strips import width_of
from onebit_mc.radio.kernel.tiles import ROWS, lanes_of
from onebit_mc.radio.kernel.vectors import within
from onebit_mc.units import Array

_pack_bytes = inner(pack_bytes)


@inner
def padded(num_antennas: int, width: int) -> int:
    """Round a number of antennas up to whole strips and whole tiles."""
    step = max(ROWS, width)
    return (num_antennas + step - 1) // step * step


@inner
def pack_within(room: Array, count: int, num_antennas: int, draw_per_lane: bool) -> Array:
    """Return a pack of `count` vectors as a view of the flat buffer `room`, which needs `pack_bytes` bytes."""
    depth = lanes_of(room) if draw_per_lane else 1
    width = lanes_of(room) // depth
    tiles = padded(num_antennas, width) // width | 1  # odd, or the vectors would evict each other from the cache
    return within(room, count, tiles * lanes_of(room)).reshape(count, 2, tiles * width, depth)


@inner
def empty_pack(count: int, num_antennas: int, draw_per_lane: bool, like: Array) -> Array:
    """Allocate an uninitialised pack of `count` vectors, in the precision of `like`."""
    room = new_buffer(_pack_bytes(count, num_antennas, draw_per_lane) // like.itemsize, like.dtype)
    return pack_within(room, count, num_antennas, draw_per_lane)


@inner
def zero_pack(count: int, num_antennas: int, draw_per_lane: bool, like: Array) -> Array:
    """Allocate a pack of `count` zero vectors, in the precision of `like`."""
    pack = empty_pack(count, num_antennas, draw_per_lane, like)
    pack.fill(0)
    return pack


@inner
def draws_in(pack: Array, first: int, num_draws: int) -> np.uintp:
    """Return the number of draws in the pack that starts at draw `first`. The last pack may not be full.

    The result is unsigned, because tests for negative indices would keep loops from being vectorised.
    """
    return np.uintp(min(pack.shape[3], num_draws - first))


@inner
def _clear_rest(pack: Array, k: int, num_antennas: int, draws: np.uintp) -> None:
    """Zero the padding antennas and draws of a pack's vector k, where an earlier group may have left values."""
    first_to_clear = num_antennas if draws == pack.shape[3] else 0
    for antenna in range(first_to_clear, padded(num_antennas, width_of(pack))):
        for draw in range(draws if antenna < num_antennas else np.uintp(0), np.uintp(pack.shape[3])):
            pack[k, 0, antenna, draw] = 0
            pack[k, 1, antenna, draw] = 0


@inner
def put_channels(signal: Signal, bs: Array, first: int, pack: Array) -> None:
    """Write the effective channels G at the BSs `bs` into a pack: for each subcarrier, one vector per UE."""
    H, scale = signal.H, signal.scale
    _, num_ues, M, num_subcarriers, num_draws = H.shape
    start, draws = np.uintp(first), draws_in(pack, first, num_draws)
    for s in range(num_subcarriers):
        for ue, amplitude in enumerate(signal.amplitude):
            k = s * num_ues + ue
            for place, b in enumerate(bs):
                for m in range(M):
                    for draw in range(draws):
                        factor = amplitude * scale[b, m, 0, start + draw]
                        pack[k, 0, place * M + m, draw] = factor * H[b, ue, m, s, start + draw].real
                        pack[k, 1, place * M + m, draw] = factor * H[b, ue, m, s, start + draw].imag
            _clear_rest(pack, k, len(bs) * M, draws)


@inner
def put(V: Array, rows: Array, s: int, first: int, pack: Array, k: int) -> None:
    """Concatenate the given rows of V (row, antenna, subcarrier, draw) on subcarrier s into the pack's vector k."""
    M, start, draws = V.shape[1], np.uintp(first), draws_in(pack, first, V.shape[3])
    for place, row in enumerate(rows):
        for m in range(M):
            for draw in range(draws):
                pack[k, 0, place * M + m, draw] = V[row, m, s, start + draw].real
                pack[k, 1, place * M + m, draw] = V[row, m, s, start + draw].imag
    _clear_rest(pack, k, len(rows) * M, draws)


@inner
def get(pack: Array, k: int, V: Array, rows: Array, s: int, first: int) -> None:
    """Copy the pack's vector k into the given rows of V (row, antenna, subcarrier, draw), on subcarrier s."""
    M, start, draws = V.shape[1], np.uintp(first), draws_in(pack, first, V.shape[3])
    for place, row in enumerate(rows):
        for m in range(M):
            for draw in range(draws):
                V[row, m, s, start + draw] = complex(pack[k, 0, place * M + m, draw], pack[k, 1, place * M + m, draw])


@inner
def get_real(pack: Array, k: int, V: Array, rows: Array, first: int) -> None:
    """Copy the real parts of the pack's vector k into V, which is real and has one subcarrier."""
    M, start, draws = V.shape[1], np.uintp(first), draws_in(pack, first, V.shape[3])
    for place, row in enumerate(rows):
        for m in range(M):
            for draw in range(draws):
                V[row, m, 0, start + draw] = pack[k, 0, place * M + m, draw]

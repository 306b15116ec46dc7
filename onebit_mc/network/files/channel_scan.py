"""A block-by-block pass over a channel file, which finds its gaps (NaN), its all-zero UEs and its mean gain."""

import hashlib
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from onebit_mc.network.files.axis_names import AXES
from onebit_mc.network.files.channel_axes import OrderedChannel
from onebit_mc.units import Array

BLOCK_VALUES = 2**21  # values read at once


class Scan(NamedTuple):
    """The findings of a pass over a channel file: which entries to keep, their mean gain, and which are zero."""

    kept: list[Array]  # the indices to keep on each of AXES
    dropped: int  # how many entries were left out along `drop_nan`
    mean_gain: float  # the mean of |h|² over the kept entries
    is_heard: Array  # whether a UE's channel is non-zero at any antenna, for the kept (realization, ue)
    silent_bs: Array  # the indices of the BSs whose channel is zero throughout
    original: Array  # for each kept realization, the index of the first one in the file with the same values


def scan(channel: OrderedChannel, name: str, drop_nan: str | None) -> Scan:
    """Read a whole channel once, and return the entries to keep after those with NaN along `drop_nan` are dropped.

    A NaN that cannot be dropped is an error. |h|² is summed for each entry of each axis. A NaN then spreads to exactly
    the sums of its own realization, BS, antenna and UE, so one pass shows how many entries would be lost by dropping
    along any axis.
    """
    sums, is_heard, first_gap, digests = _sums_by_axis(channel)
    intact = [np.isfinite(totals) for totals in sums]
    axis = AXES.index(drop_nan or "realization")  # with no gaps, any axis gives the mean
    can_drop = drop_nan is not None and intact[axis].any()
    if first_gap is not None and not can_drop:
        where = ", ".join(f"{label} {i}" for label, i in zip(AXES, first_gap, strict=True))
        has_subcarriers = channel.subcarriers > 1 and not channel.holds_taps
        if has_subcarriers:
            row, bs, antenna, ue = first_gap
            values = channel.block(slice(row, row + 1), slice(ue, ue + 1))[0, bs, antenna, 0]
            where += f", subcarrier {channel.used[np.argmin(np.isfinite(values))]}"
        has_empty = has_subcarriers and len(empty_subcarriers(channel))
        advice = (
            "waveform.unused=empty leaves out its subcarriers without values" if has_empty else _advice_on_gaps(intact)
        )
        raise ValueError(f"{name} has NaN gaps, first at {where}; {advice}")

    kept = [np.arange(size) for size in channel.shape]
    kept[axis] = np.flatnonzero(intact[axis])
    num_values = math.prod(len(indices) for indices in kept)
    mean_gain = sums[axis][kept[axis]].sum() / num_values
    if mean_gain == 0:
        raise ValueError(f"{name}: the channel is all zeros; check channel.variable and channel.index")
    dropped = channel.shape[axis] - len(kept[axis])
    _, first_indices, copy_of = np.unique(digests, return_index=True, return_inverse=True)
    silent_bs = np.flatnonzero(sums[AXES.index("bs")] == 0)
    return Scan(
        kept, dropped, mean_gain, is_heard[np.ix_(kept[0], kept[-1])], silent_bs, first_indices[copy_of][kept[0]]
    )


def empty_subcarriers(channel: OrderedChannel) -> Array:
    """Return the indices of the subcarriers that are 0 or NaN throughout the channel."""
    has_value = np.zeros(len(channel.used), bool)
    for _, block in _blocks(channel):
        has_value |= (abs(block) > 0).any(axis=(0, 1, 2, 3))
        if has_value.all():
            break
    return channel.used[~has_value]


def _sums_by_axis(channel: OrderedChannel) -> tuple[list[Array], Array, Array | None, Array]:
    """Read the whole channel once, and collect the power sums and other findings that `scan` needs.

    Returns:
        For each axis, the sum of |h|² at each of its entries; which UEs are received, (realization, ue); the indices of
        the first gap, if there is one; and a hash of each realization's values.
    """
    digests = np.zeros(channel.shape[0], f"S{hashlib.sha256().digest_size}")
    is_heard = np.zeros((channel.shape[0], channel.shape[-1]), bool)
    sums = [np.zeros(size) for size in channel.shape]
    first_gap = None
    for corner, block in _blocks(channel):
        over_the_band = np.sum if channel.holds_taps else np.mean
        power = over_the_band(block.real**2 + block.imag**2, axis=-1)
        for axis, start in enumerate(corner):
            other_axes = tuple(other for other in range(len(AXES)) if other != axis)
            totals = power.sum(axis=other_axes)
            sums[axis][start : start + len(totals)] += totals
        realization, _, _, ue = corner
        is_heard[realization : realization + len(power), ue : ue + power.shape[-1]] = (power > 0).any(axis=(1, 2))
        for index, values in enumerate(block.astype(np.complex64), start=realization):
            digests[index] = hashlib.sha256(digests[index] + values.tobytes()).digest()
        if first_gap is None and not np.isfinite(power).all():
            first_gap = np.argwhere(~np.isfinite(power))[0] + corner
    return sums, is_heard, first_gap, digests


def _blocks(channel: OrderedChannel) -> Iterator[tuple[list[int], Array]]:
    """Yield a whole channel in blocks of about BLOCK_VALUES values, each after the four indices of its first value."""
    count, num_bs, num_antennas, num_ues = channel.shape
    per_ue = num_bs * num_antennas * channel.terms * channel.subcarriers
    ues_at_once = min(max(BLOCK_VALUES // per_ue, 1), num_ues)
    realizations_at_once = max(BLOCK_VALUES // (per_ue * ues_at_once), 1)
    for realization in range(0, count, realizations_at_once):
        realizations = slice(realization, realization + realizations_at_once)
        for ue in range(0, num_ues, ues_at_once):
            ues = slice(ue, ue + ues_at_once)
            yield [realization, 0, 0, ue], channel.block(realizations, ues)


def _advice_on_gaps(intact: list[Array]) -> str:
    """Return the fix to suggest for NaN values: drop entries along the axis that keeps the largest fraction."""
    best = int(np.argmax([entries.mean() for entries in intact]))
    if not intact[best].any():
        return "fill them in the file, because every choice of channel.drop_nan would leave nothing"
    lost = np.count_nonzero(~intact[best])
    return f"channel.drop_nan={AXES[best]} leaves out {lost} of {len(intact[best])}"

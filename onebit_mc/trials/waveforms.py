"""The option `waveform=ofdm`, which builds a wideband channel from taps or from a file's subcarriers."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from onebit_mc.radio.links.grid import MAX_OVERSAMPLING, frequency_response, used_subcarriers
from onebit_mc.units import MAX_DB, Array, BadKey, check_range, linear

SUBCARRIERS = 16  # the default with a fading model
MAX_SUBCARRIERS = 2**16


class Band(NamedTuple):
    """One realization of a wideband channel.

    Attributes:
        h: The frequency response, (subcarrier, bs, antenna, ue).
        tap_powers: The fraction of the power in each tap, as the channel estimator assumes it, (tap,).
        unused: The indices of the subcarriers of `h` that carry nothing.
        used_share: The fraction of the full band that is in use. A subsampled `h` can only approximate it.
    """

    h: Array
    tap_powers: Array
    unused: tuple[int, ...] = ()
    used_share: float = 1.0

    @property
    def mean_gain(self) -> Array:
        """The mean of |h|² over the used subcarriers and each BS's antennas, (bs, ue)."""
        return np.mean(abs(np.delete(self.h, self.unused, axis=0)) ** 2, axis=(0, 2))

    @property
    def power_correction(self) -> float:
        """The factor on |h|² that gives each used subcarrier of a subsampled `h` the SNR it has in the full band."""
        return (1 - len(self.unused) / len(self.h)) / self.used_share


@dataclass(frozen=True, kw_only=True)
class Ofdm:
    """The option `waveform=ofdm`: OFDM on a channel with delay spread.

    Args:
        taps: The number of taps of a fading model, spaced by the inverse of the bandwidth.
        decay_db: The decrease from one tap's power to the next one's.
        subcarriers: The number of subcarriers. None means 16 with a fading model, all subcarriers with a file of
            subcarriers, and enough to hold the taps with a file of taps. A smaller number subsamples a file's
            subcarriers evenly.
        oversampling: The ratio of the ADCs' sampling rate to the bandwidth.
        unused: The indices of the subcarriers that carry nothing, counted from 0 before any subsampling. `empty`
            stands for those that are 0 or NaN throughout a file.
    """

    taps: int = 4
    decay_db: float = 0.0
    subcarriers: int | None = None
    oversampling: float = 1.0
    unused: list[int] | Literal["empty"] | None = None

    def __post_init__(self) -> None:
        check_range("taps", self.taps, 1, MAX_SUBCARRIERS, whole=True)
        check_range("decay_db", self.decay_db, 0, MAX_DB)
        check_range("oversampling", self.oversampling, 1, MAX_OVERSAMPLING)
        if self.subcarriers is not None:
            check_range("subcarriers", self.subcarriers, 1, MAX_SUBCARRIERS, whole=True)
        if self.unused not in (None, "empty"):
            check_range("unused", self.unused, -MAX_SUBCARRIERS, whole=True)
            if np.any(np.less(self.unused, 0)):  # type: ignore[arg-type]
                raise BadKey(
                    "unused", " has a negative index: count from 0 at the band's lower edge, not from the carrier"
                )

    def count(self, in_file: int | None) -> int:
        """Return the number of subcarriers to simulate, for a file with `in_file` of them or a fading model (None)."""
        return self.subcarriers or in_file or SUBCARRIERS

    def count_for_taps(self, num_taps: int) -> int:
        """Return the number of subcarriers to simulate for a file with `num_taps` taps."""
        return self.subcarriers or max(SUBCARRIERS, subcarriers_per_tap(self.oversampling) * num_taps)

    @property
    def tap_powers(self) -> Array:
        """The fraction of the power in each tap of a fading model, (tap,)."""
        powers = linear(-self.decay_db * np.arange(self.taps))
        return powers / powers.sum()

    def from_taps(self, draws: Array) -> Array:
        """Return the frequency response (subcarrier, bs, antenna, ue) of fading draws (tap, bs, antenna, ue).

        Each draw has the full large-scale gain, and is scaled here by the power delay profile.
        """
        return frequency_response(draws * np.sqrt(self.tap_powers)[:, None, None, None], self.count(None))

    def thinned(self, h: Array) -> Array:
        """Subsample a file's frequency response (subcarrier, bs, antenna, ue) to a nearly even grid of subcarriers."""
        return h[_nearest_to_grid(len(h), self.count(len(h)))]


def subcarriers_per_tap(oversampling: float) -> int:
    """Return the number of subcarriers per tap that keeps the delay spread from wrapping around.

    Oversampling needs more subcarriers, because it spreads each tap over its neighbours.
    """
    return 4 if oversampling > 1 else 2


def whole_band(waveform: Ofdm, h: Array, tap_powers: Array) -> Band:
    """Return the `Band` of a frequency response that was computed from taps, and so needs no subsampling."""
    listed = getattr(waveform, "unused", None)  # a user's waveform need not have the key
    if listed in (None, "empty"):
        return Band(h, tap_powers)
    try:
        used = used_subcarriers(len(h), listed)
    except BadKey as error:
        raise ValueError(f"waveform.{error}") from None
    return Band(h, tap_powers, tuple(sorted(set(listed))), len(used) / len(h))


def band_of_taps(waveform: Ofdm, taps: Array) -> Band:
    """Return the `Band` of a file's impulse response, (tap, bs, antenna, ue)."""
    return whole_band(
        waveform, frequency_response(taps, waveform.count_for_taps(len(taps))), _uniform_tap_powers(len(taps))
    )


def band_of_subcarriers(waveform: Ofdm, h: Array, used: Array, num_in_file: int) -> Band:
    """Return the `Band` of a file's frequency response, subsampled to the waveform's number of subcarriers.

    Subsampling keeps the fraction of unused subcarriers as nearly as it can, so that a narrow null does not grow. An
    unused subcarrier gets the channel of its nearest used neighbour, which only the pilots ever pass through.

    Args:
        h: The file's used subcarriers, (subcarrier, bs, antenna, ue).
        used: Their indices among the file's `num_in_file` subcarriers.
    """
    if len(used) == num_in_file:
        thinned = waveform.thinned(h)
        return Band(thinned, _uniform_tap_powers(len(thinned)))
    count = waveform.count(num_in_file)
    places = _nearest_to_grid(num_in_file, count)
    nearest = np.searchsorted((used[:-1] + used[1:]) / 2, places)
    distances = abs(used[nearest] - places)
    num_unused = min(round(count * (1 - len(used) / num_in_file)), count - 1)
    farthest = np.argsort(-distances, kind="stable")[:num_unused]
    return Band(h[nearest], _uniform_tap_powers(count), tuple(sorted(farthest.tolist())), len(used) / num_in_file)


def _nearest_to_grid(num_in_file: int, count: int) -> Array:
    """Return the indices of the subcarriers nearest to an even grid of `count` points that includes the carrier."""
    offsets = (np.arange(count) - count // 2) * num_in_file / count
    return (num_in_file // 2 + offsets.round().astype(int)).clip(0, num_in_file - 1)


def _uniform_tap_powers(num_taps: int) -> Array:
    """Return a uniform power delay profile (tap,) that sums to 1."""
    return np.full(num_taps, 1 / num_taps)

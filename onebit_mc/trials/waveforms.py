"""The option `waveform=ofdm`: from taps, or a file's subcarriers, to the channel of a `WidebandUplink`."""

from dataclasses import dataclass

import numpy as np

from onebit_mc.radio.links.grid import MAX_OVERSAMPLING
from onebit_mc.units import MAX_DB, Array, check_range, linear

SUBCARRIERS = 16  # for a fading model, unless they are given
MAX_SUBCARRIERS = 2**16


@dataclass(frozen=True, kw_only=True)
class Ofdm:
    """A band of subcarriers.

    Args:
        taps: of a fading model, one sample of the band apart.
        decay_db: from one tap's power to the next one's.
        subcarriers: None for 16 with a fading model, and for all of a file's. Fewer thin those evenly.
        oversampling: the ADCs' sampling rate over the bandwidth.
    """

    taps: int = 4
    decay_db: float = 0.0
    subcarriers: int | None = None
    oversampling: float = 1.0

    def __post_init__(self) -> None:
        check_range("taps", self.taps, 1, MAX_SUBCARRIERS, whole=True)
        check_range("decay_db", self.decay_db, 0, MAX_DB)
        check_range("oversampling", self.oversampling, 1, MAX_OVERSAMPLING)
        if self.subcarriers is not None:
            check_range("subcarriers", self.subcarriers, 1, MAX_SUBCARRIERS, whole=True)

    def count(self, in_file: int | None) -> int:
        """The subcarriers, for a file with so many or for a fading model."""
        return self.subcarriers or in_file or SUBCARRIERS

    @property
    def tap_powers(self) -> Array:
        """They sum to 1, (tap,)."""
        powers = linear(-self.decay_db * np.arange(self.taps))
        return powers / powers.sum()

    def from_taps(self, draws: Array) -> Array:
        """(subcarrier, bs, antenna, ue), from draws (tap, bs, antenna, ue) that each have the whole path gain."""
        taps = draws * np.sqrt(self.tap_powers)[:, None, None, None]
        return np.fft.fftshift(np.fft.fft(taps, self.count(None), axis=0), axes=0)

    def thinned(self, h: Array) -> Array:
        """Of a file's (subcarrier, bs, antenna, ue), those nearest to an even grid that has the carrier on it."""
        count = self.count(len(h))
        offsets = (np.arange(count) - count // 2) * len(h) / count
        return h[(len(h) // 2 + offsets.round().astype(int)).clip(0, len(h) - 1)]

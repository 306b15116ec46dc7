"""The mixed-ADC model, with a different ADC at each BS or at each antenna."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from onebit_mc.radio.adcs.adc import ADC, Uncorrelated, check_adc
from onebit_mc.radio.adcs.law_table import are_alike, check_pair, law_between
from onebit_mc.units import Array


@dataclass(frozen=True)
class Mixed:
    """A network with different ADCs at its BSs or antennas, with the exact correlation of their distortion.

    Between two quantisers the correlation function follows from Price's theorem. Between an `Ideal` or `Uncorrelated`
    ADC and any other, no distortion is correlated. A user's model that defines only its own `law` can be mixed with
    those two, but not with another quantiser: describe it as a `Quantizer`.

    Args:
        adcs: One entry per BS: an ADC model, or a list with one per antenna.

    Example:
        One-bit ADCs at a BS with a high SNR gain from two ideal ones beside them:

        >>> import numpy as np
        >>> import onebit_mc as ob
        >>> h = np.exp(1j * np.arange(16)).reshape(2, 8, 1)
        >>> coarse, fine = ob.adc.OneBit(), ob.adc.LloydMax(bits=3)
        >>> for first_bs in (coarse, [ob.adc.Ideal()] * 2 + [coarse] * 6):
        ...     link = ob.Uplink(h, ob.adc.Mixed([first_bs, fine]))
        ...     print(link.sindr(power_mw=100, noise_mw=1).round())
        [104.]
        [304.]
    """

    adcs: Sequence[ADC | Sequence[ADC]]
    _kinds: tuple[ADC, ...] = field(init=False, repr=False, compare=False)
    _kind_of: Array = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        if not _is_list(self.adcs) or not len(self.adcs):
            raise ValueError("Mixed needs a list with one entry per BS: an ADC model, or a list with one per antenna")
        entries = tuple(tuple(entry) if _is_list(entry) else entry for entry in self.adcs)  # type: ignore[arg-type]
        object.__setattr__(self, "adcs", entries)
        lengths = {len(entry) for entry in entries if isinstance(entry, tuple)}
        if len(lengths) > 1 or 0 in lengths:
            raise ValueError(
                f"Mixed needs one ADC per antenna in each BS's list, but their lengths are {sorted(lengths)}"
            )
        kinds, kind_of = _sorted_into_kinds(entries)
        for first, second in itertools.combinations(kinds, 2):
            check_pair(first, second)
        object.__setattr__(self, "_kinds", kinds)
        object.__setattr__(self, "_kind_of", kind_of)

    @property
    def gain(self) -> Array:
        """Each ADC's Bussgang gain, (bs, antenna); (bs, 1) if no BS has a list."""
        return np.array([adc.gain for adc in self._kinds])[self._kind_of]

    @property
    def distortion(self) -> Array:
        """Each ADC's distortion power divided by gain², in the shape of `gain`."""
        return np.array([adc.distortion for adc in self._kinds])[self._kind_of]

    @property
    def correlated(self) -> bool:
        """Whether any distortion is correlated between antennas."""
        return any(adc.correlated for adc in self._kinds)

    def quantize(self, x: Array) -> Array:
        """Quantise complex samples (..., bs · antenna) of unit power, ordered with the first BS's antennas first."""
        kinds, kind_of = kinds_at(self, len(self.adcs), x.shape[-1] // len(self.adcs))
        output = np.empty(x.shape, complex)
        for kind, adc in enumerate(kinds):
            antennas = kind_of.ravel() == kind
            output[..., antennas] = adc.quantize(x[..., antennas])
        return output

    def law(self, x: Array) -> None:
        """Overwrite real input correlations (..., bs · antenna, bs · antenna) with the outputs' over their gains."""
        kinds, kind_of = kinds_at(self, len(self.adcs), x.shape[-1] // len(self.adcs))
        for (row, first), (column, second) in itertools.product(enumerate(kinds), repeat=2):
            entries = np.outer(kind_of == row, kind_of == column)
            x[..., entries] = law_between(first, second, x[..., entries])


def _is_list(entry: object) -> bool:
    return isinstance(entry, list | tuple | np.ndarray)


def mixture_in(adc: ADC | Mixed) -> Mixed | None:
    """Return the `Mixed` model that `adc` is or that it wraps in `Uncorrelated`, or None if there is none."""
    while isinstance(adc, Uncorrelated):
        adc = adc.adc
    return adc if isinstance(adc, Mixed) else None


def _sorted_into_kinds(entries: tuple[Any, ...]) -> tuple[tuple[ADC, ...], Array]:
    """Return the distinct ADCs, coarsest first, and each antenna's index into them, (bs, antenna) or (bs, 1)."""
    rows = [entry if isinstance(entry, tuple) else (entry,) for entry in entries]
    objects = {id(adc): adc for row in rows for adc in row}
    for adc in objects.values():
        check_adc(adc)
        if mixture_in(adc):
            raise ValueError("a Mixed cannot hold another: give that BS a list with one ADC per antenna")
    kinds: list[ADC] = []
    index = {}
    for adc in sorted(objects.values(), key=lambda adc: -adc.distortion):
        if not any(are_alike(adc, kind) for kind in kinds):
            kinds.append(adc)
        index[id(adc)] = next(place for place, kind in enumerate(kinds) if are_alike(adc, kind))
    width = max(map(len, rows))
    return tuple(kinds), np.array([[index[id(adc)] for adc in row] * (width // len(row)) for row in rows], np.intp)


def antennas_listed(adc: ADC | Mixed) -> int | None:
    """Return the number of antennas per BS if the ADCs are listed antenna by antenna, and otherwise None."""
    mixed = mixture_in(adc)
    return next((len(entry) for entry in mixed.adcs if isinstance(entry, tuple)), None) if mixed else None


def kinds_at(adc: Any, num_bs: int, num_antennas: int) -> tuple[tuple[ADC, ...], Array]:
    """Return the distinct ADCs of any model, and each antenna's index into them, (bs, antenna).

    Raise a ValueError if the lists of a `Mixed` model do not fit the numbers of BSs and antennas.
    """
    mixed = mixture_in(adc)
    if mixed is None:
        return (adc,), np.zeros((num_bs, num_antennas), np.intp)
    if len(mixed.adcs) != num_bs:
        raise ValueError(f"the mixed ADCs are for {len(mixed.adcs)} BSs, but there are {num_bs}: give one entry per BS")
    listed = antennas_listed(mixed)
    if listed not in (None, num_antennas):
        raise ValueError(f"the mixed ADCs are for {listed} antennas per BS, but there are {num_antennas}")
    kinds = mixed._kinds if mixed is adc else tuple(Uncorrelated(kind) for kind in mixed._kinds)
    return kinds, mixed._kind_of.repeat(1 if listed else num_antennas, axis=1)

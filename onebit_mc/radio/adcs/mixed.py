"""A different ADC at each BS, or at each antenna."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from onebit_mc.radio.adcs.adc import ADC, Uncorrelated, check_adc
from onebit_mc.radio.adcs.law_table import are_alike, check_pair, law_between
from onebit_mc.units import Array


@dataclass(frozen=True)
class Mixed:
    """Unlike ADCs in one network, with the exact correlation of their distortion.

    Between two staircases the law follows from Price's theorem. Between an `Ideal` or `Uncorrelated` ADC and any other,
    no distortion is correlated. A model that has only a `law` of its own can stand beside those, but not beside another
    quantiser: describe it as a `Quantizer`.

    Args:
        adcs: One entry per BS: an ADC model, or a list with one per antenna.

    Example:
        One-bit ADCs at a loud BS gain from two ideal ones beside them:

        >>> import numpy as np
        >>> import onebit_mc as ob
        >>> h = np.exp(1j * np.arange(16)).reshape(2, 8, 1)
        >>> coarse, fine = ob.adc.OneBit(), ob.adc.LloydMax(bits=3)
        >>> for first_bs in (coarse, [ob.adc.Ideal()] * 2 + [coarse] * 6):
        ...     link = ob.Uplink(h, ob.adc.Mixed([first_bs, fine]))
        ...     print(link.sindr(power_mw=100, noise_mw=1).round())
        [162.]
        [362.]
    """

    adcs: Sequence[ADC | Sequence[ADC]]

    def __post_init__(self) -> None:
        if not _is_list(self.adcs) or not len(self.adcs):
            raise ValueError("Mixed needs a list with one entry per BS: an ADC model, or a list with one per antenna")
        entries = tuple(tuple(entry) if _is_list(entry) else entry for entry in self.adcs)  # type: ignore[arg-type]
        object.__setattr__(self, "adcs", entries)
        lengths = {len(entry) for entry in entries if isinstance(entry, tuple)}
        if len(lengths) > 1 or 0 in lengths:
            raise ValueError(f"Mixed needs one ADC per antenna in each BS's list, but they have {sorted(lengths)}")
        kinds, _ = kinds_in(self)
        for first, second in itertools.combinations(kinds, 2):
            check_pair(first, second)

    @property
    def gain(self) -> Array:
        """Each ADC's Bussgang gain, (bs, antenna); (bs, 1) if no BS has a list."""
        kinds, kind_of = kinds_in(self)
        return np.array([adc.gain for adc in kinds])[kind_of]

    @property
    def distortion(self) -> Array:
        """Each ADC's distortion power over gain², in the shape of `gain`."""
        kinds, kind_of = kinds_in(self)
        return np.array([adc.distortion for adc in kinds])[kind_of]

    @property
    def correlated(self) -> bool:
        """Whether any distortion is correlated between antennas."""
        kinds, _ = kinds_in(self)
        return any(adc.correlated for adc in kinds)

    def quantize(self, x: Array) -> Array:
        """Q(x), for complex samples (..., bs · antenna) of unit power, with the antennas of the first BS first."""
        kinds, kind_of = kinds_at(self, len(self.adcs), x.shape[-1] // len(self.adcs))
        output = np.empty(x.shape, complex)
        for kind, adc in enumerate(kinds):
            antennas = kind_of.ravel() == kind
            output[..., antennas] = adc.quantize(x[..., antennas])
        return output

    def law(self, x: Array) -> None:
        """Overwrite real correlations (..., bs · antenna, bs · antenna) with those of the outputs, over their gains."""
        kinds, kind_of = kinds_at(self, len(self.adcs), x.shape[-1] // len(self.adcs))
        for (row, first), (column, second) in itertools.product(enumerate(kinds), repeat=2):
            entries = np.outer(kind_of == row, kind_of == column)
            x[..., entries] = law_between(first, second, x[..., entries])


def _is_list(entry: object) -> bool:
    return isinstance(entry, list | tuple | np.ndarray)


def mixture_in(adc: ADC | Mixed) -> Mixed | None:
    """The `Mixed` that it is, or that it approximates."""
    while isinstance(adc, Uncorrelated):
        adc = adc.adc
    return adc if isinstance(adc, Mixed) else None


def kinds_in(adc: ADC | Mixed) -> tuple[list[ADC], Array]:
    """The distinct ADCs, the coarsest first, and each antenna's as an index that broadcasts to (bs, antenna)."""
    if isinstance(adc, Uncorrelated) and mixture_in(adc):
        exact, kind_of = kinds_in(adc.adc)
        return [Uncorrelated(each) for each in exact], kind_of
    if not isinstance(adc, Mixed):
        return [adc], np.zeros((1, 1), np.intp)

    rows = [entry if isinstance(entry, tuple) else (entry,) for entry in adc.adcs]
    objects = {id(each): each for row in rows for each in row}
    for each in objects.values():
        check_adc(each)
        if mixture_in(each):
            raise ValueError("a Mixed cannot hold another: give that BS a list with one ADC per antenna")
    kinds: list[ADC] = []
    index = {}
    for each in sorted(objects.values(), key=lambda each: -each.distortion):
        if not any(are_alike(each, kind) for kind in kinds):
            kinds.append(each)
        index[id(each)] = next(place for place, kind in enumerate(kinds) if are_alike(each, kind))
    kind_of = np.empty((len(rows), max(map(len, rows))), np.intp)
    for bs, row in enumerate(rows):
        kind_of[bs] = [index[id(each)] for each in row]
    return kinds, kind_of


def antennas_listed(adc: ADC | Mixed) -> int | None:
    """How many antennas a BS has, if the ADCs are given antenna by antenna."""
    mixed = mixture_in(adc)
    return next((len(entry) for entry in mixed.adcs if isinstance(entry, tuple)), None) if mixed else None


def kinds_at(adc: ADC | Mixed, num_bs: int, num_antennas: int) -> tuple[list[ADC], Array]:
    """As `kinds_in`, for a network of that size, which the lists must fit."""
    mixed = mixture_in(adc)
    if mixed and len(mixed.adcs) != num_bs:
        raise ValueError(f"the mixed ADCs are for {len(mixed.adcs)} BSs, but there are {num_bs}: give one entry per BS")
    listed = antennas_listed(adc)
    if listed not in (None, num_antennas):
        raise ValueError(f"the mixed ADCs are for {listed} antennas per BS, but there are {num_antennas}")
    kinds, kind_of = kinds_in(adc)
    return kinds, np.broadcast_to(kind_of, (num_bs, num_antennas)).copy()

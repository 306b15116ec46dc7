"""A scenario that is given by a table of large-scale gains, without positions."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import ClassVar

import numpy as np

from onebit_mc.axes import is_transposed
from onebit_mc.network.files.gain_files import read_gains
from onebit_mc.network.files.number_tables import (
    is_array_file,
    read_array,
)
from onebit_mc.network.scenarios import Layout, check_size
from onebit_mc.units import MAX_DB, Array, BadKey, check_range

LINEAR_BELOW = 0.01  # if all gains lie between 0 and this value, they are linear and not in dB


class Unplaced(Layout):
    """A layout whose positions are unknown. Its coordinates are zeros that serve only as placeholders."""

    def offsets_m(self, origins_m: Array) -> Array:
        """Raise an error, because a layout without positions has no vectors to its UEs."""
        raise ValueError("scenario=gain_table has no positions or angles: use channel=rayleigh, or scenario=positions")


@dataclass(frozen=True, kw_only=True)
class GainTable:
    """A scenario with large-scale gains that you give, for any fading model that needs no angles.

    The configured path-loss model is not used.

    Args:
        path: A table or an array file of gains in dB, with a row per BS and a column per UE; or those rows themselves.
        variable: The array's name, if the file has several.
        num_antennas: The number of antennas at each BS.
        num_ues: How many of the columns each drop picks at random. With None, all are used in order.
        noise_floor_dbm: The noise power per antenna without dithering, a number or one per BS.
    """

    path: str | list[list[float]]
    variable: str | None = None
    num_antennas: int = 128
    num_ues: int | None = None
    noise_floor_dbm: float | list[float] = -95.0
    infinite_keys: ClassVar[tuple[str, ...]] = ("path",)  # the only keys in which a config may hold infinity

    def __post_init__(self) -> None:
        num_bs, num_columns = self.gain_db.shape
        if self.num_ues is not None:
            check_range("num_ues", self.num_ues, 1, num_columns, whole=True)
        check_size(num_bs, self.num_antennas, self.num_ues or num_columns)
        check_range("noise_floor_dbm", self.noise_floor_dbm, -MAX_DB, MAX_DB)

    @cached_property
    def gain_db(self) -> Array:
        """The whole table of large-scale gains in dB, (bs, ue). A gain of -inf means that there is no path."""
        if not isinstance(self.path, str):
            if len({len(row) for row in self.path}) != 1:
                raise BadKey("path", " must have rows of equal length: one per BS, with a gain in dB for each UE")
            return _checked_gains("scenario.path", np.array(self.path, float))
        path = Path(self.path)
        if not is_array_file(path):
            return _checked_gains(self.path, read_gains(path))
        values, dims, _ = read_array(path, self.variable, "scenario.variable")
        return _checked_gains(self.path, values.T if is_transposed(dims, "bs", "ue") else values)

    def draw(self, rng: np.random.Generator) -> Layout:
        """Return the layout of one drop. If the table has more columns than `num_ues`, `rng` picks among them."""
        gain_db = self.gain_db
        if self.num_ues is not None and self.num_ues < gain_db.shape[1]:
            gain_db = gain_db[:, rng.permutation(gain_db.shape[1])[: self.num_ues]]
        num_bs, num_ues = gain_db.shape
        return Unplaced(np.zeros((num_bs, 3)), np.zeros((num_ues, 3)), self.num_antennas, self.noise_floor_dbm, gain_db)


def _checked_gains(name: str, gain_db: Array) -> Array:
    """Check that an array is a real (bs, ue) table of gains in dB, and return it. Errors call it `name`."""
    if np.iscomplexobj(gain_db) or gain_db.ndim != 2 or gain_db.size == 0:
        raise ValueError(f"{name} must hold real gains in dB as (bs, ue), not {gain_db.dtype} of shape {gain_db.shape}")
    if not (gain_db <= MAX_DB).all():
        bs, ue = np.argwhere(~(gain_db <= MAX_DB))[0]
        raise ValueError(
            f"{name} has {gain_db[bs, ue]} for BS {bs} and UE {ue}: give a gain in dB, or -inf for no path"
        )
    if gain_db.any() and gain_db.min() >= 0 and gain_db.max() < LINEAR_BELOW:
        raise ValueError(f"{name} seems to hold linear gains, none above {gain_db.max():.1g}: save 10 log10 of them")
    return gain_db

"""Where the BSs and UEs are. A scenario is any object with `draw(rng) -> Layout`."""

import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Literal

import numpy as np

from onebit_mc.network.position_files import read_positions
from onebit_mc.units import MAX_DB, Array, check_range

MAX_ANTENNAS = 100_000  # over all BSs
MAX_UES = 2_000
MAX_M = 1e7


@dataclass(frozen=True)
class Layout:
    """One drop. Positions are (bs, 2 or 3) and (ue, 2 or 3), in metres; a missing height is 0.

    gain_db: large-scale gains (bs, ue). Left out, the configured path loss fills them in.
    wrap_m: the side of a square whose opposite edges are joined.
    """

    bs_m: Array
    ue_m: Array
    num_antennas: int
    noise_floor_dbm: float | list[float] = -95.0
    gain_db: Array | None = None
    wrap_m: float | None = None

    def __post_init__(self) -> None:
        for name in ("bs_m", "ue_m"):
            object.__setattr__(self, name, _in_space(name, getattr(self, name)))
        check_size(len(self.bs_m), self.num_antennas, len(self.ue_m))
        if self.gain_db is not None and np.shape(self.gain_db) != self.shape[::2]:
            raise ValueError(f"gain_db must have shape (bs, ue) = {self.shape[::2]}, not {np.shape(self.gain_db)}")

    @property
    def shape(self) -> tuple[int, int, int]:
        """Of the channel: (bs, antenna, ue)."""
        return len(self.bs_m), self.num_antennas, len(self.ue_m)

    def offsets_m(self, origins_m: Array) -> Array:
        """From each origin to the nearest image of each UE: (origin, ue, 3)."""
        offsets = self.ue_m - origins_m[:, None]
        if self.wrap_m:
            offsets[..., :2] -= self.wrap_m * np.round(offsets[..., :2] / self.wrap_m)
        return offsets

    @property
    def angle_rad(self) -> Array:
        """The azimuth of each UE from each BS, (bs, ue), anticlockwise from the x axis."""
        offsets = self.offsets_m(self.bs_m)
        return np.arctan2(offsets[..., 1], offsets[..., 0])


def _in_space(name: str, positions: object) -> Array:
    try:
        points = np.array(positions, float)
    except (TypeError, ValueError):
        points = np.empty(0)
    if points.ndim != 2 or points.shape[1] not in (2, 3) or not len(points) or not np.isfinite(points).all():
        raise ValueError(f"{name} must be rows of finite [x, y] or [x, y, z] in metres, such as [[0, 0], [100, 0]]")
    return points if points.shape[1] == 3 else np.column_stack([points, np.zeros(len(points))])


def check_size(num_bs: int, num_antennas: int, num_ues: int) -> None:
    check_range("num_bs", num_bs, 1, MAX_ANTENNAS, whole=True)
    check_range("num_antennas", num_antennas, 1, MAX_ANTENNAS // num_bs, whole=True)
    check_range("num_ues", num_ues, 1, MAX_UES, whole=True)


@dataclass(frozen=True, kw_only=True)
class SingleBS:
    """One BS at the origin. The UEs stand `distance_m` away on the x axis, or at random within `sector_deg` of arc."""

    num_antennas: int = 128
    num_ues: int = 4
    distance_m: float | list[float] = 50.0
    sector_deg: float = 0.0
    noise_floor_dbm: float | list[float] = -95.0

    def __post_init__(self) -> None:
        check_size(len(self._bs_m), self.num_antennas, self.num_ues)
        check_range("distance_m", self.distance_m, 0, MAX_M)
        check_range("sector_deg", self.sector_deg, 0, 360)
        check_range("noise_floor_dbm", self.noise_floor_dbm, -MAX_DB, MAX_DB)
        if np.shape(self.distance_m) not in ((), (self.num_ues,)):
            raise ValueError(f"distance_m={self.distance_m} must be one number, or {self.num_ues}: one per UE")

    @property
    def _bs_m(self) -> list[list[float]]:
        return [[0, 0, 0]]

    def draw(self, rng: np.random.Generator) -> Layout:
        angle = math.radians(self.sector_deg) * (rng.random(self.num_ues) - 0.5)
        ue_m = np.zeros((self.num_ues, 3))
        ue_m[:, 0], ue_m[:, 1] = np.cos(angle) * self.distance_m, np.sin(angle) * self.distance_m
        return Layout(np.array(self._bs_m), ue_m, self.num_antennas, self.noise_floor_dbm)


@dataclass(frozen=True, kw_only=True)
class TwoBS(SingleBS):
    """The same, with a second BS `spacing_m` along the x axis."""

    spacing_m: float = 100.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("spacing_m", self.spacing_m, 0, MAX_M)

    @property
    def _bs_m(self) -> list[list[float]]:
        return [[0, 0, 0], [self.spacing_m, 0, 0]]


@dataclass(frozen=True, kw_only=True)
class CellFree:
    """BSs on a grid or at random in a square, and UEs dropped afresh for each realization."""

    num_bs: int = 16
    num_antennas: int = 16
    num_ues: int = 8
    side_m: float = 200.0
    placement: Literal["grid", "random"] = "grid"
    bs_height_m: float = 10.0
    ue_height_m: float = 1.5
    wrap_around: bool = False
    noise_floor_dbm: float | list[float] = -95.0

    def __post_init__(self) -> None:
        check_size(self.num_bs, self.num_antennas, self.num_ues)
        check_range("side_m", self.side_m, 1, MAX_M)
        check_range("bs_height_m", self.bs_height_m, 0, MAX_M)
        check_range("ue_height_m", self.ue_height_m, 0, MAX_M)
        check_range("noise_floor_dbm", self.noise_floor_dbm, -MAX_DB, MAX_DB)

    def draw(self, rng: np.random.Generator) -> Layout:
        ue_rng, bs_rng = rng.spawn(2)  # so that a sweep over one count leaves the other positions alone
        bs = self._grid() if self.placement == "grid" else bs_rng.random((self.num_bs, 2))
        bs_m = np.insert(self.side_m * bs, 2, self.bs_height_m, axis=1)
        ue_m = np.insert(self.side_m * ue_rng.random((self.num_ues, 2)), 2, self.ue_height_m, axis=1)
        wrap_m = self.side_m if self.wrap_around else None
        return Layout(bs_m, ue_m, self.num_antennas, self.noise_floor_dbm, wrap_m=wrap_m)

    def _grid(self) -> Array:
        """Cell centres in the unit square. If the count is no square, the rows differ by one BS at most."""
        rows = np.array_split(np.arange(self.num_bs), round(math.sqrt(self.num_bs)))
        return np.array(
            [((i + 0.5) / len(row), (j + 0.5) / len(rows)) for j, row in enumerate(rows) for i in range(len(row))]
        )


@dataclass(frozen=True, kw_only=True)
class Positions:
    """Coordinates inline, or the path of a CSV or .npy file. With fewer `num_ues` than rows, each drop picks some."""

    bs: str | list[list[float]]
    ue: str | list[list[float]]
    num_antennas: int = 128
    num_ues: int | None = None
    noise_floor_dbm: float | list[float] = -95.0

    def __post_init__(self) -> None:
        bs_m, ue_m = self._points
        if self.num_ues is not None:
            check_range("num_ues", self.num_ues, 1, len(ue_m), whole=True)
        check_size(len(bs_m), self.num_antennas, self.num_ues or len(ue_m))
        check_range("noise_floor_dbm", self.noise_floor_dbm, -MAX_DB, MAX_DB)

    @cached_property
    def _points(self) -> list[Array]:
        given = {"bs": self.bs, "ue": self.ue}
        return [_in_space(key, read_positions(Path(at)) if isinstance(at, str) else at) for key, at in given.items()]

    def draw(self, rng: np.random.Generator) -> Layout:
        bs_m, ue_m = self._points
        if self.num_ues is not None and self.num_ues < len(ue_m):
            ue_m = ue_m[rng.permutation(len(ue_m))[: self.num_ues]]
        return Layout(bs_m, ue_m, self.num_antennas, self.noise_floor_dbm)

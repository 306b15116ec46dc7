"""Scenarios, which place the BSs and UEs. A scenario is any object with `draw(rng) -> Layout`."""

import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Literal

import numpy as np

from onebit_mc.network.files.position_files import read_positions
from onebit_mc.units import MAX_DB, Array, BadKey, as_array, check_range

MAX_ANTENNAS = 100_000  # over all BSs
MAX_UES = 2_000
MAX_M = 1e7  # the longest distance, in metres


@dataclass(frozen=True)
class Layout:
    """The positions of the BSs and UEs in one drop, as a scenario's `draw(rng)` returns them.

    Args:
        bs_m: The positions of the BSs in metres, (bs, 2) or (bs, 3). A missing height is stored as 0.
        ue_m: The positions of the UEs in metres, (ue, 2) or (ue, 3).
        num_antennas: The number of antennas at each BS.
        noise_floor_dbm: The noise power per antenna without dithering, a number or one per BS.
        gain_db: The large-scale gains in dB, (bs, ue). With None, the configured path loss fills them in.
        wrap_m: The side in metres of a square whose opposite edges are joined (wrap-around), or None for no wrapping.

    Example:
        >>> import numpy as np
        >>> import onebit_mc as ob
        >>> layout = ob.Layout(bs_m=[[0, 0], [100, 0]], ue_m=[[50, 50]], num_antennas=16)
        >>> layout.shape
        (2, 16, 1)
        >>> np.degrees(layout.angle_rad).round().tolist()
        [[45.0], [135.0]]
    """

    bs_m: Array
    ue_m: Array
    num_antennas: int
    noise_floor_dbm: float | list[float] = -95.0
    gain_db: Array | None = None
    wrap_m: float | None = None

    def __post_init__(self) -> None:
        for name in ("bs_m", "ue_m"):
            object.__setattr__(self, name, _checked_positions(name, getattr(self, name)))
        check_size(len(self.bs_m), self.num_antennas, len(self.ue_m))
        gain_shape = (len(self.bs_m), len(self.ue_m))
        if self.gain_db is not None and np.shape(self.gain_db) != gain_shape:
            raise ValueError(f"gain_db must have shape (bs, ue) = {gain_shape}, not {np.shape(self.gain_db)}")

    @property
    def shape(self) -> tuple[int, int, int]:
        """The shape of the channel: (bs, antenna, ue)."""
        return len(self.bs_m), self.num_antennas, len(self.ue_m)

    def offsets_m(self, origins_m: Array) -> Array:
        """Return the vectors from given points to each UE or, with `wrap_m`, to its nearest wrapped-around image.

        Args:
            origins_m: The points in metres, (origin, 3), such as `bs_m`.

        Returns:
            The vectors in metres, (origin, ue, 3).
        """
        offsets = self.ue_m - origins_m[:, None]
        if self.wrap_m:
            whole_sides = np.round(offsets[..., :2] / self.wrap_m)
            offsets[..., :2] -= self.wrap_m * whole_sides
        return offsets

    @property
    def angle_rad(self) -> Array:
        """The azimuth of each UE from each BS in radians, (bs, ue), anticlockwise from the x axis."""
        offsets = self.offsets_m(self.bs_m)
        return np.arctan2(offsets[..., 1], offsets[..., 0])


def _checked_positions(name: str, positions: object) -> Array:
    """Check rows of [x, y] or [x, y, z], and return them as a new array (row, 3). A missing height becomes 0."""
    try:
        points = as_array(positions).astype(float)
    except (TypeError, ValueError):
        points = np.empty(0)
    right_shape = points.ndim == 2 and len(points) > 0 and points.shape[1] in (2, 3)
    if not right_shape or not np.isfinite(points).all():
        raise BadKey(name, " must be rows of finite [x, y] or [x, y, z] in metres, such as [[0, 0], [100, 0]]")
    if points.shape[1] == 3:
        return points
    return _at_height(points, 0.0)


def _at_height(points_m: Array, height_m: float) -> Array:
    """Append a common height to 2-D points (row, 2), and return the 3-D points (row, 3)."""
    return np.column_stack([points_m, np.full(len(points_m), height_m)])


def check_size(num_bs: int, num_antennas: int, num_ues: int) -> None:
    """Check that the numbers of BSs, antennas per BS and UEs are positive integers, and small enough to simulate."""
    check_range("num_bs", num_bs, 1, MAX_ANTENNAS, whole=True)
    check_range("num_antennas", num_antennas, 1, MAX_ANTENNAS // num_bs, whole=True)
    check_range("num_ues", num_ues, 1, MAX_UES, whole=True)


@dataclass(frozen=True, kw_only=True)
class SingleBS:
    """One BS at the origin, and UEs at given distances from it. All heights are 0.

    Args:
        num_antennas: The number of antennas at each BS.
        num_ues: The number of UEs.
        distance_m: The distance from the origin to the UEs, a number or one per UE.
        sector_deg: The width of the sector about the x axis in which each UE gets a uniform azimuth. At 0, all UEs
            stand on the axis.
        noise_floor_dbm: The noise power per antenna without dithering, a number or one per BS.
    """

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
            raise BadKey("distance_m", f"={self.distance_m} must be one number, or {self.num_ues}: one per UE")

    @property
    def _bs_m(self) -> list[list[float]]:
        """The position of the BS in metres, as one row of [x, y, z]."""
        return [[0, 0, 0]]

    def draw(self, rng: np.random.Generator) -> Layout:
        """Return the layout of one drop, with the UEs' azimuths drawn from `rng`."""
        angle = math.radians(self.sector_deg) * (rng.random(self.num_ues) - 0.5)
        ue_m = np.zeros((self.num_ues, 3))
        ue_m[:, 0] = np.cos(angle) * self.distance_m
        ue_m[:, 1] = np.sin(angle) * self.distance_m
        return Layout(np.array(self._bs_m), ue_m, self.num_antennas, self.noise_floor_dbm)


@dataclass(frozen=True, kw_only=True)
class TwoBS(SingleBS):
    """One BS at the origin and one on the x axis, and UEs at given distances from the first. All heights are 0.

    Args:
        num_antennas: The number of antennas at each BS.
        num_ues: The number of UEs.
        distance_m: The distance from the origin to the UEs, a number or one per UE.
        sector_deg: The width of the sector about the x axis in which each UE gets a uniform azimuth. At 0, all UEs
            stand on the axis.
        noise_floor_dbm: The noise power per antenna without dithering, a number or one per BS.
        spacing_m: The distance between the two BSs.
    """

    spacing_m: float = 100.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("spacing_m", self.spacing_m, 0, MAX_M)

    @property
    def _bs_m(self) -> list[list[float]]:
        """The positions of the two BSs in metres, as rows of [x, y, z]."""
        return [[0, 0, 0], [self.spacing_m, 0, 0]]


@dataclass(frozen=True, kw_only=True)
class CellFree:
    """Many BSs in a square, and UEs that are dropped uniformly in it, afresh for each realization.

    Args:
        num_bs: The number of BSs.
        num_antennas: The number of antennas at each BS.
        num_ues: The number of UEs.
        side_m: The side of the square, which has a corner at the origin.
        placement: `grid` puts the BSs on a regular grid, and `random` drops them uniformly, like the UEs.
        bs_height_m: The height of every BS.
        ue_height_m: The height of every UE.
        wrap_around: Whether to join the square's opposite edges, so that no UE is at a border.
        noise_floor_dbm: The noise power per antenna without dithering, a number or one per BS.
    """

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
        """Return the layout of one drop, with the positions of the UEs and of any random BSs drawn from `rng`."""
        ue_rng, bs_rng = rng.spawn(2)  # so that changing the number of UEs does not move the BSs, or the reverse
        bs_in_unit_square = self._grid() if self.placement == "grid" else bs_rng.random((self.num_bs, 2))
        ue_in_unit_square = ue_rng.random((self.num_ues, 2))
        bs_m = _at_height(self.side_m * bs_in_unit_square, self.bs_height_m)
        ue_m = _at_height(self.side_m * ue_in_unit_square, self.ue_height_m)
        wrap_m = self.side_m if self.wrap_around else None
        return Layout(bs_m, ue_m, self.num_antennas, self.noise_floor_dbm, wrap_m=wrap_m)

    def _grid(self) -> Array:
        """Return the BS positions (bs, 2) on a regular grid in the unit square, each at the centre of its rectangle.

        If the number of BSs is not a perfect square, the rows differ by at most one BS.
        """
        num_rows = round(math.sqrt(self.num_bs))
        rows = np.array_split(np.arange(self.num_bs), num_rows)
        centres = []
        for row, members in enumerate(rows):
            y = (row + 0.5) / num_rows
            for column in range(len(members)):
                x = (column + 0.5) / len(members)
                centres.append((x, y))
        return np.array(centres)


@dataclass(frozen=True, kw_only=True)
class Positions:
    """BSs and UEs at coordinates that you give.

    Args:
        bs: The BS positions as rows of [x, y] or [x, y, z] in metres, or the path of a table or array file of them.
        ue: The UE positions, in any form that `bs` takes.
        num_antennas: The number of antennas at each BS.
        num_ues: How many of the rows of `ue` each drop picks at random. With None, all are used in order.
        noise_floor_dbm: The noise power per antenna without dithering, a number or one per BS.
        bs_variable: The array's name, if the file `bs` has several.
        ue_variable: The array's name, if the file `ue` has several.
    """

    bs: str | list[list[float]]
    ue: str | list[list[float]]
    num_antennas: int = 128
    num_ues: int | None = None
    noise_floor_dbm: float | list[float] = -95.0
    bs_variable: str | None = None
    ue_variable: str | None = None

    def __post_init__(self) -> None:
        bs_m, ue_m = self._points
        if self.num_ues is not None:
            check_range("num_ues", self.num_ues, 1, len(ue_m), whole=True)
        check_size(len(bs_m), self.num_antennas, self.num_ues or len(ue_m))
        check_range("noise_floor_dbm", self.noise_floor_dbm, -MAX_DB, MAX_DB)

    @cached_property
    def _points(self) -> tuple[Array, Array]:
        """The BS positions (bs, 3) and all the given UE positions (ue, 3), in metres."""
        return _inline_or_from_file("bs", self.bs, self.bs_variable), _inline_or_from_file(
            "ue", self.ue, self.ue_variable
        )

    def draw(self, rng: np.random.Generator) -> Layout:
        """Return the layout of one drop. If `ue` has more rows than `num_ues`, `rng` picks among them."""
        bs_m, ue_m = self._points
        if self.num_ues is not None and self.num_ues < len(ue_m):
            picked = rng.permutation(len(ue_m))[: self.num_ues]
            ue_m = ue_m[picked]
        return Layout(bs_m, ue_m, self.num_antennas, self.noise_floor_dbm)


def _inline_or_from_file(name: str, given: str | list[list[float]], variable: str | None) -> Array:
    """Return checked positions (row, 3) for the scenario key `name`, which holds coordinates or a file's path."""
    if isinstance(given, str):
        return _checked_positions(name, read_positions(Path(given), variable, f"scenario.{name}_variable"))
    return _checked_positions(name, given)

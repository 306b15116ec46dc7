"""One sweep point as objects, and its random draws."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np

from onebit_mc.axes import in_order
from onebit_mc.network.gain_table import Unplaced
from onebit_mc.network.scenarios import Layout
from onebit_mc.radio.links.arrays import fitting_covariance
from onebit_mc.units import Array, as_array, decibels, linear
from onebit_mc.usercode.generators import seed_all
from onebit_mc.usercode.plugins import Plugin, built

NETWORK_GROUPS = ("scenario", "pathloss", "channel", "waveform")  # those that decide the channel
Record = dict[str, Any]  # a trial's numbers, by the names in results/variables.py


class Stream(IntEnum):
    """A realization's independent random streams. Stored results depend on these numbers: only add to them."""

    GEOMETRY = 0
    SHADOWING = 1
    FADING = 2
    SYMBOLS = 3
    PLUGINS = 4
    METRICS = 5
    PILOTS = 6
    SCORING_FADING = 7
    SCORING_PILOTS = 8
    PROBLEM = 9
    ENERGY = 10
    TAPS = 11
    DETECTOR = 12


@dataclass(frozen=True)
class FromFile:
    """A channel ([subcarrier,] bs, antenna, ue) read from a file, and the indices there of its UEs and its snapshot."""

    h: Array
    ues: Array
    snapshot: int


@dataclass(frozen=True)
class Draw:
    """One realization of the network: h (bs, antenna, ue), its linear large-scale gains (bs, ue), and their record.

    Of the layout, only the noise floor counts if the channel is from a file. With OFDM the channel is `band`,
    (subcarrier, bs, antenna, ue), and h is only its first tap or its carrier.
    """

    realization: int
    layout: Layout
    h: Array
    path_gain: Array
    record: Record
    band: Array | None = None

    @property
    def noise_floor_dbm(self) -> float | list[float]:
        """For all BSs, or for each."""
        return self.layout.noise_floor_dbm


@dataclass(frozen=True)
class Setup:
    """One sweep point as objects: all that a worker needs.

    Each config group has a field, and a user's object must have one of the attributes in `needs` to stand in it.
    """

    seed: int
    network_id: str  # the same for points with the same channels
    scenario: Any = field(metadata={"needs": ("draw",)})
    pathloss: Any = field(metadata={"needs": ("gain_db",)})
    channel: Any = field(metadata={"needs": ("draw",)})
    waveform: Any = field(metadata={"needs": ("from_taps",)})
    csi: Any = field(metadata={"needs": ("estimator",)})
    timescale: Any = field(metadata={"needs": ("scoring_draws",)})
    receiver: Any = field(metadata={"needs": ("adc", "law")})
    scoring: Any = field(metadata={"needs": ("adc", "law")})
    problem: Any = field(metadata={"needs": ("pose",)})
    solver: Any = field(metadata={"needs": ("solve", "__call__")})
    symbols: Any = field(metadata={"needs": ("measure",)})
    detector: Any = field(metadata={"needs": ("detect", "__call__")})
    energy: Any = field(metadata={"needs": ("consumed_power_w",)})
    metrics: dict[str, Plugin] = field(default_factory=dict)  # the user's, by name
    dims: tuple[str, ...] = ()  # of the sweep, and all else whose name no user's variable may take

    @property
    def network_is_built_in(self) -> bool:
        """Whether no user's code takes part in a draw."""
        return not any(isinstance(getattr(self, group), Plugin) for group in NETWORK_GROUPS)

    @cached_property
    def plugins(self) -> list[Plugin]:
        """All of the user's code that takes part in a trial."""
        options = [getattr(self, group) for group in NEEDS]
        return [*(option for option in options if isinstance(option, Plugin)), *self.metrics.values()]

    def rng(self, realization: int, stream: Stream) -> np.random.Generator:
        """It depends on nothing but the seed and its arguments, so sweep points share their draws."""
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(realization, int(stream))))

    def fresh(self, option: Any, realization: int, stream: Stream) -> Any:
        """The option's object for this trial. A user's code may draw from the global generators, so seed those."""
        if self.plugins:
            seeds = self.rng(realization, Stream.PLUGINS).integers(2**32, size=len(Stream))
            seed_all(int(seeds[stream]))
        return built(option)

    def layout(self, realization: int) -> Layout:
        """Where the BSs and UEs are."""
        scenario = self.fresh(self.scenario, realization, Stream.GEOMETRY)
        layout = scenario.draw(self.rng(realization, Stream.GEOMETRY))
        if not isinstance(layout, Layout):
            raise ValueError(f"the scenario's draw() must return an onebit_mc.Layout, not {type(layout).__name__}")
        return layout

    def draw(self, realization: int, from_file: FromFile | None) -> Draw:
        """The realization's channel: the one from a file if given, or else layout, path loss and fading in turn."""
        layout = self.layout(realization)
        if from_file is not None:
            band = None if self.waveform is None else from_file.h
            h = from_file.h if band is None else band[len(band) // 2]
            path_gain = np.mean(abs(h) ** 2, axis=1) if band is None else np.mean(abs(band) ** 2, axis=(0, 2))
            record = {"gain_db": decibels(path_gain), "file_ue": from_file.ues, "snapshot": from_file.snapshot}
            return Draw(realization, layout, h, path_gain, record, band)

        gain_db = self._gain_db(layout, realization)
        layout = replace(layout, gain_db=gain_db)
        channel = self.fresh(self.channel, realization, Stream.FADING)
        h = _checked_fading(channel.draw, layout, self.rng(realization, Stream.FADING)).copy()
        record = {"gain_db": gain_db}
        if not isinstance(layout, Unplaced):
            for column, axis in enumerate("xyz"):
                record[f"bs_{axis}_m"] = layout.bs_m[:, column]
                record[f"ue_{axis}_m"] = layout.ue_m[:, column]
        return Draw(realization, layout, h, linear(gain_db), record, self._band(h, layout, realization))

    def _band(self, first_tap: Array, layout: Layout, realization: int) -> Array | None:
        if self.waveform is None:
            return None
        waveform = built(self.waveform)
        channel = self.fresh(self.channel, realization, Stream.TAPS)
        rng = self.rng(realization, Stream.TAPS)
        draw = getattr(channel, "draw_scattered", channel.draw)
        later_taps = [_checked_fading(draw, layout, rng).copy() for _ in range(waveform.taps - 1)]
        return waveform.from_taps(np.array([first_tap, *later_taps]))

    def fading_draws(self, draw: Draw, stream: Stream, count: int) -> Array:
        """That many channels of the same drop, (draw, bs, antenna, ue)."""
        channel = self.fresh(self.channel, draw.realization, stream)
        rng = self.rng(draw.realization, stream)
        h = np.empty((count, *draw.h.shape), complex)
        for index in range(count):
            h[index] = _checked_fading(channel.draw, draw.layout, rng)
        return h

    def covariance(self, draw: Draw) -> Array:
        """Of the drop's fading, as `Estimator` takes it. A model that gives none has independent antennas."""
        channel = self.fresh(self.channel, draw.realization, Stream.FADING)
        if not has_covariance(channel):
            return draw.path_gain
        return fitting_covariance("the channel's covariance()", channel.covariance(draw.layout), draw.h.shape)

    def _gain_db(self, layout: Layout, realization: int) -> Array:
        if layout.gain_db is not None:
            return as_array(layout.gain_db).astype(float)
        pathloss = self.fresh(self.pathloss, realization, Stream.SHADOWING)
        gain_db = pathloss.gain_db(layout, self.rng(realization, Stream.SHADOWING))
        return in_order("the path loss's gain_db()", gain_db, ("bs", "ue")).astype(float)


NEEDS = {group.name: group.metadata["needs"] for group in fields(Setup) if group.metadata}


def _checked_fading(draw: Callable[..., Any], layout: Layout, rng: np.random.Generator) -> Array:
    h = in_order("the channel's draw()", draw(layout, rng), ("bs", "antenna", "ue"))
    if h.shape != layout.shape:
        raise ValueError(f"the channel's draw() must return (bs, antenna, ue) = {layout.shape}, not {h.shape}")
    return h


def has_covariance(channel: Any) -> bool:
    """Whether a channel model says how its antennas are correlated."""
    return callable(getattr(channel, "covariance", None))

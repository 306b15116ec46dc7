"""The objects that make up one sweep point, and the generation of its random channel realizations."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, fields, replace
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np

from onebit_mc.axes import in_order
from onebit_mc.network.gain_table import Unplaced
from onebit_mc.network.scenarios import Layout
from onebit_mc.radio.links.arrays import fitting_covariance, holds_matrices
from onebit_mc.trials.waveforms import Band, whole_band
from onebit_mc.units import Array, as_array, decibels, linear
from onebit_mc.usercode.generators import seed_all
from onebit_mc.usercode.plugins import Plugin, built

NETWORK_GROUPS = ("scenario", "pathloss", "channel", "waveform")  # those that decide the channel
Record = dict[str, Any]  # a trial's numbers, by the names in results/variables.py


class Stream(IntEnum):
    """The independent random-number streams of a realization.

    Stored results depend on these values, so add new ones but never change the existing ones.
    """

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
    SCORING_TAPS = 13
    ESTIMATOR = 14


@dataclass(frozen=True)
class FromFile:
    """A narrowband (bs, antenna, ue) or wideband channel from a file, with its UE and snapshot indices there."""

    h: Array | Band
    ues: Array
    snapshot: int


@dataclass(frozen=True)
class Draw:
    """One realization of the network: its layout, channel and large-scale gains.

    Attributes:
        layout: The BSs and UEs. If the channel is from a file, only the layout's noise floor is used.
        h: The channel, (bs, antenna, ue). With OFDM this is only the first tap, or the channel at the carrier.
        path_gain: The linear large-scale gains, (bs, ue).
        record: The result variables that describe the realization.
        band: The wideband channel with OFDM, and otherwise None.
    """

    realization: int
    layout: Layout
    h: Array
    path_gain: Array
    record: Record
    band: Band | None = None

    @property
    def noise_floor_dbm(self) -> float | list[float]:
        """The noise floor, as one value for all BSs or one per BS."""
        return self.layout.noise_floor_dbm


@dataclass(frozen=True)
class Setup:
    """The option objects of one sweep point, which are all that a worker needs to run its trials.

    Each config group has a field, and a user's object for that group must have one of the attributes in `needs`.
    """

    seed: int
    network_id: str  # the same for points with the same channels
    scenario: Any = field(metadata={"needs": ("draw",)})
    pathloss: Any = field(metadata={"needs": ("gain_db",)})
    channel: Any = field(metadata={"needs": ("draw",)})
    waveform: Any = field(metadata={"needs": ("from_taps",)})
    csi: Any = field(metadata={"needs": ("estimator",)})
    estimator: Any = field(metadata={"needs": ("estimate", "__call__")})
    timescale: Any = field(metadata={"needs": ("scoring_draws",)})
    receiver: Any = field(metadata={"needs": ("adc", "law")})
    scoring: Any = field(metadata={"needs": ("adc", "law")})
    problem: Any = field(metadata={"needs": ("pose",)})
    solver: Any = field(metadata={"needs": ("solve", "__call__")})
    symbols: Any = field(metadata={"needs": ("measure",)})
    detector: Any = field(metadata={"needs": ("detect", "__call__")})
    energy: Any = field(metadata={"needs": ("consumed_power_w",)})
    metrics: dict[str, Plugin] = field(default_factory=dict)  # the user's metrics, by name
    dims: tuple[str, ...] = ()  # the sweep's dimensions, and any other names that a user's variable may not take

    @property
    def network_is_built_in(self) -> bool:
        """Whether the channel realizations are generated without any of the user's code."""
        return not any(isinstance(getattr(self, group), Plugin) for group in NETWORK_GROUPS)

    @cached_property
    def plugins(self) -> list[Plugin]:
        """All of the user's code that takes part in a trial."""
        options = [getattr(self, group) for group in NEEDS]
        return [*(option for option in options if isinstance(option, Plugin)), *self.metrics.values()]

    def rng(self, realization: int, stream: Stream) -> np.random.Generator:
        """Return the random generator for one stream of one realization.

        The generator depends only on the seed and the arguments, so all sweep points use common random numbers.
        """
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(realization, int(stream))))

    def fresh(self, option: Any, realization: int, stream: Stream) -> Any:
        """Return an option's object for one trial, after seeding the global generators that a user's code may use."""
        if self.plugins:
            seeds = self.rng(realization, Stream.PLUGINS).integers(2**32, size=len(Stream))
            seed_all(int(seeds[stream]))
        return built(option)

    def layout(self, realization: int) -> Layout:
        """Draw the positions of the BSs and UEs in one realization."""
        scenario = self.fresh(self.scenario, realization, Stream.GEOMETRY)
        layout = scenario.draw(self.rng(realization, Stream.GEOMETRY))
        if not isinstance(layout, Layout):
            raise ValueError(f"the scenario's draw() must return an onebit_mc.Layout, not {type(layout).__name__}")
        return layout

    def draw(self, realization: int, from_file: FromFile | None) -> Draw:
        """Return one realization of the network, using the channel `from_file` if that is given.

        Otherwise the layout, the path loss and the fading are drawn in turn.
        """
        layout = self.layout(realization)
        if from_file is not None:
            h, band = from_file.h, None
            if isinstance(h, Band):
                path_gain, band = h.mean_gain, h._replace(h=h.h * np.sqrt(h.power_correction))
                h = band.h[len(band.h) // 2]
            else:
                path_gain = np.mean(abs(h) ** 2, axis=1)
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
        band = None
        if self.waveform is not None:
            waveform = built(self.waveform)
            (response,) = self._responses(h[None], layout, realization, Stream.TAPS)
            band = whole_band(
                waveform, response, getattr(waveform, "tap_powers", np.ones(waveform.taps) / waveform.taps)
            )
        return Draw(realization, layout, h, linear(gain_db), record, band)

    def _responses(self, first_taps: Array, layout: Layout, realization: int, stream: Stream) -> Iterator[Array]:
        """Draw the later taps for each of the first taps (draw, bs, antenna, ue), and yield the frequency responses."""
        waveform = built(self.waveform)
        channel = self.fresh(self.channel, realization, stream)
        rng = self.rng(realization, stream)
        draw = getattr(channel, "draw_scattered", channel.draw)
        for first_tap in first_taps:
            later_taps = [_checked_fading(draw, layout, rng).copy() for _ in range(waveform.taps - 1)]
            yield waveform.from_taps(np.array([first_tap, *later_taps]))

    def fading_draws(self, draw: Draw, count: int, *, for_scoring: bool) -> Array:
        """Return `count` fading draws of one drop, (draw, [subcarrier,] bs, antenna, ue)."""
        stream = Stream.SCORING_FADING if for_scoring else Stream.FADING
        channel = self.fresh(self.channel, draw.realization, stream)
        rng = self.rng(draw.realization, stream)
        h = np.empty((count, *draw.h.shape), complex)
        for index in range(count):
            h[index] = _checked_fading(channel.draw, draw.layout, rng)
        if draw.band is None:
            return h
        responses = self._responses(
            h, draw.layout, draw.realization, Stream.SCORING_TAPS if for_scoring else Stream.TAPS
        )
        wideband = np.empty((count, *draw.band.h.shape), complex)
        for index, response in enumerate(responses):
            wideband[index] = response
        return wideband

    def covariance(self, draw: Draw) -> Array:
        """Return the covariance of the drop's fading as the estimators take it, with a tap axis under OFDM.

        A fading model without a `covariance` method is taken to have independent antennas.
        """
        channel = self.fresh(self.channel, draw.realization, Stream.FADING)
        first = later = draw.path_gain
        if has_covariance(channel):
            first = later = fitting_covariance(
                "the channel's covariance()", channel.covariance(draw.layout), draw.h.shape
            )
        if draw.band is None:
            return first
        if hasattr(channel, "covariance_scattered"):
            given = channel.covariance_scattered(draw.layout)
            later = fitting_covariance("the channel's covariance_scattered()", given, draw.h.shape)
        if holds_matrices(first) != holds_matrices(later):
            identity = np.eye(draw.h.shape[1])[..., None]
            first, later = (each if holds_matrices(each) else each[:, None, None] * identity for each in (first, later))
        powers = draw.band.tap_powers * draw.band.power_correction
        return np.array([powers[0] * first, *(power * later for power in powers[1:])])

    def _gain_db(self, layout: Layout, realization: int) -> Array:
        """Return the large-scale gains (bs, ue) in dB, from the layout if it has them, or else from the path loss."""
        if layout.gain_db is not None:
            return as_array(layout.gain_db).astype(float)
        pathloss = self.fresh(self.pathloss, realization, Stream.SHADOWING)
        gain_db = pathloss.gain_db(layout, self.rng(realization, Stream.SHADOWING))
        return in_order("the path loss's gain_db()", gain_db, ("bs", "ue")).astype(float)


NEEDS = {group.name: group.metadata["needs"] for group in fields(Setup) if group.metadata}


def _checked_fading(draw: Callable[..., Any], layout: Layout, rng: np.random.Generator) -> Array:
    """Call a fading model's draw function, and check that the channel has the layout's shape (bs, antenna, ue)."""
    h = in_order("the channel's draw()", draw(layout, rng), ("bs", "antenna", "ue"))
    if h.shape != layout.shape:
        raise ValueError(f"the channel's draw() must return (bs, antenna, ue) = {layout.shape}, not {h.shape}")
    return h


def has_covariance(channel: Any) -> bool:
    """Return whether a channel model has a `covariance` method, which gives its spatial correlation."""
    return callable(getattr(channel, "covariance", None))

"""What your own objects need, to stand in for the built-in ones. Inheriting is optional: the methods are enough."""

from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from onebit_mc.control.problems import Problem, Solution
from onebit_mc.network.scenarios import Layout
from onebit_mc.radio.adcs.adc import ADC
from onebit_mc.radio.estimation.pilot_block import PilotBlock
from onebit_mc.radio.symbols.block import Block
from onebit_mc.trials.energy import Hardware
from onebit_mc.units import Array

__all__ = [
    "ADC",
    "Block",
    "Channel",
    "ChannelEstimator",
    "Detector",
    "Energy",
    "MetricFunction",
    "PathLoss",
    "PilotBlock",
    "Problem",
    "Scenario",
    "Solver",
    "UtilityFunction",
]


class Solver(Protocol):
    """For the group `solver`."""

    def solve(self, problem: Problem) -> Solution:
        """Return `problem.solution(power_mw, noise_mw)` or `problem.no_solution()`, each perhaps with `info`."""


class Scenario(Protocol):
    """For the group `scenario`."""

    def draw(self, rng: np.random.Generator) -> Layout:
        """One drop of BSs and UEs."""


class PathLoss(Protocol):
    """For the group `pathloss`."""

    def gain_db(self, layout: Layout, rng: np.random.Generator) -> Array:
        """The large-scale gains (bs, ue), in dB and so usually negative."""


class Channel(Protocol):
    """For the group `channel`. With `timescale=ergodic`, `draw` is called many times for one layout.

    For `csi=estimated` it may also have `covariance(layout)`, which returns the mean of h h^H as
    (bs, antenna, antenna, ue). Without it, the antennas are taken as independent, with the gains of the layout.

    With `waveform=ofdm` each tap is a draw. A model with a line of sight should have `draw_scattered(layout, rng)` too,
    with the same gain but without that line: it then gives the later taps. With `csi=estimated`, their
    covariance comes from `covariance_scattered(layout)`.
    """

    def draw(self, layout: Layout, rng: np.random.Generator) -> Array:
        """A complex channel of shape `layout.shape`, (bs, antenna, ue), with `layout.gain_db` applied."""


class ChannelEstimator(Protocol):
    """For the group `estimator`. `estimate` is called for one block of fading draws after another."""

    def estimate(self, block: PilotBlock) -> Array:
        """Return complex estimates (draw, bs, antenna, ue), or with OFDM (draw, tap, bs, antenna, ue)."""


class Energy(Protocol):
    """For the group `energy`. It may also have `ideal_bits`, which an ideal ADC is charged as; by default 12."""

    bandwidth_mhz: float

    def consumed_power_w(self, hardware: Hardware, power_mw: Array) -> float:
        """Return the power of the whole network, which should be smooth in `power_mw`.

        `power_mw` is each UE's transmit power averaged over pilots and data, (ue,).
        `hardware` has `bits` (bs, antenna), `sampling_mhz` and `fronthaul_gbps` (bs,).
        """


class Detector(Protocol):
    """For the group `detector`. `detect` is called for one block after another, and each may have another channel.

    For `symbols.soft` it also needs `llrs(block)`, which returns ln P(1) / P(0) for the bits in `block.labels`, with
    the axes of the estimates and then one for the bits.
    """

    def detect(self, block: Block) -> Array:
        """Return complex estimates (symbol, ue), or with OFDM (symbol, subcarrier, ue), on the scale of the points."""


class UtilityFunction(Protocol):
    """For the group `problem`, and for `Utility`."""

    def __call__(self, sindr: Array, power_mw: Array, /) -> tuple[float, ArrayLike, ArrayLike]:
        """From two arrays (ue,): the value, its derivatives by each linear SINDR, and those by each power."""


class MetricFunction(Protocol):
    """For `Metric`."""

    def __call__(self, problem: Problem, solution: Solution, /) -> ArrayLike:
        """A number, or one per UE or per BS, for a solved trial."""

"""The interfaces that your own objects need in order to replace built-in ones. Inheriting from them is optional."""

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
    """The interface of a power-control solver, for the config group `solver`."""

    def solve(self, problem: Problem) -> Solution:
        """Return `problem.solution(power_mw, noise_mw)` or `problem.no_solution()`, each perhaps with `info`."""


class Scenario(Protocol):
    """The interface of a scenario, which places the BSs and UEs, for the config group `scenario`."""

    def draw(self, rng: np.random.Generator) -> Layout:
        """Return the positions of the BSs and UEs in one drop."""


class PathLoss(Protocol):
    """The interface of a path-loss model, for the config group `pathloss`."""

    def gain_db(self, layout: Layout, rng: np.random.Generator) -> Array:
        """Return the large-scale gains (bs, ue) in dB, which are usually negative."""


class Channel(Protocol):
    """The interface of a fading model, for the config group `channel`.

    With `timescale=ergodic`, `draw` is called many times for one layout.

    For `csi=estimated`, the model may also have `covariance(layout)`, which returns the mean of h h^H as (bs, antenna,
    antenna, ue). Without that method, the antennas are assumed independent, with the layout's gains.

    With `waveform=ofdm`, each tap comes from one call of `draw`. A model with a line of sight should also have
    `draw_scattered(layout, rng)`, which has the same gain but no line of sight, and gives the taps after the first.
    With `csi=estimated`, the covariance of those taps comes from `covariance_scattered(layout)`.
    """

    def draw(self, layout: Layout, rng: np.random.Generator) -> Array:
        """Return a complex channel of shape `layout.shape`, (bs, antenna, ue), with `layout.gain_db` applied."""


class ChannelEstimator(Protocol):
    """The interface of a channel estimator, for the config group `estimator`.

    `estimate` is called once for each block of fading draws.
    """

    def estimate(self, block: PilotBlock) -> Array:
        """Return complex estimates (draw, bs, antenna, ue), or with OFDM (draw, tap, bs, antenna, ue)."""


class Energy(Protocol):
    """The interface of a power-consumption model, for the config group `energy`.

    The model may also have `ideal_bits`, the resolution at which an ideal ADC's power is counted; by default 12.
    """

    bandwidth_mhz: float

    def consumed_power_w(self, hardware: Hardware, power_mw: Array) -> float:
        """Return the power that the whole network consumes, in W, which should be smooth in `power_mw`.

        `power_mw` is each UE's transmit power averaged over pilots and data, (ue,).
        `hardware` has `bits` (bs, antenna), `sampling_mhz` and `fronthaul_gbps` (bs,).
        """


class Detector(Protocol):
    """The interface of a symbol detector, for the config group `detector`.

    `detect` is called once for each block of symbols, and each block may have a different channel.

    For `symbols.soft` it also needs `llrs(block)`, which returns ln P(1) / P(0) for the bits in `block.labels`, with
    the axes of the estimates and then one for the bits.
    """

    def detect(self, block: Block) -> Array:
        """Return complex symbol estimates on the constellation's scale.

        Their shape is (symbol, ue), or (symbol, subcarrier, ue) with OFDM.
        """


class UtilityFunction(Protocol):
    """The interface of a utility function to maximise, for the config group `problem` and for `Utility`."""

    def __call__(self, sindr: Array, power_mw: Array, /) -> tuple[float, ArrayLike, ArrayLike]:
        """Return the utility, and its derivatives with respect to each linear SINDR and to each power.

        Both arguments have the shape (ue,).
        """


class MetricFunction(Protocol):
    """The interface of the function that computes a user's `Metric`."""

    def __call__(self, problem: Problem, solution: Solution, /) -> ArrayLike:
        """Return the metric of a solved trial: one number, or one per UE, or one per BS."""

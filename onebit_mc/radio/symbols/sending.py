"""Real symbols through the channel, the noise, the quantiser, and the combiner or a detector."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from onebit_mc.axes import in_order
from onebit_mc.radio.kernel import working_seconds
from onebit_mc.radio.links.ergodic import ErgodicUplink
from onebit_mc.radio.links.link import Link, grid_of, has_subcarriers, with_all_axes
from onebit_mc.radio.symbols.block import Block
from onebit_mc.radio.symbols.paths import Path, paths_of
from onebit_mc.radio.symbols.qam import ALPHABETS
from onebit_mc.radio.symbols.regression import Regression
from onebit_mc.radio.symbols.scale_check import ScaleCheck
from onebit_mc.units import Array, UnusableAnswer, check_range, complex_normal

BLOCK = 2**16  # received samples held at once
MIN_BLOCK = 16  # symbols per UE that are sent at once, however many antennas there are


class Measurement(NamedTuple):
    """What `Symbols.measure` found for each UE."""

    sindr: Array  # (ue,), linear
    errors: Array | None  # (ue,): symbols detected wrongly; Gaussian symbols have none
    soft: Array  # (ue, keep): the combiner's first estimates, unbiased by the model


class Reception(NamedTuple):
    """A measurement, and what else QAM gives."""

    measurement: Measurement
    bit_errors: Array  # (ue,)
    seconds: float  # of the detector alone. The linear one's include making the combiners
    notices: tuple[str, ...]  # warnings about the detector


@dataclass(frozen=True, kw_only=True)
class Symbols:
    """A symbol-level simulation, to hold against the SINDR that the model predicts.

    Each UE sends independent symbols d_k of unit mean power. The estimate is w_k^H Q(y), divided by the gain that the
    receiver expects, and QAM is detected by the nearest point. An ergodic link shares the symbols among its draws, and
    expects their mean gain. The model assumes Gaussian symbols, so QAM may measure a higher SINDR than predicted.
    A wideband link shares the symbols among its used subcarriers, and measures the effective SINDR.

    Args:
        alphabet: `gaussian`, `qpsk`, `qam16` or `qam64`.
        count: How many symbols each UE sends.
        keep: How many of each UE's first estimates are returned, to draw a constellation.
    """

    alphabet: Literal["gaussian", "qpsk", "qam16", "qam64"]
    count: int = 10_000
    keep: int = 0

    def __post_init__(self) -> None:
        check_range("count", self.count, 10, 10**10, whole=True)
        check_range("keep", self.keep, 0, min(self.count, 10_000), whole=True)

    def measure(self, link: Link, power_mw: Array, noise_mw: Array, rng: np.random.Generator) -> Measurement:
        """Send the symbols, and measure the SINDR by regressing each UE's estimates on what it sent.

        Args:
            link: The channel, the ADC and the combiner.
            power_mw: Transmit powers, (ue,).
            noise_mw: Noise power per antenna, (bs,).
            rng: The source of the symbols and the noise.

        Returns:
            The measured SINDRs, the counts of symbol errors and the kept estimates.
        """
        return self.send(link, power_mw, noise_mw, rng).measurement

    def send(
        self, link: Link, power_mw: Array, noise_mw: Array, rng: np.random.Generator, detector: Any = None
    ) -> Reception:
        """As `measure`. The errors are the detector's, if there is one; all else stays the combiner's."""
        qam = ALPHABETS.get(self.alphabet)
        carries_data = _carries_data(link)
        shape = len(carries_data), link.num_ues
        regression = Regression(*shape, is_pooled=isinstance(link, ErgodicUplink))
        symbol_errors, bit_errors = np.zeros(link.num_ues), np.zeros(link.num_ues)
        soft = np.empty((0, link.num_ues), complex)
        scale_check = ScaleCheck(qam) if qam and detector is not None else None
        done = 0
        combining, detecting = _Stopwatch(), _Stopwatch()
        with combining:
            blocks = self._blocks(link, paths_of(link, power_mw, noise_mw), int(carries_data.sum()))
        for path, length in blocks:
            sent = qam.draw(rng, (length, *shape)) if qam else complex_normal(rng, (length, *shape))
            outputs = path.outputs(sent, rng)
            with combining:
                estimates = path.estimates(outputs)
            regression.add(sent, estimates, path.is_heard)

            # The last OFDM symbol may have more than are asked for.
            sent, estimates = (each[:, carries_data].reshape(-1, link.num_ues) for each in (sent, estimates))
            sent, estimates = sent[: self.count - done], estimates[: self.count - done]
            done += len(sent)
            if len(soft) < self.keep:
                soft = np.vstack([soft, estimates[: self.keep - len(soft)]])
            if qam:
                with detecting:
                    decided = estimates if detector is None else _detected(detector, path.block(outputs, qam.points))
                if scale_check:
                    scale_check.add(sent, decided)
                wrong_symbols, wrong_bits = qam.errors(sent, decided)
                symbol_errors += wrong_symbols
                bit_errors += wrong_bits
        measurement = Measurement(regression.effective_sindr(), symbol_errors if qam else None, soft.T)
        stopwatch = combining if detector is None else detecting
        return Reception(measurement, bit_errors, stopwatch.seconds, scale_check.notices() if scale_check else ())

    def _blocks(self, link: Link, paths: Iterator[Path], num_subcarriers: int) -> Iterator[tuple[Path, int]]:
        """Share the symbols among the draws, and yield each block's path and its number of (OFDM) symbols."""
        samples_per_symbol = grid_of(link).fft_size * link.num_bs * link.num_antennas
        most = max(BLOCK // samples_per_symbol, 1 if has_subcarriers(link) else MIN_BLOCK)
        each, left_over = divmod(math.ceil(self.count / num_subcarriers), len(with_all_axes(link, link.h)))
        for index, path in enumerate(paths):
            share = each + 1 if index < left_over else each
            for first in range(0, share, most):
                yield path, min(most, share - first)


def _carries_data(link: Link) -> Array:
    """Return whether each used subcarrier carries symbols. One whose channel is zero throughout does not."""
    is_nonzero = np.array([with_all_axes(link, link.h)[:, s].any() for s in grid_of(link).used])
    return is_nonzero if is_nonzero.any() else ~is_nonzero


def _detected(detector: Any, block: Block) -> Array:
    shape = len(block.outputs), block.channel.shape[1]
    estimates = in_order("the detector's answer", getattr(detector, "detect", detector)(block), ("symbol", "ue"))
    if estimates.shape != shape:
        raise UnusableAnswer(f"the detector must return estimates (symbol, ue) = {shape}, not {estimates.shape}")
    if estimates.dtype.kind != "c":
        raise UnusableAnswer(
            f"the detector must return complex estimates, such as block.points[index], not {estimates.dtype}"
        )
    if not np.isfinite(estimates).all():
        raise ValueError("the detector's estimates must be finite, also those of a silent UE")
    return estimates.astype(complex)


class _Stopwatch:
    """Adds up the time that is spent within it."""

    seconds = 0.0

    def __enter__(self) -> None:
        self._started = working_seconds()

    def __exit__(self, *_: object) -> None:
        self.seconds += working_seconds() - self._started


def is_built_in_sender(symbols: object) -> bool:
    """Whether it sends and detects as `Symbols` does. A user's own gives only a `Measurement`."""
    return getattr(type(symbols), "measure", None) is Symbols.measure

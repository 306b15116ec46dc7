"""The simulation of symbols through the channel, the noise, the ADCs, and the combiner or a detector."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from onebit_mc.radio.links.ergodic import ErgodicUplink
from onebit_mc.radio.links.link import Link, grid_of, has_subcarriers, with_all_axes
from onebit_mc.radio.symbols.paths import Path, paths_of
from onebit_mc.radio.symbols.qam import ALPHABETS, QAM_OPTIONS
from onebit_mc.radio.symbols.receiving import SYMBOLS_PER_SUBCARRIER, QamReceiver, Stopwatch, Transmission
from onebit_mc.radio.symbols.regression import Regression
from onebit_mc.units import Array, BadKey, check_range, complex_normal

BLOCK = 2**16  # received samples held at once
MIN_BLOCK = 16  # symbols per UE that are sent at once, however many antennas there are


class Measurement(NamedTuple):
    """The measured SINDR, the symbol errors and the first estimates of each UE, from `Symbols.measure`."""

    sindr: Array  # (ue,), linear
    errors: Array | None  # (ue,): symbols detected wrongly; Gaussian symbols have none
    soft: Array  # (ue, keep): the combiner's first estimates, divided by the gain that the model predicts


class Reception(NamedTuple):
    """A `Measurement`, with the bit errors, the detection time, any warnings and the GMI."""

    measurement: Measurement
    bit_errors: Array  # (ue,)
    seconds: float  # the detection time alone; for the linear detector it includes computing the combiners
    notices: tuple[str, ...] = ()  # warnings about the detector
    gmi: Array | None = None  # (ue,), in bit/symbol, with `soft`


@dataclass(frozen=True, kw_only=True)
class Symbols:
    """A symbol-level simulation, to compare with the SINDR that the model predicts.

    Each UE sends independent symbols d_k of unit mean power. The estimate is w_k^H Q(y), divided by the gain that the
    receiver expects, and QAM is detected by the nearest point. An ergodic link divides the symbols among its fading
    draws, and expects their mean gain. The model assumes Gaussian symbols, so QAM may measure a higher SINDR than
    predicted. A wideband link divides the symbols among its used subcarriers, and measures the effective SINDR.

    Args:
        alphabet: One of `gaussian`, `qpsk`, `qam16`, `qam64` or `qam256`.
        count: The number of symbols that each UE sends.
        keep: The number of each UE's first estimates that are returned, to draw a constellation.
        soft: Whether to compute LLRs, and from them each UE's generalised mutual information (GMI).
    """

    alphabet: Literal["gaussian", "qpsk", "qam16", "qam64", "qam256"]
    count: int = 10_000
    keep: int = 0
    soft: bool = False

    def __post_init__(self) -> None:
        check_range("count", self.count, 10, 10**10, whole=True)
        check_range("keep", self.keep, 0, min(self.count, 10_000), whole=True)
        if self.soft and self.alphabet not in ALPHABETS:
            raise BadKey("soft", f"=true needs bits to compute LLRs for: use {QAM_OPTIONS}")

    def measure(self, link: Link, power_mw: Array, noise_mw: Array, rng: np.random.Generator) -> Measurement:
        """Send the symbols, and measure the SINDR by regressing each UE's estimates on what it sent.

        Args:
            link: The channel, the ADC and the combiner.
            power_mw: The transmit powers, (ue,).
            noise_mw: The noise power per antenna, (bs,).
            rng: The source of the symbols and the noise.

        Returns:
            The measured SINDRs, the counts of symbol errors and the kept estimates.
        """
        return self.send(link, power_mw, noise_mw, rng).measurement

    def send(
        self, link: Link, power_mw: Array, noise_mw: Array, rng: np.random.Generator, detector: Any = None
    ) -> Reception:
        """Send the symbols as `measure` does, and return the full `Reception`.

        A `detector` determines the errors and the GMI. The SINDR is always that of the linear combiner.
        """
        qam = ALPHABETS.get(self.alphabet)
        carries_data = _carries_data(link)
        shape = len(carries_data), link.num_ues
        regression = Regression(*shape, is_pooled=isinstance(link, ErgodicUplink))
        kinds = {"is_soft": self.soft, "is_ofdm": has_subcarriers(link)}
        receiver = QamReceiver(qam, detector, self.count, carries_data, link.num_ues, **kinds) if qam else None
        kept = np.empty((0, link.num_ues), complex)
        combining = Stopwatch()
        with combining:
            blocks = self._blocks(link, paths_of(link, power_mw, noise_mw), int(carries_data.sum()))
        for path, length in blocks:
            sent = qam.draw(rng, (length, *shape)) if qam else complex_normal(rng, (length, *shape))
            outputs = path.outputs(sent, rng)
            with combining:
                estimates = path.estimates(outputs)
            regression.add(sent, estimates, path.is_heard)
            if len(kept) < self.keep:
                kept = np.vstack([kept, estimates[:, carries_data].reshape(-1, link.num_ues)])[: self.keep]
            if receiver:
                receiver.add(Transmission(path, sent, outputs, estimates))

        if receiver is None:
            measurement = Measurement(regression.effective_sindr(), None, kept.T)
            return Reception(measurement, np.zeros(link.num_ues), combining.seconds)
        receiver.flush()
        measurement = Measurement(regression.effective_sindr(), receiver.symbol_errors, kept.T)
        seconds = receiver.stopwatch.seconds + (combining.seconds if detector is None else 0)
        return Reception(measurement, receiver.bit_errors, seconds, receiver.notices(), receiver.gmi())

    def can_measure_sindr(self, link: Link) -> bool:
        """Return whether `count` is enough to measure the SINDR, on each subcarrier where the link needs that."""
        is_by_subcarrier = has_subcarriers(link) and not isinstance(link, ErgodicUplink)
        return not is_by_subcarrier or self.count >= SYMBOLS_PER_SUBCARRIER * len(grid_of(link).used)

    def _blocks(self, link: Link, paths: Iterator[Path], num_subcarriers: int) -> Iterator[tuple[Path, int]]:
        """Divide the symbols among the fading draws, and yield each block's path and its number of (OFDM) symbols."""
        samples_per_symbol = grid_of(link).fft_size * link.num_bs * link.num_antennas
        max_length = max(BLOCK // samples_per_symbol, 1 if has_subcarriers(link) else MIN_BLOCK)
        each, left_over = divmod(math.ceil(self.count / num_subcarriers), len(with_all_axes(link, link.h)))
        for index, path in enumerate(paths):
            num_symbols = each + 1 if index < left_over else each
            for first in range(0, num_symbols, max_length):
                yield path, min(max_length, num_symbols - first)


def _carries_data(link: Link) -> Array:
    """Return whether each used subcarrier carries symbols. One whose channel is zero throughout does not."""
    is_nonzero = np.array([with_all_axes(link, link.h)[:, s].any() for s in grid_of(link).used])
    return is_nonzero if is_nonzero.any() else ~is_nonzero


def is_built_in_sender(symbols: object) -> bool:
    """Return whether `symbols` uses the built-in `Symbols.measure`. A user's own method gives only a `Measurement`."""
    return getattr(type(symbols), "measure", None) is Symbols.measure

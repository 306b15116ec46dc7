"""The detection of QAM symbols by the linear combiner or a detector, with error counts and the GMI."""

from typing import Any, NamedTuple

import numpy as np

from onebit_mc.axes import in_order
from onebit_mc.radio.kernel import working_seconds
from onebit_mc.radio.symbols.block import Block
from onebit_mc.radio.symbols.paths import Path
from onebit_mc.radio.symbols.qam import Qam
from onebit_mc.radio.symbols.scale_check import ScaleCheck
from onebit_mc.units import Array, UnusableAnswer

SYMBOLS_PER_SUBCARRIER = 100  # with fewer, the measured SINDR of an instantaneous link would be over 0.5 % off
ML_SAMPLES = 2**20  # received samples that share one computation of ML's likelihood tables
REVERSED_LLRS = (
    "the detector's LLRs mostly favour the wrong bit, so its GMI is 0: they must be ln P(1) / P(0), for the bits in "
    "block.labels"
)


class Stopwatch:
    """A context manager that adds up the time spent within it, without any time for compiling kernels."""

    seconds = 0.0

    def __enter__(self) -> None:
        self._started = working_seconds()

    def __exit__(self, *_: object) -> None:
        self.seconds += working_seconds() - self._started


class Transmission(NamedTuple):
    """A block of symbols sent over one fading draw, with the ADCs' outputs and the linear estimates."""

    path: Path
    sent: Array  # (symbol, subcarrier, ue)
    outputs: Array  # (sample, symbol, antenna)
    estimates: Array  # of the linear combiner, (symbol, subcarrier, ue)


class QamReceiver:
    """A receiver that detects the first `count` symbols on the subcarriers that carry data, and counts the errors.

    Attributes:
        symbol_errors, bit_errors: The error counts so far, (ue,).
        meter: The `GmiMeter` that collects the LLRs, or None without soft detection.
        stopwatch: The time spent on decisions and LLRs.
    """

    def __init__(
        self, qam: Qam, detector: Any, count: int, carries_data: Array, num_ues: int, *, is_soft: bool, is_ofdm: bool
    ) -> None:
        self._qam, self._detector, self._carries_data, self._is_ofdm = qam, detector, carries_data, is_ofdm
        self._remaining = count
        # With few OFDM symbols, counting only the last one's lowest subcarriers would favour that part of the band.
        self._spreads_last_symbol = count < SYMBOLS_PER_SUBCARRIER * carries_data.sum()
        self.symbol_errors, self.bit_errors = np.zeros((2, num_ues))
        self.meter = None
        self.stopwatch = Stopwatch()
        self._scale_check = ScaleCheck(qam)
        self._waiting: list[Transmission] = []
        self._is_built_in, self._samples_at_once = False, 0
        if is_soft:
            from onebit_mc.radio.symbols.gmi import GmiMeter  # SciPy is slow to import

            self.meter = GmiMeter(num_ues, qam.bits)
        if detector is not None:
            from onebit_mc.radio.symbols.detectors import ML, NearML

            self._is_built_in = type(detector) in (ML, NearML)
            self._samples_at_once = ML_SAMPLES if type(detector) is ML else 0

    def add(self, transmission: Transmission) -> None:
        """Detect a transmission, or buffer it: for ML, the transmissions of one fading draw are detected together."""
        if self._waiting and transmission.path is not self._waiting[0].path:
            self.flush()
        self._waiting.append(transmission)
        if len(self._waiting) * transmission.outputs.size >= self._samples_at_once:
            self.flush()

    def flush(self) -> None:
        """Detect the buffered transmissions, and add their errors and LLRs to the totals."""
        if not self._waiting:
            return
        transmission, self._waiting = _joined(self._waiting), []
        with self.stopwatch:
            decided, llrs = self._decide(transmission)
        sent, decided = self._counted(transmission.sent), self._counted(decided)
        wrong_symbols, wrong_bits = self._qam.errors(sent, decided)
        self.symbol_errors += wrong_symbols
        self.bit_errors += wrong_bits
        if self._detector is not None and not self._is_built_in:
            self._scale_check.add(sent, decided)
        if self.meter and llrs is not None:
            self.meter.add(self._counted(llrs), self._qam.labels(sent))
        self._remaining -= len(sent)

    def notices(self) -> tuple[str, ...]:
        """Return the warnings about a user's detector."""
        if self._detector is None or self._is_built_in:
            return ()
        notices = self._scale_check.notices()
        if self.meter and self.meter.has_reversed_sign:
            notices += (REVERSED_LLRS,)
        return notices

    def _counted(self, values: Array) -> Array:
        """Merge the axes (symbol, subcarrier) of `values`, keeping only the data symbols among the first `count`.

        The last OFDM symbol may carry more symbols than are needed.
        """
        merged = values[:, self._carries_data].reshape(-1, *values.shape[2:])
        if len(merged) <= self._remaining or not self._spreads_last_symbol:
            return merged[: self._remaining]
        num_subcarriers = int(self._carries_data.sum())
        num_whole, num_left = len(merged) - num_subcarriers, self._remaining % num_subcarriers
        across_the_band = ((np.arange(num_left) + 0.5) * num_subcarriers / num_left).astype(int)
        return merged[np.r_[:num_whole, num_whole + across_the_band]]

    def gmi(self) -> Array | None:
        """Return each UE's GMI, or None without soft detection. A used subcarrier with a zero channel has rate 0."""
        return self.meter.gmi() * self._carries_data.mean() if self.meter else None

    def _decide(self, transmission: Transmission) -> tuple[Array, Array | None]:
        """Return the symbol estimates (symbol, subcarrier, ue) and, with soft detection, LLRs on one more axis."""
        path, sent, outputs, estimates = transmission
        qam, detector, llrs = self._qam, self._detector, None
        if detector is None:
            if self.meter:
                llrs = qam.gaussian_llrs(estimates, path.expected_sindr)
            return estimates, llrs
        block = path.block(outputs, qam, is_ofdm=self._is_ofdm)
        if self._is_built_in and self.meter:
            from onebit_mc.radio.symbols.detectors import detect_with_llrs

            decided, llrs = detect_with_llrs(detector, block)
        else:
            decided = _checked_estimates(detector, block)
            if self.meter:
                # A fresh block, because `detect` may have written into the first.
                llrs = _checked_llrs(detector, path.block(outputs, qam, is_ofdm=self._is_ofdm))
        if llrs is not None:
            llrs = llrs.reshape(*sent.shape, qam.bits)
        return decided.reshape(sent.shape), llrs


def _joined(parts: list[Transmission]) -> Transmission:
    """Concatenate transmissions over the same fading draw into one transmission."""
    if len(parts) == 1:
        return parts[0]
    paths, sent, outputs, estimates = zip(*parts, strict=True)
    return Transmission(paths[0], np.concatenate(sent), np.concatenate(outputs, axis=1), np.concatenate(estimates))


def _expected_axes(block: Block) -> dict[str, int]:
    """Return the names and lengths of the axes that a detector's estimates must have for this block."""
    subcarriers = {} if block.bins is None else {"subcarrier": len(block.bins)}
    return {"symbol": len(block.outputs), **subcarriers, "ue": block.channel.shape[-1]}


def _with_axes(what: str, answer: Any, axes: dict[str, int]) -> Array:
    """Return a detector's answer as an array with the named `axes`, or raise if its shape differs."""
    array, shape = in_order("the detector's answer", answer, tuple(axes)), tuple(axes.values())
    if array.shape != shape:
        raise UnusableAnswer(f"the detector must return {what} ({', '.join(axes)}) = {shape}, not {array.shape}")
    return array


def _checked_estimates(detector: Any, block: Block) -> Array:
    """Call a detector on a block, and return its estimates after checking that they are complex and finite."""
    estimates = _with_axes("estimates", getattr(detector, "detect", detector)(block), _expected_axes(block))
    if estimates.dtype.kind != "c":
        raise UnusableAnswer(
            f"the detector must return complex estimates, such as block.points[index], not {estimates.dtype}"
        )
    if not np.isfinite(estimates).all():
        raise ValueError("the detector's estimates must be finite, also those of an inactive UE")
    return estimates.astype(complex)


def _checked_llrs(detector: Any, block: Block) -> Array:
    """Call a detector's `llrs` on a block, and return the LLRs after checking that they are real and not NaN."""
    llrs = _with_axes("LLRs", detector.llrs(block), _expected_axes(block) | {"bit": block.labels.shape[1]})
    if llrs.dtype.kind not in "if":
        raise UnusableAnswer(f"the detector must return real LLRs, ln P(1) / P(0), not {llrs.dtype}")
    if np.isnan(llrs).any():
        raise ValueError("the detector's LLRs hold NaN. A bit about which nothing is known has the LLR 0")
    return llrs.astype(float)

"""Real symbols through the channel, the noise, the quantiser and the combiner."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from onebit_mc.radio.links.arrays import as_columns
from onebit_mc.radio.links.link import Link, averaged_point, front_end
from onebit_mc.radio.links.uplink import Uplink
from onebit_mc.radio.links.wideband import WidebandUplink
from onebit_mc.radio.symbols.ofdm import OfdmPath
from onebit_mc.units import Array, check_range, column_products, complex_normal

BLOCK = 2**16  # received samples held at once
MIN_BLOCK = 16  # symbols per UE that are sent at once, however many antennas there are
LEVELS = {"qpsk": 2, "qam16": 4, "qam64": 8}  # per real dimension


class Measurement(NamedTuple):
    """What `Symbols.measure` found for each UE."""

    sindr: Array  # (ue,), linear
    errors: Array | None  # (ue,): symbols detected wrongly; Gaussian symbols have none
    soft: Array  # (ue, keep): the first estimates, unbiased by the model


class _Path(NamedTuple):
    """From the symbols to their estimates, in one draw."""

    channel: Array  # (antenna, ue), with the powers in it, at the ADCs' input
    noise_rms: Array  # (antenna,), there too
    combiner: Array  # (antenna, ue), conjugated, and divided by the gain that the receiver expects


@dataclass(frozen=True, kw_only=True)
class Symbols:
    """A symbol-level simulation, to hold against the SINDR that the model predicts.

    Each UE sends independent symbols d_k of unit mean power. The estimate is w_k^H Q(y), divided by the gain that the
    receiver expects, and QAM is detected by the nearest point. An ergodic link shares the symbols among its draws, and
    expects their mean gain. The model assumes Gaussian symbols, so QAM may measure a higher SINDR than predicted.
    A wideband link shares the symbols among its subcarriers, and measures the effective SINDR.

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
        num_subcarriers = link.num_subcarriers if isinstance(link, WidebandUplink) else 1
        shape = num_subcarriers, link.num_ues

        # Sums over the error rather than over the estimate, which would cancel at a high SINDR.
        sent_energy = np.zeros(shape, complex)  # Σ |d|²
        cross = np.zeros(shape, complex)  # Σ d* · error
        error_energy = np.zeros(shape, complex)  # Σ |error|²
        wrong = np.zeros(link.num_ues)
        soft = np.empty((0, link.num_ues), complex)
        done = 0
        is_heard = np.zeros(shape, bool)
        for sent, estimate, is_heard_now in self._sent_and_estimated(link, power_mw, noise_mw, rng):
            is_heard |= is_heard_now
            error = estimate - sent
            sent_energy += column_products(sent, sent).T
            cross += column_products(sent, error).T
            error_energy += column_products(error, error).T
            # The last OFDM symbol may have more than are asked for.
            asked, estimated = (each.reshape(-1, link.num_ues)[: self.count - done] for each in (sent, estimate))
            done += len(asked)
            if self.alphabet in LEVELS:
                wrong += np.count_nonzero(self._cell(estimated) != self._cell(asked), axis=0)
            if len(soft) < self.keep:
                soft = np.vstack([soft, estimated[: self.keep - len(soft)]])

        # What the regression leaves is interference, noise and distortion. Its slope takes one degree of freedom.
        slope = 1 + cross / sent_energy
        residual_energy = (error_energy - abs(cross) ** 2 / sent_energy).real
        unwanted = residual_energy / (math.ceil(self.count / num_subcarriers) - 1)
        sindr = np.divide(abs(slope) ** 2, unwanted, out=np.zeros(shape), where=is_heard & (unwanted > 0))
        if num_subcarriers > 1:  # each has few symbols, so the slope's own variance would add noticeably
            sindr -= is_heard / np.maximum(sent_energy.real, 2)
        effective = np.maximum(np.expm1(np.log1p(sindr).mean(axis=0)), 0)
        errors = wrong if self.alphabet in LEVELS else None
        return Measurement(effective, errors, soft.T)

    def _sent_and_estimated(
        self, link: Link, power_mw: Array, noise_mw: Array, rng: np.random.Generator
    ) -> Iterator[tuple[Array, Array, Array]]:
        """Blocks (symbol, subcarrier, ue) of both, and which UEs are heard. A narrow band is one subcarrier."""
        if isinstance(link, WidebandUplink):
            band = OfdmPath(link, power_mw, noise_mw)
            count, block = math.ceil(self.count / link.num_subcarriers), max(BLOCK // band.samples, 1)
            for first in range(0, count, block):
                sent = self._draw(rng, (min(block, count - first), link.num_subcarriers, link.num_ues))
                yield sent, band.estimates(sent, rng), band.is_heard
            return
        paths = _paths(link, power_mw, noise_mw)
        is_heard = np.count_nonzero(paths[0].channel, axis=0) > 0
        for path, length in self._blocks(paths):
            sent = self._draw(rng, (length, link.num_ues))
            noise = path.noise_rms * complex_normal(rng, (length, len(path.channel)))
            estimate = link.adc.quantize(sent @ path.channel.T + noise) @ path.combiner
            yield sent[:, None], estimate[:, None], is_heard

    def _blocks(self, paths: list[_Path]) -> Iterator[tuple[_Path, int]]:
        """How many symbols to send at once, and through which draw."""
        block = max(BLOCK // len(paths[0].channel), MIN_BLOCK)
        for index, path in enumerate(paths):
            share = len(range(index, self.count, len(paths)))
            for first in range(0, share, block):
                yield path, min(block, share - first)

    @property
    def _spacing(self) -> float:
        """The distance between neighbouring QAM points that gives unit mean power."""
        return _unit_power_spacing(LEVELS[self.alphabet])

    def _draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        if self.alphabet not in LEVELS:
            return complex_normal(rng, shape)
        size = LEVELS[self.alphabet]
        centred = rng.integers(size, size=(*shape, 2)) - (size - 1) / 2
        return self._spacing * centred.view(complex)[..., 0]

    def _cell(self, estimate: Array) -> Array:
        """The indices of the nearest constellation point, as a complex number."""
        size = LEVELS[self.alphabet]
        indices = np.floor(np.ascontiguousarray(estimate).view(float) / self._spacing + size / 2)
        return np.clip(indices, 0, size - 1).view(complex)


def _paths(link: Link, power_mw: Array, noise_mw: Array) -> list[_Path]:
    if link.error is not None and link.estimate is None:
        raise ValueError("symbols need the true channel, and this link holds only the receiver's belief")
    adc_gain = front_end(link).gain.reshape(-1, 1)
    if isinstance(link, Uplink) and link.estimate is None:
        channel, noise_rms = _at_adc_input(link, power_mw, noise_mw)
        W = link.weights(power_mw, noise_mw)
        return [_Path(channel, noise_rms, _unbiased(W, column_products(W, adc_gain * channel)))]

    point = averaged_point(link, power_mw, noise_mw)
    expected = point.as_believed() if isinstance(link, Uplink) else point
    paths = []
    for batch in point.batches:
        true = batch.true
        noise_rms = np.sqrt(true.noise_mw)[:, None, None] * true.scale
        combiners = as_columns(true.streams.spread(batch.W)) / adc_gain
        for draw, channel in enumerate(as_columns(true.G)):
            paths.append(_Path(channel, noise_rms[..., draw].ravel(), _unbiased(combiners[draw], expected.wanted)))
    return paths


def _unbiased(W: Array, gain: Array) -> Array:
    return W.conj() / np.where(gain == 0, 1, gain)


def _at_adc_input(link: Uplink, power_mw: Array, noise_mw: Array) -> tuple[Array, Array]:
    """The channel (antenna, ue) with the powers in it, and the noise's RMS (antenna,), after any gain control."""
    channel = link.h.reshape(-1, link.num_ues) * np.sqrt(power_mw)
    noise_rms = np.sqrt(noise_mw).repeat(link.num_antennas)
    received_rms = np.sqrt(np.vecdot(channel, channel).real + noise_rms**2)
    divisor = np.where(front_end(link).is_quantised.ravel(), received_rms, 1)  # only a quantiser has gain control
    return channel / divisor[:, None], noise_rms / divisor


def alphabet_points(alphabet: str) -> Array:
    """The complex points of a QAM alphabet, with unit mean power; none for Gaussian symbols."""
    if alphabet not in LEVELS:
        return np.empty(0, complex)
    size = LEVELS[alphabet]
    levels = _unit_power_spacing(size) * (np.arange(size) - (size - 1) / 2)
    return np.add.outer(levels, 1j * levels).ravel()


def _unit_power_spacing(size: int) -> float:
    return math.sqrt(6 / (size**2 - 1))

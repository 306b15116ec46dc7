"""The signal path of one fading draw: the channel, the noise, the ADCs and the combiners."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from onebit_mc.radio.adcs.adc import ADC
from onebit_mc.radio.adcs.mixed import Mixed
from onebit_mc.radio.links.arrays import as_columns
from onebit_mc.radio.links.evaluation import Batch, Evaluation
from onebit_mc.radio.links.grid import Grid
from onebit_mc.radio.links.link import Link, full_evaluation
from onebit_mc.radio.symbols.block import Block
from onebit_mc.radio.symbols.qam import Qam
from onebit_mc.units import Array, complex_normal


@dataclass(frozen=True)
class Path:
    """The signal path of one fading draw at given powers, from the symbols to their estimates.

    Matrices are (used subcarrier, antenna, ue), and include the powers and the gain control.

    Attributes:
        adc: The ADC model.
        grid: The subcarriers. A narrow band has one, and its FFT does nothing.
        channel: The true channel, up to the ADCs' inputs.
        noise_rms: The noise's standard deviation at the ADCs' inputs, (antenna,).
        combiner: The conjugated combiners, divided by the gain that the receiver expects.
        believed_channel: The channel that the receiver assumes in place of `channel`.
        believed_noise: The variance of noise and estimation errors that the receiver assumes in a time sample,
            (antenna,).
        expected_sindr: The SINDR that the receiver predicts for the combiners' estimates, (subcarrier or 1, ue).
    """

    adc: ADC | Mixed
    grid: Grid
    channel: Array
    noise_rms: Array
    combiner: Array
    believed_channel: Array
    believed_noise: Array
    expected_sindr: Array

    @property
    def is_heard(self) -> Array:
        """Whether any antenna receives the UE, (subcarrier, ue)."""
        return np.count_nonzero(self.channel, axis=1) > 0

    def outputs(self, sent: Array, rng: np.random.Generator) -> Array:
        """Return the ADCs' outputs (sample, symbol, antenna) for symbols (symbol, subcarrier, ue).

        The cyclic prefix makes the channel a product on each subcarrier.
        """
        signal = self.grid.to_time(sent.swapaxes(0, 1) @ self.channel.mT, axis=0, norm="ortho")
        received = signal + self.noise_rms * complex_normal(rng, signal.shape)
        return self.adc.quantize(received.reshape(-1, received.shape[2])).reshape(received.shape)

    def estimates(self, outputs: Array) -> Array:
        """Return the combiners' estimates of the symbols, (symbol, subcarrier, ue)."""
        return (self.grid.to_subcarriers(outputs, axis=0, norm="ortho") @ self.combiner).swapaxes(0, 1)

    def block(self, outputs: Array, qam: Qam, *, is_ofdm: bool) -> Block:
        """Return the `Block` for a detector. It holds copies, because a user's detector may write into them."""
        knowledge = self.believed_noise.copy(), self.adc, qam.points, qam.labels(qam.points)
        if is_ofdm:
            samples = outputs.swapaxes(0, 1).copy()
            return Block(samples, self.believed_channel.copy(), *knowledge, bins=self.grid.bins.used)
        return Block(outputs[0].copy(), self.believed_channel[0].copy(), *knowledge)


def paths_of(link: Link, power_mw: Array, noise_mw: Array) -> Iterator[Path]:
    """Compute the link's combiners, and return an iterator over the signal paths of its fading draws."""
    if link.error is not None and link.estimate is None:
        raise ValueError("symbols need the true channel, and this link holds only the receiver's estimate")
    achieved = full_evaluation(link, power_mw, noise_mw)
    expected = achieved if achieved.processing.is_ergodic else achieved.as_believed()
    return (path for batch in achieved.batches for path in _paths_in(batch, expected))


def _paths_in(batch: Batch, expected: Evaluation) -> Iterator[Path]:
    """Yield the signal path of each fading draw in a batch. `expected` gives the assumed gains and SINDRs."""
    true, believed, front = batch.true, batch.believed, batch.true.front
    expected_gain = np.where(expected.wanted == 0, 1, expected.wanted).T[0, :, None]  # (subcarrier, 1, ue)
    combiners = as_columns(true.pairs.spread(batch.W)).conj() / (front.gain.reshape(-1, 1) * expected_gain)
    noise_rms = _by_draw(np.sqrt(true.noise_mw)[:, None, None, None] * true.scale)

    # The receiver knows the scale that its gain control has set. A 1-bit ADC has no gain control to tell it that.
    scale = np.where(front.has_gain_control[..., None, None], true.scale, believed.scale)
    believed_channels = as_columns(believed.G * (scale / believed.scale)[:, None])
    believed_noise = _by_draw(believed.sample_floor_mw * scale**2)
    for draw, channel in enumerate(as_columns(true.G)):
        beliefs = believed_channels[draw], believed_noise[draw], expected.subcarrier_sindr[..., 0].T
        yield Path(front.adc, true.channel.grid, channel, noise_rms[draw], combiners[draw], *beliefs)


def _by_draw(values: Array) -> Array:
    """Convert (bs, antenna, 1, draw) to (draw, bs · antenna)."""
    return values.reshape(-1, values.shape[3]).T

"""The way from the symbols to the ADCs' outputs and on to the combiner's estimates, in a narrow band."""

from dataclasses import dataclass

import numpy as np

from onebit_mc.radio.adcs.adc import ADC
from onebit_mc.radio.adcs.mixed import Mixed
from onebit_mc.radio.links.arrays import as_columns
from onebit_mc.radio.links.averaged_point import Batch
from onebit_mc.radio.links.link import Link, averaged_point, front_end
from onebit_mc.radio.links.uplink import Uplink
from onebit_mc.radio.symbols.block import Block
from onebit_mc.units import Array, column_products, complex_normal


@dataclass(frozen=True)
class Path:
    """In one draw. As `OfdmPath`, with one subcarrier. Channels are (antenna, ue), with the powers in them.

    Attributes:
        adc: The ADC model.
        channel: At the ADCs' input.
        noise_rms: There too, (antenna,).
        combiner: Conjugated, and divided by the gain that the receiver expects.
        believed_channel: What the receiver takes `channel` to be.
        believed_noise: And the noise's variance, with that of the estimation errors, (antenna,).
    """

    adc: ADC | Mixed
    channel: Array
    noise_rms: Array
    combiner: Array
    believed_channel: Array
    believed_noise: Array

    @property
    def is_heard(self) -> Array:
        """Whether each UE is, (1, ue)."""
        return np.count_nonzero(self.channel, axis=0, keepdims=True) > 0

    def outputs(self, sent: Array, rng: np.random.Generator) -> Array:
        """Of the ADCs, (symbol, antenna), for symbols (symbol, 1, ue)."""
        noise = self.noise_rms * complex_normal(rng, (len(sent), len(self.channel)))
        return self.adc.quantize(sent[:, 0] @ self.channel.T + noise)

    def estimates(self, outputs: Array) -> Array:
        """The combiner's, (symbol, 1, ue)."""
        return (outputs @ self.combiner)[:, None]

    def block(self, outputs: Array, points: Array) -> Block:
        """With copies of what is used again, as a user's detector may write into them."""
        return Block(outputs, self.believed_channel.copy(), self.believed_noise.copy(), self.adc, points)


def paths_of(link: Link, power_mw: Array, noise_mw: Array) -> list[Path]:
    """One for each of the link's draws."""
    if link.error is not None and link.estimate is None:
        raise ValueError("symbols need the true channel, and this link holds only the receiver's belief")
    if isinstance(link, Uplink) and link.estimate is None:
        return [_known_path(link, power_mw, noise_mw)]

    point = averaged_point(link, power_mw, noise_mw)
    expected = point.as_believed() if isinstance(link, Uplink) else point  # an ergodic link expects its mean gain
    adc_gain = front_end(link).gain.reshape(-1, 1)
    paths = []
    for batch in point.batches:
        true = batch.true
        noise_rms = _by_draw(np.sqrt(true.noise_mw)[:, None, None] * true.scale)
        combiners = _unbiased(as_columns(true.streams.spread(batch.W)) / adc_gain, expected.wanted)
        believed_channels, believed_noise = _beliefs(batch)
        for draw, channel in enumerate(as_columns(true.G)):
            beliefs = believed_channels[draw], believed_noise[draw]
            paths.append(Path(link.adc, channel, noise_rms[draw], combiners[draw], *beliefs))
    return paths


def _known_path(link: Uplink, power_mw: Array, noise_mw: Array) -> Path:
    front = front_end(link)
    channel = link.h.reshape(-1, link.num_ues) * np.sqrt(power_mw)
    noise_rms = np.sqrt(noise_mw).repeat(link.num_antennas)
    received_rms = np.sqrt(np.vecdot(channel, channel).real + noise_rms**2)
    channel, noise_rms = channel / received_rms[:, None], noise_rms / received_rms
    # The link's weights take an ideal ADC's output as it was received.
    W = link.weights(power_mw, noise_mw) * np.where(front.is_quantised.ravel(), 1, received_rms)[:, None]
    combiner = _unbiased(W, column_products(W, front.gain.reshape(-1, 1) * channel))
    return Path(link.adc, channel, noise_rms, combiner, channel, noise_rms**2)


def _beliefs(batch: Batch) -> tuple[Array, Array]:
    """The channels and noise variances, by draw.

    The receiver knows the scale that its gain control has set. A 1-bit ADC has no gain control to tell it that.
    """
    true, believed = batch.true, batch.believed
    scale = np.where(true.front.has_gain_control[..., None], true.scale, believed.scale)
    channels = as_columns(believed.G * (scale / believed.scale)[:, None])
    return channels, _by_draw(believed.floor_mw * scale**2)


def _by_draw(values: Array) -> Array:
    """From (bs, antenna, draw) to (draw, bs · antenna)."""
    return values.reshape(-1, values.shape[2]).T


def _unbiased(W: Array, gain: Array) -> Array:
    return W.conj() / np.where(gain == 0, 1, gain)

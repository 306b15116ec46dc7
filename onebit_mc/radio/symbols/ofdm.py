"""OFDM symbols through the inverse FFT, the noise, the quantiser, the FFT and each subcarrier's combiner."""

import numpy as np

from onebit_mc.radio.links.arrays import as_columns
from onebit_mc.radio.links.wideband import WidebandUplink, wideband_point
from onebit_mc.units import Array, complex_normal


class OfdmPath:
    """From the symbols to their estimates, at one choice of powers and noise levels."""

    def __init__(self, link: WidebandUplink, power_mw: Array, noise_mw: Array) -> None:
        point = wideband_point(link, power_mw, noise_mw)
        (batch,) = point.batches
        received = batch.true
        self._adc = link.adc
        self._used = received.channel.bins.used
        self._fft_size = link.fft_size
        self._channel = as_columns(received.G)  # (subcarrier, antenna, ue)
        self._noise_rms = np.sqrt(received.floor_share[..., 0]).ravel()
        gains = np.where(batch.gains == 0, 1, batch.gains).T[:, None]
        unbiased = as_columns(received.streams.spread(batch.W)).conj() / gains
        self._combiner = unbiased / received.front.gain.reshape(-1, 1)  # for outputs that still have the ADCs' gain
        self.is_heard = np.count_nonzero(self._channel, axis=1) > 0
        self.samples = self._fft_size * len(self._noise_rms)  # of one OFDM symbol, at all antennas

    def outputs(self, sent: Array, rng: np.random.Generator) -> Array:
        """Of the ADCs, (time, OFDM symbol, antenna), for symbols (OFDM symbol, subcarrier, ue).

        A cyclic prefix makes the channel a product in frequency.
        """
        spectrum = np.zeros((self._fft_size, len(sent), len(self._noise_rms)), complex)
        spectrum[self._used] = sent.swapaxes(0, 1) @ self._channel.mT
        samples = np.fft.ifft(spectrum, axis=0, norm="ortho") + self._noise_rms * complex_normal(rng, spectrum.shape)
        return self._adc.quantize(samples.reshape(-1, samples.shape[2])).reshape(samples.shape)

    def estimates(self, outputs: Array) -> Array:
        """The combiners', (OFDM symbol, subcarrier, ue)."""
        return (np.fft.fft(outputs, axis=0, norm="ortho")[self._used] @ self._combiner).swapaxes(0, 1)

"""The diagonal of the output covariance under OFDM: the power spectrum behind each antenna's ADC.

An antenna's samples are correlated in time, so its distortion is not white. Its spectrum follows from its
autocorrelation x(τ) = IFFT(input spectrum) as FFT(law(x(τ))), where law(x) is the ADC's correlation function and
law(x(0)) = 1 + distortion.
"""

import numpy as np

from onebit_mc.radio.links.grid import Grid
from onebit_mc.radio.links.received import Received, sum_over_ues
from onebit_mc.units import Array

LAG_AXIS = 2  # in arrays (bs, antenna, subcarrier or lag, draw)
SMALL_FFT = 16  # up to this size, one product with the DFT matrix is faster than many short FFTs


class AntennaSpectra:
    """The power spectra at the ADCs' outputs for one received signal, and their derivatives."""

    def __init__(self, received: Received) -> None:
        self._received = received
        self._grid = received.channel.grid
        self._input = sum_over_ues(received.power_mw, received.channel.spectrum_per_mw) / received.level_mw
        self._correlation = _to_lags(self._grid, self._input)
        self._correlation[:, :, 0] = 0  # gain control holds it at 1
        self._kinds = received.front.kind_of

    def output(self) -> Array:
        """Return the output covariance's diagonal on each subcarrier, (bs, antenna, subcarrier, draw)."""
        front = self._received.front
        lags = self._correlation + front.excess(self._correlation, self._kinds, self._kinds)
        return 1 + self._received.distortion + _to_spectrum(self._grid, lags)

    def growth(self, weights: Array) -> tuple[Array, Array]:
        """Differentiate the sum of the output spectra times `weights` (pair, antenna, subcarrier, draw).

        Returns:
            The derivatives with respect to the logarithm of each antenna's received power, in the shape of `weights`;
            and those with respect to each ln transmit power at fixed received powers, (ue, ue).
        """
        received, grid, bs = self._received, self._grid, self._received.pairs.bs
        slopes = received.front.excess_slopes(self._correlation, self._kinds, self._kinds)[bs]
        by_lag = _to_lags(grid, weights)
        by_lag.real += by_lag.real * slopes.real
        by_lag.imag += by_lag.imag * slopes.imag
        by_lag[:, :, 0] = 0
        by_input = _to_spectrum(grid, by_lag)
        by_mw = np.divide(by_input, received.level_mw[bs], order="C")
        by_power = received.pairs.products_by_ue(received.channel.spectrum_per_mw, by_mw) * received.power_mw
        return -by_input * self._input[bs], by_power


def _to_lags(grid: Grid, spectrum: Array) -> Array:
    """Return the inverse FFT of a real spectrum on the used subcarriers."""
    if grid.fft_size > SMALL_FFT:
        return grid.to_time(spectrum, LAG_AXIS)
    return np.tensordot(spectrum, grid.tones / grid.fft_size, (LAG_AXIS, 0)).swapaxes(2, 3)


def _to_spectrum(grid: Grid, lags: Array) -> Array:
    """Return the real part of the FFT of a correlation function, on the used subcarriers."""
    if grid.fft_size > SMALL_FFT:
        return grid.to_subcarriers(lags, LAG_AXIS).real
    return np.tensordot(lags, grid.tones.conj(), (LAG_AXIS, 1)).real.swapaxes(2, 3)

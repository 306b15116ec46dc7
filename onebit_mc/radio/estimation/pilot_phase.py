"""The pilot phase of a channel with L taps: what the BSs receive, and the LMMSE estimate of the taps from it.

Each pilot symbol is an OFDM symbol on L subcarriers, one per coherence band. It holds a chirp, whose cyclic shifts are
orthogonal, so the taps can be told apart. A narrow band is the case of one tap and one time sample per symbol.
"""

from collections.abc import Callable

import numpy as np

from onebit_mc.radio.adcs.adc import ADC
from onebit_mc.radio.adcs.front_end import FrontEnd
from onebit_mc.radio.adcs.mixed import Mixed, antennas_listed
from onebit_mc.radio.estimation.pilot_filters import AnyPilots, DftPilots, PilotStatistics, frequencies_of
from onebit_mc.radio.links.arrays import holds_matrices
from onebit_mc.radio.links.grid import frequency_response
from onebit_mc.units import Array, complex_normal

BLOCK = 2**17  # received samples held at once
Method = Callable[[Array, Array, Array], Array]  # from the results of `_by_sample` to the estimated taps


def chirp(length: int) -> Array:
    """Return the Zadoff-Chu sequence with root 1, whose cyclic shifts are orthogonal to each other."""
    n = np.arange(length)
    return np.exp(-1j * np.pi * (n * (n + length % 2) % (2 * length)) / length)


def tap_pulses(num_taps: int, oversampling: float) -> Array:
    """Return the time samples of one pilot symbol as it arrives through each tap, (sample, tap)."""
    num_samples = round(num_taps * oversampling)
    frequencies = np.arange(num_taps) - num_taps // 2
    spectrum = np.fft.fft(chirp(num_taps))[frequencies] / num_taps
    sampling = np.exp(2j * np.pi * np.outer(np.arange(num_samples) / num_samples, frequencies))
    delays = np.exp(-2j * np.pi * np.outer(frequencies, np.arange(num_taps) / num_taps))
    return (sampling * spectrum) @ delays


class PilotPhase:
    """The pilot transmission and the LMMSE filter of one drop. The caller has checked the arguments.

    Args:
        covariance: The channel covariance of each tap, (tap, bs, antenna, antenna, ue), or (tap, bs, ue) for
            independent antennas.
        sent: The pilots with their amplitudes, (symbol, ue).
        noise_mw: The noise power within the band, (bs,).
    """

    def __init__(self, covariance: Array, sent: Array, noise_mw: Array, adc: ADC | Mixed, oversampling: float) -> None:
        self._adc = adc
        self._sent = sent
        self._pulses = tap_pulses(len(covariance), oversampling)
        num_samples, num_taps = self._pulses.shape
        self._noise_mw = noise_mw * num_samples / num_taps

        listed = antennas_listed(adc)
        self._has_iid_antennas = not holds_matrices(covariance) and not listed  # one antenna then stands for all
        if not holds_matrices(covariance):
            covariance = covariance[:, :, None, None] * np.eye(listed or 1)[..., None]
        self._R = covariance.transpose(1, 4, 0, 2, 3).astype(complex)  # (bs, ue, tap, antenna, antenna)
        frequencies = frequencies_of(sent)
        try:
            statistics = self._statistics()
            self._filter = AnyPilots(statistics) if frequencies is None else DftPilots(statistics, frequencies)
        except np.linalg.LinAlgError:
            raise ValueError(
                "the pilots' covariance is singular: `covariance` is not positive semidefinite, or the SNR is too high"
            ) from None

    def _statistics(self) -> PilotStatistics:
        """Return the statistics for the LMMSE filter, with rows (antenna, sample) and unknowns (tap, antenna)."""
        num_bs, num_ues, num_taps, M, _ = self._R.shape
        num_samples = len(self._pulses)
        cross = np.einsum("tl,bklmn->bkmtln", self._pulses, self._R)
        covariance = (cross.swapaxes(4, 5) @ self._pulses.conj().T).reshape(num_bs, num_ues, -1, M * num_samples)
        cross = cross.reshape(num_bs, num_ues, -1, num_taps * M)
        front = FrontEnd(self._adc, num_bs, M)
        kind_of, distortion = (each.repeat(num_samples, axis=1) for each in (front.kind_of, front.distortion))
        return PilotStatistics(covariance, cross, self._sent, self._noise_mw, front, kind_of, distortion)

    def error(self, num_subcarriers: int) -> Array:
        """Return the LMMSE error covariances, (subcarrier, bs, antenna, antenna, ue) or (subcarrier, bs, ue)."""
        num_bs, num_ues, num_taps, M, _ = self._R.shape
        error = self._R.sum(axis=2, keepdims=True).repeat(num_subcarriers, axis=2)
        whitened = self._filter.whitened.reshape(num_bs, num_ues, -1, num_taps, M)
        step = max(BLOCK // (whitened[0].size // num_taps * num_subcarriers), 1)
        for first in range(0, num_bs, step):
            filters = frequency_response(whitened[first : first + step].conj(), num_subcarriers, axis=3).swapaxes(2, 3)
            error[first : first + step] -= filters.mT @ filters.conj()
        antennas = np.arange(M)  # rounding can leave a negative variance where the estimate is all but perfect
        error[..., antennas, antennas] = np.maximum(error[..., antennas, antennas].real, 0)
        by_subcarrier = error.transpose(2, 0, 3, 4, 1)
        return by_subcarrier[:, :, 0, 0].real if self._has_iid_antennas else by_subcarrier

    def estimate(self, taps: Array, rng: np.random.Generator, out: Array, method: Method | None = None) -> None:
        """Send the pilots through channels (draw, tap, bs, antenna, ue), and write their estimates into `out`.

        Without a `method`, they are the LMMSE estimates.
        """
        _, _, num_bs, num_antennas, _ = taps.shape
        front = FrontEnd(self._adc, num_bs, num_antennas)
        step = max(BLOCK // (num_bs * num_antennas * len(self._pulses) * len(self._sent)), 1)
        for first in range(0, len(taps), step):
            outputs = self._outputs(taps[first : first + step], front, rng)
            if method is None:
                out[first : first + step] = self._lmmse(outputs / front.gain[..., None, None])
            else:
                out[first : first + step] = method(*self._by_sample(outputs))

    def _by_sample(self, outputs: Array) -> tuple[Array, Array, Array]:
        """Return fresh arrays of the outputs, the pilots and the gain control, with the axes of a `PilotBlock`."""
        scale = np.broadcast_to(self._scale, outputs.shape[1:])
        pilots = self._sent[:, None, :, None] * self._pulses[:, None]
        outputs, scale = (
            each.swapaxes(-1, -3).copy().reshape(*each.shape[:-3], -1, each.shape[-3]) for each in (outputs, scale)
        )
        return outputs, pilots.reshape(-1, *pilots.shape[2:]), scale

    def _outputs(self, taps: Array, front: FrontEnd, rng: np.random.Generator) -> Array:
        """Simulate the received pilots, and return the ADCs' outputs, (draw, bs, antenna, sample, symbol)."""
        by_ue = np.moveaxis(np.tensordot(self._pulses, taps, axes=(1, 1)), 0, 3)  # (draw, bs, antenna, sample, ue)
        signal = np.tensordot(by_ue, self._sent, axes=(4, 1))
        received = signal + np.sqrt(self._noise_mw)[:, None, None, None] * complex_normal(rng, signal.shape)
        scaled = received * self._scale
        return front.quantize(scaled.reshape(*scaled.shape[:3], -1)).reshape(scaled.shape)

    @property
    def _scale(self) -> Array:
        """The factors that the gain control applies, (bs, antenna or 1, sample, symbol or 1)."""
        scale = self._filter.scale
        return scale.reshape(len(scale), -1, len(self._pulses), scale.shape[2])

    def _lmmse(self, outputs: Array) -> Array:
        """Return the LMMSE estimates (draw, tap, bs, antenna, ue) from the ADCs' outputs divided by their gains.

        Independent antennas are treated as further draws of one antenna.
        """
        num_draws, num_bs, num_antennas, _, num_symbols = outputs.shape
        _, num_ues, num_taps, M, _ = self._R.shape
        samples = outputs.swapaxes(0, 1).reshape(num_bs, -1, self._filter.scale.shape[1], num_symbols)
        estimates = self._filter.apply(samples).reshape(num_bs, num_draws, -1, num_taps, M, num_ues)
        return estimates.transpose(1, 3, 0, 2, 4, 5).reshape(num_draws, num_taps, num_bs, num_antennas, num_ues)

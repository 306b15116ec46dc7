"""Near-ML detection of quantised OFDM, by expectation propagation (also called GEC-SR, or generalised VAMP).

Each quantised time sample depends on the symbols of all subcarriers, so no search is possible. Three steps take turns.
Each passes on only extrinsic information: a Gaussian fit to its posterior, divided by the message that it came from.

1. The quantiser's posterior on each time sample, with one variance per antenna.
2. An LMMSE estimate of the K symbols on each subcarrier.
3. The posterior of each QAM symbol, with one variance per UE.

A message exp(2 Re(conj(pull) x) - precision |x|²) is kept in information form, as its pull, which is the precision
times the mean, and its precision. Both stay finite where it has no information. For N antennas and S subcarriers, a
round costs N S (log S + K²) operations. The constants were tuned on Rayleigh channels with 1 to 15 taps, from -20 to 60
dB.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from onebit_mc.radio.kernel import run_kernel
from onebit_mc.radio.symbols.block import Block, kinds_in_a_row
from onebit_mc.radio.symbols.likelihood import LEAST_NOISE, intervals_of
from onebit_mc.radio.symbols.qam import level_weights, levels_of
from onebit_mc.units import Array

MAX_ROUNDS = 12
SETTLED = 1e-3  # the iteration ends once each UE's estimates change by this fraction of their variance
CERTAIN = 1e-7  # an absolute tolerance on that change, for when the variance is nearly 0
DAMPING = 0.8
MIN_EXTRINSIC_FRACTION = 0.1  # an extrinsic precision is at least this fraction of the posterior's, so never negative
# Two floors keep the iteration from becoming overconfident at a high SNR, where it would oscillate.
MIN_NOISE_PER_DISTORTION = 0.02  # the noise assumed at a quantiser's input, relative to its distortion
MIN_SYMBOL_VARIANCE = 0.3  # a QAM symbol's posterior variance, relative to that of a Gaussian symbol


class _Message(NamedTuple):
    """A Gaussian message in information form: `pull` is the precision times the mean."""

    pull: Array  # (symbol, subcarrier, antenna or ue)
    precision: Array  # (symbol, 1 or subcarrier, antenna or ue)

    def moved_towards(self, new: "_Message") -> "_Message":
        """Return this message moved towards `new` by the damping factor."""
        return _Message(*(old + DAMPING * (value - old) for old, value in zip(self, new, strict=True)))


def detect_ofdm(block: Block) -> tuple[Array, Array]:
    """Detect a block of quantised OFDM symbols by expectation propagation.

    Return the symbols' real and imaginary parts, (symbol, subcarrier, 2 K), and each level's posterior weight on one
    more axis.
    """
    levels = levels_of(block.points)
    quantisers, channel = _Quantisers(block), _Channel(block)
    num_symbols, (num_subcarriers, num_antennas, num_ues) = len(block.outputs), block.channel.shape
    mean = np.zeros((num_symbols, num_subcarriers, num_ues), complex)
    symbol_power = float(np.mean(abs(block.points) ** 2))
    variance = np.full((num_symbols, 1, num_ues), symbol_power)

    no_pull = np.zeros((num_symbols, num_subcarriers, num_antennas), complex)
    channel.weigh(_Message(no_pull, np.zeros((num_symbols, 1, num_antennas))))
    evidence, estimates = None, mean
    for _ in range(MAX_ROUNDS):
        new = quantisers.evidence(*channel.antenna_priors(mean, variance))
        evidence = new if evidence is None else evidence.moved_towards(new)
        channel.weigh(evidence)
        likelihood = channel.symbol_likelihoods(mean, variance)
        weights = level_weights(*likelihood, levels)

        previous = estimates
        estimates, errors = _posterior_moments(weights, levels)
        change = np.mean(abs(estimates - previous) ** 2, axis=(0, 1))
        if (change <= SETTLED * errors.mean(axis=(0, 1)) + CERTAIN).all():
            break
        new_mean, new_variance = _symbol_priors(estimates, errors, likelihood, symbol_power)
        mean, variance = mean + DAMPING * (new_mean - mean), variance + DAMPING * (new_variance - variance)
    by_real = np.moveaxis(weights, 0, -1).reshape(num_symbols, num_subcarriers, -1, len(levels))
    return levels[by_real.argmax(axis=-1)], by_real


class _Quantisers:
    """The quantiser step (step 1) of expectation propagation, on the time samples of one block."""

    def __init__(self, block: Block) -> None:
        self._block = block
        is_quantised, _, self._lower, self._upper = intervals_of(block)
        self._is_ideal = ~is_quantised[::2]
        self._antennas = ~self._is_ideal if self._is_ideal.any() else slice(None)  # a slice saves copies
        self._ideal_spectrum = fft.fft(block.outputs[..., self._is_ideal], axis=1, norm="ortho")[:, block.bins]
        signal = (abs(block.channel) ** 2).sum(axis=(0, 2)) / block.outputs.shape[1]
        kinds, kind_of = kinds_in_a_row(block.adc, len(block.noise))
        distortion = np.array([kind.distortion for kind in kinds])[kind_of]
        least_noise = signal * np.maximum(MIN_NOISE_PER_DISTORTION * distortion, LEAST_NOISE)
        self._noise = np.maximum(block.noise, np.where(signal > 0, least_noise, 1.0))

    def evidence(self, spectrum: Array, variance: Array) -> _Message:
        """Return the extrinsic message from the ADCs' outputs about the antennas' signals on each subcarrier.

        `spectrum` and `variance` are the mean and the variance of those signals' Gaussian prior.
        """
        block, antennas = self._block, self._antennas
        bins = np.zeros(block.outputs.shape, complex)
        bins[:, block.bins] = spectrum
        mean = fft.ifft(bins, axis=1, norm="ortho", overwrite_x=True)

        # These are the derivatives of each sample's log-likelihood with respect to its mean. The second derivative is
        # averaged over the samples.
        total = variance + self._noise
        rms = np.sqrt(total[:, 0, antennas] / 2).repeat(2, axis=1)
        scores, curvature = np.empty(self._lower.shape), np.zeros(rms.shape)
        real_mean = np.ascontiguousarray(mean[..., antennas]).view(float)
        run_kernel("sample_scores", self._lower, self._upper, real_mean, np.ascontiguousarray(rms), scores, curvature)
        mean_curvature = np.zeros(total.shape)
        mean_curvature[:, 0, antennas] = (curvature[:, ::2] + curvature[:, 1::2]) / (4 * mean.shape[1])
        innovation = np.zeros(mean.shape, complex)
        innovation[..., antennas] = scores.view(complex) / 2

        # Dividing the posterior by the prior leaves the message.
        shrinkage = np.maximum(1 - variance * mean_curvature, self._noise / total)
        innovation = fft.fft(innovation, axis=1, norm="ortho", overwrite_x=True)[:, block.bins]
        pull, precision = (innovation + mean_curvature * spectrum) / shrinkage, mean_curvature / shrinkage
        precision[..., self._is_ideal] = 1 / self._noise[self._is_ideal]
        pull[..., self._is_ideal] = self._ideal_spectrum / self._noise[self._is_ideal]
        return _Message(pull, precision)


class _Channel:
    """The LMMSE step (step 2) of expectation propagation, between the symbols and the antennas' signals."""

    def __init__(self, block: Block) -> None:
        self._H = block.channel
        self._H_conj = block.channel.conj()
        self._fft_size = block.outputs.shape[1]

    def weigh(self, evidence: _Message) -> None:
        """Store the quantisers' message, and compute the Gram matrix and matched-filter output that it weights."""
        self._evidence = evidence
        self._gram = (self._H_conj.mT * evidence.precision[:, None]) @ self._H  # (symbol, subcarrier, ue, ue)
        self._matched = (evidence.pull.swapaxes(0, 1) @ self._H_conj).swapaxes(0, 1)

    def _posterior(self, mean: Array, variance: Array) -> tuple[Array, Array]:
        """Return the symbols' Gaussian posterior for this prior: its mean, and its covariance on each subcarrier."""
        covariance = np.linalg.inv(self._gram + np.eye(mean.shape[2]) / variance[..., None])
        return (covariance @ (self._matched + mean / variance)[..., None])[..., 0], covariance

    def symbol_likelihoods(self, mean: Array, variance: Array) -> _Message:
        """Return the extrinsic message about each symbol, given the quantisers' message and the others' priors."""
        posterior_mean, covariance = self._posterior(mean, variance)
        posterior_variance = np.diagonal(covariance, axis1=2, axis2=3).real
        precision = np.maximum(1 / posterior_variance - 1 / variance, 0)
        return _Message(posterior_mean / posterior_variance - mean / variance, precision)

    def antenna_priors(self, mean: Array, variance: Array) -> tuple[Array, Array]:
        """Return the extrinsic prior of each antenna's signal: its mean on each subcarrier, and variance per sample."""
        posterior_mean, covariance = self._posterior(mean, variance)
        signal = (posterior_mean.swapaxes(0, 1) @ self._H.mT).swapaxes(0, 1)
        signal_variance = np.vecdot(self._H, self._H @ covariance).real.sum(axis=1, keepdims=True) / self._fft_size
        pull, precision = self._evidence
        shrinkage = np.maximum(1 - signal_variance * precision, MIN_EXTRINSIC_FRACTION)
        return (signal - signal_variance * pull) / shrinkage, signal_variance / shrinkage


def _posterior_moments(weights: Array, levels: Array) -> tuple[Array, Array]:
    """Return each symbol's posterior mean and variance, from the weights (level, ..., 2) of its axes' levels."""
    total = weights.sum(axis=0)
    parts = np.tensordot(levels, weights, 1) / total
    variances = np.maximum(np.tensordot(levels**2, weights, 1) / total - parts**2, 0)
    return np.ascontiguousarray(parts).view(complex)[..., 0], variances.sum(axis=-1)


def _symbol_priors(mean: Array, variances: Array, likelihood: _Message, symbol_power: float) -> tuple[Array, Array]:
    """Return the Gaussian symbol prior (mean, variance) that gives these posterior moments with the likelihood."""
    precision = likelihood.precision.mean(axis=1, keepdims=True)
    variance = np.maximum(variances.mean(axis=1, keepdims=True), MIN_SYMBOL_VARIANCE / (precision + 1 / symbol_power))
    prior_variance = variance / np.maximum(1 - variance * precision, MIN_EXTRINSIC_FRACTION)
    return mean + prior_variance * (likelihood.precision * mean - likelihood.pull), prior_variance

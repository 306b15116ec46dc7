"""The OFDM link in its plainest form, with one full matrix per subcarrier and per lag."""

import numpy as np
from plain_links import by_antenna, of_each

import onebit_mc as ob


def bin_covariances(adcs, Y, noise, fft_size):
    """From the in-band signal's covariances (subcarrier, antenna, antenna): those of the outputs, and the scale."""
    bins = (np.arange(len(Y)) - len(Y) // 2) % fft_size
    spectrum = np.zeros((fft_size, *Y.shape[1:]), complex)
    spectrum[bins] = Y
    lags = np.fft.ifft((spectrum + np.diag(noise)) * fft_size / len(Y), axis=0)
    scale = lags[0].diagonal().real ** -0.5
    X = lags * np.outer(scale, scale)
    np.fill_diagonal(X[0], 0)
    model = adcs[0] if (adcs == adcs[0]).all() else ob.adc.Mixed(adcs)
    real, imag = X.real.copy(), X.imag.copy()
    for part in (*real, *imag):
        model.law(part)
    outputs = real + 1j * imag
    outputs[0] += np.diag(1 + of_each(adcs, "distortion"))
    return np.fft.fft(outputs, axis=0)[bins], scale


def mmse_sindr(h, adc, power, noise, fft_size):
    """The effective SINDR of central MMSE combining with perfect CSI."""
    S, B, M, K = h.shape
    H = h.reshape(S, B * M, K) * np.sqrt(power)
    C, scale = bin_covariances(by_antenna(adc, B, M).ravel(), H @ H.conj().mT, np.repeat(noise, M), fft_size)
    G = scale[:, None] * H * np.sqrt(fft_size / S)
    t = (G.conj() * np.linalg.solve(C, G)).sum(axis=1).real
    return np.expm1(-np.log1p(-t).mean(axis=0))

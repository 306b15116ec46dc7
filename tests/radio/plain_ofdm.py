"""The OFDM link in its plainest form, with one full matrix per subcarrier and per lag."""

import numpy as np
from plain_links import by_antenna, of_each
from scipy.linalg import block_diag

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


def ergodic_sindr(h, estimate, error, adc, power, noise, fft_size, *, unused=(), fusion="central", serving=None):
    """The use-and-then-forget SINDR of MMSE combining on estimates, over draws and used subcarriers."""
    _, S, B, M, K = h.shape
    adcs, thermal = by_antenna(adc, B, M).ravel(), np.repeat(noise, M)
    has_gain_control = ~np.isclose(of_each(adcs, "distortion"), np.pi / 2 - 1)
    serving = np.ones((B, K), bool) if serving is None else serving
    used = np.setdiff1d(np.arange(S), unused)
    powers = np.isin(np.arange(S), used)[:, None] * power * S / len(used)  # (subcarrier, ue)
    errors = np.array([block_diag(*(error[s] @ powers[s])) for s in range(S)])
    of_bs = np.eye(B).repeat(M, axis=0)
    a, forms = np.zeros((K, B), complex), np.zeros((K, B, B), complex)
    for true, known in zip(h, estimate, strict=True):
        H, H_known = (each.reshape(S, B * M, K) * np.sqrt(powers)[:, None] for each in (true, known))
        C, scale = bin_covariances(adcs, H @ H.conj().mT, thermal, fft_size)
        C_known, scale_known = bin_covariances(adcs, H_known @ H_known.conj().mT + errors, thermal, fft_size)
        for s, ue in np.ndindex(S, K):
            w, served = np.zeros(B * M, complex), np.flatnonzero(serving[:, ue])
            for group in [served] if fusion == "central" else served[:, None]:
                rows = np.flatnonzero(of_bs[:, group].any(axis=1))
                w[rows] = np.linalg.solve(C_known[s][np.ix_(rows, rows)], (scale_known * H_known[s, :, ue])[rows])
            parts = of_bs * (w * np.where(has_gain_control, scale_known / scale, 1))[:, None]
            a[ue] += parts.conj().T @ (scale * H[s, :, ue]) * np.sqrt(fft_size / S)
            forms[ue] += parts.conj().T @ C[s] @ parts
    if fusion == "lsfd":
        t = np.einsum("kb,kbc,kc->k", a.conj(), np.linalg.pinv(forms), a).real
    else:
        t = abs(a.sum(axis=1)) ** 2 / forms.sum(axis=(1, 2)).real
    t /= len(h) * len(used)
    return t / (1 - t)

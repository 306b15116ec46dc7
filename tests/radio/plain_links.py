"""Estimators and links in their plainest form, draw by draw with full matrices, to hold the package's against."""

import numpy as np
from scipy.linalg import block_diag

import onebit_mc as ob

ADCS = {
    "one_bit": ob.adc.OneBit(),
    "two_bits": ob.adc.LloydMax(bits=2),
    "ideal": ob.adc.Ideal(),
    "uncorrelated": ob.adc.Uncorrelated(ob.adc.OneBit()),
}


def covariances(seed, num_bs, num_antennas, num_ues):
    """Unequal on the diagonal too, and of no special structure."""
    rng = np.random.default_rng(seed)
    roots = rng.normal(size=(num_bs, num_antennas, num_antennas, num_ues, 2)) @ [1, 1j]
    gains = 10 ** rng.uniform(-1, 0.5, (num_bs, 1, 1, num_ues))
    return gains * np.einsum("bmrk,bnrk->bmnk", roots, roots.conj()) / (2 * num_antennas)


def channels(rng, covariance, draws):
    roots = np.linalg.cholesky(covariance.transpose(0, 3, 1, 2))
    white = rng.normal(size=(draws, *roots.shape[:3], 2)) @ [1, 1j] / np.sqrt(2)
    return np.einsum("bkmn,dbkn->dbmk", roots, white)


def dft(length, columns):
    return np.fft.fft(np.eye(length))[:, columns]


def law(adc, Y):
    """The ADCs' output covariance over their gain, and their gain control."""
    scale = Y.diagonal().real ** -0.5
    C = np.ascontiguousarray(Y * np.outer(scale, scale))
    np.fill_diagonal(C, 0)
    adc.law(C.view(float))
    np.fill_diagonal(C, 1 + adc.distortion)
    return C, scale


def error_covariance(covariance, pilots, power, noise, adc):
    error = np.empty_like(covariance)
    sent = pilots * np.sqrt(power)
    for bs, R in enumerate(covariance.transpose(0, 3, 1, 2)):
        Y = sum(np.kron(np.outer(pilot, pilot.conj()), R_k) for pilot, R_k in zip(sent.T, R, strict=True))
        C, scale = law(adc, Y + noise[bs] * np.eye(len(Y)))
        for ue, R_k in enumerate(R):
            F = np.kron(sent[:, ue].conj(), R_k) * scale
            error[bs, ..., ue] = R_k - F @ np.linalg.solve(C, F.conj().T)
    return error


def pseudo_inverse(H):
    """Of the columns' directions. An estimate that is 0, to rounding, has none; the tests' channels are near 1."""
    norms = np.linalg.norm(H, axis=0)
    unit = np.where(norms > 1e-12, 1 / np.maximum(norms, 1e-12), 0)
    return unit[:, None] * np.linalg.pinv(H * unit, rtol=1e-6)


def combiner_of(rule, adc, Y, H, power, ue):
    C, scale = law(ob.adc.Ideal() if rule == "mmse_unaware" else adc, Y)
    G = scale[:, None] * H * np.sqrt(power)
    if rule == "textbook_mr":
        return H[:, ue] * np.sqrt(power[ue]) / scale
    if rule == "textbook_zf":
        return pseudo_inverse(H).conj()[ue] / scale
    weighted = G if adc.distortion else G / scale[:, None] ** 2
    if rule == "mr":
        return weighted[:, ue]
    if rule == "zf":
        return pseudo_inverse(scale[:, None] * H).conj()[ue] if adc.distortion else pseudo_inverse(H).conj()[ue] / scale
    return np.linalg.solve(C, G[:, ue])


def bound(h, estimate, error, adc, power, noise, *, combiner="mmse", fusion="central", serving=None):
    """The use-and-then-forget SINDR. With h=None, the receiver's belief is taken for the truth."""
    _, B, M, K = estimate.shape
    serving = np.ones((B, K), bool) if serving is None else serving
    of_bs = np.eye(B).repeat(M, axis=0)  # (antenna, bs)
    a, S = np.zeros((K, B), complex), np.zeros((K, B, B), complex)
    thermal = np.diag(np.repeat(noise, M))
    for draw, known in enumerate(estimate.reshape(-1, B * M, K)):
        believed = (known * power) @ known.conj().T + block_diag(*(error @ power)) + thermal
        H = known if h is None else h[draw].reshape(-1, K)
        C, scale = law(adc, believed if h is None else (H * power) @ H.conj().T + thermal)
        for ue in range(K):
            w = np.zeros(B * M, complex)
            served = np.flatnonzero(serving[:, ue])
            for cell in [served] if fusion == "central" else served[:, None]:
                rows = np.flatnonzero(of_bs[:, cell].any(axis=1))
                w[rows] = combiner_of(combiner, adc, believed[np.ix_(rows, rows)], known[rows], power, ue)
            if not np.isclose(adc.distortion, np.pi / 2 - 1):
                w *= believed.diagonal().real ** -0.5 / scale
            parts = of_bs * w[:, None]
            a[ue] += parts.conj().T @ (scale * H[:, ue]) * np.sqrt(power[ue]) / len(estimate)
            S[ue] += parts.conj().T @ C @ parts / len(estimate)
    if fusion == "lsfd":
        t = np.einsum("kb,kbc,kc->k", a.conj(), np.linalg.pinv(S), a).real
    else:
        t = abs(a.sum(axis=1)) ** 2 / S.sum(axis=(1, 2)).real
    return t / (1 - t)

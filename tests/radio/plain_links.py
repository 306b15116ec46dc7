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
ONE, TWO, IDEAL = ADCS["one_bit"], ADCS["two_bits"], ADCS["ideal"]
MIXED = {  # for three BSs of four antennas
    "by_bs": ob.adc.Mixed([TWO, ONE, ob.adc.Uniform(bits=4)]),
    "by_antenna": ob.adc.Mixed(
        [[IDEAL, ONE, ONE, TWO], ob.adc.LloydMax(bits=3), [TWO, ONE, ADCS["uncorrelated"], ONE]]
    ),
    "approximated": ob.adc.Uncorrelated(ob.adc.Mixed([TWO, ONE, [ONE, TWO, TWO, ONE]])),
}


def by_antenna(adc, num_bs, num_antennas):
    """Each antenna's own model, as an array (bs, antenna)."""
    if isinstance(adc, ob.adc.Uncorrelated) and isinstance(adc.adc, ob.adc.Mixed):
        return np.vectorize(ob.adc.Uncorrelated)(by_antenna(adc.adc, num_bs, num_antennas))
    entries = adc.adcs if isinstance(adc, ob.adc.Mixed) else [adc] * num_bs
    return np.array([entry if isinstance(entry, tuple) else [entry] * num_antennas for entry in entries], object)


def of_each(adcs, name):
    return np.array([getattr(adc, name) for adc in adcs])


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


def law(adcs, Y):
    """The output covariance over the gains, and the gain control, for one ADC or one for each row."""
    adcs = np.broadcast_to(adcs, len(Y))
    scale = Y.diagonal().real ** -0.5
    X = Y * np.outer(scale, scale)
    np.fill_diagonal(X, 0)
    real, imag = X.real.copy(), X.imag.copy()
    model = adcs[0] if (adcs == adcs[0]).all() else ob.adc.Mixed(adcs)
    model.law(real)
    model.law(imag)
    return real + 1j * imag + np.diag(1 + of_each(adcs, "distortion")), scale


def error_covariance(covariance, pilots, power, noise, adc):
    error = np.empty_like(covariance)
    sent = pilots * np.sqrt(power)
    for bs, R in enumerate(covariance.transpose(0, 3, 1, 2)):
        Y = sum(np.kron(np.outer(pilot, pilot.conj()), R_k) for pilot, R_k in zip(sent.T, R, strict=True))
        C, scale = law(np.tile(by_antenna(adc, *covariance.shape[:2])[bs], len(pilots)), Y + noise[bs] * np.eye(len(Y)))
        for ue, R_k in enumerate(R):
            F = np.kron(sent[:, ue].conj(), R_k) * scale
            error[bs, ..., ue] = R_k - F @ np.linalg.solve(C, F.conj().T)
    return error


def pseudo_inverse(H):
    """Of the columns' directions. An estimate that is 0, to rounding, has none; the tests' channels are near 1."""
    norms = np.linalg.norm(H, axis=0)
    unit = np.where(norms > 1e-12, 1 / np.maximum(norms, 1e-12), 0)
    return unit[:, None] * np.linalg.pinv(H * unit, rtol=1e-6)


def combiner_of(rule, adcs, Y, H, power, ue):
    C, scale = law(ob.adc.Ideal() if rule == "mmse_unaware" else adcs, Y)
    G = scale[:, None] * H * np.sqrt(power)
    if rule == "textbook_mr":
        return H[:, ue] * np.sqrt(power[ue]) / scale
    if rule == "textbook_zf":
        return pseudo_inverse(H).conj()[ue] / scale
    output_scale = np.where(of_each(adcs, "distortion"), of_each(adcs, "gain"), 1 / scale)
    if rule == "mr":
        return output_scale**2 * G[:, ue]
    if rule == "zf":
        return output_scale * pseudo_inverse((output_scale * scale)[:, None] * H).conj()[ue]
    return np.linalg.solve(C, G[:, ue])


def bound(h, estimate, error, adc, power, noise, *, combiner="mmse", fusion="central", serving=None):
    """The use-and-then-forget SINDR. With h=None, the receiver's belief is taken for the truth."""
    _, B, M, K = estimate.shape
    adcs = by_antenna(adc, B, M).ravel()
    has_gain_control = ~np.isclose(of_each(adcs, "distortion"), np.pi / 2 - 1)
    serving = np.ones((B, K), bool) if serving is None else serving
    of_bs = np.eye(B).repeat(M, axis=0)  # (antenna, bs)
    a, S = np.zeros((K, B), complex), np.zeros((K, B, B), complex)
    thermal = np.diag(np.repeat(noise, M))
    for draw, known in enumerate(estimate.reshape(-1, B * M, K)):
        believed = (known * power) @ known.conj().T + block_diag(*(error @ power)) + thermal
        H = known if h is None else h[draw].reshape(-1, K)
        C, scale = law(adcs, believed if h is None else (H * power) @ H.conj().T + thermal)
        for ue in range(K):
            w = np.zeros(B * M, complex)
            served = np.flatnonzero(serving[:, ue])
            for cell in [served] if fusion == "central" else served[:, None]:
                rows = np.flatnonzero(of_bs[:, cell].any(axis=1))
                w[rows] = combiner_of(combiner, adcs[rows], believed[np.ix_(rows, rows)], known[rows], power, ue)
            w *= np.where(has_gain_control, believed.diagonal().real ** -0.5 / scale, 1)
            parts = of_bs * w[:, None]
            a[ue] += parts.conj().T @ (scale * H[:, ue]) * np.sqrt(power[ue]) / len(estimate)
            S[ue] += parts.conj().T @ C @ parts / len(estimate)
    if fusion == "lsfd":
        t = np.einsum("kb,kbc,kc->k", a.conj(), np.linalg.pinv(S), a).real
    else:
        t = abs(a.sum(axis=1)) ** 2 / S.sum(axis=(1, 2)).real
    return t / (1 - t)

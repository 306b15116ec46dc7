"""Gain control and SINDRs for the paper's fast path. As NumPy calls they would cost a third of a small evaluation."""

import math

import numpy as np

from onebit_mc.radio.kernel.checked import new_buffer
from onebit_mc.radio.kernel.vectors import products
from onebit_mc.units import Array

HEADROOM = 1 + 1e-14  # keeps rounded correlations below 1; it acts only above 100 dB of SNR


def unit_power(H: Array, power_mw: Array, noise_mw: Array) -> tuple[Array, Array, Array]:
    """Apply gain control to a channel H (ue, antenna), so that each antenna receives unit power.

    Returns:
        The effective channels G (ue, antenna), each antenna's received power in mW, and the fraction of it that is
        noise.
    """
    K, N = H.shape
    signal_mw = np.zeros(N)
    for k in range(K):
        for antenna in range(N):
            signal_mw[antenna] += power_mw[k] * (H[k, antenna].real ** 2 + H[k, antenna].imag ** 2)

    received_mw, noise, gain = new_buffer(N), new_buffer(N), new_buffer(N)
    per_bs = N // len(noise_mw)
    for bs in range(len(noise_mw)):
        for antenna in range(bs * per_bs, (bs + 1) * per_bs):
            received_mw[antenna] = signal_mw[antenna] * HEADROOM + noise_mw[bs]
            noise[antenna] = noise_mw[bs] / received_mw[antenna]
            gain[antenna] = 1 / math.sqrt(received_mw[antenna])

    G = new_buffer(H.shape, H.dtype)
    for k in range(K):
        amplitude = math.sqrt(power_mw[k])
        for antenna in range(N):
            G[k, antenna] = H[k, antenna] * (amplitude * gain[antenna])
    return G, received_mw, noise


def combined(G: Array, W: Array, DW: Array) -> tuple[Array, Array, Array, Array]:
    """Compute the SINDRs of combiners W, from the effective channels G and the product D W, all (ue, antenna).

    D is the covariance of noise and distortion. The unwanted power is summed term by term, so that nothing cancels
    however high the SNR.

    Returns:
        The interference gains w_k^H g_l (k, l) with a zero diagonal; and for each UE the wanted gain w_k^H g_k, the
        power of interference, noise and distortion, and the SINDR.
    """
    K = len(G)
    leaks = np.dot(np.conj(W), G.T)
    wanted, unwanted, sindr = new_buffer(K, np.complex128), products(W, DW), new_buffer(K)
    for k in range(K):
        wanted[k] = leaks[k, k]
        leaks[k, k] = 0
        for leak in leaks[k]:
            unwanted[k] += leak.real**2 + leak.imag**2
        if unwanted[k] == 0:  # an inactive UE has SINDR 0, not 0/0
            unwanted[k] = 1
        sindr[k] = (wanted[k].real ** 2 + wanted[k].imag ** 2) / unwanted[k]
    return leaks, wanted, unwanted, sindr

"""Which pilot each UE sends, and how much noise suits the pilots."""

import numpy as np

from onebit_mc.radio.estimation.estimator import Estimator
from onebit_mc.radio.estimation.pilot_filters import dft_columns
from onebit_mc.radio.links.arrays import variance_of
from onebit_mc.units import Array, decibels, linear

LOWEST_SNR_DB = -15  # per antenna: no pilot is so long that more noise than this helps
GRID_STEP_DB = 6
HALVINGS = 4  # of that step, to 0.4 dB, where the error is flat


def assign_pilots(path_gain: Array, length: int) -> Array:
    """Pilots (length, ue), for gains (bs, ue).

    UE k sends column k of the DFT matrix while they last. Each further UE then joins the pilot whose UEs so far are the
    weakest at its own strongest BS.
    """
    num_ues = path_gain.shape[1]
    columns = np.arange(num_ues)
    for ue in range(length, num_ues):
        gain_there = path_gain[path_gain[:, ue].argmax(), :ue]
        columns[ue] = np.bincount(columns[:ue], weights=gain_there).argmin()
    return dft_columns(length, columns)


def with_best_noise(undithered: Estimator) -> Estimator:
    """The estimator at the noise levels that give each BS the least error, summed over the UEs.

    The BSs do not affect each other, so all are searched at once: on a grid, and then around the best in halving steps.
    """
    if not np.any(undithered.adc.distortion):
        return undithered
    snr = variance_of(undithered.covariance) @ undithered.power_mw / undithered.noise_mw

    def dithered(extra_db: Array) -> Estimator:
        noise_mw = undithered.noise_mw * linear(extra_db)
        return Estimator(
            undithered.covariance,
            undithered.pilots,
            power_mw=undithered.power_mw,
            noise_mw=noise_mw,
            adc=undithered.adc,
        )

    def best_of(candidates: list[Array]) -> Array:
        errors = [variance_of(dithered(extra_db).error).sum(axis=1) for extra_db in candidates]
        return np.array(candidates)[np.argmin(errors, axis=0), np.arange(len(snr))]

    most_db = max(float(decibels(snr.max())) - LOWEST_SNR_DB, 0.0)
    best_db = best_of([np.full(len(snr), level) for level in np.arange(0, most_db + GRID_STEP_DB, GRID_STEP_DB)])
    for step_db in GRID_STEP_DB / 2 ** np.arange(1, HALVINGS + 1):
        best_db = best_of([best_db, np.maximum(best_db - step_db, 0), best_db + step_db])
    return dithered(best_db)

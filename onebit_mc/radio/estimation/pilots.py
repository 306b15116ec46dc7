"""Which pilot each UE sends, and how much noise suits the pilots."""

import copy
from typing import TypeVar

import numpy as np

from onebit_mc.radio.estimation.estimator import BaseEstimator
from onebit_mc.radio.estimation.pilot_filters import dft_columns
from onebit_mc.radio.links.arrays import variance_of
from onebit_mc.units import Array, decibels, linear

LOWEST_SNR_DB = -15  # per antenna: no pilot is so long that more noise than this helps
GRID_STEP_DB = 6
HALVINGS = 4  # of that step, to 0.4 dB, where the error is flat
AnyEstimator = TypeVar("AnyEstimator", bound=BaseEstimator)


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


def with_best_noise(undithered: AnyEstimator) -> AnyEstimator:
    """The estimator at the noise levels that give each BS the least error, summed over the UEs.

    The BSs do not affect each other, so all are searched at once: on a grid, and then around the best in halving steps.
    """
    if not np.any(undithered.adc.distortion):
        return undithered
    snr = _by_bs(undithered.covariance).sum(axis=0) @ undithered.power_mw / undithered.noise_mw

    def dithered(extra_db: Array) -> AnyEstimator:
        estimator = copy.copy(undithered)
        estimator.noise_mw = undithered.noise_mw * linear(extra_db)
        return estimator

    def best_of(candidates: list[Array]) -> Array:
        errors = [_by_bs(dithered(extra_db).error).sum(axis=(0, 2)) for extra_db in candidates]
        return np.array(candidates)[np.argmin(errors, axis=0), np.arange(len(snr))]

    most_db = max(float(decibels(snr.max())) - LOWEST_SNR_DB, 0.0)
    best_db = best_of([np.full(len(snr), level) for level in np.arange(0, most_db + GRID_STEP_DB, GRID_STEP_DB)])
    for step_db in GRID_STEP_DB / 2 ** np.arange(1, HALVINGS + 1):
        best_db = best_of([best_db, np.maximum(best_db - step_db, 0), best_db + step_db])
    return dithered(best_db)


def _by_bs(covariance: Array) -> Array:
    """Return the mean variances over the antennas as (tap or subcarrier, bs, ue)."""
    variances = variance_of(covariance)
    return variances.reshape(-1, *variances.shape[-2:])

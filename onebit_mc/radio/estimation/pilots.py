"""The assignment of pilots and pilot powers to the UEs, and the best dithering for the pilots."""

import copy
import warnings
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from onebit_mc.axes import in_order
from onebit_mc.radio.estimation.estimator import BaseEstimator
from onebit_mc.radio.estimation.pilot_filters import dft_columns
from onebit_mc.radio.estimation.pilot_phase import chirp
from onebit_mc.radio.links.arrays import variance_of
from onebit_mc.units import Array, UnusableAnswer, decibels, linear

LOWEST_SNR_DB = -15  # per antenna: no pilot is so long that more noise than this helps
GRID_STEP_DB = 6  # the spacing of the first grid of noise levels
POWER_TOLERANCE = 0.01  # a user's pilot this close to unit power is rescaled without a warning
HALVINGS = 4  # the grid step is halved this often, to 0.4 dB, over which the estimation error is flat
AnyEstimator = TypeVar("AnyEstimator", bound=BaseEstimator)


class RescaledPilots(UserWarning):
    """A warning that a user's pilots did not have unit power."""


def zadoff_chu_shifts(length: int, shifts: Array) -> Array:
    """Return the given cyclic shifts of the Zadoff-Chu sequence, (length, shift)."""
    return chirp(length)[(np.arange(length)[:, None] - shifts) % length]


SEQUENCES = {"dft": dft_columns, "zadoff_chu": zadoff_chu_shifts}


def assign_pilots(path_gain: Array, length: int, sequence: str = "dft") -> Array:
    """Assign a pilot from one of the `SEQUENCES` to each UE, given the gains (bs, ue). Return them as (length, ue).

    UE k sends pilot k as long as unused pilots remain. Each further UE reuses the pilot with the least contamination at
    its own strongest BS, from the UEs assigned so far.
    """
    num_ues = path_gain.shape[1]
    columns = np.arange(num_ues)
    for ue in range(length, num_ues):
        gain_there = path_gain[path_gain[:, ue].argmax(), :ue]
        columns[ue] = np.bincount(columns[:ue], weights=gain_there).argmin()
    return SEQUENCES[sequence](length, columns)


def user_pilots(function: Callable[[Array, int], Any], path_gain: Array, length: int) -> Array:
    """Return the checked pilots (length, ue) of a user's function, each scaled to unit mean power."""
    shape = length, path_gain.shape[1]
    pilots = in_order("csi.pilots", function(path_gain.copy(), length), ("symbol", "ue"))
    if pilots.shape != shape or pilots.dtype.kind not in "biufc":
        raise UnusableAnswer(f"csi.pilots must return numbers of shape (length, ue) = {shape}, not {pilots.shape}")
    pilots = pilots.astype(complex)
    powers = np.mean(abs(pilots) ** 2, axis=0)
    is_usable = np.isfinite(powers) & (powers > 0)
    if not is_usable.all():
        raise ValueError(f"csi.pilots gives UE {is_usable.argmin()} a pilot that is all zero, or holds NaN or infinity")
    if (abs(powers - 1) > POWER_TOLERANCE).any():
        warnings.warn(
            "each pilot of csi.pilots is scaled to unit mean power, so that csi.pilot_power_dbm is what its UE sends",
            RescaledPilots,
            stacklevel=1,
        )
    return pilots / np.sqrt(powers)


def fractional_powers(path_gain: Array, limit_mw: Array) -> Array:
    """Return pilot powers (ue,) proportional to (Σ_b δ_bk)^-0.5, as high as the limits allow."""
    gain = path_gain.sum(axis=0)
    weakest = np.min(gain, where=gain > 0, initial=gain.max()) or 1.0
    relative_powers = np.sqrt(weakest / np.maximum(gain, weakest))
    return relative_powers * np.min(limit_mw / relative_powers)


def with_best_noise(undithered: AnyEstimator) -> AnyEstimator:
    """Return the estimator with the pilot noise levels that minimise each BS's estimation error, summed over the UEs.

    The BSs do not affect each other, so all are searched at once: on a grid, and then around the best level in halving
    steps.
    """
    if not np.any(undithered.adc.distortion):
        return undithered
    snr = _by_bs(undithered.covariance).sum(axis=0) @ undithered.power_mw / undithered.noise_mw

    def dithered(extra_db: Array) -> AnyEstimator:
        """Return a copy of the estimator with each BS's noise level raised by `extra_db`, (bs,)."""
        estimator = copy.copy(undithered)
        estimator.noise_mw = undithered.noise_mw * linear(extra_db)
        return estimator

    def best_of(candidates: list[Array]) -> Array:
        """Return for each BS the candidate dithering in dB that gives the smallest estimation error, (bs,)."""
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

"""The arrays that users hand to links and estimators, checked and copied."""

import numpy as np
from numpy.typing import ArrayLike

from onebit_mc.axes import in_order
from onebit_mc.radio.links.received import Errors
from onebit_mc.units import Array

AXES = {3: ("bs", "antenna", "ue"), 4: ("draw", "bs", "antenna", "ue")}  # by their number
ROUNDING = 1e-5  # of a covariance's largest entry, which leaves room for one that was stored in single precision
CANCELLED = 1e-22  # of the channel's variance; rounding leaves about 1e-32


def channel_array(name: str, value: ArrayLike, axes: tuple[str, ...]) -> Array:
    """Complex and read-only. It is a copy, unless it is so already and shares its memory with no other array."""
    given = in_order(name, value, axes)
    if given.ndim != len(axes) or given.size == 0 or given.dtype.kind not in "iufc":
        shape = ", ".join(axes)
        raise ValueError(f"{name} must be a complex array of shape ({shape}), not {given.dtype} of shape {given.shape}")
    is_frozen = given.flags.owndata and not given.flags.writeable
    h = np.array(given, complex, order="C", copy=None if is_frozen else True)
    h.flags.writeable = False
    if not np.isfinite(h.view(float)).all():
        raise ValueError(f"{name} must be finite, but it holds NaN, infinity or masked entries")
    return h


def covariance_array(name: str, value: ArrayLike) -> Array:
    """Real variances (bs, ue) of independent antennas, or Hermitian matrices (bs, antenna, antenna, ue)."""
    given = in_order(name, value, ("bs", "ue") if np.ndim(value) == 2 else ("bs", "antenna", "antenna", "ue"))
    is_matrices = given.ndim == 4 and given.shape[1] == given.shape[2] and given.dtype.kind in "iufc"
    is_variances = given.ndim == 2 and given.dtype.kind in "iuf"
    if not (is_matrices or is_variances) or given.size == 0:
        raise ValueError(
            f"{name} must be covariance matrices (bs, antenna, antenna, ue), or real variances (bs, ue) for "
            f"independent antennas, not {given.dtype} of shape {given.shape}"
        )
    covariance = np.array(given, complex if is_matrices else float)
    covariance.flags.writeable = False
    variances = np.einsum("bmmk->bmk", covariance).real if is_matrices else covariance
    if not np.isfinite(covariance).all() or variances.min() < 0:
        raise ValueError(f"{name} must be finite, with no negative variance: it is linear, not in dB")
    if is_matrices:
        asymmetry = abs(covariance - covariance.swapaxes(1, 2).conj())
        if (asymmetry > ROUNDING * variances.max(axis=1)[:, None, None]).any():
            raise ValueError(f"{name} must be Hermitian in its axes 1 and 2, of (bs, antenna, antenna, ue)")
    return covariance


def fitting_covariance(name: str, value: ArrayLike, shape: tuple[int, ...]) -> Array:
    """A `covariance_array` that fits a channel of that shape, (bs, antenna, ue)."""
    num_bs, num_antennas, num_ues = shape
    covariance = covariance_array(name, value)
    fitting = (num_bs, num_antennas, num_antennas, num_ues), (num_bs, num_ues)
    if covariance.shape not in fitting:
        raise ValueError(f"{name} must have the shape {fitting[0]} or {fitting[1]} to fit h, not {covariance.shape}")
    return covariance


def without_rounding(estimate: Array, error: Array | None) -> Array:
    """Estimates (..., bs, antenna, ue), with 0 for each entry that is only what rounding has left of 0.

    Behind a quantiser a pilot can cancel exactly. Zero forcing would scale that rest to unit norm and give it a null,
    and any combiner that is made of nothing else would point somewhere at random.
    """
    draws = estimate.reshape(-1, *estimate.shape[-3:])
    parts = draws.view(float)
    energy = np.einsum("dbmk,dbmk->bk", parts, parts).reshape(draws.shape[1], -1, 2).sum(axis=2)
    variance = energy / (len(draws) * draws.shape[2])
    if error is not None:
        variance += variance_of(error)
    limit = np.sqrt(CANCELLED * variance)[:, None]
    is_rest = abs(estimate) < limit
    if not estimate[is_rest].any():
        return estimate
    cleaned = np.where(is_rest, 0, estimate)
    cleaned.flags.writeable = estimate.flags.writeable
    return cleaned


def variance_of(covariance: Array) -> Array:
    """The mean over the antennas, (bs, ue), of a covariance in either of its forms."""
    if covariance.ndim == 2:
        return covariance
    return np.einsum("bmmk->bk", covariance).real / covariance.shape[1]


def split_errors(error: Array | None, shape: tuple[int, ...]) -> Errors:
    """A `fitting_covariance`, or none, as the model takes it."""
    num_bs, num_antennas, num_ues = shape
    if error is None:
        return Errors(np.zeros((num_bs, num_ues, num_antennas)))
    if error.ndim == 2:
        return Errors(error[..., None].repeat(num_antennas, axis=2))
    blocks = error.transpose(0, 3, 1, 2).copy()
    antennas = np.arange(num_antennas)
    diagonal = blocks[..., antennas, antennas].real.copy()
    blocks[..., antennas, antennas] = 0
    return Errors(diagonal, blocks if blocks.any() else None)


def as_columns(V: Array) -> Array:
    """From the model's (bs, ue, antenna, draw) to (draw, bs · antenna, ue)."""
    return V.transpose(3, 0, 2, 1).reshape(V.shape[3], -1, V.shape[1])


def path_gain_array(value: ArrayLike, shape: tuple[int, int]) -> Array:
    """Return checked large-scale gains (bs, ue), as linear power ratios."""
    given = in_order("path_gain", value, ("bs", "ue"))
    if given.shape != shape:
        raise ValueError(f"path_gain must have shape (bs, ue) = {shape}, not {given.shape}")
    if given.dtype.kind not in "iuf" or not np.isfinite(given).all() or given.min() < 0:
        raise ValueError("path_gain must be real, finite and not negative: it is a linear power ratio, not in dB")
    return given.astype(float)


def serving_array(value: ArrayLike, shape: tuple[int, int]) -> Array:
    """A mask (bs, ue) in which every UE has a BS."""
    given = in_order("serving", value, ("bs", "ue"))
    if given.shape != shape or not np.isin(given, (0, 1)).all():
        raise ValueError(f"serving must be a mask of True and False of shape (bs, ue) = {shape}")
    serving = given.astype(bool)
    serving.flags.writeable = False
    is_served = serving.any(axis=0)
    if not is_served.all():
        raise ValueError(f"serving gives UE {is_served.argmin()} no BS: every UE needs at least one")
    return serving

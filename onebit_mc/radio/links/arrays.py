"""Validation and conversion of the arrays that users pass to links and estimators."""

import numpy as np
from numpy.typing import ArrayLike

from onebit_mc.axes import in_order
from onebit_mc.radio.links.grid import Grid
from onebit_mc.radio.links.received import Errors
from onebit_mc.units import Array

AXES = ("draw", "subcarrier", "bs", "antenna", "ue")
HERMITIAN_TOLERANCE = 1e-5  # relative to a covariance's largest entry; it allows for storage in single precision
NEGLIGIBLE_POWER = 1e-22  # an estimate with less of the channel's variance counts as 0; rounding leaves about 1e-32


def channel_array(name: str, value: ArrayLike, axes: tuple[str, ...], unused: ArrayLike = ()) -> Array:
    """Validate a channel with the given axes, and return it as a complex, read-only array.

    NaN on unused subcarriers becomes 0. The result is a copy, unless the value is read-only already and shares its
    memory with no other array.
    """
    given = in_order(name, value, axes)
    if given.ndim != len(axes) or given.size == 0 or given.dtype.kind not in "iufc":
        shape = ", ".join(axes)
        raise ValueError(f"{name} must be a complex array of shape ({shape}), not {given.dtype} of shape {given.shape}")
    is_frozen = given.flags.owndata and not given.flags.writeable
    h = np.array(given, complex, order="C", copy=None if is_frozen else True)
    if not np.isfinite(h.view(float)).all():
        used = Grid(h.shape[-4], unused=unused).used_part(h, -4) if "subcarrier" in axes else h
        if not np.isfinite(used).all():
            raise ValueError(f"{name} must be finite, but it holds NaN, infinity or masked entries")
        h = np.where(np.isfinite(h), h, 0)
    h.flags.writeable = False
    return h


def covariance_array(name: str, value: ArrayLike, front_axes: tuple[str, ...] = ()) -> Array:
    """Validate and return covariance matrices (..., bs, antenna, antenna, ue), or variances (..., bs, ue).

    Variances stand for independent antennas.
    """
    variance_axes, matrix_axes = (*front_axes, "bs", "ue"), (*front_axes, "bs", "antenna", "antenna", "ue")
    given = in_order(name, value, variance_axes if np.ndim(value) == len(variance_axes) else matrix_axes)
    is_matrices = given.ndim == len(matrix_axes) and given.shape[-3] == given.shape[-2] and given.dtype.kind in "iufc"
    is_variances = given.ndim == len(variance_axes) and given.dtype.kind in "iuf"
    if not (is_matrices or is_variances) or given.size == 0:
        raise ValueError(
            f"{name} must be covariance matrices ({', '.join(matrix_axes)}), or real variances "
            f"({', '.join(variance_axes)}) for independent antennas, not {given.dtype} of shape {given.shape}"
        )
    covariance = np.array(given, complex if is_matrices else float)
    covariance.flags.writeable = False
    variances = np.einsum("...mmk->...mk", covariance).real if is_matrices else covariance
    if not np.isfinite(covariance).all() or variances.min() < 0:
        raise ValueError(f"{name} must be finite, with no negative variance: it is linear, not in dB")
    if is_matrices:
        asymmetry = abs(covariance - covariance.swapaxes(-3, -2).conj())
        if (asymmetry > HERMITIAN_TOLERANCE * variances.max(axis=-2)[..., None, None, :]).any():
            raise ValueError(f"{name} must be Hermitian in its two antenna axes, of ({', '.join(matrix_axes)})")
    return covariance


def fitting_covariance(name: str, value: ArrayLike, shape: tuple[int, ...]) -> Array:
    """Validate and return a covariance for a channel of the given shape, ([subcarrier,] bs, antenna, ue)."""
    *subcarriers, num_bs, num_antennas, num_ues = shape
    covariance = covariance_array(name, value, ("subcarrier",) if subcarriers else ())
    fitting = (*subcarriers, num_bs, num_antennas, num_antennas, num_ues), (*subcarriers, num_bs, num_ues)
    if covariance.shape not in fitting:
        raise ValueError(f"{name} must have the shape {fitting[0]} or {fitting[1]} to fit h, not {covariance.shape}")
    return covariance


def without_rounding(estimate: Array, error: Array | None) -> Array:
    """Return channel estimates (..., bs, antenna, ue), with 0 for each entry that is only a rounding error.

    After a quantiser, a pilot can cancel exactly. Zero forcing would scale the remaining rounding error to unit norm
    and place a null on it. Any combiner computed from that error alone would point in a random direction.
    """
    draws = estimate.reshape(-1, *estimate.shape[-3:])
    parts = draws.view(float)
    energy = np.einsum("dbmk,dbmk->bk", parts, parts).reshape(draws.shape[1], -1, 2).sum(axis=2)
    variance = energy / (len(draws) * draws.shape[2])
    if error is not None:
        variance += variance_of(error).reshape(-1, *variance.shape).mean(axis=0)
    limit = np.sqrt(NEGLIGIBLE_POWER * variance)[:, None]
    is_remainder = abs(estimate) < limit
    if not estimate[is_remainder].any():
        return estimate
    cleaned = np.where(is_remainder, 0, estimate)
    cleaned.flags.writeable = estimate.flags.writeable
    return cleaned


def holds_matrices(covariance: Array) -> bool:
    """Return whether a covariance with at most one leading axis holds matrices, and not only variances."""
    return covariance.ndim > 3


def variance_of(covariance: Array) -> Array:
    """Return the mean variance over the antennas, (..., bs, ue), from covariance matrices or variances."""
    if not holds_matrices(covariance):
        return covariance
    return np.einsum("...mmk->...k", covariance).real / covariance.shape[-2]


def split_errors(error: Array | None, shape: tuple[int, ...], grid: Grid) -> Errors:
    """Split an error covariance into its diagonal and its off-diagonal blocks, on the used subcarriers.

    `shape` is the channel's (bs, antenna, ue). An `error` of None gives zero errors.
    """
    num_bs, num_antennas, num_ues = shape
    if error is None:
        return Errors(np.zeros((num_bs, num_ues, num_antennas, len(grid.used))))
    core_shape = error.shape[-4:] if holds_matrices(error) else error.shape[-2:]
    by_subcarrier = grid.boost * grid.used_part(error.reshape(-1, *core_shape), 0)
    if not holds_matrices(error):
        return Errors(by_subcarrier.transpose(1, 2, 0)[:, :, None].repeat(num_antennas, axis=2))
    blocks = by_subcarrier.transpose(1, 4, 0, 2, 3).copy()
    antennas = np.arange(num_antennas)
    diagonal = blocks[..., antennas, antennas].real.swapaxes(2, 3).copy()
    blocks[..., antennas, antennas] = 0
    return Errors(diagonal, blocks if blocks.any() else None)


def as_columns(V: Array) -> Array:
    """Convert the model's (bs, ue, antenna, subcarrier, draw) to (draw, subcarrier, bs · antenna, ue)."""
    return V.transpose(4, 3, 0, 2, 1).reshape(V.shape[4], V.shape[3], -1, V.shape[1])


def path_gain_array(value: ArrayLike, shape: tuple[int, int]) -> Array:
    """Return checked large-scale gains (bs, ue), as linear power ratios."""
    given = in_order("path_gain", value, ("bs", "ue"))
    if given.shape != shape:
        raise ValueError(f"path_gain must have shape (bs, ue) = {shape}, not {given.shape}")
    if given.dtype.kind not in "iuf" or not np.isfinite(given).all() or given.min() < 0:
        raise ValueError("path_gain must be real, finite and not negative: it is a linear power ratio, not in dB")
    return given.astype(float)


def serving_array(value: ArrayLike, shape: tuple[int, int]) -> Array:
    """Validate and return the mask (bs, ue) of which BSs serve which UEs. Every UE must have a BS."""
    given = in_order("serving", value, ("bs", "ue"))
    if given.shape != shape or not np.isin(given, (0, 1)).all():
        raise ValueError(f"serving must be a mask of True and False of shape (bs, ue) = {shape}")
    serving = given.astype(bool)
    serving.flags.writeable = False
    is_served = serving.any(axis=0)
    if not is_served.all():
        raise ValueError(f"serving gives UE {is_served.argmin()} no BS: every UE needs at least one")
    return serving

"""The paper's system model, as users and solvers see it."""

from typing import NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike

from onebit_mc.radio.adc import ADC, OneBit, check_adc
from onebit_mc.radio.combiners import Combiner
from onebit_mc.radio.covariance import covariance
from onebit_mc.radio.operating_point import OperatingPoint
from onebit_mc.units import Array, levels


class Bussgang(NamedTuple):
    """r = A y + q, over all N antennas."""

    gain: Array  # the diagonal of A
    received: Array  # C_y
    quantized: Array  # C_r
    distortion: Array  # C_q


class Uplink:
    """K single-antenna UEs send to B BSs of M antennas, which quantise and then combine jointly.

    h: complex, (bs, antenna, ue), path loss included.
    combiner: `mmse`, `mr` (maximum ratio), `zf` (zero forcing) or `mmse_unaware` (MMSE that ignores the distortion).
    path_gain: the large-scale gains δ, (bs, ue), linear; by default the mean of |h|² over each BS's antennas.

    Methods take `power_mw` as a number or (ue,), and `noise_mw` as a number or (bs,).
    `evaluations` counts their calls.
    """

    def __init__(
        self, h: ArrayLike, adc: ADC | None = None, *, combiner: Combiner = "mmse", path_gain: ArrayLike | None = None
    ) -> None:
        h = np.asarray(h)
        if h.ndim != 3 or h.size == 0 or h.dtype.kind not in "iufc":
            raise ValueError(f"h must be a complex array of shape (bs, antenna, ue), not {h.dtype} of shape {h.shape}")
        self.h = np.array(h, complex, order="C")
        self.h.flags.writeable = False
        if not np.isfinite(self.h).all():
            raise ValueError("h must be finite, but it holds NaN or infinity")
        self.num_bs, self.num_antennas, self.num_ues = h.shape
        self.adc, self.combiner, self.evaluations = OneBit() if adc is None else adc, combiner, 0
        self._H = self.h.reshape(-1, self.num_ues)
        self._path_gain = None if path_gain is None else np.array(path_gain, float)
        check_adc(self.adc)
        if self._path_gain is not None and self._path_gain.shape != (self.num_bs, self.num_ues):
            raise ValueError(f"path_gain must have shape (bs, ue) = {h.shape[::2]}, not {self._path_gain.shape}")
        if combiner not in get_args(Combiner):
            raise ValueError(f"combiner={combiner} must be one of {', '.join(get_args(Combiner))}")
        if combiner == "zf":
            self._check_separable()

    def _check_separable(self) -> None:
        rank = np.linalg.matrix_rank(self._H / np.maximum(np.linalg.norm(self._H, axis=0), 1e-300))
        if rank < self.num_ues:
            raise ValueError(
                f"combiner=zf cannot separate {self.num_ues} UEs with {len(self._H)} antennas and a channel of rank "
                f"{rank}: use fewer UEs, more antennas or combiner=mmse"
            )

    @property
    def path_gain(self) -> Array:
        return np.mean(abs(self.h) ** 2, axis=1) if self._path_gain is None else self._path_gain

    def sindr(self, power_mw: ArrayLike, noise_mw: ArrayLike, *, weights: ArrayLike | None = None) -> Array:
        """The SINDR of each UE, linear; with `weights` (bs · antenna, ue), that of those combining vectors."""
        return self._at(power_mw, noise_mw, weights).sindr

    def sindr_and_jacobian(
        self, power_mw: ArrayLike, noise_mw: ArrayLike, *, rough: bool = False
    ) -> tuple[Array, Array]:
        """The SINDR and its exact derivatives in dB per dB, (ue, ue + bs): by each power, then by each noise level.

        `rough` allows single precision, which gives about five digits in half the time, to steer a search.
        """
        point = self._at(power_mw, noise_mw, rough=rough)
        return point.sindr, point.jacobian()

    def weights(self, power_mw: ArrayLike, noise_mw: ArrayLike) -> Array:
        """The combining vectors w_k, (bs · antenna, ue), each at the scale with the least MSE."""
        point = self._at(power_mw, noise_mw)
        best_scale = point.wanted / (abs(point.wanted) ** 2 + point.unwanted)
        return point.W * best_scale / point.output_scale[:, None]

    def mse(self, power_mw: ArrayLike, noise_mw: ArrayLike, *, weights: ArrayLike | None = None) -> Array:
        """E|w_k^H r - d_k|² of each UE."""
        if weights is None:
            return 1 / (1 + self.sindr(power_mw, noise_mw))
        point = self._at(power_mw, noise_mw, weights)
        return abs(point.wanted - 1) ** 2 + point.unwanted * point.W.any(axis=0)

    def bussgang(self, power_mw: ArrayLike, noise_mw: ArrayLike) -> Bussgang:
        """The Bussgang gain and the N×N covariances of the paper, for inspection."""
        point = self._at(power_mw, noise_mw)
        level, scale = np.sqrt(point.received_mw), point.output_scale
        X = point.G @ point.G.conj().T
        np.fill_diagonal(X, 1)
        C, scales = covariance(self.adc, point.G), np.outer(scale, scale)
        return Bussgang(scale / level, X * np.outer(level, level), C * scales, (C - X) * scales)

    def _at(
        self, power_mw: ArrayLike, noise_mw: ArrayLike, weights: ArrayLike | None = None, rough: bool = False
    ) -> OperatingPoint:
        power = levels("power_mw", power_mw, self.num_ues, "UE", zero_ok=True)
        noise = levels("noise_mw", noise_mw, self.num_bs, "BS")
        combiner: Combiner | Array = self.combiner
        if weights is not None:
            combiner = np.ascontiguousarray(weights, complex)
            if combiner.shape != self._H.shape or not np.isfinite(combiner).all():
                raise ValueError(f"weights must be finite and of shape (bs · antenna, ue) = {self._H.shape}")
        self.evaluations += 1
        return OperatingPoint(self._H, self.adc, combiner, power, noise, rough)

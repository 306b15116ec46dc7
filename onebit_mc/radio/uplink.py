"""The paper's system model, as users and solvers see it."""

from collections.abc import Callable
from typing import NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike

from onebit_mc.radio.adc import ADC, OneBit, check_adc
from onebit_mc.radio.combiners import Combiner
from onebit_mc.radio.distortion import Accuracy
from onebit_mc.radio.law_table import table_of
from onebit_mc.radio.operating_point import OperatingPoint
from onebit_mc.units import Array, levels


class Bussgang(NamedTuple):
    """The Bussgang decomposition r = A y + q over all N antennas, with the distortion q uncorrelated with y."""

    gain: Array  # the diagonal of A, (N,)
    received: Array  # C_y, (N, N), in mW
    quantized: Array  # C_r, (N, N)
    distortion: Array  # C_q, (N, N)


class Uplink:
    """K single-antenna UEs send to B BSs of M antennas, which quantise and then combine jointly.

    UE k sends a Gaussian symbol d_k with the power ρ_k, and each antenna of BS b adds noise of the power σ_b². The
    N = BM antennas receive y = Σ √ρ_k h_k d_k + noise, and their ADCs give r = Q(y) = A y + q. The receiver knows the
    channel, and estimates d_k as w_k^H r. With C_r the covariance of r, the signal to interference, noise and
    distortion ratio is

        SINDR_k = ρ_k |w_k^H A h_k|² / (w_k^H C_r w_k - ρ_k |w_k^H A h_k|²).

    Args:
        h: The complex channel, (bs, antenna, ue), path loss included. It is copied.
        adc: A model from `onebit_mc.adc`. None stands for the paper's one-bit ADC.
        combiner: `mmse`, `mr` (maximum ratio), `zf` (zero forcing) or `mmse_unaware` (MMSE that ignores the
            distortion).
        path_gain: The large-scale gains δ, (bs, ue), linear, for rules that go by the path loss. None stands for the
            mean of |h|² over each BS's antennas.

    Attributes:
        num_bs: B.
        num_antennas: M, the antennas of one BS.
        num_ues: K.
        evaluations: How many calls the methods have had, which is how a solver's effort is counted.

    Example:
        With one bit, more power is not always better. One UE, 64 antennas and a path gain of -100 dB:

        >>> import numpy as np
        >>> import onebit_mc as ob
        >>> h = 1e-5 * np.exp(1j * np.arange(64)).reshape(1, 64, 1)
        >>> link = ob.Uplink(h)
        >>> [round(link.sindr(power_mw, noise_mw=1e-10)[0]) for power_mw in (0.1, 1, 1000)]
        [4, 15, 4]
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
        self.adc = OneBit() if adc is None else adc
        self.combiner = combiner
        self.evaluations = 0
        self._H = self.h.reshape(-1, self.num_ues).copy(order="F")  # all antennas in one axis, UE after UE
        self._path_gain = None if path_gain is None else np.array(path_gain, float)
        check_adc(self.adc)
        if self.adc.correlated:
            table_of(self.adc)  # refuses a bad law at once, and keeps the fitting out of a solver's time
        gain_shape = (self.num_bs, self.num_ues)
        if self._path_gain is not None and self._path_gain.shape != gain_shape:
            raise ValueError(f"path_gain must have shape (bs, ue) = {gain_shape}, not {self._path_gain.shape}")
        if combiner not in get_args(Combiner):
            raise ValueError(f"combiner={combiner} must be one of {', '.join(get_args(Combiner))}")
        if combiner == "zf":
            self._check_separable()

    def _check_separable(self) -> None:
        # Unit columns, so that a far UE is not taken for rounding error. The floor is for a column of zeros.
        norms = np.maximum(np.linalg.norm(self._H, axis=0), 1e-300)
        rank = np.linalg.matrix_rank(self._H / norms)
        if rank < self.num_ues:
            raise ValueError(
                f"combiner=zf cannot separate {self.num_ues} UEs with {len(self._H)} antennas and a channel of rank "
                f"{rank}: use fewer UEs, more antennas or combiner=mmse"
            )

    @property
    def path_gain(self) -> Array:
        """The large-scale gains δ, (bs, ue), linear: as given, or else the mean of |h|² over each BS's antennas."""
        if self._path_gain is None:
            return np.mean(abs(self.h) ** 2, axis=1)
        return self._path_gain

    def sindr(self, power_mw: ArrayLike, noise_mw: ArrayLike, *, weights: ArrayLike | None = None) -> Array:
        """The SINDR of each UE.

        Args:
            power_mw: The transmit powers ρ, a number or (ue,).
            noise_mw: The noise power σ² per antenna, a number or (bs,).
            weights: Combining vectors (bs · antenna, ue) to use in place of the link's combiner.

        Returns:
            Linear ratios, (ue,).
        """
        return self._at(power_mw, noise_mw, weights).sindr

    def sindr_and_jacobian(
        self, power_mw: ArrayLike, noise_mw: ArrayLike, *, rough: bool = False
    ) -> tuple[Array, Array]:
        """The SINDR of each UE, and its exact derivatives.

        Args:
            power_mw: The transmit powers ρ, a number or (ue,).
            noise_mw: The noise power σ² per antenna, a number or (bs,).
            rough: Allow single precision, which gives four to five digits in a third of the time, to steer a search.

        Returns:
            The linear SINDRs, (ue,), and their Jacobian in dB per dB, (ue, ue + bs). Row k holds the derivatives of
            SINDR_k by each power, and then by each noise level.
        """
        point = self._at(power_mw, noise_mw, accuracy=Accuracy.rough if rough else Accuracy.combiners)
        return point.sindr, point.jacobian()

    def weights(self, power_mw: ArrayLike, noise_mw: ArrayLike) -> Array:
        """The combining vectors w_k, each at the scale that gives w_k^H r the least MSE.

        Args:
            power_mw: The transmit powers ρ, a number or (ue,).
            noise_mw: The noise power σ² per antenna, a number or (bs,).

        Returns:
            One complex column per UE, (bs · antenna, ue), with the antennas of the first BS first.
        """
        point = self._at(power_mw, noise_mw, accuracy=Accuracy.combiners)
        best_scale = point.wanted / (abs(point.wanted) ** 2 + point.unwanted)
        return point.W * best_scale / point.output_scale[:, None]

    def mse(self, power_mw: ArrayLike, noise_mw: ArrayLike, *, weights: ArrayLike | None = None) -> Array:
        """The mean squared error E|w_k^H r - d_k|² of each UE's estimate.

        Args:
            power_mw: The transmit powers ρ, a number or (ue,).
            noise_mw: The noise power σ² per antenna, a number or (bs,).
            weights: Combining vectors (bs · antenna, ue) to use in place of the link's combiner.
                Their scale matters here, and is not changed.

        Returns:
            The errors for symbols of unit power, (ue,). Without `weights` they are 1 / (1 + SINDR).
        """
        if weights is None:
            return 1 / (1 + self.sindr(power_mw, noise_mw))
        point = self._at(power_mw, noise_mw, weights)
        listening = point.W.any(axis=0)  # for a combiner of zeros, `unwanted` is only a placeholder
        unwanted = np.where(listening, point.unwanted, 0)
        return abs(point.wanted - 1) ** 2 + unwanted

    def bussgang(self, power_mw: ArrayLike, noise_mw: ArrayLike) -> Bussgang:
        """The Bussgang gain and the N×N covariances of the paper, for inspection.

        Args:
            power_mw: The transmit powers ρ, a number or (ue,).
            noise_mw: The noise power σ² per antenna, a number or (bs,).

        Returns:
            A named tuple of `gain`, the diagonal of A, (N,), and of `received`, `quantized` and `distortion`, which
            are C_y, C_r and C_q, (N, N).
        """
        point = self._at(power_mw, noise_mw)
        X = point.G @ point.G.conj().T
        np.fill_diagonal(X, 1)
        D = np.diag(point.noise + self.adc.distortion)
        if point.distortion:
            below = np.tril(point.distortion.lower_triangle(), -1)
            D = D + below + below.conj().T
        C = X + D - np.diag(point.noise)
        # X and C are for unit power per antenna. These scales undo that.
        input_scale = np.sqrt(point.received_mw)
        output_scale = point.output_scale
        output_scales = np.outer(output_scale, output_scale)
        return Bussgang(
            gain=output_scale / input_scale,
            received=X * np.outer(input_scale, input_scale),
            quantized=C * output_scales,
            distortion=(C - X) * output_scales,
        )

    def _at(
        self,
        power_mw: ArrayLike,
        noise_mw: ArrayLike,
        weights: ArrayLike | None = None,
        accuracy: Accuracy = Accuracy.sindr,
    ) -> OperatingPoint:
        """Check the arguments, count the call, and evaluate the model."""
        power = levels("power_mw", power_mw, self.num_ues, "UE", zero_ok=True)
        noise = levels("noise_mw", noise_mw, self.num_bs, "BS")
        combiner: Combiner | Array = self.combiner
        if weights is not None:
            combiner = np.ascontiguousarray(weights, complex)
            if combiner.shape != self._H.shape or not np.isfinite(combiner).all():
                raise ValueError(f"weights must be finite and of shape (bs · antenna, ue) = {self._H.shape}")
        self.evaluations += 1
        table = table_of(self.adc) if self.adc.correlated else None
        return OperatingPoint(self._H, self.adc, table, combiner, power, noise, accuracy)


class Evaluation(NamedTuple):
    """What a solver steers by. Slopes have about five digits, and are computed only when they are called for."""

    sindr: Array  # linear, (ue,)
    jacobian: Callable[[], Array]
    steering: Callable[[Callable[[Array], Array]], Array]  # see `OperatingPoint.steering`


def evaluate(link: Uplink, power_mw: Array, noise_mw: Array, *, rough: bool) -> Evaluation:
    """One evaluation. A link with a `sindr_and_jacobian` of its own is asked through that."""
    if getattr(link.sindr_and_jacobian, "__func__", None) is Uplink.sindr_and_jacobian:
        point = link._at(power_mw, noise_mw, accuracy=Accuracy.rough if rough else Accuracy.sindr)
        return Evaluation(point.sindr, point.jacobian, point.steering)
    sindr, jacobian = link.sindr_and_jacobian(power_mw, noise_mw, rough=rough)
    return Evaluation(sindr, lambda: jacobian, lambda weigh: jacobian)

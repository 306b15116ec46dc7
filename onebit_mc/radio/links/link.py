"""What all links share: their checked arguments, the SINDR and its Jacobian."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike

from onebit_mc.axes import in_order
from onebit_mc.radio.adcs.adc import ADC, OneBit, check_adc
from onebit_mc.radio.adcs.law_table import table_of
from onebit_mc.radio.links.arrays import (
    channel_array,
    fitting_covariance,
    serving_array,
    split_errors,
    without_rounding,
)
from onebit_mc.radio.links.averaged_point import AveragedPoint, Fusion, Processing
from onebit_mc.radio.links.cells import Cell, cells_of
from onebit_mc.radio.links.distortion import Accuracy
from onebit_mc.radio.links.operating_point import NoisyPoint, OperatingPoint
from onebit_mc.radio.links.received import Errors, Received
from onebit_mc.radio.links.rules import ZERO_FORCING, Combiner
from onebit_mc.units import Array, BadKey, levels

Point = OperatingPoint | NoisyPoint | AveragedPoint


class Link:
    """The base of `Uplink` and `ErgodicUplink`, which describe the arguments. A solver needs only what is here.

    `h` is always the channel on which combiners are judged. They are made from `estimate` if there is one, and else
    from `h` itself, which is then known or, if it comes with an `error`, only believed.
    """

    def __init__(
        self,
        h: Array,
        adc: ADC | None,
        *,
        estimate: ArrayLike | None,
        error: ArrayLike | None,
        combiner: Combiner,
        fusion: Fusion,
        serving: ArrayLike | None,
        path_gain: ArrayLike | None,
    ) -> None:
        self.h = h
        self.num_bs, self.num_antennas, self.num_ues = h.shape[-3:]
        self.adc = OneBit() if adc is None else adc
        self.estimate = None if estimate is None else channel_array("estimate", estimate, h.ndim)
        self.error = None if error is None else fitting_covariance("error", error, h.shape[-3:])
        self.combiner = combiner
        self.fusion = fusion
        self.serving = None if serving is None else serving_array(serving, (self.num_bs, self.num_ues))
        self.evaluations = 0
        self._path_gain = None if path_gain is None else in_order("path_gain", path_gain, ("bs", "ue")).astype(float)
        self._check()
        if self.estimate is not None:
            self.estimate = without_rounding(self.estimate, self.error)
        elif self.error is not None:
            self.h = without_rounding(self.h, self.error)

    def _check(self) -> None:
        check_adc(self.adc)
        if self.adc.correlated:
            table_of(self.adc)  # refuses a bad law at once, and keeps the fitting out of a solver's time
        gain_shape = (self.num_bs, self.num_ues)
        if self._path_gain is not None and self._path_gain.shape != gain_shape:
            raise ValueError(f"path_gain must have shape (bs, ue) = {gain_shape}, not {self._path_gain.shape}")
        if self.estimate is not None and self.estimate.shape != self.h.shape:
            raise ValueError(f"estimate must have the shape of h, {self.h.shape}, not {self.estimate.shape}")
        if self.combiner not in get_args(Combiner):
            raise BadKey("combiner", f"={self.combiner} must be one of {', '.join(get_args(Combiner))}")
        if self.fusion not in get_args(Fusion):
            raise ValueError(f"fusion={self.fusion} must be one of {', '.join(get_args(Fusion))}")
        if self.combiner in ZERO_FORCING:
            self._check_separable()

    def _check_separable(self) -> None:
        """In the first draw. Estimates may be parallel by chance, so for them only the antennas are counted."""
        first = self.h.reshape(-1, *self.h.shape[-3:])[0]
        is_known = self.estimate is None and self.error is None
        for cell in self._cells:
            H = first[cell.bs].reshape(-1, self.num_ues)
            # Unit columns, so that a far UE is not taken for rounding error. The floor is for a column of zeros.
            norms = np.maximum(np.linalg.norm(H, axis=0), 1e-300)
            rank = np.linalg.matrix_rank(H / norms) if is_known else min(H.shape)
            if rank < self.num_ues:
                raise BadKey(
                    "combiner",
                    f"={self.combiner} cannot separate {self.num_ues} UEs with {len(H)} antennas and a channel "
                    f"of rank {rank}: use fewer UEs, more antennas or combiner=mmse",
                )

    @cached_property
    def mean_gain(self) -> Array:
        """The mean of |h|² over each BS's antennas and over any draws, (bs, ue)."""
        per_draw = np.mean(abs(self.h) ** 2, axis=-2)
        return per_draw.reshape(-1, self.num_bs, self.num_ues).mean(axis=0)

    @property
    def path_gain(self) -> Array:
        """The large-scale gains δ, (bs, ue), linear: as given, or else `mean_gain`."""
        return self.mean_gain if self._path_gain is None else self._path_gain

    def sindr(self, power_mw: ArrayLike, noise_mw: ArrayLike) -> Array:
        """The SINDR of each UE.

        Args:
            power_mw: The transmit powers ρ, a number or (ue,).
            noise_mw: The noise power σ² per antenna, a number or (bs,).

        Returns:
            Linear ratios, (ue,).
        """
        return self._at(power_mw, noise_mw).sindr

    def sindr_and_jacobian(
        self, power_mw: ArrayLike, noise_mw: ArrayLike, *, rough: bool = False
    ) -> tuple[Array, Array]:
        """The SINDR of each UE, and its derivatives, with combiners that follow the powers.

        In the paper's model the derivatives are exact to rounding. With estimates, clusters, local combining or several
        draws they have about five digits.

        Args:
            power_mw: The transmit powers ρ, a number or (ue,).
            noise_mw: The noise power σ² per antenna, a number or (bs,).
            rough: Allow single precision, which gives four to five digits in less time, to steer a search.

        Returns:
            The linear SINDRs, (ue,), and their Jacobian in dB per dB, (ue, ue + bs). Row k holds the derivatives of
            SINDR_k by each power, and then by each noise level.
        """
        point = self._at(power_mw, noise_mw, Accuracy.rough if rough else Accuracy.combiners)
        return point.sindr, point.jacobian()

    def _at(self, power_mw: ArrayLike, noise_mw: ArrayLike, accuracy: Accuracy = Accuracy.sindr) -> Point:
        """Evaluate the model in the quickest way."""
        return averaged_point(self, power_mw, noise_mw, rough=accuracy is Accuracy.rough)

    def _levels(self, power_mw: ArrayLike, noise_mw: ArrayLike) -> tuple[Array, Array]:
        """Check the arguments of a call, and count it."""
        power = levels("power_mw", power_mw, self.num_ues, "UE", zero_ok=True)
        noise = levels("noise_mw", noise_mw, self.num_bs, "BS")
        self.evaluations += 1
        return power, noise

    def _sides(self, power: Array, noise: Array) -> tuple[Received, Received]:
        """The signal on which combiners are judged, and the one for which they are made."""
        believed = Received(self._known_rows, self._errors, self.adc, power, noise)
        if self.estimate is None:
            return believed, believed
        no_errors = Errors(np.zeros_like(self._errors.diagonal))
        return Received(self._h_rows, no_errors, self.adc, power, noise), believed

    @cached_property
    def _h_rows(self) -> Array:
        return _as_rows(self.h)

    @cached_property
    def _known_rows(self) -> Array:
        return self._h_rows if self.estimate is None else _as_rows(self.estimate)

    @cached_property
    def _errors(self) -> Errors:
        return split_errors(self.error, self.h.shape[-3:])

    @cached_property
    def _cells(self) -> list[Cell]:
        serving = np.ones((self.num_bs, self.num_ues), bool) if self.serving is None else self.serving
        return cells_of(serving, local=self.fusion != "central")

    @property
    def _processing(self) -> Processing:
        return Processing(self.combiner, self._cells, self.fusion)


def _as_rows(h: Array) -> Array:
    """From (..., bs, antenna, ue) to (draw, ue, antenna), with all BSs' antennas in one axis."""
    num_bs, num_antennas, num_ues = h.shape[-3:]
    return h.reshape(-1, num_bs * num_antennas, num_ues).mT.copy()


def averaged_point(link: Link, power_mw: ArrayLike, noise_mw: ArrayLike, *, rough: bool = False) -> AveragedPoint:
    """One evaluation, in the way that suits every link."""
    true, believed = link._sides(*link._levels(power_mw, noise_mw))
    return AveragedPoint(true, believed, link._processing, rough=rough)


class Evaluation(NamedTuple):
    """What a solver steers by. Slopes have about five digits, and are computed only when they are called for."""

    sindr: Array  # linear, (ue,)
    jacobian: Callable[[], Array]
    steering: Callable[[Callable[[Array], Array]], Array]  # see `OperatingPoint.steering`


def evaluate(link: Link, power_mw: Array, noise_mw: Array, *, rough: bool) -> Evaluation:
    """One evaluation. A link with a `sindr_and_jacobian` of its own is asked through that."""
    if getattr(link.sindr_and_jacobian, "__func__", None) is Link.sindr_and_jacobian:
        point = link._at(power_mw, noise_mw, Accuracy.rough if rough else Accuracy.sindr)
        return Evaluation(point.sindr, point.jacobian, point.steering)
    sindr, jacobian = link.sindr_and_jacobian(power_mw, noise_mw, rough=rough)
    return Evaluation(sindr, lambda: jacobian, lambda weigh: jacobian)

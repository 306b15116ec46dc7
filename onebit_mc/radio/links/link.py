"""What all links share: their checked arguments, the SINDR and its Jacobian."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike

from onebit_mc.radio.adcs.adc import ADC, OneBit
from onebit_mc.radio.adcs.front_end import FrontEnd
from onebit_mc.radio.adcs.mixed import Mixed
from onebit_mc.radio.links.arrays import (
    AXES,
    channel_array,
    fitting_covariance,
    path_gain_array,
    serving_array,
    split_errors,
    without_rounding,
)
from onebit_mc.radio.links.averaged_point import AveragedPoint, Fusion, Processing
from onebit_mc.radio.links.distortion import Accuracy
from onebit_mc.radio.links.operating_point import OperatingPoint
from onebit_mc.radio.links.received import Channel, Errors, Received
from onebit_mc.radio.links.rules import TEXTBOOK, ZERO_FORCING, Combiner
from onebit_mc.radio.links.streams import Streams
from onebit_mc.radio.reassignment import Reassignable
from onebit_mc.units import Array, BadKey, levels

Point = OperatingPoint | AveragedPoint
PACK = 16  # draws that the kernel takes at once, at most
BATCH_ENTRIES = 2**14  # of the combiners in one batch, which then stay in the CPU's cache from one step to the next


class Link(Reassignable):
    """The base of `Uplink`, `ErgodicUplink` and `WidebandUplink`, which describe the arguments.

    A solver needs only what is here.

    `h` is always the channel on which combiners are judged. They are made from `estimate` if there is one, and else
    from `h` itself, which is then known or, if it comes with an `error`, only believed.
    """

    _derived = ("num_bs", "num_antennas", "num_ues", "num_subcarriers", "fft_size", "mean_gain")
    _kept = ("evaluations",)

    def __init__(
        self,
        h: Array,
        adc: ADC | Mixed | None,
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
        self._front = FrontEnd(self.adc, self.num_bs, self.num_antennas)
        self.estimate = None if estimate is None else channel_array("estimate", estimate, AXES[h.ndim])
        self.error = None if error is None else fitting_covariance("error", error, h.shape[-3:])
        self.combiner = combiner
        self.fusion = fusion
        self.serving = None if serving is None else serving_array(serving, (self.num_bs, self.num_ues))
        self.evaluations = 0
        self._path_gain = None if path_gain is None else path_gain_array(path_gain, (self.num_bs, self.num_ues))
        self._check()
        if self.estimate is not None:
            self.estimate = without_rounding(self.estimate, self.error)
        elif self.error is not None:
            self.h = without_rounding(self.h, self.error)

    def _check(self) -> None:
        front = self._front
        front.table  # noqa: B018  # refuses a bad law at once, and keeps the fitting out of a solver's time
        if self.estimate is not None and self.estimate.shape != self.h.shape:
            raise ValueError(f"estimate must have the shape of h, {self.h.shape}, not {self.estimate.shape}")
        if self.combiner not in get_args(Combiner):
            raise BadKey("combiner", f"={self.combiner} must be one of {', '.join(get_args(Combiner))}")
        if self.fusion not in get_args(Fusion):
            raise ValueError(f"fusion={self.fusion} must be one of {', '.join(get_args(Fusion))}")
        if self.combiner in TEXTBOOK and front.quantises and not front.is_quantised.all():
            raise BadKey(
                "combiner",
                f"={self.combiner} would add the outputs of ideal ADCs, in mW, to those of quantisers, which gain "
                f"control has made equally loud: use combiner={TEXTBOOK[self.combiner]}",
            )
        if self.combiner in ZERO_FORCING:
            self._check_separable()

    def _check_separable(self) -> None:
        """In the first draw. Estimates may be parallel by chance, so for them only the antennas are counted."""
        first = self.h.reshape(-1, *self.h.shape[-3:])[0]
        is_known = self.estimate is None and self.error is None
        for cell in self._processing.cells:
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
        self._count_evaluation()
        return power, noise

    def _count_evaluation(self) -> None:
        self.evaluations += 1

    def _sides(self, power: Array, noise: Array) -> list[tuple[Received, Received]]:
        """For each batch of draws, the signal on which combiners are judged, and the one for which they are made."""
        front = front_end(self)
        sides = []
        for true_channel, known_channel in self._batches:
            believed = Received(known_channel, front, power, noise)
            true = believed if true_channel is known_channel else Received(true_channel, front, power, noise)
            sides.append((true, believed))
        return sides

    @cached_property
    def _batches(self) -> list[tuple[Channel, Channel]]:
        """The true and the known channel."""
        streams = self._streams
        h = self.h.reshape(-1, *self.h.shape[-3:])
        packs = max(BATCH_ENTRIES // (PACK * len(streams.ue) * self.num_antennas), 1)
        batches = [slice(first, first + PACK * packs) for first in range(0, len(h), PACK * packs)]
        if self.estimate is None:
            return [(Channel(h[batch], self._errors, streams),) * 2 for batch in batches]
        estimate, no_errors = self.estimate.reshape(h.shape), split_errors(None, h.shape[1:])
        return [
            (Channel(h[batch], no_errors, streams), Channel(estimate[batch], self._errors, streams))
            for batch in batches
        ]

    @cached_property
    def _errors(self) -> Errors:
        return split_errors(self.error, self.h.shape[-3:])

    @cached_property
    def _streams(self) -> Streams:
        return Streams(np.ones((self.num_bs, self.num_ues), bool) if self.serving is None else self.serving)

    @property
    def _processing(self) -> Processing:
        return Processing(self.combiner, self._streams, self.fusion)


def front_end(link: Link) -> FrontEnd:
    """Its ADCs, antenna by antenna."""
    if not link._front.is_frozen:
        link._front = FrontEnd(link.adc, link.num_bs, link.num_antennas)
    return link._front


def averaged_point(link: Link, power_mw: ArrayLike, noise_mw: ArrayLike, *, rough: bool = False) -> AveragedPoint:
    """One evaluation, in the way that suits every link."""
    return AveragedPoint(link._sides(*link._levels(power_mw, noise_mw)), link._processing, rough=rough)


class Evaluation(NamedTuple):
    """What a solver steers by. Slopes have about five digits, and are computed only when they are called for."""

    sindr: Array  # linear, (ue,)
    jacobian: Callable[[], Array]
    steering: Callable[[Callable[[Array], Array]], Array]  # see `OperatingPoint.steering`
    gradient: Callable[[Array], Array]  # λᵀ J, for weights λ (ue,)


def evaluate(link: Link, power_mw: Array, noise_mw: Array, *, rough: bool) -> Evaluation:
    """One evaluation. A link with a `sindr_and_jacobian` of its own is asked through that."""
    if has_own_slopes(link):
        sindr, jacobian = link.sindr_and_jacobian(power_mw, noise_mw, rough=rough)
        return Evaluation(sindr, lambda: jacobian, lambda weigh: jacobian, lambda weights: weights @ jacobian)
    point = link._at(power_mw, noise_mw, Accuracy.rough if rough else Accuracy.sindr)
    return Evaluation(point.sindr, point.jacobian, point.steering, point.gradient)


def has_own_slopes(link: Link) -> bool:
    """Whether a user has replaced its `sindr_and_jacobian`."""
    return getattr(link.sindr_and_jacobian, "__func__", None) is not Link.sindr_and_jacobian


def refuse_lsfd(fusion: str) -> None:
    """For a link that holds only one fading draw."""
    if fusion == "lsfd":
        raise ValueError("fusion=lsfd weighs the BSs by their statistics over fading: it needs an ErgodicUplink")

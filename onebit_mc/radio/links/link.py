"""The base class of all links, which validates their arguments and chooses the general model or the fast path."""

from collections.abc import Callable
from functools import cached_property
from typing import ClassVar, NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike

from onebit_mc.radio.adcs.adc import ADC, OneBit
from onebit_mc.radio.adcs.front_end import FrontEnd
from onebit_mc.radio.adcs.mixed import Mixed
from onebit_mc.radio.links.arrays import (
    channel_array,
    fitting_covariance,
    path_gain_array,
    serving_array,
    split_errors,
    without_rounding,
)
from onebit_mc.radio.links.combining import TEXTBOOK, ZERO_FORCING, Combiner
from onebit_mc.radio.links.evaluation import Channels, Evaluation, Fusion, Processing
from onebit_mc.radio.links.grid import NARROW_BAND, Grid
from onebit_mc.radio.links.pairs import Pairs
from onebit_mc.radio.links.paper_model import PaperEvaluation
from onebit_mc.radio.links.precision import Accuracy
from onebit_mc.radio.links.received import Channel, Errors
from onebit_mc.radio.reassignment import Reassignable
from onebit_mc.units import Array, BadKey, levels

PACK = 16  # the most draws that the kernel takes at once
BATCH_ENTRIES = 2**14  # this many combiner entries per batch stay in the CPU's cache from one step to the next


class Link(Reassignable):
    """The base class of `Uplink`, `ErgodicUplink` and `WidebandUplink`, whose docstrings describe the arguments.

    A solver needs only what is here. `h` is the channel on which the combiners are scored. They are computed from
    `estimate` if there is one. Otherwise they are computed from `h` itself, which is then the true channel or, if it
    comes with an `error`, an estimate.
    """

    _derived = ("num_bs", "num_antennas", "num_ues", "num_subcarriers", "fft_size", "mean_gain")
    _kept = ("evaluations",)
    _is_ergodic: ClassVar[bool] = False

    def __init__(
        self,
        h: ArrayLike,
        adc: ADC | Mixed | None,
        *,
        axes: tuple[str, ...],
        estimate: ArrayLike | None,
        error: ArrayLike | None,
        combiner: Combiner,
        fusion: Fusion,
        serving: ArrayLike | None,
        path_gain: ArrayLike | None,
        oversampling: float = 1,
        unused: ArrayLike = (),
    ) -> None:
        self.h = channel_array("h", h, axes, unused)
        self.num_bs, self.num_antennas, self.num_ues = self.h.shape[-3:]
        self._axes = axes
        has_subcarriers = "subcarrier" in axes
        self._grid = Grid(self.h.shape[-4], oversampling, unused) if has_subcarriers else NARROW_BAND
        self.adc = OneBit() if adc is None else adc
        self._front = FrontEnd(self.adc, self.num_bs, self.num_antennas)
        self.estimate = None if estimate is None else channel_array("estimate", estimate, axes, unused)
        one_draw = self.h.shape[-4:] if has_subcarriers else self.h.shape[-3:]
        self.error = None if error is None else fitting_covariance("error", error, one_draw)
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
        """Raise an error if the link's arguments are invalid or do not fit together."""
        front = self._front
        front.table  # noqa: B018  # checks the correlation function early, and fits it outside a solver's time
        if self.estimate is not None and self.estimate.shape != self.h.shape:
            raise ValueError(f"estimate must have the shape of h, {self.h.shape}, not {self.estimate.shape}")
        if self.combiner not in get_args(Combiner):
            raise BadKey("combiner", f"={self.combiner} must be one of {', '.join(get_args(Combiner))}")
        if self.fusion not in get_args(Fusion):
            raise ValueError(f"fusion={self.fusion} must be one of {', '.join(get_args(Fusion))}")
        if self.fusion == "lsfd" and not self._is_ergodic:
            raise ValueError("fusion=lsfd weights the BSs by their statistics over fading: it needs an ErgodicUplink")
        if self.combiner in TEXTBOOK and front.quantises and not front.is_quantised.all():
            raise BadKey(
                "combiner",
                f"={self.combiner} would add the outputs of ideal ADCs, in mW, to those of quantisers, which gain "
                f"control has scaled to unit power: use combiner={TEXTBOOK[self.combiner]}",
            )
        if self.combiner in ZERO_FORCING:
            self._check_separable()

    def _check_separable(self) -> None:
        """Raise an error if the channel's rank is too low for zero forcing to separate the UEs.

        The rank is taken on the strongest subcarrier of the first draw. Estimates may be parallel by chance, so for
        them only the antennas are counted.
        """
        subcarriers = self._grid.used_part(with_all_axes(self, self.h)[0], 0)
        strongest = subcarriers[abs(subcarriers).sum(axis=(1, 2, 3)).argmax()]
        is_known = self.estimate is None and self.error is None
        for group in self._processing.groups:
            H = strongest[group.bs].reshape(-1, self.num_ues)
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
        """The mean of |h|² over each BS's antennas, the used subcarriers and any draws, (bs, ue)."""
        per_sample = np.mean(abs(self._grid.used_part(with_all_axes(self, self.h), 1)) ** 2, axis=-2)
        return per_sample.reshape(-1, self.num_bs, self.num_ues).mean(axis=0)

    @property
    def path_gain(self) -> Array:
        """The large-scale gains δ, (bs, ue), linear: as given, or else `mean_gain`."""
        return self.mean_gain if self._path_gain is None else self._path_gain

    def sindr(self, power_mw: ArrayLike, noise_mw: ArrayLike) -> Array:
        """Return the SINDR of each UE.

        Args:
            power_mw: The transmit powers ρ, a number or (ue,).
            noise_mw: The noise power σ² per antenna, a number or (bs,).

        Returns:
            Linear ratios, (ue,).
        """
        return self._evaluate(power_mw, noise_mw, sindr_only=True).sindr

    def sindr_and_jacobian(
        self, power_mw: ArrayLike, noise_mw: ArrayLike, *, rough: bool = False
    ) -> tuple[Array, Array]:
        """Return the SINDR of each UE, and its derivatives, with combiners that follow the powers.

        For one narrowband draw the derivatives are exact to rounding. With several draws or subcarriers they have about
        five digits.

        Args:
            power_mw: The transmit powers ρ, a number or (ue,).
            noise_mw: The noise power σ² per antenna, a number or (bs,).
            rough: Allow single precision, which gives four to five digits in less time, to guide a search.

        Returns:
            The linear SINDRs, (ue,), and their Jacobian in dB per dB, (ue, ue + bs). Row k holds the derivatives of
            SINDR_k with respect to each power, and then to each noise level.
        """
        evaluation = self._evaluate(power_mw, noise_mw, Accuracy.rough if rough else Accuracy.derivatives)
        return evaluation.sindr, evaluation.jacobian()

    def _evaluate(
        self, power_mw: ArrayLike, noise_mw: ArrayLike, accuracy: Accuracy = Accuracy.sindr, *, sindr_only: bool = False
    ) -> Evaluation | PaperEvaluation:
        """Evaluate the link, by the fast path if it has the paper's receiver."""
        front, levels = front_end(self), self._levels(power_mw, noise_mw)
        if self._paper_channel is not None and front.correlated:
            return PaperEvaluation(*self._paper_channel, front, levels, accuracy)
        return Evaluation(self._batches, front, self._processing, levels, accuracy, sindr_only=sindr_only)

    @cached_property
    def _paper_channel(self) -> tuple[Array, Array | None] | None:
        """The channel and error variances (antenna, ue) for the fast path; None if the link cannot use that path."""
        is_one_sample = self._axes == ("bs", "antenna", "ue")
        serves_all = self.serving is None or bool(self.serving.all())
        is_central_mmse = self.combiner == "mmse" and self.fusion == "central" and serves_all
        if not (is_one_sample and is_central_mmse and self.estimate is None):
            return None
        H = self.h.reshape(-1, self.num_ues).copy(order="F")  # the kernel reads each UE's channel in one piece
        if self.error is None:
            return H, None
        variances = self._errors.diagonal[..., 0].mT.reshape(-1, self.num_ues)
        return (H, variances) if self._errors.blocks is None else None

    def _levels(self, power_mw: ArrayLike, noise_mw: ArrayLike) -> tuple[Array, Array]:
        """Validate and return the powers (ue,) and noise levels (bs,) in mW, and count one evaluation."""
        power = levels("power_mw", power_mw, self.num_ues, "UE", zero_ok=True)
        noise = levels("noise_mw", noise_mw, self.num_bs, "BS")
        self._count_evaluation()
        return power, noise

    def _count_evaluation(self) -> None:
        self.evaluations += 1

    @cached_property
    def _batches(self) -> list[Channels]:
        """The true channel and the channel that the receiver assumes, in batches of fading draws."""
        pairs, grid, h = self._pairs, self._grid, with_all_axes(self, self.h)
        entries_per_draw = len(pairs.ue) * self.num_antennas * len(grid.used)
        size = PACK * max(BATCH_ENTRIES // (PACK * entries_per_draw), 1)
        no_errors = split_errors(None, h.shape[2:], grid)
        known = h if self.estimate is None else with_all_axes(self, self.estimate)
        is_estimate = self.estimate is not None or self.error is not None
        batches = []
        for first in range(0, len(h), size):
            true = believed = Channel(known[first : first + size], self._errors, pairs, grid, is_estimate=is_estimate)
            if self.estimate is not None:
                true = Channel(h[first : first + size], no_errors, pairs, grid, is_estimate=False)
            batches.append(Channels(true, believed))
        return batches

    @cached_property
    def _errors(self) -> Errors:
        """The covariance of the estimation errors, split into its diagonal and its off-diagonal blocks."""
        return split_errors(self.error, self.h.shape[-3:], self._grid)

    @cached_property
    def _pairs(self) -> Pairs:
        """The pairs of a UE and a BS that serves it."""
        return Pairs(np.ones((self.num_bs, self.num_ues), bool) if self.serving is None else self.serving)

    @property
    def _processing(self) -> Processing:
        """The link's combiner, fusion and averaging, as `Evaluation` takes them."""
        return Processing(self.combiner, self._pairs, self.fusion, self._is_ergodic)


def with_all_axes(link: Link, channel: Array) -> Array:
    """Return the link's `h` or `estimate` as (draw, subcarrier, bs, antenna, ue)."""
    return channel.reshape(-1, link._grid.num_subcarriers, *channel.shape[-3:])


def grid_of(link: Link) -> Grid:
    """Return the link's subcarriers and FFT size."""
    return link._grid


def has_subcarriers(link: Link) -> bool:
    """Return whether the link uses OFDM, which it may do with a single subcarrier."""
    return "subcarrier" in link._axes


def front_end(link: Link) -> FrontEnd:
    """Return the link's ADCs, antenna by antenna. A user's model is read again, since it may have changed."""
    if not link._front.is_frozen:
        link._front = FrontEnd(link.adc, link.num_bs, link.num_antennas)
    return link._front


def full_evaluation(
    link: Link, power_mw: ArrayLike, noise_mw: ArrayLike, accuracy: Accuracy = Accuracy.sindr
) -> Evaluation:
    """Evaluate a link by the general model, which also gives its combiners and each subcarrier's SINDR."""
    return Evaluation(link._batches, front_end(link), link._processing, link._levels(power_mw, noise_mw), accuracy)


class SolverView(NamedTuple):
    """The SINDRs at given powers and noise levels, with functions for their derivatives as in `Evaluation`."""

    sindr: Array  # linear, (ue,)
    jacobian: Callable[[], Array]
    steering: Callable[[Callable[[Array], Array]], Array]
    gradient: Callable[[Array], Array]


def evaluate(link: Link, power_mw: Array, noise_mw: Array, *, rough: bool) -> SolverView:
    """Return a link's SINDRs and derivative functions for a solver, using a user's own `sindr_and_jacobian` if any."""
    if has_own_derivatives(link):
        sindr, jacobian = link.sindr_and_jacobian(power_mw, noise_mw, rough=rough)
        return SolverView(sindr, lambda: jacobian, lambda weigh: jacobian, lambda weights: weights @ jacobian)
    point = link._evaluate(power_mw, noise_mw, Accuracy.rough if rough else Accuracy.sindr)
    return SolverView(point.sindr, point.jacobian, point.steering, point.gradient)


def has_own_derivatives(link: Link) -> bool:
    """Return whether a user has replaced the link's `sindr_and_jacobian`."""
    return getattr(link.sindr_and_jacobian, "__func__", None) is not Link.sindr_and_jacobian

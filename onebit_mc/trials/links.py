"""A trial's two links: the one on which the solver chooses, and the one on which its choice is scored.

| | The solver's | The scoring link |
|---|---|---|
| `csi=estimated` | The estimate, with its error as noise | The true channel, under combiners made from the estimate |
| `timescale=ergodic` | `draws` fading draws | Fresh draws |
| `scoring=...` | The receiver | That other receiver, with its own estimates from the same pilots |
"""

import copy
import math
from functools import cached_property
from typing import Any

import numpy as np

from onebit_mc.radio.estimation.estimator import Estimator, WidebandEstimator
from onebit_mc.radio.links.arrays import variance_of
from onebit_mc.radio.links.ergodic import ErgodicUplink
from onebit_mc.radio.links.link import Link
from onebit_mc.radio.links.subset import SUBSET_SAMPLES
from onebit_mc.radio.links.uplink import Uplink
from onebit_mc.radio.links.wideband import WidebandUplink
from onebit_mc.trials.problems import check_length
from onebit_mc.trials.receivers import ExactScoring, MixedReceiver, as_receiver, link_options
from onebit_mc.trials.setup import Draw, Record, Setup, Stream
from onebit_mc.units import Array, decibels, linear
from onebit_mc.usercode.plugins import built


class Links:
    """Channels and estimates are drawn once. Each link is new, so that no solver can change what it is judged on.

    Attributes:
        bits: Of a mixed receiver's BSs, (bs,); None for any other.
    """

    def __init__(self, setup: Setup, draw: Draw) -> None:
        self._setup = setup
        self._draw = draw
        self._csi = built(setup.csi)
        self._ergodic = built(setup.timescale)
        self.bits: Any = setup.receiver.given_bits(len(draw.h)) if isinstance(setup.receiver, MixedReceiver) else None
        self._by_bits: dict[int, tuple[Array, Array]] = {}  # of `_first_estimates`, which copies share

    def with_bits(self, bits: Array) -> "Links":
        """On the same draws, and with the same noise in the pilots, which pass through the new ADCs."""
        if np.array_equal(bits, self.bits):
            return self
        self._h  # noqa: B018  # drawn now, so that the copy shares it
        other = copy.copy(self)
        other.bits = bits
        for name in ("_estimator", "_estimate", "_scoring_estimator", "_scoring_estimate"):
            vars(other).pop(name, None)  # these pass through the ADCs, and are made anew
        return other

    @property
    def differ(self) -> bool:
        """Whether the solver's SINDRs are only a promise."""
        return any(option is not None for option in (self._setup.scoring, self._csi, self._ergodic))

    def for_solver(self) -> Link:
        """Return the link that the solver sees, with only what the receiver can know when it chooses the powers."""
        return self._solvers_link(self._receiver())

    def _solvers_link(self, receiver: Any) -> Link:
        if self._csi is None:
            return self._link(receiver, self._h)
        if self._ergodic is None:
            return self._link(receiver, self._estimate, error=self._estimator.error)
        return self._link(receiver, self._h, estimate=self._estimate, error=self._estimator.error)

    @property
    def bits_precede_pilots(self) -> bool:
        """False where bits are chosen for one fade, which is known only by its estimate through the bits as given."""
        return self._csi is None or self._ergodic is not None

    def for_choosing(self, bits: Array) -> Link:
        """The solver's link with other bits, as far as that can be known before they are chosen."""
        if self.bits_precede_pilots:
            return self.with_bits(bits).for_solver()
        return self._solvers_link(self.with_bits(bits)._receiver())

    def for_steering(self, bits: Array) -> Link:
        """Return `for_choosing` on its first few draws. A BS's estimates depend only on its own bits."""
        if self._ergodic is None:
            return self.for_choosing(bits)
        receiver, h = self.with_bits(bits)._receiver(), self._h[: self._steering_draws]
        if self._csi is None:
            return self._link(receiver, h)
        by_bs = [self._first_estimates(each) for each in bits.tolist()]
        bs_axis = 0 if self._draw.band is None else 1
        estimate = np.stack([estimates[..., bs, :, :] for bs, (estimates, _) in enumerate(by_bs)], axis=-3)
        error = np.stack([errors.take(bs, bs_axis) for bs, (_, errors) in enumerate(by_bs)], axis=bs_axis)
        return self._link(receiver, h, estimate=estimate, error=error)

    @property
    def _steering_draws(self) -> int:
        band = self._draw.band
        return SUBSET_SAMPLES if band is None else math.ceil(SUBSET_SAMPLES * np.sum(band.tap_powers**2) - 1e-9)

    @property
    def steering_share(self) -> float:
        """The fraction of the solver's draws that `for_steering` has."""
        return 1.0 if self._ergodic is None else min(self._steering_draws / self._ergodic.draws, 1.0)

    def _first_estimates(self, bits: int) -> tuple[Array, Array]:
        """Return the estimates of the first draws, and their error covariance, with so many bits at every BS."""
        if bits not in self._by_bits:
            estimator = self.with_bits(np.full(len(self._draw.h), bits))._estimator
            rng = self._setup.rng(self._draw.realization, Stream.PILOTS)
            self._by_bits[bits] = estimator.estimate(self._h[: self._steering_draws], rng), estimator.error
        return self._by_bits[bits]

    def for_scoring(self) -> Link:
        """Return the link on which the solver's powers are scored."""
        receiver = self._scoring_receiver()
        if self._csi is None:
            return self._link(receiver, self._scoring_h)
        return self._link(
            receiver, self._scoring_h, estimate=self._scoring_estimate, error=self._scoring_estimator.error
        )

    def record(self) -> Record:
        """Return the variables that describe the scoring link's pilots and unused subcarriers."""
        band = self._draw.band
        if self._csi is None:
            return {"data_share": self.data_share} if band and band.used_share < 1 else {}
        estimator, shape = self._scoring_estimator, self._draw.h.shape
        gain = variance_of(estimator.covariance).reshape(-1, *self._draw.path_gain.shape).sum(axis=0)
        heard_gain = np.where(gain > 0, gain, np.nan)
        predicted = variance_of(estimator.error).reshape(-1, *gain.shape)  # (subcarrier, bs, ue)
        h, estimate = (each.reshape(-1, len(predicted), *shape) for each in (self._scoring_h, self._scoring_estimate))
        by_draw = [np.mean(abs(true - known) ** 2, axis=2) for true, known in zip(h, estimate, strict=True)]
        used = np.delete(np.arange(len(predicted)), band.unused if band else ())
        return {
            "estimation_error": predicted[used].mean(axis=0) / heard_gain,
            "measured_estimation_error": np.mean(by_draw, axis=0)[used].mean(axis=0) / heard_gain,
            "pilot_noise_dbm": decibels(estimator.noise_mw),
            "data_share": self.data_share,
        }

    @property
    def data_share(self) -> float:
        """The fraction of the time and the band that carries data."""
        used_share = 1.0 if self._draw.band is None else self._draw.band.used_share
        pilot_share = 0.0 if self._csi is None else len(self._estimator.pilots) / self._csi.coherence_length
        return used_share * (1 - pilot_share)

    def _link(self, receiver: Any, h: Array, **knowledge: Any) -> Link:
        """Build a link of the kind that the study asks for. Every link of a trial comes from here."""
        options = link_options(receiver, self._draw.path_gain) | knowledge
        band = self._draw.band
        if band is not None:
            options |= {"oversampling": self._oversampling, "unused": band.unused}
        if self._ergodic is not None:
            return ErgodicUplink(h, receiver.adc, **options)
        return Uplink(h, receiver.adc, **options) if band is None else WidebandUplink(h, receiver.adc, **options)

    @cached_property
    def _oversampling(self) -> float:
        return built(self._setup.waveform).oversampling

    def _receiver(self) -> Any:
        return as_receiver(built(self._setup.receiver), self._draw.h.shape, self.bits)

    def _scoring_receiver(self) -> Any:
        scoring = self._setup.scoring
        if scoring is None:
            return self._receiver()
        if isinstance(scoring, ExactScoring):
            return scoring.of(self._receiver())
        return as_receiver(built(scoring), self._draw.h.shape)

    @cached_property
    def _h(self) -> Array:
        if self._ergodic is None:
            return self._draw.h if self._draw.band is None else self._draw.band.h
        return _frozen(self._setup.fading_draws(self._draw, self._ergodic.draws, for_scoring=False))

    @cached_property
    def _scoring_h(self) -> Array:
        if self._ergodic is None:
            return self._h
        return _frozen(self._setup.fading_draws(self._draw, self._ergodic.scoring_draws, for_scoring=True))

    @cached_property
    def _estimator(self) -> Estimator | WidebandEstimator:
        return self._estimator_of(self._receiver())

    @cached_property
    def _scoring_estimator(self) -> Estimator | WidebandEstimator:
        return self._estimator if self._setup.scoring is None else self._estimator_of(self._scoring_receiver())

    def _estimator_of(self, receiver: Any) -> Estimator | WidebandEstimator:
        draw = self._draw
        check_length("scenario.noise_floor_dbm", draw.noise_floor_dbm, len(draw.h), "BS")
        band = {} if draw.band is None else {"subcarriers": len(draw.band.h), "oversampling": self._oversampling}
        return self._csi.estimator(self._covariance, draw.path_gain, linear(draw.noise_floor_dbm), receiver.adc, **band)

    @cached_property
    def _covariance(self) -> Array:
        return self._setup.covariance(self._draw)

    @cached_property
    def _estimate(self) -> Array:
        rng = self._setup.rng(self._draw.realization, Stream.PILOTS)
        return _frozen(self._estimator.estimate(self._h, rng))

    @cached_property
    def _scoring_estimate(self) -> Array:
        stream = Stream.PILOTS if self._ergodic is None else Stream.SCORING_PILOTS
        rng = self._setup.rng(self._draw.realization, stream)
        return _frozen(self._scoring_estimator.estimate(self._scoring_h, rng))


def _frozen(draws: Array) -> Array:
    """Links then share these in place of copying them."""
    draws.flags.writeable = False
    return draws

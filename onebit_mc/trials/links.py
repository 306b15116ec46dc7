"""A trial's two links: the one on which the solver chooses, and the one on which its choice is scored.

| | The solver's | The scoring link |
|---|---|---|
| `csi=estimated` | The estimate, with its error as noise | The true channel, under combiners made from the estimate |
| `timescale=ergodic` | `draws` fading draws | Fresh draws |
| `scoring=...` | The receiver | That other receiver, with its own estimates from the same pilots |
"""

import copy
from functools import cached_property
from typing import Any

import numpy as np

from onebit_mc.radio.estimation.estimator import Estimator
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
        """All that the receiver can know when the powers are chosen."""
        receiver = self._receiver()
        options = link_options(receiver, self._draw.path_gain)
        if self._csi is None:
            return self._link(self._h, receiver.adc, **options)
        error = self._estimator.error
        if self._ergodic is None:
            return Uplink(self._estimate, receiver.adc, error=error, **options)
        return ErgodicUplink(self._h, receiver.adc, estimate=self._estimate, error=error, **options)

    @property
    def bits_precede_pilots(self) -> bool:
        """False where bits are chosen for one fade, which is known only by its estimate through the bits as given."""
        return self._csi is None or self._ergodic is not None

    def for_choosing(self, bits: Array) -> Link:
        """The solver's link with other bits, as far as that can be known before they are chosen."""
        if self.bits_precede_pilots:
            return self.with_bits(bits).for_solver()
        receiver = self.with_bits(bits)._receiver()
        options = link_options(receiver, self._draw.path_gain)
        return Uplink(self._estimate, receiver.adc, error=self._estimator.error, **options)

    def for_steering(self, bits: Array) -> Link:
        """A cheap likeness of `for_choosing`, on its first draws. A BS's estimates depend on its own bits alone."""
        if self._ergodic is None:
            return self.for_choosing(bits)
        receiver = self.with_bits(bits)._receiver()
        options = link_options(receiver, self._draw.path_gain)
        if self._csi is not None:
            by_bs = [self._first_estimates(each) for each in bits.tolist()]
            options["estimate"] = np.stack([estimate[:, bs] for bs, (estimate, _) in enumerate(by_bs)], axis=1)
            options["error"] = np.stack([error[bs] for bs, (_, error) in enumerate(by_bs)])
        return ErgodicUplink(self._h[:SUBSET_SAMPLES], receiver.adc, **options)

    @property
    def steering_share(self) -> float:
        """The share of the solver's draws that `for_steering` has."""
        return 1.0 if self._ergodic is None else min(SUBSET_SAMPLES / self._ergodic.draws, 1.0)

    def _first_estimates(self, bits: int) -> tuple[Array, Array]:
        """The estimates of the first draws, and their error, with so many bits at every BS."""
        if bits not in self._by_bits:
            estimator = self.with_bits(np.full(len(self._draw.h), bits))._estimator
            rng = self._setup.rng(self._draw.realization, Stream.PILOTS)
            self._by_bits[bits] = estimator.estimate(self._h[:SUBSET_SAMPLES], rng), estimator.error
        return self._by_bits[bits]

    def for_scoring(self) -> Link:
        """What the powers deliver."""
        receiver = self._scoring_receiver()
        options = link_options(receiver, self._draw.path_gain)
        if self._csi is not None:
            options |= {"estimate": self._scoring_estimate, "error": self._scoring_estimator.error}
        return self._link(self._scoring_h, receiver.adc, **options)

    def record(self) -> Record:
        """Of the scoring link's pilots, if there are any."""
        if self._csi is None:
            return {}
        estimator = self._scoring_estimator
        gain = variance_of(estimator.covariance)
        h, estimate = (each.reshape(-1, *self._draw.h.shape) for each in (self._scoring_h, self._scoring_estimate))
        by_draw = [np.mean(abs(true - known) ** 2, axis=1) for true, known in zip(h, estimate, strict=True)]
        measured = np.mean(by_draw, axis=0)
        heard_gain = np.where(gain > 0, gain, np.nan)
        return {
            "estimation_error": variance_of(estimator.error) / heard_gain,
            "measured_estimation_error": measured / heard_gain,
            "pilot_noise_dbm": decibels(estimator.noise_mw),
            "data_share": self.data_share,
        }

    @property
    def data_share(self) -> float:
        """Of the symbols, that are not pilots."""
        return 1.0 if self._csi is None else 1 - len(self._estimator.pilots) / self._csi.coherence_length

    def _link(self, h: Array, adc: Any, **options: Any) -> Link:
        if self._draw.band is not None:
            return WidebandUplink(
                self._draw.band, adc, oversampling=built(self._setup.waveform).oversampling, **options
            )
        return Uplink(h, adc, **options) if self._ergodic is None else ErgodicUplink(h, adc, **options)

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
            return self._draw.h
        return _frozen(self._setup.fading_draws(self._draw, Stream.FADING, self._ergodic.draws))

    @cached_property
    def _scoring_h(self) -> Array:
        if self._ergodic is None:
            return self._draw.h
        return _frozen(self._setup.fading_draws(self._draw, Stream.SCORING_FADING, self._ergodic.scoring_draws))

    @cached_property
    def _estimator(self) -> Estimator:
        return self._estimator_of(self._receiver())

    @cached_property
    def _scoring_estimator(self) -> Estimator:
        return self._estimator if self._setup.scoring is None else self._estimator_of(self._scoring_receiver())

    def _estimator_of(self, receiver: Any) -> Estimator:
        draw = self._draw
        check_length("scenario.noise_floor_dbm", draw.noise_floor_dbm, len(draw.h), "BS")
        return self._csi.estimator(self._covariance, draw.path_gain, linear(draw.noise_floor_dbm), receiver.adc)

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

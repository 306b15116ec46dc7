"""A trial's two links: the link on which the solver optimises, and the link on which its solution is scored.

| Option | The solver's link | The scoring link |
|---|---|---|
| `csi=estimated` | The estimate, with its error as noise | The true channel, with combiners made from the estimate |
| `timescale=ergodic` | `draws` fading draws | `scoring_draws` independent fading draws |
| `scoring=...` | The receiver | The scoring receiver, with its own estimates from the same pilots |
"""

import copy
import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from onebit_mc.control.outer_search import Design, PilotCost, PilotLevels
from onebit_mc.radio.estimation.estimator import Estimator, WidebandEstimator, estimate_with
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
    """A builder of one trial's links, which draws the channels and their estimates only once.

    Each call builds a new link, so that a solver cannot modify the link on which it is scored.

    Attributes:
        design: The bits of a mixed-ADC receiver, and the pilot levels if a search has chosen them.
    """

    def __init__(self, setup: Setup, draw: Draw) -> None:
        self._setup = setup
        self._draw = draw
        self._csi = built(setup.csi)
        self._ergodic = built(setup.timescale)
        is_mixed = isinstance(setup.receiver, MixedReceiver)
        self.design = Design(bits=tuple(setup.receiver.given_bits(len(draw.h)).tolist()) if is_mixed else None)
        self._by_bits: dict[Design, tuple[Array, Array]] = {}  # the cache of `_first_estimates`; copies share it

    def with_design(self, design: Design) -> "Links":
        """Return the links with other ADC bits or pilot levels, but unchanged fading draws and pilot noise samples."""
        if design == self.design:
            return self
        other = self._copy_with(design)
        for name in ("_estimator", "_estimate", "_scoring_estimator", "_scoring_estimate"):
            vars(other).pop(name, None)
        return other

    def _copy_with(self, design: Design) -> "Links":
        """Return a shallow copy with another design, which shares the channels and keeps any cached estimates."""
        self._h  # noqa: B018  # drawn now, so that the copy shares it
        if self._csi is not None:
            self._covariance  # noqa: B018
        other = copy.copy(self)
        other.design = design
        return other

    @property
    def differ(self) -> bool:
        """Whether the scoring link differs from the solver's link, whose SINDRs are then only a prediction."""
        return any(option is not None for option in (self._setup.scoring, self._csi, self._ergodic))

    @property
    def optimizes_pilots(self) -> bool:
        """Whether a search chooses the pilots' powers."""
        return getattr(self._csi, "pilot_control", "fixed") == "optimized"

    @property
    def may_dither_pilots(self) -> bool:
        """Whether the BSs may add noise during the pilots."""
        return self._csi.pilot_dithering == "optimized"

    @property
    def pilot_levels(self) -> PilotLevels:
        """The pilots' powers and noise levels, whatever rule or search has set them."""
        if isinstance(self.design.pilots, PilotLevels):
            return self.design.pilots
        return PilotLevels(
            *(tuple(decibels(mw).tolist()) for mw in (self._estimator.power_mw, self._estimator.noise_mw))
        )

    @property
    def pilot_cost(self) -> PilotCost:
        """The fraction of the coherence block and the transmit powers that the pilots use."""
        if self._csi is None:
            return PilotCost()
        pilots = self._estimator.pilots
        return PilotCost(
            len(pilots) / self._csi.coherence_length, self._estimator.power_mw * np.mean(abs(pilots) ** 2, 0)
        )

    def for_solver(self, first_draws: int | None = None) -> Link:
        """Return the link that the solver sees, with only what the receiver can know when it chooses the powers.

        An ergodic link with estimated channels is limited to its first `first_draws` fading draws, if that is given.
        """
        receiver = self._receiver()
        if self._csi is None:
            return self._link(receiver, self._h)
        error = self._estimator.error
        if self._ergodic is None:
            return self._link(receiver, self._estimate, error=error)
        if first_draws is None or first_draws >= len(self._h):
            return self._link(receiver, self._h, estimate=self._estimate, error=error)
        h = self._h[:first_draws]
        return self._link(receiver, h, estimate=self._estimated(self._estimator, h, Stream.PILOTS), error=error)

    @property
    def bits_precede_pilots(self) -> bool:
        """Whether the ADC bits can be chosen before the pilots are received.

        This is False with instantaneous, estimated CSI. The bits are then chosen for one channel realization, which is
        known only from pilots that were quantised with the configured bits.
        """
        return self._csi is None or self._ergodic is not None

    def for_choosing_bits(self, design: Design) -> "Links":
        """Return the links on which the bit allocation evaluates a candidate design.

        If the pilots are received before the bits are chosen, the channel estimate stays that of the configured bits.
        """
        if self.bits_precede_pilots:
            return self.with_design(design)
        self._estimate  # noqa: B018  # computed now, so that the copy keeps it
        return self._copy_with(design)

    def for_steering_bits(self, design: Design) -> Link:
        """Return the solver's link for a candidate bit allocation, on only the first few fading draws.

        A BS's estimates depend only on its own bits, so they are assembled from cached estimates for each resolution.
        """
        if self._ergodic is None:
            return self.for_choosing_bits(design).for_solver()
        receiver, h = self._copy_with(design)._receiver(), self._h[: self.steering_draws]
        if self._csi is None:
            return self._link(receiver, h)
        bits = np.array(design.bits)
        estimate, error = (each.copy() for each in self._first_estimates(int(bits[0])))
        bs_axis = 0 if self._draw.band is None else 1
        for level in set(bits.tolist()) - {bits[0]}:
            estimates_at_level, errors_at_level = self._first_estimates(level)
            estimate[..., bits == level, :, :] = estimates_at_level[..., bits == level, :, :]
            error.swapaxes(0, bs_axis)[bits == level] = errors_at_level.swapaxes(0, bs_axis)[bits == level]
        return self._link(receiver, h, estimate=_read_only(estimate), error=error)

    @property
    def num_draws(self) -> int:
        """The number of fading draws on which the solver optimises."""
        return 1 if self._ergodic is None else self._ergodic.draws

    @property
    def steering_draws(self) -> int:
        """The number of fading draws that hold enough independent samples to guide a search over bits or pilots."""
        band = self._draw.band
        return SUBSET_SAMPLES if band is None else math.ceil(SUBSET_SAMPLES * np.sum(band.tap_powers**2) - 1e-9)

    def share_of_draws(self, link: Link) -> float:
        """Return the fraction of the solver's fading draws that a link contains."""
        return 1.0 if self._ergodic is None else len(link.h) / self._ergodic.draws

    def _first_estimates(self, bits: int) -> tuple[Array, Array]:
        """Return the first fading draws' channel estimates and their error covariance, with `bits` at every BS."""
        design = self.design._replace(bits=(bits,) * len(self._draw.h))
        if design not in self._by_bits:
            estimator = self.with_design(design)._estimator
            estimates = self._estimated(estimator, self._h[: self.steering_draws], Stream.PILOTS)
            self._by_bits[design] = estimates, estimator.error
        return self._by_bits[design]

    def for_scoring(self) -> Link:
        """Return the link on which the solver's powers are scored."""
        receiver = self._scoring_receiver()
        if self._csi is None:
            return self._link(receiver, self._scoring_h)
        return self._link(
            receiver, self._scoring_h, estimate=self._scoring_estimate, error=self._scoring_estimator.error
        )

    def record(self) -> Record:
        """Return the result variables that describe the scoring link's pilots and unused subcarriers."""
        band = self._draw.band
        if self._csi is None:
            return {"data_share": self.data_share} if band and band.used_share < 1 else {}
        estimator, shape = self._scoring_estimator, self._draw.h.shape
        gain = variance_of(estimator.covariance).reshape(-1, *self._draw.path_gain.shape).sum(axis=0)
        nonzero_gain = np.where(gain > 0, gain, np.nan)
        predicted = variance_of(estimator.error).reshape(-1, *gain.shape)  # (subcarrier, bs, ue)
        h, estimate = (each.reshape(-1, len(predicted), *shape) for each in (self._scoring_h, self._scoring_estimate))
        by_draw = [np.mean(abs(true - known) ** 2, axis=2) for true, known in zip(h, estimate, strict=True)]
        used = np.delete(np.arange(len(predicted)), band.unused if band else ())
        is_controlled = getattr(self._csi, "pilot_control", "fixed") != "fixed"
        return ({"ue_pilot_power_dbm": np.array(self.pilot_levels.power_dbm)} if is_controlled else {}) | {
            "estimation_error": predicted[used].mean(axis=0) / nonzero_gain,
            "measured_estimation_error": np.mean(by_draw, axis=0)[used].mean(axis=0) / nonzero_gain,
            "pilot_noise_dbm": decibels(estimator.noise_mw),
            "data_share": self.data_share,
        }

    @cached_property
    def data_share(self) -> float:
        """The fraction of the time-frequency resources that carries data."""
        used_share = 1.0 if self._draw.band is None else self._draw.band.used_share
        return used_share * (1 - self.pilot_cost.share)

    def _link(self, receiver: Any, h: Array, **knowledge: Any) -> Link:
        """Build a narrowband, wideband or ergodic link, as the study requires. Every link of a trial is built here."""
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
        """Return the solver's receiver, with the ADC bits of the current design."""
        bits = None if self.design.bits is None else np.array(self.design.bits)
        return as_receiver(built(self._setup.receiver), self._draw.h.shape, bits)

    def _scoring_receiver(self) -> Any:
        """Return the receiver with which the solution is scored."""
        scoring = self._setup.scoring
        if scoring is None:
            return self._receiver()
        if isinstance(scoring, ExactScoring):
            return scoring.of(self._receiver())
        return as_receiver(built(scoring), self._draw.h.shape)

    @cached_property
    def _h(self) -> Array:
        """The true channel of the solver's link, with leading axes for any fading draws and subcarriers."""
        if self._ergodic is None:
            return self._draw.h if self._draw.band is None else self._draw.band.h
        return _read_only(self._setup.fading_draws(self._draw, self._ergodic.draws, for_scoring=False))

    @cached_property
    def _scoring_h(self) -> Array:
        """The true channel of the scoring link, which has independent fading draws if the trial is ergodic."""
        if self._ergodic is None:
            return self._h
        return _read_only(self._setup.fading_draws(self._draw, self._ergodic.scoring_draws, for_scoring=True))

    @cached_property
    def _estimator(self) -> Estimator | WidebandEstimator:
        """The channel estimator for the ADCs of the solver's receiver."""
        return self._estimator_of(self._receiver())

    @cached_property
    def _scoring_estimator(self) -> Estimator | WidebandEstimator:
        return self._estimator if self._setup.scoring is None else self._estimator_of(self._scoring_receiver())

    def _estimator_of(self, receiver: Any) -> Estimator | WidebandEstimator:
        """Return the channel estimator for a receiver's ADCs, with the pilots of the current design."""
        draw = self._draw
        check_length("scenario.noise_floor_dbm", draw.noise_floor_dbm, len(draw.h), "BS")
        band = {} if draw.band is None else {"subcarriers": len(draw.band.h), "oversampling": self._oversampling}
        csi = self._setup.fresh(self._setup.csi, draw.realization, Stream.PILOTS)
        noise_dbm, pilots = draw.noise_floor_dbm, self.design.pilots
        if isinstance(pilots, PilotLevels):
            csi, noise_dbm = csi.with_powers(list(pilots.power_dbm)), list(pilots.noise_dbm)
        elif pilots is not None:
            csi = replace(csi, pilot_control=pilots)
        return csi.estimator(self._covariance, draw.path_gain, linear(noise_dbm), receiver.adc, **band)

    @cached_property
    def _covariance(self) -> Array:
        """The covariance of the drop's fading, which the channel estimators use as their prior."""
        return self._setup.covariance(self._draw)

    @cached_property
    def _estimate(self) -> Array:
        """The channel estimate of the solver's link."""
        return self._estimated(self._estimator, self._h, Stream.PILOTS)

    @cached_property
    def _scoring_estimate(self) -> Array:
        """The channel estimate of the scoring link."""
        stream = Stream.PILOTS if self._ergodic is None else Stream.SCORING_PILOTS
        return self._estimated(self._scoring_estimator, self._scoring_h, stream)

    def _estimated(self, estimator: Estimator | WidebandEstimator, h: Array, noise_stream: Stream) -> Array:
        """Simulate the pilots over the channels `h`, and return the estimates from the study's `estimator` option."""
        setup, realization = self._setup, self._draw.realization
        rng = setup.rng(realization, noise_stream)
        if setup.estimator is None:
            return _read_only(estimator.estimate(h, rng))
        return _read_only(estimate_with(setup.fresh(setup.estimator, realization, Stream.ESTIMATOR), estimator, h, rng))


def _read_only(draws: Array) -> Array:
    """Make an array read-only and return it, so that links can share the array without copying it."""
    draws.flags.writeable = False
    return draws

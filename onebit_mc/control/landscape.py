"""A problem in the joint solver's logarithmic coordinates, x = (ln(ρ_k / limit_k), ln(σ_b² / floor_b)).

Useful levels span many decades, and in logarithms a step means the same at all of them. Differences in x are in nepers
of power, of 4.34 dB each. At x = 0 every UE is at its power limit and every BS at its noise floor, so the power entries
are ≤ 0 and the noise entries ≥ 0. Adding one number to all of x changes no SINDR.

A BS is called "drowned" if it is dithered so strongly that it no longer contributes to any SINDR.

The starting points trade evaluations against missed optima; `benchmarks/run.py solves quality` measures both.
"""

import copy
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from onebit_mc.control.base import Trace, sindr_bound
from onebit_mc.control.problems import FixedPower, MinPower, Problem
from onebit_mc.radio.links.link import evaluate, front_end
from onebit_mc.radio.links.subset import few_draws_suffice, subset_of
from onebit_mc.units import Array, linear

NEGLIGIBLE = 1e-6  # a ratio of SNRs, -60 dB, at which the lower no longer matters
DROWNING_ROOM = 100  # how far the noise may rise beyond the level that drowns a BS: 20 dB
START_DITHER = 1.1  # a BS starts with this much noise per unit of distortion: for one bit, an SNR of 2 dB
FEW_BS = 8  # up to this many BSs, each gets a start of its own
BALANCED_SNR = 10.0  # the linear SNR per antenna with which all UEs arrive at a BS in its own start
MAX_OFFSET = 2.0  # in nepers: a larger difference between the subset and all draws says nothing about other points
UNSTRETCHED_UES = 4
UNSTRETCHED_BS = 2
TINY = 1e-300  # keeps the logarithm of a zero SINDR finite


class Margins(NamedTuple):
    """The UEs' SINDR margins above their targets at one point x, and functions that give their derivatives."""

    values: Array  # ln(SINDR_k / target_k), (ue,)
    steering: Callable[[Callable[[Array], Array]], Array]  # an approximate Jacobian: see `Derivatives.steering`
    gradient: Callable[[Array], Array]  # the gradient of their weighted sum, for weights (ue,)
    jacobian: Callable[[], Array]  # the exact Jacobian with respect to x, (ue, ue + bs)

    def tilted(self, slopes: Array, distance: Array) -> "Margins":
        """Return these margins plus the linear correction `slopes @ distance`, with `slopes` of shape (ue, ue + bs)."""
        return Margins(
            self.values + slopes @ distance,
            steering=lambda weigh: self.steering(lambda guess: weigh(guess + slopes)) + slopes,
            gradient=lambda weights: self.gradient(weights) + weights @ slopes,
            jacobian=lambda: self.jacobian() + slopes,
        )


class Landscape:
    """The SINDR margins as a function of the log powers and noise levels x, with bounds and starting points for x.

    Attributes:
        evaluations: The number of times that this landscape has evaluated its link.
        target: The linear SINDR targets, (ue,). A problem without targets has ones, so that its margins are ln SINDR_k.
        distortion: The ADCs' relative distortion power, averaged over each BS's antennas, (bs,).
        snr: The per-antenna SNR at x = 0, linear, (bs, ue).
        is_heard: Whether any antenna receives the UE, (ue,).
        lower: The lower bounds on x, (ue + bs,).
        upper: The upper bounds on x, (ue + bs,). A variable that the problem fixes has 0 for both bounds.
        stretch: The factor by which a first step should be longer in each variable, (ue + bs,). One of many UEs or BSs
            matters less, and the curvature along its variable is smaller in the same proportion.
    """

    def __init__(self, problem: Problem, trace: Trace) -> None:
        self.problem = problem
        self.evaluations = 0
        self._link = problem.link
        self._few_draws = subset_of(problem.link)
        self._trace: Trace | None = trace
        self.num_ues = problem.link.num_ues
        self.distortion = front_end(problem.link).distortion.mean(axis=1)
        self.scale = np.concatenate([problem.max_power_mw, problem.noise_floor_mw])
        self.has_target = isinstance(problem, MinPower)
        self.target = problem.target if isinstance(problem, MinPower) else np.ones(self.num_ues)
        self.snr = problem.link.mean_gain * problem.max_power_mw / problem.noise_floor_mw[:, None]
        self.is_heard = self.snr.any(axis=0)
        self.snr[:, ~self.is_heard] = NEGLIGIBLE  # any finite place will do for a UE that has no effect

        self.lower = np.zeros(len(self.scale))
        if not isinstance(problem, FixedPower):  # down to far below any power that could matter
            full_power_snr = np.where(self.is_heard, sindr_bound(problem), 1)
            negligible_snr = min(self.target.min(), full_power_snr.min(), 1) * NEGLIGIBLE
            self.lower[: self.num_ues] = np.log(negligible_snr) - np.log(full_power_snr)

        self.upper = np.zeros(len(self.scale))
        is_quantised = self.distortion > 0
        if problem.optimize_noise and is_quantised.any():  # up to where the BS is lost in the others' distortion
            received_over_floor = 1 + self.snr.sum(axis=1)
            drowned = DROWNING_ROOM * received_over_floor / self.distortion[is_quantised].min() ** 2
            self.upper[self.num_ues :] = np.log(drowned) * is_quantised

        counts = np.array([self.num_ues, len(self.snr)])
        self.stretch = np.sqrt(np.maximum(counts / [UNSTRETCHED_UES, UNSTRETCHED_BS], 1)).repeat(counts)

        self._last: dict[tuple[bytes, bool], Margins] = {}  # one entry at most
        self._tilt: tuple[Array, Array] | None = None  # a sketch's Jacobian correction, and the x at which it was made

    def levels(self, x: Array) -> tuple[Array, Array]:
        """Convert the point x to transmit powers (ue,) and noise levels (bs,) in mW."""
        values = self.scale * np.exp(x)
        return values[: self.num_ues], values[self.num_ues :]

    def margins(self, x: Array, *, rough: bool) -> Margins:
        """Return the UEs' margins ln(SINDR_k / target_k) at x, with derivatives. `rough` allows single precision.

        The last result is cached, since SLSQP asks for values and derivatives in separate calls.
        """
        request = (x.tobytes(), rough)
        if request not in self._last:
            self._last.clear()
            power, noise = self.levels(x)
            sindr, jacobian, steering, gradient = evaluate(self._link, power, noise, rough=rough)
            self.evaluations += 1
            if self._trace:
                self._trace.add(power, sindr)
            values = np.log(np.maximum(sindr / self.target, TINY))
            margins = Margins(values, steering, gradient, jacobian)
            if self._tilt is not None:
                slopes, anchor = self._tilt
                margins = margins.tilted(slopes, x - anchor)
            self._last[request] = margins
        return self._last[request]

    def first_sketch(self, x: Array) -> "Landscape | None":
        """Return a `sketch` at x for exploring. If few fading draws would mislead, return None and stop sketching."""
        if self._few_draws is not None:
            sindr = self.target * np.exp(self.margins(x, rough=True).values)
            if not few_draws_suffice(self._link, *self.levels(x), sindr):
                self._few_draws = None
        return self.sketch(x)

    def sketch(self, x: Array, *, with_slopes: bool = False) -> "Landscape | None":
        """Return this landscape on a subset of an ergodic link's fading draws, or None if that would save little.

        Most of a UE's sampling error comes from its own draws, and hardly depends on x. So the UE's target is shifted
        to make its margin at x equal that on all draws. With `with_slopes`, a linear correction makes the Jacobians
        equal too. A sketch's SINDRs are not the link's, so they are kept out of the trace.
        """
        if self._few_draws is None:
            return None
        sketch = copy.copy(self)
        sketch._link = self._few_draws
        sketch._trace = None
        sketch._last = {}
        on_few, on_all = sketch.margins(x, rough=True), self.margins(x, rough=True)
        offset = on_few.values - on_all.values
        if with_slopes:
            sketch._tilt = on_all.jacobian() - on_few.jacobian(), x
        else:
            offset = np.clip(offset, -MAX_OFFSET, MAX_OFFSET)
        sketch.target = self.target * np.exp(offset)
        sketch._last.clear()  # the cache holds the margins from before the correction
        return sketch

    def lowered(self, x: Array) -> Array:
        """Return x with all powers and noise levels scaled down together to the first bound, which changes no SINDR."""
        room_below = (x - self.lower).min()
        return x - room_below

    def starts(self, snr_db: Sequence[float]) -> list[Array]:
        """Return starting points that are meant to lead to different local optima.

        At the main starting points, the UEs arrive at their strongest BSs with each per-antenna SNR of `snr_db`. A UE
        with a lower target than the others arrives proportionally weaker.
        """
        relative_target = self.target / self.target.max()
        strongest_snr = self.snr.max(axis=0)
        main = [self.dithered(linear(level) * relative_target / strongest_snr) for level in snr_db]
        starts = list(main)

        # Among few BSs, it may pay to balance the UEs at one of them and let some arrive far too strongly at another.
        num_bs = len(self.snr)
        if 1 < num_bs <= FEW_BS and self.distortion.any():
            for snr_at_bs in self.snr:
                balanced = relative_target / np.maximum(snr_at_bs, NEGLIGIBLE * strongest_snr)
                snr_at_limits = 1 / balanced.max()
                starts.append(self.dithered(balanced * min(BALANCED_SNR, snr_at_limits)))

        # Gain control makes MR and ZF overrate a weak BS, so they have a further peak where such BSs are drowned.
        may_dither = self.upper.any()
        if self.problem.link.combiner in ("mr", "zf") and may_dither:
            starts.append(self._with_weak_bs_drowned(main[-1]))
        return starts

    def dithered(self, power_over_cap: Array) -> Array:
        """Return the point x with these powers relative to their limits, and each BS's noise near its distortion."""
        log_power = np.clip(np.log(power_over_cap), self.lower[: self.num_ues], 0)
        noise_over_floor = (START_DITHER * self.distortion[:, None] * self.snr) @ np.exp(log_power)
        log_noise = np.log(np.maximum(noise_over_floor, 1))
        x = np.concatenate([log_power, log_noise])
        return self.lowered(np.minimum(x, self.upper))

    def _with_weak_bs_drowned(self, x: Array) -> Array:
        """Return x with so much noise at each BS that is no UE's strongest that this BS no longer contributes."""
        weak_bs = np.setdiff1d(np.arange(len(self.snr)), self.snr.argmax(axis=0))
        indices = self.num_ues + weak_bs
        drowned = x.copy()
        drowned[indices] = self.upper[indices] - np.log(DROWNING_ROOM)
        return drowned

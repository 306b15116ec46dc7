"""A problem in the joint solver's coordinates: x = (ln ρ_k / cap_k, ln σ_b² / floor_b)."""

from collections.abc import Sequence

import numpy as np

from onebit_mc.control.base import Trace, sindr_bound
from onebit_mc.control.problems import FixedPower, MinPower, Problem
from onebit_mc.units import Array, linear

FEW_BS, BALANCED_SNR = 8, 10.0


class Landscape:
    def __init__(self, problem: Problem, trace: Trace) -> None:
        self.problem, self.trace, self.num_ues = problem, trace, problem.link.num_ues
        self.scale = np.concatenate([problem.max_power_mw, problem.noise_floor_mw])
        self.has_target = isinstance(problem, MinPower)
        self.target = problem.target if isinstance(problem, MinPower) else np.ones(self.num_ues)
        # (bs, ue): the per-antenna SNR at x = 0
        self.snr = np.mean(abs(problem.link.h) ** 2, axis=1) * problem.max_power_mw / problem.noise_floor_mw[:, None]

        self.lower, self.upper = np.zeros((2, len(self.scale)))
        if not isinstance(problem, FixedPower):  # far below any power that could matter
            bound = sindr_bound(problem)
            self.lower[: self.num_ues] = np.log(min(self.target.min(), bound.min(), 1) * 1e-6) - np.log(bound)
        self.distortion = problem.link.adc.distortion
        if problem.optimize_noise and self.distortion:  # up to where the BS is lost in the others' distortion
            self.upper[self.num_ues :] = np.log(100 * (1 + self.snr.sum(axis=1)) / self.distortion**2)
        self._last: tuple[bytes, bool, Array, Array] | None = None

    def levels(self, x: Array) -> tuple[Array, Array]:
        """Powers and noise levels in mW."""
        values = self.scale * np.exp(x)
        return values[: self.num_ues], values[self.num_ues :]

    def margins(self, x: Array, rough: bool) -> tuple[Array, Array]:
        """ln(SINDR_k / target_k) and its Jacobian."""
        if self._last is None or self._last[:2] != (x.tobytes(), rough):
            power, noise = self.levels(x)
            sindr, jacobian = self.problem.link.sindr_and_jacobian(power, noise, rough=rough)
            self.trace.add(power, sindr)
            self._last = x.tobytes(), rough, np.log(np.maximum(sindr / self.target, 1e-300)), jacobian
        return self._last[2:]

    def _start(self, power: Array) -> Array:
        """Dither each BS until its noise about equals its distortion, which for one bit is an SNR of 2 dB."""
        power = np.clip(np.log(power), self.lower[: self.num_ues], 0)
        noise = np.log(np.maximum(1.1 * self.distortion * self.snr @ np.exp(power), 1))
        return self.lowered(np.minimum(np.concatenate([power, noise]), self.upper))

    def starts(self, snr_db: Sequence[float]) -> list[Array]:
        """The UEs arrive at their strongest BSs with each of these per-antenna SNRs, in proportion to their targets."""
        share = self.target / self.target.max()
        starts = [self._start(linear(level) * share / self.snr.max(axis=0)) for level in snr_db]
        # Among few BSs, it may pay to balance the UEs at one of them and let some be far too loud at another.
        for snr in self.snr if 1 < len(self.snr) <= FEW_BS and self.distortion else ():
            power = share / np.maximum(snr, 1e-6 * self.snr.max(axis=0))
            starts.append(self._start(power * min(BALANCED_SNR, 1 / power.max())))
        # Gain control makes MR and ZF overrate a weak BS, so they have a further peak where such BSs are drowned.
        if self.problem.link.combiner in ("mr", "zf") and self.upper.any():
            weak = ~np.isin(np.arange(len(self.snr)), self.snr.argmax(axis=0))
            starts.append(
                np.where(np.append([False] * self.num_ues, weak), self.upper - np.log(100), starts[len(snr_db) - 1])
            )
        return starts

    def lowered(self, x: Array) -> Array:
        """The same SINDRs with some BS at its noise floor: scaling everything together changes nothing."""
        return x - (x - self.lower).min()

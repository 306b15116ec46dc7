"""The receiver and problem configs, which turn dBm and option names into the model's own objects."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from onebit_mc.control.dithering import pathloss_noise
from onebit_mc.control.problems import FixedPower, MaxMin, MinPower, Problem
from onebit_mc.radio.adc import ADC, Ideal, OneBit, Uncorrelated
from onebit_mc.radio.combiners import Combiner
from onebit_mc.radio.uplink import Uplink
from onebit_mc.units import MAX_DB, Array, check_range, linear


@dataclass(frozen=True, kw_only=True)
class Receiver(ABC):
    combiner: Combiner = "mmse"
    distortion: Literal["exact", "uncorrelated"] = "exact"

    @abstractmethod
    def _exact_adc(self) -> ADC: ...

    @cached_property
    def adc(self) -> ADC:
        return self._exact_adc() if self.distortion == "exact" else Uncorrelated(self._exact_adc())


class OneBitReceiver(Receiver):
    def _exact_adc(self) -> ADC:
        return OneBit()


class IdealReceiver(Receiver):
    def _exact_adc(self) -> ADC:
        return Ideal()


@dataclass(frozen=True, kw_only=True)
class FewBitReceiver(Receiver):
    bits: int = 2
    quantizer: Literal["lloyd_max", "uniform"] = "lloyd_max"

    def __post_init__(self) -> None:
        self._exact_adc()

    def _exact_adc(self) -> ADC:
        from onebit_mc.radio.few_bit import LloydMax, Uniform  # slow to import, and most workers never need it

        return (LloydMax if self.quantizer == "lloyd_max" else Uniform)(self.bits)


@dataclass(frozen=True)
class ExactScoring:
    def of(self, receiver: Any) -> Receiver:
        if not isinstance(receiver, Receiver):
            raise ValueError("scoring=exact needs a built-in receiver: name the scoring receiver itself")
        return replace(receiver, distortion="exact")


@dataclass(frozen=True, kw_only=True)
class ProblemConfig(ABC):
    dithering: Literal["none", "pathloss", "optimized"] = "none"

    @abstractmethod
    def _problem(self, link: Uplink, **noise: Any) -> Problem: ...

    def pose(self, link: Uplink, noise_floor_dbm: float | list[float]) -> Problem:
        floor = linear(_one_or_each("scenario.noise_floor_dbm", noise_floor_dbm, link.num_bs, "BS"))
        if self.dithering == "pathloss":
            floor = pathloss_noise(link.path_gain, floor)
        return self._problem(link, noise_floor_mw=floor, optimize_noise=self.dithering == "optimized")


@dataclass(frozen=True, kw_only=True)
class FixedPowerConfig(ProblemConfig):
    power_dbm: float | list[float] = 10.0

    def __post_init__(self) -> None:
        check_range("power_dbm", self.power_dbm, -MAX_DB, MAX_DB)

    def _problem(self, link: Uplink, **noise: Any) -> Problem:
        power_dbm = _one_or_each("problem.power_dbm", self.power_dbm, link.num_ues, "UE")
        return FixedPower(link, power_mw=linear(power_dbm), **noise)


@dataclass(frozen=True, kw_only=True)
class MaxMinConfig(ProblemConfig):
    """With cap=shared, max_power_dbm is a total of which each UE may use an equal share."""

    max_power_dbm: float | list[float] = 20.0
    cap: Literal["per_ue", "shared"] = "per_ue"

    def __post_init__(self) -> None:
        check_range("max_power_dbm", self.max_power_dbm, -MAX_DB, MAX_DB)

    def _cap_mw(self, num_ues: int) -> Array:
        cap_mw = linear(_one_or_each("problem.max_power_dbm", self.max_power_dbm, num_ues, "UE"))
        return cap_mw / num_ues if self.cap == "shared" else cap_mw

    def _problem(self, link: Uplink, **noise: Any) -> Problem:
        return MaxMin(link, max_power_mw=self._cap_mw(link.num_ues), **noise)


@dataclass(frozen=True, kw_only=True)
class MinPowerConfig(MaxMinConfig):
    max_power_dbm: float | list[float] = 40.0
    target: float | list[float] = 13.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if (least := np.min(self.target, initial=1)) <= 0:
            raise ValueError(
                f"target={least:g} must be positive: it is a linear ratio, not dB ({least:g} dB is {linear(least):.2g})"
            )

    def _problem(self, link: Uplink, **noise: Any) -> Problem:
        target = _one_or_each("problem.target", self.target, link.num_ues, "UE")
        return MinPower(link, target=target, max_power_mw=self._cap_mw(link.num_ues), **noise)


def _one_or_each(key: str, value: float | list[float], count: int, per: str) -> float | list[float]:
    if isinstance(value, list) and len(value) != count:
        raise ValueError(f"{key}={value} must be one number, or {count}: one per {per}")
    return value

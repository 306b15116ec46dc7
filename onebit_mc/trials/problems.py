"""The options of the `problem` group, which turn levels in dBm into a problem in mW for each link."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np

from onebit_mc.control.dithering import pathloss_noise
from onebit_mc.control.problems import FixedPower, MaxMin, MinPower, Problem
from onebit_mc.radio.uplink import Uplink
from onebit_mc.units import MAX_DB, Array, check_range, linear

OneOrEach = float | list[float]


@dataclass(frozen=True, kw_only=True)
class ProblemConfig(ABC):
    """What all problems share. `main_metric` is the variable that plots, comparisons and `precision` look at.

    Args:
        dithering: `none`, `pathloss` for the paper's rule, or `optimized` to let the solver choose the noise levels.
    """

    dithering: Literal["none", "pathloss", "optimized"] = "none"
    main_metric: ClassVar[str] = "min_sindr"

    @abstractmethod
    def _problem(self, link: Uplink, **noise: Any) -> Problem: ...

    def pose(self, link: Uplink, noise_floor_dbm: OneOrEach) -> Problem:
        """The problem on this link, with a noise floor for all BSs or for each."""
        _check_length("scenario.noise_floor_dbm", noise_floor_dbm, link.num_bs, "BS")
        floor_mw = linear(noise_floor_dbm)
        if self.dithering == "pathloss":
            floor_mw = pathloss_noise(link.path_gain, floor_mw)
        return self._problem(link, noise_floor_mw=floor_mw, optimize_noise=self.dithering == "optimized")


@dataclass(frozen=True, kw_only=True)
class FixedPowerConfig(ProblemConfig):
    """The SINDR at given powers.

    Args:
        power_dbm: for all UEs, or for each.
    """

    power_dbm: float | list[float] = 10.0

    def __post_init__(self) -> None:
        check_range("power_dbm", self.power_dbm, -MAX_DB, MAX_DB)

    def _problem(self, link: Uplink, **noise: Any) -> Problem:
        _check_length("problem.power_dbm", self.power_dbm, link.num_ues, "UE")
        return FixedPower(link, power_mw=linear(self.power_dbm), **noise)


@dataclass(frozen=True, kw_only=True)
class MaxMinConfig(ProblemConfig):
    """The greatest SINDR that all UEs can have.

    Args:
        max_power_dbm: the cap, for all UEs or for each.
        cap: `per_ue`, or `shared` if `max_power_dbm` is a total of which each UE may use an equal share.
    """

    max_power_dbm: float | list[float] = 20.0
    cap: Literal["per_ue", "shared"] = "per_ue"

    def __post_init__(self) -> None:
        check_range("max_power_dbm", self.max_power_dbm, -MAX_DB, MAX_DB)

    def _cap_mw(self, num_ues: int) -> Array:
        _check_length("problem.max_power_dbm", self.max_power_dbm, num_ues, "UE")
        cap_mw = linear(self.max_power_dbm)
        return cap_mw / num_ues if self.cap == "shared" else cap_mw

    def _problem(self, link: Uplink, **noise: Any) -> Problem:
        return MaxMin(link, max_power_mw=self._cap_mw(link.num_ues), **noise)


@dataclass(frozen=True, kw_only=True)
class MinPowerConfig(MaxMinConfig):
    """The least summed power that meets a target, within the caps of `MaxMinConfig`.

    Args:
        target: a linear SINDR, for all UEs or for each.
    """

    max_power_dbm: float | list[float] = 40.0
    target: float | list[float] = 13.0
    main_metric: ClassVar[str] = "total_power_dbm"

    def __post_init__(self) -> None:
        super().__post_init__()
        least = np.min(self.target, initial=1)
        if least <= 0:
            raise ValueError(
                f"target={least:g} must be positive: it is a linear ratio, not dB ({least:g} dB is {linear(least):.2g})"
            )

    def _problem(self, link: Uplink, **noise: Any) -> Problem:
        _check_length("problem.target", self.target, link.num_ues, "UE")
        return MinPower(link, target=self.target, max_power_mw=self._cap_mw(link.num_ues), **noise)


def _check_length(key: str, value: OneOrEach, count: int, per: str) -> None:
    if isinstance(value, list) and len(value) != count:
        raise ValueError(f"{key}={value} must be one number, or {count}: one per {per}")

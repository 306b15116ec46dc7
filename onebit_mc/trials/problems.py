"""The options of the `problem` group, which turn settings in dBm into a problem in mW on a given link."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike

from onebit_mc.control.dithering import pathloss_noise
from onebit_mc.control.energy_efficiency import EnergyEfficiency
from onebit_mc.control.problems import FixedPower, MaxMin, MinPower, Problem
from onebit_mc.control.rates import ProportionalFair, SumRate
from onebit_mc.control.utility import Utility
from onebit_mc.radio.links.link import Link
from onebit_mc.text import brief
from onebit_mc.trials.energy import Meter
from onebit_mc.units import MAX_DB, Array, BadKey, check_range, decibels, linear

OneOrEach = float | list[float]


@dataclass(frozen=True, kw_only=True)
class ProblemConfig(ABC):
    """The base class of the `problem` options, with the dithering keys that all problems share.

    `main_metric` is the variable that plots, comparisons and `precision` use by default.

    Args:
        dithering: `none`, `pathloss` for the paper's rule, or `optimized` to let the solver choose the noise levels.
        dithering_db: An alternative to `dithering`: a fixed noise level above the noise floor, as one value for all BSs
            or one per BS.
    """

    dithering: Literal["none", "pathloss", "optimized"] = "none"
    dithering_db: float | list[float] | None = None
    main_metric: ClassVar[str] = "min_sindr"
    main_metric_with: ClassVar[dict[str, str]] = {}  # key: the main metric when that key is set
    alternatives: ClassVar[dict[str, str]] = {}  # key: the other key that it replaces when it is set

    def __post_init__(self) -> None:
        if self.dithering_db is None:
            return
        check_range("dithering_db", self.dithering_db, 0, MAX_DB)
        if self.dithering != "none":
            raise BadKey(
                "dithering_db",
                f" sets a fixed dithering level, and so excludes problem.dithering={self.dithering}: set only one of "
                "them",
            )

    @abstractmethod
    def _problem(self, link: Link, **noise: Any) -> Problem: ...

    def pose(self, link: Link, noise_floor_dbm: OneOrEach) -> Problem:
        """Return the problem on a link, given one noise floor for all BSs or one per BS."""
        return self._problem(link, **self._noise(link, noise_floor_dbm))

    def _noise(self, link: Link, noise_floor_dbm: OneOrEach) -> dict[str, Any]:
        """Return a problem's noise arguments: the floor with any fixed dithering, and whether to optimise the noise."""
        check_length("scenario.noise_floor_dbm", noise_floor_dbm, link.num_bs, "BS")
        floor_mw = linear(noise_floor_dbm)
        if self.dithering_db is not None:
            check_length("problem.dithering_db", self.dithering_db, link.num_bs, "BS")
            floor_mw = floor_mw * linear(self.dithering_db)
        if self.dithering == "pathloss":
            floor_mw = pathloss_noise(link.path_gain, floor_mw)
        return {"noise_floor_mw": floor_mw, "optimize_noise": self.dithering == "optimized"}


@dataclass(frozen=True, kw_only=True)
class FixedPowerConfig(ProblemConfig):
    """The option `problem=fixed_power`, which evaluates the SINDRs at given transmit powers.

    Args:
        power_dbm: The transmit power, as one value for all UEs or one per UE.
        snr_db: An alternative to `power_dbm`: each UE's mean SNR per antenna at its strongest BS, before any dithering.
    """

    power_dbm: float | list[float] | None = 10.0
    snr_db: float | list[float] | None = None
    alternatives: ClassVar[dict[str, str]] = {"snr_db": "power_dbm"}

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.snr_db is None:
            check_range("power_dbm", self.power_dbm, -MAX_DB, MAX_DB)
        else:
            check_range("snr_db", self.snr_db, -MAX_DB, MAX_DB)

    def pose(self, link: Link, noise_floor_dbm: OneOrEach) -> Problem:
        """Return the fixed-power problem on a link, given one noise floor for all BSs or one per BS."""
        if self.snr_db is None:
            return super().pose(link, noise_floor_dbm)
        check_length("scenario.noise_floor_dbm", noise_floor_dbm, link.num_bs, "BS")
        power_dbm = power_dbm_for("problem.snr_db", self.snr_db, link.path_gain, noise_floor_dbm)
        return replace(self, power_dbm=power_dbm.tolist(), snr_db=None).pose(link, noise_floor_dbm)

    def _problem(self, link: Link, **noise: Any) -> Problem:
        assert self.power_dbm is not None
        check_length("problem.power_dbm", self.power_dbm, link.num_ues, "UE")
        return FixedPower(link, power_mw=linear(self.power_dbm), **noise)


@dataclass(frozen=True, kw_only=True)
class MaxMinConfig(ProblemConfig):
    """The option `problem=max_min`, which maximises the minimum SINDR over the UEs.

    Args:
        max_power_dbm: The power limit, as one value for all UEs or one per UE.
        cap: `per_ue`, or `shared` if `max_power_dbm` is a total of which each UE may use an equal fraction.
    """

    max_power_dbm: float | list[float] = 20.0
    cap: Literal["per_ue", "shared"] = "per_ue"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("max_power_dbm", self.max_power_dbm, -MAX_DB, MAX_DB)

    def _power_limit_mw(self, num_ues: int) -> Array:
        """Return the power limit per UE in mW, as one value for all UEs or one for each."""
        check_length("problem.max_power_dbm", self.max_power_dbm, num_ues, "UE")
        limit_mw = linear(self.max_power_dbm)
        return limit_mw / num_ues if self.cap == "shared" else limit_mw

    def _problem(self, link: Link, **noise: Any) -> Problem:
        return MaxMin(link, max_power_mw=self._power_limit_mw(link.num_ues), **noise)


@dataclass(frozen=True, kw_only=True)
class MinPowerConfig(MaxMinConfig):
    """The option `problem=min_power`, which minimises the total transmit power subject to SINDR targets.

    The power limits are those of `MaxMinConfig`.

    Args:
        target: The linear SINDR target, as one value for all UEs or one per UE.
        target_db: An alternative to `target`: the SINDR target in dB.
        margin_db: How far above the target the solver aims, for a link whose achieved SINDR is below the predicted one.
    """

    max_power_dbm: float | list[float] = 40.0
    target: float | list[float] | None = 13.0
    target_db: float | list[float] | None = None
    margin_db: float = 0.0
    alternatives: ClassVar[dict[str, str]] = {"target_db": "target"}
    main_metric: ClassVar[str] = "total_power_dbm"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("margin_db", self.margin_db, 0, MAX_DB)
        if self.target_db is not None:
            check_range("target_db", self.target_db, -MAX_DB, MAX_DB)
            return
        if self.target is None:
            raise BadKey("target", " is null: set it, or set problem.target_db")
        least = np.min(self.target, initial=1)
        if least <= 0:
            raise BadKey(
                "target",
                f"={least:g} must be positive: it is a linear ratio, not dB ({least:g} dB is {linear(least):.2g})"
                "; problem.target_db takes dB",
            )

    def _problem(self, link: Link, **noise: Any) -> Problem:
        check_length("problem.target", self.target, link.num_ues, "UE")
        check_length("problem.target_db", self.target_db, link.num_ues, "UE")
        target: Any = self.target if self.target_db is None else linear(self.target_db)
        aim = np.multiply(target, linear(self.margin_db))
        return MinPower(link, target=aim, max_power_mw=self._power_limit_mw(link.num_ues), **noise)


@dataclass(frozen=True, kw_only=True)
class SumRateConfig(MaxMinConfig):
    """The option that maximises the (weighted) sum rate, within the power limits of `MaxMinConfig`.

    Args:
        weights: The weights of the rates, one per UE.
    """

    weights: list[float] | None = None
    main_metric: ClassVar[str] = "sum_spectral_efficiency"
    main_metric_with: ClassVar[dict[str, str]] = {"weights": "weighted_spectral_efficiency"}

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.weights is not None and (min(self.weights, default=0) < 0 or not any(self.weights)):
            raise BadKey("weights", f"={brief(self.weights)} must be one number per UE, none negative and not all 0")

    def _problem(self, link: Link, **noise: Any) -> Problem:
        if self.weights is not None and len(self.weights) != link.num_ues:
            raise ValueError(f"problem.weights={brief(self.weights)} must be {link.num_ues} numbers: one per UE")
        return SumRate(link, max_power_mw=self._power_limit_mw(link.num_ues), weights=self.weights, **noise)


@dataclass(frozen=True, kw_only=True)
class ProportionalFairConfig(MaxMinConfig):
    """The option that maximises the geometric mean of the rates, within the power limits of `MaxMinConfig`."""

    main_metric: ClassVar[str] = "fair_spectral_efficiency"

    def _problem(self, link: Link, **noise: Any) -> Problem:
        return ProportionalFair(link, max_power_mw=self._power_limit_mw(link.num_ues), **noise)


@dataclass(frozen=True, kw_only=True)
class EnergyEfficiencyConfig(MaxMinConfig):
    """The option that maximises the bits per joule under the study's `energy` model.

    The power limits are those of `MaxMinConfig`.
    """

    main_metric: ClassVar[str] = "energy_efficiency"

    def pose(self, link: Link, noise_floor_dbm: OneOrEach, energy: Any = None) -> EnergyEfficiency:
        """Return the problem on a link under an energy model, given one noise floor for all BSs or one per BS."""
        if energy is None:
            raise ValueError("problem=energy_efficiency needs a model of the consumed power: add energy=walden")
        meter = Meter(energy, link)
        meter.check_idle_power(link.num_ues)
        limit_mw = self._power_limit_mw(link.num_ues)
        noise = self._noise(link, noise_floor_dbm)
        return EnergyEfficiency(
            link, meter.consumed_power_w, bandwidth_mhz=meter.bandwidth_mhz, max_power_mw=limit_mw, **noise
        )


@dataclass(frozen=True, kw_only=True)
class UtilityConfig(MaxMinConfig):
    """The option that maximises a user's utility function, within the power limits of `MaxMinConfig`.

    Args:
        function: The utility function, in the form that `Utility` takes.
        units: The units of the function's value.
    """

    function: Any
    units: str = "1"
    main_metric: ClassVar[str] = "utility"

    def _problem(self, link: Link, **noise: Any) -> Problem:
        return Utility(link, self.function, max_power_mw=self._power_limit_mw(link.num_ues), **noise)


def power_dbm_for(key: str, snr_db: OneOrEach, path_gain: Array, noise_floor_dbm: ArrayLike) -> Array:
    """Return the transmit powers (ue,) in dBm that give each UE a mean per-antenna SNR at its strongest BS.

    `path_gain` has the linear large-scale gains (bs, ue), and `key` names the setting `snr_db` in errors.
    """
    check_length(key, snr_db, path_gain.shape[1], "UE")
    snr_db_at_0_dbm = decibels(path_gain) - np.reshape(noise_floor_dbm, (-1, 1))
    power_dbm = snr_db - snr_db_at_0_dbm.max(axis=0)
    if not np.isfinite(power_dbm).all():
        raise ValueError(f"{key} cannot be met: no antenna hears UE {power_dbm.argmax()}")
    return power_dbm


def check_length(key: str, value: OneOrEach | None, count: int, per: str) -> None:
    """Refuse a list that does not have one entry per UE or per BS."""
    if isinstance(value, list) and len(value) != count:
        raise ValueError(f"{key}={brief(value)} must be one number, or {count}: one per {per}")

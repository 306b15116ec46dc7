"""The options of the `receiver` and `scoring` groups, which turn names and numbers into an ADC model."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from onebit_mc.radio.adcs.adc import ADC, Ideal, OneBit, Uncorrelated
from onebit_mc.radio.links.averaged_point import Fusion
from onebit_mc.radio.links.rules import Combiner
from onebit_mc.units import Array, check_range


@dataclass(frozen=True, kw_only=True)
class Receiver(ABC):
    """An ADC at each antenna, and a combiner behind them.

    Args:
        combiner: as for `Uplink`.
        distortion: `exact`, or `uncorrelated` for the approximation that ignores its correlation between antennas.
        fusion: as for `ErgodicUplink`.
        serving_bs: how many BSs serve each UE, those with the greatest large-scale gains; None for all.
    """

    combiner: Combiner = "mmse"
    distortion: Literal["exact", "uncorrelated"] = "exact"
    fusion: Fusion = "central"
    serving_bs: int | None = None

    def __post_init__(self) -> None:
        if self.serving_bs is not None:
            check_range("serving_bs", self.serving_bs, 1, whole=True)

    @abstractmethod
    def _exact_adc(self) -> ADC: ...

    @cached_property
    def adc(self) -> ADC:
        """The model to hand to `Uplink`."""
        if self.distortion == "uncorrelated":
            return Uncorrelated(self._exact_adc())
        return self._exact_adc()


class OneBitReceiver(Receiver):
    """The paper's 1-bit ADCs."""

    def _exact_adc(self) -> ADC:
        return OneBit()


class IdealReceiver(Receiver):
    """No quantisation."""

    def _exact_adc(self) -> ADC:
        return Ideal()


@dataclass(frozen=True, kw_only=True)
class FewBitReceiver(Receiver):
    """Quantisers behind gain control.

    Args:
        bits: per real dimension.
        quantizer: `lloyd_max` has the least squared error, and `uniform` even steps.
    """

    bits: int = 2
    quantizer: Literal["lloyd_max", "uniform"] = "lloyd_max"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._exact_adc()  # checks the bits

    def _exact_adc(self) -> ADC:
        from onebit_mc.radio.adcs.few_bit import LloydMax, Uniform  # slow to import, and most workers never need it

        if self.quantizer == "uniform":
            return Uniform(self.bits)
        return LloydMax(self.bits)


@dataclass(frozen=True, kw_only=True)
class OwnReceiver(Receiver):
    """A user's ADC model.

    Args:
        model: the model, or its class if that needs no arguments.
    """

    model: Any

    def _exact_adc(self) -> ADC:
        return self.model() if isinstance(self.model, type) else self.model


def as_receiver(given: Any) -> Any:
    """A bare ADC model gets the default combiner."""
    return given if hasattr(given, "combiner") else OwnReceiver(model=given)


def fusion_of(receiver: Any) -> Fusion:
    """A user's receiver need not have one."""
    return getattr(receiver, "fusion", "central")


def splits_the_bs(receiver: Any) -> bool:
    """Whether it combines locally or in clusters."""
    return fusion_of(receiver) != "central" or getattr(receiver, "serving_bs", None) is not None


def link_options(receiver: Any, path_gain: Array) -> dict[str, Any]:
    """A link's keyword arguments, for a drop with these gains (bs, ue)."""
    options = {"combiner": receiver.combiner, "fusion": fusion_of(receiver), "path_gain": path_gain}
    serving_bs = getattr(receiver, "serving_bs", None)
    if serving_bs is not None:
        strongest_first = np.argsort(-path_gain, axis=0, kind="stable")
        rank = strongest_first.argsort(axis=0)
        options["serving"] = rank < serving_bs
    return options


@dataclass(frozen=True)
class ExactScoring:
    """Score under the receiver that chose the powers, without its approximation."""

    def of(self, receiver: Any) -> Receiver:
        """The receiver to score under."""
        if not isinstance(receiver, Receiver):
            raise ValueError("scoring=exact needs a built-in receiver: name the scoring receiver itself")
        return replace(receiver, distortion="exact")

"""The options of the `receiver` and `scoring` groups, which turn names and numbers into an ADC model."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields, replace
from functools import cache, cached_property
from typing import Any, Literal

import numpy as np

from onebit_mc.radio.adcs.adc import ADC, Ideal, OneBit, Uncorrelated
from onebit_mc.radio.adcs.mixed import Mixed
from onebit_mc.radio.links.combining import Combiner
from onebit_mc.radio.links.evaluation import Fusion
from onebit_mc.text import brief
from onebit_mc.units import Array, BadKey, check_range

MAX_BITS = 6


@dataclass(frozen=True, kw_only=True)
class SharedKeys:
    """What every receiver does behind its ADCs.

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


class Receiver(SharedKeys, ABC):
    """One whose ADC model does not depend on the network."""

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
        check_range("bits", self.bits, 1, MAX_BITS, whole=True)

    def _exact_adc(self) -> ADC:
        return _few_bit(self.quantizer, self.bits)


@cache
def _few_bit(quantizer: str, bits: int) -> ADC:
    from onebit_mc.radio.adcs.few_bit import LloydMax, Uniform  # slow to import, and most workers never need it

    return Uniform(bits) if quantizer == "uniform" else LloydMax(bits)


@dataclass(frozen=True, kw_only=True)
class OwnReceiver(Receiver):
    """A user's ADC model.

    Args:
        model: the model, or its class if that needs no arguments.
    """

    model: Any

    def _exact_adc(self) -> ADC:
        return self.model() if isinstance(self.model, type) else self.model


@dataclass(frozen=True, kw_only=True)
class MixedScoring(SharedKeys):
    """Quantisers whose bits may differ between the BSs, and a few finer ones at each.

    Its ADCs depend on the network's size, so it becomes a `Receiver` only through `with_bits`.

    Args:
        bits: per real dimension, for all BSs or for each.
        quantizer: as for `FewBitReceiver`.
        fine_antennas: so many of each BS's first antennas have `fine_bits`.
        fine_bits: None for ideal ADCs.
    """

    bits: int | list[int] = 2
    quantizer: Literal["lloyd_max", "uniform"] = "lloyd_max"
    fine_antennas: int = 0
    fine_bits: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("bits", self.bits, 1, MAX_BITS, whole=True)
        check_range("fine_antennas", self.fine_antennas, 0, whole=True)
        if self.fine_bits is not None:
            check_range("fine_bits", self.fine_bits, 1, MAX_BITS, whole=True)

    def given_bits(self, num_bs: int) -> Array:
        """For each BS."""
        if isinstance(self.bits, list) and len(self.bits) != num_bs:
            raise BadKey("bits", f"={brief(self.bits)} must be one number, or {num_bs}: one per BS")
        return np.broadcast_to(self.bits, num_bs).astype(int)

    def with_bits(self, bits: Array, num_antennas: int) -> OwnReceiver:
        """The receiver with those bits (bs,) in place of its own."""
        coarse_antennas = num_antennas - self.fine_antennas
        if coarse_antennas < 0:
            raise BadKey("fine_antennas", f"={self.fine_antennas} is more than a BS's {num_antennas} antennas")
        adcs: list[Any] = [_few_bit(self.quantizer, each) for each in bits.tolist()]
        if self.fine_antennas:
            fine = Ideal() if self.fine_bits is None else _few_bit(self.quantizer, self.fine_bits)
            adcs = [[fine] * self.fine_antennas + [coarse] * coarse_antennas for coarse in adcs]
        shared = {key.name: getattr(self, key.name) for key in fields(SharedKeys)}
        return OwnReceiver(model=Mixed(adcs), **shared)


@dataclass(frozen=True, kw_only=True)
class MixedReceiver(MixedScoring):
    """The same, with bits that may be chosen for each trial.

    Args:
        allocation: `none`, or `optimized` to spend at most the sum of `bits` where it serves the problem best.
        max_bits: that an allocation may give one BS.
    """

    allocation: Literal["none", "optimized"] = "none"
    max_bits: int = MAX_BITS

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("max_bits", self.max_bits, 1, MAX_BITS, whole=True)
        if self.allocation == "optimized" and np.max(self.bits) > self.max_bits:
            raise BadKey("bits", f"={brief(self.bits)} is above receiver.max_bits={self.max_bits}: raise that")


def allocates(receiver: Any) -> bool:
    """Whether it chooses its bits in each trial."""
    return isinstance(receiver, MixedReceiver) and receiver.allocation == "optimized"


def as_receiver(given: Any, shape: tuple[int, ...], bits: Array | None = None) -> Any:
    """With an `adc` for a channel (bs, antenna, ue), and a `combiner`. `bits` (bs,) replace those of a mixed one."""
    if isinstance(given, MixedScoring):
        return given.with_bits(given.given_bits(shape[0]) if bits is None else bits, shape[1])
    return given if hasattr(given, "combiner") else OwnReceiver(model=given)


def fusion_of(receiver: Any) -> Fusion:
    """A user's receiver need not have one."""
    return getattr(receiver, "fusion", "central")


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
        if isinstance(receiver, OwnReceiver):
            receiver = replace(receiver, model=_without_approximation(receiver._exact_adc()))
        return replace(receiver, distortion="exact")


def _without_approximation(adc: Any) -> Any:
    """An ADC model, or an entry of a mixed one."""
    if isinstance(adc, Uncorrelated):
        return _without_approximation(adc.adc)
    if isinstance(adc, Mixed):
        return Mixed(_without_approximation(adc.adcs))
    return tuple(map(_without_approximation, adc)) if isinstance(adc, tuple) else adc

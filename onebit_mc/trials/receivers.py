"""The options of the `receiver` and `scoring` groups, which build an ADC model from their keys."""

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
    """The keys that all receivers share, which describe the processing after the ADCs.

    Args:
        combiner: The combining scheme, as for `Uplink`.
        distortion: The model of the quantisation distortion: `exact`, or `uncorrelated` for the approximation that
            ignores its correlation between antennas.
        fusion: How the signals of the BSs are combined, as for `ErgodicUplink`.
        serving_bs: The number of BSs that serve each UE, or None for all. A UE is served by the BSs with its largest
            large-scale gains.
    """

    combiner: Combiner = "mmse"
    distortion: Literal["exact", "uncorrelated"] = "exact"
    fusion: Fusion = "central"
    serving_bs: int | None = None

    def __post_init__(self) -> None:
        if self.serving_bs is not None:
            check_range("serving_bs", self.serving_bs, 1, whole=True)


class Receiver(SharedKeys, ABC):
    """The base class of receivers whose ADC model does not depend on the network's size."""

    @abstractmethod
    def _exact_adc(self) -> ADC: ...

    @cached_property
    def adc(self) -> ADC:
        """The ADC model to pass to `Uplink`, with the uncorrelated-distortion approximation if that is selected."""
        if self.distortion == "uncorrelated":
            return Uncorrelated(self._exact_adc())
        return self._exact_adc()


class OneBitReceiver(Receiver):
    """A receiver with 1-bit ADCs, as in the paper."""

    def _exact_adc(self) -> ADC:
        return OneBit()


class IdealReceiver(Receiver):
    """A receiver with ideal ADCs, which do not quantise."""

    def _exact_adc(self) -> ADC:
        return Ideal()


@dataclass(frozen=True, kw_only=True)
class FewBitReceiver(Receiver):
    """A receiver with few-bit quantisers after automatic gain control.

    Args:
        bits: The resolution per real dimension.
        quantizer: `lloyd_max` for the minimum mean squared error, or `uniform` for equal steps.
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
    """Return the cached ADC model of a uniform or Lloyd-Max quantiser with the given resolution."""
    from onebit_mc.radio.adcs.few_bit import LloydMax, Uniform  # slow to import, and most workers never need it

    return Uniform(bits) if quantizer == "uniform" else LloydMax(bits)


@dataclass(frozen=True, kw_only=True)
class OwnReceiver(Receiver):
    """A receiver with a user-defined ADC model.

    Args:
        model: The ADC model, or its class if the class needs no arguments.
    """

    model: Any

    def _exact_adc(self) -> ADC:
        return self.model() if isinstance(self.model, type) else self.model


@dataclass(frozen=True, kw_only=True)
class MixedScoring(SharedKeys):
    """A mixed-ADC receiver: the resolution may differ between BSs, and each may have high-resolution antennas.

    Its ADCs depend on the network's size, so it becomes a `Receiver` only through `with_bits`.

    Args:
        bits: The resolution per real dimension, as one value for all BSs or one per BS.
        quantizer: The type of quantiser, as for `FewBitReceiver`.
        fine_antennas: The number of high-resolution antennas at each BS, which are its first antennas.
        fine_bits: The resolution of the high-resolution antennas, or None for ideal ADCs.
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
        """Return the configured resolution of each BS, (bs,)."""
        if isinstance(self.bits, list) and len(self.bits) != num_bs:
            raise BadKey("bits", f"={brief(self.bits)} must be one number, or {num_bs}: one per BS")
        return np.broadcast_to(self.bits, num_bs).astype(int)

    def with_bits(self, bits: Array, num_antennas: int) -> OwnReceiver:
        """Return a `Receiver` whose BSs have the resolutions `bits` (bs,) in place of the configured ones."""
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
    """A mixed-ADC receiver whose bits per BS may be optimised in each trial.

    Args:
        allocation: `none`, or `optimized` to distribute at most the sum of `bits` over the BSs, so as to optimise the
            problem's objective.
        max_bits: The highest resolution that the allocation may give to one BS.
    """

    allocation: Literal["none", "optimized"] = "none"
    max_bits: int = MAX_BITS

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("max_bits", self.max_bits, 1, MAX_BITS, whole=True)
        if self.allocation == "optimized" and np.max(self.bits) > self.max_bits:
            raise BadKey("bits", f"={brief(self.bits)} is above receiver.max_bits={self.max_bits}: raise that limit")


def allocates(receiver: Any) -> bool:
    """Return whether a receiver optimises its bit allocation in each trial."""
    return isinstance(receiver, MixedReceiver) and receiver.allocation == "optimized"


def as_receiver(given: Any, shape: tuple[int, ...], bits: Array | None = None) -> Any:
    """Turn a receiver option or an ADC model into an object with an `adc` and a `combiner`.

    `shape` is the channel's (bs, antenna, ue). If given, `bits` (bs,) replaces the bits of a mixed-ADC receiver.
    """
    if isinstance(given, MixedScoring):
        return given.with_bits(given.given_bits(shape[0]) if bits is None else bits, shape[1])
    return given if hasattr(given, "combiner") else OwnReceiver(model=given)


def fusion_of(receiver: Any) -> Fusion:
    """Return a receiver's `fusion`, or `central` for a user's receiver without that attribute."""
    return getattr(receiver, "fusion", "central")


def link_options(receiver: Any, path_gain: Array) -> dict[str, Any]:
    """Return the keyword arguments that build a receiver's link, for a drop with large-scale gains (bs, ue)."""
    options = {"combiner": receiver.combiner, "fusion": fusion_of(receiver), "path_gain": path_gain}
    serving_bs = getattr(receiver, "serving_bs", None)
    if serving_bs is not None:
        strongest_first = np.argsort(-path_gain, axis=0, kind="stable")
        rank = strongest_first.argsort(axis=0)
        options["serving"] = rank < serving_bs
    return options


@dataclass(frozen=True)
class ExactScoring:
    """The option `scoring=exact`, which scores with the solver's receiver under the exact distortion model."""

    def of(self, receiver: Any) -> Receiver:
        """Return a copy of a receiver without the uncorrelated-distortion approximation."""
        if not isinstance(receiver, Receiver):
            raise ValueError(
                "scoring=exact needs a built-in receiver: set `scoring` to the receiver that should score the solution"
            )
        if isinstance(receiver, OwnReceiver):
            receiver = replace(receiver, model=_without_approximation(receiver._exact_adc()))
        return replace(receiver, distortion="exact")


def _without_approximation(adc: Any) -> Any:
    """Remove the `Uncorrelated` approximation from an ADC model, or from the entries of a mixed-ADC model."""
    if isinstance(adc, Uncorrelated):
        return _without_approximation(adc.adc)
    if isinstance(adc, Mixed):
        return Mixed(_without_approximation(adc.adcs))
    return tuple(map(_without_approximation, adc)) if isinstance(adc, tuple) else adc

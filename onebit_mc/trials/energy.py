"""The `energy` group: the power consumption and the fronthaul rate of a solution."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from onebit_mc.radio.adcs.adc import ADC, OneBit, Uncorrelated
from onebit_mc.radio.links.link import Link, front_end, grid_of
from onebit_mc.text import brief
from onebit_mc.units import Array, BadKey, as_array, check_range, rate

IDEAL_BITS = 12
MAX_IDEAL_BITS = 32


@dataclass(frozen=True)
class Hardware:
    """The receiver hardware whose power consumption an energy model computes.

    Attributes:
        bits: The resolution of each antenna's two ADCs (in-phase and quadrature), (bs, antenna).
        sampling_mhz: The sampling rate of each ADC.
    """

    bits: Array
    sampling_mhz: float

    @property
    def fronthaul_gbps(self) -> Array:
        """The fronthaul rate that carries each BS's quantised samples, (bs,)."""
        return 2 * self.bits.sum(axis=1) * self.sampling_mhz / 1e3


@dataclass(frozen=True, kw_only=True)
class Walden:
    """An energy model whose ADCs use a fixed energy per conversion step, so each extra bit doubles their power.

    Args:
        bandwidth_mhz: The signal's bandwidth. It does not change the noise floor.
        adc_fj_per_step: Walden's figure of merit, the energy per conversion step.
        antenna_mw: The power of each antenna's RF chain, without its ADCs.
        bs_mw: The fixed power of each BS.
        ue_mw: The circuit power of each UE, which an inactive UE consumes too.
        amplifier_efficiency: The ratio of the transmit power to the power that the UE's amplifier consumes.
        fronthaul_w_per_gbps: The power per Gbit/s that the fronthaul consumes to carry the samples.
        ideal_bits: The resolution that the model assumes for an ideal ADC.
    """

    bandwidth_mhz: float = 20.0
    adc_fj_per_step: float = 100.0
    antenna_mw: float = 80.0
    bs_mw: float = 0.0
    ue_mw: float = 100.0
    amplifier_efficiency: float = 0.4
    fronthaul_w_per_gbps: float = 0.25
    ideal_bits: int = IDEAL_BITS

    def __post_init__(self) -> None:
        for key in ("adc_fj_per_step", "antenna_mw", "bs_mw", "ue_mw", "fronthaul_w_per_gbps"):
            check_range(key, getattr(self, key), 0)
        check_range("ideal_bits", self.ideal_bits, 1, MAX_IDEAL_BITS, whole=True)
        if not self.bandwidth_mhz > 0:
            raise BadKey("bandwidth_mhz", f"={self.bandwidth_mhz:g} must be positive")
        if not 0 < self.amplifier_efficiency <= 1:
            raise BadKey("amplifier_efficiency", f"={self.amplifier_efficiency:g} must be above 0 and at most 1")

    def consumed_power_w(self, hardware: Hardware, power_mw: Array) -> float:
        """Return the network's consumed power in W, for transmit powers (ue,) averaged over pilots and data."""
        steps_per_second = 2 * np.exp2(hardware.bits).sum() * hardware.sampling_mhz * 1e6
        adcs_w = self.adc_fj_per_step * 1e-15 * steps_per_second
        fronthaul_w = self.fronthaul_w_per_gbps * hardware.fronthaul_gbps.sum()
        circuits_mw = self.antenna_mw * hardware.bits.size + self.bs_mw * len(hardware.bits)
        ues_mw = self.ue_mw * len(power_mw) + power_mw.sum() / self.amplifier_efficiency
        return adcs_w + fronthaul_w + (circuits_mw + ues_mw) / 1e3


class Meter:
    """A built-in or user-defined energy model, applied to the ADCs of one link."""

    def __init__(self, model: Any, link: Link) -> None:
        self._model = model
        self.bandwidth_mhz = _positive("bandwidth_mhz", getattr(model, "bandwidth_mhz", None))
        front = front_end(link)
        ideal_bits = _positive("ideal_bits", getattr(model, "ideal_bits", IDEAL_BITS))
        bits = [_bits_of(adc, ideal_bits) for adc in front.kinds]
        self.hardware = Hardware(
            np.array(bits, float)[front.kind_of], self.bandwidth_mhz * grid_of(link).sampling_ratio
        )
        self.hardware.bits.flags.writeable = False

    def consumed_power_w(self, power_mw: Array) -> float:
        """Return the network's consumed power in W, for the transmit powers (ue,) in mW."""
        return _positive("consumed_power_w()", self._model.consumed_power_w(self.hardware, power_mw.copy()))

    def check_idle_power(self, num_ues: int) -> None:
        """Refuse a model that consumes 0 W at zero transmit power, as its energy efficiency has no maximum."""
        if as_array(self._model.consumed_power_w(self.hardware, np.zeros(num_ues))).tolist() == 0:
            raise ValueError(
                "the energy model consumes 0 W when no UE transmits, so the energy efficiency has no maximum: "
                "give it a positive circuit power, such as energy.ue_mw=100"
            )

    def record(self, sindr: Array, power_mw: Array, data_share: float) -> dict[str, Any]:
        """Return a solved trial's consumed power, fronthaul rates and energy efficiency, by variable name."""
        consumed_w = self.consumed_power_w(power_mw)
        throughput_mbps = self.bandwidth_mhz * data_share * rate(sindr).sum()
        return {
            "consumed_power_w": consumed_w,
            "fronthaul_gbps": self.hardware.fronthaul_gbps,
            "energy_efficiency": throughput_mbps / consumed_w,
        }


def _positive(name: str, value: Any) -> float:
    """Return a value of the energy model as a float, and raise ValueError unless it is positive and finite."""
    number = as_array(value)
    is_a_number = number.ndim == 0 and number.dtype.kind in "iuf"
    if not is_a_number or not 0 < number < math.inf:
        raise ValueError(f"the energy model's {name} must be one positive number, not {brief(value)}")
    return float(number)


def _bits_of(adc: ADC, ideal_bits: float) -> float:
    """Return an ADC's resolution in bits, which may be fractional: a three-level quantiser has log2(3) bits."""
    if isinstance(adc, Uncorrelated):
        return _bits_of(adc.adc, ideal_bits)
    if hasattr(adc, "bits"):
        return adc.bits
    if hasattr(adc, "levels"):
        return math.log2(len(adc.levels))
    if isinstance(adc, OneBit):
        return 1
    if not adc.distortion:
        return ideal_bits
    raise ValueError(f"the energy model needs the ADC's resolution: give {type(adc).__name__} an attribute `bits`")

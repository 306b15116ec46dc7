"""The variables of a results file. A trial's record may hold any variable that is listed here."""

from dataclasses import dataclass
from typing import Literal

Better = Literal["higher", "lower"]
STATUSES = ("pending", "solved", "infeasible", "not_converged", "failed")  # stored parts hold these indices
PENDING = STATUSES.index("pending")
SOLVED = STATUSES.index("solved")
FAILED = STATUSES.index("failed")


@dataclass(frozen=True)
class Variable:
    """The description of a result variable: its dimensions, units and display name.

    Attributes:
        dims: The dimensions that follow the swept dimensions and `realization`.
        units: The units, or "1" for a dimensionless variable.
        long_name: The name that figure axes and tables show.
        better: Whether higher or lower values are better, or None if neither is.
    """

    dims: tuple[str, ...]
    units: str
    long_name: str
    better: Better | None = None

    @property
    def attrs(self) -> dict[str, str]:
        """The attributes that this variable has in a dataset."""
        attrs = {"units": self.units, "long_name": self.long_name}
        if self.better:
            attrs["better"] = self.better
        return attrs


ALWAYS = {
    "sindr": Variable(("ue",), "1", "SINDR", "higher"),
    "power_dbm": Variable(("ue",), "dBm", "Transmit power", "lower"),
    "noise_dbm": Variable(("bs",), "dBm", "Noise level"),
    "min_sindr": Variable((), "1", "Minimum SINDR", "higher"),
    "total_power_dbm": Variable((), "dBm", "Total transmit power", "lower"),
    "evaluations": Variable((), "1", "SINDR evaluations", "lower"),
    "seconds": Variable((), "s", "Solve time", "lower"),
    "gain_db": Variable(("bs", "ue"), "dB", "Large-scale gain"),
}
WHERE_RECORDED = {
    "bs_x_m": Variable(("bs",), "m", "BS position, x"),
    "bs_y_m": Variable(("bs",), "m", "BS position, y"),
    "bs_z_m": Variable(("bs",), "m", "BS position, z"),
    "ue_x_m": Variable(("ue",), "m", "UE position, x"),
    "ue_y_m": Variable(("ue",), "m", "UE position, y"),
    "ue_z_m": Variable(("ue",), "m", "UE position, z"),
    "file_ue": Variable(("ue",), "1", "The UE's index in the channel file"),
    "snapshot": Variable((), "1", "The snapshot's index in the channel file"),
    "shortfall_db": Variable((), "dB", "Shortfall below the target", "lower"),
    "utility": Variable((), "1", "Utility", "higher"),
    "weighted_spectral_efficiency": Variable((), "bit/s/Hz", "Weighted sum spectral efficiency", "higher"),
    "estimation_error": Variable(("bs", "ue"), "1", "Normalised estimation error", "lower"),
    "measured_estimation_error": Variable(("bs", "ue"), "1", "Measured normalised estimation error", "lower"),
    "pilot_noise_dbm": Variable(("bs",), "dBm", "Noise level during the pilots"),
    "data_share": Variable((), "1", "Fraction of the time and band that carries data"),
    "promised_sindr": Variable(("ue",), "1", "Predicted SINDR", "higher"),
    "promised_min_sindr": Variable((), "1", "Predicted minimum SINDR", "higher"),
    "measured_sindr": Variable(("ue",), "1", "Measured SINDR", "higher"),
    "symbols_sent": Variable((), "1", "Symbols sent per UE"),
    "symbol_errors": Variable(("ue",), "1", "Symbol errors", "lower"),
    "soft_real": Variable(("ue", "symbol"), "1", "In-phase"),
    "soft_imag": Variable(("ue", "symbol"), "1", "Quadrature"),
    "trace_evaluations": Variable(("iterate",), "1", "SINDR evaluations"),
    "trace_total_power_dbm": Variable(("iterate",), "dBm", "Total transmit power"),
    "trace_min_sindr": Variable(("iterate",), "1", "Minimum SINDR"),
    "trace_feasible": Variable(("iterate",), "1", "1 where the iterate meets the targets"),
}
# These names are not reserved, so a user's variable in a study with QAM may have one of them. Trials therefore record
# these variables as trial_NAME, and results drop the prefix wherever the name is free. The long name distinguishes the
# built-in variable from a user's.
OF_QAM = {
    "bit_errors": Variable(("ue",), "1", "Bit errors by Gray's mapping", "lower"),
    "bits_sent": Variable((), "1", "Bits sent by each UE"),
    "detector_seconds": Variable((), "s", "The detector's time", "lower"),
}
VARIABLES = ALWAYS | WHERE_RECORDED | {f"trial_{name}": variable for name, variable in OF_QAM.items()}

# These names are reserved only in a study with the option that stores them. Elsewhere they are free for users, so each
# trial carries the descriptions of these variables, as it does for users' variables.
OF_MIXED_ADCS = {"adc_bits": Variable(("bs",), "1", "ADC bits")}
OF_ENERGY = {
    "consumed_power_w": Variable((), "W", "Consumed power", "lower"),
    "fronthaul_gbps": Variable(("bs",), "Gbit/s", "Fronthaul rate per BS", "lower"),
    "energy_efficiency": Variable((), "Mbit/J", "Energy efficiency", "higher"),
}
OF_PILOT_CONTROL = {"ue_pilot_power_dbm": Variable(("ue",), "dBm", "Pilot power", "lower")}
OF_SOFT_DETECTION = {"gmi": Variable(("ue",), "bit/symbol", "GMI", "higher")}
OF_OPTIONS = OF_MIXED_ADCS | OF_ENERGY | OF_PILOT_CONTROL | OF_SOFT_DETECTION
STORED_BY = {  # the setting that stores each of these variables
    **dict.fromkeys(OF_MIXED_ADCS, "receiver=mixed"),
    **dict.fromkeys(OF_ENERGY, "energy=walden"),
    **dict.fromkeys(OF_PILOT_CONTROL, "csi.pilot_control"),
    **dict.fromkeys(OF_SOFT_DETECTION, "symbols.soft=true"),
}

# Stored results may have these long names. Figures and tables show the second form in their place.
SHOWN_NAMES = {
    "Least SINDR": "Minimum SINDR",
    "Summed power": "Total transmit power",
    "Promised SINDR": "Predicted SINDR",
    "Promised least SINDR": "Predicted minimum SINDR",
    "Estimation error over the gain": "Normalised estimation error",
    "Measured estimation error over the gain": "Measured normalised estimation error",
    "Weighted sum of spectral efficiencies": "Weighted sum spectral efficiency",
    "Bit errors by Gray's mapping": "Bit errors",
    "The detector's time": "Detection time",
}

UNITS = {"dbm": "dBm", "db": "dB", "mw": "mW", "m": "m", "s": "s", "deg": "degree"}


def units_by_ending(name: str) -> str:
    """Return the unit that a name's suffix gives, such as "m" for `distance_m`, or "1" if there is no such suffix."""
    stem, _, ending = name.rpartition("_")
    return UNITS.get(ending, "1") if stem else "1"


def is_decibels(units: str) -> bool:
    """Return whether a unit is in decibels, such as dB, dBm or dBW."""
    return units.lower().startswith("db")


class RecordError(ValueError):
    """The error for a value from the user's code that cannot be stored.

    The error fails its trial. In a solver's very first trial, it stops the run.
    """


def name_is_taken(name: str) -> str:
    """Return the error message for a user's variable or dimension that has the name of a variable in `OF_OPTIONS`."""
    option = "the energy model" if name in OF_ENERGY else STORED_BY[name]
    return f"{option} stores a variable {name}, so rename your metric, info entry or swept dimension of that name"


def changes_shape(name: str) -> str:
    """Return the error message for a user's variable whose shape differs between trials."""
    return (
        f"{name} changes its shape between trials, but must always be one number, one per UE or one per BS; "
        "where there are as many UEs as BSs, say which with ob.Metric(..., per='bs')"
    )

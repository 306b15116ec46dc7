"""Metrics that are not stored, but follow from the stored variables."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from onebit_mc.results import mean_power
from onebit_mc.results.names import our_variable, with_dim
from onebit_mc.results.variables import VARIABLES, Better
from onebit_mc.units import decibels, rate

Variables = Any  # a dataset; workers never import xarray
HELPERS = ("symbols_sent", "bits_sent", *mean_power.NEEDED)  # what a derived metric may use beside its source
LINEAR_SINDRS = ("sindr", "min_sindr", "promised_sindr", "promised_min_sindr", "measured_sindr", "trace_min_sindr")
POWER_METRICS = (
    "total_power_dbm",
    "power_dbm",
    "mean_power_dbm",
)  # a saving in these counts only if the targets are met
ERROR_RATES = {"symbol_error_rate": "symbol", "bit_error_rate": "bit"}  # and what each counts


@dataclass(frozen=True)
class Derived:
    """A metric that is computed from the stored variable `source`. A user's variable of its name comes first.

    If it `needs_settings`, its function takes the trials of one sweep point, and that point.
    """

    source: str
    function: Callable[..., Any]
    units: str
    long_name: str
    better: Better = "higher"
    needs_settings: bool = False

    def is_in(self, variables: Variables) -> bool:
        """Whether they have its source."""
        return our_variable(variables, self.source) is not None


def _after_overhead(per_symbol: Any, variables: Variables) -> Any:
    """Return a rate per data symbol as one per channel use. A trial without overhead has no `data_share`."""
    share = our_variable(variables, "data_share")
    return per_symbol if share is None else per_symbol * share.fillna(1)


def _efficiency(variables: Variables) -> Any:
    return _after_overhead(rate(variables["sindr"]), variables)


def _qam_efficiency(variables: Variables) -> Any:
    return _after_overhead(variables["gmi"], variables)


def _error_rate(unit: str) -> Derived:
    def rate_of(variables: Variables) -> Any:
        return our_variable(variables, f"{unit}_errors") / our_variable(variables, f"{unit}s_sent")

    return Derived(f"{unit}_errors", rate_of, "1", f"{unit.capitalize()} error rate", "lower")


def _total_fronthaul(variables: Variables) -> Any:
    return with_dim(variables["fronthaul_gbps"], "bs").sum("bs", min_count=1)


def _summed_efficiency(variables: Variables) -> Any:
    return with_dim(_efficiency(variables), "ue").sum("ue")


def _geometric_mean_efficiency(variables: Variables) -> Any:
    with np.errstate(divide="ignore"):  # a silent UE makes it 0
        logarithms: Any = np.log(_efficiency(variables))
    return np.exp(with_dim(logarithms, "ue").mean("ue"))


DERIVED = {
    "sindr_db": Derived("sindr", lambda variables: decibels(variables["sindr"]), "dB", "SINDR"),
    "min_sindr_db": Derived("min_sindr", lambda variables: decibels(variables["min_sindr"]), "dB", "Minimum SINDR"),
    "spectral_efficiency": Derived("sindr", _efficiency, "bit/s/Hz", "Spectral efficiency"),
    "sum_spectral_efficiency": Derived("sindr", _summed_efficiency, "bit/s/Hz", "Sum spectral efficiency"),
    "fair_spectral_efficiency": Derived(
        "sindr", _geometric_mean_efficiency, "bit/s/Hz", "Geometric mean spectral efficiency"
    ),
    "qam_spectral_efficiency": Derived("gmi", _qam_efficiency, "bit/s/Hz", "Spectral efficiency with QAM"),
    "mean_power_dbm": Derived(
        "power_dbm",
        mean_power.mean_power_dbm,
        "dBm",
        "Total transmit power with pilots",
        "lower",
        needs_settings=True,
    ),
    "total_fronthaul_gbps": Derived("fronthaul_gbps", _total_fronthaul, "Gbit/s", "Total fronthaul rate", "lower"),
    **{name: _error_rate(unit) for name, unit in ERROR_RATES.items()},
}
RATES = {name for name, each in (VARIABLES | DERIVED).items() if each.units == "bit/s/Hz"}

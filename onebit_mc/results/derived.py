"""Metrics that are not stored, but are computed from the stored variables."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from onebit_mc.results import mean_power
from onebit_mc.results.names import our_variable, with_dim
from onebit_mc.results.variables import VARIABLES, Better
from onebit_mc.units import decibels, rate

Variables = Any  # an xarray dataset, not typed as such because workers must not import xarray
HELPERS = ("symbols_sent", "bits_sent", *mean_power.NEEDED)  # inputs that a metric may use beside its source
LINEAR_SINDRS = ("sindr", "min_sindr", "promised_sindr", "promised_min_sindr", "measured_sindr", "trace_min_sindr")
# A lower value of these metrics counts as a saving only if the SINDR targets are met.
POWER_METRICS = ("total_power_dbm", "power_dbm", "mean_power_dbm")
ERROR_RATES = {"symbol_error_rate": "symbol", "bit_error_rate": "bit"}  # the unit that each error rate counts


@dataclass(frozen=True)
class Derived:
    """A metric that is computed from the stored variable `source`.

    A user's variable with the metric's name takes precedence. `function` takes a dataset. If `needs_settings` is true,
    it takes a dataset with the trials of one sweep point, and that `Point`.
    """

    source: str
    function: Callable[..., Any]
    units: str
    long_name: str
    better: Better = "higher"
    needs_settings: bool = False

    def is_in(self, variables: Variables) -> bool:
        """Return whether a dataset has the stored variable from which this metric is computed."""
        return our_variable(variables, self.source) is not None


def _after_overhead(per_symbol: Any, variables: Variables) -> Any:
    """Convert a rate per data symbol to a rate per channel use. A trial without overhead has no `data_share`."""
    share = our_variable(variables, "data_share")
    return per_symbol if share is None else per_symbol * share.fillna(1)


def _spectral_efficiency(variables: Variables) -> Any:
    """Return each UE's spectral efficiency in bit/s/Hz: log2(1 + SINDR), times the fraction that carries data."""
    return _after_overhead(rate(variables["sindr"]), variables)


def _qam_efficiency(variables: Variables) -> Any:
    """Return each UE's spectral efficiency with QAM in bit/s/Hz: the GMI, times the fraction that carries data."""
    return _after_overhead(variables["gmi"], variables)


def _error_rate(unit: str) -> Derived:
    """Return the metric that divides the errors by the number sent, where `unit` is "symbol" or "bit"."""

    def rate_of(variables: Variables) -> Any:
        return our_variable(variables, f"{unit}_errors") / our_variable(variables, f"{unit}s_sent")

    return Derived(f"{unit}_errors", rate_of, "1", f"{unit.capitalize()} error rate", "lower")


def _total_fronthaul(variables: Variables) -> Any:
    """Return the sum of the fronthaul rates of all BSs, in Gbit/s."""
    return with_dim(variables["fronthaul_gbps"], "bs").sum("bs", min_count=1)


def _sum_spectral_efficiency(variables: Variables) -> Any:
    """Return the sum of the spectral efficiencies of all UEs, in bit/s/Hz."""
    return with_dim(_spectral_efficiency(variables), "ue").sum("ue")


def _geometric_mean_efficiency(variables: Variables) -> Any:
    """Return the geometric mean of the spectral efficiencies of all UEs, in bit/s/Hz."""
    with np.errstate(divide="ignore"):  # an inactive UE makes the geometric mean 0
        logarithms: Any = np.log(_spectral_efficiency(variables))
    return np.exp(with_dim(logarithms, "ue").mean("ue"))


DERIVED = {
    "sindr_db": Derived("sindr", lambda variables: decibels(variables["sindr"]), "dB", "SINDR"),
    "min_sindr_db": Derived("min_sindr", lambda variables: decibels(variables["min_sindr"]), "dB", "Minimum SINDR"),
    "spectral_efficiency": Derived("sindr", _spectral_efficiency, "bit/s/Hz", "Spectral efficiency"),
    "sum_spectral_efficiency": Derived("sindr", _sum_spectral_efficiency, "bit/s/Hz", "Sum spectral efficiency"),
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

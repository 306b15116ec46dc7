"""The variables of a results file."""

from typing import NamedTuple

STATUSES = ("pending", "solved", "infeasible", "not_converged", "failed")
PENDING, SOLVED, FAILED = (STATUSES.index(name) for name in ("pending", "solved", "failed"))


class Variable(NamedTuple):
    dims: tuple[str, ...]  # after the swept ones and `realization`
    units: str
    long_name: str


ALWAYS = {
    "sindr": Variable(("ue",), "1", "SINDR"),
    "power_dbm": Variable(("ue",), "dBm", "Transmit power"),
    "noise_dbm": Variable(("bs",), "dBm", "Noise level"),
    "min_sindr": Variable((), "1", "Least SINDR"),
    "total_power_dbm": Variable((), "dBm", "Summed power"),
    "evaluations": Variable((), "1", "SINDR evaluations"),
    "seconds": Variable((), "s", "Solve time"),
    "gain_db": Variable(("bs", "ue"), "dB", "Large-scale gain"),
}
VARIABLES = ALWAYS | {
    **{f"{a}_{x}_m": Variable((a,), "m", f"{a.upper()} position, {x}") for a in ("bs", "ue") for x in "xyz"},
    "file_ue": Variable(("ue",), "1", "The UE's index in the channel file"),
    "promised_sindr": Variable(("ue",), "1", "Promised SINDR"),
    "promised_min_sindr": Variable((), "1", "Promised least SINDR"),
    "measured_sindr": Variable(("ue",), "1", "Measured SINDR"),
    "symbols_sent": Variable((), "1", "Symbols sent per UE"),
    "symbol_errors": Variable(("ue",), "1", "Symbol errors"),
    "soft_real": Variable(("ue", "symbol"), "1", "In-phase"),
    "soft_imag": Variable(("ue", "symbol"), "1", "Quadrature"),
    "trace_evaluations": Variable(("iterate",), "1", "SINDR evaluations"),
    "trace_total_power_dbm": Variable(("iterate",), "dBm", "Summed power"),
    "trace_min_sindr": Variable(("iterate",), "1", "Least SINDR"),
}
TAKEN_NAMES = {
    *VARIABLES,
    *("status", "message", "num_realizations", "stop_reason", "realization", "ue", "bs", "symbol", "iterate"),
    *("method", "tolerance", "drop", "indexers", "index", "count", "variable"),  # would break xarray's own calls
}

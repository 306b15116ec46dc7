"""The names of swept dimensions, and the reserved names that users cannot choose.

A new release must not take a name away from users, so the sets here never grow. If a user's metric or dimension has the
name of a later built-in variable or group, the built-in one is renamed.
"""

from collections import Counter
from collections.abc import Collection, Sequence
from typing import Any

from onebit_mc.results.variables import OF_QAM

RESERVED_IN_FORMAT_1 = {
    *("sindr", "power_dbm", "noise_dbm", "min_sindr", "total_power_dbm", "evaluations", "seconds", "gain_db"),
    *("bs_x_m", "bs_y_m", "bs_z_m", "ue_x_m", "ue_y_m", "ue_z_m", "file_ue", "promised_sindr", "promised_min_sindr"),
    *("measured_sindr", "symbols_sent", "symbol_errors", "soft_real", "soft_imag"),
    *("trace_evaluations", "trace_total_power_dbm", "trace_min_sindr"),
    *("status", "message", "num_realizations", "stop_reason", "realization", "ue", "bs", "symbol", "iterate"),
    *("method", "tolerance", "drop", "indexers", "index", "count", "variable"),  # these would break xarray's calls
}
RESERVED = RESERVED_IN_FORMAT_1 | {
    *("snapshot", "shortfall_db", "utility", "weighted_spectral_efficiency", "trace_feasible", "data_share"),
    *("estimation_error", "measured_estimation_error", "pilot_noise_dbm"),
}
RESERVED_METRICS = RESERVED | {
    *("sindr_db", "min_sindr_db", "spectral_efficiency", "sum_spectral_efficiency", "fair_spectral_efficiency")
}
GROUPS_IN_FORMAT_1 = {
    *("scenario", "pathloss", "channel", "receiver", "scoring", "problem", "solver", "symbols", "engine")
}
TAKEN_IN_FORMAT_1 = RESERVED_IN_FORMAT_1 | GROUPS_IN_FORMAT_1
TAKEN = RESERVED | GROUPS_IN_FORMAT_1 | {"csi", "timescale"}


def dims_for(keys: Sequence[str], taken: Collection[str] = TAKEN) -> list[str]:
    """Return each swept key's dimension name: its last word, or the whole key if that word is taken or repeated."""
    last_words = [key.rpartition(".")[2] for key in keys]
    counts = Counter(last_words)
    pairs = zip(keys, last_words, strict=True)
    return [key.replace(".", "_") if word in taken or counts[word] > 1 else word for key, word in pairs]


def stored_name(variable: str, dims: Collection[Any], others: Collection[str] = ()) -> str:
    """Return the name that a built-in variable has in a dataset.

    The name has the prefix `trial_` if one of `dims` has the plain name. A variable in `OF_QAM` also has the prefix if
    the plain name is in `others`.
    """
    plain = variable.removeprefix("trial_")
    if plain != variable and plain in OF_QAM:
        return variable if plain in dims or plain in others else plain
    return f"trial_{variable}" if variable in dims else variable


def our_variable(results: Any, name: str) -> Any:
    """Return the built-in variable `name` of a dataset, or None; never a coordinate or user's variable of that name."""
    if name not in OF_QAM:
        return results.data_vars.get(stored_name(name, results.coords))
    if f"trial_{name}" in results.data_vars:
        return results[f"trial_{name}"]
    found = results.data_vars.get(name)
    if found is None:
        return None
    # A user's variable may have this name. The built-in one is recognised by the other QAM variables beside it or, in
    # a dataset from which those were dropped, by its long name.
    has_all = all({each, f"trial_{each}"} & results.data_vars.keys() for each in (*OF_QAM, "symbol_errors"))
    long_name = OF_QAM[name].long_name
    return found if has_all or found.attrs.get("long_name", long_name) == long_name else None


def with_dim(values: Any, dim: str) -> Any:
    """Return a variable with the dimension `dim` (`ue` or `bs`), restored with length 1 if a selection dropped it."""
    return values if dim in values.dims else values.expand_dims(dim, axis=-1)

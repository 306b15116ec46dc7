"""The metric `mean_power_dbm`: the total transmit power, averaged over pilots and data.

It needs only stored variables and settings, so it is also available for the results of earlier releases.
"""

from typing import Any

import numpy as np

from onebit_mc.results.names import our_variable, with_dim
from onebit_mc.results.points import Point
from onebit_mc.units import decibels

NEEDED = ("power_dbm", "data_share", "ue_pilot_power_dbm", "gain_db", "pilot_noise_dbm")  # the stored inputs
Variables = Any  # an xarray dataset, not typed as such because workers must not import xarray


def mean_power_dbm(trials: Variables, point: Point | None) -> Any:
    """Return the total transmit power in dBm, averaged over pilots and data, for the trials of one sweep point.

    `point` holds the settings of that sweep point, or is None if they are unknown.
    """
    data_mw = 10 ** (with_dim(trials["power_dbm"], "ue") / 10)
    data_share = our_variable(trials, "data_share")
    has_pilots = data_share is not None and bool(data_share.notnull().any())
    if point is None and has_pilots:
        raise ValueError(
            "mean_power_dbm needs the pilot settings, which this dataset has lost: use the dataset as it was loaded"
        )
    if point is None or point.choices["csi"].built_in == "perfect" or not has_pilots:
        return decibels(data_mw.sum("ue", min_count=1))
    pilot_fraction = 1 - data_share
    if point.get("waveform.unused") is not None:  # `data_share` then also excludes the unused subcarriers
        length = point["csi.pilot_length"] or point.get("scenario.num_ues") or data_mw.count("ue")
        pilot_fraction = length / point["csi.coherence_length"]
    pilot_mw = 10 ** (_pilot_power_dbm(trials, point, data_mw["ue"]) / 10)
    return decibels(((1 - pilot_fraction) * data_mw + pilot_fraction * pilot_mw).sum("ue", min_count=1))


def _pilot_power_dbm(trials: Variables, point: Point, ues: Any) -> Any:
    """Return each UE's pilot power in dBm, from the stored variable or else from the pilot power or SNR setting."""
    if point.get("csi.pilot_control", "fixed") != "fixed":
        return trials["ue_pilot_power_dbm"]
    if point.get("csi.pilot_power_dbm") is not None and point.get("csi.pilot_snr_db") is None:
        return _by_index(point["csi.pilot_power_dbm"], ues)
    floor_dbm = point.get("scenario.noise_floor_dbm")
    knows_floor = floor_dbm is not None or point.get("csi.pilot_dithering") == "none"
    if point.get("csi.pilot_snr_db") is None or not knows_floor or "bs" not in trials["gain_db"].dims:
        raise ValueError("mean_power_dbm needs the pilot powers, which cannot be computed from these results")
    floor_dbm = trials["pilot_noise_dbm"] if floor_dbm is None else _by_index(floor_dbm, trials["bs"])
    return _by_index(point["csi.pilot_snr_db"], ues) - (trials["gain_db"] - floor_dbm).max("bs")


def _by_index(setting: float | list[float], indices: Any) -> Any:
    """Return a per-UE or per-BS setting as an array along the coordinate `indices`. A single number stays a number."""
    if not isinstance(setting, list):
        return setting
    padded = np.append(setting, np.nan)  # NaN for the padding, where another sweep point has more UEs or BSs
    return indices.copy(data=padded[np.minimum(indices.values, len(setting))])

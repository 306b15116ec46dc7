"""The metric `mean_power_dbm`: the total transmit power, averaged over pilots and data.

It follows from stored variables and settings alone, so results of earlier releases have it too.
"""

from typing import Any

import numpy as np

from onebit_mc.results.names import our_variable, with_dim
from onebit_mc.results.points import Point
from onebit_mc.units import decibels

NEEDED = ("power_dbm", "data_share", "ue_pilot_power_dbm", "gain_db", "pilot_noise_dbm")  # the stored inputs
Variables = Any  # a dataset; workers never import xarray


def mean_power_dbm(trials: Variables, point: Point | None) -> Any:
    """Return the metric for a dataset with the trials of one sweep point, whose settings are `point` if known."""
    data_mw = 10 ** (with_dim(trials["power_dbm"], "ue") / 10)
    data_share = our_variable(trials, "data_share")
    has_pilots = data_share is not None and bool(data_share.notnull().any())
    if point is None and has_pilots:
        raise ValueError("mean_power_dbm needs the pilots' settings, which this dataset has lost: use it as loaded")
    if point is None or point.choices["csi"].built_in == "perfect" or not has_pilots:
        return decibels(data_mw.sum("ue", min_count=1))
    pilot_share = 1 - data_share
    if point.get("waveform.unused") is not None:  # which `data_share` pays for too
        length = point["csi.pilot_length"] or point.get("scenario.num_ues") or data_mw.count("ue")
        pilot_share = length / point["csi.coherence_length"]
    pilot_mw = 10 ** (_pilot_power_dbm(trials, point, data_mw["ue"]) / 10)
    return decibels(((1 - pilot_share) * data_mw + pilot_share * pilot_mw).sum("ue", min_count=1))


def _pilot_power_dbm(trials: Variables, point: Point, ues: Any) -> Any:
    if point.get("csi.pilot_control", "fixed") != "fixed":
        return trials["ue_pilot_power_dbm"]
    if point.get("csi.pilot_power_dbm") is not None and point.get("csi.pilot_snr_db") is None:
        return _by_index(point["csi.pilot_power_dbm"], ues)
    floor_dbm = point.get("scenario.noise_floor_dbm")
    knows_floor = floor_dbm is not None or point.get("csi.pilot_dithering") == "none"
    if point.get("csi.pilot_snr_db") is None or not knows_floor or "bs" not in trials["gain_db"].dims:
        raise ValueError("mean_power_dbm needs the pilots' powers, which do not follow from these results")
    floor_dbm = trials["pilot_noise_dbm"] if floor_dbm is None else _by_index(floor_dbm, trials["bs"])
    return _by_index(point["csi.pilot_snr_db"], ues) - (trials["gain_db"] - floor_dbm).max("bs")


def _by_index(setting: float | list[float], indices: Any) -> Any:
    """Return a setting that is one number, or one per UE or BS, along that coordinate."""
    if not isinstance(setting, list):
        return setting
    padded = np.append(setting, np.nan)  # for the spare entries, where another sweep point has more UEs or BSs
    return indices.copy(data=padded[np.minimum(indices.values, len(setting))])

"""Readable names for metrics, swept keys and sweep points, for axes, legends and sentences.

Only built-in names are reworded. A user's labels and names stay as they were typed.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import xarray as xr

from onebit_mc.catalog import GROUPS
from onebit_mc.results.variables import SHOWN_NAMES, is_decibels, units_by_ending


@dataclass(frozen=True)
class KeyWords:
    """The wording of a numeric config key.

    Attributes:
        axis: The key's name on an axis.
        with_value: A phrase for one value of the key, in which {} stands for the value and its unit.
    """

    axis: str
    with_value: str


KEY_WORDS = {  # indexed by the last part of a config key
    "power_dbm": KeyWords("Transmit power", "Power {}"),
    "max_power_dbm": KeyWords("Power limit", "Limit {}"),
    "target": KeyWords("Target SINDR (linear)", "Target SINDR {}"),
    "target_db": KeyWords("Target SINDR", "Target SINDR {}"),
    "snr_db": KeyWords("SNR per antenna", "SNR {}"),
    "num_antennas": KeyWords("Antennas per BS", "{} antennas per BS"),
    "num_ues": KeyWords("Number of UEs", "{} UEs"),
    "num_bs": KeyWords("Number of BSs", "{} BSs"),
    "bits": KeyWords("ADC resolution (bits)", "{} bits"),
    "fine_antennas": KeyWords("High-resolution antennas per BS", "{} high-resolution antennas per BS"),
    "fine_bits": KeyWords("Bits of the high-resolution ADCs", "{} bits at the high-resolution ADCs"),
    "max_bits": KeyWords("Maximum bits per BS", "At most {} bits"),
    "bandwidth_mhz": KeyWords("Bandwidth (MHz)", "{} MHz"),
    "adc_fj_per_step": KeyWords("ADC energy (fJ per step)", "{} fJ per step"),
    "taps": KeyWords("Number of taps", "{} taps"),
    "decay_db": KeyWords("Decay per tap", "Decay {} per tap"),
    "subcarriers": KeyWords("Number of subcarriers", "{} subcarriers"),
    "oversampling": KeyWords("Oversampling factor", "Oversampling {}"),
    "distance_m": KeyWords("Distance", "At {}"),
    "k_factor_db": KeyWords("Rician K-factor", "K-factor {}"),
    "spread_deg": KeyWords("Angular spread", "Angular spread {}"),
    "pilot_length": KeyWords("Pilot length", "{} pilots"),
    "pilot_power_dbm": KeyWords("Pilot power", "Pilot power {}"),
    "pilot_snr_db": KeyWords("Pilot SNR per antenna", "Pilot SNR {}"),
    "dithering_db": KeyWords("Dithering above the noise floor", "Dithering {}"),
    "margin_db": KeyWords("Margin above the target", "Margin {}"),
    "serving_bs": KeyWords("Serving BSs per UE", "{} BSs per UE"),
    "bs": KeyWords("BS", "BS {}"),
}
RECEIVER_WORDS = {"one_bit": "1-bit ADCs", "few_bit": "Few-bit ADCs", "mixed": "Mixed ADCs", "ideal": "Ideal ADCs"}
OPTION_WORDS = {  # indexed by a group or the last part of a config key, and then by the label
    "scenario": {
        "single_bs": "One BS",
        "two_bs": "Two BSs",
        "cell_free": "Cell-free",
        "positions": "Given positions",
        "gain_table": "Given gains",
    },
    "pathloss": {"paper": "28 GHz path loss", "cell_free": "Microcell path loss"},
    "channel": {
        "rayleigh": "Rayleigh fading",
        "correlated": "Correlated fading",
        "rician": "Rician fading",
        "file": "Channels from a file",
    },
    "receiver": RECEIVER_WORDS,
    "scoring": {
        "same": "Scored as solved",
        "exact": "Scored exactly",
        "one_bit": "Scored with 1-bit ADCs",
        "few_bit": "Scored with few-bit ADCs",
        "mixed": "Scored with mixed ADCs",
        "ideal": "Scored with ideal ADCs",
    },
    "waveform": {"narrowband": "Narrowband", "ofdm": "OFDM"},
    "csi": {"perfect": "Perfect CSI", "estimated": "Estimated CSI"},
    "timescale": {"instant": "Instantaneous power control", "ergodic": "Ergodic power control"},
    "problem": {
        "max_min": "Max-min SINDR",
        "min_power": "Minimum power",
        "fixed_power": "Fixed power",
        "sum_rate": "Sum rate",
        "proportional_fair": "Proportional fairness",
        "energy_efficiency": "Energy efficiency",
    },
    "solver": {
        "joint": "Joint",
        "bcd": "BCD",
        "fixed_point": "Fixed point",
        "gradient": "Gradient",
        "fractional": "Fractional",
        "full_power": "Full power",
    },
    "symbols": {
        "none": "No symbols",
        "gaussian": "Gaussian",
        "qpsk": "QPSK",
        "qam16": "16-QAM",
        "qam64": "64-QAM",
        "qam256": "256-QAM",
    },
    "detector": {"linear": "Linear", "near_ml": "Near-ML", "ml": "ML"},
    "dithering": {"none": "No dithering", "pathloss": "Dithering by path loss", "optimized": "Optimised dithering"},
    "allocation": {"none": "Fixed bits", "optimized": "Allocated bits"},
    "fine_bits": {"null": "Ideal high-resolution ADCs"},
    "estimator": {"lmmse": "LMMSE", "least_squares": "Least squares"},
    "pilot_control": {"fixed": "Fixed pilots", "fractional": "Fractional pilots", "optimized": "Optimised pilots"},
    "pilots": {"dft": "DFT pilots", "zadoff_chu": "Zadoff-Chu pilots"},
    "pilot_dithering": {"none": "Undithered pilots", "optimized": "Dithered pilots"},
    "fusion": {"central": "Central combining", "lsfd": "Local combining with LSFD", "sum": "Local combining, summed"},
    "serving_bs": {"null": "All BSs per UE"},
    "pilot_length": {"null": "One pilot per UE"},
    "cap": {"per_ue": "Limit per UE", "shared": "Limit on the total power"},
    "distortion": {"exact": "Exact distortion", "uncorrelated": "Uncorrelated distortion"},
    "combiner": {
        "mmse": "MMSE",
        "textbook_mr": "MRC",
        "textbook_zf": "ZF",
        "mr": "Bussgang MRC",
        "zf": "Bussgang ZF",
        "mmse_unaware": "Distortion-unaware MMSE",
    },
    "quantizer": {"lloyd_max": "Lloyd-Max", "uniform": "Uniform"},
    "placement": {"grid": "BSs on a grid", "random": "BSs at random"},
}
ALWAYS_CAPITALISED = ("Rayleigh", "Rician", "Gaussian", "Lloyd", "K-factor")
LABELS_THAT_NEED_THE_KEY = ("none", "true", "false", "null")


def unit_of(values: xr.DataArray, *, of_difference: bool = False) -> str:
    """Return a variable's unit, or "" if it has none. With `of_difference`, a unit such as dBm becomes dB."""
    unit = str(values.attrs.get("units", units_by_ending(str(values.name))))
    if is_decibels(unit) and of_difference:
        return "dB"
    return "" if unit == "1" else unit


def is_in_decibels(values: xr.DataArray) -> bool:
    """Return whether a variable is in dB, dBm or another decibel unit."""
    return is_decibels(unit_of(values))


def is_linear_sindr(values: xr.DataArray) -> bool:
    """Return whether a variable is an SINDR on a linear scale, which a reader might mistake for dB.

    A user's variable counts too if its name ends in "sindr" and it has no unit.
    """
    return str(values.name).endswith("sindr") and not unit_of(values)


def scale_of(values: xr.DataArray, *, of_difference: bool = False) -> str:
    """Return a variable's unit, or "linear" for an SINDR that is not in dB."""
    return "linear" if is_linear_sindr(values) else unit_of(values, of_difference=of_difference)


def name_of(values: xr.DataArray) -> str:
    """Return the readable name of a metric or a coordinate, without its unit."""
    name = str(values.name)
    if name not in values.coords:
        long_name = values.attrs.get("long_name", name)
        return SHOWN_NAMES.get(long_name, long_name)
    key = _last_name(name)
    if key in KEY_WORDS:
        return KEY_WORDS[key].axis
    if name == "csi":
        return "CSI"
    ends_in_its_unit = unit_of(values) and "_" in name
    if ends_in_its_unit:
        name = name.rpartition("_")[0]
    return name.replace("_", " ").capitalize()


def _last_name(dim: str) -> str:
    """Return a dimension's name without its config group: `power_dbm` for `problem_power_dbm`."""
    group, _, rest = dim.partition("_")
    return rest if rest and group in GROUPS else dim


def axis_label(values: xr.DataArray) -> str:
    """Return the axis label for a metric or a coordinate: its readable name, with its unit in brackets."""
    scale = scale_of(values)
    return f"{name_of(values)} ({scale})" if scale else name_of(values)


def averaging(values: xr.DataArray) -> str:
    """Return a phrase that says on which scale a metric is averaged, such as "mean of dB values"."""
    scale = scale_of(values)
    if is_in_decibels(values) or is_linear_sindr(values):
        return f"mean of {scale} values"
    return f"mean, {scale}" if scale else "mean"


def averaging_note(values: xr.DataArray) -> str:
    """Return the sentence that tells how the points of a figure were averaged."""
    is_ambiguous = is_in_decibels(values) or is_linear_sindr(values)
    what = f"the mean of the {scale_of(values)} values" if is_ambiguous else "the mean"
    within = "the UEs and " if values.sizes.get("ue", 1) > 1 else ""
    return f"Each point is {what} over {within}the solved realizations."


def inside_a_sentence(name: str) -> str:
    """Return a name with its first letter in lower case, unless the name starts with an acronym."""
    return name if name[:2].isupper() else name[:1].lower() + name[1:]


def number(value: Any, digits: int = 4) -> str:
    """Format a number to `digits` significant digits. A large number is written in full, and NaN as a dash."""
    if value is None or math.isnan(value):
        return "-"
    if 10**digits <= abs(value) < math.inf:
        return f"{value:,.0f}"
    return f"{value + 0.0:.{digits}g}"  # adding 0 turns -0 into 0


def percent(share: float) -> str:
    """Format a fraction as a percentage, without ever rounding it to 0 % or 100 %."""
    if math.isnan(share):
        return "-"
    if share not in (0, 1):
        share = min(max(share, 0.001), 0.999)
    return f"{100 * share:.3g} %"


def units_of(results: xr.Dataset) -> dict[str, str]:
    """Return the unit of each coordinate of the results."""
    return {str(dim): unit_of(results[dim]) for dim in results.coords}


def describe(labels: Mapping[str, Any], units: Mapping[str, str]) -> str:
    """Return a short description of a sweep point, for a legend or a title. Both mappings are indexed by dimension."""
    phrases: list[str] = []
    for dim, label in labels.items():
        words = label_words(dim, label, units.get(dim, ""))
        is_reworded = words != label
        phrases.append(
            inside_a_sentence(words) if phrases and is_reworded and not words.startswith(ALWAYS_CAPITALISED) else words
        )
    return ", ".join(phrases)


def label_words(dim: str, label: Any, unit: str = "") -> str:
    """Return one label of a swept dimension as a readable phrase, such as "Power 10 dBm"."""
    key = _last_name(dim)
    if isinstance(label, str):
        if label in OPTION_WORDS.get(key, {}):
            words = OPTION_WORDS[key][label]
            return f"Scoring: {inside_a_sentence(words)}" if dim.startswith("scoring_") else words
        if key in KEY_WORDS and label.isdecimal():  # a sweep that includes null has only strings as labels
            return label_words(dim, int(label), unit)
        return f"{dim.replace('_', ' ').capitalize()}: {label}" if label in LABELS_THAT_NEED_THE_KEY else label
    is_round = f"{label:.10g}" == f"{label:.8g}"  # unlike the values of a logspace
    value = f"{label:.{10 if is_round else 4}g} {unit}".strip()
    if key in KEY_WORDS and not dim.startswith("scoring_"):
        words = KEY_WORDS[key].with_value.format(value)
        return _singular(words)
    name = dim.rpartition("_")[0] if unit and "_" in dim else dim
    return f"{name.replace('_', ' ').capitalize()} {value}"


def _singular(words: str) -> str:
    """Return a phrase with its noun in the singular if its count is 1, so that "1 UEs" becomes "1 UE"."""
    count, _, rest = words.partition(" ")
    if count != "1":
        return words
    noun, space, more = rest.partition(" ")
    return f"1 {noun.removesuffix('s')}{space}{more}"

"""The checks of `table.RULES` on a network from a file: its scale, its gaps, and the keys that it overrides."""

import numpy as np

from onebit_mc.catalog import DEFAULT_OPTIONS, built_in_options
from onebit_mc.network.files.axis_names import PATHS, SUBCARRIER
from onebit_mc.network.files.channel_file import ChannelArray, FileDraws
from onebit_mc.network.gain_table import GainTable
from onebit_mc.results.points import Choice
from onebit_mc.rules.rule import RunCase, TrialCase
from onebit_mc.text import counted
from onebit_mc.units import decibels, linear

TYPICAL_POWER_DBM = 20
PLAUSIBLE_SNR_DB = (-40, 55)  # per antenna, from one UE at that power
ADVISED_SNR_DB = 10
USED_WITH_A_FILE = ("scenario.num_ues", "scenario.noise_floor_dbm")
OVER_THE_NOISE = "if its values are divided by the noise, as in the cell-free book, set scenario.noise_floor_dbm=0"


def notices(case: TrialCase) -> list[str]:
    """Warn of what is probably not meant in a channel file or a gain table."""
    work, index, draw = case.work, case.index, case.trial.draw
    noise_floor_dbm = float(np.mean(draw.noise_floor_dbm))
    file = work.file(index)
    if file is not None:
        file.check_count(work.plan.run.realizations)
        pointless = _given_keys(case, ("scenario", "pathloss")) - set(USED_WITH_A_FILE)
        pointless |= _given_keys(case, ("waveform",)) & {"waveform.taps", "waveform.decay_db"}
        found = _scale_notices(file.array, noise_floor_dbm) + _gap_notices(file) + _reuse_notices(case, file)
        return found + _without_effect(pointless, f"{file.array.name} decides the network")
    scenario = work.setup(index).scenario
    if isinstance(scenario, GainTable):
        pointless = _given_keys(case, ("pathloss",))
        return _table_notices(scenario, noise_floor_dbm) + _without_effect(pointless, "the table gives the gains")
    return []


def _given_keys(case: RunCase, groups: tuple[str, ...]) -> set[str]:
    """The options and keys in those groups that the user has typed or swept, or that are not at their defaults."""
    request, point = case.request, case.point
    typed = {*request.overridden, *(key for axis in request.plan.axes for key in axis.keys)}
    keys = {key for key in typed if key.partition(".")[0] in groups and key in point}
    for group in groups:
        keys |= _changed_keys(point.choices[group])
    return keys


def _changed_keys(choice: Choice) -> set[str]:
    changed = set() if choice.name == DEFAULT_OPTIONS[choice.group] else {choice.group}
    if choice.built_in:
        defaults = built_in_options(choice.group)[choice.built_in].keys
        changed |= {f"{choice.group}.{key}" for key, value in choice.keys.items() if value != defaults.get(key)}
    return changed


def _without_effect(keys: set[str], reason: str) -> list[str]:
    found = [f"{key} has no effect: {reason}" for key in sorted(keys - {"scenario"})]
    if "scenario" in keys:
        found.append(f"scenario has no effect but for its number of UEs and its noise floor: {reason}")
    return found


def _snr_db(mean_gain: float, noise_floor_dbm: float) -> float:
    return float(TYPICAL_POWER_DBM + decibels(mean_gain) - noise_floor_dbm)


def _implies(name: str, snr_db: float) -> str:
    return f"{name} implies an SNR of {snr_db:.0f} dB per antenna at {TYPICAL_POWER_DBM} dBm"


def _scale_notices(array: ChannelArray, noise_floor_dbm: float) -> list[str]:
    snr_db = _snr_db(array.mean_gain, noise_floor_dbm)
    lowest, highest = PLAUSIBLE_SNR_DB
    if lowest < snr_db < highest or (snr_db > 0 and noise_floor_dbm == 0):
        return []
    advised_gain_db = array.spec.gain_db + ADVISED_SNR_DB - snr_db
    change = f"channel.gain_db={advised_gain_db:.0f}"
    if array.is_in_memory:
        change = f"multiplying it by {linear(advised_gain_db / 2):.1g}"
    relative = f"its scale is probably relative: {change} would make that {ADVISED_SNR_DB} dB"
    if snr_db > 0 and not array.spec.normalize:
        return [f"{_implies(array.name, snr_db)}: {OVER_THE_NOISE}. If not, {relative}"]
    return [f"{_implies(array.name, snr_db)}, so {relative}"]


def _table_notices(table: GainTable, noise_floor_dbm: float) -> list[str]:
    snr_db = _snr_db(np.median(linear(table.gain_db).max(axis=0)), noise_floor_dbm)
    lowest, highest = PLAUSIBLE_SNR_DB
    found = []
    if table.gain_db.min() > highest - TYPICAL_POWER_DBM:
        found.append(f"{_implies('the gain table', snr_db)}: if it holds path losses, turn their sign")
    elif snr_db > highest and noise_floor_dbm != 0:
        found.append(f"{_implies('the gain table', snr_db)}: {OVER_THE_NOISE}")
    elif snr_db < lowest:
        found.append(f"{_implies('the gain table', snr_db)}: check it, and scenario.noise_floor_dbm")
    if table.gain_db.min() >= 0:
        found.append("the gain table has no negative entry, and is read as dB: if it is linear, save 10 log10 of it")
    silent = np.isneginf(table.gain_db).all(axis=0).sum()
    if silent:
        found.append(f"no BS hears {counted(silent, 'UE')} of the gain table: delete those columns")
    return found


def _gap_notices(file: FileDraws) -> list[str]:
    array = file.array
    found = []
    if array.dropped:
        found.append(f"{array.name}: dropped {array.dropped} along {array.spec.drop_nan} for NaN gaps")
    for axis in filter(PATHS.fullmatch, array.spec.index or {}):
        found.append(f"channel.index.{axis} keeps one {axis} only; the narrowband channel is channel.sum_over={axis}")
    narrowed = [axis for axis in array.spec.summed if PATHS.fullmatch(axis)] or SUBCARRIER in (array.spec.index or {})
    if narrowed:
        found.append(
            f"{array.name} is taken as a narrow band: with its delay spread, waveform=ofdm may answer differently"
        )
    if len(array.silent_bs):
        found.append(
            f"{array.name}: the channel of BS {array.silent_bs[0]} is zero in every snapshot, so that BS receives "
            "nothing. Check that this part of the file was written"
        )
    if array.is_heard.all():
        return found

    silent = f"{(~array.is_heard).sum():,} of its {counted(array.is_heard.size, 'UE')}"
    if len(array.is_heard) > 1:
        silent += ", counted over all snapshots"
    if not array.spec.drop_silent:
        fix = "leave them out" if array.is_in_memory else "channel.drop_silent=true leaves them out"
        return [*found, f"{array.name}: no antenna hears {silent}, and a trial with one may have no solution; {fix}"]
    found.append(f"{array.name}: dropped {silent}, which no antenna hears")
    if file.skipped:
        found.append(f"{array.name}: skipped {counted(file.skipped, 'snapshot')} with under {file.num_ues} UEs left")
    return found


def _reuse_notices(case: RunCase, file: FileDraws) -> list[str]:
    array = file.array
    plan = case.request.plan
    found = []
    if array.is_in_memory and file.num_ues < array.shape[3]:
        found.append(f"each trial takes scenario.num_ues={file.num_ues} of the {array.shape[3]} UEs of {array.name}")
    num_distinct = len(np.unique(array.snapshots))
    if num_distinct < len(array.snapshots):
        found.append(
            f"{array.name} has {counted(num_distinct, 'distinct snapshot')} among its {len(array.snapshots):,}, "
            "as in a static scene: identical snapshots count as one sample in confidence intervals and tests"
        )
    if plan.run.realizations > file.disjoint:
        found.append(f"{array.name}: realizations after the first {file.disjoint} reuse its UEs, in new combinations")
    if file.uses_all_ues and len({point.seed for point in plan.points}) > 1:
        found.append(f"every seed has the same channels, those of {array.name}: seeds are not more samples")
    for by_snr, by_power in (("problem.snr_db", "problem.power_dbm"), ("csi.pilot_snr_db", "csi.pilot_power_dbm")):
        if any(point.get(by_snr) is not None for point in plan.points):
            found.append(
                f"{array.name} has no large-scale gains, so {by_snr} goes by each draw's own mean of |h|². With few "
                f"antennas that takes much of the fading away: {by_power} keeps it"
            )
    return found

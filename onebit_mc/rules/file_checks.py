"""The checks of `table.RULES` on a channel file or gain table: scale, missing data, and keys without effect."""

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
PLAUSIBLE_SNR_DB = (-40, 55)  # per antenna, from one UE at TYPICAL_POWER_DBM
ADVISED_SNR_DB = 10
USED_WITH_A_FILE = ("scenario.num_ues", "scenario.noise_floor_dbm")
ADVICE_IF_NORMALISED = (
    "if its values are normalised by the noise, as in the cell-free book, set scenario.noise_floor_dbm=0"
)


def notices(case: TrialCase) -> list[str]:
    """Return warnings about probable mistakes in a channel file or a gain table, or in the keys used with them."""
    work, index, draw = case.work, case.index, case.trial.draw
    noise_floor_dbm = float(np.mean(draw.noise_floor_dbm))
    file = work.file(index)
    if file is not None:
        file.check_count(work.plan.run.realizations)
        ineffective = _given_keys(case, ("scenario", "pathloss")) - set(USED_WITH_A_FILE)
        ineffective |= _given_keys(case, ("waveform",)) & {"waveform.taps", "waveform.decay_db"}
        found = _scale_notices(file.array, noise_floor_dbm) + _gap_notices(file) + _reuse_notices(case, file)
        return found + _without_effect(ineffective, f"{file.array.name} decides the network")
    scenario = work.setup(index).scenario
    if isinstance(scenario, GainTable):
        ineffective = _given_keys(case, ("pathloss",))
        return _table_notices(scenario, noise_floor_dbm) + _without_effect(ineffective, "the table gives the gains")
    return []


def _given_keys(case: RunCase, groups: tuple[str, ...]) -> set[str]:
    """Return the options and keys in `groups` that the user has typed or swept, or that differ from the defaults."""
    request, point = case.request, case.point
    typed = {*request.overridden, *(key for axis in request.plan.axes for key in axis.keys)}
    keys = {key for key in typed if key.partition(".")[0] in groups and key in point}
    for group in groups:
        keys |= _changed_keys(point.choices[group])
    return keys


def _changed_keys(choice: Choice) -> set[str]:
    """Return a choice's keys that differ from their defaults, and its group if the option is not the default."""
    changed = set() if choice.name == DEFAULT_OPTIONS[choice.group] else {choice.group}
    if choice.built_in:
        defaults = built_in_options(choice.group)[choice.built_in].keys
        changed |= {f"{choice.group}.{key}" for key, value in choice.keys.items() if value != defaults.get(key)}
    return changed


def _without_effect(keys: set[str], reason: str) -> list[str]:
    """Return a warning for each key, which says that the key has no effect and gives the reason."""
    found = [f"{key} has no effect: {reason}" for key in sorted(keys - {"scenario"})]
    if "scenario" in keys:
        found.append(f"scenario has no effect except through its number of UEs and its noise floor: {reason}")
    return found


def _snr_db(mean_gain: float, noise_floor_dbm: float) -> float:
    """Return the per-antenna SNR in dB of a UE that transmits TYPICAL_POWER_DBM over a linear channel gain."""
    return float(TYPICAL_POWER_DBM + decibels(mean_gain) - noise_floor_dbm)


def _implied_snr_text(name: str, snr_db: float) -> str:
    """Return the opening of a warning, which states the SNR that a file's scale implies."""
    return f"{name} implies an SNR of {snr_db:.0f} dB per antenna at {TYPICAL_POWER_DBM} dBm"


def _scale_notices(array: ChannelArray, noise_floor_dbm: float) -> list[str]:
    """Return a warning, with a suggested gain, if a channel array's scale implies an implausible SNR."""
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
        return [f"{_implied_snr_text(array.name, snr_db)}: {ADVICE_IF_NORMALISED}. If not, {relative}"]
    return [f"{_implied_snr_text(array.name, snr_db)}, so {relative}"]


def _table_notices(table: GainTable, noise_floor_dbm: float) -> list[str]:
    """Return warnings about a gain table's implausible scale, sign or units, and about UEs with zero gain."""
    snr_db = _snr_db(np.median(linear(table.gain_db).max(axis=0)), noise_floor_dbm)
    lowest, highest = PLAUSIBLE_SNR_DB
    found = []
    if table.gain_db.min() > highest - TYPICAL_POWER_DBM:
        found.append(f"{_implied_snr_text('the gain table', snr_db)}: if it holds path losses, turn their sign")
    elif snr_db > highest and noise_floor_dbm != 0:
        found.append(f"{_implied_snr_text('the gain table', snr_db)}: {ADVICE_IF_NORMALISED}")
    elif snr_db < lowest:
        found.append(f"{_implied_snr_text('the gain table', snr_db)}: check it, and scenario.noise_floor_dbm")
    if table.gain_db.min() >= 0:
        found.append("the gain table has no negative entry, and is read as dB: if it is linear, save 10 log10 of it")
    unheard = np.isneginf(table.gain_db).all(axis=0).sum()
    if unheard:
        found.append(f"every BS has zero gain to {counted(unheard, 'UE')} of the gain table: delete those columns")
    return found


def _gap_notices(file: FileDraws) -> list[str]:
    """Return warnings about the parts of a channel file that are missing, zero, dropped or reduced to one band."""
    array = file.array
    found = []
    if array.dropped:
        found.append(f"{array.name}: dropped {array.dropped} along {array.spec.drop_nan} because of NaN values")
    for axis in filter(PATHS.fullmatch, array.spec.index or {}):
        found.append(f"channel.index.{axis} keeps one {axis} only; the narrowband channel is channel.sum_over={axis}")
    narrowed = [axis for axis in array.spec.summed if PATHS.fullmatch(axis)] or SUBCARRIER in (array.spec.index or {})
    if narrowed:
        found.append(
            f"{array.name} is treated as a narrowband channel: waveform=ofdm includes its delay spread, and may "
            "answer differently"
        )
    if len(array.silent_bs):
        found.append(
            f"{array.name}: the channel of BS {array.silent_bs[0]} is zero in every snapshot, so that BS receives "
            "nothing. Check that this part of the file was written"
        )
    if array.is_heard.all():
        return found

    unheard = f"{(~array.is_heard).sum():,} of its {counted(array.is_heard.size, 'UE')}"
    if len(array.is_heard) > 1:
        unheard += ", counted over all snapshots"
    if not array.spec.drop_silent:
        fix = "leave them out" if array.is_in_memory else "channel.drop_silent=true leaves them out"
        return [
            *found,
            f"{array.name}: no antenna hears {unheard}, and a trial with such a UE may have no solution; {fix}",
        ]
    found.append(f"{array.name}: dropped {unheard}, which no antenna hears")
    if file.skipped:
        found.append(f"{array.name}: skipped {counted(file.skipped, 'snapshot')} with under {file.num_ues} UEs left")
    return found


def _reuse_notices(case: RunCase, file: FileDraws) -> list[str]:
    """Return warnings on how trials sample a channel file: repeated snapshots or UEs, and no large-scale gains."""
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
        found.append(
            f"every seed has the same channels, those of {array.name}: more seeds do not give more independent samples"
        )
    for by_snr, by_power in (("problem.snr_db", "problem.power_dbm"), ("csi.pilot_snr_db", "csi.pilot_power_dbm")):
        if any(point.get(by_snr) is not None for point in plan.points):
            found.append(
                f"{array.name} has no large-scale gains, so {by_snr} is based on each realization's own mean of |h|². "
                f"With few antennas that takes much of the fading away: use {by_power} to keep the fading"
            )
    return found

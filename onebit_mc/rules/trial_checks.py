"""The checks of `table.RULES` that need a sweep point's network size or its first trial."""

import numpy as np

from onebit_mc.control.outer_search import KNOWN_OBJECTIVES
from onebit_mc.control.problems import FixedPower
from onebit_mc.radio.symbols.qam import ALPHABETS, QAM_OPTIONS
from onebit_mc.radio.symbols.sending import is_built_in_sender
from onebit_mc.rules.rule import RunCase, TrialCase
from onebit_mc.trials.receivers import as_receiver
from onebit_mc.trials.setup import has_covariance
from onebit_mc.units import BadKey, decibels
from onebit_mc.usercode.plugins import Plugin, built

FEW_SCORING_DRAWS = 100  # with fewer, the ergodic SINDR bound is noticeably too high
DRAWS_PER_WEIGHT = 10  # per LSFD weight; this keeps the upward bias near 1 % of the rate, even with ideal ADCs
GAIN_MISMATCH_DB = 3  # a larger mismatch than fading can explain in one realization
ENOUGH_ENTRIES = 32  # the number of channel coefficients from which GAIN_MISMATCH_DB is a reliable threshold
THERMAL_DBM_PER_MHZ = -114


def mixed_adcs_that_do_not_fit(case: RunCase) -> list[str]:
    """Refuse lists of bits, or high-resolution antennas, that do not fit the network's size."""
    for receiver in case.description.receivers:
        try:
            if receiver.is_mixed:
                as_receiver(getattr(case.work.setup(case.index), receiver.group), case.work.shape(case.index))
        except BadKey as error:
            return [f"{receiver.group}.{error}"]
    return []


def unknown_objective(case: TrialCase) -> list[str]:
    """Refuse a search over bits or pilots for a problem whose objective is not known."""
    problem = case.trial.pose()
    if isinstance(problem, KNOWN_OBJECTIVES):
        return []
    search = "receiver.allocation" if case.description.allocates_bits else "csi.pilot_control"
    return [
        f"{search}=optimized cannot tell what a {type(problem).__name__} is meant to achieve: "
        "derive it from onebit_mc.Utility, MaxMin or MinPower"
    ]


def detector_without_alphabet(case: TrialCase) -> list[str]:
    """Refuse a detector that would never be called, or that has no QAM constellation to detect."""
    name, sender = f"detector={case.point['detector']}", f"symbols={case.point['symbols']}"
    symbols = built(case.trial.setup.symbols)
    if symbols is not None and not is_built_in_sender(symbols):
        return [f"{name} would never be called, as {sender} does its own detection"]
    if symbols is None or symbols.alphabet not in ALPHABETS:
        return [f"{name} needs an alphabet to decide among, and {sender} has none: use {QAM_OPTIONS}"]
    return []


def detector_without_llrs(case: TrialCase) -> list[str]:
    """Refuse soft output from a user's detector that gives only decisions."""
    if callable(getattr(built(case.trial.setup.detector), "llrs", None)):
        return []
    return [
        f"symbols.soft=true needs LLRs, and detector={case.point['detector']} has no method llrs(block): add one that "
        "returns ln P(1) / P(0) as (symbol, ue, bit), or use symbols.soft=false"
    ]


def detector_without_all_antennas(case: TrialCase) -> list[str]:
    """Refuse a joint detector with local combining or clusters, because it needs every antenna's output."""
    name, group = f"detector={case.point['detector']}", case.description.scoring_receiver.group
    link = case.trial.links.for_scoring()
    if link.fusion != "central":
        return [
            f"{name} needs every antenna's output in one place, and {group}.fusion={link.fusion} combines them at "
            f"each BS: use {group}.fusion=central, or detector=linear"
        ]
    if link.serving is not None and not link.serving.all():
        return [
            f"{name} detects all UEs together from all antennas, which {group}.serving_bs rules out: "
            f"use {group}.serving_bs=null, or detector=linear"
        ]
    return []


def detector_beyond_its_limits(case: TrialCase) -> list[str]:
    """Refuse `ml` or `near_ml` with an ADC whose thresholds are unknown, and `ml` with too many symbol vectors."""
    from onebit_mc.radio.symbols.detectors import check_vectors  # slow to import
    from onebit_mc.radio.symbols.likelihood import quantisers

    link, alphabet = case.trial.links.for_scoring(), built(case.trial.setup.symbols).alphabet
    try:
        quantisers(link.adc, link.num_bs * link.num_antennas)
        if case.description.detector == "ml":
            check_vectors(len(ALPHABETS[alphabet].points), link.num_ues)
    except ValueError as error:
        return [f"detector={case.point['detector']}: {error}"]
    return []


def pilots_above_the_limit(case: TrialCase) -> list[str]:
    """Warn of pilots that a UE with the problem's power limit could not send."""
    problem = case.trial.pose()
    excess_db = decibels(case.trial.links.pilot_cost.power_mw / problem.max_power_mw).max()
    if isinstance(problem, FixedPower) or not excess_db > 0.01:
        return []
    if case.description.pilots_follow_snr:
        key, fix = "csi.pilot_snr_db", "lower it, or set csi.pilot_power_dbm in its place"
    else:
        key, fix = "csi.pilot_power_dbm", "lower it, as with 'csi.pilot_power_dbm=${problem.max_power_dbm}'"
    return [
        f"{key} puts the pilots above the data's power limit, which does not apply to them, so the SINDRs are better "
        f"than such UEs could achieve: {fix}"
    ]


def fractional_pilots_with_unequal_limits(case: TrialCase) -> list[str]:
    """Warn that fractional pilot control scales all pilots down until none exceeds its own given power."""
    if not case.description.pilots_follow_snr and np.ptp(case.point.get("csi.pilot_power_dbm", 0)) == 0:
        return []
    return [
        "the given pilot powers can differ between UEs, and csi.pilot_control=fractional keeps each UE at or below "
        "its own given power. The weakest UE may then use far less power than with fixed pilots: give one "
        "csi.pilot_power_dbm for all UEs"
    ]


def noise_below_thermal(case: TrialCase) -> list[str]:
    """Warn if the noise floor is below the thermal noise of the energy model's bandwidth, inflating the rate."""
    bandwidth_mhz = built(case.trial.setup.energy).bandwidth_mhz
    thermal_dbm = THERMAL_DBM_PER_MHZ + decibels(bandwidth_mhz)
    floor_dbm = np.min(case.trial.draw.noise_floor_dbm)
    if floor_dbm >= thermal_dbm:
        return []
    return [
        f"energy.bandwidth_mhz={bandwidth_mhz:g} does not change the noise, and "
        f"scenario.noise_floor_dbm={floor_dbm:g} is below that band's thermal noise of {thermal_dbm:.0f} dBm: raise "
        "the noise floor to that level plus a noise figure"
    ]


def too_few_draws(case: RunCase) -> list[str]:
    """Warn if too few fading draws bias the ergodic SINDRs upwards.

    LSFD needs more draws, because it fits one weight per serving BS on the same draws on which it is scored.
    """
    point, num_bs = case.description, case.work.shape(case.index)[0]
    weights, scoring_weights = (
        min(receiver.serving_bs or num_bs, num_bs) if receiver.fusion == "lsfd" else 0
        for receiver in (point.receiver, point.scoring_receiver)
    )
    per_draw = 1.0  # independent samples in each fading draw
    if point.is_wideband and not point.has_stored_channel:
        per_draw /= np.sum(getattr(built(case.work.setup(case.index).waveform), "tap_powers", 1.0) ** 2)
    found = []
    enough = round(max(FEW_SCORING_DRAWS, DRAWS_PER_WEIGHT * scoring_weights) / per_draw)
    if point.scoring_draws < enough:
        found.append(
            f"timescale.scoring_draws={point.scoring_draws} makes the SINDRs somewhat too high, and more "
            f"realizations do not average that away: use {enough} or more here"
        )
    if point.draws < round(weights / per_draw):
        found.append(
            f"timescale.draws={point.draws} is too few to fit LSFD over {weights} BSs, so the solver sees "
            f"SINDRs that may be far too high: use {round(2 * weights / per_draw)} or more"
        )
    return found


def channel_without_covariance(case: TrialCase) -> list[str]:
    """Warn if a user's fading model gives no covariance, so that the channel estimator must assume one."""
    option, draw = case.trial.setup.channel, case.trial.draw
    if not isinstance(option, Plugin):
        return []
    name, channel = f"channel={case.point['channel']}", built(option)
    if has_covariance(channel):
        has_later_taps = draw.band is not None and len(draw.band.tap_powers) > 1 and hasattr(channel, "draw_scattered")
        if has_later_taps and not hasattr(channel, "covariance_scattered"):
            return [
                f"{name} has no covariance_scattered(layout), so the estimator assumes the first tap's covariance for "
                "all taps"
            ]
        return []
    found = [f"{name} has no covariance(layout), so the estimator takes its antennas as independent"]
    mismatch_db = decibels(np.mean(abs(draw.h) ** 2 / draw.path_gain[:, None]))
    if draw.h.size >= ENOUGH_ENTRIES and abs(mismatch_db) > GAIN_MISMATCH_DB:
        found.append(
            f"the first realization of {name} is {mismatch_db:+.0f} dB from layout.gain_db, which the estimator "
            "relies on: apply that gain in draw(), or add covariance(layout)"
        )
    return found

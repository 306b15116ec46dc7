"""Checks of how a study's channel, pilots, timescale, receivers and energy model go together."""

import numpy as np

from onebit_mc.control.allocation import KNOWN_OBJECTIVES
from onebit_mc.control.problems import Problem
from onebit_mc.engines.workload import Workload
from onebit_mc.network.files.channel_file import ChannelFile
from onebit_mc.results.plan import Plan
from onebit_mc.results.points import Point
from onebit_mc.results.variables import name_is_taken
from onebit_mc.study import band_checks
from onebit_mc.trials.receivers import ExactScoring, allocates, as_receiver
from onebit_mc.trials.setup import Setup, has_covariance
from onebit_mc.trials.trial import Trial
from onebit_mc.units import BadKey, decibels
from onebit_mc.usercode.plugins import Plugin, built

FEW_SCORING_DRAWS = 100  # below which the bound is noticeably too high
DRAWS_PER_WEIGHT = 10  # of LSFD, which keeps its excess near 1 % of the rate even with ideal ADCs
GAIN_MISMATCH_DB = 3  # beyond what fading explains in one draw
THERMAL_DBM_PER_MHZ = -114
ENOUGH_ENTRIES = 32  # of h, for that to hold


def check(work: Workload) -> None:
    """Raise on what cannot work, before any channel is drawn."""
    _check_names(work.plan)
    for index, point in enumerate(work.plan.points):
        setup = work.setup(index)
        band_checks.check(work, index)
        if setup.timescale is not None and isinstance(setup.channel, ChannelFile):
            raise ValueError(
                "timescale=ergodic needs many fading draws of each drop, and a channel file or array has only one: "
                "use timescale=instant, or a fading model such as channel=rayleigh"
            )
        for group in ("receiver", "scoring"):
            if setup.timescale is None and point.get(f"{group}.fusion") == "lsfd":
                raise ValueError(
                    f"{group}.fusion=lsfd weighs the BSs by their statistics over fading: add timescale=ergodic, "
                    f"or use {group}.fusion=sum"
                )
        _check_mixed_adcs(setup, point, work.shape(index))


def _check_names(plan: Plan) -> None:
    for name in plan.option_variables:
        if name in (*plan.dims, *plan.points[0].own_metrics):
            raise ValueError(name_is_taken(name))


def _check_mixed_adcs(setup: Setup, point: Point, shape: tuple[int, int, int]) -> None:
    for group in ("receiver", "scoring"):
        try:
            if point.choices[group].built_in == "mixed":
                as_receiver(getattr(setup, group), shape)
        except BadKey as error:
            raise ValueError(f"{group}.{error}") from None
    if allocates(setup.receiver) and not isinstance(setup.scoring, ExactScoring | None):
        raise ValueError(
            f"scoring={point['scoring']} has ADCs of its own, so the bits that receiver.allocation=optimized chooses "
            "would never be scored: use scoring=same or exact"
        )


def check_problem(setup: Setup, problem: Problem) -> None:
    """Raise if the options cannot serve what has been posed."""
    if allocates(setup.receiver) and not isinstance(problem, KNOWN_OBJECTIVES):
        raise ValueError(
            f"receiver.allocation=optimized cannot tell what a {type(problem).__name__} is meant to achieve: "
            "derive it from onebit_mc.Utility, MaxMin or MinPower"
        )


def notices(trial: Trial, point: Point) -> list[str]:
    """What works, but may not mean what the user thinks."""
    found = []
    if trial.setup.csi is not None:
        found += _covariance_notices(trial, point) + _pilot_notices(point)
    if "timescale.draws" in point:
        found += _draw_notices(point, num_bs=len(trial.draw.h))
    if trial.setup.energy is not None:
        found += _bandwidth_notices(trial)
    return found


def _bandwidth_notices(trial: Trial) -> list[str]:
    """A wider band that brought no more noise would raise the rate for nothing."""
    bandwidth_mhz = built(trial.setup.energy).bandwidth_mhz
    thermal_dbm = THERMAL_DBM_PER_MHZ + decibels(bandwidth_mhz)
    floor_dbm = np.min(trial.draw.noise_floor_dbm)
    if floor_dbm >= thermal_dbm:
        return []
    return [
        f"energy.bandwidth_mhz={bandwidth_mhz:g} does not change the noise, and scenario.noise_floor_dbm={floor_dbm:g} "
        f"is below that band's thermal noise of {thermal_dbm:.0f} dBm: raise it to that, plus a noise figure"
    ]


def _pilot_notices(point: Point) -> list[str]:
    """Data and pilots each have a level of their own."""
    if point.choices["csi"].built_in is None:
        return []
    data_follow = point.choices["problem"].built_in == "fixed_power" and point["problem.snr_db"] is not None
    pilots_follow = point["csi.pilot_snr_db"] is not None
    if data_follow and not pilots_follow:
        return [
            "problem.snr_db sets only the data's power. The pilots stay at csi.pilot_power_dbm, so their SNR changes "
            "with the distance: set csi.pilot_snr_db too, or let it follow with ${problem.snr_db}"
        ]
    if pilots_follow and not data_follow:
        return ["csi.pilot_snr_db sets only the pilots' power. The data go by the problem's levels in dBm"]
    return []


def _draw_notices(point: Point, num_bs: int) -> list[str]:
    """LSFD fits one weight per serving BS on the very draws that it is judged on."""
    found = []
    weights = 0
    if point.get("receiver.fusion") == "lsfd":
        weights = min(point["receiver.serving_bs"] or num_bs, num_bs)
    enough = max(FEW_SCORING_DRAWS, DRAWS_PER_WEIGHT * weights)
    if point["timescale.scoring_draws"] < enough:
        found.append(
            f"timescale.scoring_draws={point['timescale.scoring_draws']} makes the SINDRs somewhat too high, and more "
            f"realizations do not average that away: use {enough} or more here"
        )
    if point["timescale.draws"] < weights:
        found.append(
            f"timescale.draws={point['timescale.draws']} is too few to fit LSFD over {weights} BSs, so the solver sees "
            f"SINDRs that may be far too high: use {2 * weights} or more"
        )
    return found


def _covariance_notices(trial: Trial, point: Point) -> list[str]:
    channel = trial.setup.channel
    if isinstance(channel, ChannelFile):
        return [
            "a channel file or array has no covariance, so the estimator takes the antennas as independent, with each "
            "draw's own mean of |h|² as their gain. No real receiver knows that mean, so with few antennas per BS the "
            "results are too good: in one test the rates were 5 % too high with four antennas, and 24 % with one"
        ]
    if not isinstance(channel, Plugin) or has_covariance(built(channel)):
        return []
    name = f"channel={point['channel']}"
    found = [f"{name} has no covariance(layout), so the estimator takes its antennas as independent"]
    draw = trial.draw
    mismatch_db = decibels(np.mean(abs(draw.h) ** 2 / draw.path_gain[:, None]))
    if draw.h.size >= ENOUGH_ENTRIES and abs(mismatch_db) > GAIN_MISMATCH_DB:
        found.append(
            f"the first draw of {name} is {mismatch_db:+.0f} dB from layout.gain_db, which the estimator relies on: "
            "apply that gain in draw(), or add covariance(layout)"
        )
    return found

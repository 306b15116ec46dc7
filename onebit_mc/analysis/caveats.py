"""Notes that a reader needs before drawing a conclusion. Notes that follow from the settings alone are in `rules`."""

import math
from collections.abc import Sequence

import xarray as xr

from onebit_mc.analysis.metrics import is_error_rate, metric_values, shortfall_db, sufficient_margin_db
from onebit_mc.analysis.ranking.verdicts import TIE_DB
from onebit_mc.analysis.sweep import selected_points
from onebit_mc.analysis.words import number, percent
from onebit_mc.results.derived import ERROR_RATES, LINEAR_SINDRS, POWER_METRICS
from onebit_mc.results.description import describe_point
from onebit_mc.results.names import our_variable
from onebit_mc.rules.rule import Stage
from onebit_mc.rules.study_checks import OF_LLRS
from onebit_mc.rules.table import notes_on

IGNORE_PILOT_OVERHEAD = {*LINEAR_SINDRS, "sindr_db", "min_sindr_db", *POWER_METRICS} - {"mean_power_dbm"}
DOMINATING_DB = 3  # the pilots dominate if they raise the mean transmit power by this much
NEAR_THE_LIMIT = 0.95  # a GMI above this fraction of the alphabet's bits per symbol is limited by the alphabet
MANY_LIMITED = 0.25  # the fraction of a sweep point's UEs that must be limited in this way for a note
MARGIN_FACTOR = 1.05  # a proposed margin is raised by this factor, because the shortfall grows with the target


def metric_notes(results: xr.Dataset, metrics: Sequence[str]) -> list[str]:
    """Return notes on ways in which the given metrics, shown together, could mislead a reader."""
    from_settings = notes_on(selected_points(results), Stage.DISPLAY, metrics)
    return from_settings + _pilot_power_notes(results, metrics) + _alphabet_notes(results, metrics)


def _alphabet_notes(results: xr.Dataset, metrics: Sequence[str]) -> list[str]:
    """Return a note if the GMI is shown, and many UEs of some sweep point reach the limit of their alphabet."""
    is_soft = any(describe_point(point).is_soft for point in selected_points(results))
    bits_sent, symbols_sent = (our_variable(results, name) for name in ("bits_sent", "symbols_sent"))
    if not is_soft or OF_LLRS.isdisjoint(metrics) or "gmi" not in results or bits_sent is None or symbols_sent is None:
        return []
    gmi = metric_values(results, "gmi")
    pooled = [dim for dim in ("realization", "ue") if dim in gmi.dims]
    is_limited = gmi > NEAR_THE_LIMIT * bits_sent / symbols_sent
    share = float((is_limited.sum(pooled) / gmi.count(pooled).clip(min=1)).max())
    if share < MANY_LIMITED:
        return []
    return [
        f"the alphabet limits the GMI: at some sweep point, {percent(share)} of the UEs reach "
        f"{percent(NEAR_THE_LIMIT)} of its bits per symbol. A larger alphabet could give a higher rate"
    ]


def _pilot_power_notes(results: xr.Dataset, metrics: Sequence[str]) -> list[str]:
    """Return a note if the shown transmit power leaves out pilots that dominate, or that differ between points."""
    shows_data_power = "mean_power_dbm" not in metrics and not {"total_power_dbm", "power_dbm"}.isdisjoint(metrics)
    has_pilots = any(describe_point(point).is_estimated for point in selected_points(results))
    if not (shows_data_power and has_pilots and "power_dbm" in results) or "mean_power_dbm" in results:
        return []
    try:
        excess_db = metric_values(results, "mean_power_dbm") - metric_values(results, "total_power_dbm")
    except ValueError:  # the pilots' powers are not known
        return []
    largest_db = float(excess_db.where(excess_db < math.inf).fillna(0).mean("realization").max())
    if largest_db < DOMINATING_DB:
        have_same_pilots = len({point.choices["csi"].id for point in selected_points(results)}) == 1
        note = "the data's transmit power leaves out the pilots, which differ here. Use the metric mean_power_dbm"
        return [] if have_same_pilots else [note]
    return [
        f"the data's transmit power leaves out the pilots, which dominate here: with them the total is up to "
        f"{number(largest_db, 3)} dB higher. Use the metric mean_power_dbm"
    ]


def silence_notes(results: xr.Dataset, metric: str) -> list[str]:
    """Return a note if the metric is an error rate that includes inactive UEs."""
    if not is_error_rate(results, metric) or "power_dbm" not in results:
        return []
    power_dbm = metric_values(results, "power_dbm")
    pooled = [dim for dim in ("realization", "ue") if dim in power_dbm.dims]
    shares = (power_dbm == -math.inf).sum(pooled) / power_dbm.count(pooled).clip(min=1)
    if not shares.any():
        return []
    largest = percent(float(shares.max()))
    share = f"up to {largest}" if shares.size > 1 else largest
    return [f"{share} of the UEs are switched off, and the error rates count their symbols as guessed"]


def pilot_notes(sides: Sequence[xr.Dataset], metric: str) -> list[str]:
    """Return a note if the schemes differ in their overhead (pilots, unused subcarriers), which `metric` ignores."""
    if metric not in IGNORE_PILOT_OVERHEAD or len({_data_shares(side) for side in sides}) == 1:
        return []
    return [
        f"the schemes spend different shares on pilots or unused subcarriers, which {metric} ignores and "
        "sum_spectral_efficiency counts"
    ]


def _data_shares(results: xr.Dataset) -> frozenset[float]:
    """Return the distinct fractions of the time and band that carry data; an empty set if there is no overhead."""
    share = our_variable(results, "data_share")
    return frozenset() if share is None else frozenset(share.values[share.values < 1].tolist())


def count_notes(sides: Sequence[xr.Dataset], metric: str) -> list[str]:
    """Return a note if the metric is an error count, and the schemes send different numbers of symbols or bits."""
    for rate, unit in ERROR_RATES.items():
        sent = [our_variable(side, f"{unit}s_sent") for side in sides]
        counts = {float(count) for each in sent if each is not None for count in (each.min(), each.max())}
        if metric == f"{unit}_errors" and len(counts) > 1:
            return [f"{metric} favours the scheme that sends fewer {unit}s: use {rate}"]
    return []


def margin_notes(results: xr.Dataset) -> list[str]:
    """Return a note if solved trials miss their targets, with the margin that would have met the targets."""
    shortfall = shortfall_db(results)
    misses = shortfall > TIE_DB
    if not misses.any():
        return []
    shares = misses.sum("realization") / shortfall.count("realization").clip(min=1)
    share = percent(float(shares.max()))
    trials = f"up to {share} of a sweep point's solved trials" if shares.size > 1 else f"{share} of the solved trials"
    text = f"{trials} miss their target when scored, the worst by {number(float(shortfall.max()), 3)} dB"
    needed_db = MARGIN_FACTOR * float(sufficient_margin_db(results).where(misses).max())
    if not math.isfinite(needed_db):
        return [text]
    margin = f"problem.margin_db={math.ceil(10 * needed_db) / 10:g}"
    points = map(describe_point, selected_points(results))
    if any(point.scoring != "same" or not point.has_lmmse_estimator for point in points):
        return [f"{text}: meeting it needs about {margin} or more, if the receiver can reach the target at all"]
    return [f"{text}: about {margin} would have met all targets in these realizations"]

"""What a reader must know before drawing a conclusion from a metric."""

import math
from collections.abc import Iterable, Sequence

import xarray as xr

from onebit_mc.analysis.metrics import POWER_METRICS, shortfall_db, sufficient_margin_db
from onebit_mc.analysis.ranking.verdicts import TIE_DB
from onebit_mc.analysis.sweep import selected_points
from onebit_mc.analysis.words import LINEAR_SINDRS, number, percent
from onebit_mc.radio.links.rules import MAXIMUM_RATIO, ZERO_FORCING
from onebit_mc.results.derived import DERIVED
from onebit_mc.results.names import our_variable
from onebit_mc.results.points import Point
from onebit_mc.results.variables import VARIABLES

NOT_ACHIEVABLE = "with csi=estimated, spectral efficiency is an achievable rate only under timescale=ergodic"
RATES = {name for name, each in (VARIABLES | DERIVED).items() if each.units == "bit/s/Hz"}
BLIND_TO_PILOTS = {*LINEAR_SINDRS, "sindr_db", "min_sindr_db", *POWER_METRICS}
MARGIN_ROOM = 1.05  # the shortfall itself grows a little with the target


def rate_notes(results: xr.Dataset, metrics: Iterable[str]) -> list[str]:
    """A line if these metrics show a rate that is not achievable."""
    if RATES.isdisjoint(metrics):
        return []
    points = selected_points(results)
    is_optimistic = any(point["csi"] != "perfect" and point["timescale"] == "instant" for point in points)
    return [NOT_ACHIEVABLE] if is_optimistic else []


def pilot_notes(sides: Sequence[xr.Dataset], metric: str) -> list[str]:
    """A line if the sides spend different shares on pilots, and the metric does not count that."""
    if metric not in BLIND_TO_PILOTS or len({_data_shares(side) for side in sides}) == 1:
        return []
    return [f"the sides spend different shares on pilots, which {metric} ignores and sum_spectral_efficiency counts"]


def _data_shares(results: xr.Dataset) -> frozenset[float]:
    """Those below 1."""
    share = our_variable(results, "data_share")
    return frozenset() if share is None else frozenset(share.values[share.values < 1].tolist())


def count_notes(sides: Sequence[xr.Dataset], metric: str) -> list[str]:
    """A line if errors are counted among different numbers of symbols."""
    if metric != "symbol_errors":
        return []
    counts = {float(count) for side in sides for count in (side["symbols_sent"].min(), side["symbols_sent"].max())}
    return (
        ["symbol_errors favours whichever side sends fewer symbols: use symbol_error_rate"] if len(counts) > 1 else []
    )


def margin_notes(results: xr.Dataset) -> list[str]:
    """A line if solved trials miss their targets, with the margin that would have met them."""
    shortfall = shortfall_db(results)
    misses = shortfall > TIE_DB
    if not misses.any():
        return []
    share = percent(float(misses.sum() / shortfall.count()))
    worst_db = number(float(shortfall.max()), 3)
    text = f"{share} of the solved trials miss their target when scored, the worst by {worst_db} dB"
    needed_db = MARGIN_ROOM * float(sufficient_margin_db(results).where(misses).max())
    if not math.isfinite(needed_db):
        return [text]
    return [f"{text}: about problem.margin_db={math.ceil(10 * needed_db) / 10:g} would have met them all"]


def combiner_notes(points: Iterable[Point]) -> list[str]:
    """Lines if `mr` or `zf` would credit a quantiser or dithering with what is only another combiner."""
    ideal = set()
    quantised = set()
    dithered = set()
    for point in points:
        for group in ("receiver", "scoring"):
            combiner = point.get(f"{group}.combiner")
            if point.choices[group].built_in == "ideal":
                ideal.add(combiner)
            else:
                quantised.add(combiner)
                dithered.add(combiner if point.get("problem.dithering", "none") != "none" else None)
    notes = []
    for textbook, old in (MAXIMUM_RATIO, ZERO_FORCING):
        differs = f"behind a quantiser, combiner={old} also weighs each antenna by its gain control"
        if old in quantised and ideal & {old, textbook}:
            notes.append(
                f"{differs}, so coarse ADCs can seem to beat ideal ones: combiner={textbook} is the same on both"
            )
        if old in dithered:
            notes.append(f"{differs}, which dithering changes and takes the credit for: combiner={textbook} does not")
    return notes

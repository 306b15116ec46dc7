"""What a reader must know before drawing a conclusion from a metric."""

import math
from collections.abc import Iterable, Sequence

import xarray as xr

from onebit_mc.analysis.metrics import (
    POWER_METRICS,
    has_other_detector,
    is_error_rate,
    metric_values,
    shortfall_db,
    sufficient_margin_db,
)
from onebit_mc.analysis.ranking.verdicts import TIE_DB
from onebit_mc.analysis.sweep import selected_points
from onebit_mc.analysis.words import LINEAR_SINDRS, number, percent
from onebit_mc.radio.links.combining import TEXTBOOK
from onebit_mc.results.derived import DERIVED, ERROR_RATES
from onebit_mc.results.names import our_variable
from onebit_mc.results.points import Point
from onebit_mc.results.variables import VARIABLES
from onebit_mc.trials.receivers import MixedScoring

NOT_ACHIEVABLE = "with csi=estimated, spectral efficiency is an achievable rate only under timescale=ergodic"
BLIND = "no {part} changes {metric}: the errors are in bit_error_rate and symbol_error_rate"
MEAN_GAIN = (
    "with timescale=ergodic the linear detector knows only its mean gain, and the others know each draw's channel: "
    "timescale=instant compares them on equal terms"
)
RATES = {name for name, each in (VARIABLES | DERIVED).items() if each.units == "bit/s/Hz"}
BLIND_TO_PILOTS = {*LINEAR_SINDRS, "sindr_db", "min_sindr_db", *POWER_METRICS}
OF_THE_COMBINER = {*BLIND_TO_PILOTS, *RATES}
MARGIN_ROOM = 1.05  # the shortfall itself grows a little with the target


def metric_notes(results: xr.Dataset, metrics: Sequence[str]) -> list[str]:
    """Lines if these metrics, shown together, do not mean what they seem to."""
    return _rate_notes(results, metrics) + _detector_notes(results, metrics)


def _detector_notes(results: xr.Dataset, metrics: Sequence[str]) -> list[str]:
    if not has_other_detector(results):
        return []
    if metrics and OF_THE_COMBINER.issuperset(metrics):
        return [BLIND.format(part="detector", metric=metrics[0])]
    linear_points = [point for point in selected_points(results) if point["detector"] == "linear"]
    has_mean_gain = any(point["timescale"] == "ergodic" for point in linear_points)
    shows_errors = any(metric in ERROR_RATES for metric in metrics)
    return [MEAN_GAIN] if has_mean_gain and shows_errors else []


def blind_notes(groups: set[str], metric: str) -> list[str]:
    """A line if the sides differ only in these groups, which the metric does not depend on."""
    if groups == {"detector"} and metric in (*OF_THE_COMBINER, "seconds", "evaluations"):
        return [BLIND.format(part="detector", metric=metric)]
    if groups == {"symbols"} and metric in OF_THE_COMBINER - {"measured_sindr"}:
        return [BLIND.format(part="alphabet", metric=metric)]
    return []


def silence_notes(results: xr.Dataset, metric: str) -> list[str]:
    """A line if an error rate counts UEs that send nothing."""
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


def _rate_notes(results: xr.Dataset, metrics: Iterable[str]) -> list[str]:
    """A line if these metrics show a rate that is not achievable."""
    points = selected_points(results)
    has_efficiency = any("energy_efficiency" in point.option_variables for point in points)
    if RATES.isdisjoint(metrics) and not (has_efficiency and "energy_efficiency" in metrics):
        return []
    is_optimistic = any(point["csi"] != "perfect" and point["timescale"] == "instant" for point in points)
    return [NOT_ACHIEVABLE] if is_optimistic else []


def pilot_notes(sides: Sequence[xr.Dataset], metric: str) -> list[str]:
    """A line if the sides spend different shares on pilots, and the metric does not count that."""
    if metric not in BLIND_TO_PILOTS or len({_data_shares(side) for side in sides}) == 1:
        return []
    return [f"the sides spend different shares on pilots, which {metric} ignores and sum_spectral_efficiency counts"]


def _data_shares(results: xr.Dataset) -> frozenset[float]:
    """The shares that its pilots leave; none without pilots."""
    share = our_variable(results, "data_share")
    return frozenset() if share is None else frozenset(share.values[share.values < 1].tolist())


def count_notes(sides: Sequence[xr.Dataset], metric: str) -> list[str]:
    """A line if errors are counted among different numbers of symbols or bits."""
    for rate, unit in ERROR_RATES.items():
        sent = [our_variable(side, f"{unit}s_sent") for side in sides]
        counts = {float(count) for each in sent if each is not None for count in (each.min(), each.max())}
        if metric == f"{unit}_errors" and len(counts) > 1:
            return [f"{metric} favours whichever side sends fewer {unit}s: use {rate}"]
    return []


def margin_notes(results: xr.Dataset) -> list[str]:
    """A line if solved trials miss their targets, with the margin that would have met them."""
    shortfall = shortfall_db(results)
    misses = shortfall > TIE_DB
    if not misses.any():
        return []
    shares = misses.sum("realization") / shortfall.count("realization").clip(min=1)
    share = percent(float(shares.max()))
    trials = f"up to {share} of a sweep point's solved trials" if shares.size > 1 else f"{share} of the solved trials"
    text = f"{trials} miss their target when scored, the worst by {number(float(shortfall.max()), 3)} dB"
    needed_db = MARGIN_ROOM * float(sufficient_margin_db(results).where(misses).max())
    if not math.isfinite(needed_db):
        return [text]
    margin = f"problem.margin_db={math.ceil(10 * needed_db) / 10:g}"
    if any(point["scoring"] != "same" for point in selected_points(results)):  # then a dB more need not give one
        return [f"{text}: that takes at least about {margin}, if the scoring receiver can reach the target at all"]
    return [f"{text}: about {margin} would have met them all, on these draws"]


def receiver_notes(points: Sequence[Point]) -> list[str]:
    """Lines if a receiver's keys do not have the effect that they seem to have."""
    ignored = [note for point in points for note in _scoring_notes(point)]
    for group in ("receiver", "scoring"):
        has_fine_bits = any(point.get(f"{group}.fine_bits") for point in points)
        if has_fine_bits and not any(point.get(f"{group}.fine_antennas") for point in points):
            ignored.append(f"{group}.fine_bits has no effect without {group}.fine_antennas")
    return [*dict.fromkeys(ignored), *_combiner_notes(points)]


def _scoring_notes(point: Point) -> list[str]:
    """A scoring receiver has keys of its own, and does not take over the receiver's."""
    found = []
    for key in ("combiner", "fusion", "serving_bs", "bits", "quantizer", "fine_antennas", "fine_bits"):
        default = getattr(MixedScoring, key)
        chosen = point.get(f"receiver.{key}", default)
        scored = point.get(f"scoring.{key}", chosen)
        if scored != chosen and scored == default:
            found.append(
                f"scoring={point['scoring']} ignores receiver.{key}={chosen}: set scoring.{key} too if it should not"
            )
    return found


def _combiner_notes(points: Iterable[Point]) -> list[str]:
    """Lines if `mr` or `zf` would credit a quantiser or dithering with what is only another combiner."""
    on_ideal = set()
    on_quantised = set()
    with_dithering = set()
    for point in points:
        for group in ("receiver", "scoring"):
            combiner = point.get(f"{group}.combiner")
            if point.choices[group].built_in == "ideal":
                on_ideal.add(combiner)
                continue
            on_quantised.add(combiner)
            if point.get("problem.dithering", "none") != "none":
                with_dithering.add(combiner)
    notes = []
    for rule, textbook in TEXTBOOK.items():
        differs = f"behind a quantiser, combiner={rule} also weighs each antenna by its gain control"
        if rule in on_quantised and on_ideal & {rule, textbook}:
            notes.append(f"{differs}, so its gap to ideal ADCs is not the ADCs' alone: use combiner={textbook}")
        if rule in with_dithering:
            notes.append(f"{differs}, which dithering changes and takes the credit for: use combiner={textbook}")
    return notes

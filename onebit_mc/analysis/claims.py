"""The paper's claims, each judged from results."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.signal import find_peaks

from onebit_mc.analysis import summaries
from onebit_mc.analysis.comparison import compare
from onebit_mc.units import Array

Judgement = tuple[bool, str]
VISIBLE = 0.05  # the paper's claims are read off plots, so a peak, a dip or a gain must be this share of its curve
READINGS = {"per_ue": "cap per UE", "shared": "cap shared"}


class Verdict(NamedTuple):
    figure: str
    claim: str
    verdict: str  # holds, fails, or not judged where the data has no such curve
    measured: str


class _NoData(Exception):
    pass


def _select(results: xr.Dataset, dims: list[str], **labels: Any) -> xr.Dataset:
    """The curve at those labels, which must run along `dims` and no other sweep."""
    try:
        results = results.sel(labels)
    except (KeyError, ValueError):
        raise _NoData(f"no data at {labels}") from None
    extra = [dim for dim in results["status"].dims if dim not in (*dims, "realization")]
    if any(results.sizes.get(dim, 0) < 2 for dim in dims) or any(results.sizes[dim] > 1 for dim in extra):
        raise _NoData(f"needs a sweep over {' and '.join(dims)} alone")
    return results.squeeze(extra).sortby(dims[0])


def _curve(results: xr.Dataset, x: str, metric: str, **labels: Any) -> tuple[Array, Array]:
    summary = summaries.mean(_select(results, [x], **labels), metric)
    if not (summary["solved_share"] == 1).all():
        raise _NoData("some trials have no solution, so the mean curve is not the paper's")
    return summary[x].values, summary["mean"].values


def _peaks(results: xr.Dataset, count: int, **labels: Any) -> Judgement:
    power, sindr = _curve(results, "problem_power_dbm", "min_sindr", **labels)
    found = find_peaks(sindr, prominence=VISIBLE * sindr.max())[0]
    return len(found) == count, " and ".join(f"{sindr[i]:.1f} at {power[i]:g} dBm" for i in found) or "no peak"


def _solvers_agree(results: xr.Dataset) -> Judgement:
    table = compare(_select(results, ["target", "solver"]), "solver", "total_power_dbm")
    gap, apart = (
        table["mean_diff"].abs().max(),
        (table["solved_a"] - table["solved_b"]).abs().groupby(table["target"]).max(),
    )
    # Right at the limit, a hair's difference decides whether a target is reached.
    agreed = gap <= 0.1 and (apart > 0.2).sum() <= 1
    return agreed, f"at most {gap:.3f} dB apart; solved shares differ at {(apart > 0).sum()} of {len(apart)} targets"


def _limit(results: xr.Dataset) -> Judgement:
    share = summaries.solved_share(_select(results, ["target", "solver"]))["solved_share"].max("solver")
    reached, missed = share["target"].values[share >= 0.5], share["target"].values[share < 0.5]
    if not len(reached) or not (missed := missed[missed > reached.max()]).size:
        return False, "no target is reached" if not len(reached) else f"every target up to {reached.max():g} is reached"
    return reached.max() >= 14 and missed.min() <= 16, f"most draws reach {reached.max():g}, but not {missed.min():g}"


def _at_cell_edge(results: xr.Dataset, target: float, pick: Callable[[Array], Any]) -> Judgement:
    """The curve may be flat around the edge, so the edge counts if it is within 5 % of the curve's span."""
    distance, power = _curve(results, "distance_m", "total_power_dbm", target=target)
    if 50 not in distance or len(distance) < 3:
        raise _NoData("needs 50 m and at least two other distances")
    edge, extreme = power[distance == 50][0], pick(power)
    measured = f"{edge:.2f} dBm at 50 m"
    if distance[extreme] != 50:
        measured += f", though {power[extreme]:.2f} at {distance[extreme]:g} m"
    return abs(edge - power[extreme]) < VISIBLE * np.ptp(power), f"{measured}; the curve spans {np.ptp(power):.1f} dB"


def _peak_distance(results: xr.Dataset, cap: str) -> Judgement:
    distance, sindr = _curve(results, "distance_m", "min_sindr", cap=cap, max_power_dbm=7.5, dithering="none")
    nearest = min(distance[sindr.argmax()], 100 - distance[sindr.argmax()])
    return abs(nearest - 15) <= 2.5, f"{sindr.max():.1f} at {nearest:g} m from a BS"


def _dithering_gain(results: xr.Dataset, cap: str, max_power_dbm: float, *, expected: bool) -> Judgement:
    """A gain counts if it is visible, and significant after Holm's correction."""
    both = _select(results, ["distance_m", "dithering"], cap=cap, max_power_dbm=max_power_dbm)
    table = compare(
        _select(both, ["distance_m", "dithering"], dithering=["optimized", "none"]), "dithering", "min_sindr"
    )
    if table["p_value"].isna().all():
        raise _NoData("too few realizations for a test")
    gains = ((table["mean_diff"] > VISIBLE * table["mean_b"]) & (table["p_value"] < 0.05)).any()
    large = (table["mean_diff"] > VISIBLE * table["mean_b"]).any()
    if large and not gains:
        raise _NoData("a gain that is not significant: draw more realizations")
    best = table.loc[table["mean_diff"].idxmax()]
    return gains == expected, f"at most {best['mean_diff']:+.2f} on {best['mean_b']:.1f}, at {best['distance_m']:g} m"


ON_EACH_READING: dict[str, Callable[..., Judgement]] = {
    "At 7.5 dBm the peak is at 15 m": _peak_distance,
    "At 7.5 dBm dithering hardly helps": partial(_dithering_gain, max_power_dbm=7.5, expected=False),
    "At 20 dBm dithering helps": partial(_dithering_gain, max_power_dbm=20, expected=True),
}
CLAIMS: list[tuple[str, str, Callable[[xr.Dataset], Judgement]]] = [
    ("fig1", "With one BS the SNDR has one peak", partial(_peaks, count=1)),
    ("fig3", "At 10 m from one of two BSs it has two", partial(_peaks, count=2, distance_m=10, dithering="none")),
    ("fig3", "With dithering it has one again", partial(_peaks, count=1, distance_m=10, dithering="pathloss")),
    ("fig4", "The three solvers agree", _solvers_agree),
    ("fig4", "One BS reaches a target of about 15 at most", _limit),
    ("fig5", "Target 13 needs most power at the cell edge", partial(_at_cell_edge, target=13, pick=np.argmax)),
    ("fig5", "Target 20 needs least power at the cell edge", partial(_at_cell_edge, target=20, pick=np.argmin)),
    *(
        ("fig6", f"{claim} ({words})", partial(judge, cap=cap))
        for claim, judge in ON_EACH_READING.items()
        for cap, words in READINGS.items()
    ),
]


def judge(results: Mapping[str, xr.Dataset]) -> list[Verdict]:
    """`results` by study name. Claims on a study that is absent are left out."""
    verdicts = []
    for figure, claim, test in CLAIMS:
        if figure in results:
            try:
                holds, measured = test(results[figure])
                verdicts.append(Verdict(figure, claim, "holds" if holds else "fails", measured))
            except _NoData as reason:
                verdicts.append(Verdict(figure, claim, "not judged", str(reason)))
    return verdicts
